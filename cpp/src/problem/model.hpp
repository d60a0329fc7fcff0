// The user's functions, in the user's units, stacked into one f and one G with derivatives.
#pragma once

#include <cstdint>
#include <vector>

#include "linalg/resources.hpp"
#include "meritopt/problem.hpp"
#include "problem/differences.hpp"
#include "problem/matrix_assembly.hpp"
#include "problem/point_cache.hpp"
#include "problem/squares.hpp"

namespace meritopt {

class Model {
 public:
  /// Validates the problem, which must outlive the solve.
  void assign(const Problem& problem, const Resources& resources);
  const Problem& problem() const { return *problem_; }
  Index variables() const { return static_cast<Index>(problem_->x0.size()); }
  Index rows() const { return offsets_.back(); }
  /// Where constraint i's rows begin. One past the last constraint gives `rows`.
  Index offset(Index i) const { return offsets_[i]; }
  double lower(Index j) const { return lower_bound_of(*problem_, j); }
  double upper(Index j) const { return upper_bound_of(*problem_, j); }

  /// False if something is not finite.
  bool evaluate(Input x, double& objective, Output values);
  /// Takes the values at x. With a NaN objective, its gradient is skipped and reads as zero.
  bool differentiate(Input x, double objective, Input values, Vector& gradient, Vector& jacobian);
  /// Of a declared quadratic objective.
  void quadratic_gradient(Input x, Vector& gradient) const;
  /// J'y over the constraints that give only products. Valid until the next call.
  const Vector& transposed_product(Input x, Input y);
  /// The lower triangle of the Hessian of weight * f + <y, G>. A sum of squares gives its
  /// Gauss-Newton matrix, and constraints without a Hessian then give nothing.
  void hessian(Input x, double weight, Input y, Vector& entries);
  void hessian_product(Input x, double weight, Input y, Input direction, Output out);

  bool has_jacobian() const { return product_rows_ == 0 || expand_products_; }
  /// Rows of the constraints that give only products.
  Index product_rows() const { return product_rows_; }
  /// From now on, builds those rows of the Jacobian with one product each. Call it before the
  /// first `differentiate`.
  void expand_products() { expand_products_ = true; }
  bool has_hessian() const { return has_hessian_; }
  bool has_hessian_product() const;
  /// Whether `hessian` gives the Gauss-Newton matrix, which it does whatever `has_hessian` says.
  bool gauss_newton() const { return problem_->sum_of_squares && !problem_->lagrangian_hessian; }
  bool affine_constraints() const { return affine_constraints_; }
  bool quadratic_objective() const { return problem_->quadratic.has_value(); }

  const Pattern& jacobian_pattern() const { return jacobian_.pattern(); }
  const Pattern& hessian_pattern() const { return hessian_.pattern(); }
  int pattern_version() const { return jacobian_.version() + hessian_.version(); }
  /// Changes when derivatives computed earlier become outdated. Never 0.
  int derivative_stamp() const { return jacobian_.version() + difference_changes_; }

  bool differenced() const { return pass_count_ > 0; }
  /// Whether derivatives still come from forward differences, which cannot certify a solution.
  bool rough_differences() const { return differenced() && !sharp_; }
  /// Switches to accurate differences. False if there is nothing to switch.
  bool sharpen_differences();
  /// Sets the magnitudes that difference steps are relative to.
  void set_typical(const Vector& magnitudes);
  /// Sharpens the differences, and fits their steps to the noise at this point, which costs some
  /// ten calls. False if that changes nothing. A NaN objective is left out.
  bool measure_noise(Input x, double objective, Input values);
  /// How far noise can have moved the last differenced gradient, and f there. 0 if none was taken.
  double gradient_noise() const;
  double objective_noise() const;
  /// Differences::swamped of f. False if f is not differenced.
  bool swamped() const;
  /// Differences::leaps of the objective.
  bool leaps() const;
  /// Differences::curvatures of f. Empty if f is not differenced.
  Input objective_curvatures() const;

  long long evaluations() const {
    return problem_->sum_of_squares ? squares_.calls() : evaluations_;
  }
  long long gradient_evaluations() const { return gradient_evaluations_; }

 private:
  /// Functions are numbered as the constraints are, with this one first.
  static constexpr Index kObjective = -1;
  /// Functions that are differenced together, with their outputs stacked.
  struct Pass {
    std::vector<Index> functions;
    Differences differences;
    Vector base;
    /// Whether its sparsity has been checked.
    bool verified = false;
  };

  Index constraints() const { return static_cast<Index>(problem_->constraints.size()); }
  template <class T>
  Span<T> part(Span<T> stacked, Index i) const {
    return stacked.subspan(offsets_[i], offsets_[i + 1] - offsets_[i]);
  }
  /// Declared data are as quick to evaluate as to copy.
  bool worth_caching() const { return !(affine_constraints_ && quadratic_objective()); }
  void assign_matrices(double memory_limit);
  double objective_at(Input x);
  void constraint_at(Index i, Input x, Output value);
  void symmetrize(Index i, Output value);
  void expand(Index i, Input x);
  void write_jacobians(Input x, double objective, Input values, Output gradient);

  bool needs_differences(Index function) const;
  Index outputs_of(Index function) const;
  MatrixPiece* jacobian_of(Index function);
  const Differences* objective_differences() const;
  void assign_passes();
  void for_passes(Input x, double objective, Input values,
                  FunctionRef<Pass&, const Differences::Task&> use);
  void store_column(const Pass& pass, Index j, const Vector& column, Index first_output,
                    Output gradient);
  void difference(Input x, double objective, Input values, Output gradient);

  const Problem* problem_ = nullptr;
  const Resources* resources_ = nullptr;
  std::vector<Index> offsets_;
  bool has_hessian_ = false;
  bool affine_constraints_ = false;
  bool expand_products_ = false;
  Index product_rows_ = 0;

  MatrixAssembly jacobian_;
  MatrixAssembly hessian_;
  Squares squares_;
  // Passes beyond the count keep their storage for a later solve.
  std::vector<Pass> passes_;
  Index pass_count_ = 0;
  bool sharp_ = false;
  Vector typical_;
  int difference_changes_ = 1;

  PointCache value_cache_;
  PointCache derivative_cache_;
  int cached_stamp_ = 0;
  // Per constraint, the largest entry of a matrix value so far: what asymmetry is judged against.
  std::vector<double> magnitudes_;
  std::uint64_t product_hash_ = 0;
  Vector product_;
  Vector term_;
  Vector unit_;
  Vector values_;

  long long evaluations_ = 0;
  long long gradient_evaluations_ = 0;
};

}  // namespace meritopt
