// The scaling is that of Dahl and Andersen (2022): the barrier's Hessian, updated as in BFGS so
// that V s = z and V z^-1 = s^-1. It is held as three vectors u, with V^-1 = sum of u u'.
#include "cones/nonsymmetric/nonsymmetric_block.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "cones/nonsymmetric/local_frame.hpp"

namespace meritopt {
namespace {

// A pair nearer than this to the central path, in the local frame, has only the first condition.
constexpr double kCentral = 1e-3;
// Step limits are sought up to this length, and found to this share of themselves.
constexpr double kLongestStep = 1.25;
constexpr double kBoundaryAccuracy = 1e-3;
constexpr int kMostLimitSteps = 60;
// A margin below this share of the entries would be rounded away.
constexpr double kLeastMargin = 1e-13;

class NonsymmetricBlock final : public KeptBlock {
 public:
  NonsymmetricBlock(const Shape3& shape, bool dense)
      : shape_(shape), first_(shape.first_positive()), dense_(dense) {}

  void set_parameter(double parameter) override { parameter_ = parameter; }

  void push_inside(double* v, double margin) override {
    const Triple offset = std::max(margin, kLeastMargin * Triple(v).largest()) * shape_.center();
    const Split parts = shape_.split(Triple(v) - offset, parameter_);
    if (parts.polar.largest() > 0) (parts.inside + offset).store(v);
  }

  void push_inside_dual(double* v, double margin) override {
    const Triple offset = std::max(margin, kLeastMargin * Triple(v).largest()) * shape_.center();
    const Split parts = shape_.split(offset - Triple(v), parameter_);
    if (parts.inside.largest() > 0) (offset - parts.polar).store(v);
  }

  void center_dual(const double* s, double barrier, double* z) override {
    LocalFrame frame;
    frame.assign(shape_, Triple(s), parameter_);
    (barrier * frame.inverse()).store(z);
  }

  double barrier_value(const double* s) override {
    constexpr double kOutside = std::numeric_limits<double>::infinity();
    if (!(s[first_] > 0 && s[first_ + 1] > 0)) return kOutside;
    const BarrierTerms terms = shape_.terms(Triple(s), parameter_);
    double value = 0;
    for (const int i : {first_, first_ + 1}) value -= terms.weights[i] * std::log(s[i]);
    for (int j = 0; j < terms.count; ++j) {
      if (!(terms.gaps[j] > 0)) return kOutside;
      value -= std::log(terms.gaps[j]);
    }
    return value;
  }

  bool scale(const double* user_s, const double* user_z, double inverse_penalty) override {
    inverse_penalty_ = inverse_penalty;
    s_ = Triple(user_s);
    z_ = Triple(user_z);
    if (!frame_.assign(shape_, s_, parameter_)) return false;
    primal_margin_ = margin(s_);
    dual_margin_ = margin(shape_.from_dual(z_, parameter_));
    if (!(dual_margin_ > 0)) return false;

    // In the local frame s^-1 is s, and z is measured in units of the mean product.
    const Triple s = frame_.primal_in(s_);
    Triple z = frame_.dual_in(z_);
    const double squares = dot(s, s);
    product_ = dot(s, z) / squares;
    if (!(product_ > 0)) return false;
    z = (1 / product_) * z;
    const Triple dz = z - s;
    deviation_ = length(dz);
    least_product_ = product_;
    Triple ds = dz;
    if (deviation_ > kCentral) {
      const Triple inverse = product_ * frame_.primal_in(shape_.dual_inverse(z_, parameter_));
      least_product_ /= std::max(1.0, dot(inverse, s) / squares);
      ds = s - inverse;
    }
    set_axes(s, z, ds);
    return axes_[0].finite() && axes_[1].finite() && axes_[2].finite();
  }

  double centrality_error(double barrier) override {
    return std::abs(product_ - barrier) + product_ * deviation_;
  }
  double least_product() const override { return least_product_; }
  double barrier_slope(const double* ds) override { return dot(frame_.inverse(), Triple(ds)); }

