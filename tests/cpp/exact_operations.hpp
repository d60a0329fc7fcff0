// The operations of a graph in long double, written apart from the library.
#pragma once

#include <cmath>

#include "expressions/c_library.hpp"
#include "expressions/graph.hpp"

/// sin(x + quarters pi / 2), for 0 or 1 quarter.
inline long double exact_wave(long double x, int quarters) {
#if defined(__MINGW32__) && defined(__x86_64__)
  // There sinl knows only 66 bits of pi. So x is reduced here, by parts of pi / 2 whose multiples
  // are exact. Beyond their reach, the sine of Windows is the only reference.
  namespace windows = meritopt::expressions::c_library;
  if (!(std::abs(x) < 4e9)) return (quarters == 0 ? windows::sin : windows::cos)(x);
  const long long turns = std::llround(x / 1.5707963267948966192L);
  for (const long double part :
       {0xc90fdaa2p-31L, 0x2168c234p-63L, 0xc4c6628bp-95L, 0x80dc1cd1p-127L}) {
    if (turns != 0) x -= turns * part;
  }
  const long long quadrant = (turns + quarters) & 3;
  return (quadrant < 2 ? 1 : -1) * (quadrant % 2 == 0 ? std::sin(x) : std::cos(x));
#else
  return quarters == 0 ? std::sin(x) : std::cos(x);
#endif
}

inline long double exact(meritopt::expressions::Op op, long double a, long double b) {
  using meritopt::expressions::Op;
  // clang-format off
  switch (op) {
    case Op::kConstant:
    case Op::kInput: return a;
    case Op::kAdd: return a + b;
    case Op::kSubtract: return a - b;
    case Op::kMultiply: return a * b;
    case Op::kDivide: return a / b;
    case Op::kPower: return std::pow(a, b);
    case Op::kLess: return a < b;
    case Op::kLessEqual: return a <= b;
    case Op::kEqual: return a == b;
    case Op::kNotEqual: return a != b;
    case Op::kAnd: return a != 0 && b != 0;
    case Op::kOr: return a != 0 || b != 0;
    case Op::kIfElseZero: return a != 0 ? b : 0;
    case Op::kMin: return std::fmin(a, b);
    case Op::kMax: return std::fmax(a, b);
    case Op::kCopySign: return std::copysign(a, b);
    case Op::kFmod: return std::fmod(a, b);
    case Op::kRemainder: return std::remainder(a, b);
    case Op::kAtan2: return std::atan2(a, b);
    case Op::kHypot: return std::hypot(a, b);
    case Op::kNegate: return -a;
    case Op::kTwice: return 2 * a;
    case Op::kSquare: return a * a;
    case Op::kInverse: return 1 / a;
    case Op::kSqrt: return std::sqrt(a);
    case Op::kExp: return std::exp(a);
    case Op::kExpm1: return std::expm1(a);
    case Op::kLog: return std::log(a);
    case Op::kLog1p: return std::log1p(a);
    case Op::kSin: return exact_wave(a, 0);
    case Op::kCos: return exact_wave(a, 1);
    // Some libraries lose digits near the poles and the edges of these, unless written so.
    case Op::kTan: return exact_wave(a, 0) / exact_wave(a, 1);
    case Op::kAsin: return std::atan2(a, std::sqrt((1 - a) * (1 + a)));
    case Op::kAcos: return std::atan2(std::sqrt((1 - a) * (1 + a)), a);
    case Op::kAtan: return std::atan(a);
    case Op::kSinh: return std::sinh(a);
    case Op::kCosh: return std::cosh(a);
    case Op::kTanh: return std::tanh(a);
    case Op::kAsinh: return std::asinh(a);
    case Op::kAcosh: return 2 * std::asinh(std::sqrt((a - 1) / 2));
    case Op::kAtanh: return std::atanh(a);
    case Op::kErf: return std::erf(a);
    case Op::kAbs: return std::fabs(a);
    case Op::kSign: return a < 0 ? -1 : a > 0 ? 1 : a;
    case Op::kFloor: return std::floor(a);
    case Op::kCeil: return std::ceil(a);
    case Op::kNot: return a == 0;
  }
  // clang-format on
  return NAN;
}
