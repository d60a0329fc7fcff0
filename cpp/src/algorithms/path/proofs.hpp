// Finds rays among the iterates of path following, and checks them on the user's problem.
#pragma once

#include "algorithms/algorithm.hpp"
#include "algorithms/path/certificates.hpp"
#include "algorithms/path/predictor_corrector.hpp"
#include "algorithms/path/reduction.hpp"

namespace meritopt {

class Proofs {
 public:
  /// Starts a solve. Both outlive it.
  void begin(Workspace& work, Reduction& reduction);
  /// The problem that the iterates now belong to.
  void assign(const AffineProblem& problem);

  /// See Certificates::rows.
  Vector& rows() { return own_.rows(); }

  /// Whether the contradiction that presolve has met is a proof.
  bool confirms_presolve() { return keep_multipliers({}); }
  /// Curved cones make huge solutions from small data, and on the way there the multipliers look
  /// like a proof. So beside such cones, one that is not exact to rounding is only noted.
  bool shows_infeasibility(const PredictorCorrector& path);
  /// Whether the one noted rules out points far larger than x, the last that any run has reached.
  bool rules_out(const Vector& x);
  /// Whether f falls without end along a ray. That proves nothing until some point is feasible.
  bool shows_descent(const PredictorCorrector& path);

  Ending infeasible() const { return {Outcome::kProvedInfeasible, kReason, multipliers_}; }
  Ending unbounded() const { return {Outcome::kProvedUnbounded, kReason, descent_}; }

 private:
  static constexpr const char* kReason = "a certificate proves it";

  Certificates& own();
  /// Null if the user's functions are not finite.
  Certificates* whole();
  bool keep_multipliers(Input ray);

  Workspace* work_ = nullptr;
  Reduction* reduction_ = nullptr;
  const AffineProblem* problem_ = nullptr;
  /// Most solves look for no ray, so both are set up when first asked.
  Certificates own_;
  bool own_ready_ = false;
  AffineProblem whole_problem_;
  Certificates whole_;
  bool whole_ready_ = false;

  /// These belong to the user's problem.
  Vector multipliers_;
  bool noted_ = false;
  Vector descent_;
  Vector candidate_;
};

}  // namespace meritopt
