// Decides when path following stops, and with what outcome. The other files here take the steps.
#include "algorithms/path/path_following.hpp"

#include <algorithm>

#include "algorithms/lower_bound.hpp"
#include "algorithms/path/lost_digits.hpp"
#include "algorithms/path/multiplier_repair.hpp"
#include "algorithms/path/predictor_corrector.hpp"
#include "algorithms/path/proofs.hpp"
#include "algorithms/path/reduction.hpp"

namespace meritopt {
namespace {

// Steps in one line of the history. Each line costs a projection.
constexpr int kShare = 80;
constexpr int kMostSteps = 200;
// Steps after which a run ends: without progress, and without halving the scaled residuals once
// those in the user's units pass.
constexpr int kPatience = 8;
constexpr int kPolishingSteps = 2;
// An error makes progress if it falls to this share of its record, unless it is rounding already.
constexpr double kProgress = 0.9;
constexpr double kRoundingLevel = 1e-13;
// The stop test is asked once the gap is within this factor of the tolerance.
constexpr double kNearFactor = 3;
// Rays are looked for after a step shorter than this, or at an iterate larger than this.
constexpr double kShortStep = 0.5;
constexpr double kLargeIterate = 1e6;
// What the rounding of huge numbers may leave, in tolerances: of the dual residual, by this share
// of the largest multiplier, and unless there are cones, of the residuals' part of the gap.
constexpr double kMostRounding = 100;
constexpr double kMultiplierRounding = 16 * kRoundoff;
// The cones are balanced if the terms of their products are at most this many times the objective.
constexpr double kBalancedTerms = 1e3;
// A slope this far below the tolerance needs no multiplier.
constexpr double kNegligible = 0.1;
// The most that a step may cost when a reduced problem is tried again whole.
constexpr double kMostRetryFlops = 2e11;
// The regularisation holds back an iterate of this size, so the problem is balanced and scaled
// there.
constexpr double kHugeIterate = 1e9;
// The budget for that. A run that has stalled costs more of it than one that was cut short.
constexpr int kMostBalancings = 15;
constexpr int kStallCost = 3;
// A balanced run starts from the best point if its residuals are below this.
constexpr double kNearlySolved = 1e-4;
// With matrices of more rows than this, the result needs the room that the steps took.
constexpr Index kLargestKeptMatrices = 2000;

// Gives `borrower` the storage of `owner` for as long as it lives, if there is an owner.
class Loan {
 public:
  Loan(Vector& borrower, Vector* owner) : borrower_(borrower), owner_(owner) { exchange(); }
  Loan(const Loan&) = delete;
  Loan& operator=(const Loan&) = delete;
  ~Loan() { exchange(); }

 private:
  void exchange() {
    if (owner_ != nullptr) borrower_.swap(*owner_);
  }

  Vector& borrower_;
  Vector* owner_;
};

// Thrown when constraints that only looked affine show a Jacobian of another pattern.
class PatternGrew : public std::exception {};

class PathFollower final : public PathFollowing {
 public:
  std::optional<FactorCost> predict(Evaluator& problem, const Point& point,
                                    const Point* second) override {
    if (!problem_.assign(problem, point)) return std::nullopt;
    if ((second != nullptr && !problem_.fits(*second)) || !problem_.convex()) return std::nullopt;
    reduction_.apply(problem_);
    if (reduction_.infeasible()) return FactorCost{};
    if (!reduction_.reduced() && problem_.evaluator != &problem) problem_.assign(problem, point);
    return analyse();
  }

