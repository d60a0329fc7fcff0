#include "problem/roughness.hpp"

#include <algorithm>

#include "linalg/random.hpp"

namespace meritopt {
namespace {

// Relative to each variable's size.
constexpr double kShortest = 1e-8;
constexpr int kDecades = 6;
// Second differences this many times the rounding of the terms are real.
constexpr double kAboveRounding = 300;

}  // namespace

// With a step ten times as long, a second difference grows 100 times if the function is smooth, 10
// times at a kink, and not at all in noise. The shortest steps that show anything decide, since
// from far enough away any bend looks like a kink.
Roughness roughness(Evaluator& problem, const Point& point, Input y, Point& spare) {
  const auto lagrangian = [&](const Point& p) { return p.objective + view(y).dot(p.values); };
  const double rounding =
      kAboveRounding * kRoundoff *
      (std::abs(point.objective) + view(y).cwiseAbs().dot(point.values.cwiseAbs()) +
       point.gradient.cwiseAbs().dot(point.x.cwiseAbs()));
  const auto at = [&](double length) {
    Random random(6);
    for (Index j = 0; j < point.x.size(); ++j) {
      const double x = point.x[j];
      const double u = random.symmetric();
      const double room = std::min(x - problem.lower()[j], problem.upper()[j] - x);
      const double size = std::min(std::max(std::abs(x), 1e-2), 100 * room);
      spare.x[j] = x + length * size * 0.5 * (u + std::copysign(1.0, u));
    }
    return problem.evaluate(spare) ? lagrangian(spare) - lagrangian(point) : kNaN;
  };
  problem.prepare(spare);
  Roughness found = Roughness::kSmooth;
  double last = 0;
  double length = kShortest;
  bool flat = false;
  int kinks = 0;
  int smooth = 0;
  for (int decade = 0; decade < kDecades; ++decade, length *= 10) {
    const double ahead = at(length);
    const double bend = std::abs(ahead + at(-length));
    if (std::isnan(bend)) break;
    // A function that rounds is level, and then leaps.
    if (flat && bend > 1e3 * rounding) return Roughness::kNoise;
    flat = ahead == 0 && bend == 0;
    if (last > rounding) {
      const double growth = bend / last;
      smooth = growth > 50 && growth < 200 ? smooth + 1 : 0;
      if (smooth == 2) break;
      if (growth < 4) found = Roughness::kNoise;
      kinks = growth > 7 && growth < 30 ? kinks + 1 : 0;
      if (kinks == 2) return Roughness::kKink;
    }
    last = bend;
  }
  return found;
}

}  // namespace meritopt
