#include "inner/active_set/step_search.hpp"

#include <algorithm>
#include <utility>

namespace meritopt {
namespace {

constexpr double kSufficientFall = 1e-4;
constexpr int kMostStepTrials = 25;
constexpr double kShortestStep = 4 * kRoundoff;
constexpr double kShortfall = 1e-5;
// A linearisation is consistent if the step leaves less than this share of the violation.
constexpr double kConsistent = 1e-3;
// If not, the step must gain this share of what the full penalty would.
constexpr double kSteering = 0.5;

double excess(const Evaluator& problem, Index row, double value) {
  return value - std::clamp(value, problem.cones().lower()[row], problem.cones().upper()[row]);
}

}  // namespace

void StepSearch::reset(const Evaluator& problem, const Point& point, Start start) {
  const Index n = problem.variables();
  program_.assign(n, problem.rows());
  sizes_ = point.x.cwiseAbs().cwiseMax(1.0);
  curvature_.reset(problem, point, sizes_);
  trial_ = point;
  caps_.setZero(problem.rows());
  linear_values_.resize(problem.rows());
  for (Vector* v : {&step_, &change_, &gradient_}) v->resize(n);
  warm_ = start == Start::kWarm;
  evaluated_ = false;
  radius_ = curvature_.gauss_newton() ? 1 : 10;
  damping_ = seen_noise_ = 0;
}

void StepSearch::linearize(const InnerTask& task) {
  const Point& point = task.point;
  const Pattern& pattern = task.problem.jacobian_pattern();
  const Index n = point.x.size();
  program_.normals.setZero();
  for (Index j = 0; j < n && point.jacobian.size() > 0; ++j) {
    for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
      program_.normals(j, pattern.row[k]) = point.jacobian[k];
    }
  }
  sizes_ = point.x.cwiseAbs().cwiseMax(1.0);
  if (!std::exchange(warm_, false)) return;
  for (Index j = 0; j < n; ++j) {
    const double x = point.x[j];
    program_.set_side(j,
                      x == task.problem.lower()[j] ? -1 : (x == task.problem.upper()[j] ? 1 : 0));
  }
  const double least = 1e-6 * max_abs(task.multipliers);
  for (Index i = 0; i < caps_.size(); ++i) {
    const double y = task.multipliers[i];
    program_.set_side(n + i, std::abs(y) <= least ? 0 : (y > 0 ? 1 : -1));
  }
}

double StepSearch::violation(const InnerTask& task, const Vector& values) const {
  double squares = 0;
  for (Index i = 0; i < values.size(); ++i)
    squares += std::pow(excess(task.problem, i, values[i]), 2);
  return std::sqrt(squares);
}

bool StepSearch::solve(InnerTask& task, const QuadraticPenalty& penalty, double c) {
  const Evaluator& problem = task.problem;
  const Timed timed(problem.resources().timings, Activity::kLinearAlgebra);
  const Point& point = task.point;
  const Index n = point.x.size();
  program_.lower.head(n) = (problem.lower() - point.x).cwiseMax(-radius_ * sizes_);
  program_.upper.head(n) = (problem.upper() - point.x).cwiseMin(radius_ * sizes_);
  for (Index i = 0; i < problem.rows(); ++i) {
    const double shift = penalty.multipliers.empty() ? 0 : penalty.multipliers[i] / penalty.penalty;
    program_.lower[n + i] = problem.cones().lower()[i] - point.values[i] - shift;
    program_.upper[n + i] = problem.cones().upper()[i] - point.values[i] - shift;
  }
  penalty_ = c;
  const bool solved = curvature_.give(task, program_, c, sizes_, damping_) &&
                      program_.solve(problem.resources().backend, c);
  linear_values_ = point.values + view(program_.change());
  length_ = max_abs(program_.step().cwiseQuotient(sizes_));
  return solved;
}

// Where the linearised constraints cannot be met nearby, the full penalty gives huge multipliers
// and ignores f. The least one that still gains enough serves for that step.
bool StepSearch::steer(InnerTask& task, const QuadraticPenalty& penalty) {
  stuck_ = false;
  if (!solve(task, penalty, penalty.penalty)) {
    // Rounding has defeated the program. A smaller penalty is better conditioned.
    return penalty.follows_multipliers && solve(task, penalty, 1e-4 * penalty.penalty);
  }
  if (!penalty.follows_multipliers || caps_.size() == 0) return true;
  const double now = violation(task, task.point.values);
  const double least = violation(task, linear_values_);
  const double usual = std::max({1.0, max_abs(task.point.gradient), max_abs(task.multipliers)});
  const bool huge = max_abs(program_.multipliers()) > 1e2 * usual;
  if (!huge || now == 0 || least <= kConsistent * now) return true;
  stuck_ = least > (1 - 1e-6) * now;
  for (double c = usual / now; c < penalty.penalty; c *= 10) {
    if (solve(task, penalty, c) &&
        now - violation(task, linear_values_) >= kSteering * (now - least)) {
      return true;
    }
  }
  return solve(task, penalty, penalty.penalty);
}

