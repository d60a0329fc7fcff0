// Semismooth Newton on F. Each step minimises a damped quadratic model over the box by
// preconditioned conjugate gradients, fixing variables as they meet their bounds.
#include <algorithm>

#include "inner/conjugate_gradients.hpp"
#include "inner/descent.hpp"
#include "inner/matrix_penalty.hpp"
#include "inner/merit_hessian.hpp"

namespace meritopt {
namespace {

/// Iterations after which the merit loop gets a look at the iterate.
constexpr int kNewtonStepShare = 100;
constexpr int kNewtonPatience = 10;
/// The residual of the Newton system is cut by at least this factor.
constexpr double kLoosestForcing = 0.1;
/// Products that one step may take.
constexpr int kMaxProducts = 500;
/// Times that one step may meet bounds and go on along them.
constexpr int kMaxFaces = 10;
/// The damping is |gradient| / reach, so a step in a flat direction is about `reach` long. The
/// reach grows by this factor after a full step.
constexpr double kReachGrowth = 4;

class NewtonCgSolver final : public InnerSolver {
 public:
  const char* name() const override { return "newton-cg"; }

  double reset(Evaluator& problem, const Point& point, Start /*start*/) override {
    descent_.reserve(problem);
    hessian_.reserve(problem);
    step_.resize(problem.variables());
    cg_.reserve(problem.variables());
    if (problem.bounded()) {
      base_.resize(problem.variables());
      base_residual_.resize(problem.variables());
    }
    reach_ = 10 * std::max(1.0, point.x.norm());
    return matrix_penalty(problem, point);
  }

  InnerOutcome minimize(InnerTask& task) override {
    InnerOutcome outcome;
    if (!descent_.begin(task)) return outcome;
    double length = 0;
    products_ = 0;
    for (;; ++outcome.iterations) {
      task.monitor.check();
      const std::optional<InnerStatus> verdict = descent_.verdict(task, kNewtonPatience);
      if (task.monitor.logs(2)) {
        task.monitor.log(2, "  newton-cg %4d  F %.10e  gradient %.2e  step %.2e  products %d",
                         outcome.iterations, descent_.value(), descent_.projected_gradient(),
                         length, products_);
      }
      if (verdict || outcome.iterations == kNewtonStepShare) {
        outcome.status = verdict.value_or(InnerStatus::kUnfinished);
        return outcome;
      }
      descent_.bring_method_to_iterate(task);
      if (!task.problem.differentiate(task.point)) return outcome;
      hessian_.assign(task, descent_.gradient(), descent_.spare_point());
      find_step(task);
      length = descent_.search(task, step_);
      if (length == 0) {
        find_gradient_step(task);
        length = descent_.search(task, step_);
        if (length == 0) return outcome;
      }
      reach_ = length >= 1 ? std::min(reach_ * kReachGrowth * length, kHugeVariable)
                           : reach_ * std::max(length, 0.1);
    }
  }

 private:
  /// Sets cg_.residual to the negative gradient, and cg_.weights to the preconditioner's inverse,
  /// which is zero for the variables that are fixed.
  void begin_step(const InnerTask& task) {
    const Vector& gradient = descent_.gradient();
    cg_.residual = -gradient;
    for (Index i = 0; task.problem.bounded() && i < gradient.size(); ++i) {
      if (is_held(task, i)) cg_.residual[i] = 0;
    }
    damping_ = cg_.residual.norm() / reach_;
    hessian_.diagonal(cg_.weights);
    // A variable with next to no curvature may be about to gain some at a kink of phi.
    const double least = damping_ + 1e-8 * cg_.weights.mean();
    cg_.weights = (cg_.weights.array() + least).inverse();
    for (Index i = 0; task.problem.bounded() && i < gradient.size(); ++i) {
      if (is_held(task, i)) cg_.weights[i] = 0;
    }
    step_.setZero();
  }

  bool is_held(const InnerTask& task, Index i) const {
    const double x = task.point.x[i];
    const double slope = descent_.gradient()[i];
    return (x <= task.problem.lower()[i] && slope >= 0) ||
           (x >= task.problem.upper()[i] && slope <= 0);
  }

