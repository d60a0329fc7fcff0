#include "driver/units.hpp"

#include <algorithm>
#include <cmath>

namespace meritopt {
namespace {

constexpr Index kLargestKeptGradient = 10000;
// Slopes that promise this many tolerances cast grave doubt on a solution.
constexpr double kClearPromise = 100;
// A share of the objective's unit that matters.
constexpr double kClearChange = 1e-4;
// An f that tends to zero would change by its own size for ever, so its unit is at least this share
// of its range.
constexpr double kLeastUnit = 1e-8;

// A slope of f is ignored if it or its variable has changed by less than the first share since the
// start, and the multipliers leave more than the second share of it.
constexpr double kSameSlope = 1e-3;
constexpr double kUnbalanced = 1e-2;
// Units within this factor of each other are much the same.
constexpr double kSameUnits = 16;
constexpr double kOutgrown = 1e6;
constexpr double kDeepestShrink = 1e-12;

double unit_of(const Scaling& scaling, Index j) {
  return scaling.variables.size() > 0 ? scaling.variables[j] : 1;
}

double user_objective(const Workspace& work) {
  return work.point.objective / work.problem.scaling().objective;
}

// From a slope in the scaled problem.
double user_slope(const Workspace& work, Index j, double slope) {
  return slope / (work.problem.scaling().objective * unit_of(work.problem.scaling(), j));
}

// How far variable j can go downhill. The spare point holds the Lagrangian's gradient.
double room(const Workspace& work, Index j) {
  const double x = work.point.x[j];
  return work.spare.gradient[j] > 0 ? x - work.problem.lower()[j] : work.problem.upper()[j] - x;
}

void find_slopes(Workspace& work) {
  work.problem.prepare(work.spare);
  work.problem.lagrangian_gradient(work.point, work.multipliers, work.spare.gradient);
}

bool differ(double a, double b) { return std::max(a / b, b / a) > kSameUnits; }

}  // namespace

void Units::begin(const Workspace& work, bool watch_slopes) {
  first_objective_ = work.point.objective;
  watching_ = watch_slopes && work.point.x.size() <= kLargestKeptGradient;
  first_gradient_ = work.point.gradient.head(watching_ ? work.point.x.size() : 0);
}

double Units::objective_unit(const Workspace& work) {
  const double unit = work.point.derivative_stamp != 0 ? work.stop.unit(work.point)
                                                       : std::abs(work.point.objective);
  return std::max(unit, kLeastUnit * work.stop.range()) / work.problem.scaling().objective;
}

bool Units::ignored(const Workspace& work, Index j, double unit) const {
  if (!watching_) return false;
  const double slope = user_slope(work, j, work.point.gradient[j]);
  const double left = std::abs(work.spare.gradient[j]);
  const double start = work.problem.model().problem().x0[j];
  const double x = work.point.x[j] * unit_of(work.problem.scaling(), j);
  const bool linear = std::abs(slope - first_gradient_[j]) <= kSameSlope * std::abs(slope);
  // A variable may also end at its start because it belongs there, and then its slope has gone.
  const bool unmoved = std::abs(x - start) < kSameSlope * std::abs(start) &&
                       std::abs(slope) > work.stop.tolerance() * std::abs(first_gradient_[j]);
  return slope != 0 && (linear || unmoved) &&
         left > kUnbalanced * std::abs(work.point.gradient[j]) &&
         left * room(work, j) > kClearChange * unit * work.problem.scaling().objective;
}

Doubt Units::doubt(Workspace& work, const Residuals& residuals) const {
  const double promise = std::min(residuals.promise, residuals.remainder);
  if (flatter(work, residuals) || promise > kClearPromise * work.stop.tolerance())
    return Doubt::kGrave;
  return !work.stop.confirmed(residuals) || ignores_a_slope(work) ? Doubt::kSlight : Doubt::kNone;
}

bool Units::flatter(const Workspace& work, const Residuals& residuals) const {
  const Evaluator& problem = work.problem;
  if (!watching_ || problem.scaling().variables.size() == 0) return false;
  // The steps of differences rest on the units.
  const bool outgrown = problem.model().differenced() && !problem.affine_constraints() &&
                        max_abs(work.point.x) > kOutgrown;
  return outgrown || residuals.bare_violation > work.stop.tolerance();
}

bool Units::ignores_a_slope(Workspace& work) const {
  if (!watching_) return false;
  find_slopes(work);
  const double unit = objective_unit(work);
  for (Index j = 0; j < first_gradient_.size(); ++j) {
    if (ignored(work, j, unit)) return true;
  }
  return false;
}

// The variable's own size, unless that is only a stand-in for zero. Then it is the distance over
// which the variable matters to f.
double Units::magnitude(const Workspace& work, Index j, double unit) const {
  const Point& point = work.point;
  double terms = std::abs(point.gradient[j]);
  if (point.jacobian.size() > 0) {
    const Pattern& pattern = work.problem.jacobian_pattern();
    for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
      terms += std::abs(point.jacobian[k] * work.multipliers[pattern.row[k]]);
    }
  }
  const double old = unit_of(work.problem.scaling(), j);
  if (unit == 0) return std::max(std::abs(point.x[j]) * old, std::min(old, 1.0));
  double length = unit / user_slope(work, j, terms);
  if (ignored(work, j, unit))
    return std::max(std::abs(point.x[j]) * old, std::min(length, room(work, j) * old));
  if (watching_) {
    const double fall = std::max(unit, std::abs(user_objective(work) - first_objective_));
    length = std::fmin(length, fall / std::abs(first_gradient_[j]));
  }
  const double width = work.problem.upper()[j] - work.problem.lower()[j];
  const double size = std::max(std::abs(point.x[j]) * old, std::min({length, old, 1.0}));
  return width > 0 ? std::min(size, width * old) : old;
}

bool Units::renew(Workspace& work, Scaler& scaler, ScalingFor purpose) {
  Evaluator& problem = work.problem;
  find_slopes(work);
  const double unit = objective_unit(work);
  magnitudes_.resize(problem.variables());
  for (Index j = 0; j < magnitudes_.size(); ++j)
    magnitudes_[j] =
        std::max(magnitude(work, j, unit), kDeepestShrink * unit_of(problem.scaling(), j));
  old_ = problem.scaling();
  // A stop may come while the units change, and zero is right in all of them.
  work.multipliers.setZero();
  problem.unscale(work.point);
  if (!scaler.variables().adopt(problem, work.point, magnitudes_)) return false;
  scaler.apply(problem, work.point, work.spare, purpose);
  work.stop.rescale();

  const Scaling& now = problem.scaling();
  bool changed = differ(now.objective, old_.objective);
  for (Index j = 0; j < problem.variables(); ++j)
    changed = changed || differ(unit_of(now, j), unit_of(old_, j));
  for (Index i = 0; i < problem.rows(); ++i) changed = changed || differ(now.rows[i], old_.rows[i]);
  return changed;
}

}  // namespace meritopt
