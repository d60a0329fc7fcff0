// The active-set solver: stabilised SQP (Gill and Robinson, 2013). Each step minimises F with f
// replaced by a quadratic model and G by its linearisation. This file decides when a subproblem
// ends, and what to mend when the steps stop gaining.
#include <algorithm>

#include "inner/active_set/plateau.hpp"
#include "inner/active_set/step_search.hpp"
#include "problem/roughness.hpp"

namespace meritopt {
namespace {

constexpr double kFirstPenalty = 1e9;
constexpr int kProgramsPerSubproblem = 50;
constexpr int kMostIdlePrograms = 5;
// Beyond this many variables, differences make a measurement dearer than many steps.
constexpr Index kMostCheaplyMeasured = 20;
constexpr double kStricter = 1e-4;
// Measurements of the curvature that may follow each other with no real gain in between.
constexpr int kMostMeasurements = 3;

bool odd_units(const InnerTask& task) { return task.problem.scaling().variables.size() > 0; }

class ActiveSetSolver final : public InnerSolver {
 public:
  const char* name() const override { return "active-set"; }

  double reset(Evaluator& problem, const Point& point, Start start) override {
    search_.reset(problem, point, start);
    plateau_.reset(problem.variables());
    state_ = {};
    return kFirstPenalty;
  }

  InnerOutcome minimize(InnerTask& task) override {
    InnerOutcome outcome;
    const std::optional<QuadraticPenalty> penalty = task.method.quadratic();
    if (!penalty || !task.problem.differentiate(task.point)) return outcome;
    state_.least_error = kInfinity;
    state_.idle = 0;
    outcome.status = iterate(task, *penalty, outcome.iterations);
    outcome.negative_curvature = search_.curvature().indefinite();
    outcome.exhausted = outcome.status == InnerStatus::kStalled && penalty->follows_multipliers;
    outcome.slack_residual = slack_residual(task, *penalty);
    if (penalty->follows_multipliers)
      outcome.penalty_floor = std::min(1e16, 1e7 * max_abs(task.multipliers));
    return outcome;
  }

 private:
  // Of G from the limits that its multipliers hold it to.
  static double slack_residual(const InnerTask& task, const QuadraticPenalty& penalty) {
    const ProductCone& cones = task.problem.cones();
    double squares = 0;
    for (Index i = 0; i < cones.size(); ++i) {
      const double value = task.point.values[i];
      const double shift =
          penalty.multipliers.empty() ? 0 : penalty.multipliers[i] / penalty.penalty;
      squares += std::pow(value - std::clamp(value + shift, cones.lower()[i], cones.upper()[i]), 2);
    }
    return std::sqrt(squares);
  }

  // The fall that the model predicts, relative to the objective's unit. Where f tends to zero, all
  // of it is predicted to go, and the length of the step counts instead. One that is clearly
  // negative falls away from zero, as it does by short steps into a pole.
  double model_promise(const InnerTask& task, const Residuals& r) const {
    if (search_.restrained()) return kInfinity;
    const double fall = search_.predicted() / std::max(r.unit, 1e-300);
    const double f = task.point.objective;
    const bool vanishing = search_.predicted() > 0.1 * std::abs(f) && f > -1e-2 * r.unit;
    return std::min(fall / 1e-4, vanishing ? search_.length() : kInfinity);
  }

  bool finished(const InnerTask& task, const Residuals& r) const {
    const double tolerance = task.stop.tolerance();
    if (!task.stop.finished(r)) return false;
    // In odd units the user's tests may say nothing, and one more step is cheap.
    const bool strict = odd_units(task) && state_.idle < 3;
    if (strict && r.scaled_infeasibility > kStricter * tolerance) return false;
    if (r.remainder <= 1e-6 * tolerance * tolerance) return true;
    return r.promise <= tolerance &&
           (model_promise(task, r) <= (strict ? kStricter : 1) * tolerance ||
            search_.length() <= 10 * tolerance || search_.predicted() <= search_.noise());
  }

  // Tells the stop test what a model that is known to be right still promises.
  bool vouch(InnerTask& task, const Residuals& r, bool at_noise) {
    double promise = model_promise(task, r);
    if (at_noise && !search_.restrained() && search_.predicted() <= 100 * search_.noise()) {
      promise = std::min(promise,
                         std::max(search_.noise(), search_.predicted()) / std::max(r.unit, 1e-300));
    }
    return search_.curvature().trusted() && vouch_if_smooth(task, r, promise, at_noise);
  }

  // Differences cannot meet the user's units if those ask for more digits than f has. It is enough
  // that no gain would show in f, and that the slopes are small in the variables' natural units.
  bool vouch_by_differences(InnerTask& task, const Residuals& r) {
    const Model& model = task.problem.model();
    if (!model.differenced() || model.rough_differences() || task.problem.objective_ignored() ||
        search_.restrained() || !(r.unit > 0) || search_.predicted() > 100 * search_.noise() ||
        search_.length() > task.stop.tolerance()) {
      return false;
    }
    const double error =
        std::max(search_.natural_error(task, r.unit), search_.predicted() / r.unit);
    return vouch_if_smooth(task, r, error, true);
  }

  bool vouch_if_smooth(InnerTask& task, const Residuals& r, double promise, bool at_noise) {
    if (!(std::max(promise, r.violation) <= task.stop.tolerance())) return false;
    // A kink passes for a sharp bend, unless the slopes vanish even without it.
    const bool modelled = search_.curvature().exact() || task.stop.confirmed(r);
    if (!modelled && roughness(task.problem, task.point, task.multipliers, search_.spare()) ==
                         Roughness::kKink) {
      return false;
    }
    task.stop.vouch(task.point, promise, at_noise);
    return task.stop.acceptable(task.stop.measure(task.point, task.multipliers));
  }

