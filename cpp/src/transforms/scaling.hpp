// Chooses units in which a problem's variables and derivatives are of moderate size.
#pragma once

#include "transforms/transform.hpp"
#include "transforms/variable_sizes.hpp"

namespace meritopt {

enum class ScalingFor {
  /// f and G keep the user's units.
  kVariablesOnly,
  kFirstOrder,
  kNewton,
  /// Spends no gradient, since this solver depends little on the units of f and G.
  kActiveSet,
  /// Equilibrates the rows and columns of a constant Jacobian.
  kAffine,
};

class Scaler final : public Transform {
 public:
  /// Call one of its functions before `apply`.
  VariableSizes& variables() { return variables_; }
  /// Scales the unscaled problem and a differentiated point of it. `spare` is overwritten.
  void apply(Evaluator& problem, Point& point, Point& spare, ScalingFor purpose);

  /// Evaluates and differentiates a seeded random point at a moderate distance from `point`.
  bool probe(Evaluator& problem, const Point& point, Point& near) const;

  void point_forward(const Evaluator& problem, Input user, Output x) const override;
  void point_back(const Evaluator& problem, Input x, Output user) const override;
  void multipliers_forward(const Evaluator& problem, const Result& user, Output y) const override;
  void multipliers_back(const Evaluator& problem, Input y, Result& user) const override;
  void certificate_back(const Evaluator& problem, Output y) const override;

 private:
  void place_probe(const Evaluator& problem, const Point& point, Point& near) const;
  void measure(Evaluator& problem, const Point& point);
  void measure_by_values(Evaluator& problem, const Point& point, Point& near);
  void equilibrate(const Evaluator& problem, const Point& point);
  void shrink_to_data(const Evaluator& problem, const Point& point);
  void share_within_blocks(const Evaluator& problem);

  Scaling scaling_;
  VariableSizes variables_;
  /// The largest of f's slopes, and their sum.
  double objective_size_ = 0;
  double objective_total_ = 0;
  Vector row_sizes_;
  Vector weights_;
};

}  // namespace meritopt
