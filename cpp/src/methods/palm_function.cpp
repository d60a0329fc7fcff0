#include "methods/palm_function.hpp"

#include <algorithm>
#include <utility>

#include "linalg/vector.hpp"
#include "methods/assumption.hpp"

namespace meritopt {
namespace {

/// Past this s, e^s continues as its Taylor parabola, which keeps every assumption and is finite.
constexpr double kLargestExponent = 30;
/// Room for rounding in a user's formulas.
constexpr double kSlack = 1e-9;
constexpr double kDifferenceStep = 1e-7;

double square(double x) { return x * x; }

}  // namespace

PFunction::PFunction(PalmFunction function) : function_(std::move(function)) {
  const CustomPalm* own = custom();
  if (own == nullptr) return;
  if (!own->value || !own->derivative || !own->lower_bound) {
    throw std::invalid_argument("function: CustomPalm needs value, derivative and lower_bound");
  }
  assume(own->domain > 0, "function", "a > 0", own->domain);
  for (const double t : {0.0, 0.5, 10.0}) examine_custom(t);
}

void PFunction::examine_custom(double t) const {
  double derivative = 0;
  const double zero = value(0, t, derivative);
  assume(std::abs(zero) <= kSlack * (1 + t), "function", "P(0, t) = 0", zero);

  const double top = std::min(1.0, 0.9 * domain());
  double previous = -kInfinity;
  for (const double s : {-1e30, -1e4, -100.0, -10.0, -1.0, -0.1, 0.0, 0.1 * top, top}) {
    const double next = value(s, t, derivative);
    assume(next >= previous - kSlack * (1 + std::abs(next)), "function",
           "that P(s, t) is nondecreasing in s", next);
    previous = next;
  }
  if (domain() < kInfinity) return;
  double nearer = 0;
  value(25, t, nearer);
  value(100, t, derivative);
  assume(derivative > 1.001 * nearer, "function",
         "that P(s, t) / s grows without bound in s for every t >= 0, t = 0 too", derivative);
}

double PFunction::domain() const {
  if (const CustomPalm* own = custom()) return own->domain;
  return std::get<PalmKind>(function_) == PalmKind::kHyperbolic ? 1 : kInfinity;
}

double PFunction::lower_bound(double t) const {
  if (const CustomPalm* own = custom()) {
    const double bound = own->lower_bound(t);
    assume(std::isfinite(bound), "function", "a finite lower bound r(t)", bound);
    return bound;
  }
  switch (std::get<PalmKind>(function_)) {
    case PalmKind::kHpr:
      return -0.5 * t * t;
    case PalmKind::kCubic:
      return -t * std::sqrt(t) / 3;
    default:
      return -t;
  }
}

// The differences of powers are multiplied out, since they cancel for small s.
double PFunction::value(double s, double t, double& derivative) const {
  if (const CustomPalm* own = custom()) {
    const double result = own->value(s, t);
    derivative = 0;
    if (result == kInfinity) return result;
    const double bound = lower_bound(t);
    assume(result >= bound - kSlack * (1 + std::abs(bound)), "function", "P(s, t) >= r(t)", result);
    assume(s >= 0 || result <= kSlack * (1 + t), "function",
           "that P(s, t) is nondecreasing in s, and so at most 0 for s < 0", result);
    derivative = own->derivative(s, t);
    assume(derivative >= 0, "function", "that P(s, t) is nondecreasing in s", derivative);
    return result;
  }
  const double plus = std::max(s, 0.0);
  switch (std::get<PalmKind>(function_)) {
    case PalmKind::kHpr:
      derivative = std::max(t + s, 0.0);
      return derivative > 0 ? s * (t + 0.5 * s) : lower_bound(t);
    case PalmKind::kCubic: {
      const double root = std::sqrt(t);
      derivative = square(std::max(root + s, 0.0));
      return root + s > 0 ? s * (t + s * (root + s / 3)) : lower_bound(t);
    }
    case PalmKind::kExponential: {
      const double exponent = std::min(s, kLargestExponent);
      const double beyond = s - exponent;
      const double power = std::exp(exponent);
      derivative = t * power * (1 + beyond) + plus * plus;
      return t * (std::expm1(exponent) + power * beyond * (1 + 0.5 * beyond)) +
             plus * plus * plus / 3;
    }
    default:
      derivative = (t + plus * plus * (3 - 2 * s)) / square(1 - s);
      return (t * s + plus * plus * plus) / (1 - s);
  }
}

double PFunction::second_derivative(double s, double t) const {
  if (const CustomPalm* own = custom()) {
    const double h = kDifferenceStep * (1 + std::abs(s));
    return (own->derivative(s, t) - own->derivative(s - h, t)) / h;
  }
  const double plus = std::max(s, 0.0);
  switch (std::get<PalmKind>(function_)) {
    case PalmKind::kHpr:
      return t + s > 0 ? 1 : 0;
    case PalmKind::kCubic:
      return 2 * std::max(std::sqrt(t) + s, 0.0);
    case PalmKind::kExponential:
      return t * std::exp(std::min(s, kLargestExponent)) + 2 * plus;
    default:
      return 2 * (t + plus * (3 - 3 * s + s * s)) / (square(1 - s) * (1 - s));
  }
}

}  // namespace meritopt
