#include "algorithms/path/path_system.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "cones/cone_barrier.hpp"
#include "cones/cone_model.hpp"

namespace meritopt {
namespace {

// 1/c, and the proximal weight. A Schur complement's small eigenvalues matter down to rounding, so
// beside one the weight only keeps an unused variable's pivot from being zero.
constexpr double kInversePenalty = 1e-12;
constexpr double kProximal = 1e-12;
constexpr double kProximalWithSchur = 1e-30;
// The relative residual asked of a solve. Without a Schur complement it is the tolerance, within
// these limits: the next step makes up for what one leaves.
constexpr double kSolveAccuracy = 1e-11;
constexpr double kLeastAccuracy = 1e-8;
constexpr double kRoughAccuracy = 1e-5;
// A step may leave this much of the dual equation: in DualNorm, and as a share of the residual.
constexpr double kHarmlessDefect = 0.02;
constexpr double kRelativeDefect = 0.05;
// The weight of the residual's Euclidean norm in DualNorm. The stop test takes its largest entry.
constexpr double kEntryWeight = 0.5;
// Below this share of the complementarity products, the dual residual's part of the gap can wait.
constexpr double kMinorGap = 0.03;
// An eliminated block's residual up to this many roundings of the slack's largest entry is no
// residual.
constexpr double kAbsorbedRoundings = 64;

// A right-hand side this many times the size of x belongs to a distant limit.
constexpr double kDistantRow = 100;

template <class V>
auto rows_of(V& v, const ConeSet::Block& block) {
  return v.segment(block.offset, block.size);
}

}  // namespace

FactorCost PathSystem::analyse(Evaluator& evaluator, const Pattern& hessian) {
  cones_.assign(evaluator.cones(), evaluator.resources(), false);
  return kkt_.analyse(evaluator, hessian, cones_, false);
}

void PathSystem::assign(const AffineProblem& problem) {
  problem_ = &problem;
  definite_ =
      problem.has_schur && problem.schur_covers_variables && problem.limits.equalities.empty();
  schedule_.assign(problem.cones, problem.evaluator->resources());
  const SystemClass with_schur = definite_ ? SystemClass::kDefiniteSchur : SystemClass::kSchur;
  kkt_.reset(problem.has_schur ? with_schur : SystemClass::kConvex);
  if (problem.has_schur) refinement_.assign(problem, cones_, kkt_, variable_diagonal_);
  rough_ = false;
  problem.work.clear(row_residual_);
  // The first three are never written on eliminated rows, so a PSD block's part takes no memory.
  for (Vector* v : {&row_diagonal_, &inverse_sigma_, &row_side_, &shared_residual_})
    v->resize(problem.rows());
  for (const ConeSet::Block& block : problem.intervals) rows_of(row_side_, block).setZero();
  for (Vector* v : {&dual_residual_, &variable_diagonal_, &dual_side_, &variable_side_}) {
    v->resize(problem.variables());
  }
  for (Vector* v : {&limit_residual_, &targets_}) v->resize(problem.limits.size());
  data_size_ = 1;
  problem.for_offsets([&](Index, const auto& b) { data_size_ = std::max(data_size_, max_abs(b)); });
}

PathErrors PathSystem::measure(const PathIterate& at) {
  const AffineProblem& p = *problem_;
  const Limits& limits = p.limits;
  PathErrors errors;
  Vector& values = row_residual_;
  p.evaluate(at.x, values);
  dual_residual_ = p.linear;
  p.add_curvature(at.x, dual_residual_);
  errors.objective = p.constant + 0.5 * at.x.dot(dual_residual_ + p.linear);
  const double steepest = std::max(p.weight, max_abs(dual_residual_));
  p.add_transposed(at.y, dual_residual_);

  schedule_.run([&](Index b) {
    const ConeSet::Block& block = p.cones[b];
    rows_of(row_residual_, block) -= rows_of(at.slack, block);
    symmetrize_matrix(block, row_residual_);
  });
  for (Index k = 0; k < limits.size(); ++k) {
    const int i = limits.index[k];
    const bool variable = k < limits.on_variables;
    limit_residual_[k] = limits.gap(k, variable ? at.x[i] : values[i]) - at.gaps[k];
    if (variable) dual_residual_[i] -= limits.sign[k] * at.duals[k];
  }
  for (const int j : p.limits.fixed_variables) dual_residual_[j] = 0;
  const Input lower = p.evaluator->cones().interval_lower();
  const Input upper = p.evaluator->cones().interval_upper();
  for (const auto& [kind, offset, size] : p.intervals) {
    for (Index i = offset; i < offset + size; ++i)
      row_residual_[i] = lower[i] == upper[i] ? values[i] - lower[i] : 0;
  }

  errors.primal = std::max(max_abs(row_residual_), max_abs(limit_residual_)) / data_size_;
  errors.dual = max_abs(dual_residual_) / steepest;
  errors.gap = complementarity(p, at, at);
  errors.residual_gap = std::abs(at.x.dot(dual_residual_)) +
                        std::abs(at.duals.dot(limit_residual_) - p.work.sum([&](auto part) {
                          return part(at.y).dot(part(row_residual_));
                        }));
  errors.gap_unit = std::max(p.weight * std::min(1.0, p.evaluator->scaling().objective),
                             std::abs(errors.objective));
  if (p.has_schur) set_dual_norm(at, steepest, errors);
  return errors;
}

void PathSystem::set_dual_norm(const PathIterate& at, double steepest, PathErrors& errors) {
  const Scaling& scaling = problem_->evaluator->scaling();
  Vector& weights = dual_norm_.entry_weights;
  weights.setConstant(problem_->variables(), 1 / steepest);
  if (scaling.variables.size() > 0) {
    const double user = std::max(problem_->weight * scaling.objective,
                                 max_abs(problem_->linear.cwiseQuotient(scaling.variables)));
    weights = weights.cwiseMax((user * scaling.variables).cwiseInverse());
  }
  weights *= kEntryWeight / tolerance_;
  dual_norm_.gap_weights = at.x / (errors.gap_unit * tolerance_);
  errors.dual_gap = std::abs(at.x.dot(dual_residual_));
  dual_excess_ = dual_norm_(dual_residual_);
  errors.dual_excess =
      std::max(weights.cwiseProduct(dual_residual_).norm(),
               errors.dual_gap / std::max(errors.gap_unit * tolerance_, kMinorGap * errors.gap));
}

double PathSystem::weigh_residuals(const PathIterate& v) const {
  return v.x.dot(dual_residual_) + v.duals.dot(limit_residual_) - v.y.dot(row_residual_);
}

void PathSystem::absorb_rounding(PathIterate& at) {
  if (!problem_->has_schur) return;
  schedule_.run([&](Index b) {
    const ConeSet::Block& block = problem_->cones[b];
    if (!is_eliminated(block)) return;
    auto residual = rows_of(row_residual_, block);
    auto slack = rows_of(at.slack, block);
    const double size = max_abs(residual);
    if (size == 0 || size > kAbsorbedRoundings * kRoundoff * max_abs(slack)) return;
    slack += residual;
    residual.setZero();
  });
}

bool PathSystem::scale(const PathIterate& at) {
  return problem_->cones.empty() || cones_.scale_at(at.slack, at.y, kInversePenalty);
}

bool PathSystem::factor(const PathIterate& at) {
  const AffineProblem& p = *problem_;
  const Limits& limits = p.limits;
  variable_diagonal_.setConstant(p.has_schur ? kProximalWithSchur : kProximal);
  for (Index k = 0; k < limits.on_variables; ++k) {
    variable_diagonal_[limits.index[k]] += at.duals[k] / at.gaps[k];
  }
  for (Index k = limits.on_variables; k < limits.size(); ++k) {
    const int i = limits.index[k];
    double sigma = at.duals[k] / at.gaps[k];
    if (k + 1 < limits.size() && limits.index[k + 1] == i) {
      ++k;
      sigma += at.duals[k] / at.gaps[k];
    }
    inverse_sigma_[i] = 1 / sigma;
    row_diagonal_[i] = inverse_sigma_[i] + kInversePenalty;
  }
  for (const int i : p.limits.equalities) row_diagonal_[i] = kInversePenalty;
  kkt_.assemble(p.hessian, p.jacobian, variable_diagonal_, row_diagonal_, cones_);
  return refactor();
}

bool PathSystem::refactor() {
  refinement_.forget();
  return kkt_.factor(0);
}

// A distant limit gives its row a huge right-hand side, beside which the others' errors would go
// unnoticed. So dy is counted from the value that makes it zero.
void PathSystem::absorb_distant_rows(const PathIterate& at, Vector& work) {
  const Limits& limits = problem_->limits;
  const double distant = kDistantRow * std::max(1.0, max_abs(at.x));
  bool any = false;
  for (Index k = limits.on_variables; k < limits.size(); ++k) {
    const int i = limits.index[k];
    if (inverse_sigma_[i] <= 1 || std::abs(row_side_[i]) <= distant) continue;
    if (!std::exchange(any, true)) work.setZero();
    work[i] = std::exchange(row_side_[i], 0) / inverse_sigma_[i];
  }
  if (any) problem_->add_transposed(work, dual_side_);
}

void PathSystem::set_right_side(const PathIterate& at, const Aim& aim, const Vector& residual,
                                PathIterate& step) {
  const AffineProblem& p = *problem_;
  const Limits& limits = p.limits;
  dual_side_ = -aim.dual * dual_residual_;
  for (Index k = limits.on_variables; k < limits.size(); ++k) row_side_[limits.index[k]] = 0;
  for (Index k = 0; k < limits.size(); ++k) {
    targets_[k] = (aim.barrier - (aim.correct ? step.gaps[k] * step.duals[k] : 0)) / at.gaps[k];
    // What the limit's signed dual changes by if its variable or row stays where it is.
    const double pull =
        limits.sign[k] *
        (targets_[k] - at.duals[k] * (1 + aim.primal * limit_residual_[k] / at.gaps[k]));
    const int i = limits.index[k];
    if (k < limits.on_variables) {
      dual_side_[i] += pull;
    } else {
      row_side_[i] += inverse_sigma_[i] * pull;
    }
  }
  // The last step has now been read, and its vectors are free.
  if (!p.cones.empty()) cones_.set_target(aim.barrier, aim.correct);
  absorb_distant_rows(at, step.y);
  for (const int i : p.limits.equalities) row_side_[i] = -residual[i];
  variable_side_ = dual_side_;
  if (p.cones.empty()) return;
  if (!p.has_schur) return cones_.right_hand_side(residual, at.y, row_side_);
  for (const ConeSet::Block& block : p.intervals)
    rows_of(step.y, block) = rows_of(row_side_, block);
  cones_.right_hand_side(residual, at.y, step.y);
  for (const int i : refinement_.kept_rows()) row_side_[i] = std::exchange(step.y[i], 0);
  p.add_transposed(step.y, variable_side_);
}

double PathSystem::accuracy() const {
  if (problem_->has_schur) return definite_ ? kInfinity : kSolveAccuracy;
  return rough_ ? kRoughAccuracy : std::clamp(tolerance_, kSolveAccuracy, kLeastAccuracy);
}

bool PathSystem::solve_in_place(PathIterate& step) {
  for (;;) {
    step.x = variable_side_;
    if (problem_->has_schur) {
      for (const int i : refinement_.kept_rows()) step.y[i] = row_side_[i];
    } else {
      problem_->work.sweep([&](auto part) { part(step.y) = part(row_side_); });
    }
    const double error = kkt_.solve(step.x, step.y, accuracy());
    if (kkt_.review(error) != SolveQuality::kRetry) return std::isfinite(error);
    if (!refactor()) return false;
  }
}

bool PathSystem::solve(const PathIterate& at, const Aim& aim, PathIterate& step) {
  const AffineProblem& p = *problem_;
  p.checkpoint();
  if (aim.primal != 1) shared_residual_ = aim.primal * row_residual_;
  const Vector& residual = aim.primal != 1 ? shared_residual_ : row_residual_;
  set_right_side(at, aim, residual, step);
  if (!solve_in_place(step)) return false;
  if (!p.cones.empty()) {
    p.multiply(step.x, step.slack);
    for (const ConeSet::Block& block : p.intervals) rows_of(step.slack, block).setZero();
    cones_.complete(residual, at.y, step.y, step.slack);
  }
  const double enough = std::max(kHarmlessDefect, kRelativeDefect * dual_excess_);
  if (p.has_schur && refinement_.run(dual_side_, dual_norm_, enough, accuracy(), step)) {
    replace_step(step);
  }
  recover_limits(at, aim, step);
  return true;
}

// A row's move is taken from dy and not from J dx, whose error an active limit would magnify.
void PathSystem::recover_limits(const PathIterate& at, const Aim& aim, PathIterate& step) {
  const Limits& limits = problem_->limits;
  for (Index k = 0; k < limits.size(); ++k) {
    const int i = limits.index[k];
    const double move =
        k < limits.on_variables ? step.x[i] : inverse_sigma_[i] * step.y[i] + row_side_[i];
    step.gaps[k] = limits.sign[k] * move + aim.primal * limit_residual_[k];
    step.duals[k] = targets_[k] - at.duals[k] * (1 + step.gaps[k] / at.gaps[k]);
  }
}

void PathSystem::replace_step(const PathIterate& step) {
  if (!problem_->cones.empty()) cones_.adopt_step(step.slack, step.y);
}

StepLimits PathSystem::step_limits(const PathIterate& at, const PathIterate& step) {
  StepLimits limits = cones_.step_limits();
  if (at.gaps.size() == 0) return limits;
  const double primal = -step.gaps.cwiseQuotient(at.gaps).minCoeff();
  const double dual = -step.duals.cwiseQuotient(at.duals).minCoeff();
  if (primal > 0) limits.primal = std::min(limits.primal, 1 / primal);
  if (dual > 0) limits.dual = std::min(limits.dual, 1 / dual);
  return limits;
}

}  // namespace meritopt
