// The functions of the C library whose accuracy depends on which copy is called. MinGW links copies
// of its own, which lose every digit of a sine near a multiple of pi, and many of a high power.
// Intervals would then miss the true value, so those of Windows are called instead.
#pragma once

#include <cmath>

#if defined(__MINGW32__) && defined(__x86_64__)
extern "C" double (*__imp_sin)(double);
extern "C" double (*__imp_cos)(double);
extern "C" double (*__imp_pow)(double, double);
#define MERITOPT_C_FUNCTION(name) __imp_##name
#else
#define MERITOPT_C_FUNCTION(name) std::name
#endif

// Static, so that the linker never takes the AVX2 copy of lanes.cpp for another file's.
namespace meritopt::expressions::c_library {

static inline double sin(double x) { return MERITOPT_C_FUNCTION(sin)(x); }
static inline double cos(double x) { return MERITOPT_C_FUNCTION(cos)(x); }
static inline double pow(double x, double y) { return MERITOPT_C_FUNCTION(pow)(x, y); }

#ifdef __MINGW32__
// MinGW's loses half its digits near 1, and Windows may have none.
static inline double acosh(double x) {
  return x >= 1 && x < 2 ? std::log1p(x - 1 + std::sqrt((x - 1) * (x + 1))) : std::acosh(x);
}
#else
static inline double acosh(double x) { return std::acosh(x); }
#endif

}  // namespace meritopt::expressions::c_library

#undef MERITOPT_C_FUNCTION
