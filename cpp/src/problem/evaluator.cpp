#include "problem/evaluator.hpp"

#include <algorithm>

namespace meritopt {
namespace {

// With only bounds every solver descends, so a large problem is spared the copy of each new low.
constexpr Index kLargestWatchedBox = 10000;

}  // namespace

void Evaluator::assign(const Problem& problem, const Resources& resources) {
  model_.assign(problem, resources);
  resources_ = &resources;
  const Index n = model_.variables();
  cone_list_.clear();
  for (const Constraint& constraint : problem.constraints) cone_list_.push_back(&constraint.cone);
  cones_.assign(cone_list_, resources);

  lower_.resize(n);
  upper_.resize(n);
  bounded_ = false;
  for (Index j = 0; j < n; ++j) {
    lower_[j] = model_.lower(j);
    upper_[j] = model_.upper(j);
    bounded_ = bounded_ || lower_[j] > -kInfinity || upper_[j] < kInfinity;
  }
  scaling_.variables.resize(0);
  scaling_.objective = 1;
  scaling_.rows.setOnes(rows());
  user_y_.resize(rows());
  scaled_ = rows_scaled_ = ignore_objective_ = false;
  lowest_.objective = kInfinity;
  watch_feasible_ = cones_.separable() && (rows() > 0 || n <= kLargestWatchedBox);
  if (rows() > 0 || watch_feasible_) lowest_.x.resize(n);
  lowest_.excess.setZero(cones_.separable() ? rows() : 0);
}

void Evaluator::rescale(const Scaling& scaling, Point& point) {
  scaling_ = scaling;
  scaled_ = true;
  rows_scaled_ = (scaling.rows.array() != 1).any();
  if (rows_scaled_) {
    cones_.scale_limits(scaling.rows);
    point.values.array() *= scaling.rows.array();
  }
  if (scaling.variables.size() > 0) {
    user_x_.resize(variables());
    user_direction_.resize(variables());
    for (Vector* v : {&lower_, &upper_, &point.x}) v->array() /= scaling.variables.array();
  }
  point.objective *= scaling.objective;
  if (point.derivative_stamp != 0) scale_derivatives(point, scaling.objective);
}

void Evaluator::unscale(Point& point) {
  rescale({scaling_.variables.cwiseInverse(), 1 / scaling_.objective, scaling_.rows.cwiseInverse()},
          point);
  scaling_.variables.resize(0);
  scaling_.objective = 1;
  scaling_.rows.setOnes();
  scaled_ = rows_scaled_ = false;
}

void Evaluator::prepare(Point& point) const {
  point.x.resize(variables());
  point.values.resize(rows());
  point.gradient.resize(variables());
  point.derivative_stamp = 0;
}

double Evaluator::objective_weight() const {
  if (ignore_objective_) return 0;
  return model_.problem().maximize ? -scaling_.objective : scaling_.objective;
}

Input Evaluator::user_x(const Vector& x) {
  if (scaling_.variables.size() == 0) return x;
  user_x_ = x.cwiseProduct(scaling_.variables);
  return user_x_;
}

// Multiplies by the rows' factors. That turns scaled multipliers into weights of the user's G.
Input Evaluator::user_multipliers(Input y) {
  if (!rows_scaled_) return y;
  user_y_ = view(y).cwiseProduct(scaling_.rows);
  return user_y_;
}

bool Evaluator::evaluate(Point& point) {
  const Timed timed(resources_->timings, Activity::kEvaluation);
  point.derivative_stamp = 0;
  point.objective = kNaN;
  if (!all_finite(point.x)) return false;
  if (bounded_) point.x = point.x.cwiseMax(lower_).cwiseMin(upper_);
  double objective = 0;
  const bool finite = model_.evaluate(user_x(point.x), objective, point.values);
  point.objective = objective * objective_weight();
  if (rows_scaled_) point.values.array() *= scaling_.rows.array();
  const bool lower = finite && point.objective / scaling_.objective < lowest_.objective;
  if (watch_feasible_ && lower && within_limits(point)) note_feasible(point);
  return finite;
}

bool Evaluator::within_limits(const Point& point) const {
  const Input lower = cones_.lower();
  const Input upper = cones_.upper();
  for (Index i = 0; i < rows(); ++i) {
    const double violation = std::max(lower[i] - point.values[i], point.values[i] - upper[i]);
    // Before the rows are scaled, nothing tells what is small for them.
    const double allowed =
        scaled_ ? LowestFeasible::kViolation * std::min(1.0, scaling_.rows[i]) : 0;
    if (violation > allowed) return false;
  }
  return true;
}

void Evaluator::note_feasible(const Point& point) {
  const double objective = point.objective / scaling_.objective;
  if (ignore_objective_ || !(objective < lowest_.objective) || !(rows() > 0 || watch_feasible_))
    return;
  lowest_.objective = objective;
  lowest_.x = view(user_x(point.x));
  if (lowest_.excess.size() == 0) return;
  const auto nearest = point.values.cwiseMax(view(cones_.lower())).cwiseMin(view(cones_.upper()));
  lowest_.excess = (point.values - nearest).cwiseAbs().cwiseQuotient(scaling_.rows);
}

Input Evaluator::user_values(const Point& point) {
  if (!rows_scaled_ || !model_.differenced()) return point.values;
  user_y_ = point.values.cwiseQuotient(scaling_.rows);
  return user_y_;
}

bool Evaluator::measure_noise(const Point& point) {
  const double objective = ignore_objective_ ? kNaN : point.objective / objective_weight();
  return model_.measure_noise(user_x(point.x), objective, user_values(point));
}

void Evaluator::scale_derivatives(Point& point, double weight) const {
  const bool columns_scaled = scaling_.variables.size() > 0;
  if (weight != 1) point.gradient *= weight;
  if (columns_scaled) point.gradient.array() *= scaling_.variables.array();
  if (point.jacobian.size() == 0 || !(columns_scaled || rows_scaled_)) return;
  const Pattern& pattern = jacobian_pattern();
  for (Index j = 0; j < pattern.columns; ++j) {
    const double factor = columns_scaled ? scaling_.variables[j] : 1;
    for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
      point.jacobian[k] *= factor * scaling_.rows[pattern.row[k]];
    }
  }
}

