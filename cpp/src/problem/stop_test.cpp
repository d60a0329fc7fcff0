#include "problem/stop_test.hpp"

#include "cones/cone_model.hpp"
#include "linalg/hash.hpp"

namespace meritopt {
namespace {

// An SDP's dual residual is customarily judged by its Euclidean norm, which gets this weight.
constexpr double kNormWeight = 0.1;
// The weight of |x_j dL/dx_j| / |f| in the residuals. It only matters for huge variables.
constexpr double kRelativeGradientWeight = 0.01;

// A variable's size is |x| and this share of its unit, which is what a variable at zero has.
constexpr double kLeastSize = 1e-2;
// The weights that make the measures without units comparable with the tolerance. A slope times a
// size overstates what a curved f can lose, and a gap does not.
constexpr double kMoveWeight = 1e-2;
constexpr double kSlopeWeight = 1e-2;
constexpr double kGapWeight = 1e-1;
// A scaled violation below this many tolerances needs no slope to remove it. A row like x^2 = 0 has
// none at its solution. The second holds if the multipliers show that f does not depend on it.
constexpr double kVanishedViolation = 1e-4;
constexpr double kHarmlessViolation = 1e-2;
// What stand in for kMoveWeight and kVanishedViolation where the units are in doubt.
constexpr double kBareWeight = 1e-1;
constexpr double kBareViolation = 1e-8;
// A variable this near a bound, in the scaled problem, is held by it in any units.
constexpr double kTouching = 1e-2;
// Noise explains only a slope that has fallen below this share of its peak.
constexpr double kNoisyShare = 1e-2;
// A scaled peak below this is itself noise: f does not depend on that variable.
constexpr double kNoSlope = 1e-9;
// A slope is unbalanced above the first share of its peak, and matters if it would change f by the
// second share of its unit. A tolerance above the third loosens both in proportion.
constexpr double kUnbalancedShare = 1e-3;
constexpr double kClearGain = 1e-4;
constexpr double kUsualTolerance = 1e-6;
constexpr Index kMostWatchedSlopes = 10000;
// A violation is rounding up to this multiple of its row's terms.
constexpr double kRowRounding = 8 * kRoundoff;
// A cone's product is no smaller than this share of its terms, which can cancel to zero by chance.
constexpr double kProductRounding = kRoundoff / 16;
// The user's tolerance is out of reach where one rounding of the terms is this multiple of it.
constexpr double kOutOfReach = 5;
// What an f that tends to zero is still compared with: moves by this share of the variables' units.
// And an f that has hardly moved: this share of itself.
constexpr double kLeastMove = 1e-4;
constexpr double kLeastRange = 1e-4;
// No slope of a scaled f starts above this. One that grows far beyond it marks a pole.
constexpr double kSteepest = 100;

// Of a multiplier, relative to the gradient, and its distance from the limit that it pushes on.
double complementarity_of(double multiplier, double slack) {
  if (slack == kInfinity) return multiplier;
  return std::max(slack, 0.0) * std::min(multiplier, 1.0);
}

// The rows that are judged one by one: all of a separable block, and else the first for the block.
auto judged_rows(const ConeSet::Block& block) {
  return Eigen::seqN(block.offset, model_of(block.kind).separable() ? block.size : 1);
}

}  // namespace

// What `measure` adds up, in the scaled problem.
struct StopTest::Sums {
  /// What slopes are relative to: in the scaled problem, and in the user's units times f's factor.
  double scaled = 1;
  double user = 1;
  /// f minus the dual objective, and the sum of its complementarity terms' magnitudes.
  double gap = 0;
  double products = 0;
  /// The most that f can gain by the move of one variable: over its size, and to a near bound.
  double gain = 0;
  double gain_to_bound = 0;
  /// `gain`, with no size for a variable at zero.
  double bare_gain = 0;
};

void StopTest::assign(Evaluator& problem, double tolerance, bool warm) {
  problem_ = &problem;
  tolerance_ = tolerance;
  linear_matrices_ = problem.affine_constraints() && problem.cones().has_matrices();
  conic_ = !problem.cones().separable();
  warm_ = warm;
  lowest_ = kInfinity;
  highest_ = -kInfinity;
  first_slope_ = kNaN;
  rescale();
  scaled();
  gradient_.resize(problem.variables());
  peaks_.setZero(problem.variables() <= kMostWatchedSlopes ? problem.variables() : 0);
  distances_.setZero(problem.cones().blocks().size());
  const std::vector<Constraint>& constraints = problem.model().problem().constraints;
  const bool any = std::any_of(constraints.begin(), constraints.end(),
                               [](const Constraint& c) { return c.affine.has_value(); });
  offsets_.resize(any ? problem.rows() : 0);
  if (!any) return;
  Index i = 0;
  for (const ConeSet::Block& block : problem.cones().blocks()) {
    while (problem.model().offset(i + 1) <= block.offset) ++i;
    auto out = offsets_(judged_rows(block));
    out.setZero();
    if (!constraints[i].affine) continue;
    const auto given = view(constraints[i].affine->offset)
                           .segment(block.offset - problem.model().offset(i), block.size);
    if (model_of(block.kind).separable()) {
      out = given;
    } else {
      out[0] = max_abs(given);
    }
  }
}

void StopTest::scaled() {
  rescaled_ = false;
  first_factors_.resize(problem_->rows());
  for (const ConeSet::Block& block : problem_->cones().blocks())
    first_factors_(judged_rows(block)) = problem_->scaling().rows(judged_rows(block));
}

void StopTest::rescale() {
  rescaled_ = true;
  horizon_ = kInfinity;
  inside_ = {};
  voucher_ = {};
  reach_.resize(problem_->rows());
  terms_.resize(problem_->rows());
  for (const ConeSet::Block& block : problem_->cones().blocks()) {
    reach_(judged_rows(block)).setOnes();
    terms_(judged_rows(block)).setZero();
  }
}

void StopTest::observe(const Point& point) {
  if (problem_->objective_ignored() || !std::isfinite(point.objective)) return;
  const double objective = point.objective / problem_->scaling().objective;
  lowest_ = std::min(lowest_, objective);
  highest_ = std::max(highest_, objective);
  if (point.derivative_stamp == 0) return;
  note_slopes(point);
  if (std::isnan(first_slope_)) first_slope_ = steepest_user_slope(point);
}

double StopTest::steepest_user_slope(const Point& point) const {
  const Scaling& scaling = problem_->scaling();
  const double slope = scaling.variables.size() > 0
                           ? max_abs(point.gradient.cwiseQuotient(scaling.variables))
                           : max_abs(point.gradient);
  return slope / scaling.objective;
}

// A warm start has not come far, so its range says nothing.
double StopTest::range() const {
  return (warm_ ? 1 : std::clamp(highest_ - lowest_, 0.0, 1.0)) * problem_->scaling().objective;
}

// |f|, unless it is mostly a constant, and the terms that may cancel in it.
double StopTest::unit(const Point& point) const {
  const double size = std::abs(point.objective);
  const double moved = warm_ ? size : (highest_ - lowest_) * problem_->scaling().objective;
  // A later scaling makes a pole's slope look ordinary, but f has then not changed to match it.
  const double steepest =
      rescaled_ && moved > 0 ? kSteepest * std::max(moved, size) : std::max(kSteepest, moved);
  double terms = 0;
  for (Index j = 0; j < point.x.size(); ++j) {
    const double x = point.x[j];
    const double room = std::min(x - problem_->lower()[j], problem_->upper()[j] - x);
    const double slope = std::abs(point.gradient[j]);
    terms += slope * std::min(std::abs(x), room) + std::min(slope, steepest) * kLeastMove;
  }
  return std::clamp(moved, kLeastRange * size, size) + terms;
}

void StopTest::vouch(const Point& point, double promise, bool at_noise) {
  voucher_ = {hash_of(point.x), promise, at_noise};
}

void StopTest::apply_voucher(const Point& point, Residuals& r) const {
  if (voucher_.point == 0 || voucher_.point != hash_of(point.x)) return;
  r.promise = std::min(r.promise, voucher_.promise);
  r.scaled = std::min(r.scaled, std::max(r.violation, r.promise));
  // A solve that began at its solution has seen no peaks.
  const bool moved = !warm_ && highest_ - lowest_ > kNoisyShare * std::abs(lowest_);
  if (problem_->model().swamped()) return;
  if (!voucher_.at_noise || (moved && r.share_left > kNoisyShare)) return;
  if (r.stationarity > tolerance_) r.stationarity = r.promise;
  if (r.complementarity > tolerance_) r.complementarity = r.promise;
}

void StopTest::note_slopes(const Point& point) {
  const Scaling& scaling = problem_->scaling();
  for (Index j = 0; j < peaks_.size(); ++j) {
    const double unit = scaling.variables.size() > 0 ? scaling.variables[j] : 1;
    peaks_[j] = std::max(peaks_[j], std::abs(point.gradient[j]) / (unit * scaling.objective));
  }
}

void StopTest::find_reach(const Point& point) {
  if (point.derivative_stamp != problem_->model().derivative_stamp() || !problem_->has_jacobian()) {
    return;
  }
  const Pattern& pattern = problem_->jacobian_pattern();
  reach_.setZero();
  terms_.setZero();
  for (Index j = 0; j < pattern.columns; ++j) {
    const double size = std::abs(point.x[j]);
    for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
      reach_[pattern.row[k]] += std::abs(point.jacobian[k]);
      terms_[pattern.row[k]] += std::abs(point.jacobian[k]) * size;
    }
  }
  reach_ = terms_ + kLeastSize * reach_;
  for (const auto& [kind, offset, size] : problem_->cones().blocks()) {
    if (model_of(kind).separable()) continue;
    for (Vector* v : {&reach_, &terms_}) (*v)[offset] = max_abs(v->segment(offset, size));
  }
}