// A Gauss-Newton step is damped into the region, as by Levenberg and Marquardt. The corner of a
// box would be a poor step where the matrix is nearly singular.
bool StepSearch::solve_in_region(InnerTask& task, const QuadraticPenalty& penalty) {
  const double last = std::exchange(damping_, 0);
  if (!steer(task, penalty)) return false;
  if (!curvature_.gauss_newton() || length_ < 0.99 * radius_) return true;
  const double most = max_abs(task.point.gradient.cwiseProduct(sizes_)) / radius_ * 100;
  double low = 0;
  double high = kInfinity;
  damping_ = last > 0 ? std::min(last, most) : 1e-5 * most;
  for (int k = 0; k < 30 && most > 0; ++k) {
    if (!steer(task, penalty)) return false;
    const bool inside = length_ < 0.99 * radius_;
    if (inside ? length_ > 0.7 * radius_ || damping_ < 1.2 * low : damping_ >= most) break;
    (inside ? high : low) = damping_;
    const double next =
        low == 0 ? 0.1 * high : (high == kInfinity ? 10 * low : std::sqrt(low * high));
    damping_ = high < 1.2 * low ? high : next;
  }
  return true;
}

double StepSearch::penalty_term(const InnerTask& task, const QuadraticPenalty& penalty,
                                const Vector& values) const {
  double sum = 0;
  for (Index i = 0; i < values.size(); ++i) {
    const double shift = penalty.multipliers.empty() ? 0 : penalty.multipliers[i] / penalty.penalty;
    const double distance = std::abs(excess(task.problem, i, values[i] + shift));
    const double slope = std::min(penalty_ * distance, caps_[i]);
    sum += slope * (distance - 0.5 * slope / penalty_);
  }
  return sum;
}

void StepSearch::assess(InnerTask& task, const QuadraticPenalty& penalty) {
  const Point& point = task.point;
  const Vector& step = program_.step();
  const Vector& y = task.multipliers = program_.multipliers();
  // Powell's rule lets a cap fall by half of its excess at each step.
  for (Index i = 0; i < y.size(); ++i) {
    const double least = 1.1 * std::abs(y[i]);
    caps_[i] = std::max(least, least + 0.5 * (caps_[i] - least));
  }
  slope_ = penalty_term(task, penalty, point.values) - penalty_term(task, penalty, linear_values_) -
           point.gradient.dot(step);
  task.problem.lagrangian_gradient(point, y, gradient_);
  predicted_ = slope_;
  error_ = 0;
  double terms = std::abs(point.objective);
  for (Index j = 0; j < step.size(); ++j) {
    const double room = gradient_[j] > 0 ? point.x[j] - task.problem.lower()[j]
                                         : task.problem.upper()[j] - point.x[j];
    error_ = std::max(error_, std::min(room, std::abs(gradient_[j])));
    if (room > 0) terms += std::abs(point.gradient[j] * point.x[j]);
    // B d is minus that gradient, in the variables that are free.
    if (program_.side(j) == 0) predicted_ += 0.5 * gradient_[j] * step[j];
  }
  predicted_ = std::clamp(predicted_, 0.5 * std::abs(slope_), std::abs(slope_));
  for (Index i = 0; i < y.size(); ++i) {
    if (y[i] == 0) continue;
    error_ = std::max(error_, std::abs(program_.change()[i]));
    terms += caps_[i] * (std::abs(point.values[i]) +
                         program_.normals.col(i).cwiseAbs().dot(point.x.cwiseAbs()));
  }
  noise_ = 4 * kRoundoff * terms + seen_noise_ +
           2 * task.problem.model().objective_noise() * task.problem.scaling().objective;
  restrained_ = damping_ > 0 || length_ >= 0.99 * radius_ || penalty_ < penalty.penalty;
}

double StepSearch::natural_error(const InnerTask& task, double unit) const {
  double largest = 0;
  for (Index j = 0; j < gradient_.size(); ++j) {
    const double x = task.point.x[j];
    const double room =
        gradient_[j] > 0 ? x - task.problem.lower()[j] : task.problem.upper()[j] - x;
    const double bend = std::sqrt(unit / curvature_.known_diagonal()[j]);
    largest = std::max(largest, std::abs(gradient_[j]) * std::min({room, sizes_[j], bend}));
  }
  return largest / unit;
}

bool StepSearch::propose(InnerTask& task, const QuadraticPenalty& penalty) {
  linearize(task);
  if (!std::exchange(evaluated_, true) || curvature_.exact()) curvature_.evaluate(task);
  if (!solve_in_region(task, penalty)) return false;
  assess(task, penalty);
  return true;
}

