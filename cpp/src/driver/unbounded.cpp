#include "driver/unbounded.hpp"

#include <algorithm>
#include <utility>

#include "cones/cone_model.hpp"

namespace meritopt {
namespace {

// Far out, points that differ by this share of x count as the same.
constexpr double kFarRounding = 1e-9;
// Its square must not overflow.
constexpr double kLowestObjective = -1e100;
// A subproblem is unbounded once F has fallen by this many times what the data could explain.
constexpr double kUnboundedFall = 1e12;
// The problem is, if x is then this many times the data's size.
constexpr double kSteepRay = 1e3;
// An iterate is far out once x is this many times the data's size and f has fallen by this many
// times its first value. A stall at the square of that distance counts as unboundedness.
constexpr double kFarOut = 1e6;
constexpr double kLongFall = 10;

double largest_finite(Input values) {
  double largest = 0;
  for (const double value : values) {
    if (std::isfinite(value)) largest = std::max(largest, std::abs(value));
  }
  return largest;
}

// Whether f, or an entry of x that started small, is beyond any finite number that a user means.
bool ran_off(Workspace& work) {
  if (work.point.objective / work.problem.scaling().objective < kLowestObjective) return true;
  const double start = max_abs(view(work.problem.model().problem().x0));
  return max_abs(view(work.problem.user_x(work.point.x))) >= std::max(kHugeVariable, 1e6 * start);
}

// Far out, rounding alone violates a constraint in proportion to the size of its terms.
// Whether a move within the rounding of the iterate would remove its violation. If `strict`, each
// variable may move by a share of its own size, and not of the largest.
bool nearly_feasible(Workspace& work, bool strict = false) {
  Point& point = work.point;
  const double tolerance = work.stop.tolerance();
  if (!all_finite(point.values)) return false;
  const double violation = work.stop.measure_violation(point).scaled_infeasibility;
  const double reach = kFarRounding * max_abs(point.x);
  if (violation > std::max(reach, tolerance)) return false;
  if (violation <= tolerance || work.problem.affine_constraints()) return true;

  // A step within that reach must remove the violation, which it does not for a function that
  // levels off, like log x. The largest are judged and set aside, so that they hide no other.
  if (!work.problem.differentiate(point)) return false;
  Vector excess(work.problem.rows());
  Vector slopes;
  work.problem.cones().excess(point.values, excess);
  for (double largest = max_abs(excess); largest > tolerance; largest = max_abs(excess)) {
    slopes.setZero(point.x.size());
    work.problem.add_transposed_jacobian(point, excess, slopes);
    const auto room = (kFarRounding * point.x.cwiseAbs()).cwiseMax(strict ? 0.0 : reach);
    const auto down = (point.x - work.problem.lower()).cwiseMin(room);
    const auto up = (work.problem.upper() - point.x).cwiseMin(room);
    const double fall = slopes.cwiseMax(0.0).dot(down) - slopes.cwiseMin(0.0).dot(up);
    if (!(fall >= largest * largest)) return false;
    excess = (excess.array().abs() < 0.1 * largest).select(excess, 0);
  }
  return true;
}

// A slope promises too much where the violation has a positive minimum nearby, so go there.
bool stays_on_ray(const Unboundedness::Parts& parts) {
  Workspace& work = parts.work;
  const auto feasible = [&work](const Point& point) {
    return work.stop.measure_violation(point).scaled_infeasibility <= work.stop.tolerance();
  };
  if (work.problem.affine_constraints() || feasible(work.point)) return true;
  const double objective = work.point.objective;
  Point last = work.spare;  // Restarts overwrite it.
  Random random(4);
  parts.restoration.run(work, parts.transform, parts.restorer, feasible, random);
  std::swap(work.spare, last);
  return work.point.objective < objective + 0.9 * std::abs(objective) &&
         nearly_feasible(work, true);
}

}  // namespace

void Unboundedness::begin(Workspace& work) {
  const Evaluator& problem = work.problem;
  const Point& point = work.point;
  extent_ = std::max({1.0, max_abs(point.x), max_abs(point.values), largest_finite(problem.lower()),
                      largest_finite(problem.upper())});
  for (const auto& [kind, offset, size] : problem.cones().blocks()) {
    if (!model_of(kind).separable()) continue;
    for (const Input limits : {problem.cones().interval_lower(), problem.cones().interval_upper()})
      extent_ = std::max(extent_, largest_finite(limits.subspan(offset, size)));
  }
  const double slope = point.derivative_stamp != 0 ? max_abs(point.gradient) : 0;
  low_objective_ = point.objective - kLongFall * std::max(1.0, std::abs(point.objective));
  floor_ = -kUnboundedFall * std::max({1.0, std::abs(point.objective), slope * extent_});
  work.stop.set_horizon(kFarOut * extent_, low_objective_);
}

// The ray is that of a problem that only looked linear, so it is tried on the true functions.
bool Unboundedness::follow(Input ray, Workspace& work) const {
  const double length = kFarOut * kFarOut * std::max(extent_, max_abs(work.point.x));
  const double promised = work.point.objective + 0.5 * length * work.point.gradient.dot(view(ray));
  work.problem.prepare(work.spare);
  work.spare.x = work.point.x + length * view(ray);
  if (!work.problem.evaluate(work.spare) || !(work.spare.objective < promised)) return false;
  std::swap(work.point, work.spare);
  return true;
}

Ending Unboundedness::judge(const Ending& ending, const Parts& parts) {
  Workspace& work = parts.work;
  const Outcome outcome = ending.outcome;
  const bool steep = outcome == Outcome::kDiverged && work.point.objective < 0.5 * floor_;
  const double size = max_abs(work.point.x);
  Ending otherwise = ending;
  bool far = false;
  if (outcome == Outcome::kProvedUnbounded) {
    otherwise = {Outcome::kStalled, "the iterates run off along a ray"};
    far = follow(ending.certificate, work);
  } else if (outcome == Outcome::kDiverged) {
    far = size >= kHugeVariable || (steep && (size >= kSteepRay * extent_ || ran_off(work)));
  } else if (outcome <= Outcome::kBadlyScaled && parts.recorder.feasible() &&
             (!parts.recorder.solved() || parts.recorder.doubt() != Doubt::kNone)) {
    // Rescaling can take a solve further, until the spacing of the numbers exceeds 1.
    far = (parts.rescaled && ran_off(work)) ||
          size > (parts.rescalable ? std::max(1 / kRoundoff, kSteepRay * kFarOut * extent_)
                                   : kFarOut * kFarOut * extent_);
  }
  if (!far && steep && nearly_feasible(work)) {
    parts.recorder.measure();
    floor_ = kUnboundedFall * work.point.objective;
    return {Outcome::kSteepFall, "the objective has fallen far, but x is not large"};
  }
  const bool fell = work.point.objective < low_objective_ ||
                    (parts.rescaled && outcome != Outcome::kDiverged && ran_off(work));
  const bool on_rays = outcome == Outcome::kProvedUnbounded && work.problem.affine_constraints();
  if (!far || !fell || !(on_rays || (nearly_feasible(work) && stays_on_ray(parts)))) {
    return otherwise;
  }
  if (parts.recorder.feasible()) parts.recorder.keep_iterate();
  return {Outcome::kRay, "the objective falls without limit along nearly feasible points"};
}

}  // namespace meritopt
