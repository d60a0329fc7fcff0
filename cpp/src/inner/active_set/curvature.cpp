#include "inner/active_set/curvature.hpp"

#include <algorithm>

namespace meritopt {
namespace {

// Powell's damping keeps this share of the model's curvature along a step.
constexpr double kPowellDamping = 0.2;
// What is always added to a matrix that may be singular: a share of each diagonal entry, and of
// the curvature that would make the gradient's step one size long.
constexpr double kInflation = 1e-14;
constexpr double kLeastCurvature = 1e-11;
// The weights of the active limits that are tried, relative to B, before B is shifted.
constexpr double kLimitWeight = 1e2;
constexpr double kFirstConvexShift = 1e-6;
constexpr int kMostShifts = 40;
constexpr double kOffset = 1e-3;
constexpr double kFarOff = 4;
// One measurement lowers B by at most this factor: below it, the errors of differences show.
constexpr double kLeastEigenvalue = 1e-5;

void add_outer(Matrix& matrix, double weight, const Vector& a, const Vector& b) {
  for (Index j = 0; j < matrix.cols(); ++j) matrix.col(j) += weight * b[j] * a;
}

void multiply(const Matrix& matrix, const Vector& v, Vector& product) {
  product.setZero();
  for (Index j = 0; j < matrix.cols(); ++j) product += v[j] * matrix.col(j);
}

}  // namespace

void Curvature::reset(const Evaluator& problem, const Point& point, const Vector& sizes) {
  const Index n = problem.variables();
  kind_ = problem.has_hessian() ? Kind::kExact : Kind::kBfgs;
  if (problem.model().gauss_newton()) kind_ = Kind::kGaussNewton;
  for (Matrix* m : {&correction_, &convex_, &directions_, &products_, &changes_, &reduced_})
    m->resize(n, n);
  model_.setZero(n, n);
  if (gauss_newton()) correction_.setZero();
  for (Vector* v : {&product_, &step_, &change_, &eigenvalues_}) v->resize(n);
  known_diagonal_.setZero(n);
  if (kind_ != Kind::kBfgs) entries_.resize(problem.hessian_pattern().size());
  eigen_.prepare(problem.resources().backend, n);
  // The first step of BFGS changes some variable by about its length. That is its size, unless f
  // would change by far more than itself over that: then the size is an offset.
  const double value = std::abs(point.objective);
  for (Index j = 0; j < n; ++j) {
    const double length = value / std::abs(point.gradient[j]);
    const bool offset =
        length < kOffset * std::abs(point.x[j]) && length > kRoundoff * 1e6 * sizes[j];
    step_[j] = offset ? length : sizes[j];
  }
  const double slope = max_abs(point.gradient.cwiseProduct(step_));
  model_.diagonal() = (slope > 0 ? slope : 1) * step_.cwiseAbs2().cwiseInverse();
  updates_ = 0;
  shift_ = 0;
  trusted_ = indefinite_ = corrected_ = pending_ = separable_ = false;
}

// Central differences show the diagonal of f's Hessian at no cost. Where B's is far from it, that
// row and column are scaled, which keeps B positive.
void Curvature::match_diagonal(const Evaluator& problem) {
  const Input measured = problem.model().objective_curvatures();
  if (problem.objective_ignored()) return;
  const Scaling& scaling = problem.scaling();
  const double weight = problem.model().problem().maximize ? -scaling.objective : scaling.objective;
  for (Index j = 0; j < measured.size(); ++j) {
    const double unit = scaling.variables.size() > 0 ? scaling.variables[j] : 1;
    known_diagonal_[j] = std::fmax(weight * measured[j] * unit * unit, 0);
    if (separable_ && known_diagonal_[j] > 0) {
      model_.row(j).setZero();
      model_.col(j).setZero();
      model_(j, j) = known_diagonal_[j];
    }
    const double ratio = known_diagonal_[j] / model_(j, j);
    if (!(ratio > kFarOff || (ratio > 0 && ratio < 1 / kFarOff))) continue;
    model_.row(j) *= std::sqrt(ratio);
    model_.col(j) *= std::sqrt(ratio);
  }
}

void Curvature::evaluate(InnerTask& task) {
  if (kind_ == Kind::kBfgs) return match_diagonal(task.problem);
  if (!task.problem.hessian(task.point, task.multipliers, entries_)) {
    // Some functions have a gradient, but no Hessian, on the edge of their domain.
    entries_ = entries_.unaryExpr([](double h) { return std::isfinite(h) ? h : 0; });
  }
  if (pending_) {
    multiply(model_, step_, product_);
    change_ -= 0.5 * product_;
  }
  const Pattern& pattern = task.problem.hessian_pattern();
  model_.setZero();
  for (Index j = 0; j < pattern.columns; ++j) {
    for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
      model_(pattern.row[k], j) = model_(j, pattern.row[k]) = entries_[k];
    }
  }
  if (gauss_newton()) known_diagonal_ = model_.diagonal().cwiseMax(0.0);
  if (pending_) update_correction();
  pending_ = false;
}