  Ending run(Workspace& work, Journal& journal, const Launch& launch) override {
    warm_ = launch.multipliers == Multipliers::kWarm;
    if (!warm_) work.multipliers.setZero();
    best_acceptable_ = false;
    best_ = kInfinity;
    balancings_left_ = ConeBalancing::suits(work.problem.cones()) ? kMostBalancings : 0;
    tried_whole_ = rescaled_ = false;
    proofs_.begin(work, reduction_);
    if (reduction_.infeasible()) {
      if (proofs_.confirms_presolve()) return proofs_.infeasible();
      reduction_.discard();
    }
    if (!reset(work)) return {Outcome::kStalled, "the factorisation would be too large"};
    if (reduction_.reduced()) {
      work.monitor->log(1, "%s to %td variables and %td rows",
                        reduction_.decomposed() ? "decomposed" : "presolved", problem_.variables(),
                        problem_.rows());
    }
    while (journal.has_iterations_left()) {
      work.monitor->check();
      Iteration iteration;
      const std::optional<Ending> ending = follow_safely(work, iteration.steps);
      if (ending && problem_.has_schur && problem_.rows() > kLargestKeptMatrices) path_.release();
      work.problem.differentiate(work.point);
      iteration.residuals = journal.measure();
      iteration.lower_bound = bound_.from_multipliers(work);
      if (!journal.record(iteration)) return kStoppedByCallback;
      if (ending) return *ending;
    }
    return kOutOfIterations;
  }

 private:
  FactorCost analyse() { return system_.analyse(*problem_.evaluator, problem_.hessian_pattern()); }

  // Whether an offer finds room for its values and multipliers in the spare direction.
  bool borrows_rows() const { return problem_.has_schur && !reduction_.reduced(); }

  bool reset(Workspace& work) {
    started_ = seeking_feasible_ = false;
    const bool reduced = reduction_.reduced();
    if (!reduced && !work.problem.differentiate(work.point)) return false;
    if (!reduced && !problem_.assign(work.problem, work.point)) return false;
    if (analyse().bytes > work.resources.memory_limit) return false;
    // Vectors that are used whole come first, to take up the memory that the set-up has freed.
    path_.assign(problem_, system_);
    system_.assign(problem_);
    system_.set_tolerance(work.stop.tolerance());
    proofs_.assign(problem_);
    jacobian_size_ = work.problem.jacobian_pattern().size();
    if (!borrows_rows()) {
      work.problem.prepare(trial_);
      multipliers_.resize(work.problem.rows());
      proofs_.rows().resize(problem_.rows());
    }
    gradient_.resize(work.problem.variables());
    return true;
  }

  std::optional<Ending> follow_safely(Workspace& work, int& steps) {
    try {
      check_pattern(work);
      return follow(work, steps);
    } catch (const PatternGrew&) {
      return Ending{Outcome::kStalled, "the constraints are not affine"};
    } catch (const OutOfTime&) {
      if (work.problem.affine_constraints()) offer_in_haste(work);
      throw;
    } catch (const Interrupt&) {
      if (work.problem.affine()) offer_in_haste(work);
      throw;
    }
  }

  void check_pattern(const Workspace& work) const {
    if (work.problem.jacobian_pattern().size() != jacobian_size_) throw PatternGrew();
  }

  void begin(Workspace& work) {
    started_ = false;
    problem_.scale_objective(1 / problem_.weight);
    const bool reduced = reduction_.reduced();
    const Vector* multipliers = &work.multipliers;
    if (warm_ && reduced)
      multipliers = reduction_.multipliers_forward(work.point, work.multipliers);
    if (warm_ && multipliers != nullptr) {
      path_.start_warm(reduced ? reduction_.point() : work.point, *multipliers);
    } else {
      path_.start_cold();
    }
    started_ = true;
    steps_ = idle_ = 0;
    last_step_ = kMostSteps;
    record_ = {};
  }

