// Chooses the shift that makes the Newton matrix definite, and takes one step.
#pragma once

#include "inner/barrier/line_search.hpp"

namespace meritopt {

class StepFinder {
 public:
  void reset(const BarrierSystem& system);
  /// Gives a new start its barrier value, by a step of length zero.
  bool settle(InnerTask& task, BarrierSystem& system);
  /// Call when the subproblem or the barrier parameter changes.
  void forget() { search_.forget(); }
  /// False if no step was found.
  bool advance(InnerTask& task, BarrierSystem& system);

  /// Of the last step.
  double shift() const { return shift_; }
  double length() const { return length_; }
  /// The share of the last step that the limits allowed.
  double room() const { return step_.primal_limit; }
  bool met_negative_curvature() const;
  /// Of the last step, if it was nearly a whole Newton step: its curvature, which is twice the gain
  /// that it promised. Otherwise infinity.
  double decrement() const;
  void fit_multipliers(InnerTask& task, BarrierSystem& system) {
    system.fit_multipliers(task, step_);
  }

 private:
  bool find_direction(InnerTask& task, BarrierSystem& system, double least);
  double next_shift(double shift, bool first) const;
  void adapt_damping(BarrierSystem& system);

  LineSearch search_;
  BarrierStep step_;
  double shift_ = 0;
  // The last shift that the inertia called for.
  double needed_shift_ = 0;
  // The least shift, kept up while steps come out far too long.
  double damping_ = 0;
  double length_ = 0;
};

}  // namespace meritopt
