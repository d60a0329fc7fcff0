#include "algorithms/path/reduction.hpp"

#include <algorithm>

#include "cones/cone_model.hpp"

namespace meritopt {
namespace {

ConicProgram program_of(const AffineProblem& p, Vector& offset) {
  offset.resize(p.rows());
  p.for_offsets([&](Index first, const auto& b) { offset.segment(first, b.size()) = b; });
  for (const ConeSet::Block& block : p.cones) symmetrize_matrix(block, offset);
  const Evaluator& e = *p.evaluator;
  return {p.hessian_pattern(),
          p.hessian,
          p.linear,
          p.constant,
          p.jacobian_pattern(),
          p.jacobian,
          offset,
          e.lower(),
          e.upper(),
          e.cones(),
          e.model().problem().constraints};
}

void to_user_units(const Evaluator& problem, Vector& x) {
  if (problem.scaling().variables.size() > 0) x.array() *= problem.scaling().variables.array();
}

void from_user_units(const Evaluator& problem, Vector& x) {
  if (problem.scaling().variables.size() > 0) x.array() /= problem.scaling().variables.array();
}

bool differentiate_at(Evaluator& problem, const Vector& x, Point& point) {
  point.x = x;
  from_user_units(problem, point.x);
  return problem.evaluate(point) && problem.differentiate(point);
}

// Sums of large numbers may have overflowed.
bool finite(const Problem& problem) {
  bool all = std::isfinite(problem.quadratic->constant) && all_finite(problem.quadratic->linear);
  for (const Constraint& c : problem.constraints) {
    all = all && all_finite(c.affine->offset) && all_finite(c.affine->matrix.values);
  }
  return all;
}

}  // namespace

void Reduction::apply(AffineProblem& problem) {
  balancing_.forget();
  if (!run_transforms(problem, false)) return;
  scaler_.apply(evaluator(), last().point, spare_, ScalingFor::kAffine);
  if (!problem.assign(evaluator(), point())) discard();
}

bool Reduction::rebalance(AffineProblem& problem, const Point& user_point, bool always,
                          Units units) {
  balancing_.balance_at(user_point.x, always);
  const bool usable = run_transforms(problem, true) &&
                      multipliers_forward(user_point, Vector::Zero(user_->rows())) != nullptr;
  if (usable && units == Units::kPoint) {
    scale_to_point();
  } else if (usable) {
    scaler_.apply(evaluator(), last().point, spare_, ScalingFor::kAffine);
  }
  if (!usable || !problem.assign(evaluator(), point())) discard();
  return reduced();
}

// Each variable's unit is its size. Rows then get a largest entry of 1, and so do the columns.
void Reduction::scale_to_point() {
  Stage& stage = last();
  const Pattern& pattern = stage.evaluator.jacobian_pattern();
  const auto for_each_entry = [&](auto visit) {
    for (int j = 0; j < pattern.columns; ++j) {
      for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
        visit(pattern.row[k], j, std::abs(stage.point.jacobian[k]));
      }
    }
  };
  const auto reciprocal = [](double size) { return size > 0 ? power_of_two(1 / size) : 1; };
  Scaling scaling{stage.point.x.cwiseAbs().cwiseMax(1).unaryExpr(&power_of_two), 1, {}};
  Vector sizes = Vector::Zero(stage.evaluator.rows());
  for_each_entry([&](int i, int j, double entry) {
    sizes[i] = std::max(sizes[i], entry * scaling.variables[j]);
  });
  for (const auto& [kind, offset, size] : stage.evaluator.cones().blocks()) {
    auto block = sizes.segment(offset, size);
    if (!model_of(kind).separable()) block.setConstant(block.maxCoeff());
  }
  scaling.rows = sizes.unaryExpr(reciprocal);
  sizes.setZero(pattern.columns);
  for_each_entry(
      [&](int i, int j, double entry) { sizes[j] = std::max(sizes[j], entry * scaling.rows[i]); });
  scaling.variables = sizes.unaryExpr(reciprocal);
  scaling.objective = reciprocal(max_abs(stage.point.gradient.cwiseProduct(scaling.variables)));
  stage.evaluator.rescale(scaling, stage.point);
}

