#include "problem/validate.hpp"

#include <cmath>
#include <limits>
#include <stdexcept>

#include "cones/product_cone.hpp"

namespace meritopt {
namespace {

// Where a field lies. Its name is only built when there is an error.
struct Field {
  const char* name;
  Index constraint = -1;

  [[noreturn]] void fail(const std::string& what) const {
    throw std::invalid_argument((constraint < 0 ? "" : constraint_name(constraint)) + name + what);
  }
};

std::string at(std::size_t i) { return "[" + std::to_string(i) + "]"; }

void check_size(const Field& field, std::size_t size, Index expected) {
  if (static_cast<Index>(size) == expected) return;
  field.fail(" has " + std::to_string(size) + " entries, but needs " + std::to_string(expected));
}

void check_finite(const Field& field, const std::vector<double>& values) {
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (!std::isfinite(values[i])) field.fail(at(i) + " is NaN or infinite");
  }
}

void check_matrix(const Field& field, const Triplets& matrix, Index rows, Index columns) {
  if (matrix.rows.size() != matrix.values.size() || matrix.columns.size() != matrix.values.size()) {
    field.fail(" has different numbers of rows, columns and values");
  }
  for (std::size_t k = 0; k < matrix.values.size(); ++k) {
    const int i = matrix.rows[k];
    const int j = matrix.columns[k];
    const bool inside = i >= 0 && i < rows && j >= 0 && j < columns;
    if (inside && std::isfinite(matrix.values[k])) continue;
    field.fail(" has an entry at (" + std::to_string(i) + ", " + std::to_string(j) + ") that is " +
               (inside ? "NaN or infinite" : "outside its shape"));
  }
}

void check_bounds(const Problem& problem) {
  const auto n = static_cast<Index>(problem.x0.size());
  if (!problem.lower.empty()) check_size({"lower"}, problem.lower.size(), n);
  if (!problem.upper.empty()) check_size({"upper"}, problem.upper.size(), n);
  for (std::size_t j = 0; j < problem.lower.size(); ++j) {
    if (!(problem.lower[j] < kInfiniteBound)) Field{"lower"}.fail(at(j) + " is NaN or +infinity");
  }
  for (std::size_t j = 0; j < problem.upper.size(); ++j) {
    if (!(problem.upper[j] > -kInfiniteBound)) Field{"upper"}.fail(at(j) + " is NaN or -infinity");
    if (!problem.lower.empty() && problem.lower[j] > problem.upper[j]) {
      Field{"bounds"}.fail(" cross: lower" + at(j) + " is above upper" + at(j));
    }
  }
}

void check_sparsity(const Field& field, const std::optional<Sparsity>& sparsity, Index rows,
                    Index columns) {
  if (!sparsity) return;
  const std::vector<double> ones(sparsity->rows.size(), 1.0);
  check_matrix(field, {sparsity->rows, sparsity->columns, ones}, rows, columns);
}

void check_squares(const Problem& problem) {
  const SumOfSquares& squares = *problem.sum_of_squares;
  if (problem.quadratic || problem.objective || problem.gradient || problem.hessian ||
      problem.hessian_product) {
    Field{"sum_of_squares"}.fail(" cannot be set with another objective or its derivatives");
  }
  if (!squares.residuals) Field{"sum_of_squares.residuals"}.fail(" must be set");
  if (squares.size < 1) Field{"sum_of_squares.size"}.fail(" must be at least 1");
  check_sparsity({"sum_of_squares.jacobian_sparsity"}, squares.jacobian_sparsity, squares.size,
                 static_cast<Index>(problem.x0.size()));
}

void check_objective(const Problem& problem) {
  const auto n = static_cast<Index>(problem.x0.size());
  if (problem.sum_of_squares) return check_squares(problem);
  if (problem.quadratic.has_value() == static_cast<bool>(problem.objective)) {
    Field{"objective"}.fail(" or quadratic must be set, and not both");
  }
  if (!problem.quadratic) return;
  check_size({"quadratic.linear"}, problem.quadratic->linear.size(), n);
  check_finite({"quadratic.linear"}, problem.quadratic->linear);
  check_matrix({"quadratic.hessian"}, problem.quadratic->hessian, n, n);
  if (!std::isfinite(problem.quadratic->constant)) {
    Field{"quadratic.constant"}.fail(" is NaN or infinite");
  }
}

void check_constraint(const Constraint& constraint, Index i, Index variables) {
  if (constraint.affine.has_value() == static_cast<bool>(constraint.value)) {
    Field{".value", i}.fail(" or .affine must be set, and not both");
  }
  const Index rows = constraint.cone.size();
  check_sparsity({".jacobian_sparsity", i}, constraint.jacobian_sparsity, rows, variables);
  if (!constraint.affine) return;
  check_size({".affine.offset", i}, constraint.affine->offset.size(), rows);
  check_finite({".affine.offset", i}, constraint.affine->offset);
  check_matrix({".affine.matrix", i}, constraint.affine->matrix, rows, variables);
}

}  // namespace

std::string constraint_name(Index i) { return "constraints[" + std::to_string(i) + "]"; }

void validate(const Problem& problem) {
  if (problem.x0.empty()) Field{"x0"}.fail(" is empty: a problem needs at least one variable");
  check_finite({"x0"}, problem.x0);
  check_bounds(problem);
  check_objective(problem);
  const auto n = static_cast<Index>(problem.x0.size());
  Index size = n;
  for (Index i = 0; i < static_cast<Index>(problem.constraints.size()); ++i) {
    check_constraint(problem.constraints[i], i, n);
    size += problem.constraints[i].cone.size();
  }
  if (size > std::numeric_limits<int>::max()) {
    Field{"constraints"}.fail(" and variables have more than 2^31 - 1 entries together");
  }
}

}  // namespace meritopt
