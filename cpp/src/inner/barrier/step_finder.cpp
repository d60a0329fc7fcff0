#include "inner/barrier/step_finder.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kkt/kkt_system.hpp"

namespace meritopt {
namespace {

// The search for a shift follows Waechter and Biegler (2006).
constexpr double kFirstShift = 1e-4;
constexpr double kLeastShift = 1e-20;
constexpr double kLargestShift = 1e25;
constexpr double kShiftDecay = 3;
constexpr double kShiftGrowth = 8;
constexpr double kFirstShiftGrowth = 100;
constexpr double kGaussNewtonShift = 1e-6;
// A shift above this at a solution is more than a singular Hessian explains.
constexpr double kSaddleShift = 1e-3;

// Damping rises after a step that was cut below the first share, and falls after one that kept the
// second.
constexpr double kShortStep = 0.1;
constexpr double kLongStep = 0.9;
constexpr double kDampingDecay = 10;
constexpr double kLargestDampingGrowth = 1e4;
constexpr double kLeastDamping = 1e-10;

// After a failed line search: how often to try again, and with what least shift.
constexpr int kAttempts = 3;
constexpr double kShiftAfterFailure = 1e-2;
constexpr double kGrowthAfterFailure = 1e3;

}  // namespace

void StepFinder::reset(const BarrierSystem& system) {
  system.resize(step_);
  search_.reset(system);
  shift_ = needed_shift_ = damping_ = length_ = 0;
}

bool StepFinder::settle(InnerTask& task, BarrierSystem& system) {
  return system.try_step(task, step_, 0) && system.accept(task, step_, 0);
}

bool StepFinder::met_negative_curvature() const {
  return shift_ > std::max(100 * damping_, kSaddleShift);
}

double StepFinder::decrement() const {
  const bool whole = length_ >= kLongStep && step_.dual_limit >= 0.5 && shift_ == 0;
  return whole ? search_.curvature() : kInfinity;
}

double StepFinder::next_shift(double shift, bool first) const {
  if (needed_shift_ == 0) return shift == 0 ? kFirstShift : kFirstShiftGrowth * shift;
  const double remembered = first ? std::max(kLeastShift, needed_shift_ / kShiftDecay) : 0;
  return std::max(kShiftGrowth * shift, remembered);
}

// Raises the shift from `least` until the matrix has the right inertia and the step is accurate.
bool StepFinder::find_direction(InnerTask& task, BarrierSystem& system, double least) {
  KktSystem& linear = system.linear_system();
  // The violation alone is minimised far faster by Gauss-Newton steps than under a large shift.
  const bool flat = task.point.objective == 0 && max_abs(task.point.gradient) == 0;
  bool may_drop =
      (task.problem.objective_ignored() || flat) && system.exact_hessian() && !system.has_cones();
  for (double shift = least; shift < kLargestShift;) {
    task.monitor.check();
    if (system.factor(shift)) {
      const double error = system.solve(task, system.current().residual, step_);
      const SolveQuality quality = linear.review(error, shift > least);
      if (quality == SolveQuality::kRetry) {
        // Rounding in the factor also fakes negative curvature, so the search starts over.
        task.monitor.log(
            1, "newton: inaccurate solve; next: double-double precision, or more regularisation");
        needed_shift_ = 0;
        shift = least;
        continue;
      }
      if (quality == SolveQuality::kUsable) {
        shift_ = shift;
        if (shift > damping_) needed_shift_ = shift;
        return true;
      }
    }
    if (std::exchange(may_drop, false)) {
      if (!system.drop_curvature(task)) return false;
      shift = least = std::max(least, kGaussNewtonShift);
    } else {
      shift = next_shift(shift, shift == least);
    }
  }
  return false;
}

// A step that had to be cut far back shows that the model is too flat. As in the method of
// Levenberg and Marquardt, the next steps then get a shift that would have shortened it.
void StepFinder::adapt_damping(BarrierSystem& system) {
  const double kept = length_ / step_.primal_limit;
  if (kept > kLongStep) damping_ = damping_ > kLeastDamping ? damping_ / kDampingDecay : 0;
  if (kept >= kShortStep) return;
  const Vector& weights = system.linear_system().shift_weights();
  const double curvature =
      search_.curvature() / step_.w.head(weights.size()).cwiseAbs2().dot(weights);
  if (!std::isfinite(curvature)) return;
  const double most = kLargestDampingGrowth * std::max(kFirstShift, damping_);
  damping_ = std::max(2 * damping_, std::min(curvature * kShortStep / kept, most));
}

bool StepFinder::advance(InnerTask& task, BarrierSystem& system) {
  if (!system.linearize(task)) return false;
  double least = damping_;
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    if (!find_direction(task, system, least)) return false;
    length_ = search_.search(task, system, step_);
    if (length_ > 0) {
      adapt_damping(system);
      return true;
    }
    // Forward differences are the likelier fault, and the merit loop can mend that.
    if (task.problem.model().rough_differences()) return false;
    if (attempt == 0 && !system.exact_hessian()) {
      system.forget_curvature();
    } else {
      least = std::max(kGrowthAfterFailure * shift_, kShiftAfterFailure);
    }
    if (!system.linearize(task)) return false;
  }
  return false;
}

}  // namespace meritopt