  // The higher-order term is -B'''[ds, H^-1 dz] / 2, which is Mehrotra's in a symmetric cone.
  void set_target(double barrier, bool correct) override {
    Triple target = barrier * frame_.inverse() - z_;
    if (correct) {
      target = target + 0.5 * frame_.third_derivative(ds_, frame_.primal_out(frame_.dual_in(dz_)));
    }
    target_ = on_axes(target);
  }

  void right_hand_side(const double* residual, const double* y, double* out) override {
    (from_axes(target_ + on_axes(Triple(y) + z_)) - Triple(residual)).store(out);
  }

  // ds follows from the linear equation and from complementarity alike. As in the second-order
  // cone, the first gives its part along V^-1's leading direction, and the second the rest.
  void recover(const double* jacobian_step, const double* residual, const double* y, double* dy,
               double* ds, double* dz) override {
    dz_ = -1 * (Triple(y) + z_) - Triple(dy);
    ds_ = from_axes(target_ - on_axes(dz_));
    if (stretch_ > 1) {
      const Triple linear =
          Triple(jacobian_step) + Triple(residual) - inverse_penalty_ * Triple(dy);
      ds_ = ds_ + (dot(leading_, linear - ds_) / dot(leading_, leading_)) * leading_;
    }
    ds_.store(ds);
    dz_.store(dz);
  }

  void replace_step(const double* ds, const double* dz) override {
    ds_ = Triple(ds);
    dz_ = Triple(dz);
  }

  StepLimits step_limits() override {
    return {limit_along(s_, ds_, primal_margin_),
            limit_along(shape_.from_dual(z_, parameter_), shape_.from_dual(dz_, parameter_),
                        dual_margin_)};
  }

  void add_positions(const int* unknowns, std::vector<signed char>& signs, std::vector<int>& rows,
                     std::vector<int>& columns) const override {
    const auto add = [&](int a, int b) {
      rows.push_back(std::max(a, b));
      columns.push_back(std::min(a, b));
    };
    for (int j = 0; j < 3; ++j) {
      for (int i = j; i < 3; ++i) add(unknowns[i], unknowns[j]);
    }
    if (dense_) return;
    const auto extra = static_cast<int>(signs.size());
    signs.push_back(1);
    for (int i = 0; i < 3; ++i) add(extra, unknowns[i]);
    add(extra, extra);
  }

  void fill(double* values) override {
    std::array<Triple, 3> parts = axes_;
    double moved = 0;
    if (!dense_) {
      // The rows keep as much of the leading part as makes it no larger than the others.
      double rest = 0;
      for (int k = 0; k < 3; ++k) {
        parts[k] = axes_[k] - leading_weights_[k] * leading_;
        rest += dot(parts[k], parts[k]);
      }
      const double kept = std::min(1.0, rest / dot(leading_, leading_));
      for (int k = 0; k < 3; ++k) {
        parts[k] = parts[k] + std::sqrt(kept) * leading_weights_[k] * leading_;
      }
      moved = std::sqrt(1 - kept);
    }
    for (int j = 0; j < 3; ++j) {
      for (int i = j; i < 3; ++i) {
        double entry = i == j ? inverse_penalty_ : 0;
        for (const Triple& part : parts) entry += part[i] * part[j];
        *values++ = -entry;
      }
    }
    if (dense_) return;
    (moved * leading_).store(values);
    values[3] = 1;
  }

 private:
  /// Positive just inside the cone.
  double margin(const Triple& v) const {
    return v[first_] > 0 && v[first_ + 1] > 0 ? shape_.margin(v, parameter_) : 0;
  }

  Triple on_axes(const Triple& v) const {
    return {dot(axes_[0], v), dot(axes_[1], v), dot(axes_[2], v)};
  }
  Triple from_axes(const Triple& weights) const {
    return weights[0] * axes_[0] + weights[1] * axes_[1] + weights[2] * axes_[2];
  }

