// The recovery table and the verdict evaluate nothing, so they are tested on facts alone.
#include <catch2/catch.hpp>
#include <fstream>
#include <sstream>
#include <string>

#include "driver/recovery.hpp"
#include "driver/verdict.hpp"

using namespace meritopt;

namespace {

Facts facts_of(const std::string& words) {
  const auto has = [&](const char* word) { return words.find(word) != std::string::npos; };
  Facts facts;
  facts.unconfirmed = has("unconfirmed");
  facts.solved = facts.unconfirmed || has("solved");
  facts.feasible = facts.solved || has("feasible");
  facts.locally_infeasible = has("local-minimum");
  facts.convex_constraints = has("convex");
  facts.warm = has("warm");
  facts.rescaling_pays = has("rescaling");
  if (has("restart")) facts.next_stage = From::kStart;
  if (has("fallback")) facts.next_stage = From::kBest;
  if (has("handover")) facts.next_stage = From::kHere;
  return facts;
}

std::string action(Recovery& recovery, Outcome outcome, const Facts& facts) {
  const Rule* rule = recovery.next(outcome, facts);
  return rule == nullptr ? "end" : rule->action;
}

}  // namespace

TEST_CASE("what follows each outcome") {
  struct Row {
    Outcome outcome;
    const char* facts;
    const char* next;
  };
  const Row row = GENERATE(values<Row>({
      {Outcome::kConverged, "solved rescaling fallback", "end"},
      {Outcome::kConverged, "unconfirmed rescaling fallback", "rescale the problem at the best"},
      {Outcome::kPossibleSaddle, "solved", "solve again from a point nearby"},
      {Outcome::kAboveFeasiblePoint, "feasible fallback", "solve again from that point"},
      {Outcome::kRough, "feasible restart rescaling warm", "end"},
      {Outcome::kStalled, "", "end"},
      {Outcome::kStalled, "solved restart warm", "end"},
      {Outcome::kStalled, "warm restart", "start cold"},
      {Outcome::kStalled, "warm handover", "hand it"},
      {Outcome::kStalled, "restart rescaling", "run it from the start"},
      {Outcome::kStalled, "fallback rescaling", "run it from the best point"},
      {Outcome::kStalled, "rescaling", "rescale the problem at the best"},
      {Outcome::kDiverged, "fallback", "go back and raise"},
      {Outcome::kSteepFall, "", "continue"},
      {Outcome::kRay, "", "go back, restore"},
      {Outcome::kRay, "feasible fallback rescaling", "end"},
      {Outcome::kStuckInfeasible, "fallback", "restore feasibility"},
      {Outcome::kStuckInfeasible, "feasible fallback", "restart from the best point"},
      {Outcome::kLocallyInfeasible, "restart", "run it from the start"},
      {Outcome::kLocallyInfeasible, "restart convex", "end"},
      {Outcome::kLocallyInfeasible, "fallback", "end"},
      {Outcome::kLocallyInfeasible, "fallback rescaling", "rescale"},
      {Outcome::kOutsideDomain, "", "lower the violation"},
      {Outcome::kBadlyScaled, "rescaling fallback", "rescale the problem here"},
      {Outcome::kBadlyScaled, "fallback", "run it from the best point"},
      {Outcome::kProvedInfeasible, "restart rescaling warm", "end"},
      {Outcome::kProvedUnbounded, "restart rescaling warm", "end"},
      {Outcome::kIterationLimit, "restart rescaling warm", "end"},
      {Outcome::kTimeLimit, "restart rescaling warm", "end"},
      {Outcome::kInterrupted, "restart rescaling warm", "end"},
      {Outcome::kEvaluationError, "restart rescaling warm", "end"},
  }));
  CAPTURE(row.outcome, row.facts);
  Recovery recovery;
  CHECK_THAT(action(recovery, row.outcome, facts_of(row.facts)), Catch::StartsWith(row.next));
}

TEST_CASE("a spent budget passes the outcome to later rules, and a new stage renews it") {
  Recovery recovery;
  const Facts facts = facts_of("feasible fallback");
  for (int stage = 0; stage < 2; ++stage) {
    for (int k = 0; k < 7; ++k) {
      CHECK(action(recovery, Outcome::kDiverged, facts) == "go back and raise the penalty");
    }
    CHECK(action(recovery, Outcome::kDiverged, facts) == "run it from the best point");
  }
}

TEST_CASE("no outcome is retried for ever") {
  const char* facts = GENERATE("warm restart rescaling", "feasible fallback rescaling");
  for (int k = 0; k <= static_cast<int>(Outcome::kEvaluationError); ++k) {
    Recovery recovery;
    int attempts = 0;
    while (attempts < 1000 && recovery.next(Outcome(k), facts_of(facts)) != nullptr) ++attempts;
    CHECK(attempts < 1000);
  }
}

TEST_CASE("the verdict") {
  struct Row {
    Outcome outcome;
    const char* facts;
    Status status;
  };
  const Row row = GENERATE(values<Row>({
      {Outcome::kConverged, "solved", Status::kSolved},
      {Outcome::kConverged, "unconfirmed", Status::kStalled},
      {Outcome::kStalled, "solved", Status::kSolved},
      {Outcome::kTimeLimit, "solved", Status::kSolved},
      {Outcome::kTimeLimit, "unconfirmed", Status::kTimeLimit},
      {Outcome::kInterrupted, "solved", Status::kInterrupted},
      {Outcome::kRay, "solved", Status::kUnbounded},
      {Outcome::kRay, "", Status::kStalled},
      {Outcome::kProvedUnbounded, "", Status::kUnbounded},
      {Outcome::kProvedInfeasible, "", Status::kInfeasible},
      {Outcome::kStalled, "local-minimum", Status::kInfeasible},
      {Outcome::kLocallyInfeasible, "feasible", Status::kStalled},
      {Outcome::kIterationLimit, "feasible", Status::kIterationLimit},
      {Outcome::kEvaluationError, "", Status::kEvaluationError},
  }));
  CAPTURE(row.outcome, row.facts);
  CHECK(verdict({row.outcome}, facts_of(row.facts)).status == row.status);
}

TEST_CASE("the manual prints the table") {
  std::ostringstream manual;
  manual << std::ifstream(MERITOPT_ARCHITECTURE_PAGE).rdbuf();
  std::string table;
  for (const Rule& rule : recovery_rules()) {
    table.append("| ").append(rule.after).append(" | ").append(rule.condition).append(" | ");
    table.append(rule.action).append(" | ").append(std::to_string(rule.budget));
    table.append(rule.per_solve ? " a solve |\n" : " |\n");
  }
  INFO(table);
  CHECK(manual.str().find(table) != std::string::npos);
}