void StopTest::set_horizon(double size, double objective) {
  if (horizon_ < kInfinity) return;
  horizon_ = size;
  horizon_objective_ = objective;
}

Residuals StopTest::measure_violation(const Point& point) {
  ProductCone& cones = problem_->cones();
  const Vector& factors = problem_->scaling().rows;
  const Input lower = cones.interval_lower();
  const Input upper = cones.interval_upper();
  const Span<const ConeSet::Block> blocks = cones.blocks();
  cones.block_distances(point.values, distances_, inside_);
  Residuals r;
  r.infeasibility = r.scaled_infeasibility = r.largest_violation = 0;
  const auto each_violation = [&](const auto& include) {
    for (Index b = 0; b < blocks.size(); ++b) {
      const auto [kind, offset, size] = blocks[b];
      if (!model_of(kind).separable()) {
        if (distances_[b] == 0) continue;
        include(std::isnan(distances_[b]) ? kInfinity : distances_[b], offset, size,
                offsets_.size() > 0 ? offsets_[offset] : 0);
        continue;
      }
      for (Index i = offset; i < offset + size; ++i) {
        const double limit = std::clamp(point.values[i], lower[i], upper[i]);
        if (limit == point.values[i]) continue;
        include(std::abs(point.values[i] - limit), i, 1,
                std::abs(limit / factors[i] - (offsets_.size() > 0 ? offsets_[i] : 0)));
      }
    }
  };
  each_violation([&](double violation, Index row, Index /*size*/, double limit) {
    r.scaled_infeasibility = std::max(r.scaled_infeasibility, violation);
    r.largest_violation = std::max(r.largest_violation, violation / factors[row]);
    r.infeasibility = std::max(r.infeasibility, violation / factors[row] / std::max(1.0, limit));
  });
  r.violation = r.infeasibility;
  // Far from feasible, the slopes have nothing to add.
  if (r.violation == 0 || std::min(r.violation, 1e-3 * r.scaled_infeasibility) > tolerance_)
    return r;

  find_reach(point);
  r.infeasibility = r.violation = r.harmless_violation = 0;
  each_violation([&](double violation, Index row, Index size, double limit) {
    const double user = violation / factors[row] / std::max(1.0, limit);
    const double terms = terms_[row] + max_abs(point.values.segment(row, size));
    const double move = violation / reach_[row];
    // Rounding excuses nothing once the terms have grown so far that it hides the whole row.
    const bool rounding = violation <= kRowRounding * static_cast<double>(size) * terms &&
                          violation * first_factors_[row] <= 10 * tolerance_ * factors[row];
    // Near the tolerance, further steps often do land within it.
    const bool out_of_reach = user * kRoundoff * terms > kOutOfReach * tolerance_ * violation;
    r.infeasibility = std::max(
        r.infeasibility, rounding && out_of_reach && user > tolerance_ ? violation / terms : user);
    if (rounding) return;
    r.violation =
        std::max(r.violation, std::min(kMoveWeight * move, violation / kVanishedViolation));
    r.bare_violation = std::max(
        r.bare_violation, std::min(kBareWeight * violation / terms, violation / kBareViolation));
    r.harmless_violation = std::max(r.harmless_violation,
                                    std::min(kMoveWeight * move, violation / kHarmlessViolation));
  });
  r.violation = std::max(r.violation, r.infeasibility);
  r.harmless_violation = std::max(r.harmless_violation, r.infeasibility);
  return r;
}

