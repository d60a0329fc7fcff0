#include "inner/barrier/polish.hpp"

#include <algorithm>
#include <utility>

namespace meritopt {
namespace {

constexpr int kMostSteps = 6;
// On the diagonal, the first holds a variable or drops a row. The second lets active rows depend on
// each other.
constexpr double kHugeWeight = 1e20;
constexpr double kTinyWeight = 1e-10;
// The solution is near. A longer move, relative to the variables, shows a wrong active set.
constexpr double kLongestMove = 0.1;
// A variable this near a bound, relative to its size, was aimed at it.
constexpr double kOnBound = 1e-11;

// A variable or a row, with its multiplier, which is positive at the upper limit.
struct Entry {
  double value, lower, upper, multiplier;

  double limit(int side) const { return side > 0 ? upper : lower; }
};

// Calls `visit` with the number and the entry of each variable, and of each row if no cone is
// curved.
template <class Visit>
void for_entries(const Evaluator& problem, const Point& point, const Vector& gradient,
                 const Vector& multipliers, const Visit& visit) {
  const Index n = problem.variables();
  for (Index j = 0; j < n; ++j) {
    visit(j, Entry{point.x[j], problem.lower()[j], problem.upper()[j], -gradient[j]});
  }
  const ProductCone& cones = problem.cones();
  const Index rows = cones.separable() ? problem.rows() : 0;
  for (Index i = 0; i < rows; ++i) {
    visit(n + i, Entry{point.values[i], cones.lower()[i], cones.upper()[i], multipliers[i]});
  }
}

}  // namespace

Polish::Guess Polish::guess_active_set(const PolishTask& task) {
  Guess guess;
  const Index n = task.problem.variables();
  const bool separable = task.problem.cones().separable();
  sides_.assign(n + task.problem.rows(), 0);
  multipliers_ = task.multipliers;
  gradient_.resize(n);
  task.problem.lagrangian_gradient(task.point, task.multipliers, gradient_);
  for_entries(task.problem, task.point, gradient_, task.multipliers, [&](Index k, const Entry& e) {
    const int side = e.multiplier > 0 ? 1 : -1;
    const double gap = e.lower == e.upper ? 0 : std::abs(e.limit(side) - e.value);
    const double force = std::abs(e.multiplier);
    if (gap == kInfinity) return;
    // Without Newton steps, only a bound that is clearly active can be moved to.
    if (gap <= (separable ? force : 1e-3 * force)) sides_[k] = static_cast<signed char>(side);
    guess.any_bound = guess.any_bound || (k < n && sides_[k] != 0 && gap > 0);
    guess.doubt = std::max(guess.doubt, std::min(gap, force));
  });
  return guess;
}

// Holds the limits that the last step reached, and frees those that pull the wrong way.
bool Polish::revise_active_set(const PolishTask& task) {
  const Index n = task.problem.variables();
  const double slight = 0.01 * task.stop.tolerance();
  bool changed = false;
  for_entries(task.problem, task.spare, gradient_, multipliers_, [&](Index k, const Entry& e) {
    if (e.lower == e.upper) return;
    int side = sides_[k] * e.multiplier < -slight ? 0 : sides_[k];
    const double allowed = k < n ? 0 : slight;
    if (sides_[k] == 0 && e.value >= e.upper + allowed) side = 1;
    if (sides_[k] == 0 && e.value <= e.lower - allowed) side = -1;
    changed = changed || side != sides_[k];
    sides_[k] = static_cast<signed char>(side);
    if (k >= n && side * e.multiplier <= 0) multipliers_[k - n] = 0;
  });
  return changed;
}

// Puts the held variables of the spare point on their bounds, and differentiates it.
bool Polish::place(const PolishTask& task) {
  Evaluator& problem = task.problem;
  Vector& x = task.spare.x;
  for (Index j = 0; j < x.size(); ++j) {
    const double near = kOnBound * std::max(std::abs(x[j]), 1e-3);
    if (sides_[j] > 0 || x[j] > problem.upper()[j] - near) x[j] = problem.upper()[j];
    if (sides_[j] < 0 || x[j] < problem.lower()[j] + near) x[j] = problem.lower()[j];
    const double from = task.point.x[j];
    if (std::abs(x[j] - from) > kLongestMove * std::max(1.0, std::abs(from))) return false;
  }
  task.monitor.check();
  if (x == task.point.x) {
    task.spare = task.point;
  } else if (!problem.evaluate(task.spare) || !problem.differentiate(task.spare)) {
    return false;
  }
  problem.lagrangian_gradient(task.spare, multipliers_, gradient_);
  return true;
}

bool Polish::step(const PolishTask& task, BarrierSystem& system, bool factor) {
  Evaluator& problem = task.problem;
  Point& trial = task.spare;
  const Index n = problem.variables();
  const Index m = problem.rows();
  work_.resize(n + m);
  for (Index k = 0; k < n + m; ++k)
    work_[k] = (sides_[k] != 0) == (k < n) ? kHugeWeight : kTinyWeight;
  if (factor && !system.factor_at(problem, trial, multipliers_, work_)) return false;
  problem.lagrangian_gradient(trial, multipliers_, gradient_);
  for_entries(problem, trial, gradient_, multipliers_, [&](Index k, const Entry& e) {
    const bool held = sides_[k] != 0;
    work_[k] = k < n ? (held ? 0 : e.multiplier) : (held ? e.limit(sides_[k]) - e.value : 0);
  });
  system.solve_linear(work_.head(n), work_.tail(m));
  if (!all_finite(work_)) return false;
  for (Index i = 0; i < m; ++i) multipliers_[i] += sides_[n + i] != 0 ? work_[n + i] : 0;
  length_ = max_abs(work_.head(n).cwiseQuotient(trial.x.cwiseAbs().cwiseMax(1.0)));
  trial.x += work_.head(n);
  return place(task);
}

bool Polish::passes(const PolishTask& task, const Residuals& before) {
  const StopTest& stop = task.stop;
  const Residuals r = task.stop.measure(task.spare, multipliers_);
  const double allowed = 4 * before.debt + 0.1 * stop.tolerance() * before.unit;
  return stop.acceptable(r) && r.scaled <= std::max(before.scaled, stop.tolerance()) &&
         task.spare.objective <= task.point.objective + allowed;
}

bool Polish::run(const PolishTask& task, BarrierSystem& system) {
  const double tolerance = task.stop.tolerance();
  const Guess guess = guess_active_set(task);
  const bool may_step = task.may_factor && task.problem.cones().separable();
  const bool exact_enough = guess.doubt <= tolerance || !may_step;
  if (exact_enough && !guess.any_bound) return false;

  const Residuals before = task.stop.measure(task.point, task.multipliers);
  task.problem.prepare(task.spare);
  task.spare.x = task.point.x;
  if (!place(task)) return false;
  bool done = exact_enough && passes(task, before);
  if (!done && may_step) {
    if (!task.follows_barrier) system.reset(task.problem, task.point);
    const Index n = task.problem.variables();
    for (Index i = 0; i < multipliers_.size(); ++i) multipliers_[i] *= sides_[n + i] != 0 ? 1 : 0;
    bool changed = true;
    for (int k = 1; k <= kMostSteps && !done; ++k) {
      if (!step(task, system, changed)) return false;
      changed = revise_active_set(task);
      // An exact Hessian leaves an error of about the square of the step.
      const double error = system.exact_hessian() ? length_ * length_ : length_;
      done = ((!changed && error <= tolerance) || k == kMostSteps) && passes(task, before);
    }
  }
  if (!done) return false;
  std::swap(task.point, task.spare);
  task.multipliers = multipliers_;
  return true;
}

}  // namespace meritopt
