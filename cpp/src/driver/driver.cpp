#include "driver/driver.hpp"

#include <cmath>
#include <functional>
#include <utility>

#include "driver/infeasibility.hpp"
#include "driver/memory_limit.hpp"
#include "driver/proof.hpp"
#include "driver/start.hpp"
#include "driver/verdict.hpp"
#include "methods/traits.hpp"
#include "problem/roughness.hpp"
#include "problem/rounding.hpp"

namespace meritopt {
namespace {

// With fewer variables and rows than this, even dense matrices fit anywhere.
constexpr Index kAlwaysFits = 2000;
// With more than this, each part of the set-up takes long enough to look for a stop after it.
constexpr Index kSlowSetUp = 1'000'000;
// A solution this near the start, relative to its size, may only be where the solver was put.
constexpr double kUnmoved = 1e-5;
// How far from a possible saddle the second solve starts, relative to each variable's size.
constexpr double kEscapeDistance = 1e-2;
// From a violation above the first, a fall by the second frees a jammed iterate.
constexpr double kFarFromFeasible = 1e-2;
constexpr double kFreed = 1e-3;
// Noise explains a stall only where the slopes have fallen below this share of their peaks.
constexpr double kNoisyShare = 0.1;
// After path following, Newton steps on the active set need an ordering and a factor of their own.
constexpr Index kMostPolishedAfterPath = 200;

}  // namespace

const Result& Driver::solve(const Problem& problem, Method& method, const Options& options,
                            Monitor& monitor, ThreadPool& pool) {
  if (const auto* global = std::get_if<Global>(&options.inner)) {
    return result() = prove({problem, method, options, *global}, monitor, pool);
  }
  work_.monitor = &monitor;
  work_.resources.pool = &pool;
  method_ = &method;
  options_ = &options;
  timings_ = {};
  work_.resources.timings = monitor.logs(1) ? &timings_ : nullptr;
  assign(problem);
  try {
    const std::optional<Ending> failure = set_up();
    timings_.change_to(Activity::kOther);
    finish(failure ? *failure : run_attempts());
    if (result().status == Status::kSolved) polish();
  } catch (const OutOfTime&) {
    recorder_.measure_last();
    finish({Outcome::kTimeLimit, "the time limit was reached"});
  } catch (const Interrupt&) {
    recorder_.measure_last();
    finish({Outcome::kInterrupted, "the solve was stopped from outside"});
  }
  result().evaluations = work_.problem.model().evaluations();
  result().gradient_evaluations = work_.problem.model().gradient_evaluations();
  result().seconds = work_.monitor->seconds();
  work_.monitor->log(1, "%s", result().message.c_str());
  timings_.change_to(Activity::kOther);
  work_.monitor->log(
      1, "time: %.3g s in set-up, %.3g s in evaluation, %.3g s in linear algebra, %.3g s elsewhere",
      timings_.seconds(Activity::kSetUp), timings_.seconds(Activity::kEvaluation),
      timings_.seconds(Activity::kLinearAlgebra), timings_.seconds(Activity::kOther));
  return result();
}

Ending Driver::run_attempts() {
  Recovery recovery;
  Attempt first;
  if (options_->warm_start != nullptr) first.multipliers = Multipliers::kWarm;
  Ending ending = run(first);
  while (const Rule* rule = recovery.next(ending.outcome, facts())) {
    if (!recorder_.has_iterations_left()) return kOutOfIterations;
    work_.monitor->log(1, "%s; next: %s", ending.reason, rule->action);
    const Ending next = run(rule->attempt);
    if (!state_.same_scaling || rule->attempt.prepare != Prepare::kRescale) ending = next;
  }
  return ending;
}

Ending Driver::run(const Attempt& attempt) {
  State& s = state_;
  if (attempt.with == With::kNextStage) s.stage = s.stages_used++;
  if (attempt.with == With::kFirstMeritStage) {
    for (s.stage = 0; stage().inner == nullptr;) ++s.stage;
  }
  const bool fresh = attempt.multipliers == Multipliers::kFresh;
  if (fresh || attempt.with == With::kNextStage) s.warm = false;
  if (attempt.multipliers == Multipliers::kWarm) s.warm = true;
  if (fresh) work_.penalty = stage().penalty;
  if (attempt.multipliers == Multipliers::kFreshWithLargerPenalty) work_.penalty = 0;
  recorder_.name(stage().algorithm->name(), stage().inner_name);
  if (!move(attempt.from)) return {Outcome::kStalled, "a function is not finite at the restart"};

  if (attempt.prepare == Prepare::kRescale) {
    s.mark = recorder_.mark(Units::objective_unit(work_));
    const bool earlier = std::exchange(s.rescaled_since, false);
    const bool changed = rescale(stage().scaling) || earlier;
    s.same_scaling = !changed && attempt.from == From::kBest;
    if (s.same_scaling) return kNoProgress;
    if (attempt.from == From::kHere) s.mark.reset();
    recorder_.check_again(s.mark);
  } else if (attempt.with == With::kNextStage && attempt.from == From::kBest) {
    if (s.rescalable || stage().scaling != s.scaling) s.rescaled_since = rescale(stage().scaling);
  } else if (attempt.with == With::kNextStage && s.scaling == ScalingFor::kActiveSet) {
    s.scaling = stage().scaling;
    work_.multipliers.setZero();
    work_.problem.unscale(work_.point);
    scaler_.apply(work_.problem, work_.point, work_.spare, s.scaling);
    work_.stop.rescale();
  } else if (attempt.prepare != Prepare::kNothing) {
    if (const std::optional<Ending> failure = restore(attempt.prepare)) return *failure;
  }

  if (attempt.with == With::kNextStage) {
    const bool merit = stage().inner != nullptr;
    work_.monitor->log(1, "%s algorithm%s%s", stage().algorithm->name(),
                       merit ? ", inner solver " : "", merit ? stage().inner_name : "");
  }
  if (stage().inner != nullptr) planner_.merit_loop().use(*method_, *stage().inner);
  const bool kept = attempt.multipliers == Multipliers::kKept ||
                    attempt.multipliers == Multipliers::kKeptWithLargerPenalty;
  if (!kept) unboundedness_.begin(work_);
  const Launch launch{attempt.multipliers, unboundedness_.floor(), s.rescalable};
  return diagnose(attempt, stage().algorithm->run(work_, recorder_, launch));
}

bool Driver::move(From from) {
  Random random(5);
  switch (from) {
    case From::kHere:
      return true;
    case From::kLastIterate:
      std::swap(work_.point, work_.spare);
      return !stage().inner->needs_gradients() || work_.problem.differentiate(work_.point);
    case From::kNearby:
      return perturb(work_, kEscapeDistance, random);
    case From::kBest:
      if (!move_to(work_, scaler_, result().x)) return false;
      load_multipliers(work_, scaler_, result());
      return true;
    case From::kStart:
      return move_to(work_, scaler_, work_.problem.model().problem().x0);
  }
  return false;
}

bool Driver::rescale(ScalingFor purpose) {
  state_.scaling = purpose;
  return units_.renew(work_, scaler_, purpose);
}

std::optional<Ending> Driver::restore(Prepare goal) {
  // The first restoration need only free the iterate. A later one must settle whether it can.
  const double start = work_.stop.measure_violation(work_.point).scaled_infeasibility;
  const double enough =
      std::exchange(state_.restored, true) || start < kFarFromFeasible ? 0 : kFreed * start;
  const auto reached = [this, goal, &enough](const Point& point) {
    if (goal == Prepare::kEnterDomain) return planner_.merit_loop().in_domain(point);
    const Residuals residuals = work_.stop.measure_violation(point);
    return work_.stop.feasible(residuals) || residuals.scaled_infeasibility < enough;
  };
  if (goal == Prepare::kRestoreFeasibility) work_.problem.model().sharpen_differences();
  Random random(4 + result().iterations);  // A later restoration tries other points.
  const Restoration::Ending ending =
      restoration_.run(work_, scaler_, planner_.restorer_for(stage()), std::cref(reached), random);
  recorder_.measure();
  if (ending == Restoration::Ending::kReached) return std::nullopt;
  if (ending == Restoration::Ending::kStationary && !recorder_.feasible()) {
    if (admits_certificates(work_.problem)) {
      if (!find_certificate(work_, certificate_)) {
        return Ending{Outcome::kStalled,
                      "the violation has stopped falling, but nothing proves it least"};
      }
      const Ending proof{Outcome::kProvedInfeasible, "a certificate proves it", certificate_};
      recorder_.keep_certificate(proof);
      return proof;
    }
    state_.least_violation = recorder_.violation();
    return Ending{Outcome::kLocallyInfeasible, "the violation has a positive local minimum"};
  }
  return Ending{Outcome::kStalled, goal == Prepare::kEnterDomain
                                       ? "no point was found where the method's phi is finite"
                                       : "the violation could not be lowered"};
}

// Adds to an algorithm's ending what only the driver can know.
Ending Driver::diagnose(const Attempt& attempt, Ending ending) {
  const Evaluator& problem = work_.problem;
  const Outcome outcome = ending.outcome;
  if (outcome == Outcome::kProvedInfeasible && !problem.affine_constraints()) {
    return {Outcome::kStalled, "the linearised constraints are infeasible"};
  }
  if (outcome == Outcome::kProvedInfeasible ||
      (outcome == Outcome::kProvedUnbounded && plan_->problem.affine)) {
    recorder_.keep_certificate(ending);
    return ending;
  }
  const bool rescaled = state_.mark.has_value() && facts().rescaling_pays;
  ending = unboundedness_.judge(
      ending, {work_, scaler_, recorder_, restoration_, planner_.restorer_for(stage()),
               state_.rescalable, rescaled || attempt.prepare == Prepare::kRescale});
  if (recorder_.above_feasible_point() && ending.outcome <= Outcome::kBadlyScaled &&
      ending.outcome != Outcome::kRay && move_to(work_, scaler_, problem.lowest_feasible().x)) {
    work_.multipliers.setZero();
    recorder_.keep_iterate();
    return {Outcome::kAboveFeasiblePoint,
            "the first-order conditions hold only above a feasible point seen earlier"};
  }
  if (ending.outcome == Outcome::kStalled) return explain_stall(ending);
  if (ending.outcome != Outcome::kConverged && ending.outcome != Outcome::kPossibleSaddle) {
    return ending;
  }
  const bool saddle = !plan_->problem.convex && !state_.warm && !state_.mark &&
                      (stage().inner == nullptr || stage().inner->needs_gradients()) &&
                      (ending.outcome == Outcome::kPossibleSaddle ||
                       distance_from_start(work_, scaler_) < kUnmoved);
  return saddle ? Ending{Outcome::kPossibleSaddle, "this may be a saddle"}
                : Ending{Outcome::kConverged, "the solution is not confirmed"};
}

Ending Driver::explain_stall(const Ending& stall) {
  Evaluator& problem = work_.problem;
  if (recorder_.solved() || stage().inner == nullptr || !stage().inner->needs_gradients() ||
      !problem.differentiate(work_.point))
    return stall;
  const Residuals residuals = work_.stop.measure(work_.point, work_.multipliers);
  if (!work_.stop.feasible(residuals)) return stall;
  const Roughness found = roughness(problem, work_.point, work_.multipliers, work_.spare);
  if (found == Roughness::kKink)
    return {Outcome::kRough, "a function has a kink here, so no gradient vanishes"};
  // Steps that still gain have not met the noise of the differences.
  const bool gaining = stall.reason == kSlowProgress.reason;
  // Path following has a test of its own for rounding.
  if (!plan_->problem.linear && !(gaining && problem.model().differenced()) &&
      work_.stop.confirmed(residuals) &&
      accept_within_rounding(problem, work_.stop, work_.point, work_.multipliers,
                             std::min(residuals.promise, residuals.remainder), work_.spare)) {
    recorder_.measure();
    if (recorder_.solved()) return {Outcome::kConverged, "rounding hides any further gain"};
  }
  const bool noisy = problem.model().objective_noise() * problem.scaling().objective >
                     1e-4 * work_.stop.tolerance() * residuals.unit;
  const bool explained = residuals.share_left < kNoisyShare && !gaining;
  if (!explained || (found == Roughness::kSmooth && !noisy)) return stall;
  return {Outcome::kRough, "noise or rounding in the functions hides any further gain"};
}

void Driver::polish() {
  const Evaluator& problem = work_.problem;
  NewtonSolver* barrier = planner_.barrier();
  // Beside curved cones, only bounds are moved to.
  if (!problem.cones().separable() && !problem.bounded()) return;
  if (barrier == nullptr || result().inner != barrier->name() || !move(From::kBest)) return;
  const bool merit = result().algorithm == planner_.merit_loop().name();
  const bool small = problem.variables() + problem.rows() <= kMostPolishedAfterPath;
  if (barrier->polish({work_.problem, work_.stop, *work_.monitor, work_.point, work_.multipliers,
                       work_.spare, merit, merit || small})) {
    work_.monitor->log(1, "the solution is moved onto its active limits");
    recorder_.replace_solution();
  }
}

Facts Driver::facts() const {
  const State& s = state_;
  Facts facts;
  facts.feasible = recorder_.feasible();
  facts.solved = recorder_.solved();
  facts.locally_infeasible = !facts.feasible && recorder_.violation() >= 0.5 * s.least_violation;
  facts.warm = s.warm;
  facts.rescaling_pays =
      s.rescalable && !s.same_scaling && (!s.mark || recorder_.improved_since(*s.mark));
  const Doubt doubt = recorder_.doubt();
  const bool open = recorder_.under_check() && (doubt == Doubt::kGrave || s.cut_short);
  facts.unconfirmed = (facts.solved && doubt != Doubt::kNone && (facts.rescaling_pays || open)) ||
                      recorder_.above_feasible_point();
  if (plan_ == nullptr) return facts;
  facts.convex_constraints = plan_->problem.convex_constraints;
  if (s.stages_used < plan_->count) facts.next_stage = plan_->stages[s.stages_used].from;
  return facts;
}

void Driver::assign(const Problem& problem) {
  const Options& options = *options_;
  auto size = static_cast<Index>(problem.x0.size());
  for (const Constraint& constraint : problem.constraints) size += constraint.cone.size();
  work_.resources.memory_limit = options.memory_limit > 0
                                     ? static_cast<double>(options.memory_limit)
                                     : default_memory_limit(size > kAlwaysFits);
  work_.resources.backend = {options.lapack != nullptr ? options.lapack : linked_lapack(),
                             work_.monitor};
  work_.problem.assign(problem, work_.resources);
  work_.problem.prepare(work_.point);
  work_.multipliers.setZero(work_.problem.rows());
  work_.stop.assign(work_.problem, options.tolerance, options.warm_start != nullptr);
  const Result* warm = options.warm_start;
  work_.point.x = view(warm != nullptr ? warm->x : problem.x0);
  // The active-set solver's penalty is far too large for a first-order solver.
  const bool remembered =
      warm != nullptr && !warm->history.penalty.empty() && warm->inner != "active-set";
  work_.penalty = remembered ? std::fmax(warm->history.penalty.back(), 0) : 0;
  plan_ = nullptr;
  state_ = {};
  units_.forget();
  recorder_.begin(work_, scaler_, units_, options);
}

// Evaluates the start, plans, and scales the problem for the first stage.
std::optional<Ending> Driver::set_up() {
  Evaluator& problem = work_.problem;
  const Result* warm = options_->warm_start;
  const bool custom = std::holds_alternative<CustomInner>(options_->inner);
  const auto checkpoint = [&] {
    if (problem.variables() + problem.rows() > kSlowSetUp) work_.monitor->check();
  };
  if (Planner::wants_jacobian(problem, *method_, options_->inner))
    problem.model().expand_products();
  if (const char* failure = evaluate_start(work_, scaler_, !custom)) {
    recorder_.measure();
    return Ending{Outcome::kEvaluationError, failure};
  }
  checkpoint();
  plan_ = &planner_.plan(work_, scaler_, *method_, *options_);
  recorder_.name(stage().algorithm->name(), stage().inner_name);
  checkpoint();
  const bool free_units = traits_of(*method_).allows_scaling;
  state_.scaling = stage().scaling;
  state_.rescalable = !custom && free_units && !(plan_->problem.affine && plan_->problem.linear);
  units_.begin(work_, warm == nullptr && state_.rescalable);
  work_.stop.observe(work_.point);
  // An affine problem's start has not been sized, since equilibration has no use for that.
  if (!custom && problem.affine() && stage().scaling != ScalingFor::kAffine)
    scaler_.variables().measure(problem, work_.point, work_.spare);
  if (!custom) scaler_.apply(problem, work_.point, work_.spare, stage().scaling);
  work_.stop.scaled();
  checkpoint();
  if (warm != nullptr && !warm->multipliers.empty()) load_multipliers(work_, scaler_, *warm);
  recorder_.measure_start();
  recorder_.log_heading(stage().inner != nullptr ? method_->name() : nullptr, plan_->reason);
  if (!custom && warm == nullptr && !problem.model().problem().convex && problem.has_jacobian() &&
      !plan_->problem.linear && options_->max_iterations > 0) {
    nudge_idle_variables(work_);
  }
  return std::nullopt;
}

void Driver::finish(const Ending& last) {
  state_.cut_short = last.outcome == Outcome::kTimeLimit;
  recorder_.size_multipliers();
  Result& result = recorder_.result();
  auto [status, reason] = verdict(last, facts());
  if (status == Status::kSolved && std::isnan(result.stationarity)) {
    reason = "the violation and phi meet the tolerance; optimality rests on the inner solver";
  }
  result.status = status;
  result.message.assign(to_string(status)).append(": ").append(reason);
}

}  // namespace meritopt