  InnerStatus conclude(InnerTask& task, const Residuals& r) {
    if (r.remainder > task.stop.tolerance()) plateau_.probe(task, r.unit, search_.spare());
    return InnerStatus::kConverged;
  }

  // Improves what the steps rest on, cheapest first. False if nothing is left to improve.
  bool mend(InnerTask& task, const Residuals& r, bool failed) {
    Evaluator& problem = task.problem;
    State& s = state_;
    const auto note = [&](const char* what) {
      task.monitor.log(2, "  %s", what);
      s.idle = 0;
      s.least_error = kInfinity;
      search_.widen();
      return problem.differentiate(task.point);
    };
    if (problem.model().sharpen_differences()) return note("central differences from here on");
    if (failed && !std::exchange(s.noise_measured, true)) {
      const bool changed =
          problem.model().differenced()
              ? problem.measure_noise(task.point)
              : search_.learn_noise(task.stop.tolerance() * std::max(r.unit, r.range));
      if (changed) return note("the functions are noisier than was assumed");
    }
    if (search_.curvature().trusted() || search_.curvature().exact() ||
        s.measurements == kMostMeasurements)
      return false;
    ++s.measurements;
    search_.measure_curvature(task, std::max(1e-5 * r.unit, 1e4 * search_.noise()));
    return note("the curvature is measured");
  }

  void count(const InnerTask& task, const Residuals& r, double fall) {
    State& s = state_;
    const double least = std::max(task.stop.tolerance() * r.unit, 10 * search_.noise());
    const bool closer = search_.error() < 0.5 * s.least_error;
    s.least_error = std::min(s.least_error, search_.error());
    const double slight = 1e-2 * (odd_units(task) ? kStricter : 1) * task.stop.tolerance() * r.unit;
    s.idle = closer || fall > std::max(slight, search_.noise()) ? 0 : s.idle + 1;
    s.gain += fall;
    if (s.gain <= 10 * least) return;
    s.gain = 0;
    s.measurements = 0;
    s.noise_measured = false;
  }

  InnerStatus iterate(InnerTask& task, const QuadraticPenalty& penalty, int& steps) {
    const double tolerance = task.stop.tolerance();
    const Model& model = task.problem.model();
    for (bool failed = false;;) {
      if (task.point.objective < task.merit_floor || max_abs(task.point.x) > kHugeVariable) {
        return InnerStatus::kDiverged;
      }
      if (!search_.propose(task, penalty)) return InnerStatus::kStalled;
      const Residuals r = task.stop.measure(task.point, task.multipliers);
      task.monitor.log(2, "  f %.8e  violation %.1e  error %.1e  predicted %.1e  step %.1e",
                       task.point.objective, r.scaled_infeasibility, search_.error(),
                       search_.predicted(), search_.length());
      const bool passes = task.stop.acceptable(r) && !task.problem.objective_ignored();
      const bool settled = passes && model_promise(task, r) <= tolerance;
      plateau_.observe(task.problem, task.point, r.unit);
      if (passes && !model.rough_differences() &&
          (finished(task, r) || (settled && vouch(task, r, false)))) {
        return conclude(task, r);
      }
      if (!passes && vouch_by_differences(task, r)) return conclude(task, r);
      const bool tiny = search_.length() < 1e-14;
      const bool solved =
          search_.error() <= task.tolerance * std::max(1.0, max_abs(task.point.gradient));
      // What is left of the violation may be the penalty's, which only new multipliers remove.
      const bool blocked =
          r.violation > tolerance || r.debt > tolerance * r.unit || !penalty.follows_multipliers;
      const bool rough = model.rough_differences();
      const bool dear = model.differenced() && !rough && task.point.x.size() > kMostCheaplyMeasured;
      const bool spent = failed || tiny || state_.idle >= (dear ? 3 : 1) * kMostIdlePrograms;
      if (solved && (steps > 0 || spent) &&
          (blocked || (task.tolerance > 10 * tolerance && !passes)))
        return InnerStatus::kConverged;
      if (search_.stuck() && steps > 0) return InnerStatus::kStalled;
      if (steps >= (passes ? 4 : 1) * kProgramsPerSubproblem) return InnerStatus::kUnfinished;

      // A model that sees nothing to gain, where the slopes do, is suspect. One more step may show.
      state_.doubts = settled ? state_.doubts + 1 : 0;
      if (spent || state_.doubts > (dear ? 20 : 2) ||
          (rough && passes && (finished(task, r) || settled))) {
        state_.doubts = 0;
        if (mend(task, r, spent)) {
          failed = false;
          continue;
        }
        if (spent)
          return passes || vouch(task, r, true) ? conclude(task, r) : InnerStatus::kStalled;
      }
      const bool near = std::max(r.worst(), r.promise) <= 30 * tolerance ||
                        (model.gauss_newton() && search_.predicted() < 1e-8 * r.unit);
      const bool last = rough && (near || search_.length() < 1e-6);
      const double fall = search_.advance(task, penalty, last);
      failed = std::isnan(fall);
      if (failed) continue;
      ++steps;
      count(task, r, fall);
    }
  }

  StepSearch search_;
  PlateauWatch plateau_;
  struct State {
    int idle = 0;
    int doubts = 0;
    double least_error = kInfinity;
    /// Since the merit last fell by a clear amount: its fall, and what has been tried.
    double gain = 0;
    int measurements = 0;
    bool noise_measured = false;
  } state_;
};

}  // namespace

std::unique_ptr<InnerSolver> make_active_set() { return std::make_unique<ActiveSetSolver>(); }

}  // namespace meritopt
