// An objective that is a sum of squared residuals: its value, gradient and Gauss-Newton matrix.
#pragma once

#include <cstdint>
#include <vector>

#include "linalg/hash.hpp"
#include "meritopt/problem.hpp"
#include "problem/matrix_assembly.hpp"
#include "problem/point_cache.hpp"

namespace meritopt {

class Squares {
 public:
  void assign(const SumOfSquares& function, Index variables, double memory_limit);
  /// Valid until the next call. Recent points cost no call of the user's function.
  const Vector& residuals(Input x);
  /// Calls it, whatever is remembered.
  void call(Input x, Output residuals);
  long long calls() const { return calls_; }

  /// Write the Jacobian at x here, between its `begin` and `finish`, and then call `collect`.
  MatrixPiece& jacobian() { return assembly_.piece(0); }
  void collect(Input x, Output gradient);
  /// Whether the last Jacobian collected is that at x.
  bool differentiated_at(Input x) const { return hash_of(x) == jacobian_hash_; }
  /// The lower triangle of 2 J'J.
  void gauss_newton(MatrixWriter& out);

 private:
  const SumOfSquares* function_ = nullptr;
  long long calls_ = 0;
  PointCache cache_;
  Vector residuals_;
  std::uint64_t residual_hash_ = 0;
  std::uint64_t jacobian_hash_ = 0;
  MatrixAssembly assembly_;
  Vector entries_;
  // The Jacobian by rows, as of this version of its pattern.
  int version_ = -1;
  Pattern by_rows_;
  std::vector<int> by_rows_entries_;
  // One column of the product: its sums, the rows that it has, and which column last had each.
  Vector sums_;
  std::vector<int> touched_;
  std::vector<int> marks_;
};

}  // namespace meritopt
