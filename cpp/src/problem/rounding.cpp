#include "problem/rounding.hpp"

#include <algorithm>

#include "linalg/random.hpp"

namespace meritopt {
namespace {

// Multipliers this many times the gradient show that the constraints have none.
constexpr double kRunawayMultiplier = 1e6;
// The slopes' error is their change over a move by this share of x. A slope is lost in it up to the
// second factor.
constexpr double kLastDigits = 8 * kRoundoff;
constexpr double kWithinError = 100;
constexpr int kErrorSamples = 2;

// Whether each slope of the Lagrangian that fails the tolerance is within its measured error.
bool slopes_are_rounding(Evaluator& problem, double tolerance, const Point& point, Input y,
                         Point& spare) {
  const Scaling& scaling = problem.scaling();
  const auto unit = [&](Index j) {
    return scaling.variables.size() > 0 ? scaling.variables[j] : 1;
  };
  const Index n = point.x.size();
  double steepest = scaling.objective;
  for (Index j = 0; j < n; ++j)
    steepest = std::max(steepest, std::abs(point.gradient[j]) / unit(j));
  Vector slopes(n);
  Vector moved(n);
  Vector errors = kRoundoff * point.gradient.cwiseAbs();
  problem.lagrangian_gradient(point, y, slopes);
  problem.prepare(spare);
  Random random(7);
  for (int sample = 0;; ++sample) {
    bool explained = true;
    for (Index j = 0; j < n; ++j) {
      const double x = point.x[j];
      const double room = slopes[j] > 0 ? x - problem.lower()[j] : problem.upper()[j] - x;
      const double allowed = std::max(tolerance * steepest * unit(j), kWithinError * errors[j]);
      explained = explained && (std::abs(slopes[j]) <= allowed || room * unit(j) <= tolerance);
      const double u = random.symmetric();
      spare.x[j] = x + kLastDigits * std::max(std::abs(x), 1e-2) * (u + std::copysign(1.0, u));
    }
    if (explained || sample == kErrorSamples) return explained;
    if (!problem.evaluate(spare) || !problem.differentiate(spare)) return false;
    problem.lagrangian_gradient(spare, y, moved);
    errors = errors.cwiseMax((moved - slopes).cwiseAbs());
  }
}

}  // namespace

bool accept_within_rounding(Evaluator& problem, StopTest& stop, Point& point, Input multipliers,
                            double promise, Point& spare) {
  if (!(promise <= stop.tolerance()) ||
      max_abs(view(multipliers)) >= kRunawayMultiplier * std::max(1.0, max_abs(point.gradient))) {
    return false;
  }
  // Differences have measured their own noise.
  if (!problem.model().differenced()) {
    const bool lost = slopes_are_rounding(problem, stop.tolerance(), point, multipliers, spare);
    if (!problem.differentiate(point) || !lost) return false;
  }
  stop.vouch(point, promise, true);
  return stop.acceptable(stop.measure(point, multipliers));
}

}  // namespace meritopt