// What Gauss-Newton leaves out of the change of the gradient is learnt by the symmetric secant
// update of Powell, after the old correction is scaled down to it as in NL2SOL.
void Curvature::update_correction() {
  multiply(model_, step_, product_);
  change_ -= 0.5 * product_;
  const double modelled = step_.dot(product_);
  // The update is least in the metric of the model's diagonal, which no units change.
  eigenvalues_ = model_.diagonal().cwiseAbs().cwiseProduct(step_);
  if (!(eigenvalues_.dot(step_) > 0)) eigenvalues_ = step_;
  if (step_.dot(product_ + change_) > 0) eigenvalues_ = product_ + change_;
  const double length = eigenvalues_.dot(step_);
  multiply(correction_, step_, product_);
  const double missing = step_.dot(change_);
  const double foretold = step_.dot(product_);
  if (!(length > 0) || !std::isfinite(missing)) return;
  corrected_ =
      std::abs(missing - foretold) < 0.5 * std::abs(missing) && std::abs(missing) > 0.02 * modelled;
  const double factor = std::abs(missing) < std::abs(foretold) ? std::abs(missing / foretold) : 1;
  correction_ *= factor;
  change_ -= factor * product_;
  add_outer(correction_, 1 / length, change_, eigenvalues_);
  add_outer(correction_, 1 / length, eigenvalues_, change_);
  add_outer(correction_, -step_.dot(change_) / length / length, eigenvalues_, eigenvalues_);
}

void Curvature::update(const Vector& step, Vector& change) {
  trusted_ = false;
  if (!all_finite(change)) return;
  if (kind_ == Kind::kBfgs) update_bfgs(step, change);
  if (kind_ != Kind::kGaussNewton) return;
  step_ = step;
  change_ = change;
  pending_ = true;
}

// `product_` holds B times the step.
bool Curvature::diagonal_foretells(const Vector& step, const Vector& change) const {
  double missed = 0;
  double missed_by_model = 0;
  double whole = 0;
  for (Index j = 0; j < step.size(); ++j) {
    const double entry = known_diagonal_[j];
    if (entry == 0) continue;
    missed += std::pow(change[j] - entry * step[j], 2) / entry;
    whole += change[j] * change[j] / entry;
    missed_by_model += std::pow(change[j] - product_[j], 2) / entry;
  }
  return missed < (separable_ ? 4 : 0.25) * missed_by_model && missed < 0.25 * whole;
}

void Curvature::update_bfgs(const Vector& step, Vector& change) {
  multiply(model_, step, product_);
  separable_ = diagonal_foretells(step, change);
  double modelled = step.dot(product_);
  double curvature = step.dot(change);
  if (!(modelled > 0)) return;
  // Updates alone are slow to lower a model that is too high, so the whole of it shrinks.
  double factor = 1;
  if (updates_ == 0 && curvature > 0) {
    factor = std::clamp(curvature / modelled, 1e-2, 1e10);
  } else if (curvature > 0 && curvature < 0.5 * modelled) {
    factor = std::max(curvature / modelled, 0.2);
  }
  model_ *= factor;
  product_ *= factor;
  modelled *= factor;
  if (curvature < kPowellDamping * modelled) {
    const double share = (1 - kPowellDamping) * modelled / (modelled - curvature);
    change = share * change + (1 - share) * product_;
    curvature = kPowellDamping * modelled;
  }
  add_outer(model_, 1 / curvature, change, change);
  add_outer(model_, -1 / modelled, product_, product_);
  ++updates_;
}

// Adds (weight / 2) (n'd - b)^2 for each limit that was active. That changes neither the step nor
// the multipliers if it stays so.
void Curvature::add_active_limits(InnerTask& task, QuadraticProgram& program, double penalty,
                                  double weight) {
  const Index n = model_.rows();
  for (Index k = 0; k < program.lower.size(); ++k) {
    if (program.side(k) == 0 && program.lower[k] != program.upper[k]) continue;
    const double limit = program.side(k) > 0 ? program.upper[k] : program.lower[k];
    if (k < n) {
      const double x = task.point.x[k];
      if (x == task.problem.lower()[k] || x == task.problem.upper()[k]) convex_(k, k) += weight;
      continue;
    }
    product_ = program.normals.col(k - n);
    const double squared = product_.squaredNorm();
    if (squared == 0 || !std::isfinite(limit)) continue;
    const double row_weight = std::min(weight / squared, penalty);
    add_outer(convex_, row_weight, product_, product_);
    program.gradient -= row_weight * (limit + task.multipliers[k - n] / penalty) * product_;
  }
}