  std::optional<Ending> follow(Workspace& work, int& iterations) {
    if (!started_) {
      if (warm_ && work.problem.differentiate(work.point) &&
          work.stop.finished(work.stop.measure(work.point, work.multipliers))) {
        return Ending{Outcome::kConverged};
      }
      begin(work);
    }
    while (iterations < kShare) {
      bool moved = steps_ < last_step_ && idle_ < kPatience && !outgrown() && path_.advance();
      if (moved) {
        ++iterations;
        note_step(work);
      }
      if (const std::optional<Ending> ending = judge(work, moved)) return ending;
      if (moved) continue;
      if (!warm_ || best_acceptable_ || outgrown()) {
        offer(work);
        if (best_acceptable_) return kNoProgress;
        if (const std::optional<Ending> ending = change_problem(work)) return ending;
      } else {
        warm_ = false;
      }
      begin(work);
    }
    offer(work);
    return std::nullopt;
  }

  bool outgrown() const {
    return balancings_left_ > 0 && steps_ > 0 && !best_acceptable_ && !seeking_feasible_ &&
           max_abs(path_.iterate().x) > kHugeIterate;
  }

  // After a run that has failed. Nothing if there is another form of the problem to try.
  std::optional<Ending> change_problem(Workspace& work) {
    if (!evaluate_trial(work)) return kNoProgress;
    tried_whole_ = tried_whole_ || (!reduction_.reduced() && !outgrown());
    const int cost = outgrown() ? 1 : kStallCost;
    if (balancings_left_ > 0 && !seeking_feasible_ && rebalance(work) && reset(work)) {
      balancings_left_ -= cost;
      work.monitor->log(1, "the residuals have stopped falling; next: the cones balanced");
      return std::nullopt;
    }
    if (proofs_.rules_out(trial_.x)) return proofs_.infeasible();
    // The reductions may have cost the digits that the user's problem needs.
    balancings_left_ = 0;
    warm_ = false;
    reduction_.discard();
    if (tried_whole_ || !reset(work) || analyse().flops > kMostRetryFlops) return kNoProgress;
    work.monitor->log(1, "the residuals have stopped falling; next: the whole problem");
    return std::nullopt;
  }

  // The transforms read the problem in the user's units.
  bool rebalance(Workspace& work) {
    Evaluator& problem = work.problem;
    const bool near_miss = !outgrown() && !reduction_.balanced() && best_ < kNearlySolved;
    const bool always = outgrown() || !rescaled_;
    using Units = Reduction::Units;
    const auto attempt = [&](bool regardless, Units units) {
      return problem_.assign(problem, trial_) &&
             reduction_.rebalance(problem_, trial_, regardless, units);
    };
    started_ = false;
    const Scaling scaling = problem.scaling();
    problem.unscale(trial_);
    try {
      // A near miss may need only the cones' digits. If that is not enough, the units change too.
      warm_ = near_miss && attempt(false, Units::kEquilibration);
      const bool changed = warm_ || attempt(always, Units::kPoint);
      rescaled_ = rescaled_ || !warm_;
      problem.rescale(scaling, trial_);
      return changed;
    } catch (...) {
      problem.rescale(scaling, trial_);
      throw;
    }
  }

  bool near_solution(double tolerance) const {
    const PathErrors& errors = path_.errors();
    if (reduction_.decomposed() && std::max(errors.primal, errors.dual) > kNearFactor * tolerance) {
      return false;
    }
    return errors.gap <= kNearFactor * tolerance * errors.gap_unit;
  }

  // Sets `moved` if it starts afresh.
  std::optional<Ending> judge(Workspace& work, bool& moved) {
    const PathErrors& errors = path_.errors();
    const PathIterate& at = path_.iterate();
    const double tolerance = work.stop.tolerance();
    if (seeking_feasible_) {
      if (errors.primal <= tolerance && take_if_feasible(work)) return proofs_.unbounded();
    } else if (moved && near_solution(tolerance) && offer(work)) {
      return Ending{Outcome::kConverged};
    }
    const bool suspicious =
        !moved || idle_ > 0 ||
        std::min(path_.lengths().primal, path_.lengths().dual) < kShortStep ||
        std::max(max_abs(at.x), max_abs(at.y) / problem_.weight) > kLargeIterate;
    if (!suspicious || best_acceptable_) return std::nullopt;
    if (shows(&Proofs::shows_infeasibility)) {
      offer(work);
      return proofs_.infeasible();
    }
    if (seeking_feasible_ || !shows(&Proofs::shows_descent)) return std::nullopt;
    if (take_if_feasible(work)) return proofs_.unbounded();
    seeking_feasible_ = moved = true;
    warm_ = false;
    problem_.linear.setZero();
    problem_.hessian.setZero();
    begin(work);
    return std::nullopt;
  }

