// A number held as the unevaluated sum of two doubles: about 31 digits (Dekker, 1971).
#pragma once

#include <cmath>

namespace meritopt {

struct DoubleDouble {
  double high = 0;
  double low = 0;

  DoubleDouble() = default;
  DoubleDouble(double value) : high(value) {}
  explicit operator double() const { return high; }

  /// a + b, where |a| >= |b|.
  static DoubleDouble sum(double a, double b) {
    DoubleDouble result(a + b);
    result.low = b - (result.high - a);
    return result;
  }

  friend DoubleDouble operator*(DoubleDouble a, DoubleDouble b) {
    const double product = a.high * b.high;
    return sum(product, std::fma(a.high, b.high, -product) + (a.high * b.low + a.low * b.high));
  }

  DoubleDouble& operator-=(DoubleDouble b) {
    const double difference = high - b.high;
    const double part = difference - high;
    const double error = (high - (difference - part)) - (b.high + part);
    return *this = sum(difference, error + (low - b.low));
  }

  /// Leaves the sum to be `settled`.
  DoubleDouble& operator+=(DoubleDouble b) {
    const double total = high + b.high;
    const double part = total - high;
    low += ((high - (total - part)) + (b.high - part)) + b.low;
    high = total;
    return *this;
  }
};

/// sum -= a b. A double-double's low part may outgrow its high part, until it is `settled`.
inline void subtract_product(double& sum, double a, double b) { sum -= a * b; }

inline void subtract_product(DoubleDouble& sum, DoubleDouble a, DoubleDouble b) {
  const double product = a.high * b.high;
  const double rest =
      std::fma(a.low, b.high, std::fma(a.high, b.low, std::fma(a.high, b.high, -product)));
  const double difference = sum.high - product;
  const double part = difference - sum.high;
  sum.low += ((sum.high - (difference - part)) - (product + part)) - rest;
  sum.high = difference;
}

inline double settled(double a) { return a; }

inline DoubleDouble settled(DoubleDouble a) {
  DoubleDouble result(a.high + a.low);
  const double part = result.high - a.high;
  result.low = (a.high - (result.high - part)) + (a.low - part);
  return result;
}

inline double reciprocal(double a) { return 1 / a; }

inline DoubleDouble reciprocal(DoubleDouble a) {
  const double estimate = 1 / a.high;
  DoubleDouble remainder = 1;
  remainder -= a * estimate;
  return DoubleDouble::sum(estimate, remainder.high * estimate);
}

}  // namespace meritopt
