// A ray is accepted when its residual is negligible in two ways: against the data, so that it is
// exact for a problem within kRayTolerance of this one, and against what it gains, so that it also
// rules out every solution of this problem up to a norm of 1 / kRayTolerance.
#include "algorithms/path/certificates.hpp"

#include <algorithm>
#include <cmath>

#include "cones/cone_model.hpp"

namespace meritopt {
namespace {

constexpr double kRayTolerance = 1e-8;
// The gain must be this share of its terms' magnitudes, which is far above their rounding.
constexpr double kSignificant = 1e-11;
constexpr double kExact = 16 * kRoundoff;
constexpr double kFarLarger = 100;

}  // namespace

void Certificates::reserve(const AffineProblem& problem) {
  for (Vector* v : {&column_sizes_, &variables_, &curvature_}) v->resize(problem.variables());
  row_sizes_.resize(problem.rows());
  distances_.resize(problem.evaluator->cones().blocks().size());
}

void Certificates::assign(const AffineProblem& problem) {
  problem_ = &problem;
  reserve(problem);
  for (Vector* v : {&column_sizes_, &distances_}) v->setZero();
  rows_.setZero(problem.rows());
  const Pattern& pattern = problem.jacobian_pattern();
  for (Index j = 0; j < problem.variables() && problem.jacobian.size() > 0; ++j) {
    for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
      const double size = std::abs(problem.jacobian[k]);
      column_sizes_[j] = std::max(column_sizes_[j], size);
      rows_[pattern.row[k]] = std::max(rows_[pattern.row[k]], size);
    }
  }
  for (const auto& [kind, offset, size] : problem.intervals)
    row_sizes_.segment(offset, size) = rows_.segment(offset, size);
  for (const auto& [kind, offset, size] : problem.cones)
    row_sizes_[offset] = max_abs(rows_.segment(offset, size));
}

template <class Allowance>
bool Certificates::near_cones(Allowance allowance) {
  // A negative diagonal entry spares the eigenvalues.
  for (const ConeSet::Block& block : problem_->cones) {
    const Index order = matrix_order(block);
    for (Index i = 0; i < order; ++i) {
      if (-rows_[block.offset + i * (order + 1)] > allowance(block)) return false;
    }
  }
  ProductCone& cones = problem_->evaluator->cones();
  cones.block_distances(rows_, distances_);
  for (Index b = 0; b < distances_.size(); ++b) {
    const ConeSet::Block& block = cones.blocks()[b];
    if (!model_of(block.kind).separable() && !(distances_[b] <= allowance(block))) return false;
  }
  return true;
}

bool Certificates::proves_infeasible(const Vector& y) {
  const AffineProblem& p = *problem_;
  const double size = max_abs(y);
  if (!(size > 0) || !all_finite(y)) return false;
  rows_ = y / size;
  double gain = 0;
  double terms = 0;
  const auto add = [&](double term) {
    gain += term;
    terms += std::abs(term);
  };
  const Input lower = p.evaluator->cones().interval_lower();
  const Input upper = p.evaluator->cones().interval_upper();
  for (const auto& [kind, offset, count] : p.intervals) {
    for (Index i = offset; i < offset + count; ++i) {
      const double limit = rows_[i] > 0 ? upper[i] : lower[i];
      if (std::isinf(limit)) {
        rows_[i] = 0;
      } else {
        add(-rows_[i] * limit);
      }
    }
  }
  p.for_offsets([&](Index first, const auto& b) {
    const auto products = rows_.segment(first, b.size()).cwiseProduct(b);
    gain += products.sum();
    terms += products.cwiseAbs().sum();
  });

  const double kept = max_abs(rows_);
  variables_.setZero();
  p.add_transposed(rows_, variables_);
  double residual = 0;
  exact_ = true;
  for (Index j = 0; j < p.variables(); ++j) {
    const double slope = variables_[j];
    const double bound = slope > 0 ? p.evaluator->lower()[j] : p.evaluator->upper()[j];
    if (std::isfinite(bound)) {
      add(slope * bound);
      variables_[j] = 0;
    } else if (std::abs(slope) <= kRayTolerance * kept * column_sizes_[j]) {
      residual = std::max({residual, std::abs(slope), kRoundoff * kept * column_sizes_[j]});
      exact_ = exact_ && std::abs(slope) <= kExact * kept * column_sizes_[j];
    } else {
      return false;
    }
  }
  if (!(gain > kSignificant * terms) || residual > kRayTolerance * gain) return false;
  gain_ = gain;
  rows_ /= -kept;
  if (!p.evaluator->cones().in_dual_cones(rows_)) return false;
  rows_ = -rows_;
  proved_ = rows_;
  return true;
}

bool Certificates::excludes(const Vector& x) const {
  return kFarLarger * variables_.cwiseProduct(x).lpNorm<1>() <= gain_;
}

bool Certificates::proves_unbounded(const Vector& direction) {
  const AffineProblem& p = *problem_;
  for (Index j = 0; j < p.variables(); ++j) {
    const double bound = direction[j] > 0 ? p.evaluator->upper()[j] : p.evaluator->lower()[j];
    variables_[j] = std::isinf(bound) ? direction[j] : 0;
  }
  const double size = max_abs(variables_);
  if (!(size > 0) || !all_finite(variables_)) return false;
  variables_ /= size;
  const double gain = -p.linear.dot(variables_);
  if (!(gain > kSignificant * p.linear.cwiseProduct(variables_).lpNorm<1>())) return false;
  const double allowed = kRayTolerance * gain / p.weight;
  // A residual below the rounding of J d cannot be confirmed.
  if (allowed < kRoundoff * max_abs(column_sizes_)) return false;

  // Any curvature ends the descent somewhere, so each row of H d must vanish to rounding, but for
  // what entries of d below the tolerance put there.
  if (p.hessian.size() > 0) {
    const Pattern& pattern = p.hessian_pattern();
    for (Index j = 0; j < p.variables(); ++j) {
      if (std::abs(variables_[j]) <= kRayTolerance) variables_[j] = 0;
    }
    curvature_.setZero();
    p.add_curvature(variables_, curvature_);
    double terms = 0;
    for (Index j = 0; j < p.variables(); ++j) {
      for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
        terms += std::abs(p.hessian[k] * variables_[j] * variables_[pattern.row[k]]);
      }
    }
    if (variables_.dot(curvature_) > 8 * kRoundoff * terms) return false;
    if (!(-p.linear.dot(variables_) > 0.5 * gain)) return false;
  }

  rows_.resize(p.rows());
  p.multiply(variables_, rows_);
  const Input lower = p.evaluator->cones().interval_lower();
  const Input upper = p.evaluator->cones().interval_upper();
  for (const auto& [kind, offset, count] : p.intervals) {
    for (Index i = offset; i < offset + count; ++i) {
      if (std::isinf(rows_[i] > 0 ? upper[i] : lower[i])) continue;
      if (std::abs(rows_[i]) > std::min(allowed, kRayTolerance * row_sizes_[i])) return false;
    }
  }
  proved_ = variables_;
  return near_cones([&](const ConeSet::Block& block) {
    return std::min(allowed, kRayTolerance * row_sizes_[block.offset]);
  });
}

}  // namespace meritopt
