// What Algorithms 2 and 3 share: the step s_n (p_n + delta_n), and when to round more finely.
#pragma once

#include "linalg/vector.hpp"
#include "meritopt/method.hpp"
#include "meritopt/step_rule.hpp"

namespace meritopt {

/// The factor by which a penalty grows in one iteration, through its weight or its rounding.
inline constexpr double kPenaltyGrowth = 10;
/// A rounded term's multiplier is its weight times t / w. Past this ratio the weight is too close
/// to the multiplier for the penalty to be safely exact, and it grows.
inline constexpr double kSaturation = 0.5;
/// Rounding on a finer scale is lost in the rounding of G itself.
inline constexpr double kFinestRounding = 1e-15;

/// kPenaltyGrowth while the stop test needs less violation. After that, a larger penalty only makes
/// the subproblem harder, and the factor is small. `work` is the multipliers times the violation.
double penalty_growth(double violation, double work, double objective, double tolerance);

class DualStep {
 public:
  /// Throws for a constant that the theorems exclude.
  DualStep(Step step, Correction correction);

  bool geometric() const;
  /// Whether nothing with units was given.
  bool automatic() const;
  void reserve(Index size) { increase_.resize(size); }

  /// penalties += s_n (p + delta_n). The geometric rule aims at the increases in `wanted`.
  void apply(int iteration, Input p, Input wanted, Output penalties);

 private:
  void set_correction(int iteration, Input p);
  double length(int iteration, Input p, Input wanted) const;

  Step step_;
  Correction correction_;
  Vector increase_;
};

}  // namespace meritopt
