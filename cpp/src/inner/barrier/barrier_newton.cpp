// The barrier Newton solver's schedule: the barrier parameter nu, the penalty that it asks for, and
// when a subproblem ends.
#include <algorithm>
#include <utility>

#include "inner/barrier/newton.hpp"
#include "inner/barrier/polish.hpp"
#include "inner/barrier/step_finder.hpp"

namespace meritopt {
namespace {

// The first nu, if nothing sizes it. Curved cones need at least this, to keep steps off their
// boundary, and a warm start needs a small one, in proportion to its error.
constexpr double kFirstNu = 0.1;
// Where it can, it makes the barrier's pull, which is nu times the number of limits, equal to these
// multiples of f's size: with rows, with only bounds, and in a warm start.
constexpr double kPull = 1;
constexpr double kPullInBox = 0.1;
constexpr double kWarmPull = 1e-3;
constexpr double kLeastFirstNu = 1e-6;
constexpr double kLargestFirstNu = 10;
constexpr double kLargestWarmNu = 1e-5;
constexpr double kWarmNuPerError = 1e-2;
// Then nu <- min(kNuShrink nu, nu^kNuPower). With no barrier, nu is only a tolerance.
constexpr double kNuShrink = 0.2;
constexpr double kNuPower = 1.5;
constexpr double kToleranceShrink = 0.01;
constexpr double kLeastNu = 1e-20;
// A barrier problem is solved when its errors are below this multiple of nu.
constexpr double kErrorPerNu = 10;
constexpr double kErrorPerConeNu = 1;
// It is also solved when a Newton step gains less than this share of the barrier's pull, and the
// violation is below this multiple of nu.
constexpr double kCentredGain = 0.5;
constexpr double kCentredViolation = 1e3;
// The iterate is jammed if this many steps leave most of a clear violation, and together come to
// less than half a step, or need a huge shift. Restoration then does better.
constexpr int kJamSteps = 10;
constexpr double kJamShare = 0.9;
constexpr double kJamViolation = 1e-3;
constexpr double kJamShift = 1e6;
// Slow progress shows that nu fell too early. After this many steps it may rise again.
constexpr int kStepsBeforeRaising = 15;
constexpr double kNuRaise = 100;
// So do steps that the limits cut to this share, while the violation may cost this multiple of nu.
constexpr double kCutStep = 0.3;
constexpr double kCostPerNu = 10;
constexpr int kStepsPerSubproblem = 50;
constexpr int kMostIdleSteps = 3;

// The least singular value of a discretised model's Jacobian falls with its size, and the penalty
// must outweigh it: the first one is kPenaltyPerCube size^3, within limits. Warm starts and cones
// begin with a large one, because their iterates should stay near the constraints.
constexpr double kPenaltyPerCube = 1e2;
constexpr double kLeastFirstPenalty = 1e4;
constexpr double kLargePenalty = 1e8;
constexpr double kLargestFirstPenalty = 1e12;
// Below this nu, the penalty rises as nu falls, for fast convergence...
constexpr double kRisingPenaltyNu = 1e-3;
// ...up to this, or to kPenaltyJump times the first one.
constexpr double kLargestAskedPenalty = 1e10;
// A subproblem that ends far from the constraints makes a small penalty jump.
constexpr double kSmallPenalty = 1e6;
constexpr double kPenaltyJump = 100;
// With a penalty that is not large, a violation that grows this much is taken for divergence.
constexpr double kDivergentViolation = 1e4;

// The error at which the stop test should pass, in scaled units.
double final_error(const InnerTask& task) {
  const double scale = std::max(task.problem.scaling().objective, max_abs(task.point.gradient));
  return task.stop.tolerance() * std::min(1.0, scale);
}

class BarrierNewton final : public NewtonSolver {
 public:
  const char* name() const override { return "newton"; }

  FactorCost predict(Evaluator& problem, const Point& point) override {
    return system_.predict(problem, point);
  }

  double reset(Evaluator& problem, const Point& point, Start start) override {
    system_.reset(problem, point);
    finder_.reset(system_);
    start_ = start;
    started_ = false;
    const auto size = static_cast<double>(std::min(problem.variables(), problem.rows()));
    const bool large = start == Start::kWarm || system_.has_cones();
    return std::clamp(kPenaltyPerCube * size * size * size,
                      large ? kLargePenalty : kLeastFirstPenalty, kLargestFirstPenalty);
  }

