// One block of BarrierCones, whose header defines each operation. Pointers are
// to the block's own rows.
#pragma once

#include <limits>
#include <vector>

#include "linalg/backend.hpp"
#include "linalg/dense.hpp"
#include "linalg/sparse.hpp"
#include "meritopt/span.hpp"

namespace meritopt {

/// How far s and z can go along a step and stay inside. May be infinite.
struct StepLimits {
  double primal;
  double dual;
};

class BarrierBlock {
 public:
  virtual ~BarrierBlock() = default;

  /// See ConeModel::parameter.
  virtual void set_parameter(double /*parameter*/) {}

  virtual void push_inside(double* v, double margin) = 0;
  /// A cone that is not its own dual overrides it.
  virtual void push_inside_dual(double* v, double margin) { push_inside(v, margin); }
  virtual void center_dual(const double* s, double barrier, double* z) = 0;
  virtual double barrier_value(const double* s) = 0;

  virtual bool scale(const double* s, const double* z, double inverse_penalty) = 0;
  virtual double centrality_error(double barrier) = 0;
  virtual double least_product() const { return std::numeric_limits<double>::infinity(); }
  virtual double barrier_slope(const double* ds) = 0;

  virtual void set_target(double barrier, bool correct) = 0;
  virtual void right_hand_side(const double* residual, const double* y, double* out) = 0;
  /// `jacobian_step` may be `ds`.
  virtual void recover(const double* jacobian_step, const double* residual, const double* y,
                       double* dy, double* ds, double* dz) = 0;
  virtual void replace_step(const double* ds, const double* dz) = 0;
  virtual StepLimits step_limits() = 0;
};

/// A block whose rows are unknowns of the linear system.
class KeptBlock : public BarrierBlock {
 public:
  /// Appends the positions of -(V^-1 + 1/c), as BarrierCones::analyse does.
  virtual void add_positions(const int* unknowns, std::vector<signed char>& signs,
                             std::vector<int>& rows, std::vector<int>& columns) const = 0;
  /// Writes the values at those positions, in order.
  virtual void fill(double* values) = 0;
};

/// The Jacobian's entries `begin` to `end` - 1 are those of `variable` in one block.
struct ColumnRange {
  int variable;
  int begin;
  int end;
};

/// Where a block's Schur complement goes: added to the lower triangle of `panel`, or written to
/// `packed`, the lower triangle on the block's own variables, column by column.
struct SchurTarget {
  Panel panel{};
  double* packed = nullptr;
};

/// A block that adds J' (V^-1 + 1/c)^-1 J to the variables' part of the linear system.
class EliminatedBlock : public BarrierBlock {
 public:
  /// `scratch` is its block of ProductCone::scratch.
  virtual void use(const Backend& backend, Output scratch) = 0;
  /// `columns` ascend by variable. The block starts at row `offset`.
  virtual void analyse(Index offset, const Pattern& jacobian, Span<const ColumnRange> columns) = 0;
  /// Those that have entries in the block, ascending.
  virtual const std::vector<int>& variables() const = 0;
  virtual void write_schur(Input jacobian, SchurTarget target) = 0;
  virtual void respond(double* v) = 0;
};

/// How far the identity can go along a direction with this least eigenvalue. 0 if that is NaN.
inline double step_limit(double least_eigenvalue) {
  if (least_eigenvalue >= 0) return std::numeric_limits<double>::infinity();
  return least_eigenvalue < 0 ? -1 / least_eigenvalue : 0;
}

}  // namespace meritopt
