#include "algorithms/path/affine_problem.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "cones/cone_barrier.hpp"
#include "cones/cone_model.hpp"
#include "linalg/symmetric_solver.hpp"

namespace meritopt {
namespace {

// H counts as semidefinite if raising its diagonal by this share makes it definite.
constexpr double kCurvatureSlack = 1e-9;
// A quadratic function's gradient is predicted to this share. Sums that cancel lose some digits.
constexpr double kAgreement = 1e-10;

}  // namespace

bool AffineProblem::assign(Evaluator& source, const Point& point) {
  evaluator = &source;
  weight = 1;
  if (!source.affine()) jacobian_ = point.jacobian;
  jacobian = source.affine() ? point.jacobian : jacobian_;
  work.assign(jacobian_pattern(), jacobian, source.rows(), source.resources().pool);
  offset_.setZero(source.affine() ? 0 : source.rows());
  quadratic = source.affine() || source.has_hessian();
  // Any multipliers serve affine constraints.
  if (quadratic && !source.hessian(point, source.affine() ? point.values : offset_, hessian))
    return false;
  quadratic = quadratic && (source.affine() || max_abs(hessian) > 0);
  if (!quadratic) hessian.resize(0);
  linear.setZero(source.variables());
  add_curvature(point.x, linear);
  constant = point.objective - point.x.dot(point.gradient - 0.5 * linear);
  linear = point.gradient - linear;
  if (!source.affine()) read_offset(point);
  limits.assign(source);
  list_cones();
  schur_covers_variables = has_schur;
  for (Index j = 0; j < variables() && schur_covers_variables; ++j)
    schur_covers_variables = covered(j);
  return true;
}

bool AffineProblem::covered(Index j) const {
  if (std::isfinite(evaluator->lower()[j]) || std::isfinite(evaluator->upper()[j])) return true;
  const Pattern& pattern = jacobian_pattern();
  for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
    const int row = pattern.row[k];
    const auto block = std::partition_point(cones.begin(), cones.end(), [&](const auto& cone) {
      return cone.offset + cone.size <= row;
    });
    if (block != cones.end() && block->offset <= row && is_eliminated(*block) && jacobian[k] != 0)
      return true;
  }
  return false;
}

// G - Jx loses digits at a distant start, so a declared offset replaces it.
void AffineProblem::read_offset(const Point& point) {
  if (!evaluator->affine_constraints()) {
    multiply(point.x, offset_);
    offset_ = point.values - offset_;
  }
  const Model& model = evaluator->model();
  const std::vector<Constraint>& constraints = model.problem().constraints;
  for (Index i = 0; i < static_cast<Index>(constraints.size()); ++i) {
    const std::optional<AffineMap>& affine = constraints[i].affine;
    if (!affine) continue;
    const auto rows = Eigen::seqN(model.offset(i), constraints[i].cone.size());
    offset_(rows) = view(affine->offset).cwiseProduct(evaluator->scaling().rows(rows));
  }
}

void AffineProblem::list_cones() {
  intervals.clear();
  cones.clear();
  has_schur = false;
  symmetric = true;
  for (const ConeSet::Block& block : evaluator->cones().blocks()) {
    if (model_of(block.kind).separable()) {
      intervals.push_back(block);
      continue;
    }
    cones.push_back(block);
    has_schur = has_schur || is_eliminated(block);
    symmetric = symmetric && barrier_of(block).symmetric();
    if (!evaluator->affine()) symmetrize_matrix(block, offset_);
  }
}

void AffineProblem::scale_objective(double factor) {
  weight *= factor;
  hessian *= factor;
  linear *= factor;
  constant *= factor;
}

void AffineProblem::evaluate(const Vector& x, Vector& out) const {
  multiply(x, out);
  for_offsets([&](Index first, const auto& b) { out.segment(first, b.size()) += b; });
}

void AffineProblem::add_curvature(const Vector& x, Vector& out) const {
  if (hessian.size() > 0) add_symmetric_product(hessian_pattern(), hessian, x, out);
}

bool AffineProblem::fits(const Point& point) {
  scratch_ = linear;
  add_curvature(point.x, scratch_);
  const double least = 1e-2 * std::max(max_abs(scratch_), max_abs(linear));
  return ((scratch_ - point.gradient).array().abs() <=
          kAgreement * (scratch_.array().abs() + least))
      .all();
}

bool AffineProblem::convex() {
  if (hessian.size() == 0) return true;
  const Pattern& pattern = hessian_pattern();
  const auto for_each_entry = [&](auto visit) {
    for (int j = 0; j < pattern.columns; ++j) {
      for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
        if (!fixed(j) && !fixed(pattern.row[k])) visit(pattern.row[k], j, hessian[k]);
      }
    }
  };
  scratch_.setZero(variables());
  for_each_entry([&](int i, int j, double entry) {
    scratch_[j] += i == j ? entry * (1 + kCurvatureSlack) : -std::abs(entry);
    if (i != j) scratch_[i] -= std::abs(entry);
  });
  if (scratch_.minCoeff() >= 0) return true;
  if (tested_version_ == evaluator->pattern_version() && tested_fixed_ == limits.fixed_variables &&
      tested_.size() == hessian.size() && tested_ == hessian) {
    return tested_convex_;
  }

  Triplets raised;
  const double least = kRoundoff * kCurvatureSlack * max_abs(hessian);
  for (Index j = 0; j < variables(); ++j) raised.add(j, j, least);
  for_each_entry([&](int i, int j, double entry) {
    raised.add(i, j, i == j ? entry * (1 + kCurvatureSlack) : entry);
  });
  SymmetricSolver solver;
  const FactorCost cost =
      solver.analyse(std::vector<signed char>(variables(), 1), std::move(raised.rows),
                     std::move(raised.columns), false, evaluator->resources());
  if (cost.bytes > evaluator->resources().memory_limit) return false;
  solver.clear();
  solver.add(0, raised.values);
  tested_convex_ = solver.factor({0, {}, 0, false});
  tested_ = hessian;
  tested_fixed_ = limits.fixed_variables;
  tested_version_ = evaluator->pattern_version();
  return tested_convex_;
}

}  // namespace meritopt