void StopTest::measure_variables(const Point& point, Output gradient, bool keep_z, Sums& sums,
                                 Residuals& r) const {
  const Scaling& scaling = problem_->scaling();
  const Vector& lower = problem_->lower();
  const Vector& upper = problem_->upper();
  const double relative_weight =
      kRelativeGradientWeight / std::max(sums.scaled, std::abs(point.objective));
  double squares = 0;
  for (Index j = 0; j < gradient.size(); ++j) {
    const double entry = gradient[j];
    const double unit = scaling.variables.size() > 0 ? scaling.variables[j] : 1;
    const double slope = std::abs(entry);
    const double size = std::abs(point.x[j]);
    const double slack = entry > 0 ? point.x[j] - lower[j] : upper[j] - point.x[j];
    const double relative = slope / (unit * sums.user);
    // The slope is the bound's multiplier if that leaves the smaller residual.
    const bool touching = slack < kTouching && slope > tolerance_ && slope * slack <= tolerance_ &&
                          complementarity_of(relative, slack * unit) <= tolerance_;
    const bool held =
        touching || (slack * unit < 1 && (slack * unit <= relative || relative > tolerance_));
    if (held) {
      r.complementarity = std::max(r.complementarity, complementarity_of(relative, slack * unit));
    } else {
      r.stationarity = std::max(r.stationarity, relative);
      squares += relative * relative;
    }
    if (j < peaks_.size() && peaks_[j] * unit * scaling.objective > kNoSlope &&
        (held ? complementarity_of(relative, slack * unit) : relative) > tolerance_) {
      r.share_left = std::max(r.share_left, slope / (unit * scaling.objective * peaks_[j]));
    }
    if (!held && size > horizon_ && point.objective < horizon_objective_) {
      r.stationarity = std::max(r.stationarity, slope * relative_weight * size);
    }
    if (keep_z) gradient[j] = held ? -entry / (unit * scaling.objective) : 0;
    r.scaled =
        std::max(r.scaled, slack < 1 ? complementarity_of(slope / sums.scaled, slack)
                                     : slope * std::max(1 / sums.scaled, relative_weight * size));
    sums.gain = std::max(sums.gain, slope * std::min(slack, size + kLeastSize));
    sums.bare_gain = std::max(sums.bare_gain, slope * std::min(slack, size));
    if (slack <= std::max(1.0, size)) {
      sums.gap += slope * slack;
      if (held) sums.products += slope * slack;
      if (slack < kLeastSize * (size + kLeastSize)) sums.gain_to_bound += slope * slack;
    } else {
      sums.gap += entry * point.x[j];
    }
  }
  if (linear_matrices_) r.stationarity = std::max(r.stationarity, kNormWeight * std::sqrt(squares));
}

