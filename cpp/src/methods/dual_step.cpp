#include "methods/dual_step.hpp"

#include <algorithm>
#include <utility>

#include "methods/assumption.hpp"

namespace meritopt {
namespace {

/// s_* of the theorems, for the geometric rule. It is small so that one huge violation does not
/// set the penalty for good.
constexpr double kLeastStep = 1e-8;
/// Keeps penalties finite where the violation cannot vanish.
constexpr double kPenaltyCeiling = 1e100;
constexpr double kSlowPenaltyGrowth = 1.5;

void check_step(double step) {
  assume(step > 0 && step < kInfinity, "step", "a finite s_n >= s_* > 0", step);
}

void check_correction(double correction) {
  assume(correction >= 0 && correction < kInfinity, "correction", "a finite delta_n >= 0",
         correction);
}

template <class Rule, class Variant>
bool is_rule(const Variant& setting, Rule rule) {
  const Rule* held = std::get_if<Rule>(&setting);
  return held != nullptr && *held == rule;
}

}  // namespace

double penalty_growth(double violation, double work, double objective, double tolerance) {
  const bool enough = std::max(violation, work / std::max(1.0, std::abs(objective))) <= tolerance;
  return enough ? kSlowPenaltyGrowth : kPenaltyGrowth;
}

DualStep::DualStep(Step step, Correction correction)
    : step_(std::move(step)), correction_(std::move(correction)) {
  if (const auto* constant = std::get_if<double>(&step_)) check_step(*constant);
  if (const auto* constant = std::get_if<double>(&correction_)) check_correction(*constant);
  if (const auto* function = std::get_if<StepFunction>(&step_); function && !*function) {
    throw std::invalid_argument("step holds an empty function");
  }
  if (const auto* function = std::get_if<CorrectionFunction>(&correction_);
      function && !*function) {
    throw std::invalid_argument("correction holds an empty function");
  }
}

bool DualStep::geometric() const { return is_rule(step_, StepRule::kGeometric); }

bool DualStep::automatic() const {
  return geometric() && is_rule(correction_, CorrectionRule::kAuto);
}

void DualStep::set_correction(int iteration, Input p) {
  increase_.setZero();
  if (const auto* constant = std::get_if<double>(&correction_)) {
    increase_.setConstant(*constant);
  } else if (const auto* function = std::get_if<CorrectionFunction>(&correction_)) {
    (*function)(iteration, p, increase_);
    for (const double correction : Input(increase_)) check_correction(correction);
  } else if (is_rule(correction_, CorrectionRule::kHarmonic)) {
    increase_.setConstant(1.0 / (iteration + 1));
  } else if (is_rule(correction_, CorrectionRule::kHalving)) {
    increase_.setConstant(std::ldexp(1.0, -iteration));
  }
}

double DualStep::length(int iteration, Input p, Input wanted) const {
  if (const auto* constant = std::get_if<double>(&step_)) return *constant;
  if (const auto* function = std::get_if<StepFunction>(&step_)) {
    const double step = (*function)(iteration, p);
    check_step(step);
    return step;
  }
  const double square = view(p).squaredNorm();
  if (is_rule(step_, StepRule::kSquare)) return square;
  if (is_rule(step_, StepRule::kInverseSquare)) return square > 0 ? 1 / square : 1;
  const double largest = max_abs(increase_);
  return largest > 0 ? std::max(kLeastStep, max_abs(view(wanted)) / largest) : kLeastStep;
}

void DualStep::apply(int iteration, Input p, Input wanted, Output penalties) {
  if (automatic()) {
    // s_n = s_*, and delta_n makes up the rest. With one penalty this is delta_n = 0 and the s_n
    // that gives the wanted increase.
    increase_ = view(wanted).cwiseMax(kLeastStep * view(p));
  } else {
    set_correction(iteration, p);
    increase_ += view(p);
    increase_ *= std::min(length(iteration, p, wanted), std::numeric_limits<double>::max());
  }
  for (Index i = 0; i < penalties.size(); ++i) {
    penalties[i] = std::max(penalties[i], std::min(penalties[i] + increase_[i], kPenaltyCeiling));
  }
}

}  // namespace meritopt
