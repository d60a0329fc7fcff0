// Elementary functions of several numbers at a time, for lanes.cpp alone. Each reduces its argument
// and sums a Taylor series, and is accurate to three units in the last place. Arguments outside the
// usual range go to the C library, as do all without AVX2 or NEON.
#pragma once

#include <cmath>
#include <cstddef>

#include "expressions/c_library.hpp"

#if defined(__AVX2__) && defined(__FMA__)
#define MERITOPT_VECTOR_MATH
#include <immintrin.h>
#elif defined(__aarch64__) && defined(__ARM_NEON)
#define MERITOPT_VECTOR_MATH
#include <arm_neon.h>
#endif

namespace meritopt::expressions {
// Private to each copy of lanes.cpp, so that the linker never exchanges their code.
namespace {

// clang-format off
struct Exp { static double scalar(double x) { return std::exp(x); } };
struct Log { static double scalar(double x) { return std::log(x); } };
struct Sin { static double scalar(double x) { return c_library::sin(x); } };
struct Cos { static double scalar(double x) { return c_library::cos(x); } };
struct Atan { static double scalar(double x) { return std::atan(x); } };
// clang-format on

#ifdef MERITOPT_VECTOR_MATH

#ifdef __AVX2__

using Pack = __m256d;

inline Pack all(double x) { return _mm256_set1_pd(x); }
inline Pack load_pack(const double* from) { return _mm256_loadu_pd(from); }
inline void store_pack(double* to, Pack x) { _mm256_storeu_pd(to, x); }
inline Pack fused(Pack a, Pack b, Pack c) { return _mm256_fmadd_pd(a, b, c); }
inline Pack less(Pack a, Pack b) { return _mm256_cmp_pd(a, b, _CMP_LT_OQ); }
/// `yes` where the highest bit of `mask` is set.
inline Pack choose(Pack mask, Pack yes, Pack no) { return _mm256_blendv_pd(no, yes, mask); }
/// The highest bit of each number, the first one lowest.
inline int highest_bits(Pack x) { return _mm256_movemask_pd(x); }
inline Pack magnitude(Pack x) { return _mm256_andnot_pd(all(-0.0), x); }
inline Pack bits_and(Pack a, Pack b) { return _mm256_and_pd(a, b); }
inline Pack bits_xor(Pack a, Pack b) { return _mm256_xor_pd(a, b); }
inline Pack shift_left(Pack x, int bits) {
  return _mm256_castsi256_pd(_mm256_slli_epi64(_mm256_castpd_si256(x), bits));
}
inline Pack shift_right(Pack x, int bits) {
  return _mm256_castsi256_pd(_mm256_srli_epi64(_mm256_castpd_si256(x), bits));
}

#else

using Pack = float64x2_t;

inline uint64x2_t bits_of(Pack x) { return vreinterpretq_u64_f64(x); }
inline Pack pack_of(uint64x2_t bits) { return vreinterpretq_f64_u64(bits); }

inline Pack all(double x) { return vdupq_n_f64(x); }
inline Pack load_pack(const double* from) { return vld1q_f64(from); }
inline void store_pack(double* to, Pack x) { vst1q_f64(to, x); }
inline Pack fused(Pack a, Pack b, Pack c) { return vfmaq_f64(c, a, b); }
inline Pack less(Pack a, Pack b) { return pack_of(vcltq_f64(a, b)); }
inline Pack choose(Pack mask, Pack yes, Pack no) {
  return vbslq_f64(vcltzq_s64(vreinterpretq_s64_f64(mask)), yes, no);
}
inline int highest_bits(Pack x) {
  const uint64x2_t highest = vshrq_n_u64(bits_of(x), 63);
  return static_cast<int>(vgetq_lane_u64(highest, 0) | vgetq_lane_u64(highest, 1) << 1);
}
inline Pack magnitude(Pack x) { return vabsq_f64(x); }
inline Pack bits_and(Pack a, Pack b) { return pack_of(vandq_u64(bits_of(a), bits_of(b))); }
inline Pack bits_xor(Pack a, Pack b) { return pack_of(veorq_u64(bits_of(a), bits_of(b))); }
inline Pack shift_left(Pack x, int bits) {
  return pack_of(vshlq_u64(bits_of(x), vdupq_n_s64(bits)));
}
inline Pack shift_right(Pack x, int bits) { return shift_left(x, -bits); }

#endif

constexpr int kPackSize = sizeof(Pack) / sizeof(double);

/// Constants as sums of doubles.
constexpr double kHalfPi[] = {0x1.921fb54442d18p+0, 0x1.1a62633145c07p-54, -0x1.f1976b7ed8fbcp-110};
constexpr double kLogOfTwo[] = {0x1.62e42fefa39efp-1, 0x1.abc9e3b39803fp-56};
constexpr double kRootOfTwo = 1.4142135623730951;
/// Adding this rounds a number to an integer, which then stands in the lowest bits.
constexpr double kRounder = 0x1.8p52;

inline Pack flip_sign(Pack x, Pack by) { return bits_xor(x, bits_and(all(-0.0), by)); }

constexpr double factorial(int n) { return n < 2 ? 1 : n * factorial(n - 1); }
constexpr double identity(int n) { return n; }

/// 1 / d(First) + z / d(First + Stride) + ... up to d(Last), where d is the Denominator.
template <double (*Denominator)(int), int First, int Last, int Stride>
Pack series(Pack z) {
  constexpr double kCoefficient = 1 / Denominator(First);
  if constexpr (First >= Last) {
    return all(kCoefficient);
  } else {
    return fused(series<Denominator, First + Stride, Last, Stride>(z), z, all(kCoefficient));
  }
}

/// sin(x + quarters pi / 2)
inline Pack shifted_sine(Pack x, double quarters) {
  const Pack rounded = fused(x, all(1 / kHalfPi[0]), all(kRounder));
  const Pack turns = rounded - all(kRounder);
  Pack r = x;
  for (const double part : kHalfPi) r = fused(turns, all(-part), r);
  const Pack z = -(r * r);
  const Pack sine = fused(r * z, series<factorial, 3, 17, 2>(z), r);
  const Pack cosine = series<factorial, 0, 16, 2>(z);
  const Pack quadrant = rounded + all(quarters);
  return flip_sign(choose(shift_left(quadrant, 63), cosine, sine), shift_left(quadrant, 62));
}

inline Pack is_usual(Sin, Pack x) { return less(magnitude(x), all(1e9)); }
inline Pack packed(Sin, Pack x) {
  // The series would lose the sign of a zero.
  return choose(less(magnitude(x), all(1e-9)), x, shifted_sine(x, 0));
}

inline Pack is_usual(Cos, Pack x) { return is_usual(Sin(), x); }
inline Pack packed(Cos, Pack x) { return shifted_sine(x, 1); }

inline Pack is_usual(Exp, Pack x) { return less(magnitude(x), all(700)); }
inline Pack packed(Exp, Pack x) {
  constexpr double kBias = 1023;
  const Pack rounded = fused(x, all(1 / kLogOfTwo[0]), all(kRounder + kBias));
  const Pack exponent = rounded - all(kRounder + kBias);
  Pack r = x;
  for (const double part : kLogOfTwo) r = fused(exponent, all(-part), r);
  return series<factorial, 0, 13, 1>(r) * shift_left(rounded, 52);
}

inline Pack is_usual(Log, Pack x) { return bits_and(less(all(1e-300), x), less(x, all(1e300))); }
inline Pack packed(Log, Pack x) {
  // x = 2^exponent m, with m within a factor sqrt(2) of 1.
  const Pack biased = shift_right(x * all(kRootOfTwo), 52);
  const Pack exponent = bits_xor(biased, all(0x1p52)) - all(0x1p52 + 1023);
  const Pack f = x * shift_left(all(kRounder + 1023) - exponent, 52) - all(1);
  // log m = 2 atanh s, and 2 s = f - s f.
  const Pack s = f / (f + all(2));
  const Pack z = s * s;
  const Pack small = fused(s, fused(z + z, series<identity, 3, 21, 2>(z), -f), f);
  return fused(exponent, all(kLogOfTwo[0]), fused(exponent, all(kLogOfTwo[1]), small));
}

inline Pack is_usual(Atan, Pack x) { return less(magnitude(x), all(1e300)); }
inline Pack packed(Atan, Pack x) {
  // atan |x| = quarters pi / 2 + atan r, with |r| at most tan(pi / 8).
  const Pack t = magnitude(x), one = all(1);
  const Pack low = less(t, all(kRootOfTwo - 1)), high = less(all(kRootOfTwo + 1), t);
  const Pack quarters = choose(low, all(0), choose(high, one, all(0.5)));
  const Pack r =
      choose(low, t, choose(high, -one, t - one)) / choose(low, one, choose(high, t, t + one));
  const Pack z = -(r * r);
  const Pack tail = fused(r * z, series<identity, 3, 41, 2>(z), quarters * all(kHalfPi[1]));
  return flip_sign(fused(quarters, all(kHalfPi[0]), r + tail), x);
}

/// `count` is a multiple of kPackSize, and `out` may be `in`.
template <class Function>
void apply_to_lanes(const double* in, double* out, std::ptrdiff_t count) {
  for (std::ptrdiff_t first = 0; first < count; first += kPackSize) {
    const Pack x = load_pack(in + first);
    const int usual = highest_bits(is_usual(Function(), x));
    store_pack(out + first, packed(Function(), x));
    if (usual == (1 << kPackSize) - 1) continue;
    double arguments[kPackSize];
    store_pack(arguments, x);
    for (int j = 0; j < kPackSize; ++j) {
      if (((usual >> j) & 1) == 0) out[first + j] = Function::scalar(arguments[j]);
    }
  }
}

#else

template <class Function>
void apply_to_lanes(const double* in, double* out, std::ptrdiff_t count) {
  for (std::ptrdiff_t j = 0; j < count; ++j) out[j] = Function::scalar(in[j]);
}

#endif

}  // namespace
}  // namespace meritopt::expressions