  InnerOutcome minimize(InnerTask& task) override {
    InnerOutcome outcome;
    const std::optional<QuadraticPenalty> penalty = task.method.quadratic();
    if (!penalty || !task.problem.differentiate(task.point)) return outcome;
    if (!started_ && !begin(task, *penalty, outcome)) return outcome;
    system_.set_penalty(*penalty, task.point);
    finder_.forget();
    outcome.status = iterate(task, penalty->follows_multipliers, outcome.iterations);
    outcome.exhausted = jammed_;
    if (!flat_) system_.estimate(task.multipliers);
    outcome.slack_residual = system_.slack_residual(task.point).norm();
    outcome.negative_curvature =
        !flat_ && system_.exact_hessian() && finder_.met_negative_curvature();
    if (!penalty->follows_multipliers) return outcome;

    // The next subproblem gets a smaller nu if this one came near the constraints, and a larger
    // penalty if not.
    const bool near = centred_ || violation(task) <= kErrorPerNu * system_.barrier_parameter();
    if (near && outcome.status != InnerStatus::kUnfinished) lower_nu(task);
    outcome.penalty_floor =
        std::min(std::max(kLargestAskedPenalty, kPenaltyJump * first_penalty_),
                 first_penalty_ * kRisingPenaltyNu / system_.barrier_parameter());
    if (!near && penalty->penalty < kSmallPenalty) {
      outcome.penalty_floor = std::max(outcome.penalty_floor, kPenaltyJump * penalty->penalty);
    }
    return outcome;
  }

  bool polish(const PolishTask& task) override { return polish_.run(task, system_); }

 private:
  double violation(const InnerTask& task) const {
    return max_abs(system_.slack_residual(task.point));
  }

  // False if there is nothing to iterate on: the start is a solution, or cannot be evaluated.
  bool begin(InnerTask& task, const QuadraticPenalty& penalty, InnerOutcome& outcome) {
    first_penalty_ = penalty.penalty;
    double nu = largest_nu_ = kFirstNu;
    if (start_ == Start::kWarm) {
      const Residuals residuals = task.stop.measure(task.point, task.multipliers);
      if (task.stop.finished(residuals)) {
        outcome.status = InnerStatus::kConverged;
        return false;
      }
      largest_nu_ = std::min(kFirstNu, nu_for_pull(task, 10 * kWarmPull));
      nu = std::min(
          {kWarmNuPerError * residuals.scaled, kLargestWarmNu, nu_for_pull(task, kWarmPull)});
      nu = std::max(nu, final_nu(task));
    } else if (system_.has_cones()) {
      nu = std::clamp(std::abs(task.point.objective) / system_.degree(), kFirstNu, kLargestFirstNu);
    } else if (penalty.follows_multipliers) {
      nu = std::clamp(nu_for_pull(task, task.problem.rows() > 0 ? kPull : kPullInBox),
                      kLeastFirstNu, kLargestFirstNu);
    }
    if (!system_.start(task, start_, nu)) return false;
    system_.set_penalty(penalty, task.point);
    started_ = finder_.settle(task, system_);
    if (started_ && start_ == Start::kCold && penalty.follows_multipliers &&
        system_.exact_hessian() && system_.has_equalities() && !system_.has_cones() &&
        !task.problem.affine_constraints() && max_abs(task.point.gradient) > 0) {
      finder_.fit_multipliers(task, system_);
    }
    if (!task.problem.objective_ignored()) {
      task.monitor.log(1, "newton: %s factorisation, %s Hessian", system_.linear_system().kind(),
                       system_.exact_hessian() ? "exact" : "quasi-Newton");
    }
    return started_;
  }

  double nu_for_pull(const InnerTask& task, double pull) const {
    const double size = task.point.gradient.cwiseAbs().dot(task.point.x.cwiseAbs().cwiseMax(1.0));
    return pull * std::max(size, 1.0) / system_.degree();
  }

  bool centred(const InnerTask& task, double residual) const {
    const double nu = system_.barrier_parameter();
    const double pull = nu * system_.degree();
    const BarrierPoint& at = system_.current();
    return !system_.has_cones() && nu > final_nu(task) &&
           finder_.decrement() <= kCentredGain * pull && std::abs(at.y.dot(at.residual)) <= pull &&
           residual <= kCentredViolation * nu;
  }

  // Call after each step.
  bool jammed(const InnerTask& task, int steps) {
    travel_ += finder_.length();
    if (steps % kJamSteps != 0 || system_.has_cones()) return false;
    const double now = violation(task);
    const bool stuck =
        now > std::max(kJamShare * std::exchange(earlier_violation_, now), kJamViolation);
    const bool slow = std::exchange(travel_, 0) < 0.5 || finder_.shift() > kJamShift;
    return stuck && slow;
  }

  // The nu at which the stop test should pass: each product, and their sum, are then small.
  double final_nu(const InnerTask& task) const {
    const double gap =
        task.stop.tolerance() *
        std::max(std::min(1.0, task.problem.scaling().objective), std::abs(task.point.objective));
    return std::min(0.1 * final_error(task), 0.3 * gap / std::max(1.0, system_.degree()));
  }

  void set_nu(const InnerTask& task, double nu) {
    system_.set_barrier_parameter(std::max(nu, kLeastNu), task.point);
    finder_.forget();
  }

  void lower_nu(const InnerTask& task) {
    const double nu = system_.barrier_parameter();
    const double enough = final_nu(task);
    const double shrink = system_.degree() > 0 ? kNuShrink : kToleranceShrink;
    const double next = std::min(shrink * nu, std::pow(nu, kNuPower));
    set_nu(task, nu > enough ? std::max(next, 0.9 * enough) : 0.1 * nu);
  }