  // In the local frame, V is to take s to z, and ds to z - s.
  void set_axes(const Triple& s, const Triple& z, Triple ds) {
    const double squares = dot(s, s);
    const auto beside_z = [&](const Triple& v) { return v - (dot(v, z) / squares) * s; };
    ds = beside_z(ds);
    const double curvature = dot(ds, z - s);
    if (deviation_ > kCentral && curvature > 0) {
      const Triple normal = unit(cross(s, z));
      axes_[1] = (1 / std::sqrt(curvature)) * ds;
      axes_[2] = (1 / dot(normal, unit(cross(s, ds)))) * normal;
    } else {
      const Triple across = unit(cross(s, std::abs(s[0]) < 1 ? Triple(1, 0, 0) : Triple(0, 1, 0)));
      axes_[1] = beside_z(across);
      axes_[2] = beside_z(unit(cross(s, across)));
    }
    const double size = 1 / std::sqrt(product_);
    axes_[0] = (size / std::sqrt(squares)) * s_;
    for (const int k : {1, 2}) axes_[k] = size * frame_.primal_out(axes_[k]);

    // One step of the power method, from the row of V^-1 with the largest diagonal.
    Triple weights;
    stretch_ = 0;
    for (int i = 0; i < 3; ++i) {
      const Triple row(axes_[0][i], axes_[1][i], axes_[2][i]);
      if (dot(row, row) <= stretch_) continue;
      stretch_ = dot(row, row);
      weights = row;
    }
    leading_weights_ = unit(weights);
    leading_ = from_axes(leading_weights_);
  }

  // The margin is concave along the step, so a chord's root lies inside, and that of a secant
  // through two points on one side lies outside.
  double limit_along(const Triple& v, const Triple& step, double inner_margin) const {
    double high = kLongestStep;
    for (const int i : {first_, first_ + 1}) {
      if (v[i] + high * step[i] <= 0) high = -(1 - kBoundaryAccuracy) * v[i] / step[i];
    }
    double outer_margin = margin(v + high * step);
    if (outer_margin > 0) return high;
    double low = 0;
    for (int k = 0; k < kMostLimitSteps; ++k) {
      const double chord = low + (high - low) * inner_margin / (inner_margin - outer_margin);
      if (!(high - chord > kBoundaryAccuracy * high)) return std::isfinite(chord) ? chord : low;
      const double trial = chord + (k == 0 ? 0.5 : 0.3) * (high - chord);
      const double value = margin(v + trial * step);
      if (value > 0) {
        const double beyond = trial + (trial - low) * value / (inner_margin - value);
        if (value < inner_margin && beyond - trial <= kBoundaryAccuracy * trial) return trial;
        low = trial;
        inner_margin = value;
      } else {
        const double beyond = trial - (high - trial) * value / (outer_margin - value);
        if (outer_margin < value && beyond - chord <= kBoundaryAccuracy * chord) return chord;
        high = trial;
        outer_margin = value;
      }
    }
    return low;
  }

  const Shape3& shape_;
  int first_;
  bool dense_;
  double parameter_ = 0;
  double inverse_penalty_ = 0;

  Triple s_;
  Triple z_;
  double primal_margin_ = 0;
  double dual_margin_ = 0;
  LocalFrame frame_;
  /// <s, z> / 3, and the length of z / that - s^-1 in the local frame.
  double product_ = 0;
  double deviation_ = 0;
  double least_product_ = 0;
  std::array<Triple, 3> axes_;
  /// V^-1's largest diagonal entry, and its part of rank one that holds all of that row, as a
  /// vector and as a unit combination of the axes.
  double stretch_ = 0;
  Triple leading_;
  Triple leading_weights_;

  /// The target less z, on the axes.
  Triple target_;
  Triple ds_;
  Triple dz_;
};

}  // namespace

std::unique_ptr<KeptBlock> make_nonsymmetric_block(const Shape3& shape, bool dense) {
  return std::make_unique<NonsymmetricBlock>(shape, dense);
}

}  // namespace meritopt
