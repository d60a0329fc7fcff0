// The scaled problem min x'Hx / 2 + c'x subject to Jx + b in K and the bounds, held as numbers, so
// that it can be evaluated anywhere, outside the box too.
#pragma once

#include <vector>

#include "algorithms/path/row_work.hpp"
#include "kkt/limits.hpp"
#include "problem/evaluator.hpp"

namespace meritopt {

struct AffineProblem {
  /// Reads the data at a differentiated point. An objective without a Hessian is taken as
  /// linear. False if the Hessian is not finite. Of a problem declared affine, it keeps no copy of
  /// b, nor of the point's Jacobian, which must stay where it is.
  bool assign(Evaluator& source, const Point& point);
  /// Whether these data give the gradient at another differentiated point.
  bool fits(const Point& point);
  /// Whether H is positive semidefinite, up to rounding, on the variables that are not fixed.
  bool convex();

  Index variables() const { return linear.size(); }
  Index rows() const { return evaluator->rows(); }
  const Pattern& jacobian_pattern() const { return evaluator->jacobian_pattern(); }
  const Pattern& hessian_pattern() const {
    return quadratic ? evaluator->hessian_pattern() : none_;
  }
  void checkpoint() const { evaluator->resources().backend.checkpoint(); }
  bool fixed(Index j) const { return evaluator->lower()[j] == evaluator->upper()[j]; }

  /// Multiplies the objective, and so the multipliers.
  void scale_objective(double factor);

  /// out = J x
  void multiply(const Vector& x, Vector& out) const { work.multiply(x, out); }
  /// out += J'y
  void add_transposed(const Vector& y, Vector& out) const { work.add_transposed(y, out); }
  /// out = J x + b
  void evaluate(const Vector& x, Vector& out) const;
  /// Calls visit(first row, entries) for the parts of b.
  template <class Visit>
  void for_offsets(Visit visit) const {
    if (!evaluator->affine()) return visit(Index{0}, offset_);
    Index first = 0;
    for (const Constraint& c : evaluator->model().problem().constraints) {
      const Index size = c.cone.size();
      visit(first,
            view(c.affine->offset).cwiseProduct(evaluator->scaling().rows.segment(first, size)));
      first += size;
    }
  }
  /// out += H x
  void add_curvature(const Vector& x, Vector& out) const;

  Evaluator* evaluator = nullptr;
  bool quadratic = false;
  /// This objective over the evaluator's.
  double weight = 1;
  Vector hessian;
  Vector linear;
  double constant = 0;
  Input jacobian;
  RowWork work;
  Limits limits;
  /// The blocks that are separable, and the others.
  std::vector<ConeSet::Block> intervals;
  std::vector<ConeSet::Block> cones;
  /// Whether all of them are symmetric cones.
  bool symmetric = true;
  /// Whether any of them is eliminated into a Schur complement.
  bool has_schur = false;
  /// Whether each variable is in such a block or has a bound.
  bool schur_covers_variables = false;

 private:
  void read_offset(const Point& point);
  void list_cones();
  bool covered(Index j) const;

  Pattern none_;
  Vector jacobian_;
  Vector offset_;
  Vector scratch_;
  /// The last Hessian that `convex` factored, and its verdict.
  Vector tested_;
  int tested_version_ = -1;
  std::vector<int> tested_fixed_;
  bool tested_convex_ = false;
};

}  // namespace meritopt
