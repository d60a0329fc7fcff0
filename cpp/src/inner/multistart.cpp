// Each subproblem from the iterate and from random points, keeping the lowest F.
//
// One L-BFGS-B follows the iterate, and keeps its memory from one subproblem to the next. Another
// scouts the random starts.
#include <algorithm>
#include <stdexcept>
#include <utility>

#include "inner/inner_solver.hpp"
#include "linalg/random.hpp"

namespace meritopt {
namespace {

/// Basins are told apart long before their minimisers are accurate.
constexpr double kScoutTolerance = 1e-5;
/// A scout goes on in instalments of iterations, while kOptimism more like the last one would
/// take it below the best F so far.
constexpr int kInstalment = 40;
constexpr int kMostInstalments = 50;
constexpr double kOptimism = 10;
/// The relative fall in F that makes a basin another one.
constexpr double kImprovement = 1e-6;
/// Without a box, starts lie within this many times max(1, |x_i|) of the iterate.
constexpr double kStartReach = 2;
/// A box this many times wider than that only stands in for infinity.
constexpr double kWidestBox = 1e4;

class MultistartSolver final : public InnerSolver {
 public:
  explicit MultistartSolver(const Multistart& options) : options_(options) {}

  const char* name() const override { return "multistart"; }

  double reset(Evaluator& problem, const Point& point, Start start) override {
    random_ = Random(options_.seed);

    problem.prepare(candidate_);
    problem.prepare(best_);
    multipliers_.resize(problem.rows());
    return local_->reset(problem, point, start);
  }

  InnerOutcome minimize(InnerTask& task) override {
    InnerOutcome outcome = local_->minimize(task);
    if (outcome.status == InnerStatus::kDiverged || options_.starts == 1) return outcome;

    int iterations = outcome.iterations;
    candidate_ = task.point;
    double best = explore(task, kInfinity, iterations);
    if (std::isfinite(best)) {
      best -= kImprovement * std::max(1.0, std::abs(best));
      bool improved = false;
      for (int start = 1; start < options_.starts; ++start) {
        draw(task);
        if (!task.problem.evaluate(candidate_)) continue;
        const double value = explore(task, best, iterations);
        if (!(value < best)) continue;
        best = value;
        improved = true;
        std::swap(best_, candidate_);
      }
      if (improved && task.problem.differentiate(best_)) {
        std::swap(task.point, best_);
        task.renew_multipliers(multipliers_);
        local_->reset(task.problem, task.point, Start::kWarm);

        outcome = local_->minimize(task);
        iterations += outcome.iterations;
      }
    }
    outcome.iterations = iterations;
    return outcome;
  }

 private:
  /// Takes the candidate to the bottom of its basin, and returns F there. A start from which F is
  /// unbounded counts for nothing: the problem's own solutions are not that way.
  double explore(const InnerTask& task, double best, int& iterations) {
    const auto merit = [&] {
      return candidate_.objective + task.method.phi(candidate_.values, multipliers_);
    };
    task.monitor.check();
    double value = merit();
    if (!std::isfinite(value) || !task.problem.differentiate(candidate_)) return kInfinity;
    scout_->reset(task.problem, candidate_, Start::kCold);
    InnerTask own{task.problem, task.method,  candidate_,      multipliers_,
                  task.stop,    task.monitor, kScoutTolerance, task.merit_floor};
    for (int instalment = 0; instalment < kMostInstalments; ++instalment) {
      const InnerOutcome outcome = scout_->minimize(own);
      iterations += outcome.iterations;
      if (outcome.status == InnerStatus::kDiverged) return kInfinity;
      const double before = std::exchange(value, merit());
      const bool hopeful = value - kOptimism * (before - value) < best;
      if (outcome.status != InnerStatus::kUnfinished || !hopeful) break;
    }
    return value;
  }

  void draw(const InnerTask& task) {
    for (Index i = 0; i < task.problem.variables(); ++i) {
      const double x = task.point.x[i];
      const double reach = kStartReach * std::max(1.0, std::abs(x));
      double lower = task.problem.lower()[i];
      double upper = task.problem.upper()[i];
      if (upper - lower > kWidestBox * reach) {
        lower = std::max(lower, x - reach);
        upper = std::min(upper, x + reach);
      }
      candidate_.x[i] = lower + (upper - lower) * random_.uniform();
    }
  }

  Multistart options_;
  std::unique_ptr<InnerSolver> local_ = make_lbfgsb({});
  std::unique_ptr<InnerSolver> scout_ = make_brief_lbfgsb(kInstalment);
  Random random_;

  Point candidate_;
  Point best_;
  Vector multipliers_;
};

}  // namespace

std::unique_ptr<InnerSolver> make_multistart(const Multistart& options) {
  if (options.starts < 1) throw std::invalid_argument("Multistart::starts must be at least 1");
  return std::make_unique<MultistartSolver>(options);
}

}  // namespace meritopt
