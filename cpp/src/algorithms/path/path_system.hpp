// The residuals of the central path's equations at one iterate, and Newton steps on them.
//
// The multiplier of the augmented Lagrangian is moved to y before every step, and a proximal term
// to x. Their weights then only regularise the matrix: they leave the residuals alone.
#pragma once

#include "algorithms/path/refinement.hpp"
#include "cones/barrier_cones.hpp"
#include "cones/block_schedule.hpp"
#include "kkt/kkt_system.hpp"

namespace meritopt {

/// In the scaled problem.
struct PathErrors {
  /// The largest residuals, relative to the data.
  double primal = kInfinity;
  double dual = kInfinity;
  /// The sum of the complementarity products.
  double gap = kInfinity;
  /// The magnitudes of what the primal and the dual residual add to the duality gap.
  double residual_gap = 0;
  double objective = 0;
  /// What the stop test relates the gap to.
  double gap_unit = 1;
  /// With a Schur complement: |x' (dual residual)|, and how many times that residual is larger than
  /// it need be at this gap.
  double dual_gap = 0;
  double dual_excess = 0;
};

/// What a Newton step aims at.
struct Aim {
  /// Of every complementarity product.
  double barrier = 0;
  /// Whether the second-order term of the last step is taken off.
  bool correct = false;
  /// The shares of the residuals that a full step closes.
  double primal = 1;
  double dual = 1;
};

class PathSystem {
 public:
  /// Allocates nothing of the size that it predicts.
  FactorCost analyse(Evaluator& evaluator, const Pattern& hessian);
  void assign(const AffineProblem& problem);
  /// That of the stop test.
  void set_tolerance(double tolerance) { tolerance_ = tolerance; }
  /// Far from the solution, a step need not be accurate.
  void set_rough(bool rough) { rough_ = rough; }
  BarrierCones& cones() { return cones_; }
  /// The number of complementarity products.
  double degree() const { return cones_.degree() + static_cast<double>(problem_->limits.size()); }

  /// Takes a new iterate, which the calls below refer to.
  PathErrors measure(const PathIterate& at);
  const Vector& dual_residual() const { return dual_residual_; }
  /// The residuals times the matching parts of v. At the iterate itself, this is what they add to
  /// the complementarity products to make up the duality gap.
  double weigh_residuals(const PathIterate& v) const;
  /// Makes the slack of eliminated blocks equal to G, if only rounding keeps them apart. A residual
  /// of exactly zero saves matrix products.
  void absorb_rounding(PathIterate& at);
  /// False if rounding has left the iterate outside a cone.
  bool scale(const PathIterate& at);
  /// Does nothing once a solve has needed more of it.
  void lower_regularization() { kkt_.lower_regularization(); }
  /// False if the matrix is not finite.
  bool factor(const PathIterate& at);
  /// With Aim::correct, `step` comes in as the last step. False if the new one is not finite.
  bool solve(const PathIterate& at, const Aim& aim, PathIterate& step);
  /// Makes this the last step, in place of the one solved for.
  void replace_step(const PathIterate& step);
  /// Along the last step.
  StepLimits step_limits(const PathIterate& at, const PathIterate& step);

 private:
  bool refactor();
  double accuracy() const;
  void set_dual_norm(const PathIterate& at, double steepest, PathErrors& errors);
  void absorb_distant_rows(const PathIterate& at, Vector& work);
  void set_right_side(const PathIterate& at, const Aim& aim, const Vector& residual,
                      PathIterate& step);
  bool solve_in_place(PathIterate& step);
  void recover_limits(const PathIterate& at, const Aim& aim, PathIterate& step);

  const AffineProblem* problem_ = nullptr;

  double tolerance_ = 0;
  bool rough_ = false;
  BarrierCones cones_;
  BlockSchedule schedule_;
  KktSystem kkt_;
  Refinement refinement_;
  double data_size_ = 1;
  /// Whether the factor is of a Schur complement that needs no regularisation.
  bool definite_ = false;

  Vector dual_residual_;
  /// G - slack on cone rows, and G - limit on equalities.
  Vector row_residual_;
  Vector limit_residual_;
  DualNorm dual_norm_;
  double dual_excess_ = 0;

  Vector variable_diagonal_;
  Vector row_diagonal_;
  /// 1 / (the sum of dual / gap over the row's limits)
  Vector inverse_sigma_;
  /// For each limit, the next dual is target - (dual / gap) * (the change of its gap).
  Vector targets_;
  /// The right-hand side, before blocks are eliminated and after.
  Vector dual_side_;
  Vector variable_side_;
  Vector row_side_;
  Vector shared_residual_;
};

}  // namespace meritopt