  bool shows(bool (Proofs::*ray)(const PredictorCorrector&)) {
    const Loan rows(proofs_.rows(), problem_.has_schur ? &path_.spare().slack : nullptr);
    return (proofs_.*ray)(path_);
  }

  void place_trial(const Workspace& work) {
    work.problem.prepare(trial_);
    if (reduction_.reduced()) {
      reduction_.point_back(path_.iterate().x, trial_.x);
    } else {
      trial_.x = path_.iterate().x;
    }
  }

  bool evaluate_trial(Workspace& work) {
    place_trial(work);
    const bool finite = work.problem.evaluate(trial_) && work.problem.differentiate(trial_);
    check_pattern(work);
    return finite;
  }

  // Evaluates the iterate as `trial_`, which takes the place of the workspace's point if `better`
  // says so. False if it does not.
  template <class Better>
  bool try_iterate(Workspace& work, Better better) {
    const Loan values(trial_.values, borrows_rows() ? &path_.spare().slack : nullptr);
    const bool same_jacobian = work.problem.affine() && work.problem.differentiate(work.point);
    const Loan jacobian(trial_.jacobian, same_jacobian ? &work.point.jacobian : nullptr);
    if (same_jacobian) place_trial(work);
    const bool finite = same_jacobian ? work.problem.move_affine(trial_) : evaluate_trial(work);
    if (!finite || !better()) return false;
    std::swap(work.point, trial_);
    if (same_jacobian) work.point.jacobian.swap(trial_.jacobian);  // The loan brings it back.
    return true;
  }

  bool take_if_feasible(Workspace& work) {
    return try_iterate(work, [&] {
      const Residuals r = work.stop.measure_violation(trial_);
      return std::max(r.infeasibility, r.scaled_infeasibility) <= work.stop.tolerance();
    });
  }

  void take_multipliers(const Workspace& work) {
    const double tolerance = work.stop.tolerance();
    const PathErrors& errors = path_.errors();
    Vector& y = reduction_.reduced() ? reduced_multipliers_ : multipliers_;
    y = path_.iterate().y;
    if (problem_.has_schur && errors.dual > tolerance && errors.primal <= tolerance &&
        errors.gap <= kNearFactor * tolerance * errors.gap_unit) {
      repair_multipliers(problem_, system_.dual_residual(), y);
    }
    y /= problem_.weight;
    if (reduction_.reduced()) reduction_.multipliers_back(y, kNegligible * tolerance, multipliers_);
  }

  // The largest error of the equilibrated problem, beyond its own rounding. Infinite while a cone
  // is so lopsided that the gap means nothing.
  double own_error(double tolerance) const {
    const PathErrors& errors = path_.errors();
    const PathIterate& at = path_.iterate();
    if (at.slack.cwiseProduct(at.y).lpNorm<1>() > kBalancedTerms * errors.gap_unit)
      return kInfinity;
    const double rounding =
        std::min(kMostRounding * tolerance, kMultiplierRounding * max_abs(at.y) / problem_.weight);
    const double residual_gap = errors.residual_gap / (problem_.cones.empty() ? kMostRounding : 1);
    return std::max({errors.primal, errors.dual - rounding,
                     std::max(errors.gap, residual_gap) / errors.gap_unit});
  }

