// One step of Mehrotra's predictor-corrector, of either of two kinds.
//
// A plain step closes the residuals outright, with separate primal and dual lengths. It is the
// faster, but crawls if the solution lies far beyond the iterate or does not exist. A homogeneous
// step belongs to the self-dual embedding, with its scale tau and the slack kappa of the duality
// gap. The iterate is divided by tau after each step, so the two kinds can follow each other.
#pragma once

#include <array>

#include "algorithms/path/path_system.hpp"

namespace meritopt {

class PredictorCorrector {
 public:
  /// Both outlive it.
  void assign(AffineProblem& problem, PathSystem& system);
  void start_cold();
  void start_warm(const Point& point, const Vector& multipliers);
  /// False if no step could be taken; the iterate is then unchanged.
  bool advance();

  const PathIterate& iterate() const { return iterate_; }
  /// The iterate and its last directions: one of them tends to a ray if there is no solution.
  std::array<const PathIterate*, 3> rays() const {
    return {&iterate_, &step_, has_tau_step_ ? &tau_step_ : &step_};
  }
  /// Between steps, and if there are cones, its y and slack are free for any use.
  PathIterate& spare() { return spare_; }
  /// Frees the directions' rows until the next `assign`.
  void release() {
    for (PathIterate* v : {&step_, &spare_, &tau_step_}) v->release_rows();
  }
  const PathErrors& errors() const { return errors_; }
  StepLimits lengths() const { return lengths_; }
  /// The product of all that the iterate has been divided by. It tends to 0 if there is no
  /// solution.
  double tau() const { return tau_; }
  bool homogeneous() const { return homogeneous_; }

 private:
  using Lengths = StepLimits;
  /// The step's parts in tau and kappa.
  struct Scalars {
    double tau = 0;
    double kappa = 0;
  };

  void begin(bool homogeneous);
  bool solve(double barrier, bool correct);
  Lengths find_lengths(double fraction);
  double gap_after(Lengths lengths) const;
  double choose_barrier(Lengths predicted) const;
  void correct_again(double barrier, double fraction, Lengths& lengths);
  bool find_step(Lengths& lengths);
  void balance();
  bool move(Lengths lengths);

  AffineProblem* problem_ = nullptr;
  PathSystem* system_ = nullptr;
  PathIterate iterate_;
  PathIterate step_;
  PathIterate spare_;
  /// Half of what a unit change of tau adds to the step, beyond the iterate itself.
  PathIterate tau_step_;
  PathErrors errors_;
  Lengths lengths_{};
  Scalars scalars_;
  /// Of the residuals, what the last step aimed to close.
  double share_ = 1;
  double tau_ = 1;
  double kappa_ = 0;
  bool homogeneous_ = false;
  bool has_tau_step_ = false;
  bool scaled_ = false;
};

}  // namespace meritopt
