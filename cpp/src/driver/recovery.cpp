#include "driver/recovery.hpp"

namespace meritopt {
namespace {

constexpr unsigned on(Outcome outcome) { return 1U << static_cast<unsigned>(outcome); }

constexpr unsigned kFailure = on(Outcome::kStalled) | on(Outcome::kDiverged) |
                              on(Outcome::kSteepFall) | on(Outcome::kStuckInfeasible) |
                              on(Outcome::kOutsideDomain) | on(Outcome::kBadlyScaled) |
                              on(Outcome::kAboveFeasiblePoint);
constexpr unsigned kInfeasible = on(Outcome::kLocallyInfeasible);
constexpr unsigned kSuccess = on(Outcome::kConverged) | on(Outcome::kPossibleSaddle);
constexpr bool kPerSolve = true;
constexpr bool kPerStage = false;

bool always(const Facts& /*facts*/) { return true; }
bool infeasible(const Facts& f) { return !f.feasible; }
bool only_feasible(const Facts& f) { return f.feasible && !f.solved; }
bool warm(const Facts& f) { return f.warm && !f.solved; }
bool rescalable(const Facts& f) { return f.rescaling_pays && (!f.solved || f.unconfirmed); }
template <From kFrom>
bool next_is(const Facts& f) {
  return !f.solved && f.next_stage == kFrom;
}
bool other_basin(const Facts& f) { return next_is<From::kStart>(f) && !f.convex_constraints; }

using M = Multipliers;
constexpr Attempt kGoBack{From::kLastIterate, With::kSameStage, Prepare::kNothing,
                          M::kKeptWithLargerPenalty};
constexpr Attempt kGoBackAndRestore{From::kLastIterate, With::kSameStage,
                                    Prepare::kRestoreFeasibility, M::kKeptWithLargerPenalty};

// clang-format off
constexpr std::array<Rule, kRuleCount> kRules{{
    {"possible saddle", "", "solve again from a point nearby",
     on(Outcome::kPossibleSaddle), always,
     {From::kNearby, With::kSameStage, Prepare::kNothing, M::kWarm}, 1, kPerSolve},
    {"above a feasible point", "", "solve again from that point, with a warm start",
     on(Outcome::kAboveFeasiblePoint), always,
     {From::kHere, With::kSameStage, Prepare::kNothing, M::kWarm}, 3, kPerSolve},
    // Each time, f falls by a factor of 1e12, so this many reach the end of the numbers.
    {"steep fall", "", "continue",
     on(Outcome::kSteepFall), always,
     {From::kHere, With::kSameStage, Prepare::kNothing, M::kKept}, 26, kPerStage},
    {"outside the domain", "", "lower the violation until phi is finite, and continue",
     on(Outcome::kOutsideDomain), always,
     {From::kHere, With::kSameStage, Prepare::kEnterDomain, M::kKept}, 20, kPerStage},
    // An infeasible problem can have rays too, so the verdict needs one feasible point.
    {"ray", "no point is feasible", "go back, restore feasibility and raise the penalty",
     on(Outcome::kRay), infeasible, kGoBackAndRestore, 8, kPerStage},
    {"diverged", "", "go back and raise the penalty",
     on(Outcome::kDiverged), always, kGoBack, 3, kPerStage},
    {"diverged", "no point is feasible", "go back, restore feasibility and raise the penalty",
     on(Outcome::kDiverged), infeasible, kGoBackAndRestore, 1, kPerStage},
    {"diverged", "", "go back and raise the penalty",
     on(Outcome::kDiverged), always, kGoBack, 4, kPerStage},
    {"stuck infeasible", "no point is feasible",
     "restore feasibility and restart with a larger penalty",
     on(Outcome::kStuckInfeasible), infeasible,
     {From::kHere, With::kSameStage, Prepare::kRestoreFeasibility, M::kFreshWithLargerPenalty},
     3, kPerStage},
    {"stuck infeasible", "a point is feasible, and none solved",
     "restart from the best point with a larger penalty",
     on(Outcome::kStuckInfeasible), only_feasible,
     {From::kBest, With::kSameStage, Prepare::kNothing, M::kFreshWithLargerPenalty}, 2, kPerStage},
    {"badly scaled", "rescaling pays", "rescale the problem here and continue",
     on(Outcome::kBadlyScaled), rescalable,
     {From::kHere, With::kFirstMeritStage, Prepare::kRescale}, 8, kPerSolve},
    {"a failure", "the next stage takes over", "hand it the point and the multipliers",
     kFailure, next_is<From::kHere>,
     {From::kHere, With::kNextStage, Prepare::kNothing, M::kHandedOver}, 8, kPerSolve},
    {"a failure", "the start was warm", "start cold from the best point",
     kFailure, warm, {From::kBest}, 1, kPerSolve},
    {"a failure", "the next stage is a restart", "run it from the start",
     kFailure, next_is<From::kStart>, {From::kStart, With::kNextStage}, 8, kPerSolve},
    {"locally infeasible", "the next stage is a restart, and the constraints are not convex",
     "run it from the start",
     kInfeasible, other_basin, {From::kStart, With::kNextStage}, 8, kPerSolve},
    {"a failure", "the next stage is another solver", "run it from the best point",
     kFailure, next_is<From::kBest>, {From::kBest, With::kNextStage}, 8, kPerSolve},
    {"converged, a failure or locally infeasible",
     "rescaling pays, and no solution is confirmed",
     "rescale the problem at the best point and continue",
     kSuccess | kFailure | kInfeasible, rescalable,
     {From::kBest, With::kFirstMeritStage, Prepare::kRescale}, 8, kPerSolve},
}};
// clang-format on

}  // namespace

const std::array<Rule, kRuleCount>& recovery_rules() { return kRules; }

const Rule* Recovery::next(Outcome outcome, const Facts& facts) {
  for (int k = 0; k < kRuleCount; ++k) {
    const Rule& rule = kRules[k];
    if ((rule.outcomes & on(outcome)) == 0 || used_[k] == rule.budget || !rule.applies(facts)) {
      continue;
    }
    ++used_[k];
    for (int i = 0; rule.per_solve && i < kRuleCount; ++i) {
      if (!kRules[i].per_solve) used_[i] = 0;
    }
    return &rule;
  }
  return nullptr;
}

}  // namespace meritopt