bool Evaluator::differentiate(Point& point) {
  const Timed timed(resources_->timings, Activity::kEvaluation);
  if (point.derivative_stamp == model_.derivative_stamp()) return true;
  point.derivative_stamp = 0;
  const Input values = user_values(point);
  const double weight = objective_weight();
  const double objective = ignore_objective_ ? kNaN : point.objective / weight;
  if (!model_.differentiate(user_x(point.x), objective, values, point.gradient, point.jacobian)) {
    return false;
  }
  scale_derivatives(point, weight);
  point.derivative_stamp = model_.derivative_stamp();
  return true;
}

bool Evaluator::move_affine(Point& point) {
  if (!evaluate(point)) return false;
  model_.quadratic_gradient(user_x(point.x), point.gradient);
  if (!all_finite(point.gradient)) return false;
  point.gradient *= objective_weight();
  if (scaling_.variables.size() > 0) point.gradient.array() *= scaling_.variables.array();
  point.derivative_stamp = model_.derivative_stamp();
  return true;
}

void Evaluator::lagrangian_gradient(const Point& point, Input y, Output out) {
  edit(out) = point.gradient;
  add_transposed_jacobian(point, y, out);
}

void Evaluator::add_transposed_jacobian(const Point& point, Input y, Output out) {
  if (point.jacobian.size() > 0) add_transposed_product(jacobian_pattern(), point.jacobian, y, out);
  if (has_jacobian()) return;
  const Vector& product = model_.transposed_product(user_x(point.x), user_multipliers(y));
  if (scaling_.variables.size() > 0) {
    edit(out) += product.cwiseProduct(scaling_.variables);
  } else {
    edit(out) += product;
  }
}

bool Evaluator::hessian(const Point& point, Input y, Vector& entries) {
  const Timed timed(resources_->timings, Activity::kEvaluation);
  model_.hessian(user_x(point.x), objective_weight(), affine() ? y : user_multipliers(y), entries);
  if (scaling_.variables.size() > 0) {
    const Pattern& pattern = hessian_pattern();
    for (Index j = 0; j < pattern.columns; ++j) {
      for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
        entries[k] *= scaling_.variables[j] * scaling_.variables[pattern.row[k]];
      }
    }
  }
  return all_finite(entries);
}

void Evaluator::hessian_product(const Point& point, Input y, Input direction, Output out) {
  const Timed timed(resources_->timings, Activity::kEvaluation);
  const bool columns_scaled = scaling_.variables.size() > 0;
  if (columns_scaled) {
    user_direction_ = view(direction).cwiseProduct(scaling_.variables);
    direction = user_direction_;
  }
  model_.hessian_product(user_x(point.x), objective_weight(), user_multipliers(y), direction, out);
  if (columns_scaled) edit(out).array() *= scaling_.variables.array();
}

}  // namespace meritopt
