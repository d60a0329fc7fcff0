// Algorithm 3: phi = sum_i u_i gamma(t_i, w), where t_i is the distance of one row from its
// interval or of one block from its cone. On an equality that is eta(h_i, w).
#include "meritopt/rounded_l1.hpp"

#include <algorithm>
#include <string>

#include "cones/cone_model.hpp"
#include "methods/assumption.hpp"
#include "methods/dual_step.hpp"
#include "methods/first_penalty.hpp"
#include "methods/radial.hpp"
#include "methods/traits.hpp"

namespace meritopt {
namespace {

/// w_0, for scaled constraints.
constexpr double kFirstSmoothing = 1;

class RoundedL1 final : public Method {
 public:
  explicit RoundedL1(const RoundedL1Options& options)
      : given_weights_(options.weights),
        schedule_(options.smoothing),
        step_(options.step, options.correction) {
    for (const double weight : given_weights_) {
      assume(weight >= 0 && weight < kInfinity, "weights", "finite u_0, v_0 >= 0", weight);
    }
    if (const auto* first = std::get_if<double>(&schedule_)) check_first_smoothing(*first);
    if (const auto* function = std::get_if<SmoothingFunction>(&schedule_); function && !*function) {
      throw std::invalid_argument("smoothing holds an empty function");
    }
  }

  const char* name() const override { return "rounded-l1"; }

  void start(const MethodStart& start) override {
    cones_ = &start.cones;
    tolerance_ = start.tolerance;
    Index count = 0;
    for_each_term([&](Index, Index, Index) { ++count; });
    for (Vector* v : {&weights_, &distances_, &supergradient_, &wanted_}) v->resize(count);
    step_.reserve(count);
    excess_.resize(cones_->size());
    measure(start.values);

    const bool warm = max_abs(view(start.multipliers)) > 0;
    if (const auto* function = std::get_if<SmoothingFunction>(&schedule_)) {
      smoothing_ = (*function)(0);
      check_first_smoothing(smoothing_);
    } else if (const auto* first = std::get_if<double>(&schedule_)) {
      smoothing_ = *first;
    } else {
      // With weights of four times the multipliers, a warm start's violation is about w / 4.
      const double near = std::max(4 * max_abs(distances_), 2 * tolerance_);
      smoothing_ = warm ? std::min(kFirstSmoothing, near) : kFirstSmoothing;
    }

    const auto given = static_cast<Index>(given_weights_.size());
    if (given == 1) {
      weights_.setConstant(given_weights_[0]);
    } else if (given == count) {
      weights_ = view(given_weights_);
    } else if (given > 0) {
      throw std::invalid_argument("weights: got " + std::to_string(given) +
                                  ", but the problem has " + std::to_string(count) +
                                  " scalar constraints and cones");
    } else {
      weights_.setConstant(first_penalty(start.objective, excess_.norm(), cones_->size()) *
                           smoothing_);
      if (!warm) return;
      for_each_term([&](Index i, Index offset, Index size) {
        weights_[i] =
            std::max(weights_[i], 4 * view(start.multipliers.subspan(offset, size)).norm());
      });
    }
  }

  double phi(Input values, Output gradient) override {
    measure(values);
    double sum = 0;
    for_each_term([&](Index i, Index offset, Index size) {
      const double t = distances_[i];
      const double slope = t > 0 ? weights_[i] / std::max(t, smoothing_) : 0;
      for (Index row = offset; row < offset + size; ++row) gradient[row] = slope * excess_[row];
      sum += weights_[i] * gamma(t);
    });
    return sum;
  }

  void update(const MethodStep& step) override {
    measure(step.values);
    const double work = std::abs(view(step.multipliers).dot(excess_));
    const double factor = penalty_growth(max_abs(distances_), work, step.objective, tolerance_);
    for (Index i = 0; i < weights_.size(); ++i) {
      const double t = distances_[i];
      supergradient_[i] = gamma(t);
      const bool grows = t > 0 && t >= kSaturation * smoothing_;
      wanted_[i] = !grows ? 0 : weights_[i] > 0 ? (factor - 1) * weights_[i] : 1;
    }
    step_.apply(step.iteration, supergradient_, wanted_, weights_);

    if (const auto* function = std::get_if<SmoothingFunction>(&schedule_)) {
      const double next = (*function)(step.iteration + 1);
      assume(next >= 0 && next <= smoothing_, "smoothing", "0 <= w_{n+1} <= w_n", next);
      smoothing_ = next;
    } else if (max_abs(distances_) < (step_.geometric() ? kSaturation : 1) * smoothing_) {
      // Every weight exceeds its multiplier, so the violation that is left is the rounding's.
      smoothing_ = std::max(smoothing_ / factor, std::min(smoothing_, kFinestRounding));
    }
  }

  double penalty() const override { return max_abs(weights_); }

  bool raise_penalty(double factor) override {
    for (double& weight : Output(weights_)) weight = weight > 0 ? factor * weight : 1;
    return true;
  }

  bool curvature(Input direction, Output product) override {
    cones_->excess_derivative(direction, product);
    for_each_term([&](Index i, Index offset, Index size) {
      term(i).curvature(Input(excess_).subspan(offset, size), product.subspan(offset, size));
    });
    return true;
  }

  bool curvature_diagonal(Output diagonal) override {
    cones_->excess_diagonal(diagonal);
    for_each_term([&](Index i, Index offset, Index size) {
      term(i).curvature_diagonal(Input(excess_).subspan(offset, size),
                                 diagonal.subspan(offset, size));
    });
    return true;
  }

  void describe(MethodTraits& traits) const override {
    traits.allows_scaling = given_weights_.empty() &&
                            std::holds_alternative<std::monostate>(schedule_) && step_.automatic();
    traits.penalty_is_slope = true;
  }
  bool proves_bounds() const override { return true; }

 private:
  static void check_first_smoothing(double smoothing) {
    assume(smoothing > 0 && smoothing < kInfinity, "smoothing", "a finite w_0 > 0", smoothing);
  }

  /// Calls visit(term, its first row, its number of rows).
  template <class Visit>
  void for_each_term(Visit visit) const {
    Index i = 0;
    for (const ConeSet::Block& block : cones_->blocks()) {
      if (!model_of(block.kind).separable()) {
        visit(i++, block.offset, block.size);
        continue;
      }
      for (Index row = 0; row < block.size; ++row) visit(i++, block.offset + row, 1);
    }
  }

  void measure(Input values) {
    cones_->excess(values, excess_);
    for_each_term([&](Index i, Index offset, Index size) {
      distances_[i] = size == 1 ? std::abs(excess_[offset]) : excess_.segment(offset, size).norm();
    });
  }

  double gamma(double t) const {
    return t < smoothing_ ? 0.5 * t * t / smoothing_ : t - 0.5 * smoothing_;
  }

  Radial term(Index i) const {
    const double t = distances_[i];
    if (t >= smoothing_) return {t, weights_[i], 0};
    return {0, 0, weights_[i] / smoothing_};
  }

  std::vector<double> given_weights_;
  Smoothing schedule_;
  DualStep step_;

  ConeSet* cones_ = nullptr;
  double tolerance_ = 0;
  /// (u, v)
  Vector weights_;
  /// w
  double smoothing_ = kFirstSmoothing;
  Vector excess_;
  Vector distances_;
  Vector supergradient_;
  Vector wanted_;
};

}  // namespace

std::unique_ptr<Method> rounded_l1(const RoundedL1Options& options) {
  return std::make_unique<RoundedL1>(options);
}

}  // namespace meritopt
