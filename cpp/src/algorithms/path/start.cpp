#include "algorithms/path/start.hpp"

#include <algorithm>
#include <cmath>

#include "cones/cone_barrier.hpp"
#include "cones/cone_model.hpp"

namespace meritopt {
namespace {

// A limit is distant if its gap is this many times the starting slack.
constexpr double kDistant = 1e3;
// The least multiple of the central point in a dominant start, and the share of the advised dual
// that is taken: homogeneous steps make up for a start that is too small.
constexpr double kLeastDominant = 10;
constexpr double kDualShare = 0.1;
// A fitted start moves inside by this many times its violation, and then by at least
// kLeastStartShift.
constexpr double kClearance = 1.5;
constexpr double kLeastStartShift = 1;
// A warm start's margin, as a share of its residuals' square root, and the least one.
constexpr double kWarmShare = 0.3;
constexpr double kLeastMargin = 1e-4;

using Block = ConeSet::Block;

// Moves the slacks and the duals along the cones' central point.
void shift(const AffineProblem& p, double primal, double dual, PathIterate& at) {
  at.gaps.array() += primal;
  at.duals.array() += dual;
  at.sum_duals(p.limits);
  for (const Block& block : p.cones) {
    barrier_of(block).central_point(block.size, [&](Index i, double entry) {
      at.slack[block.offset + i] += primal * entry;
      at.y[block.offset + i] -= dual * entry;
    });
  }
}

// Of `scalars` and the cone blocks of sign * v, taken together.
Depth depth_of(const AffineProblem& p, const Vector& scalars, const Vector& v, double sign) {
  Depth depth;
  if (scalars.size() > 0) depth = {scalars.sum(), scalars.minCoeff()};
  for (const Block& block : p.cones) {
    const Depth own = barrier_of(block).depth(Input(v).subspan(block.offset, block.size), sign);
    depth.sum += own.sum;
    depth.least = std::min(depth.least, own.least);
  }
  return depth;
}

// x nearest to 0 in the box, with every slack and dual at a multiple of the central point.
void unit_point(const AffineProblem& p, double primal, double dual, PathIterate& at) {
  at.clear(p);
  at.x = at.x.cwiseMax(p.evaluator->lower()).cwiseMin(p.evaluator->upper());
  shift(p, primal, dual, at);
}

// A limit far from the start would dominate a least-squares fit. It gets its true gap and a dual to
// match, so that it weighs next to nothing.
void release_distant_limits(const AffineProblem& p, double primal, double dual, PathIterate& at,
                            Vector& values) {
  p.evaluate(at.x, values);
  const Limits& limits = p.limits;
  for (Index k = 0; k < limits.size(); ++k) {
    const double v = (k < limits.on_variables ? at.x : values)[limits.index[k]];
    const double gap = limits.gap(k, v);
    if (gap <= kDistant * primal) continue;
    at.gaps[k] = gap;
    at.duals[k] = primal * dual / gap;
  }
  at.sum_duals(limits);
}

// Multiples of the central point that should dominate a solution: what Toh, Todd and Tutuncu advise
// for PSD blocks, where a start that is too small costs far more steps than one that is too large.
void dominant_start(const AffineProblem& p, PathIterate& at, PathIterate& spare) {
  double order = 1;
  for (const Block& block : p.cones) order = std::max<double>(order, matrix_order(block));
  const Pattern& pattern = p.jacobian_pattern();
  double primal = 0;
  p.for_offsets([&](Index, const auto& b) { primal = std::hypot(primal, b.norm()); });
  double dual = 0;
  for (Index j = 0; j < p.variables() && p.jacobian.size() > 0; ++j) {
    const double length =
        view(p.jacobian).segment(pattern.start[j], pattern.start[j + 1] - pattern.start[j]).norm();
    primal = std::max(primal, length);
    dual = std::max(dual, (1 + std::abs(p.linear[j])) / (1 + length));
  }
  const Input limits = p.evaluator->cones().interval_lower();
  for (const int i : p.limits.equalities) primal = std::max(primal, std::abs(limits[i]));
  primal = std::max({kLeastDominant, std::sqrt(order), primal});
  dual = kDualShare * std::max({kLeastDominant, std::sqrt(order), order * dual});
  unit_point(p, primal, dual, at);
  release_distant_limits(p, primal, dual, at, spare.slack);
}

// Mehrotra's: a full step from the central point meets the linear equations, and shifts bring it
// inside.
bool fitted_start(const AffineProblem& p, PathSystem& system, PathIterate& at, PathIterate& step,
                  PathIterate& primal) {
  unit_point(p, 1, 1, at);
  release_distant_limits(p, 1, 1, at, step.slack);
  step.clear(p);
  primal.clear(p);
  if (!system.scale(at) || !system.factor(at)) return false;
  system.measure(at);
  if (!system.solve(at, {0, false, 1, 0}, primal) || !system.solve(at, {0, false, 0, 1}, step))
    return false;
  at.x += primal.x;
  at.slack += primal.slack;
  at.gaps += primal.gaps;
  at.y += step.y;
  // From here on, step.gaps marks the distant limits, which take no part in the balance.
  step.gaps = (at.duals.array() < 1).select(at.gaps.cwiseMax(0), 0);
  at.duals += step.duals;
  const auto distant = [&](Index k) { return step.gaps[k] > kDistant / 2; };
  for (Index k = 0; k < at.gaps.size(); ++k) {
    if (distant(k)) at.gaps[k] = at.duals[k] = 0;
  }

  if (system.degree() == 0) return true;
  const auto clearance = [](const Depth& depth) {
    return std::max(0.0, -kClearance * depth.least);
  };
  shift(p, clearance(depth_of(p, at.gaps, at.slack, 1)), clearance(depth_of(p, at.duals, at.y, -1)),
        at);
  const double product = complementarity(p, at, at);
  const auto balance = [&](const Depth& other) {
    return std::max(kLeastStartShift, other.sum > 0 ? 0.5 * product / other.sum : 0);
  };
  shift(p, balance(depth_of(p, at.duals, at.y, -1)), balance(depth_of(p, at.gaps, at.slack, 1)),
        at);
  const double barrier = (complementarity(p, at, at)) / system.degree();
  for (Index k = 0; k < at.gaps.size(); ++k) {
    if (!distant(k)) continue;
    at.gaps[k] = std::max(at.gaps[k], step.gaps[k]);
    at.duals[k] = barrier / at.gaps[k];
  }
  at.sum_duals(p.limits);
  return std::isfinite(barrier);
}

}  // namespace

void cold_start(const AffineProblem& problem, PathSystem& system, PathIterate& iterate,
                PathIterate& spare, PathIterate& second_spare) {
  const bool fits = std::all_of(problem.cones.begin(), problem.cones.end(),
                                [](const Block& block) { return barrier_of(block).has_depth(); });
  if (!fits && !problem.has_schur) {
    unit_point(problem, 1, 1, iterate);
    release_distant_limits(problem, 1, 1, iterate, spare.slack);
  } else if (!fits || !fitted_start(problem, system, iterate, spare, second_spare)) {
    dominant_start(problem, iterate, spare);
  }
  spare.clear(problem);
}

void warm_start(const AffineProblem& problem, PathSystem& system, const Point& point,
                const Vector& multipliers, PathIterate& iterate, PathIterate& spare) {
  const Limits& limits = problem.limits;
  const auto place = [&](double margin) {
    iterate.clear(problem);
    iterate.x = point.x;
    iterate.y = -multipliers;
    for (const Block& block : problem.cones) {
      iterate.slack.segment(block.offset, block.size) =
          point.values.segment(block.offset, block.size);
    }
    system.cones().push_inside(iterate.slack, margin);
    system.cones().push_inside_dual(iterate.y, margin);
    iterate.y = -iterate.y;
    spare.x = point.gradient;
    problem.add_transposed(multipliers, spare.x);
    for (Index k = 0; k < limits.size(); ++k) {
      const int i = limits.index[k];
      const bool variable = k < limits.on_variables;
      const double gap = limits.gap(k, (variable ? point.x : point.values)[i]);
      const double dual = limits.sign[k] * (variable ? spare.x[i] : -multipliers[i]);
      // The larger of the two is believed.
      const double large = std::max({gap, dual, margin});
      const double small =
          std::max(margin * margin / large, std::min({margin / std::max(1.0, large), gap, dual}));
      iterate.gaps[k] = gap > dual ? large : small;
      iterate.duals[k] = gap > dual ? small : large;
    }
    iterate.sum_duals(limits);
  };
  place(kLeastMargin);
  const PathErrors errors = system.measure(iterate);
  const double margin = std::min(1.0, kWarmShare * std::sqrt(std::max(errors.primal, errors.dual)));
  if (margin > kLeastMargin) place(margin);
  spare.clear(problem);
}

}  // namespace meritopt
