#include "algorithms/path/refinement.hpp"

#include <algorithm>
#include <cmath>

#include "cones/cone_barrier.hpp"
#include "cones/cone_model.hpp"

namespace meritopt {
namespace {

// Directions for one matrix, and new ones in a row that may fail to lower the defect.
constexpr Index kMostDirections = 60;
constexpr Index kMostIdleDirections = 12;
// A large correction brings rounding of its own, which a further pass removes.
constexpr int kPasses = 3;

}  // namespace

void Refinement::assign(const AffineProblem& problem, BarrierCones& cones, KktSystem& kkt,
                        const Vector& diagonal) {
  problem_ = &problem;
  cones_ = &cones;
  kkt_ = &kkt;
  diagonal_ = &diagonal;
  kept_rows_.clear();
  for (const ConeSet::Block& block : problem.evaluator->cones().blocks()) {
    if (is_eliminated(block)) continue;
    for (Index i = block.offset; i < block.offset + block.size; ++i) {
      kept_rows_.push_back(static_cast<int>(i));
    }
  }
  const Index most = std::min(kMostDirections, problem.variables());
  steps_.resize(problem.variables(), most);
  products_.resize(problem.variables(), most);
  row_steps_.resize(static_cast<Index>(kept_rows_.size()), most);
  weights_.resize(most);
  for (Vector* v : {&defect_, &dx_, &product_}) v->resize(problem.variables());
  dy_.resize(problem.rows());
}

void Refinement::apply(const Vector& dx, const Vector& dy, Vector& out) const {
  out = diagonal_->cwiseProduct(dx);
  problem_->add_curvature(dx, out);
  problem_->add_transposed(dy, out);
  for (const int j : problem_->limits.fixed_variables) out[j] = 0;
}

void Refinement::find_defect(const Vector& target, const Vector& dx, const Vector& dy) {
  apply(dx, dy, defect_);
  defect_ = target - defect_;
  for (const int j : problem_->limits.fixed_variables) defect_[j] = 0;
}

bool Refinement::add_direction(double accuracy) {
  if (count_ == steps_.cols()) return false;
  dx_ = defect_;
  for (const int i : kept_rows_) dy_[i] = 0;
  kkt_->solve(dx_, dy_, accuracy);
  auto rows = row_steps_.col(count_);
  for (Index k = 0; k < rows.size(); ++k) rows[k] = dy_[kept_rows_[k]];
  for (Index k = 0; k < count_; ++k) {
    const double overlap = products_.col(k).dot(dx_);
    dx_ -= overlap * steps_.col(k);
    rows -= overlap * row_steps_.col(k);
  }
  problem_->multiply(dx_, dy_);
  for (Index k = 0; k < rows.size(); ++k) dy_[kept_rows_[k]] = rows[k];
  cones_->respond(dy_);
  apply(dx_, dy_, product_);
  const double energy = dx_.dot(product_);
  if (!(energy > 0 && energy < kInfinity)) return false;
  const double factor = 1 / std::sqrt(energy);
  steps_.col(count_) = factor * dx_;
  products_.col(count_) = factor * product_;
  rows *= factor;
  ++count_;
  return true;
}

// Sets the weights. Returns how many leading directions leave the least defect.
Index Refinement::combine(const DualNorm& norm, double enough, double accuracy) {
  double least = norm(defect_);
  Index best = 0;
  const Index known = count_;
  for (Index k = 0; least > enough && k - std::max(best, known) < kMostIdleDirections; ++k) {
    if (k == count_) {
      problem_->checkpoint();
      if (!add_direction(accuracy)) break;
    }
    weights_[k] = steps_.col(k).dot(defect_);
    defect_ -= weights_[k] * products_.col(k);
    if (norm(defect_) < least) {
      least = norm(defect_);
      best = k + 1;
    }
  }
  return best;
}

bool Refinement::run(const Vector& target, const DualNorm& norm, double enough, double accuracy,
                     PathIterate& step) {
  find_defect(target, step.x, step.y);
  bool changed = false;
  for (int pass = 0; pass < kPasses; ++pass) {
    const Index used = combine(norm, enough, accuracy);
    if (used == 0) break;
    dx_.setZero();
    for (Index k = 0; k < used; ++k) dx_ += weights_[k] * steps_.col(k);
    problem_->multiply(dx_, dy_);
    for (const ConeSet::Block& block : problem_->cones) {
      symmetrize_matrix(block, dy_);
      step.slack.segment(block.offset, block.size) += dy_.segment(block.offset, block.size);
    }
    for (const int i : kept_rows_) dy_[i] = 0;
    for (Index k = 0; k < used; ++k) {
      for (Index i = 0; i < row_steps_.rows(); ++i)
        dy_[kept_rows_[i]] += weights_[k] * row_steps_(i, k);
    }
    cones_->respond(dy_);
    step.x += dx_;
    step.y += dy_;
    changed = true;
    find_defect(target, step.x, step.y);
  }
  return changed;
}

}  // namespace meritopt
