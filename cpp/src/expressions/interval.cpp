#include "expressions/interval.hpp"

#include "expressions/c_library.hpp"

namespace meritopt::expressions {
namespace {

constexpr Interval kPiRange{3.141592653589793, 3.1415926535897936};
constexpr Interval kUnitRange{-1, 1};
// Above this, the error of a product or a quotient is itself a number, and fma finds it.
constexpr double kClearOfUnderflow = 1e-250;

using Elementary = double (*)(double);

Interval from_library(double lo, double hi) {
  return {below(lo, kLibraryError), above(hi, kLibraryError)};
}

/// A rising function with the sign of x - root.
Interval rising(Elementary f, Interval a, double root = 0) {
  if (a.empty()) return kEmpty;
  const double first = f(a.lo);
  const double last = a.point() ? first : f(a.hi);
  Interval result = from_library(first, last);
  if (a.lo >= root) result.lo = std::max(result.lo, 0.0);
  if (a.hi <= root) result.hi = std::min(result.hi, 0.0);
  return result;
}

/// Whether `a` may hold (phase + k period) pi for an integer k.
bool may_hold(Interval a, double phase, double period) {
  const Interval turns = (a / kPiRange - phase) / period;
  return std::ceil(turns.lo) <= turns.hi;
}

/// The sine or the cosine, whose peak is at phase * pi.
Interval wave(Elementary f, Interval a, double phase) {
  if (!a.bounded()) return kUnitRange;
  const double first = f(a.lo);
  const double last = a.point() ? first : f(a.hi);
  Interval result = from_library(std::min(first, last), std::max(first, last));
  if (!a.point() && may_hold(a, phase, 2)) result.hi = 1;
  if (!a.point() && may_hold(a, phase + 1, 2)) result.lo = -1;
  return meet(result, kUnitRange);
}

template <class Function>
Interval over_corners(Function f, Interval a, Interval b) {
  Interval range = f(a.lo, b.lo);
  if (!a.point()) range = hull(range, f(a.hi, b.lo));
  if (!b.point()) range = hull(range, hull(f(a.lo, b.hi), f(a.hi, b.hi)));
  return from_library(range.lo, range.hi);
}

Interval power_of_nonnegative(Interval a, Interval b) {
  if (a.empty() || (a.hi == 0 && b.hi < 0)) return kEmpty;
  const auto f = [](double x, double y) { return c_library::pow(std::abs(x), y); };
  return meet(over_corners(f, a, b), kNonnegative);
}

bool is_integer(Interval a) { return a.point() && std::floor(a.lo) == a.lo; }

Interval square_root(Interval a) {
  a = meet(a, kNonnegative);
  if (a.empty()) return kEmpty;
  return {std::max(0.0, below(std::sqrt(a.lo))), a.hi == 0 ? 0 : above(std::sqrt(a.hi))};
}

Interval truth(bool can_be_false, bool can_be_true) {
  return {can_be_false ? 0.0 : 1.0, can_be_true ? 1.0 : 0.0};
}

/// a - k b, where k is the quotient rounded towards zero, or to the nearest integer.
Interval modulo(Interval a, Interval b, bool nearest) {
  if (b.is(0)) return kEmpty;
  const double most = std::min(a.magnitude(), above((nearest ? 0.5 : 1) * b.magnitude()));
  const Interval range{!nearest && a.lo >= 0 ? 0 : -most, !nearest && a.hi <= 0 ? 0 : most};
  if (b.contains(0)) return range;
  const Interval quotient = a / b;
  if (!quotient.bounded()) return range;
  const Interval k = nearest
                         ? Interval(std::ceil((quotient - 0.5).lo), std::floor((quotient + 0.5).hi))
                         : Interval(std::trunc(quotient.lo), std::trunc(quotient.hi));
  return meet(range, a - k * b);
}

Interval angle(Interval y, Interval x) {
  const Interval all{-kPiRange.hi, kPiRange.hi};
  if (y.contains(0) && x.lo <= 0) return all;
  return meet(all, over_corners([](double a, double b) { return std::atan2(a, b); }, y, x));
}

double sign_of(double x) { return x < 0 ? -1 : x > 0 ? 1 : 0; }

}  // namespace

Interval operator*(Interval a, Interval b) {
  if (a.is(0) || b.is(0)) return 0;
  if (a.point() && b.point()) {
    const double p = a.lo * b.lo;
    if (std::abs(p) > kClearOfUnderflow && std::fma(a.lo, b.lo, -p) == 0) return p;
  }
  const auto times = [](double x, double y) { return x == 0 || y == 0 ? 0 : x * y; };
  const double p = times(a.lo, b.lo), q = times(a.lo, b.hi);
  const double r = times(a.hi, b.lo), s = times(a.hi, b.hi);
  Interval result{below(std::min(std::min(p, q), std::min(r, s))),
                  above(std::max(std::max(p, q), std::max(r, s)))};
  if ((a.lo >= 0 && b.lo >= 0) || (a.hi <= 0 && b.hi <= 0)) result.lo = std::max(result.lo, 0.0);
  if ((a.lo >= 0 && b.hi <= 0) || (a.hi <= 0 && b.lo >= 0)) result.hi = std::min(result.hi, 0.0);
  return result;
}

Interval operator/(Interval a, Interval b) {
  if (b.is(0)) return kEmpty;
  if (a.is(0)) return 0;
  if (b.lo < 0) return b.hi > 0 ? kReals : -a / -b;
  if (a.point() && b.point() && std::abs(a.lo) > kClearOfUnderflow) {
    const double q = a.lo / b.lo;
    if (std::fma(q, b.lo, -a.lo) == 0) return q;
  }
  const auto least = [b](double x) {
    return x >= 0 ? std::max(0.0, below(x / b.hi)) : b.lo == 0 ? -kEndless : below(x / b.lo);
  };
  return {least(a.lo), -least(-a.hi)};
}

Interval absolute(Interval a) { return {std::max({0.0, a.lo, -a.hi}), a.magnitude()}; }

Interval square(Interval a) { return absolute(a) * absolute(a); }

Interval power(Interval base, Interval exponent) {
  if (exponent.is(2)) return square(base);
  if (exponent.is(1)) return base;
  if (exponent.is(0)) return 1;
  if (exponent.is(-1)) return 1 / base;
  if (exponent.is(0.5)) return square_root(base);
  const Interval right = power_of_nonnegative(meet(base, kNonnegative), exponent);
  if (base.lo >= 0 || std::ceil(exponent.lo) > exponent.hi) return right;
  const Interval left = power_of_nonnegative(meet(-base, kNonnegative), exponent);
  if (!is_integer(exponent)) return hull(right, hull(left, -left));
  return hull(right, std::fmod(exponent.lo, 2) == 0 ? left : -left);
}

Interval enclose(Op op, Interval a, Interval b) {
  if (a.empty() || (arity(op) == 2 && b.empty())) return kEmpty;
  const bool may_differ = !a.point() || !b.is(a.lo);
  // clang-format off
  switch (op) {
    case Op::kConstant:
    case Op::kInput: return a;
    case Op::kAdd: return a + b;
    case Op::kSubtract: return a - b;
    case Op::kMultiply: return a * b;
    case Op::kDivide: return a / b;
    case Op::kPower: return power(a, b);
    case Op::kLess: return truth(a.hi >= b.lo, a.lo < b.hi);
    case Op::kLessEqual: return truth(a.hi > b.lo, a.lo <= b.hi);
    case Op::kEqual: return truth(may_differ, !meet(a, b).empty());
    case Op::kNotEqual: return truth(!meet(a, b).empty(), may_differ);
    case Op::kAnd: return truth(a.contains(0) || b.contains(0), !a.is(0) && !b.is(0));
    case Op::kOr: return truth(a.contains(0) && b.contains(0), !a.is(0) || !b.is(0));
    case Op::kNot: return truth(!a.is(0), a.contains(0));
    case Op::kIfElseZero: return hull(a.contains(0) ? 0 : kEmpty, a.is(0) ? kEmpty : b);
    case Op::kMin: return {std::min(a.lo, b.lo), std::min(a.hi, b.hi)};
    case Op::kMax: return {std::max(a.lo, b.lo), std::max(a.hi, b.hi)};
    case Op::kCopySign:
      return hull(b.hi >= 0 ? absolute(a) : kEmpty, b.lo <= 0 ? -absolute(a) : kEmpty);
    case Op::kFmod: return modulo(a, b, false);
    case Op::kRemainder: return modulo(a, b, true);
    case Op::kAtan2: return angle(a, b);
    case Op::kHypot:
      return meet(kNonnegative, from_library(std::hypot(absolute(a).lo, absolute(b).lo),
                                             std::hypot(a.magnitude(), b.magnitude())));
    case Op::kNegate: return -a;
    case Op::kTwice: return a + a;
    case Op::kSquare: return square(a);
    case Op::kInverse: return 1 / a;
    case Op::kSqrt: return square_root(a);
    case Op::kExp: return rising(std::exp, a, -kEndless);
    case Op::kExpm1: return meet(rising(std::expm1, a), {-1, kEndless});
    case Op::kLog: return a.hi > 0 ? rising(std::log, meet(a, kNonnegative), 1) : kEmpty;
    case Op::kLog1p: return a.hi > -1 ? rising(std::log1p, meet(a, {-1, kEndless})) : kEmpty;
    case Op::kSin: return wave(c_library::sin, a, 0.5);
    case Op::kCos: return wave(c_library::cos, a, 0);
    case Op::kTan: {
      if (!defined_on(op, a)) return kReals;
      return from_library(std::tan(a.lo), std::tan(a.hi));
    }
    case Op::kAsin: return rising(std::asin, meet(a, kUnitRange));
    case Op::kAcos: {
      a = meet(a, kUnitRange);
      if (a.empty()) return kEmpty;
      return meet(kNonnegative, from_library(std::acos(a.hi), std::acos(a.lo)));
    }
    case Op::kAtan: return rising(std::atan, a);
    case Op::kSinh: return rising(std::sinh, a);
    case Op::kCosh: return meet(rising(std::cosh, absolute(a), -1), {1, kEndless});
    case Op::kTanh: return meet(rising(std::tanh, a), kUnitRange);
    case Op::kAsinh: return rising(std::asinh, a);
    case Op::kAcosh: return rising(c_library::acosh, meet(a, {1, kEndless}), 1);
    case Op::kAtanh:
      return a.lo < 1 && a.hi > -1 ? rising(std::atanh, meet(a, kUnitRange)) : kEmpty;
    case Op::kErf: return meet(rising(std::erf, a), kUnitRange);
    case Op::kAbs: return absolute(a);
    case Op::kSign: return {sign_of(a.lo), sign_of(a.hi)};
    case Op::kFloor: return {std::floor(a.lo), std::floor(a.hi)};
    case Op::kCeil: return {std::ceil(a.lo), std::ceil(a.hi)};
  }
  // clang-format on
  return kReals;
}

bool defined_on(Op op, Interval a, Interval b) {
  if (a.empty() || (arity(op) == 2 && b.empty())) return false;
  // clang-format off
  switch (op) {
    case Op::kDivide:
    case Op::kFmod:
    case Op::kRemainder: return !b.contains(0);
    case Op::kPower: return (is_integer(b) || a.lo >= 0) && (b.lo >= 0 || !a.contains(0));
    case Op::kInverse: return !a.contains(0);
    case Op::kSqrt: return a.lo >= 0;
    case Op::kLog: return a.lo > 0;
    case Op::kLog1p: return a.lo > -1;
    case Op::kTan: return a.point() || !may_hold(a, 0.5, 1);
    case Op::kAsin:
    case Op::kAcos: return a.magnitude() <= 1;
    case Op::kAcosh: return a.lo >= 1;
    case Op::kAtanh: return a.magnitude() < 1;
    default: return true;
  }
  // clang-format on
}

bool ignores_nan(Op op) { return (op >= Op::kPower && op <= Op::kCopySign) || op == Op::kNot; }

}  // namespace meritopt::expressions
