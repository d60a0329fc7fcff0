// A PSD block under the barrier -log det s, apart from its scaling.
#pragma once

#include <memory>
#include <vector>

#include "cones/barrier_block.hpp"
#include "cones/psd/psd_columns.hpp"
#include "linalg/symmetric_eigen.hpp"

namespace meritopt {

class PsdBlock : public EliminatedBlock {
 public:
  explicit PsdBlock(Index order) : order_(order) {}

  void use(const Backend& backend, Output scratch) final {
    backend_ = backend;
    work_ = square(scratch.data(), order_);
  }
  void analyse(Index offset, const Pattern& jacobian, Span<const ColumnRange> columns) final {
    columns_.analyse(order_, offset, jacobian, columns);
  }
  const std::vector<int>& variables() const final { return columns_.variables(); }
  void write_schur(Input jacobian, SchurTarget target) final {
    columns_.load(jacobian);
    schur_complement(target);
  }

  void push_inside(double* v, double margin) final;
  void center_dual(const double* s, double barrier, double* z) final;
  double barrier_value(const double* s) final;

 protected:
  /// A square matrix that takes memory only once it is used.
  class Square {
   public:
    Panel of(Index order) {
      entries_.resize(order * order);
      return square(entries_.data(), order);
    }

   private:
    std::vector<double> entries_;
  };

  /// Writes <A_i, (V^-1 + 1/c)^-1 A_j> for the loaded columns.
  virtual void schur_complement(SchurTarget target) = 0;

  Index entries() const { return order_ * order_; }
  /// For loops whose turns may each be too short for a checkpoint.
  void checkpoint_at(Index turn) const {
    if (turn % 32 == 31) backend_.checkpoint();
  }
  Panel copy(const double* from, Panel to) const;
  Panel copy(const double* from, Square& to) const { return copy(from, to.of(order_)); }
  /// Of the lower triangle of a, which it destroys. Null if an entry is not finite.
  const double* eigenvalues(Panel a);
  double least_eigenvalue(Panel a);

  const Index order_;
  Backend backend_;
  PsdColumns columns_;
  SymmetricEigen eigen_;
  Panel work_{};

 private:
  std::vector<double> values_;
};

/// V ds = W^-1 ds W^-1, where W z W = s. It takes any 1/c.
std::unique_ptr<PsdBlock> make_nesterov_todd_block(Index order);
/// V ds = sym(s^-1 ds z), the scaling of Helmberg, Kojima, Monteiro and others. It needs no
/// eigendecomposition, keeps a sparse ds sparse, and ignores 1/c.
std::unique_ptr<PsdBlock> make_hkm_block(Index order);

/// Multiplications, at a matrix product's speed, that the Nesterov-Todd Schur complement takes as a
/// Gram matrix, and by a round trip through the scaling's eigenvectors for each column.
double gram_cost(double order, double columns);
double round_trip_cost(double order, double columns, double entries);

}  // namespace meritopt
