#include "expressions/lanes.hpp"

#include <cmath>
#include <cstddef>

#include "expressions/c_library.hpp"
#include "expressions/graph.hpp"
#include "expressions/vector_math.hpp"

#ifndef MERITOPT_INTERPRETER
#define MERITOPT_INTERPRETER kBaselineInterpreter
#endif

namespace meritopt::expressions {
namespace {

/// The operands of one instruction. The result may share a register with any of them.
template <int Step>
struct Rows {
  std::ptrdiff_t width;
  double* registers;
  const Instruction& in;

  double* row(int index) const { return registers + index * width; }

  /// out[j] = value(j), in blocks that the compiler turns into vector instructions.
  template <class F>
  void fill(double* out, F value) const {
    std::ptrdiff_t first = 0;
    do {
      double block[Step];
      for (int j = 0; j < Step; ++j) block[j] = value(first + j);
      for (int j = 0; j < Step; ++j) out[first + j] = block[j];
      first += Step;
    } while (Step > 1 && first < width);
  }

  template <class F>
  void map(F f) const {
    const double *a = row(in.a), *b = row(in.b), *c = row(in.c), *d = row(in.d);
    fill(row(in.to), [=](std::ptrdiff_t j) { return f(a[j], b[j], c[j], d[j]); });
  }

  void call(double (*f)(double)) const {
    for (std::ptrdiff_t j = 0; j < width; ++j) row(in.to)[j] = f(row(in.a)[j]);
  }

  void call2(double (*f)(double, double)) const {
    for (std::ptrdiff_t j = 0; j < width; ++j) row(in.to)[j] = f(row(in.a)[j], row(in.b)[j]);
  }

  template <class Function>
  void elementary() const {
    if constexpr (Step == 1) {
      *row(in.to) = Function::scalar(*row(in.a));
    } else {
      apply_to_lanes<Function>(row(in.a), row(in.to), width);
    }
  }
};

constexpr int code(Op op) { return static_cast<int>(op); }

// A formula in the operands a, b, c and d.
#define MERITOPT_MAP(formula)                                                                  \
  rows.map([]([[maybe_unused]] double a, [[maybe_unused]] double b, [[maybe_unused]] double c, \
              [[maybe_unused]] double d) -> double { return formula; })

template <int Step>
void run(const Instruction* first, const Instruction* last, const Batch batch) {
  const std::ptrdiff_t width = Step == 1 ? 1 : batch.width;
  for (const Instruction* in = first; in != last; ++in) {
    const Rows<Step> rows{width, batch.registers, *in};
    const auto copy = [&rows](const double* from, double* to) {
      rows.fill(to, [from](std::ptrdiff_t j) { return from[j]; });
    };
    // clang-format off
    switch (in->code) {
      case kGather: {
        const int* places = batch.places + in->a * width;
        rows.fill(rows.row(in->to), [&](std::ptrdiff_t j) { return batch.sources[places[j]]; });
        break;
      }
      case kLoad: copy(batch.weights + in->a * width, rows.row(in->to)); break;
      case kStore: copy(rows.row(in->a), batch.outputs + in->to * width); break;
      case kProductPlus: MERITOPT_MAP(a * b + c); break;
      case kProductMinus: MERITOPT_MAP(a * b - c); break;
      case kMinusProduct: MERITOPT_MAP(c - a * b); break;
      case kProductPlusProduct: MERITOPT_MAP(a * b + c * d); break;
      case kProductMinusProduct: MERITOPT_MAP(a * b - c * d); break;
      case code(Op::kAdd): MERITOPT_MAP(a + b); break;
      case code(Op::kSubtract): MERITOPT_MAP(a - b); break;
      case code(Op::kMultiply): MERITOPT_MAP(a * b); break;
      case code(Op::kDivide): MERITOPT_MAP(a / b); break;
      case code(Op::kLess): MERITOPT_MAP(a < b); break;
      case code(Op::kLessEqual): MERITOPT_MAP(a <= b); break;
      case code(Op::kEqual): MERITOPT_MAP(a == b); break;
      case code(Op::kNotEqual): MERITOPT_MAP(a != b); break;
      case code(Op::kAnd): MERITOPT_MAP(a != 0 && b != 0); break;
      case code(Op::kOr): MERITOPT_MAP(a != 0 || b != 0); break;
      case code(Op::kIfElseZero): MERITOPT_MAP(a != 0 ? b : 0); break;
      case code(Op::kCopySign): MERITOPT_MAP(std::copysign(a, b)); break;
      case code(Op::kNegate): MERITOPT_MAP(-a); break;
      case code(Op::kTwice): MERITOPT_MAP(2 * a); break;
      case code(Op::kSquare): MERITOPT_MAP(a * a); break;
      case code(Op::kInverse): MERITOPT_MAP(1 / a); break;
      case code(Op::kSqrt): MERITOPT_MAP(std::sqrt(a)); break;
      case code(Op::kAbs): MERITOPT_MAP(std::fabs(a)); break;
      case code(Op::kSign): MERITOPT_MAP(a < 0 ? -1 : a > 0 ? 1 : a); break;
      case code(Op::kNot): MERITOPT_MAP(a == 0); break;
      case code(Op::kExp): rows.template elementary<Exp>(); break;
      case code(Op::kLog): rows.template elementary<Log>(); break;
      case code(Op::kSin): rows.template elementary<Sin>(); break;
      case code(Op::kCos): rows.template elementary<Cos>(); break;
      case code(Op::kAtan): rows.template elementary<Atan>(); break;
      case code(Op::kPower): rows.call2(c_library::pow); break;
      case code(Op::kMin): rows.call2(std::fmin); break;
      case code(Op::kMax): rows.call2(std::fmax); break;
      case code(Op::kFmod): rows.call2(std::fmod); break;
      case code(Op::kRemainder): rows.call2(std::remainder); break;
      case code(Op::kAtan2): rows.call2(std::atan2); break;
      case code(Op::kHypot): rows.call2(std::hypot); break;
      case code(Op::kExpm1): rows.call(std::expm1); break;
      case code(Op::kLog1p): rows.call(std::log1p); break;
      case code(Op::kTan): rows.call(std::tan); break;
      case code(Op::kAsin): rows.call(std::asin); break;
      case code(Op::kAcos): rows.call(std::acos); break;
      case code(Op::kSinh): rows.call(std::sinh); break;
      case code(Op::kCosh): rows.call(std::cosh); break;
      case code(Op::kTanh): rows.call(std::tanh); break;
      case code(Op::kAsinh): rows.call(std::asinh); break;
      case code(Op::kAcosh): rows.call(c_library::acosh); break;
      case code(Op::kAtanh): rows.call(std::atanh); break;
      case code(Op::kErf): rows.call(std::erf); break;
      case code(Op::kFloor): rows.call(std::floor); break;
      case code(Op::kCeil): rows.call(std::ceil); break;
      default: break;
    }
    // clang-format on
  }
}

#undef MERITOPT_MAP

void interpret(const Instruction* first, const Instruction* last, const Batch& batch) {
  if (batch.width == 1) {
    run<1>(first, last, batch);
  } else {
    run<kLaneStep>(first, last, batch);
  }
}

}  // namespace

extern const Interpreter MERITOPT_INTERPRETER = interpret;

}  // namespace meritopt::expressions