// A unit that is far too small hides any slope, and a steep variable hides the others in the user's
// units. A variable's own peak has neither fault.
void StopTest::measure_balance(const Point& point, Input gradient, Residuals& r) const {
  const Scaling& scaling = problem_->scaling();
  if (scaling.variables.size() == 0 || warm_ || problem_->affine()) return;
  const std::vector<double>& start = problem_->model().problem().x0;
  const double least_peak = problem_->model().differenced() ? kNoSlope : 0;
  const double clear_gain = kClearGain * std::max(r.unit, kLeastRange * r.range);
  for (Index j = 0; j < peaks_.size(); ++j) {
    const double x = point.x[j];
    const double slope = std::abs(gradient[j]);
    const double peak = peaks_[j] * scaling.variables[j] * scaling.objective;
    if (peak <= least_peak || slope == 0) continue;
    double room = gradient[j] > 0 ? x - problem_->lower()[j] : problem_->upper()[j] - x;
    if (room == kInfinity)
      room = std::max({1.0, std::abs(x), std::abs(start[j]) / scaling.variables[j]});
    const double excess = std::min(slope / (kUnbalancedShare * peak), slope * room / clear_gain);
    r.imbalance = std::max(r.imbalance, excess * std::min(tolerance_, kUsualTolerance));
  }
}

// Beside a pole, the slope is so steep that it hides all others, and the limit so near that it
// seems reached. Yet the rest of the way would change f by much of all that it has changed.
void StopTest::measure_pole(const Point& point, const Sums& sums, Residuals& r) const {
  if (problem_->model().leaps()) r.imbalance = std::max(r.imbalance, 1.0);
  const Scaling& scaling = problem_->scaling();
  const bool grown = sums.user > scaling.objective * std::max(1.0, kSteepest * first_slope_);
  if (warm_ || problem_->affine() || !grown) return;
  // Other iterates may have been far nearer to the pole, which has inflated the unit.
  const double fall = highest_ * scaling.objective - point.objective;
  double change = 2 * fall > std::abs(point.objective) ? fall : std::max(r.unit, fall);
  double steepness = 0;
  const std::vector<double>& start = problem_->model().problem().x0;
  for (Index j = 0; j < point.x.size(); ++j) {
    const double x = point.x[j];
    const double unit = scaling.variables.size() > 0 ? scaling.variables[j] : 1;
    const double slope = std::abs(point.gradient[j]);
    const double room = std::min(x - problem_->lower()[j], problem_->upper()[j] - x);
    change = std::max(change, slope * std::min(std::abs(x), room));
    steepness = std::max(steepness, slope * std::abs(x - start[j] / unit));
  }
  if (!(change > 0 && steepness > kSteepest * change)) return;
  const double excess = std::max(sums.bare_gain, sums.products) / (kClearGain * change);
  r.imbalance = std::max(r.imbalance, excess * std::min(tolerance_, kUsualTolerance));
}

