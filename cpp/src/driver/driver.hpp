// One solve from end to end: the plan, its attempts, and the verdict.
#pragma once

#include <optional>

#include "driver/plan.hpp"
#include "driver/recorder.hpp"
#include "driver/restoration.hpp"
#include "driver/unbounded.hpp"
#include "driver/units.hpp"

namespace meritopt {

class Driver {
 public:
  const Result& solve(const Problem& problem, Method& method, const Options& options,
                      Monitor& monitor, ThreadPool& pool);
  Result& result() { return recorder_.result(); }

 private:
  void assign(const Problem& problem);
  std::optional<Ending> set_up();
  Ending run_attempts();
  Ending run(const Attempt& attempt);
  bool move(From from);
  bool rescale(ScalingFor purpose);
  std::optional<Ending> restore(Prepare goal);
  Ending diagnose(const Attempt& attempt, Ending ending);
  Ending explain_stall(const Ending& stall);
  void polish();
  Facts facts() const;
  void finish(const Ending& last);
  const Stage& stage() const { return plan_->stages[state_.stage]; }

  Workspace work_;
  Timings timings_;
  Scaler scaler_;
  Units units_;
  Planner planner_;
  Recorder recorder_;
  Restoration restoration_;
  Unboundedness unboundedness_;
  Vector certificate_;
  const Plan* plan_ = nullptr;
  Method* method_ = nullptr;
  const Options* options_ = nullptr;

  struct State {
    /// The stage that runs, and how many of the plan's have.
    int stage = 0;
    int stages_used = 1;
    ScalingFor scaling = ScalingFor::kFirstOrder;
    bool warm = false;
    bool rescalable = false;
    bool restored = false;
    bool cut_short = false;
    /// Whether a later stage has changed the scaling since the first one ran.
    bool rescaled_since = false;
    /// The best point at the last rescaling that the table asked for.
    std::optional<Recorder::Mark> mark;
    /// The last rescaling would have changed nothing.
    bool same_scaling = false;
    /// The violation at which restoration found a local minimum.
    double least_violation = kNaN;
  } state_;
};

}  // namespace meritopt
