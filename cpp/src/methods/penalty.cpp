// Algorithm 2: phi = c omega(dist(G, K)), and c += s_n (omega(dist) + delta_n).
//
// A sharp omega is rounded: on [0, w] it gives way to the parabola with the slope omega'(w) at w,
// and beyond w it is lowered to meet that parabola. For omega(t) = t this is gamma(t, w).
#include "meritopt/penalty.hpp"

#include <algorithm>

#include "methods/assumption.hpp"
#include "methods/dual_step.hpp"
#include "methods/first_penalty.hpp"
#include "methods/omega.hpp"
#include "methods/radial.hpp"
#include "methods/traits.hpp"

namespace meritopt {
namespace {

/// w_0, for scaled constraints.
constexpr double kFirstRounding = 1;
/// w_0 when the user sets the parameters, and so expects the minimisers of omega itself.
constexpr double kFaithfulRounding = 1e-3;

class Penalty final : public Method {
 public:
  explicit Penalty(const PenaltyOptions& options)
      : omega_(options.omega, options.domain),
        step_(options.step, options.correction),
        given_penalty_(options.penalty),
        scalable_(omega_.built_in() && step_.automatic() && !options.penalty && !options.domain) {
    const double first = given_penalty_.value_or(0);
    assume(first >= 0 && first < kInfinity, "penalty", "a finite c_0 >= 0", first);
    const auto* rule = std::get_if<StepRule>(&options.step);
    if (rule != nullptr && *rule == StepRule::kSquare) {
      throw std::invalid_argument(
          "step: the convergence theorem assumes s_n >= s_* > 0, but |p_n|^2 tends to zero");
    }
    step_.reserve(1);
  }

  const char* name() const override { return "penalty"; }

  void start(const MethodStart& start) override {
    cones_ = &start.cones;
    tolerance_ = start.tolerance;
    excess_.resize(cones_->size());
    if (omega_.quadratic()) zeros_.setZero(cones_->size());
    const double violation = distance(start.values);
    omega_.admit(violation);
    const double multiplier = view(start.multipliers).norm();
    const double near = std::max(violation, 0.5 * tolerance_);

    // A warm start sets the slope of phi at the start's violation to its multipliers' size.
    double rounding = given_penalty_ || !step_.automatic() ? kFaithfulRounding : kFirstRounding;
    if (multiplier > 0) rounding = std::min(rounding, 4 * near);
    while (omega_.sharp() && omega_.at(2 * rounding).value == kInfinity) rounding /= 2;
    set_rounding(omega_.sharp() ? rounding : 0);
    if (given_penalty_) {
      penalty_ = *given_penalty_;
      return;
    }
    const double curvature = start.penalty > 0 && omega_.quadratic()
                                 ? start.penalty
                                 : first_penalty(start.objective, violation, cones_->size());
    const double t = omega_.sharp() ? rounding : std::min(1.0, 0.5 * omega_.domain());
    const double slope = rounded(t).first;
    penalty_ = slope > 0 ? curvature * t / slope : curvature;
    if (const double warm = multiplier / rounded(near).first; std::isfinite(warm)) {
      penalty_ = std::max(penalty_, warm);
    }
  }

  double phi(Input values, Output gradient) override {
    const double t = distance(values);
    const Derivatives omega = rounded(t);
    term_ = Radial(t, penalty_ * omega.first, penalty_ * omega.second);
    edit(gradient) = term_.slope * excess_;
    return omega.value == kInfinity ? kInfinity : penalty_ * omega.value;
  }

  void update(const MethodStep& step) override {
    const double t = distance(step.values);
    const double p = omega_.at(t).value;
    const double work = std::abs(view(step.multipliers).dot(excess_));
    const double factor = penalty_growth(max_abs(excess_), work, step.objective, tolerance_);

    // Only a larger c moves the minimiser of a smooth penalty. A sharp one needs it only until it
    // is exact, and from then on a finer rounding does the rest.
    const bool grows = t > 0 && t >= kSaturation * rounding_;
    double wanted = 0;
    if (grows) wanted = penalty_ > 0 ? (factor - 1) * penalty_ : 1;
    if (omega_.quadratic()) wanted = std::max(wanted, 0.5 * step.penalty_floor - penalty_);
    step_.apply(step.iteration, {&p, 1}, {&wanted, 1}, {&penalty_, 1});
    if (omega_.sharp() && (step_.geometric() ? !grows : t < rounding_)) {
      set_rounding(std::max(rounding_ / factor, std::min(rounding_, kFinestRounding)));
    }
  }

  double penalty() const override { return penalty_; }

  bool raise_penalty(double factor) override {
    penalty_ = penalty_ > 0 ? factor * penalty_ : 1;
    return true;
  }

  bool curvature(Input direction, Output product) override {
    cones_->excess_derivative(direction, product);
    term_.curvature(excess_, product);
    return true;
  }

  bool curvature_diagonal(Output diagonal) override {
    cones_->excess_diagonal(diagonal);
    term_.curvature_diagonal(excess_, diagonal);
    return true;
  }

  std::optional<QuadraticPenalty> quadratic() const override {
    // The Newton system holds 1 / c.
    if (!omega_.quadratic() || given_penalty_ == 0.0) return std::nullopt;
    return QuadraticPenalty{zeros_, 2 * penalty_, false};
  }

  bool proves_bounds() const override { return omega_.convex(); }
  void describe(MethodTraits& traits) const override {
    traits.allows_scaling = scalable_;
    traits.penalty_is_slope = omega_.linear();
    traits.keeps_weak_duality = true;
    traits.rounding_gap = penalty_ * std::max(0.0, lowering_);
  }

 private:
  double distance(Input values) {
    cones_->excess(values, excess_);
    return excess_.norm();
  }

  void set_rounding(double rounding) {
    rounding_ = rounding;
    lowering_ = 0;
    if (rounding == 0) return;
    const Derivatives edge = omega_.at(rounding);
    rounded_curvature_ = edge.first / rounding;
    lowering_ = edge.value - 0.5 * edge.first * rounding;
  }

  Derivatives rounded(double t) const {
    if (t < rounding_) {
      return {0.5 * rounded_curvature_ * t * t, rounded_curvature_ * t, rounded_curvature_};
    }
    Derivatives omega = omega_.at(t);
    omega.value -= lowering_;
    return omega;
  }

  OmegaFunction omega_;
  DualStep step_;
  std::optional<double> given_penalty_;
  bool scalable_;

  ConeSet* cones_ = nullptr;
  double tolerance_ = 0;
  /// c
  double penalty_ = 1;
  /// w, or 0 for a smooth omega.
  double rounding_ = 0;
  double rounded_curvature_ = 0;
  double lowering_ = 0;
  Vector excess_;
  Vector zeros_;
  Radial term_;
};

}  // namespace

std::unique_ptr<Method> penalty(const PenaltyOptions& options) {
  return std::make_unique<Penalty>(options);
}

}  // namespace meritopt
