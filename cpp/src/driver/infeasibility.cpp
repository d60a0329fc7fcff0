#include "driver/infeasibility.hpp"

#include <algorithm>

#include "algorithms/path/certificates.hpp"
#include "cones/cone_barrier.hpp"
#include "inner/conjugate_gradients.hpp"

namespace meritopt {
namespace {

constexpr int kRayCorrections = 6;
// What one correction leaves of the squared slopes.
constexpr double kRayAccuracy = 1e-16;
constexpr Index kMostRayProducts = 2000;
// The excess lies on the polar cone's boundary, and goes this share of its size inside.
constexpr double kRayDepth = 1e-13;

void move_inside(const AffineProblem& problem, Vector& y) {
  for (const ConeSet::Block& block : problem.cones) {
    const double depth = kRayDepth * max_abs(y.segment(block.offset, block.size));
    barrier_of(block).central_point(
        block.size, [&](Index row, double entry) { y[block.offset + row] -= depth * entry; });
  }
}

}  // namespace

bool admits_certificates(const Evaluator& problem) {
  return problem.affine_constraints() && problem.has_jacobian() && problem.cones().has_barrier();
}

// At the least violation, the excess is a certificate. Newton steps on the squared violation find
// it to more digits than any line search can see.
bool find_certificate(Workspace& work, Vector& certificate) {
  Evaluator& problem = work.problem;
  AffineProblem affine;
  if (!problem.differentiate(work.point) || !affine.assign(problem, work.point)) return false;
  Certificates certificates;
  certificates.assign(affine);
  const Index n = problem.variables();
  Vector x = work.point.x;
  Vector values = work.point.values;
  Vector y(values.size());
  Vector change(values.size());
  Vector step(n);
  ConjugateGradients solver;
  solver.reserve(n);
  const auto multiply = [&](const Vector& direction, Vector& product, double& none) {
    affine.checkpoint();
    affine.multiply(direction, change);
    problem.cones().excess_derivative(change, y);
    product.setZero();
    affine.add_transposed(y, product);
    none = kRoundoff * kRoundoff * direction.squaredNorm();
  };
  for (int k = 0;; ++k) {
    problem.cones().excess(values, y);
    move_inside(affine, y);
    if (certificates.proves_infeasible(y) && certificates.excludes(work.point.x)) break;
    if (k == kRayCorrections) return false;
    problem.cones().excess(values, y);
    solver.residual.setZero();
    affine.add_transposed(-y, solver.residual);
    for (Index j = 0; j < n; ++j) {
      const double room =
          solver.residual[j] > 0 ? problem.upper()[j] - x[j] : x[j] - problem.lower()[j];
      solver.weights[j] = room > std::abs(solver.residual[j]) ? 1 : 0;
    }
    step.setZero();
    solver.minimize(multiply, kRayAccuracy * solver.size(), std::min(4 * n, kMostRayProducts),
                    step);
    x += step;
    affine.multiply(step, change);
    values += change;
  }
  certificate = view(certificates.ray());
  return true;
}

}  // namespace meritopt
