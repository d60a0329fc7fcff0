// Builds the Result: the best point seen, the history and the lower bound.
#pragma once

#include <optional>

#include "algorithms/algorithm.hpp"
#include "driver/units.hpp"
#include "transforms/transform.hpp"

namespace meritopt {

class Recorder final : public Journal {
 public:
  /// Clears the result, keeping its storage.
  void begin(Workspace& work, const Transform& transform, Units& units, const Options& options);
  Result& result() { return result_; }
  const Result& result() const { return result_; }
  /// Of what runs from now on.
  void name(const char* algorithm, const char* inner);
  /// `method` is null if the first algorithm has none.
  void log_heading(const char* method, const char* reason) const;

  Residuals measure() override;
  Residuals measure_without_gradients(double phi, double epsilon) override;
  bool record(const Iteration& iteration) override;
  void count_steps(int steps) override { result_.inner_iterations += steps; }
  bool solved() const override { return rank_ == Rank::kSolved; }
  bool has_iterations_left() const override { return result_.iterations < max_iterations_; }

  /// The start, which only counts as solved once an algorithm has confirmed it.
  void measure_start();
  /// The iterate at which a solve was cut short. If there is no time to measure it, an
  /// earlier point stands, or else this one with NaN residuals.
  void measure_last();
  /// Keeps the iterate as the best feasible point, whatever was seen before.
  void keep_iterate();
  /// Puts the iterate, which passes the stop test, in the place of the solution.
  void replace_solution();
  /// The result's multipliers are empty, and take no memory, for as long as they are all zero.
  void size_multipliers();
  void keep_certificate(const Ending& proof);

  bool feasible() const { return rank_ >= Rank::kFeasible; }
  Doubt doubt() const { return doubt_; }
  /// Whether the best point is being checked again, and no point has passed in the new units yet.
  bool under_check() const { return check_unit_ > 0; }
  /// Whether it passes, but some feasible point has been clearly lower.
  bool above_feasible_point() const;
  double violation() const { return violation_; }

  /// The best point at one time. `unit` is the scale of f's changes.
  struct Mark {
    bool feasible;
    bool solved;
    double cost;
    double violation;
    double unit;
  };
  Mark mark(double unit) const { return {feasible(), solved(), cost_, violation_, unit}; }
  bool improved_since(const Mark& mark) const;
  /// From now on a solution gives way to the next one that is no worse or owes less to its
  /// violation, or to a feasible point that is far lower.
  void check_again(const std::optional<Mark>& mark) {
    check_unit_ = mark && solved() ? mark->unit : 0;
  }

 private:
  enum class Rank { kNone, kInfeasible, kFeasible, kNearlySolved, kSolved };

  void offer(const Residuals& residuals, bool certified);
  double user_objective() const;

  Workspace* work_ = nullptr;
  const Transform* transform_ = nullptr;
  Units* units_ = nullptr;
  const Options* options_ = nullptr;
  int max_iterations_ = 0;
  const char* algorithm_ = "";
  const char* inner_ = "";
  Doubt doubt_ = Doubt::kNone;
  Result result_;
  Rank rank_ = Rank::kNone;
  // Of the best point. The score is what orders points of one rank.
  double score_ = 0;
  double objective_ = 0;
  double cost_ = 0;
  double violation_ = 0;
  /// How far below it a feasible point may lie and still be the same.
  double margin_ = 0;
  /// The unit of f's changes while a solution is checked again, or else 0.
  double check_unit_ = 0;
  std::vector<double> bound_multipliers_;
};

}  // namespace meritopt
