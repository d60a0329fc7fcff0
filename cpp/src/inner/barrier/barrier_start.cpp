// BarrierSystem's set-up and its first iterate.
#include <algorithm>
#include <cmath>
#include <utility>

#include "inner/barrier/barrier_system.hpp"
#include "kkt/limits.hpp"

namespace meritopt {
namespace {

// A cold start lies this far inside its limits, relative to their size and to their distance.
constexpr double kColdPush = 1e-2;
constexpr double kConePush = 1e-3;
// A first dual is at most this multiple of nu / gap.
constexpr double kFirstDualSpread = 1e3;
constexpr double kFirstDualPerNu = 10;
// Fitted multipliers above this come from a nearly singular Jacobian.
constexpr double kLargestFitted = 1e3;
constexpr int kStartAttempts = 4;

}  // namespace

void BarrierSystem::read_limits(const Evaluator& problem) {
  lower_.resize(variables_ + rows_);
  upper_.resize(variables_ + rows_);
  lower_.head(variables_) = problem.lower();
  upper_.head(variables_) = problem.upper();
  lower_.tail(rows_) = view(problem.cones().lower());
  upper_.tail(rows_) = view(problem.cones().upper());
  limits_.assign(problem);
  classify_rows(problem.cones(), row_kinds_);
  has_schur_ = std::count(row_kinds_.begin(), row_kinds_.end(), Row::kEliminatedCone) > 0;
}

FactorCost BarrierSystem::predict(Evaluator& problem, const Point& point) {
  exact_ = problem.has_hessian();
  if (exact_) {
    // Unit multipliers let every constraint show its pattern.
    cone_work_.setOnes(problem.rows());
    problem.hessian(point, cone_work_, hessian_);
  } else {
    model_.reset(problem.variables(), problem.rows());
  }
  cones_.assign(problem.cones(), problem.resources());
  return system_.analyse(problem, hessian_pattern(problem), cones_, true);
}

void BarrierSystem::resize(BarrierStep& step) const {
  step.w.setZero(variables_ + rows_);
  step.y.setZero(rows_);
  step.z.setZero(z_.size());
  step.cone_z.setZero(has_cones_ ? rows_ : 0);
}

void BarrierSystem::reset(Evaluator& problem, const Point& point) {
  variables_ = problem.variables();
  rows_ = problem.rows();
  exact_ = problem.has_hessian();
  if (!exact_) model_.reset(variables_, rows_);
  system_.reset(exact_ ? SystemClass::kIndefinite : SystemClass::kQuasiNewton);
  cones_.assign(problem.cones(), problem.resources());
  has_cones_ = cones_.degree() > 0;
  analysed_version_ = -1;
  hessian_current_ = false;
  read_limits(problem);

  for (BarrierPoint* at : {&current_, &trial_}) {
    at->w.setZero(variables_ + rows_);
    at->y.setZero(rows_);
    at->gaps.setOnes(limits_.size());
    at->residual.resize(rows_);
  }
  problem.prepare(trial_point_);
  trial_point_.jacobian.resize(point.jacobian.size());
  z_.resize(limits_.size());
  anchor_.setZero(rows_);
  cone_z_.setZero(has_cones_ ? rows_ : 0);
  for (Vector* v : {&gradient_, &sigma_, &work_}) v->resize(variables_ + rows_);
  row_diagonal_.resize(rows_);
  cone_work_.resize(rows_);
  change_.resize(exact_ ? 0 : variables_);
}

// Moves entries first to last - 1 of w inside their limits. A cold start keeps a relative
// distance; a warm one the distance that the multiplier in `gradient_` and nu call for.
void BarrierSystem::push_inside(Index first, Index last, double push, bool relative) {
  for (Index i = first; i < last; ++i) {
    const double width = upper_[i] - lower_[i];
    const auto margin = [&](double limit, double multiplier) {
      if (relative) return push * std::min(std::max(1.0, std::abs(limit)), width);
      return std::min(push * nu_ / std::max(multiplier, std::sqrt(nu_)), 0.25 * width);
    };
    double& w = current_.w[i];
    if (lower_[i] > -kInfinity) w = std::max(w, lower_[i] + margin(lower_[i], gradient_[i]));
    if (upper_[i] < kInfinity) w = std::min(w, upper_[i] - margin(upper_[i], -gradient_[i]));
  }
}

void BarrierSystem::start_duals(InnerTask& task, Start start) {
  for (Index k = 0; k < z_.size(); ++k) {
    const double central = nu_ / current_.gaps[k];
    if (start == Start::kWarm) {
      z_[k] = std::clamp(limits_.sign[k] * gradient_[limits_.stacked(k)], central,
                         kFirstDualSpread * central);
    } else {
      z_[k] = std::min(kFirstDualPerNu * nu_, kFirstDualSpread * central);
      // This gives the first Hessian the inequalities' curvature.
      if (k >= limits_.on_variables) current_.y[limits_.index[k]] -= limits_.sign[k] * z_[k];
    }
  }
  if (!has_cones_) return;
  cones_.center_dual(current_.w.tail(rows_), nu_, cone_z_);
  for (Index i = 0; i < rows_; ++i) {
    if (!in_cone(row_kinds_[i])) continue;
    if (start == Start::kWarm) cone_z_[i] -= task.multipliers[i];
    current_.y[i] = -cone_z_[i];
  }
}

bool BarrierSystem::start(InnerTask& task, Start start, double nu) {
  const bool cold = start == Start::kCold;
  nu_ = nu;
  if (!cold) current_.y = task.multipliers;
  task.problem.lagrangian_gradient(task.point, current_.y, gradient_.head(variables_));
  gradient_.tail(rows_) = -current_.y;

  double push = cold ? kColdPush : 1;
  for (int attempt = 0;; ++attempt, push *= 1e-2) {
    if (attempt == kStartAttempts) return false;
    current_.w.head(variables_) = task.point.x;
    push_inside(0, variables_, push, cold);
    trial_point_.x = current_.w.head(variables_);
    if (trial_point_.x == task.point.x) break;
    if (task.problem.evaluate(trial_point_) && task.problem.differentiate(trial_point_)) {
      std::swap(task.point, trial_point_);
      break;
    }
  }
  current_.w.tail(rows_) = task.point.values;
  push_inside(variables_, variables_ + rows_, cold ? kColdPush : 1, cold);
  if (has_cones_) {
    // As far inside as the start is outside, so that the first steps have room.
    const double outside = task.stop.measure_violation(task.point).scaled_infeasibility;
    cones_.push_inside(current_.w.tail(rows_),
                       std::max(outside, cold ? kConePush : std::sqrt(nu_)));
  }
  for (Index k = 0; k < z_.size(); ++k) {
    current_.gaps[k] = std::max(limits_.gap(k, current_.w[limits_.stacked(k)]),
                                kRoundoff * std::abs(limits_.value[k]));
  }
  start_duals(task, start);
  return true;
}

// With zero multipliers, the first Hessian would lack the equalities' curvature.
void BarrierSystem::fit_multipliers(InnerTask& task, BarrierStep& step) {
  errors(task);
  hessian_current_ = true;
  const bool factored = drop_curvature(task) && factor(1);
  hessian_current_ = false;
  if (!factored) return;
  // `errors` has left the gradient of the Lagrangian in `work_`.
  step.w = -work_;
  for (Index i = 0; i < rows_; ++i) {
    const Index k = variables_ + i;
    step.y[i] = row_kinds_[i] == Row::kInequality ? step.w[k] / sigma_[k] : 0;
  }
  const double error = solve_linear(step.w.head(variables_), step.y);
  if (!(error < 1) || !(max_abs(step.y) <= kLargestFitted)) return;
  for (const int i : limits_.equalities) current_.y[i] += step.y[i];
  assess(task.point, current_);
}

}  // namespace meritopt
