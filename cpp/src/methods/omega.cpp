#include "methods/omega.hpp"

#include <algorithm>
#include <utility>

#include "linalg/vector.hpp"
#include "methods/assumption.hpp"

namespace meritopt {
namespace {

/// Relative to t, since omega's own scale near zero is t. It suits central differences.
constexpr double kOmegaStep = 1e-5;
/// A user's omega is sampled until it passes this, and then counts as unbounded.
constexpr double kLargeValue = 1e6;
constexpr int kDoublings = 40;

}  // namespace

OmegaFunction::OmegaFunction(Omega omega, std::optional<double> domain)
    : omega_(std::move(omega)), domain_(domain.value_or(kInfinity)), domain_given_(domain) {
  assume(domain_ > 0, "domain", "tau > 0", domain_);
  if (const auto* power = std::get_if<double>(&omega_)) {
    assume(*power > 0 && *power < kInfinity, "omega",
           "that omega is strictly increasing, which t^p is for a finite p > 0", *power);
    power_ = *power;
  } else if (const auto* kind = std::get_if<OmegaKind>(&omega_)) {
    if (*kind != OmegaKind::kBarrier) power_ = *kind == OmegaKind::kQuadratic ? 2 : 1;
  } else {
    examine_custom();
  }
  if (power_ > 0) {
    assume(domain_ == kInfinity, "domain",
           "that omega is unbounded near tau, so a power needs an infinite tau", domain_);
    sharp_ = power_ < 2;
  }
  if (barrier() && domain_given_) {
    assume(domain_ < kInfinity, "domain", "a finite tau for the barrier", domain_);
  }
}

void OmegaFunction::examine_custom() {
  if (!std::get<CustomOmega>(omega_).value) {
    throw std::invalid_argument("omega: CustomOmega::value is empty");
  }
  const double zero = custom_value(0);
  assume(zero == 0, "omega", "omega(0) = 0", zero);

  // The samples double, or close in on a finite tau by halves.
  double previous = 0;
  double midway = 0;
  for (int k = -10; k <= kDoublings && previous < kLargeValue; ++k) {
    const double t = std::ldexp(1.0, k);
    const double value = custom_value(domain_ < kInfinity ? domain_ * t / (1 + t) : t);
    assume(value > previous, "omega", "that omega is strictly increasing and unbounded", value);
    if (k == kDoublings / 2) midway = value;
    previous = value;
  }
  assume(previous >= kLargeValue || previous > 1.01 * midway, "omega",
         "that omega is unbounded as t nears tau", previous);

  const double t = 1e-5 * std::min(1.0, domain_);
  sharp_ = custom_value(2 * t) < 3.9 * custom_value(t);
}

void OmegaFunction::admit(double violation) {
  if (barrier() && !domain_given_) domain_ = std::max(1.0, 2 * violation);
}

double OmegaFunction::custom_value(double t) const {
  if (t >= domain_) return kInfinity;
  const double value = std::get<CustomOmega>(omega_).value(t);
  assume(value >= 0, "omega", "omega(t) >= 0, with infinity outside its domain", value);
  return value;
}

Derivatives OmegaFunction::custom_at(double t) const {
  const double value = custom_value(t);
  if (value == kInfinity) return {kInfinity, 0, 0};
  const auto& derivative = std::get<CustomOmega>(omega_).derivative;
  const double h = kOmegaStep * std::min(t, domain_ - t);
  if (derivative) {
    const double first = derivative(t);
    assume(first >= 0, "omega", "that omega is increasing, with a derivative >= 0", first);
    return {value, first, (first - derivative(t - h)) / h};
  }
  const double behind = (value - custom_value(t - h)) / h;
  const double ahead = (custom_value(t + h) - value) / h;
  if (ahead == kInfinity) return {value, behind, 0};
  return {value, std::max(0.0, 0.5 * (behind + ahead)), (ahead - behind) / h};
}

Derivatives OmegaFunction::at(double t) const {
  if (!(t < domain_)) return {kInfinity, 0, 0};
  if (power_ == 2) return {t * t, 2 * t, 2};
  if (barrier()) {
    const double gap = domain_ - t;
    return {t * t / gap, t * (domain_ + gap) / (gap * gap),
            2 * domain_ * domain_ / (gap * gap * gap)};
  }
  if (t == 0) return {0, 0, 0};
  if (power_ == 0) return custom_at(t);
  const double value = std::pow(t, power_);
  return {value, power_ * value / t, power_ * (power_ - 1) * value / t / t};
}

}  // namespace meritopt
