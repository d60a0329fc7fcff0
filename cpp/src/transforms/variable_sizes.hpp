// Finds each variable's magnitude from the start, the bounds and the functions themselves.
#pragma once

#include "problem/evaluator.hpp"

namespace meritopt {

class VariableSizes {
 public:
  /// At the evaluated start of the unscaled problem. Differentiates it with steps that suit the
  /// sizes; false if a derivative is not finite.
  bool measure(Evaluator& problem, Point& point, Point& spare);
  /// The same with sizes that the caller has found.
  bool adopt(Evaluator& problem, Point& point, const Vector& sizes);

  /// Powers of two. Empty if all are 1.
  Input sizes() const { return scaled_ ? Input(sizes_) : Input(); }
  double size(Index j) const { return scaled_ ? sizes_[j] : 1; }

 private:
  void size_functions(const Evaluator& problem, const Point& point);
  bool is_small(const Evaluator& problem, Index j) const;
  void find_hollow_functions(Evaluator& problem, const Point& point, Point& spare);
  void drop_rounded_zeros(const Evaluator& problem, const Point& point);
  double length_by_slopes(const Evaluator& problem, const Point& point, Index j) const;
  double length_by_values(Evaluator& problem, const Point& point, Point& spare, Index j,
                          double guess) const;
  void size_the_rest(Evaluator& problem, const Point& point, Point& spare);

  bool scaled_ = false;
  /// While they are measured, 0 stands for a size that is not known.
  Vector sizes_;
  /// The size of each row, and last of f: its value, its limit or its largest term.
  Vector functions_;
  /// The size of each function that has it from rounded zeros alone, and else 0. May be empty.
  Vector hollow_;
};

/// The nearest power of two, between 1e-120 and 1e120.
double power_of_two(double value);

}  // namespace meritopt