bool Reduction::uses(const Reformulation& transform) const {
  return reduced() &&
         std::any_of(stages_.begin(), stages_.begin() + count_,
                     [&](const Stage& stage) { return stage.transform == &transform; });
}

// False unless there is a reduced problem.
bool Reduction::run_transforms(AffineProblem& problem, bool balanced_only) {
  user_ = problem.evaluator;
  discard();
  const std::array<Reformulation*, 3> transforms{&balancing_, &chordal_, &presolve_};
  Vector offset;
  for (Reformulation* transform : transforms) {
    Stage& stage = stages_[count_];
    const auto found =
        transform->apply(program_of(problem, offset), user_->resources(), stage.problem);
    if (found == Reformulation::Found::kNothing && balanced_only && count_ == 0) return false;
    if (found == Reformulation::Found::kNothing) continue;
    stage.transform = transform;
    ++count_;
    if (found == Reformulation::Found::kInfeasible) {
      infeasible_ = true;
      return false;
    }
    if (!finite(stage.problem) || !set_up(stage)) {
      discard();
      return false;
    }
    if (transform != transforms.back()) problem.assign(stage.evaluator, stage.point);
  }
  return reduced();
}

bool Reduction::set_up(Stage& stage) {
  stage.evaluator.assign(stage.problem, user_->resources());
  stage.evaluator.prepare(stage.point);
  stage.x.setZero(stage.evaluator.variables());
  stage.y.resize(stage.evaluator.rows());
  return differentiate_at(stage.evaluator, stage.x, stage.point);
}

const Vector* Reduction::multipliers_forward(const Point& user_point, const Vector& user_y) {
  const Scaling& scaling = user_->scaling();
  x_ = user_point.x;
  to_user_units(*user_, x_);
  values_ = user_point.values.cwiseQuotient(scaling.rows);
  y_ = user_y.cwiseProduct(scaling.rows) / scaling.objective;
  for (int k = 0; k < count_; ++k) {
    Stage& stage = stages_[k];
    if (k == 0) {
      stage.transform->forward(x_, values_, y_, stage.x, stage.y);
    } else {
      const Stage& from = stages_[k - 1];
      stage.transform->forward(from.x, from.point.values, from.y, stage.x, stage.y);
    }
    if (!differentiate_at(stage.evaluator, stage.x, stage.point)) return nullptr;
  }
  last().y = evaluator().scaling().objective * last().y.cwiseQuotient(evaluator().scaling().rows);
  return &last().y;
}

void Reduction::variables_back(Input x, bool ray, Vector& user_x) {
  last().x = view(x);
  to_user_units(evaluator(), last().x);
  x_.resize(user_->variables());
  for (int k = count_ - 1; k >= 0; --k) {
    Vector& earlier = k > 0 ? stages_[k - 1].x : x_;
    if (ray) {
      stages_[k].transform->ray_back(stages_[k].x, earlier);
    } else {
      stages_[k].transform->point_back(stages_[k].x, earlier);
    }
  }
  user_x = x_;
  from_user_units(*user_, user_x);
}

void Reduction::point_back(const Vector& x, Vector& user_x) { variables_back(x, false, user_x); }

void Reduction::ray_back(Input direction, Vector& user_direction) {
  variables_back(direction, true, user_direction);
}

void Reduction::multipliers_back(const Vector& y, double negligible, Vector& user_y) {
  last().y = y.cwiseProduct(evaluator().scaling().rows) / evaluator().scaling().objective;
  user_y.resize(user_->rows());
  for (int k = count_ - 1; k >= 0; --k) {
    stages_[k].transform->multipliers_back(stages_[k].y, k > 0 ? stages_[k - 1].x : x_, negligible,
                                           k > 0 ? stages_[k - 1].y : user_y);
  }
  user_y = user_->scaling().objective * user_y.cwiseQuotient(user_->scaling().rows);
}

void Reduction::certificate_back(Input y, Vector& user_y) {
  if (!infeasible_) last().y = view(y).cwiseProduct(evaluator().scaling().rows);
  user_y.resize(user_->rows());
  for (int k = count_ - 1; k >= 0; --k) {
    stages_[k].transform->certificate_back(stages_[k].y, k > 0 ? stages_[k - 1].y : user_y);
  }
  user_y.array() /= user_->scaling().rows.array();
}

}  // namespace meritopt
