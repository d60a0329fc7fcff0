// The one stop test: first-order residuals in the user's units, and two measures that have none.
#pragma once

#include <algorithm>
#include <cstdint>

#include "problem/evaluator.hpp"

namespace meritopt {

struct Residuals {
  /// The three that Result reports and defines.
  double infeasibility = kInfinity;
  double stationarity = kInfinity;
  double complementarity = kInfinity;
  /// What feasibility is judged by: `infeasibility`, or if it is more, a hundredth of the relative
  /// move of x that would remove the violation.
  double violation = kInfinity;
  /// How far f could still change, to first order and relative to `unit`, weighted to compare with
  /// the tolerance.
  double promise = kInfinity;
  /// |f| over `range`. An f that has all but vanished need promise nothing.
  double remainder = kInfinity;
  /// The largest of these measures and of their counterparts in the scaled problem. Solvers go on
  /// until it meets the tolerance, if they can.
  double scaled = kInfinity;
  /// |G - proj_K(G)|_inf in the scaled problem.
  double scaled_infeasibility = kInfinity;

  /// In the scaled problem: what changes of f are compared with, how far f has ranged (up to 1 in
  /// the user's units), and what f may owe to the violation.
  double unit = 0;
  double range = 0;
  double debt = 0;
  /// `violation`, if f owes nothing to it.
  double harmless_violation = kInfinity;
  /// `violation`, if the variables' units excuse far less.
  double bare_violation = 0;
  /// The largest slope that fails in the user's units, as a share of its variable's peak.
  double share_left = 0;
  /// Of the slopes that have room to change f, the largest share of its variable's peak, weighted
  /// to compare with the tolerance. It is 0 unless the variables' units were guessed, or the point
  /// is beside a pole. Nothing vouches for it.
  double imbalance = 0;
  /// In the user's units, and relative to nothing. It is only reported.
  double largest_violation = kNaN;

  double worst() const { return std::max({violation, stationarity, complementarity, imbalance}); }
};

class StopTest {
 public:
  /// Starts a solve.
  void assign(Evaluator& problem, double tolerance, bool warm = false);
  /// Call when the problem has been scaled for the first time, and then each time anew.
  void scaled();
  void rescale();
  /// Far out, a function like -log x meets any tolerance on its gradient. So beyond this size of x
  /// and below this f, stationarity also asks that x_j dL/dx_j be small beside f. Only the first
  /// call with one scaling counts.
  void set_horizon(double size, double objective);
  double tolerance() const { return tolerance_; }
  /// Counts an evaluated point's f in the range, and its slopes in the peaks. `measure` does so
  /// too.
  void observe(const Point& point);
  /// Residuals::unit and Residuals::range at a differentiated point.
  double unit(const Point& point) const;
  double range() const;

  /// At a differentiated point, with scaled multipliers. On second-order, PSD and custom blocks
  /// they must lie in the polar cone. Writes z, in the user's units, if asked.
  Residuals measure(const Point& point, Input multipliers, Output bound_multipliers = {});
  /// Only the violation's measures. Needs no derivatives, but uses the last ones that it saw.
  Residuals measure_violation(const Point& point);

  /// A solver that knows the curvature at this point has a sharper promise than the first-order
  /// one. `at_noise` says that rounding or noise hides any better point: the promise then also
  /// stands in for residuals that the user's units put out of reach, if their slopes have fallen
  /// far.
  void vouch(const Point& point, double promise, bool at_noise);

  /// For a solve that is cut short. The distance of a huge PSD block from its cone takes seconds to
  /// find, so from now on its distance from `inside`, a point of K, stands in. That is no smaller.
  void hurry(Input inside) { inside_ = inside; }

  bool feasible(const Residuals& r) const { return r.violation <= tolerance_; }
  /// The residuals pass. Success also needs `confirmed`, or a second solve that changes nothing.
  bool acceptable(const Residuals& r) const { return r.worst() <= tolerance_; }
  bool confirmed(const Residuals& r) const {
    return r.promise <= tolerance_ || r.remainder <= tolerance_ * std::max(tolerance_, 1e-8);
  }
  /// There is no reason to go on.
  bool finished(const Residuals& r) const { return acceptable(r) && r.scaled <= tolerance_; }

 private:
  struct Sums;
  void find_reach(const Point& point);
  void note_slopes(const Point& point);
  double steepest_user_slope(const Point& point) const;
  void measure_variables(const Point& point, Output gradient, bool keep_z, Sums& sums,
                         Residuals& r) const;
  void measure_balance(const Point& point, Input gradient, Residuals& r) const;
  void measure_pole(const Point& point, const Sums& sums, Residuals& r) const;
  void measure_rows(const Point& point, Input multipliers, Sums& sums, Residuals& r) const;
  void apply_voucher(const Point& point, Residuals& r) const;

  Evaluator* problem_ = nullptr;
  double tolerance_ = 0;
  bool conic_ = false;
  /// Whether the constraints are affine and one of them is PSD.
  bool linear_matrices_ = false;
  bool warm_ = false;
  bool rescaled_ = false;
  double horizon_ = kInfinity;
  double horizon_objective_ = 0;
  /// The extremes of f so far, in the user's units.
  double lowest_ = 0;
  double highest_ = 0;
  /// The steepest slope of f at the start, in the user's units.
  double first_slope_ = kNaN;
  struct Voucher {
    std::uint64_t point = 0;
    double promise = kInfinity;
    bool at_noise = false;
  } voucher_;
  // A block that is not separable has only its first entry in the next four vectors: its largest.
  /// Per row, an affine constraint's offset in the user's units. Empty if there is none.
  Vector offsets_;
  /// Per row, how far it changes if every variable moves by its size, and by its own value.
  Vector reach_;
  Vector terms_;
  /// The rows' factors in the first scaling.
  Vector first_factors_;
  Input inside_;
  Vector distances_;
  Vector gradient_;
  /// Per variable, the steepest that f has been, in the user's units. Empty for a huge problem.
  Vector peaks_;
};

}  // namespace meritopt
