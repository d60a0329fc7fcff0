// Checks of the rays that prove an affine problem infeasible or unbounded. They use only the
// problem's data, so it does not matter where a candidate came from.
#pragma once

#include "algorithms/path/affine_problem.hpp"

namespace meritopt {

class Certificates {
 public:
  /// Allocates what `assign` needs but `rows`, and touches none of it.
  void reserve(const AffineProblem& problem);
  /// Work space, which holds the last multipliers proved. It may be lent for each call.
  Vector& rows() { return rows_; }
  void assign(const AffineProblem& problem);

  /// Whether <y, G(x)> exceeds the support function of K at y for every x in the box. Entries of y
  /// that push on an infinite limit count as zero.
  bool proves_infeasible(const Vector& y);
  /// After such a proof: whether its residual is only rounding, and whether it also rules out
  /// points far larger than x.
  bool exact() const { return exact_; }
  bool excludes(const Vector& x) const;
  /// Whether f falls without end along the direction, and a feasible point stays feasible. Entries
  /// that run into a bound count as zero.
  bool proves_unbounded(const Vector& direction);
  /// The last ray proved, with a largest entry of 1.
  Input ray() const { return proved_; }

 private:
  /// Whether each block of `rows_` that is no interval lies within allowance(block) of its cone.
  template <class Allowance>
  bool near_cones(Allowance allowance);

  const AffineProblem* problem_ = nullptr;
  /// The largest magnitudes in J. A cone has one for all its rows, in the first.
  Vector column_sizes_;
  Vector row_sizes_;
  Vector variables_;
  Vector curvature_;
  Vector rows_;
  Vector distances_;
  Input proved_;
  double gain_ = 0;
  bool exact_ = false;
};

}  // namespace meritopt