bool Curvature::give(InnerTask& task, QuadraticProgram& program, double penalty,
                     const Vector& sizes, double damping) {
  const Backend& backend = task.problem.resources().backend;
  const double slope = max_abs(task.point.gradient.cwiseProduct(sizes));
  const auto attempt = [&](double weight, double shift) {
    convex_ = model_;
    if (corrected_) convex_ += correction_;
    program.gradient = task.point.gradient;
    if (weight > 0) add_active_limits(task, program, penalty, weight);
    const double least = std::max(kLeastCurvature * slope, 1e-150);
    convex_.diagonal() += kInflation * convex_.diagonal().cwiseAbs() +
                          (damping + shift + least) * sizes.cwiseAbs2().cwiseInverse();
    return program.factor(backend, convex_);
  };
  const double largest = std::max(max_abs(model_), 1e-8 * max_abs(task.point.gradient));
  const double scale = largest > 0 ? largest : 1;
  if (exact()) {
    trusted_ = true;
    indefinite_ = false;
  }
  if (attempt(0, 0)) return true;
  const double weight = kind_ == Kind::kBfgs ? 0 : kLimitWeight * scale;
  if (weight > 0 && (attempt(weight, 0) || attempt(weight * kLimitWeight * kLimitWeight, 0)))
    return true;
  if (corrected_) {
    corrected_ = false;
    if (attempt(0, 0)) return true;
  }
  const double unit = scale * sizes.cwiseAbs2().minCoeff();
  shift_ =
      std::max(kind_ == Kind::kBfgs ? 1e-14 * unit : 1e-3 * kFirstConvexShift * unit, 0.1 * shift_);
  for (int k = 0; k < kMostShifts; ++k, shift_ *= 5) {
    if (!attempt(weight, shift_)) continue;
    if (exact()) indefinite_ = shift_ > kFirstConvexShift * unit;
    // A matrix that is barely positive would give a huge step.
    return attempt(weight, 2 * shift_);
  }
  return false;
}

// Writes the Hessian's product with one direction.
bool Curvature::difference(InnerTask& task, Index direction, const Vector& sizes, double fall,
                           Point& trial) {
  Evaluator& problem = task.problem;
  const auto z = directions_.col(direction);
  const double relative = max_abs(z.cwiseQuotient(sizes));
  const bool rough = problem.model().differenced();
  double length =
      std::clamp(std::sqrt(2 * fall), 1e-9 / relative, (rough ? 1e-3 : 1e-5) / relative);
  // A function may be singular on a bound.
  for (Index j = 0; j < z.size(); ++j) {
    const double x = task.point.x[j];
    const double room = std::min(x - problem.lower()[j], problem.upper()[j] - x);
    if (room > 0)
      length = std::min(length, std::max(0.1 * room / std::abs(z[j]), 1e-3 * std::sqrt(fall)));
  }
  for (int tries = 0; tries < 6; ++tries, length *= tries % 2 == 1 ? -1 : -0.03) {
    trial.x = task.point.x + length * z;
    const double outside =
        std::max((problem.lower() - trial.x).maxCoeff(), (trial.x - problem.upper()).maxCoeff());
    if (outside > 1e-6 * std::abs(length) * max_abs(z)) continue;
    task.monitor.check();
    if (!problem.evaluate(trial) || !problem.differentiate(trial)) continue;
    problem.lagrangian_gradient(trial, task.multipliers, product_);
    changes_.col(direction) = (product_ - change_) / length;
    return true;
  }
  return false;
}

// In a basis with Z'BZ = I, the measured Z'HZ is well conditioned if B is roughly right.
void Curvature::measure(InnerTask& task, QuadraticProgram& program, const Vector& sizes,
                        double fall, Point& trial) {
  const Index count = program.free_directions(directions_, products_);
  task.problem.lagrangian_gradient(task.point, task.multipliers, change_);
  bool complete = true;
  for (Index p = 0; p < count; ++p) {
    if (difference(task, p, sizes, fall, trial)) continue;
    changes_.col(p) = products_.col(p);
    complete = false;
  }
  task.problem.differentiate(task.point);
  for (Index q = 0; q < count; ++q) {
    for (Index p = q; p < count; ++p) {
      reduced_(p, q) =
          0.5 * (directions_.col(p).dot(changes_.col(q)) + directions_.col(q).dot(changes_.col(p)));
    }
  }
  trusted_ = true;
  indefinite_ = false;
  const Panel reduced{reduced_.data(), count, count, reduced_.rows()};
  if (count == 0) return;
  trusted_ = eigen_.decompose(task.problem.resources().backend, reduced, eigenvalues_.data());
  if (!trusted_) return;
  trusted_ = complete;
  if (gauss_newton()) correction_ = convex_ - model_;
  corrected_ = gauss_newton();
  const double least = kLeastEigenvalue * std::max(1.0, 1e-4 * max_abs(eigenvalues_.head(count)));
  for (Index q = 0; q < count; ++q) {
    product_.setZero();
    for (Index p = 0; p < count; ++p) product_ += reduced_(p, q) * products_.col(p);
    const double value = std::max(std::abs(eigenvalues_[q]), least);
    add_outer(gauss_newton() ? correction_ : model_, value - 1, product_, product_);
    indefinite_ = indefinite_ || eigenvalues_[q] < -100 * least;
    trusted_ = trusted_ && value > least;
  }
}

}  // namespace meritopt