void StopTest::measure_rows(const Point& point, Input multipliers, Sums& sums, Residuals& r) const {
  const Input lower = problem_->cones().interval_lower();
  const Input upper = problem_->cones().interval_upper();
  for (const auto& [kind, offset, size] : problem_->cones().blocks()) {
    if (!model_of(kind).separable()) {
      const auto terms =
          view(multipliers.subspan(offset, size)).cwiseProduct(point.values.segment(offset, size));
      const double product = -terms.sum();
      sums.gap += product;
      sums.products += std::max(std::abs(product), kProductRounding * terms.lpNorm<1>());
      r.debt += std::max(0.0, -product);
      if (problem_->affine()) continue;
      r.complementarity = std::max(r.complementarity, std::abs(product) / sums.user);
      continue;
    }
    for (Index i = offset; i < offset + size; ++i) {
      const double y = std::abs(multipliers[i]);
      if (y == 0) continue;
      const double slack =
          multipliers[i] > 0 ? upper[i] - point.values[i] : point.values[i] - lower[i];
      if (slack < kInfinity) {
        sums.gap += y * slack;
        sums.products += y * std::abs(slack);
        r.debt += y * std::max(0.0, -slack);
      }
      if (lower[i] == upper[i] || std::abs(slack) <= kRowRounding * terms_[i]) continue;
      const double factor = problem_->scaling().rows[i];
      r.complementarity =
          std::max(r.complementarity, complementarity_of(y * factor / sums.user, slack / factor));
    }
  }
}

Residuals StopTest::measure(const Point& point, Input multipliers, Output bound_multipliers) {
  Residuals r = measure_violation(point);
  const Scaling& scaling = problem_->scaling();
  // z takes the place of the gradient, entry by entry, which spares a huge problem one vector.
  const Output gradient = bound_multipliers.empty() ? Output(gradient_) : bound_multipliers;
  problem_->lagrangian_gradient(point, multipliers, gradient);
  if (!all_finite(gradient) || !all_finite(multipliers)) {
    edit(gradient).setZero();
    return r;
  }
  observe(point);
  const double objective = std::abs(point.objective);
  const double steepest = max_abs(point.gradient);
  Sums sums;
  sums.scaled = std::max(1.0, steepest);
  sums.user = scaling.objective * std::max(1.0, steepest_user_slope(point));
  r.stationarity = problem_->model().gradient_noise() * scaling.objective / sums.user;
  r.complementarity = 0;
  r.scaled = r.scaled_infeasibility;
  r.unit = unit(point);
  r.range = range();
  measure_balance(point, gradient, r);
  measure_variables(point, gradient, !bound_multipliers.empty(), sums, r);
  const double bound_products = sums.products;
  measure_rows(point, multipliers, sums, r);

  if (problem_->affine() && conic_) {
    // The gap judges bounds and rows as it does the cones, whose precision limits theirs.
    r.scaled = std::max(r.scaled, r.complementarity);
    r.complementarity = 0;
  }
  if (problem_->affine()) {
    r.complementarity = std::max(r.complementarity, std::max(std::abs(sums.gap), sums.products) /
                                                        std::max(scaling.objective, objective));
  }
  r.scaled =
      std::max(r.scaled, sums.products / std::max(std::min(1.0, scaling.objective), objective));

  if (r.debt > 0 && r.debt <= tolerance_ * r.unit)
    r.violation = std::min(r.violation, r.harmless_violation);
  measure_pole(point, sums, r);
  r.scaled = std::max({r.scaled, r.violation, r.imbalance});
  const double gap = sums.products - bound_products + sums.gain_to_bound;
  r.promise = steepest == 0 ? 0 : std::max(kSlopeWeight * sums.gain, kGapWeight * gap) / r.unit;
  r.remainder = objective == 0 && r.range == 0 ? kInfinity : (objective + r.debt) / r.range;
  if (!confirmed(r)) r.scaled = std::max(r.scaled, r.promise);
  apply_voucher(point, r);
  return r;
}

}  // namespace meritopt
