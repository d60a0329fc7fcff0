#include "inner/descent.hpp"

#include <algorithm>
#include <utility>

#include "linalg/chunks.hpp"
#include "linalg/huge_pages.hpp"
#include "linalg/precision.hpp"

namespace meritopt {
namespace {

/// The usual Wolfe constants for quasi-Newton directions.
constexpr double kSufficientDecrease = 1e-4;
constexpr double kCurvature = 0.9;
/// Where F cannot tell, a step must not turn the slope round by more than this (Hager and Zhang).
constexpr double kOvershoot = 0.8;
/// Differences of F below these, relative and absolute, may be rounding in the user's functions.
constexpr double kRelativeNoise = 1e-11;
constexpr double kAbsoluteNoise = 1e-13;
/// Enough to shorten or lengthen a step by some thirty orders of magnitude.
constexpr int kMaxTrials = 40;
/// The first factor by which a step grows. It doubles each time, so a ray is left in a few trials.
constexpr double kFirstExpansion = 4;
/// A subproblem cuts its projected gradient by the first factor, but to no less than the second
/// times the task's tolerance.
constexpr double kLeastCut = 0.3;
constexpr double kDeepestCut = 0.1;
/// Biased differences can lower the gradient by a hair for ever, so their records must be clear.
constexpr double kRecordShare = 0.99;

double longest_step(const Evaluator& problem, const Vector& x, const Vector& direction) {
  double longest = kInfinity;
  if (!problem.bounded()) return longest;
  for (Index i = 0; i < x.size(); ++i) {
    if (direction[i] == 0) continue;
    const double bound = direction[i] > 0 ? problem.upper()[i] : problem.lower()[i];
    longest = std::min(longest, (bound - x[i]) / direction[i]);
  }
  return longest;
}

/// The fraction of a bracket at which the parabola through its ends has its minimum. `fall` is
/// what the tangent at the near end promises at the far end, and `rise` is what F does.
double interpolate(double fall, double rise, double least) {
  if (!std::isfinite(rise)) return 0.25;
  return std::clamp(0.5 * fall / std::max(fall + rise, fall), least, 0.5);
}

}  // namespace

void Descent::reserve(const Evaluator& problem) {
  problem.prepare(trial_);
  trial_multipliers_.resize(problem.rows());
  gradient_.resize(problem.variables());
  previous_gradient_.resize(problem.variables());
  for (Vector* v : {&trial_.x, &trial_.gradient, &gradient_, &previous_gradient_}) {
    prefer_huge_pages(*v);
  }
}

bool Descent::begin(InnerTask& task) {
  value_ = task.point.objective + task.renew_multipliers(trial_multipliers_);
  method_at_iterate_ = true;
  record_value_ = record_gradient_ = kInfinity;
  idle_iterations_ = 0;
  if (!std::isfinite(value_) || !task.problem.differentiate(task.point)) return false;
  task.problem.lagrangian_gradient(task.point, task.multipliers, gradient_);
  return all_finite(gradient_);
}

double Descent::noise(const InnerTask& task) const {
  const double objective = task.point.objective;
  const double relative = is_float(objective) ? 4 * kFloatRoundoff : kRelativeNoise;
  return relative * std::abs(objective) + kRelativeNoise * std::abs(value_ - objective) +
         kAbsoluteNoise;
}

std::optional<InnerStatus> Descent::verdict(const InnerTask& task, int patience) {
  const Vector& x = task.point.x;
  const Evaluator& problem = task.problem;
  double largest = 0;
  double norm = 0;
  for_each_chunk(x.size(), [&](auto part) {
    const auto g = part(gradient_);
    largest = std::max(largest, max_abs(part(x)));
    norm =
        std::max(norm, problem.bounded() ? max_abs(g.cwiseMin(part(x) - part(problem.lower()))
                                                       .cwiseMax(part(x) - part(problem.upper())))
                                         : max_abs(g));
  });
  projected_gradient_ = norm;
  if (value_ < task.merit_floor || largest > kHugeVariable) return InnerStatus::kDiverged;
  if (record_value_ == kInfinity) {
    // New multipliers tell nothing until x has answered them, so some descent is always asked for.
    const double least = problem.rows() > 0 ? kDeepestCut * task.tolerance : task.tolerance;
    target_ = std::clamp(kLeastCut * norm, least, task.tolerance);
  }
  if (projected_gradient_ <= target_) return InnerStatus::kConverged;

  ++idle_iterations_;
  if (value_ < record_value_ - noise(task)) {
    record_value_ = value_;
    record_gradient_ = kInfinity;
  }
  if (projected_gradient_ < (problem.model().differenced() ? kRecordShare : 1) * record_gradient_) {
    record_gradient_ = projected_gradient_;
    idle_iterations_ = 0;
  }
  if (idle_iterations_ > patience) return InnerStatus::kStalled;
  return std::nullopt;
}

// False if the step is lost in rounding.
bool Descent::place_trial(const InnerTask& task, const Vector& direction, double step) {
  const Vector& x = task.point.x;
  if (!task.problem.bounded()) {
    trial_.x = x + step * direction;
    return trial_.x != x;
  }
  const Vector& lower = task.problem.lower();
  const Vector& upper = task.problem.upper();
  // A step that is meant to end on a bound must do so exactly, so it goes a hair further.
  trial_.x = (x + step * (1 + 4 * kRoundoff) * direction).cwiseMax(lower).cwiseMin(upper);
  return trial_.x != x;
}

// Overwrites the iterate's gradient, since nearly every trial that gets this far is accepted.
double Descent::slope_at_trial(InnerTask& task, const Vector& direction, bool first) {
  if (first) previous_gradient_.swap(gradient_);
  if (!task.problem.differentiate(trial_)) return kNaN;
  if (task.problem.rows() > 0) {
    task.problem.lagrangian_gradient(trial_, trial_multipliers_, gradient_);
    return gradient_.dot(direction);
  }
  double slope = 0;
  for_each_chunk(direction.size(), [&](auto part) {
    part(gradient_) = part(trial_.gradient);
    slope += part(gradient_).dot(part(direction));
  });
  return slope;
}

void Descent::restore_gradient(InnerTask& task, bool first) {
  if (first) {
    previous_gradient_.swap(gradient_);
  } else if (task.problem.differentiate(task.point)) {
    task.problem.lagrangian_gradient(task.point, task.multipliers, gradient_);
  }
}

void Descent::accept_trial(InnerTask& task, double value) {
  std::swap(task.point, trial_);
  task.multipliers.swap(trial_multipliers_);
  value_ = value;
  method_at_iterate_ = true;
}

// The iterate itself is the near end of the bracket: it moves to each trial point that lowers F,
// so the best point is never lost and needs no storage.
double Descent::search(InnerTask& task, const Vector& direction) {
  const double first_slope = first_slope_ = gradient_.dot(direction);
  if (!(first_slope < 0) || !std::isfinite(first_slope)) return 0;
  const double tolerated = noise(task);
  const double ceiling = value_ + tolerated;
  double near = 0;
  double near_slope = first_slope;
  double far = kInfinity;
  double expansion = kFirstExpansion;
  double step = 1;

  for (int trial = 0; trial < kMaxTrials; ++trial) {
    if (trial > 0) task.monitor.check();
    if (!place_trial(task, direction, step - near)) {
      if (far < kInfinity || trial > 0) break;
      // The model's step is below the spacing of the numbers; a longer one may not be.
      step = std::min(longest_step(task.problem, task.point.x, direction),
                      4 * kRoundoff * max_abs(task.point.x) / max_abs(direction));
      continue;
    }
    double value = kInfinity;
    if (task.problem.evaluate(trial_)) {
      method_at_iterate_ = false;
      value = trial_.objective + task.method.phi(trial_.values, trial_multipliers_);
    }
    const double fall = -(step - near) * near_slope;
    double rise = std::isfinite(value) ? value - value_ : kInfinity;
    bool lower = rise <= -kSufficientDecrease * fall;
    // Slopes may overrule F within its rounding, but forward differences are too biased for that.
    const bool blurred = !task.problem.model().rough_differences() && std::abs(rise) <= tolerated &&
                         value <= ceiling && fall <= 100 * tolerated;

    double slope = kNaN;
    if (lower || blurred) {
      slope = slope_at_trial(task, direction, near == 0);
      if (!std::isfinite(slope)) {
        lower = false;
        rise = kInfinity;
      } else if (blurred) {
        lower = slope <= -kOvershoot * first_slope;
        rise = 0.5 * (step - near) * (near_slope + slope);
      }
      if (!lower) restore_gradient(task, near == 0);
    }

    if (!lower) {
      far = step;
      step = near + (far - near) * interpolate(fall, rise, near > 0 ? 0.2 : 0.02);
      continue;
    }
    accept_trial(task, value);
    const double advance = step - near;
    near = step;
    near_slope = slope;
    if (slope >= kCurvature * first_slope || value < task.merit_floor) break;
    if (far < kInfinity) {
      step = std::min(0.5 * (near + far), near + 8 * advance);
    } else {
      const double room = longest_step(task.problem, task.point.x, direction);
      if (room <= kRoundoff * near || max_abs(task.point.x) > kHugeVariable) break;
      step = std::min(near * expansion, near + room);
      expansion *= 2;
    }
  }
  return near;
}

}  // namespace meritopt
