#include "inner/barrier/quasi_newton.hpp"

#include <algorithm>

namespace meritopt {
namespace {

// Up to here, factoring a dense model takes about a millisecond and saves many iterations.
constexpr Index kLargestDense = 400;
constexpr Index kPairs = 8;
// Powell's damping keeps this share of the model's curvature along a step.
constexpr double kKeptCurvature = 0.2;
// If a step finds less than this share of the dense model's curvature, the whole model shrinks,
// though by no more than kKeptCurvature: updates alone are slow to lower it.
constexpr double kShrinkBelow = 0.5;
constexpr double kLeastFirstScale = 1e-2;
constexpr double kLeastScale = 1e-8;
constexpr double kLargestScale = 1e10;
constexpr double kUpdateAccuracy = 1e-9;

}  // namespace

void QuasiNewton::reset(Index variables, Index rows) {
  dense_ = variables <= kLargestDense;
  if (pattern_.columns != variables) {
    pattern_ = {variables, variables, {0}, {}};
    for (int j = 0; j < variables; ++j) {
      for (int i = j; i < (dense_ ? variables : j + 1); ++i) pattern_.row.push_back(i);
      pattern_.start.push_back(static_cast<int>(pattern_.size()));
    }
  }
  entries_.setZero(pattern_.size());
  for (Index j = 0; j < variables; ++j) entries_[pattern_.start[j]] = 1;
  product_.resize(variables);
  updates_ = pairs_ = 0;
  if (dense_) return;
  steps_.resize(variables, kPairs);
  changes_.resize(variables, kPairs);
  columns_.resize(variables, 2 * kPairs);
  solved_.resize(variables + rows, 2 * kPairs);
  weights_.resize(2 * kPairs);
  capacitance_.reserve(2 * kPairs);
}

void QuasiNewton::multiply(Input v, Vector& product) {
  product.setZero();
  add_symmetric_product(pattern_, entries_, v, product);
  for (Index k = 0; k < 2 * pairs_; ++k) {
    product += (k % 2 == 0 ? -1 : 1) * columns_.col(k).dot(view(v)) * columns_.col(k);
  }
}

// Applies the kept updates, oldest first, to the newest multiple of I.
void QuasiNewton::unroll() {
  const Index first = std::max<Index>(0, updates_ - kPairs);
  pairs_ = 0;
  for (Index k = first; k < updates_; ++k) {
    const auto step = steps_.col(k % kPairs);
    const auto change = changes_.col(k % kPairs);
    multiply(step, product_);
    const double modelled = step.dot(product_);
    if (!(modelled > 0)) continue;
    columns_.col(2 * pairs_) = product_ / std::sqrt(modelled);
    columns_.col(2 * pairs_ + 1) = change / std::sqrt(step.dot(change));
    ++pairs_;
  }
}

void QuasiNewton::update(Input step, Vector& change) {
  const double length = view(step).squaredNorm();
  double curvature = view(step).dot(change);
  if (!(length > 0) || !std::isfinite(change.squaredNorm())) return;
  if (dense_ && updates_ == 0) {
    entries_ *= std::clamp(std::abs(curvature) / length, kLeastFirstScale, kLargestScale);
  }
  multiply(step, product_);
  double modelled = view(step).dot(product_);
  if (!(modelled > 0)) return reset(step.size(), solved_.rows() - step.size());
  if (dense_ && curvature > 0 && curvature < modelled * kShrinkBelow) {
    const double factor = std::max(curvature / modelled, kKeptCurvature);
    entries_ *= factor;
    product_ *= factor;
    modelled *= factor;
  }
  if (curvature < kKeptCurvature * modelled && (dense_ || curvature <= 0)) {
    const double share = (1 - kKeptCurvature) * modelled / (modelled - curvature);
    change = share * change + (1 - share) * product_;
    curvature = kKeptCurvature * modelled;
  }
  if (dense_) {
    const Index n = step.size();
    for (Index j = 0; j < n; ++j) {
      entries_.segment(pattern_.start[j], n - j) += change[j] / curvature * change.tail(n - j) -
                                                    product_[j] / modelled * product_.tail(n - j);
    }
    ++updates_;
    return;
  }
  steps_.col(updates_ % kPairs) = view(step);
  changes_.col(updates_ % kPairs) = change;
  ++updates_;
  entries_.setConstant(std::clamp(curvature / length, kLeastScale, kLargestScale));
  unroll();
}

bool QuasiNewton::prepare(KktSystem& system) {
  if (pairs_ == 0) return true;
  const Index n = columns_.rows();
  const Index rows = solved_.rows() - n;
  const Panel capacitance = capacitance_.matrix(2 * pairs_);
  for (Index k = 0; k < 2 * pairs_; ++k) {
    solved_.col(k).head(n) = columns_.col(k);
    solved_.col(k).tail(rows).setZero();
    const Output column = solved_.col(k);
    system.solve(column.subspan(0, n), column.subspan(n, rows), kUpdateAccuracy);
    for (Index i = k; i < 2 * pairs_; ++i) {
      capacitance(i, k) = columns_.col(i).dot(solved_.col(k).head(n));
    }
    capacitance(k, k) += k % 2 == 0 ? -1 : 1;
  }
  return capacitance_.factor() >= 0;
}

void QuasiNewton::complete(Output variables, Output rows) {
  if (pairs_ == 0) return;
  for (Index k = 0; k < 2 * pairs_; ++k) weights_[k] = columns_.col(k).dot(edit(variables));
  capacitance_.solve(weights_.data());
  for (Index k = 0; k < 2 * pairs_; ++k) {
    edit(variables) -= weights_[k] * solved_.col(k).head(variables.size());
    edit(rows) -= weights_[k] * solved_.col(k).tail(rows.size());
  }
}

}  // namespace meritopt