  void raise_nu(const InnerTask& task, double error) {
    const double nu =
        std::min({kNuRaise * system_.barrier_parameter(), error / kNuRaise, largest_nu_});
    if (nu > system_.barrier_parameter()) set_nu(task, nu);
  }

  // While the bounds cut steps short, nu keeps up with what the violation is yet to cost.
  void follow_cost(const InnerTask& task) {
    if (finder_.room() > kCutStep) return;
    const BarrierPoint& at = system_.current();
    const double cost = std::abs(at.y.dot(at.residual)) / system_.degree();
    const double nu = std::min(cost, nu_for_pull(task, kPull));
    if (nu > kCostPerNu * system_.barrier_parameter()) set_nu(task, nu);
  }

  // Asks the stop test, unless the errors show that it cannot pass yet.
  bool finished(InnerTask& task, const BarrierSystem::Errors& errors, double residual) {
    const double near = 10 * task.stop.tolerance();
    const double steepest = max_abs(task.point.gradient);
    if (steepest == 0 && residual <= near && !task.problem.objective_ignored()) {
      // Where f is flat, as in a system of equations, a feasible point needs no multipliers.
      task.multipliers.setZero();
      flat_ = task.stop.finished(task.stop.measure(task.point, task.multipliers));
      if (flat_) return true;
    }
    const double scale = std::max(1.0, steepest);
    if (residual > near || std::max(errors.dual, errors.largest) > near * scale) return false;
    system_.estimate(task.multipliers);
    return task.stop.finished(task.stop.measure(task.point, task.multipliers));
  }

  // A method that follows the multipliers gets one nu a subproblem. Any other gets its
  // subproblem solved to the task's tolerance, through as many values of nu as that takes.
  InnerStatus iterate(InnerTask& task, bool one_nu, int& steps) {
    const double largest_violation = system_.penalty() < kLargePenalty
                                         ? kDivergentViolation * std::max(1.0, violation(task))
                                         : kInfinity;
    const double per_nu = system_.has_cones() ? kErrorPerConeNu : kErrorPerNu;
    double least_error = kInfinity;
    centred_ = jammed_ = flat_ = false;
    earlier_violation_ = violation(task);
    travel_ = 0;
    for (int idle = 0; idle < kMostIdleSteps;) {
      const BarrierSystem::Errors errors = system_.errors(task);
      if (!std::isfinite(errors.dual)) break;
      const double nu = system_.barrier_parameter();
      const double error = errors.at(nu);
      const double residual = violation(task);
      task.monitor.log(2, "  f %.8e  dual %.1e  primal %.1e  barrier %.1e  shift %.1e  step %.1e",
                       task.point.objective, errors.dual, errors.primal, nu, finder_.shift(),
                       finder_.length());
      if (task.point.objective < task.merit_floor || max_abs(task.point.x) > kHugeVariable ||
          residual > largest_violation) {
        return InnerStatus::kDiverged;
      }
      if (steps > 0 && finished(task, errors, residual)) return InnerStatus::kConverged;
      centred_ = one_nu && steps > 0 && centred(task, residual);
      if (centred_) return InnerStatus::kConverged;
      const double wanted = std::max(per_nu * nu, 0.1 * final_error(task));
      if (error <= wanted) {
        const bool last = one_nu || nu <= kLeastNu ||
                          (nu * std::max(1.0, system_.degree()) <= task.tolerance &&
                           (wanted <= task.tolerance || nu <= final_nu(task)));
        if (last && steps > 0) return InnerStatus::kConverged;
        if (!last) {
          lower_nu(task);
          continue;
        }
      }
      if (steps >= kStepsPerSubproblem) return InnerStatus::kUnfinished;
      if (one_nu && steps > 0 && steps % kStepsBeforeRaising == 0) raise_nu(task, least_error);

      const double value = system_.current().value;
      if (!finder_.advance(task, system_)) break;
      ++steps;
      if (one_nu && !system_.has_cones()) follow_cost(task);
      jammed_ = one_nu && jammed(task, steps);
      if (jammed_) break;
      const bool moved = std::abs(system_.current().value - value) > 1e-14 * std::abs(value);
      idle = moved || error < 0.9 * least_error ? 0 : idle + 1;
      least_error = std::min(least_error, error);
    }
    return InnerStatus::kStalled;
  }

  BarrierSystem system_;
  StepFinder finder_;
  Polish polish_;
  Start start_ = Start::kCold;
  bool started_ = false;
  double first_penalty_ = 0;
  double largest_nu_ = 0;
  // How the last subproblem ended.
  bool centred_ = false;
  bool jammed_ = false;
  bool flat_ = false;
  // The violation at the last look for a jam, and the sum of the step lengths since.
  double earlier_violation_ = 0;
  double travel_ = 0;
};

}  // namespace

std::unique_ptr<NewtonSolver> make_barrier_newton() { return std::make_unique<BarrierNewton>(); }

}  // namespace meritopt
