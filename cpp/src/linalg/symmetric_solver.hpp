// Solves symmetric indefinite systems of one pattern, by the factorisation that suits it.
#pragma once

#include <memory>
#include <vector>

#include "linalg/pivoted_ldl.hpp"
#include "linalg/resources.hpp"
#include "linalg/static_ldl.hpp"
#include "linalg/vector.hpp"

namespace meritopt {

/// What one factorisation is predicted to take.
struct FactorCost {
  double flops = 0;
  double bytes = 0;
};

class SymmetricSolver {
 public:
  /// Takes the positions of the lower triangle (a negative row leaves one out), of which the first
  /// signs.size() are the diagonal, in order. signs[k] is the sign of unknown k's pivot if the
  /// matrix is quasi-definite. With `dense`, the matrix is stored whole, and the caller may add to
  /// it through `panel`. Allocates no factor, and gives up once it would pass the memory limit.
  FactorCost analyse(std::vector<signed char> signs, std::vector<int> rows,
                     std::vector<int> columns, bool dense, const Resources& resources);
  const char* kind() const;

  /// Zeroes the matrix. Nothing can be added between a `factor` and this.
  void clear();
  /// Adds values at consecutive positions, from number `first` on.
  void add(Index first, Input values);
  Panel panel();

  struct Modification {
    /// shift * weights is added to the diagonal of the first unknowns.
    double shift;
    Input weights;
    /// Added with each pivot's sign for the sake of the factorisation alone: refinement undoes it.
    double regularization;
    /// The matrix is known to be quasi-definite.
    bool definite;
    /// Each diagonal entry also grows by this share of itself, for the factorisation alone.
    double inflation = 0;
  };
  /// False unless the matrix has the inertia of `signs`.
  bool factor(const Modification& modification);
  /// Whether the last factorisation lost a pivot to rounding.
  bool lost_pivot() const { return lost_pivot_; }
  /// Overwrites x with the solution, refined until the residual relative to the right-hand side is
  /// below `accuracy` or stops falling. Returns that residual.
  double solve(Output x, double accuracy);
  /// That residual before any refinement: a measure of the factorisation's own error.
  double first_error() const { return first_error_; }

  /// Has later factorisations carry twice the digits. False if they do already, or if that would
  /// gain nothing, or if it would give up blocked kernels for more than `flop_limit` operations, of
  /// which it does some 3e8 a second.
  bool raise_precision(double flop_limit = 3e7);
  void lower_precision() { precise_ = false; }

 private:
  enum class Kind { kPivoted, kDense, kSimplicial, kSupernodal };

  FactorCost analyse_sparse(std::vector<int>& rows, std::vector<int>& columns);
  void allocate();
  Panel mirror();
  void restore_dense();
  Index factor_pivoted();
  void substitute(Vector& x);
  double find_residual(const Vector& x);

  const Resources* resources_ = nullptr;
  Kind kind_ = Kind::kPivoted;
  Index order_ = 0;
  Index negative_ = 0;
  bool allocated_ = false;
  bool lost_pivot_ = false;
  // Unknown k is number place_[k] in everything below, and unknown_at_ is the inverse.
  std::vector<int> place_;
  std::vector<int> unknown_at_;
  std::vector<int> parts_;
  std::vector<signed char> signs_;
  Pattern pattern_;
  EliminationTree tree_;
  std::vector<int> slots_;
  Vector values_;
  // The shifted diagonal, and the regularised one.
  Vector diagonal_;
  Vector pivots_;

  std::unique_ptr<StaticLdl> sparse_;
  // The precise factorisation reads the upper triangle, so supernodal storage needs a transpose.
  std::unique_ptr<StaticLdl> precise_factor_;
  Pattern upper_;
  std::vector<int> upper_slots_;
  Vector upper_values_;
  bool precise_ = false;
  double flops_ = 0;
  double first_error_ = 0;
  PivotedLdl pivoted_;
  // Whether the dense matrix has moved to its mirror.
  bool mirrored_ = false;
  Vector dense_work_;

  Vector right_side_;
  Vector solution_;
  Vector candidate_;
  Vector residual_;
};

}  // namespace meritopt
