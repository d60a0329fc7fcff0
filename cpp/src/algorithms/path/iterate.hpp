// The unknowns of path following, and where they start.
#pragma once

#include "algorithms/path/affine_problem.hpp"

namespace meritopt {

/// A point, or a step.
struct PathIterate {
  Vector x;
  /// The rows' multipliers. On cone rows, -y lies inside the cone. On inequality rows, y is the
  /// signed sum of its limits' duals.
  Vector y;
  /// Inside the cones; zero on interval rows.
  Vector slack;
  /// One positive pair for each of AffineProblem::limits.
  Vector gaps;
  Vector duals;

  /// Allocates, but touches no memory.
  void reserve(const AffineProblem& problem) {
    x.resize(problem.variables());
    for (Vector* v : {&y, &slack}) v->resize(problem.rows());
    for (Vector* v : {&gaps, &duals}) v->resize(problem.limits.size());
  }

  void clear(const AffineProblem& problem) {
    x.setZero(problem.variables());
    problem.work.clear(y);
    problem.work.clear(slack);
    gaps.setZero(problem.limits.size());
    duals.setZero(problem.limits.size());
  }

  void release_rows() {
    for (Vector* v : {&y, &slack}) v->resize(0);
  }

  void swap(PathIterate& other) {
    x.swap(other.x);
    y.swap(other.y);
    slack.swap(other.slack);
    gaps.swap(other.gaps);
    duals.swap(other.duals);
  }

  void add(double factor, const PathIterate& other) {
    x += factor * other.x;
    y += factor * other.y;
    slack += factor * other.slack;
    gaps += factor * other.gaps;
    duals += factor * other.duals;
  }

  /// Sets y on the inequality rows.
  void sum_duals(const Limits& limits) {
    for (Index k = limits.on_variables; k < limits.size(); ++k) y[limits.index[k]] = 0;
    for (Index k = limits.on_variables; k < limits.size(); ++k) {
      y[limits.index[k]] -= limits.sign[k] * duals[k];
    }
  }
};

/// The first's slacks times the second's duals.
inline double complementarity(const AffineProblem& problem, const PathIterate& primal,
                              const PathIterate& dual) {
  return primal.gaps.dot(dual.duals) -
         problem.work.sum([&](auto part) { return part(primal.slack).dot(part(dual.y)); });
}

}  // namespace meritopt
