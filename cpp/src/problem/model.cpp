#include "problem/model.hpp"

#include <algorithm>
#include <stdexcept>

#include "cones/cone_model.hpp"
#include "cones/product_cone.hpp"
#include "linalg/hash.hpp"
#include "problem/validate.hpp"

namespace meritopt {
namespace {

// Well above the rounding of single precision, well below any slip in a formula.
constexpr double kAsymmetry = 1e-5;
// Transposed access goes tile by tile, to stay in cache.
constexpr Index kTile = 32;
// Beyond this many variables, a Gauss-Newton matrix that lacks the constraints' curvature still
// serves the barrier solver better than a few quasi-Newton pairs.
constexpr Index kLargeFit = 400;

bool gives_only_products(const Constraint& c) {
  return !c.affine && !c.jacobian && c.vjp && c.cone.size() > 0;
}

// out += H x, from the lower triangle of H.
void add_hessian_product(const Triplets& hessian, Input x, Output out) {
  for (std::size_t k = 0; k < hessian.values.size(); ++k) {
    const int i = hessian.rows[k];
    const int j = hessian.columns[k];
    if (i >= j) out[i] += hessian.values[k] * x[j];
    if (i > j) out[j] += hessian.values[k] * x[i];
  }
}

}  // namespace

void Model::assign(const Problem& problem, const Resources& resources) {
  validate(problem);
  problem_ = &problem;
  resources_ = &resources;
  offsets_.assign(1, 0);
  affine_constraints_ = true;
  product_rows_ = 0;
  bool separate_hessians = problem.quadratic || problem.hessian || problem.sum_of_squares;
  for (const Constraint& c : problem.constraints) {
    offsets_.push_back(offsets_.back() + c.cone.size());
    const bool flat = c.affine || c.cone.size() == 0;
    affine_constraints_ = affine_constraints_ && flat;
    separate_hessians = separate_hessians && (flat || c.hessian);
    if (gives_only_products(c)) product_rows_ += c.cone.size();
  }
  has_hessian_ = separate_hessians || problem.lagrangian_hessian ||
                 (gauss_newton() && variables() > kLargeFit);
  expand_products_ = false;
  evaluations_ = gradient_evaluations_ = 0;
  cached_stamp_ = 0;
  product_hash_ = 0;
  magnitudes_.assign(constraints(), 1.0);
  value_cache_.disable();
  if (worth_caching()) value_cache_.assign(variables(), 1, rows());
  if (problem.sum_of_squares) {
    squares_.assign(*problem.sum_of_squares, variables(), resources.memory_limit);
    values_.resize(rows());
  }
  assign_passes();
  assign_matrices(resources.memory_limit);
}

void Model::assign_matrices(double memory_limit) {
  const Index n = variables();
  const bool separate = (has_hessian_ || gauss_newton()) && !problem_->lagrangian_hessian;
  jacobian_.assign(rows(), n, constraints(), false);
  hessian_.assign(n, n, separate ? constraints() + 1 : Index{has_hessian_}, true);
  if (has_hessian_ || separate) hessian_.piece(0).assign({n, n, 0, -1, "hessian", memory_limit});
  for (Index i = 0; i < constraints(); ++i) {
    const Constraint& c = problem_->constraints[i];
    MatrixPiece& piece = jacobian_.piece(i);
    piece.assign({c.cone.size(), n, offsets_[i], i, "jacobian", memory_limit});
    if (c.affine) piece.refer_to(c.affine->matrix);
    if (separate) hessian_.piece(i + 1).assign({n, n, 0, i, "hessian", memory_limit});
  }
}

bool Model::has_hessian_product() const {
  return problem_->lagrangian_hessian_product ||
         (affine_constraints_ && (problem_->quadratic || problem_->hessian_product));
}

double Model::objective_at(Input x) {
  if (problem_->sum_of_squares) return squares_.residuals(x).squaredNorm();
  if (!problem_->quadratic) return problem_->objective(x);
  const QuadraticFunction& f = *problem_->quadratic;
  double sum = f.constant + view(f.linear).dot(view(x));
  for (std::size_t k = 0; k < f.hessian.values.size(); ++k) {
    const int i = f.hessian.rows[k];
    const int j = f.hessian.columns[k];
    if (i >= j) sum += (i == j ? 0.5 : 1.0) * f.hessian.values[k] * x[i] * x[j];
  }
  return sum;
}

void Model::symmetrize(Index i, Output value) {
  const Index order = problem_->constraints[i].cone.dimension();
  double largest = 0;
  double asymmetry = 0;
  for (double* matrix = value.begin(); matrix != value.end(); matrix += order * order) {
    for (Index tile = 0; tile < order; tile += kTile) {
      for (Index a = tile; a < order; ++a) {
        for (Index b = tile; b < std::min(tile + kTile, a + 1); ++b) {
          double& below = matrix[a * order + b];
          double& above = matrix[b * order + a];
          asymmetry = std::max(asymmetry, std::abs(below - above));
          below = above = 0.5 * (below + above);
          largest = std::max(largest, std::abs(below));
        }
      }
    }
  }
  if (!std::isfinite(largest + asymmetry)) return;
  magnitudes_[i] = std::max(magnitudes_[i], largest);
  if (asymmetry > kAsymmetry * magnitudes_[i]) {
    throw std::invalid_argument(constraint_name(i) +
                                " has a PSD cone, but its value is not symmetric: two mirrored "
                                "entries differ by " +
                                std::to_string(asymmetry));
  }
}

void Model::constraint_at(Index i, Input x, Output value) {
  const Constraint& c = problem_->constraints[i];
  if (value.empty()) return;
  if (c.affine) {
    const Triplets& a = c.affine->matrix;
    edit(value) = view(c.affine->offset);
    for (std::size_t k = 0; k < a.values.size(); ++k) {
      value[a.rows[k]] += a.values[k] * x[a.columns[k]];
    }
  } else {
    c.value(x, value);
  }
  if (matrix_order(c.cone) > 0) symmetrize(i, value);
}

bool Model::evaluate(Input x, double& objective, Output values) {
  const Output stored{&objective, 1};
  if (!value_cache_.load(x, stored, values)) {
    ++evaluations_;
    objective = objective_at(x);
    for (Index i = 0; i < constraints(); ++i) constraint_at(i, x, part(values, i));
    value_cache_.store(x, stored, values);
  }
  return std::isfinite(objective) && all_finite(values);
}

void Model::expand(Index i, Input x) {
  const Constraint& c = problem_->constraints[i];
  const Index n = variables();
  const Index order = std::max<Index>(1, matrix_order(c.cone));
  const Output matrix = jacobian_.piece(i).dense();
  unit_.setZero(rows());
  const Output y = part(Output(unit_), i);
  for (Index row = 0; row < y.size(); ++row) {
    // The multiplier of a matrix is always symmetric, so mirrored rows share one product.
    const Index within = row % (order * order);
    const Index mirror = row - within + within % order * order + within / order;
    if (mirror < row) {
      std::copy_n(&matrix[mirror * n], n, &matrix[row * n]);
      continue;
    }
    resources_->backend.checkpoint();
    y[row] = 0.5;
    y[mirror] += 0.5;
    c.vjp(x, y, matrix.subspan(row * n, n));
    y[row] = y[mirror] = 0;
  }
}

// Also writes the gradient, if it comes from differences or from residuals.
void Model::write_jacobians(Input x, double objective, Input values, Output gradient) {
  const bool squares = problem_->sum_of_squares && !std::isnan(objective);
  if (squares) {
    squares_.jacobian().begin();
    if (const auto& jacobian = problem_->sum_of_squares->jacobian) jacobian(x, squares_.jacobian());
  }
  for (Index i = 0; i < constraints(); ++i) {
    const Constraint& c = problem_->constraints[i];
    if (c.affine) continue;
    jacobian_.piece(i).begin();
    if (c.jacobian && c.cone.size() > 0) c.jacobian(x, jacobian_.piece(i));
    if (expand_products_ && gives_only_products(c)) expand(i, x);
    // A matrix that does not fit is refused before any call is spent on it.
    if (needs_differences(i) && !c.jacobian_sparsity) jacobian_.piece(i).dense();
  }
  difference(x, objective, values, gradient);
  for (Index i = 0; i < constraints(); ++i) {
    if (!problem_->constraints[i].affine) jacobian_.piece(i).finish();
  }
  if (!squares) return;
  squares_.jacobian().finish();
  squares_.collect(x, gradient);
}

void Model::quadratic_gradient(Input x, Vector& gradient) const {
  gradient = view(problem_->quadratic->linear);
  add_hessian_product(problem_->quadratic->hessian, x, gradient);
}

bool Model::differentiate(Input x, double objective, Input values, Vector& gradient,
                          Vector& jacobian) {
  const bool with_objective = !std::isnan(objective);
  const bool cached = with_objective && cached_stamp_ == derivative_stamp();
  if (cached) jacobian.resize(jacobian_pattern().size());
  if (cached && derivative_cache_.load(x, gradient, jacobian)) {
    return all_finite(gradient) && all_finite(jacobian);
  }

  ++gradient_evaluations_;
  if (!with_objective) {
    gradient.setZero();
  } else if (problem_->quadratic) {
    quadratic_gradient(x, gradient);
  } else if (problem_->gradient) {
    problem_->gradient(x, gradient);
  }
  write_jacobians(x, objective, values, gradient);
  jacobian_.collect(jacobian);

  if (with_objective && worth_caching()) {
    if (cached_stamp_ != derivative_stamp()) {
      cached_stamp_ = derivative_stamp();
      derivative_cache_.assign(variables(), variables(), jacobian.size());
      derivative_cache_.load(x, gradient, jacobian);
    }
    derivative_cache_.store(x, gradient, jacobian);
  }
  return all_finite(gradient) && all_finite(jacobian);
}

const Vector& Model::transposed_product(Input x, Input y) {
  const std::uint64_t hash = hash_of(y, hash_of(x));
  if (hash == product_hash_) return product_;
  product_hash_ = 0;
  bool first = true;
  for (Index i = 0; i < constraints(); ++i) {
    const Constraint& c = problem_->constraints[i];
    if (!gives_only_products(c)) continue;
    Vector& out = first ? product_ : term_;
    out.setZero(variables());
    c.vjp(x, part(y, i), out);
    if (!first) product_ += term_;
    first = false;
  }
  product_hash_ = hash;
  return product_;
}

void Model::hessian(Input x, double weight, Input y, Vector& entries) {
  MatrixPiece& first = hessian_.piece(0);
  first.begin();
  if (problem_->lagrangian_hessian) {
    problem_->lagrangian_hessian(x, weight, y, first);
    first.finish();
    return hessian_.collect(entries);
  }
  if (problem_->quadratic) {
    first.set(problem_->quadratic->hessian);
  } else if (problem_->sum_of_squares) {
    if (weight != 0 && !squares_.differentiated_at(x)) {
      double objective = 0;
      evaluate(x, objective, values_);
      term_.resize(variables());
      write_jacobians(x, objective, values_, term_);
    }
    squares_.gauss_newton(first);
  } else {
    problem_->hessian(x, first);
  }
  first.finish();
  first.scale(weight);
  for (Index i = 0; i < constraints(); ++i) {
    const Constraint& c = problem_->constraints[i];
    MatrixPiece& piece = hessian_.piece(i + 1);
    piece.begin();
    if (!c.affine && c.cone.size() > 0 && c.hessian) c.hessian(x, part(y, i), piece);
    piece.finish();
  }
  hessian_.collect(entries);
}

void Model::hessian_product(Input x, double weight, Input y, Input direction, Output out) {
  if (problem_->lagrangian_hessian_product) {
    return problem_->lagrangian_hessian_product(x, weight, y, direction, out);
  }
  if (problem_->quadratic) {
    edit(out).setZero();
    add_hessian_product(problem_->quadratic->hessian, direction, out);
  } else {
    problem_->hessian_product(x, direction, out);
  }
  edit(out) *= weight;
}

}  // namespace meritopt
