// L D L' of a small dense symmetric indefinite matrix, with Bunch-Kaufman pivoting.
#pragma once

#include <vector>

#include "linalg/dense.hpp"

namespace meritopt {

class PivotedLdl {
 public:
  /// Makes room, so that later calls up to this order allocate nothing.
  void reserve(Index order);
  /// A zeroed matrix whose lower triangle the caller fills before `factor`.
  Panel matrix(Index order);
  /// The number of negative eigenvalues, or -1 if the matrix is singular or not finite.
  Index factor();
  /// Overwrites a right-hand side with the solution, or with NaN if `factor` has failed.
  void solve(double* x) const;

 private:
  void exchange(Index from, Index a, Index b);

  Index order_ = 0;
  std::vector<double> entries_;
  /// The row exchanged with each one; complemented (~row) on both rows of a 2 x 2 pivot.
  std::vector<Index> pivots_;
};

}  // namespace meritopt
