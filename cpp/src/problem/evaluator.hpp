// The problem as the solvers see it: scaled, as a minimisation, with all constraints stacked.
#pragma once

#include <vector>

#include "cones/product_cone.hpp"
#include "linalg/resources.hpp"
#include "linalg/sparse.hpp"
#include "linalg/vector.hpp"
#include "problem/lowest_feasible.hpp"
#include "problem/model.hpp"

namespace meritopt {

/// A point with all that has been computed there. Solvers keep a trial point and swap it with the
/// iterate, which allocates nothing and evaluates nothing twice.
struct Point {
  Vector x;
  double objective = kNaN;
  /// G(x)
  Vector values;
  Vector gradient;
  /// On Evaluator::jacobian_pattern. Constraints given by `vjp` have no entries.
  Vector jacobian;
  /// Which pattern and which accuracy of differences the derivatives belong to; 0 if there are
  /// none.
  int derivative_stamp = 0;
};

/// Scaled x = x / variables, scaled f = objective * f, scaled G = rows * G. All are powers of two,
/// so that scaling is exact.
struct Scaling {
  /// Empty means all ones.
  Vector variables;
  double objective = 1;
  Vector rows;
};

class Evaluator {
 public:
  /// Starts a solve, unscaled.
  void assign(const Problem& problem, const Resources& resources);
  /// Applies a scaling to the unscaled problem and to a point of it.
  void rescale(const Scaling& scaling, Point& point);
  /// Takes the problem and a point of it back to the user's units.
  void unscale(Point& point);
  const Scaling& scaling() const { return scaling_; }

  Index variables() const { return lower_.size(); }
  Index rows() const { return cones_.size(); }
  const Vector& lower() const { return lower_; }
  const Vector& upper() const { return upper_; }
  /// Whether any bound is finite.
  bool bounded() const { return bounded_; }
  ProductCone& cones() { return cones_; }
  const ProductCone& cones() const { return cones_; }
  const Resources& resources() const { return *resources_; }
  Model& model() { return model_; }
  const Model& model() const { return model_; }

  /// Sizes a point's vectors.
  void prepare(Point& point) const;
  /// Moves point.x into the box and computes f and G there. False if one is not finite.
  bool evaluate(Point& point);
  /// Computes the gradient and Jacobian of an evaluated point, unless it has current ones. False
  /// if one is not finite. The Jacobian's pattern may grow here, which outdates other points'
  /// derivatives: calling this on them again brings them up to date.
  bool differentiate(Point& point);
  /// Both of these for an affine problem, at a point that holds the Jacobian of another.
  bool move_affine(Point& point);
  /// out = grad f + J'y at a differentiated point.
  void lagrangian_gradient(const Point& point, Input y, Output out);
  /// out += J'y, constraints given by `vjp` included.
  void add_transposed_jacobian(const Point& point, Input y, Output out);

  /// Whether the Jacobian's entries cover every constraint.
  bool has_jacobian() const { return model_.has_jacobian(); }
  const Pattern& jacobian_pattern() const { return model_.jacobian_pattern(); }
  bool has_hessian() const { return model_.has_hessian(); }
  /// The lower triangle of the Hessian of f + <y, G>, on hessian_pattern, which may grow here.
  bool hessian(const Point& point, Input y, Vector& entries);
  const Pattern& hessian_pattern() const { return model_.hessian_pattern(); }
  /// Changes whenever one of the two patterns does, and never repeats on one Evaluator.
  int pattern_version() const { return model_.pattern_version(); }
  bool has_hessian_product() const { return model_.has_hessian_product(); }
  /// out = that Hessian times `direction`, without forming it.
  void hessian_product(const Point& point, Input y, Input direction, Output out);

  /// Whether every constraint was declared affine.
  bool affine_constraints() const { return model_.affine_constraints(); }
  /// Whether, besides, the objective was declared linear or quadratic.
  bool affine() const { return model_.affine_constraints() && model_.quadratic_objective(); }

  /// While set, f and its derivatives read as zero. Points must be evaluated again after a change.
  void ignore_objective(bool ignore) { ignore_objective_ = ignore; }
  bool objective_ignored() const { return ignore_objective_; }
  /// See Model::measure_noise. The point must be differentiated again if this is true.
  bool measure_noise(const Point& point);

  /// `evaluate` notes each feasible point if that is cheap to tell. Others are noted by the caller.
  void note_feasible(const Point& point);
  const LowestFeasible& lowest_feasible() const { return lowest_; }

  /// x in the user's units. Valid until the next call of any member.
  Input user_x(const Vector& x);

 private:
  double objective_weight() const;
  Input user_multipliers(Input y);
  Input user_values(const Point& point);
  bool within_limits(const Point& point) const;
  void scale_derivatives(Point& point, double weight) const;

  Model model_;
  ProductCone cones_;
  const Resources* resources_ = nullptr;
  std::vector<const Cone*> cone_list_;
  Scaling scaling_;
  Vector lower_;
  Vector upper_;
  Vector user_x_;
  Vector user_y_;
  Vector user_direction_;
  LowestFeasible lowest_;
  bool watch_feasible_ = false;
  bool bounded_ = false;
  bool scaled_ = false;
  bool rows_scaled_ = false;
  bool ignore_objective_ = false;
};

}  // namespace meritopt