  // Where rounding hides the user's residuals, those of the equilibrated problem stand in.
  Residuals measure_trial(Workspace& work) {
    const Residuals r = work.stop.measure(trial_, multipliers_);
    if (work.stop.acceptable(r) || seeking_feasible_ || !work.problem.affine()) return r;
    const double error = own_error(work.stop.tolerance());
    if (!(error <= work.stop.tolerance()) ||
        !only_rounding_fails(work, trial_, multipliers_, r, gradient_))
      return r;
    work.stop.vouch(trial_, error, true);
    return work.stop.measure(trial_, multipliers_);
  }

  // Whether these residuals are the best so far.
  bool note_best(const Workspace& work, const Residuals& r) {
    const bool acceptable = work.stop.acceptable(r);
    const double error = acceptable ? r.scaled : r.worst();
    if (!(acceptable == best_acceptable_ ? error < best_ : acceptable)) return false;
    if (error < kProgress * best_) idle_ = 0;
    if (acceptable && (!best_acceptable_ || error < 0.5 * best_)) {
      last_step_ = std::min(kMostSteps, steps_ + kPolishingSteps);
    }
    best_ = error;
    best_acceptable_ = acceptable;
    return true;
  }

  // Hands the iterate to the workspace if it is the best so far. True if it is a solution.
  bool offer(Workspace& work) {
    const Loan multipliers(multipliers_, borrows_rows() ? &path_.spare().y : nullptr);
    Residuals r;
    const bool best = try_iterate(work, [&] {
      take_multipliers(work);
      r = measure_trial(work);
      return note_best(work, r);
    });
    if (best) work.multipliers.swap(multipliers_);
    return work.stop.finished(r);
  }

  void offer_in_haste(Workspace& work) {
    if (!started_ || steps_ == 0) return;
    if (!reduction_.reduced()) work.stop.hurry(path_.iterate().slack);
    work.monitor->wrap_up([&] { offer(work); });
  }

  // Errors are taken in the embedding, where they fall even if there is no solution.
  void note_step(const Workspace& work) {
    const PathErrors& errors = path_.errors();
    ++steps_;
    ++idle_;
    const auto note = [&](double error, double factor, double& record) {
      if (!(error * factor < kProgress * record) || error < kRoundingLevel) return;
      record = error * factor;
      idle_ = 0;
    };
    const double tau = path_.tau();
    note(errors.primal, tau, record_.primal);
    note(errors.dual, tau, record_.dual);
    note(errors.gap / problem_.weight, tau * tau, record_.gap);
    work.monitor->log(
        2, "  %3d  f %.8e  primal %.1e  dual %.1e  gap %.1e  steps %.3f %.3f%s", steps_,
        errors.objective / problem_.weight / problem_.evaluator->scaling().objective, errors.primal,
        errors.dual, errors.gap / errors.gap_unit, path_.lengths().primal, path_.lengths().dual,
        path_.homogeneous() ? "  homogeneous" : "");
  }

  AffineProblem problem_;
  PathSystem system_;
  PredictorCorrector path_;
  Reduction reduction_;
  Proofs proofs_;
  LowerBound bound_;
  Point trial_;
  Vector multipliers_;
  Vector reduced_multipliers_;
  Vector gradient_;
  Index jacobian_size_ = 0;

  /// The least errors since the start.
  PathErrors record_;
  int steps_ = 0;
  int balancings_left_ = 0;
  int last_step_ = 0;
  int idle_ = 0;
  /// Of the point that the workspace holds.
  double best_ = kInfinity;
  bool best_acceptable_ = false;
  bool warm_ = false;
  bool tried_whole_ = false;
  /// Whether some run has taken its units from an iterate.
  bool rescaled_ = false;
  bool started_ = false;
  bool seeking_feasible_ = false;
};

}  // namespace

std::unique_ptr<PathFollowing> make_path_following() { return std::make_unique<PathFollower>(); }

}  // namespace meritopt
