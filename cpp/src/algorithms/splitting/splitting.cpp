#include "algorithms/splitting/splitting.hpp"

#include <algorithm>
#include <utility>

#include "cones/cone_model.hpp"
#include "inner/matrix_penalty.hpp"
#include "methods/first_penalty.hpp"

namespace meritopt {
namespace {

/// The order of a matrix whose eigendecomposition costs more than the vector work of a step.
constexpr Index kLargeOrder = 40;
/// sigma aims at this times |y| / |s|, and changes when it is off by the second factor.
constexpr double kBalance = 1.25;
constexpr double kImbalance = 2;
/// A stretch ends when it has cut |r| by this factor, or after this many steps.
constexpr double kStretchGain = 0.2;
constexpr int kLongestStretch = 20;
/// A stretch whose promised |r| came true within this factor earns the next one more trust.
constexpr double kPromiseFactor = 1.2;
constexpr int kMostTrust = 3;
/// The first steps change the active part of the spectrum wholesale, which misleads acceleration.
constexpr int kPlainSteps = 6;
/// Projections at the start, and after a stretch that did harm, before the next one.
constexpr int kSettling = 7;
/// An accelerated step that multiplies |r| by more than this is taken back.
constexpr double kSetback = 2;
/// The run ends when this many steps have not halved |r|.
constexpr int kStepsToHalve = 70;
/// The stop test is applied each time that |r| has fallen by this factor, and after this many
/// steps. Each time costs another decomposition.
constexpr double kReportGain = 1e-5;
constexpr int kReportSteps = 200;
/// Of the minimisation in x, whose errors the next one corrects.
constexpr double kForcing = 1e-3;
constexpr int kMaxProducts = 100;
/// The penalty that the merit loop takes over with, relative to sigma.
constexpr double kHandover = 10;

}  // namespace

bool Splitting::Coupling::curvature(Input direction, Output product) {
  edit(product) = sigma * view(direction);
  last_curvature = sigma * view(direction).squaredNorm();
  return true;
}

bool Splitting::Coupling::curvature_diagonal(Output diagonal) {
  edit(diagonal).setConstant(sigma);
  return true;
}

bool Splitting::suits(const Evaluator& problem) {
  const Span<const ConeSet::Block> blocks = problem.cones().blocks();
  const auto large = [](const ConeSet::Block& block) {
    return model_of(block.kind).matrix_order(block.size) >= kLargeOrder;
  };
  const auto lower = problem.lower().array();
  const auto upper = problem.upper().array();
  return problem.affine_constraints() && std::any_of(blocks.begin(), blocks.end(), large) &&
         (lower == upper || (lower == -kInfinity && upper == kInfinity)).all();
}

void Splitting::begin(InnerTask& task) {
  Evaluator& problem = task.problem;
  const Index rows = problem.rows();
  for (Vector* v : {&excess_, &residual_, &anchor_, &anchor_excess_, &fallback_}) v->resize(rows);
  cg_.reserve(problem.variables());
  zeros_.setZero(rows);
  hessian_.reserve(problem);
  anderson_.reserve(rows);
  problem.prepare(probe_);

  const double balanced = kBalance * task.multipliers.norm() / task.point.values.norm();
  coupling_.sigma =
      balanced > 0 && balanced < kInfinity ? balanced : matrix_penalty(problem, task.point);
  if (!(coupling_.sigma > 0)) {
    problem.cones().excess(task.point.values, excess_);
    coupling_.sigma = first_penalty(task.point.objective, excess_.norm(), rows);
  }
  z_ = task.point.values + task.multipliers / coupling_.sigma;
  goal_ = task.stop.tolerance() * std::min(1.0, problem.scaling().rows.minCoeff());
  steps_ = record_step_ = rebalances_ = 0;
  first_residual_ = record_ = kInfinity;
  until_stretch_ = kSettling;
  until_rebalance_ = 3;
  trust_ = 1;
  active_ = true;
}

void Splitting::precondition(const Evaluator& problem) {
  hessian_.diagonal(cg_.weights);
  for (Index i = 0; i < cg_.weights.size(); ++i) {
    const bool fixed = problem.lower()[i] == problem.upper()[i];
    cg_.weights[i] = fixed ? 0 : cg_.weights[i] > 0 ? 1 / cg_.weights[i] : 1;
  }
}

// Keeps s and y. Changes get rarer, since each one voids what the acceleration has learnt.
bool Splitting::rebalance(const Evaluator& problem) {
  if (--until_rebalance_ > 0) return false;
  const double factor = std::clamp(kBalance * excess_.norm() / (z_ - excess_).norm(), 0.1, 10.0);
  if (!(factor > kImbalance || factor < 1 / kImbalance)) return false;
  coupling_.sigma *= factor;
  z_ += (1 / factor - 1) * excess_;
  excess_ /= factor;
  precondition(problem);
  anderson_.clear();
  until_rebalance_ = 2 + rebalances_++;
  until_stretch_ = std::max(until_stretch_, 2);
  return true;
}

// Takes a Newton step in x, and returns |r|. Where f is not finite or not convex, it ends the run
// and returns NaN.
double Splitting::find_residual(InnerTask& task) {
  Evaluator& problem = task.problem;
  if (!active_) return kNaN;
  ++steps_;
  residual_ = coupling_.sigma * (iterate_.values - z_ + 2 * excess_);
  problem.lagrangian_gradient(iterate_, residual_, cg_.residual);
  cg_.residual = -cg_.residual;
  int products = 0;
  const auto multiply = [&](const Vector& direction, Vector& product, double& none) {
    if (products++ > 0) task.monitor.check();
    hessian_.multiply(direction, product);
    none = 0.99 * coupling_.last_curvature;
  };
  active_ = cg_.minimize(multiply, kForcing * kForcing * cg_.size(), kMaxProducts, iterate_.x) &&
            (products == 0 || (problem.evaluate(iterate_) && problem.differentiate(iterate_)));
  if (!active_) return kNaN;
  residual_ = iterate_.values - z_ + excess_;
  return residual_.norm();
}

// Nearly all the time is spent in the cones, so that is where a stop comes. It keeps the iterate.
void Splitting::in_cones(InnerTask& task, FunctionRef<> work) {
  try {
    work();
  } catch (...) {
    if (active_) std::swap(task.point, iterate_);
    throw;
  }
}

double Splitting::project(InnerTask& task) {
  in_cones(task, [&] {
    task.problem.cones().excess(z_, excess_);
    task.monitor.check();
  });
  return find_residual(task);
}

double Splitting::newton_stretch(InnerTask& task, double target, int length) {
  double residual = kInfinity;
  anchor_ = z_;
  anchor_excess_ = excess_;
  anderson_.clear();
  for (int step = 0; step < length && residual > target; ++step) {
    anderson_.advance(z_, residual_);
    residual_ = z_ - anchor_;
    in_cones(task, [&] {
      task.problem.cones().excess_derivative(residual_, excess_);
      task.monitor.check();
    });
    excess_ += anchor_excess_;
    residual = find_residual(task);
  }
  anderson_.advance(z_, residual_);
  anderson_.clear();
  return residual;
}

// The |r| at which the stop test may pass. <y, r> is the complementarity, and falls with |r|.
double Splitting::goal(const InnerTask& task, double residual) const {
  const double size =
      task.problem.affine() ? std::abs(iterate_.objective) : max_abs(iterate_.gradient);
  const double allowed = task.stop.tolerance() * std::max(task.problem.scaling().objective, size);
  const double product = coupling_.sigma * std::abs(excess_.dot(residual_));
  return product > allowed ? std::min(goal_, residual * allowed / product) : goal_;
}

bool Splitting::worth_going_on(double residual) {
  if (residual < 0.5 * record_) {
    record_ = residual;
    record_step_ = steps_;
  }
  return steps_ - record_step_ < kStepsToHalve;
}

// Moves the task's point and multipliers on. False if it found nothing better than they were.
bool Splitting::advance(InnerTask& task, int& projections) {
  if (!task.problem.differentiate(task.point)) return false;
  InnerTask coupled{task.problem, coupling_, task.point, zeros_, task.stop, task.monitor, 0, 0};
  hessian_.assign(coupled, task.point.gradient, probe_);
  precondition(task.problem);
  iterate_ = task.point;

  double entry = kInfinity;
  double last = kInfinity;
  double residual = kNaN;
  double promised = 0;
  const int last_step = steps_ + kReportSteps;
  while (true) {
    ++projections;
    residual = project(task);
    if (promised > 0) {
      trust_ = residual < kPromiseFactor * promised ? std::min(trust_ + 1, kMostTrust) : 1;
    }
    promised = 0;
    if (residual > last) until_stretch_ = kSettling;
    if (residual > kSetback * last) {
      z_.swap(fallback_);
      anderson_.clear();
      residual = project(task);
    }
    task.monitor.log(2, "  splitting %4d  residual %.2e  sigma %.2e", steps_, residual,
                     coupling_.sigma);
    if (entry == kInfinity) entry = residual;
    if (first_residual_ == kInfinity) first_residual_ = residual;
    active_ = std::isfinite(residual) && worth_going_on(residual) &&
              iterate_.objective > task.merit_floor;
    const double enough = goal(task, residual);
    if (!active_ || residual <= std::max(enough, kReportGain * entry) || steps_ >= last_step) break;

    if (rebalance(task.problem)) residual = find_residual(task);
    if (steps_ < kPlainSteps) anderson_.clear();
    last = residual;
    fallback_ = z_ + residual_;
    if (--until_stretch_ <= 0) {
      const double gain = std::pow(kStretchGain, trust_);
      promised =
          newton_stretch(task, std::max(gain * residual, 0.5 * enough), trust_ * kLongestStretch);
    } else {
      anderson_.advance(z_, residual_);
    }
  }
  // Where the problem has no solution, r settles on a limit while x or y run off.
  if (!active_ && !(residual < 0.1 * first_residual_)) return false;

  if (residual <= goal(task, residual)) goal_ = 0.3 * residual;
  std::swap(task.point, iterate_);
  task.multipliers = coupling_.sigma * excess_;
  anderson_.advance(z_, residual_);
  active_ = active_ && residual > 0;
  return true;
}

Ending Splitting::run(Workspace& work, Journal& journal, const Launch& launch) {
  if (launch.multipliers != Multipliers::kWarm) work.multipliers.setZero();
  InnerTask task{work.problem, coupling_,     work.point, work.multipliers,
                 work.stop,    *work.monitor, 0,          launch.floor};
  begin(task);
  work.penalty = 0;
  while (active_) {
    if (!journal.has_iterations_left()) return kOutOfIterations;
    Iteration iteration;
    if (!advance(task, iteration.steps)) {
      journal.count_steps(iteration.steps);
      break;
    }
    work.penalty = kHandover * coupling_.sigma;
    work.problem.model().sharpen_differences();
    work.problem.differentiate(work.point);
    iteration.residuals = journal.measure();
    iteration.lower_bound = bound_.from_multipliers(work);
    if (!journal.record(iteration)) return kStoppedByCallback;
    if (work.stop.finished(iteration.residuals)) return {Outcome::kConverged};
  }
  return {Outcome::kStalled, "the splitting has stopped making progress"};
}

}  // namespace meritopt
