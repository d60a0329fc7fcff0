#include "driver/start.hpp"

#include <algorithm>

namespace meritopt {
namespace {

constexpr double kStepOffBound = 1e-2;
constexpr double kNudge = 1e-3;

// A move of between half of `distance` and all of it, turned round if it would leave the box.
double moved(const Evaluator& problem, Index j, double x, double distance, Random& random) {
  const double lower = problem.lower()[j];
  const double upper = problem.upper()[j];
  const double u = random.symmetric();
  const double size = std::min(std::max(1.0, std::abs(x)), 0.5 * (upper - lower));
  const double step = distance * size * 0.5 * (u + std::copysign(1.0, u));
  return x + step > lower && x + step < upper ? x + step : x - step;
}

bool adopt_spare(Workspace& work) {
  if (work.spare.x == work.point.x) return work.problem.differentiate(work.point);
  if (!work.problem.evaluate(work.spare) || !work.problem.differentiate(work.spare)) {
    work.problem.differentiate(work.point);
    return false;
  }
  std::swap(work.point, work.spare);
  return true;
}

bool step_off_bounds(Workspace& work) {
  work.problem.prepare(work.spare);
  for (Index j = 0; j < work.point.x.size(); ++j) {
    const double lower = work.problem.lower()[j];
    const double upper = work.problem.upper()[j];
    const double x = work.point.x[j];
    const double step = kStepOffBound * std::min(std::max(1.0, std::abs(x)), upper - lower);
    work.spare.x[j] = x == lower ? x + step : (x == upper ? x - step : x);
  }
  if (work.spare.x == work.point.x || !work.problem.evaluate(work.spare)) return false;
  std::swap(work.point, work.spare);
  return true;
}

}  // namespace

bool move_to(Workspace& work, const Transform& transform, Input x) {
  work.problem.prepare(work.spare);
  transform.point_forward(work.problem, x, work.spare.x);
  return adopt_spare(work);
}

bool perturb(Workspace& work, double distance, Random& random) {
  work.problem.prepare(work.spare);
  for (Index j = 0; j < work.point.x.size(); ++j) {
    work.spare.x[j] = moved(work.problem, j, work.point.x[j], distance, random);
  }
  return adopt_spare(work);
}

double distance_from_start(Workspace& work, const Transform& transform) {
  work.problem.prepare(work.spare);
  transform.point_forward(work.problem, work.problem.model().problem().x0, work.spare.x);
  double distance = 0;
  for (Index j = 0; j < work.point.x.size(); ++j) {
    const double start = work.spare.x[j];
    distance =
        std::max(distance, std::abs(work.point.x[j] - start) / std::max(1.0, std::abs(start)));
  }
  return distance;
}

const char* evaluate_start(Workspace& work, Scaler& scaler, bool gradients) {
  const auto differentiable = [&] {
    if (gradients && work.problem.affine()) return work.problem.differentiate(work.point);
    return !gradients || scaler.variables().measure(work.problem, work.point, work.spare);
  };
  if (work.problem.evaluate(work.point) && differentiable()) return nullptr;
  if (step_off_bounds(work) && differentiable()) return nullptr;
  if (!std::isfinite(work.point.objective)) return "the objective is NaN or infinite at the start";
  return all_finite(work.point.values) ? "a derivative is NaN or infinite at the start"
                                       : "a constraint is NaN or infinite at the start";
}

void nudge_idle_variables(Workspace& work) {
  Evaluator& problem = work.problem;
  const Point& point = work.point;
  const Pattern& pattern = problem.jacobian_pattern();
  // Forward differences of a flat function are not quite zero.
  const double flat = problem.model().differenced() ? 1e-7 : 0;
  Random random(3);
  bool any = false;
  for (Index j = 0; j < point.x.size(); ++j) {
    bool idle = std::abs(point.gradient[j]) <= flat && problem.lower()[j] < problem.upper()[j];
    if (idle && point.jacobian.size() > 0) {
      const int first = pattern.start[j];
      idle = max_abs(point.jacobian.segment(first, pattern.start[j + 1] - first)) <= flat;
    }
    if (!idle) continue;
    if (!any) {
      problem.prepare(work.spare);
      work.spare.x = point.x;
    }
    work.spare.x[j] = moved(problem, j, point.x[j], kNudge, random);
    any = true;
  }
  if (any) adopt_spare(work);
}

void load_multipliers(Workspace& work, const Transform& transform, const Result& warm_start) {
  transform.multipliers_forward(work.problem, warm_start, work.multipliers);
  try {
    work.problem.cones().project_on_polar(work.multipliers);
  } catch (...) {
    work.multipliers.setZero();  // A stop must not leave them outside the polar cone.
    throw;
  }
}

}  // namespace meritopt
