#include "driver/verdict.hpp"

namespace meritopt {

Verdict verdict(const Ending& last, const Facts& facts) {
  const auto is = [&](Outcome outcome) { return last.outcome == outcome; };
  if (is(Outcome::kInterrupted)) return {Status::kInterrupted, last.reason};
  if (is(Outcome::kProvedUnbounded) || (is(Outcome::kRay) && facts.feasible)) {
    return {Status::kUnbounded, last.reason};
  }
  if (facts.solved && !facts.unconfirmed) {
    return {Status::kSolved, "the first-order conditions hold to the tolerance"};
  }
  if (is(Outcome::kProvedInfeasible)) return {Status::kInfeasible, last.reason};
  if (is(Outcome::kEvaluationError)) return {Status::kEvaluationError, last.reason};
  if (is(Outcome::kTimeLimit)) return {Status::kTimeLimit, last.reason};
  if (facts.locally_infeasible) {
    return {Status::kInfeasible,
            facts.convex_constraints
                ? "the violation is positive at its minimum"
                : "the violation is positive at a local minimum that restarts did not leave"};
  }
  if (is(Outcome::kIterationLimit)) return {Status::kIterationLimit, last.reason};
  if (facts.solved) {
    return {Status::kStalled, "the solution does not stay one when the problem is rescaled"};
  }
  return {Status::kStalled, last.reason};
}

Verdict verdict_of_search(const Ending& last, Proven proven) {
  if (last.outcome == Outcome::kInterrupted || proven == Proven::kNothing) return verdict(last, {});
  if (proven == Proven::kInfeasible) {
    return {Status::kInfeasible, "branch and bound has proved that no point is feasible"};
  }
  return {Status::kSolved, "x is proven to be a global minimiser, to within the gap"};
}

}  // namespace meritopt
