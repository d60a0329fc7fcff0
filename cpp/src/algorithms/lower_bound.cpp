#include "algorithms/lower_bound.hpp"

#include <cmath>

#include "cones/cone_model.hpp"

namespace meritopt {
namespace {

// f + <y, G> - sup over s in K of <y, s>
double lagrangian(const Workspace& work) {
  const ProductCone& cones = work.problem.cones();
  const Input lower = cones.interval_lower();
  const Input upper = cones.interval_upper();
  const Vector& y = work.multipliers;
  double sum = work.point.objective;
  for (const auto& [kind, offset, size] : cones.blocks()) {
    const bool has_limits = model_of(kind).separable();
    for (Index i = offset; i < offset + size; ++i) {
      if (y[i] == 0) continue;
      sum += y[i] * (work.point.values[i] - (has_limits ? (y[i] > 0 ? upper : lower)[i] : 0));
    }
  }
  return sum;
}

}  // namespace

// How far the linearisation of f + <phi_gradient, G> at the iterate can fall over the box.
double LowerBound::epsilon(Workspace& work, const Vector& phi_gradient) {
  Evaluator& problem = work.problem;
  const Model& model = problem.model();
  if (!model.problem().convex || !problem.bounded() || model.differenced() ||
      work.point.derivative_stamp != model.derivative_stamp()) {
    return kNaN;
  }
  const Vector& x = work.point.x;
  gradient_.resize(x.size());
  problem.lagrangian_gradient(work.point, phi_gradient, gradient_);
  double bound = 0;
  for (Index j = 0; j < x.size(); ++j) {
    const double slope = gradient_[j];
    if (slope != 0) bound += slope * (x[j] - (slope > 0 ? problem.lower()[j] : problem.upper()[j]));
  }
  return std::isfinite(bound) ? bound : kNaN;
}

double LowerBound::from_multipliers(Workspace& work) {
  const double descent = epsilon(work, work.multipliers);
  return std::isnan(descent) ? kNaN : rounded_down(work, lagrangian(work) - descent);
}

double LowerBound::rounded_down(const Workspace& work, double value) {
  return value - 1e3 * kRoundoff * (std::abs(value) + std::abs(work.point.objective));
}

}  // namespace meritopt