  /// For when the model fails: its products were not finite, or its step did not lower F.
  void find_gradient_step(const InnerTask& task) {
    const double scale = std::min(1.0, reach_) / descent_.projected_gradient();
    for (Index i = 0; i < step_.size(); ++i) {
      step_[i] = clip_move(task, i, -scale * descent_.gradient()[i]);
    }
  }

  void find_step(InnerTask& task) {
    begin_step(task);
    products_ = 0;
    // The forcing term gives superlinear convergence, but asks for no more than the task does.
    const double gradient = descent_.projected_gradient();
    const double forcing =
        std::min(kLoosestForcing, std::max(std::sqrt(gradient), 0.3 * task.tolerance / gradient));
    const double target = forcing * forcing * cg_.size();
    if (!task.problem.bounded()) {
      conjugate_gradients(task, target);
      return;
    }
    for (int face = 0; face < kMaxFaces && products_ < kMaxProducts; ++face) {
      base_ = step_;
      base_residual_ = cg_.residual;
      const bool convex = conjugate_gradients(task, target);
      if (!return_to_box(task) || !convex) break;
    }
  }

  void multiply(InnerTask& task, const Vector& direction) {
    task.monitor.check();
    hessian_.multiply(direction, cg_.product);
    cg_.product += damping_ * direction;
    ++products_;
  }

  /// Goes on from step_. False if it ended on a direction without positive curvature.
  bool conjugate_gradients(InnerTask& task, double target) {
    const auto product = [&](const Vector& direction, Vector& /*product*/, double& /*none*/) {
      multiply(task, direction);
    };
    // In exact arithmetic n products would do.
    const Index most = std::min<Index>(kMaxProducts - products_, 3 * step_.size() + 5);
    if (cg_.minimize(product, target, most, step_)) return true;
    if (std::isfinite(cg_.curvature)) {
      const double flat = damping_ * cg_.conjugate.squaredNorm();
      step_ += cg_.size() / (flat - cg_.curvature) * cg_.conjugate;
    }
    return false;
  }

  /// If step_ left the box, searches the model along its projection from base_, fixes the variables
  /// that end on a bound and returns true. The model falls at least as far as the first bound.
  bool return_to_box(InnerTask& task) {
    double first_contact = kInfinity;
    for (Index i = 0; i < step_.size(); ++i) {
      const double clipped = clip_move(task, i, step_[i]);
      if (clipped == step_[i]) continue;
      first_contact = std::min(first_contact, (clipped - base_[i]) / (step_[i] - base_[i]));
    }
    if (first_contact == kInfinity) return false;

    const auto along = [&](Index i, double fraction) {
      return base_[i] + fraction * (step_[i] - base_[i]);
    };
    const double shortest = first_contact * (1 + 1e-10) + 1e-14;
    double fraction = 1;
    for (int trial = 0;; ++trial) {
      for (Index i = 0; i < step_.size(); ++i) {
        cg_.conjugate[i] = clip_move(task, i, along(i, fraction)) - base_[i];
      }
      multiply(task, cg_.conjugate);
      const double fall = base_residual_.dot(cg_.conjugate);
      if (fraction <= shortest || (fall > 0 && cg_.conjugate.dot(cg_.product) < 1.98 * fall)) break;
      fraction = trial < 5 ? std::max(0.25 * fraction, shortest) : shortest;
    }
    for (Index i = 0; i < step_.size(); ++i) {
      const double move = along(i, fraction);
      step_[i] = clip_move(task, i, move);
      if (step_[i] != move) cg_.weights[i] = 0;
    }
    cg_.residual = base_residual_ - cg_.product;
    return all_finite(cg_.residual);
  }

  Descent descent_;
  MeritHessian hessian_;
  Vector step_;
  ConjugateGradients cg_;
  /// step_ and cg_.residual where the current face of the box was entered.
  Vector base_;
  Vector base_residual_;
  double reach_ = 1;
  double damping_ = 0;
  int products_ = 0;
};

}  // namespace

std::unique_ptr<InnerSolver> make_newton_cg() { return std::make_unique<NewtonCgSolver>(); }

}  // namespace meritopt
