#include "algorithms/path/multiplier_repair.hpp"

#include "cones/cone_model.hpp"
#include "inner/conjugate_gradients.hpp"

namespace meritopt {
namespace {

// Conjugate gradients lower the residual's square by this factor, in at most so many products.
constexpr double kReduction = 1e-20;
constexpr Index kMostProducts = 50;
// The distance from a cone, relative to the block's norm, that its own computation can fake.
constexpr double kFakeDistance = 8 * kRoundoff;

}  // namespace

bool repair_multipliers(const AffineProblem& problem, const Vector& residual, Vector& y) {
  if (!problem.symmetric) return false;
  Vector movable = Vector::Zero(problem.rows());
  for (const ConeSet::Block& block : problem.cones)
    movable.segment(block.offset, block.size).setOnes();
  for (const int i : problem.limits.equalities) movable[i] = 1;
  Vector change(problem.rows());
  const auto find_change = [&](const Vector& weights) {
    problem.multiply(weights, change);
    change.array() *= movable.array();
    for (const ConeSet::Block& block : problem.cones) symmetrize_matrix(block, change);
  };

  ConjugateGradients solver;
  solver.reserve(problem.variables());
  solver.residual = -residual;
  const Pattern& pattern = problem.jacobian_pattern();
  for (int j = 0; j < pattern.columns; ++j) {
    double squares = 0;
    for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
      squares += movable[pattern.row[k]] * problem.jacobian[k] * problem.jacobian[k];
    }
    solver.weights[j] = squares > 0 && !problem.fixed(j) ? 1 / squares : 0;
  }
  const auto multiply = [&](const Vector& direction, Vector& product, double& no_curvature) {
    find_change(direction);
    product.setZero();
    problem.add_transposed(change, product);
    no_curvature = 0;
  };
  Vector weights = Vector::Zero(problem.variables());
  solver.minimize(multiply, kReduction * solver.size(), kMostProducts, weights);
  find_change(weights);

  // The multipliers lie in the polar cone.
  change = -(y + change);
  ProductCone& cones = problem.evaluator->cones();
  Vector distances = Vector::Zero(cones.blocks().size());
  cones.block_distances(change, distances);
  for (Index b = 0; b < distances.size(); ++b) {
    const auto [kind, offset, size] = cones.blocks()[b];
    if (model_of(kind).separable()) continue;
    if (!(distances[b] <= kFakeDistance * change.segment(offset, size).norm())) return false;
  }
  y = -change;
  return true;
}

}  // namespace meritopt
