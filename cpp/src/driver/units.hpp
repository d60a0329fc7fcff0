// The units that a solve takes from its start may not suit the place where it ends. The stop test
// can then pass on a slope that is small only because a variable has far to go, and a solver can
// stall on one that is huge. This tells such a point, and finds units that suit it.
#pragma once

#include "algorithms/algorithm.hpp"
#include "transforms/scaling.hpp"

namespace meritopt {

/// How far a point that passes the stop test may owe that to the scaling.
enum class Doubt {
  kNone,
  /// It is solved again in new units, and stands unless that refutes it or runs out of time.
  kSlight,
  /// It is no solution until a point passes in new units.
  kGrave,
};

class Units {
 public:
  /// First of all, since a solve may be stopped before it gets to `begin`.
  void forget() { watching_ = false; }
  /// At the differentiated start, before any scaling.
  void begin(const Workspace& work, bool watch_slopes);

  /// What a change of f must be a share of to count, at the iterate and in the user's units.
  static double objective_unit(const Workspace& work);
  /// Of the differentiated iterate, whose residuals pass.
  Doubt doubt(Workspace& work, const Residuals& residuals) const;
  /// Scales the problem for the iterate. False if the old units were much the same.
  bool renew(Workspace& work, Scaler& scaler, ScalingFor purpose);

 private:
  /// Whether nothing balances a slope of f at the differentiated iterate, though it is as it was at
  /// the start or its variable has not moved. That variable's unit may be far too small.
  bool ignores_a_slope(Workspace& work) const;
  /// Whether guessed units excuse the iterate's violation, or it has far outgrown them.
  bool flatter(const Workspace& work, const Residuals& residuals) const;
  bool ignored(const Workspace& work, Index j, double unit) const;
  double magnitude(const Workspace& work, Index j, double unit) const;

  /// In the user's units. The gradient is not kept for a large problem.
  double first_objective_ = 0;
  Vector first_gradient_;
  bool watching_ = false;
  Vector magnitudes_;
  Scaling old_;
};

}  // namespace meritopt
