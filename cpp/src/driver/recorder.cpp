#include "driver/recorder.hpp"

#include <algorithm>
#include <array>
#include <cstdio>

namespace meritopt {
namespace {

// The history has room for this many iterations before it allocates.
constexpr int kReservedIterations = 500;
// Two solutions whose objectives differ by this many tolerances are different ones.
constexpr double kDistinctObjective = 100;
// Residuals within this many tolerances make a near miss.
constexpr double kNearMiss = 100;
// The multipliers times the violation are a first-order estimate, which a curved constraint
// exceeds.
constexpr double kDebtWeight = 4;
// While a solution is checked again, a feasible point refutes it if it is lower by this share of
// the objective's unit.
constexpr double kRefutation = 1e-2;
// f must change by this share of its unit to count as progress.
constexpr double kProgress = 1e-4;

void write_user_gradient(const Evaluator& problem, const Point& point, Output out) {
  if (point.derivative_stamp != problem.model().derivative_stamp()) {
    edit(out).setConstant(kNaN);
    return;
  }
  const Scaling& scaling = problem.scaling();
  edit(out) = point.gradient * ((problem.model().problem().maximize ? -1 : 1) / scaling.objective);
  if (scaling.variables.size() > 0) edit(out).array() /= scaling.variables.array();
}

}  // namespace

void Recorder::begin(Workspace& work, const Transform& transform, Units& units,
                     const Options& options) {
  transform_ = &transform;
  units_ = &units;
  options_ = &options;
  max_iterations_ = options.max_iterations;
  name("merit", "");
  doubt_ = Doubt::kNone;
  work_ = &work;
  const Model& model = work.problem.model();
  const std::vector<Constraint>& constraints = model.problem().constraints;
  result_.multipliers.resize(constraints.size());
  for (std::vector<double>& part : result_.multipliers) part.clear();
  History& h = result_.history;
  for (auto* column : {&h.objective, &h.merit, &h.phi, &h.infeasibility, &h.penalty, &h.epsilon}) {
    column->clear();
    column->reserve(std::min(max_iterations_, kReservedIterations));
  }
  result_.bound_multipliers.resize(model.variables());
  result_.gradient.assign(model.variables(), kNaN);
  result_.largest_violation = kNaN;
  bound_multipliers_.resize(model.variables());
  result_.certificate.clear();
  result_.lower_bound.reset();
  result_.iterations = 0;
  result_.inner_iterations = 0;
  check_unit_ = 0;
  rank_ = Rank::kNone;
}

void Recorder::size_multipliers() {
  const std::vector<Constraint>& constraints = work_->problem.model().problem().constraints;
  for (std::size_t i = 0; i < constraints.size(); ++i) {
    result_.multipliers[i].resize(constraints[i].cone.size());
  }
}

double Recorder::user_objective() const {
  const Evaluator& problem = work_->problem;
  const double objective = work_->point.objective / problem.scaling().objective;
  return problem.model().problem().maximize ? -objective : objective;
}

void Recorder::offer(const Residuals& residuals, bool certified) {
  const double tolerance = work_->stop.tolerance();
  const double unit = work_->problem.scaling().objective;
  const double objective = work_->point.objective / unit;
  const double cost = objective + kDebtWeight * residuals.debt / unit;
  Rank rank = Rank::kInfeasible;
  double score = residuals.violation;
  if (certified) {
    rank = Rank::kSolved;
    score = std::max(residuals.worst(), residuals.scaled);
  } else if (work_->stop.feasible(residuals)) {
    // A slightly lower objective is worth less than multipliers that nearly fit.
    const bool near = residuals.stationarity <= kNearMiss * tolerance &&
                      residuals.complementarity <= kNearMiss * tolerance;
    rank = near ? Rank::kNearlySolved : Rank::kFeasible;
    score = near ? residuals.worst() : objective;
  }
  bool better = rank > rank_ || (rank == rank_ && score <= score_);
  if (rank == Rank::kSolved && rank_ == rank) {
    const double distinct =
        kDistinctObjective * tolerance * std::max(1 / unit, std::abs(objective));
    if (score_ <= tolerance) better = objective < objective_ - distinct;
  }
  if (check_unit_ > 0) {
    const bool feasible = rank >= Rank::kFeasible && residuals.scaled_infeasibility <= tolerance;
    const bool repaid =
        cost_ - objective_ > kRefutation * check_unit_ && residuals.violation < 0.5 * violation_;
    better = certified
                 ? doubt_ == Doubt::kGrave || repaid || cost <= cost_ + tolerance * check_unit_
                 : feasible && cost < cost_ - kRefutation * check_unit_;
  }
  if (std::max(residuals.violation, residuals.scaled_infeasibility) <= LowestFeasible::kViolation) {
    work_->problem.note_feasible(work_->point);
  }
  if (!better) return;
  violation_ = residuals.violation;
  check_unit_ = 0;
  cost_ = cost;
  rank_ = rank;
  score_ = score;
  objective_ = objective;

  Evaluator& problem = work_->problem;
  result_.x.resize(problem.variables());
  transform_->point_back(problem, work_->point.x, result_.x);
  if (!work_->multipliers.isZero(0)) size_multipliers();
  transform_->multipliers_back(problem, work_->multipliers, result_);
  result_.objective = user_objective();
  result_.bound_multipliers.swap(bound_multipliers_);
  write_user_gradient(problem, work_->point, result_.gradient);
  result_.largest_violation = residuals.largest_violation;
  result_.infeasibility = residuals.infeasibility;
  result_.stationarity = residuals.stationarity;
  result_.complementarity = residuals.complementarity;
  result_.algorithm = algorithm_;
  result_.inner = inner_;
  doubt_ = Doubt::kNone;
  margin_ = kInfinity;
  if (!certified || std::isnan(residuals.stationarity)) return;
  doubt_ = units_->doubt(*work_, residuals);
  const double noise = problem.model().objective_noise();
  margin_ = std::max(kProgress, 100 * tolerance) * Units::objective_unit(*work_) + 100 * noise +
            (cost - objective);
}

Residuals Recorder::measure() {
  const Point& point = work_->point;
  const Model& model = work_->problem.model();
  Residuals residuals;
  edit(bound_multipliers_).setZero();
  if (point.derivative_stamp == model.derivative_stamp()) {
    residuals = work_->stop.measure(point, work_->multipliers, bound_multipliers_);
  } else if (std::isfinite(point.objective) && all_finite(point.values)) {
    residuals = work_->stop.measure_violation(point);
  }
  offer(residuals, work_->stop.acceptable(residuals) && !model.rough_differences());
  return residuals;
}

Residuals Recorder::measure_without_gradients(double phi, double epsilon) {
  const Point& point = work_->point;
  const double unit = std::max(work_->problem.scaling().objective, std::abs(point.objective));
  Residuals residuals = work_->stop.measure_violation(point);
  residuals.complementarity = std::abs(phi) / unit;
  residuals.stationarity = std::isnan(epsilon) ? 0 : epsilon / unit;
  residuals.scaled = 0;
  edit(bound_multipliers_).setZero();
  Residuals reported = residuals;
  reported.stationarity = kNaN;
  offer(reported, work_->stop.acceptable(residuals));
  return residuals;
}

void Recorder::measure_start() {
  edit(bound_multipliers_).setZero();
  offer(work_->stop.measure_violation(work_->point), false);
}

void Recorder::measure_last() {
  if (rank_ != Rank::kNone && !std::isfinite(work_->point.objective)) return;
  if (work_->monitor->wrap_up([&] { measure(); }) || rank_ != Rank::kNone) return;
  edit(bound_multipliers_).setZero();
  offer({kNaN, kNaN, kNaN, kNaN}, false);
}

bool Recorder::above_feasible_point() const {
  const LowestFeasible& lowest = work_->problem.lowest_feasible();
  double gain = solved() ? objective_ - margin_ - lowest.objective : 0;
  if (!(gain > 0)) return false;
  // That point may owe its gain to its violation, however small that is.
  Index row = 0;
  for (const std::vector<double>& block : result_.multipliers) {
    for (std::size_t i = 0; i < block.size() && row < lowest.excess.size(); ++i) {
      gain -= kDebtWeight * std::abs(block[i]) * lowest.excess[row++];
    }
  }
  return gain > 0;
}

void Recorder::replace_solution() {
  check_unit_ = 0;
  score_ = kInfinity;
  measure();
}

void Recorder::keep_iterate() {
  check_unit_ = 0;
  rank_ = Rank::kNone;
  measure();
  rank_ = Rank::kFeasible;
}

bool Recorder::improved_since(const Mark& mark) const {
  if (solved() && !mark.solved) return true;
  if (mark.feasible) return std::abs(cost_ - mark.cost) > kProgress * mark.unit;
  return feasible() || violation_ < 0.5 * mark.violation;
}

void Recorder::name(const char* algorithm, const char* inner) {
  algorithm_ = algorithm;
  inner_ = inner;
}

void Recorder::log_heading(const char* method, const char* reason) const {
  const Monitor& monitor = *work_->monitor;
  const Index n = work_->problem.variables();
  const Index m = work_->problem.rows();
  if (method != nullptr) {
    monitor.log(1,
                "meritopt: %td variables, %td constraint rows, merit algorithm, %s method, "
                "inner solver %s (%s)",
                n, m, method, inner_, reason);
  } else {
    monitor.log(1, "meritopt: %td variables, %td constraint rows, %s algorithm (%s)", n, m,
                algorithm_, reason);
  }
  monitor.log(1, "iter        objective  violation   station.   complem.  %8s  inner",
              method != nullptr ? "penalty" : "");
}

bool Recorder::record(const Iteration& iteration) {
  const Residuals& r = iteration.residuals;
  const double unit = work_->problem.scaling().objective;
  const double objective = user_objective();
  History& h = result_.history;
  h.objective.push_back(objective);
  h.merit.push_back((work_->point.objective + iteration.phi) / unit);
  h.phi.push_back(iteration.phi / unit);
  h.infeasibility.push_back(r.infeasibility);
  h.penalty.push_back(iteration.penalty);
  h.epsilon.push_back(iteration.epsilon / unit);
  if (std::isfinite(iteration.lower_bound)) {
    result_.lower_bound =
        std::max(iteration.lower_bound / unit, result_.lower_bound.value_or(-kInfinity));
  }
  count_steps(iteration.steps);
  const int count = ++result_.iterations;

  const Monitor& monitor = *work_->monitor;
  if (monitor.logs(1)) {
    std::array<char, 16> penalty{'-'};
    if (!std::isnan(iteration.penalty)) {
      std::snprintf(penalty.data(), penalty.size(), "%.1e", iteration.penalty);
    }
    monitor.log(1, "%4d  %15.8e  %9.2e  %9.2e  %9.2e  %8s  %5d", count, objective, r.infeasibility,
                r.stationarity, r.complementarity, penalty.data(), iteration.steps);
  }
  return !options_->callback ||
         options_->callback({count, work_->problem.user_x(work_->point.x), objective,
                             r.infeasibility, r.stationarity, r.complementarity, iteration.penalty,
                             monitor.seconds()});
}

void Recorder::keep_certificate(const Ending& proof) {
  result_.certificate.assign(proof.certificate.begin(), proof.certificate.end());
  if (proof.outcome == Outcome::kProvedInfeasible) {
    transform_->certificate_back(work_->problem, result_.certificate);
  } else {
    transform_->point_back(work_->problem, proof.certificate, result_.certificate);
  }
}

}  // namespace meritopt