// Returns how far the merit falls, or NaN.
double StepSearch::try_step(InnerTask& task, const QuadraticPenalty& penalty, const Vector& step,
                            double share) {
  const Evaluator& problem = task.problem;
  const Point& point = task.point;
  for (Index j = 0; j < step.size(); ++j) {
    const double move = share * step[j];
    trial_.x[j] = point.x[j] + move;
    // A step that all but reaches a bound is completed.
    const double reach = (1 + kShortfall) * move;
    if (reach <= problem.lower()[j] - point.x[j]) trial_.x[j] = problem.lower()[j];
    if (reach >= problem.upper()[j] - point.x[j]) trial_.x[j] = problem.upper()[j];
  }
  task.monitor.check();
  if (!task.problem.evaluate(trial_)) return kNaN;
  return point.objective - trial_.objective + penalty_term(task, penalty, point.values) -
         penalty_term(task, penalty, trial_.values);
}

bool StepSearch::accept(InnerTask& task, bool sharpen) {
  Evaluator& problem = task.problem;
  if (sharpen) problem.model().sharpen_differences();
  if (!problem.differentiate(trial_)) {
    problem.differentiate(task.point);
    return false;
  }
  problem.lagrangian_gradient(trial_, task.multipliers, change_);
  change_ -= gradient_;
  step_ = trial_.x - task.point.x;
  curvature_.update(step_, change_);
  std::swap(task.point, trial_);
  evaluated_ = false;
  return true;
}

double StepSearch::advance(InnerTask& task, const QuadraticPenalty& penalty, bool sharpen) {
  const Point& point = task.point;
  double share = 1;
  last_rise_ = 0;
  for (int trials = 0; trials < kMostStepTrials && share * length_ > kShortestStep; ++trials) {
    double fall = try_step(task, penalty, program_.step(), share);
    const double wanted = share * slope_ > noise_ ? kSufficientFall * share * slope_ : -noise_;
    if (std::isfinite(fall)) last_rise_ = -fall;
    if (fall < wanted && trials == 0 && caps_.size() > 0) {
      // A second-order correction, if the constraints' curvature is what spoilt the step.
      const double spoilt =
          penalty_term(task, penalty, trial_.values) - penalty_term(task, penalty, linear_values_);
      step_ = program_.step();
      linear_values_ = trial_.values - linear_values_;
      program_.correct(linear_values_, step_);
      const double extra = max_abs((step_ - program_.step()).cwiseQuotient(sizes_));
      const double hoped = fall + spoilt - point.gradient.dot(step_ - program_.step());
      if (hoped > wanted && extra < 0.5 * length_) {
        const double corrected = try_step(task, penalty, step_, 1);
        if (corrected >= wanted) fall = corrected;
      }
    }
    if (fall >= wanted && accept(task, sharpen && share == 1)) {
      const double length = share * length_;
      if (curvature_.gauss_newton()) {
        if (fall < 0.25 * predicted_ && predicted_ > 10 * noise_) radius_ = 0.5 * length;
        if (fall > 0.75 * predicted_) radius_ = std::max(radius_, 3 * length);
      } else if (share < 1) {
        radius_ = std::max({4 * length, std::min(radius_, 1.0) * 0.1, 1e-3});
      } else {
        radius_ = std::max(radius_, 4 * length);
      }
      radius_ = std::min(radius_, curvature_.gauss_newton() ? 100 : 1e6);
      return fall;
    }
    if (share * slope_ <= noise_ && trials > 1) break;
    // The minimiser of the parabola through what is known.
    const double parabola = 0.5 * share * slope_ / (share * slope_ - fall);
    const double cut = fall < wanted && slope_ > 0 ? std::clamp(parabola, 0.1, 0.5) : 0.25;
    if (curvature_.gauss_newton() && share == 1 && penalty_ == penalty.penalty &&
        violation(task, point.values) < 1e-3 * length_) {
      radius_ = std::max(cut, 0.25) * length_;
      if (!solve_in_region(task, penalty)) break;
      assess(task, penalty);
    } else {
      share *= cut;
    }
  }
  return kNaN;
}

bool StepSearch::learn_noise(double most) {
  if (!(last_rise_ > noise_ && last_rise_ < most)) return false;
  seen_noise_ = 3 * last_rise_;
  return true;
}

void StepSearch::measure_curvature(InnerTask& task, double fall) {
  // The trust region is no limit of the problem.
  for (Index j = 0; j < sizes_.size(); ++j) {
    const double x = task.point.x[j];
    if (x != task.problem.lower()[j] && x != task.problem.upper()[j]) program_.set_side(j, 0);
  }
  curvature_.measure(task, program_, sizes_, fall, trial_);
}

}  // namespace meritopt
