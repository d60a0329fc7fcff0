#include "cones/nonsymmetric/local_frame.hpp"

#include <cmath>

namespace meritopt {
namespace {

Triple times(const Triple& a, const Triple& b) { return {a[0] * b[0], a[1] * b[1], a[2] * b[2]}; }

}  // namespace

bool LocalFrame::assign(const Shape3& shape, const Triple& s, double parameter) {
  first_ = shape.first_positive();
  second_ = first_ + 1;
  free_ = (first_ + 2) % 3;
  if (!(s[first_] > 0 && s[second_] > 0)) return false;
  terms_ = shape.terms(s, parameter);
  reciprocals_ = {};
  for (const int i : {first_, second_}) reciprocals_[i] = 1 / s[i];
  inverse_ = times(terms_.weights, reciprocals_);
  for (int j = 0; j < terms_.count; ++j) {
    if (!(terms_.gaps[j] > 0)) return false;
    terms_.gap_gradients[j] = (1 / terms_.gaps[j]) * terms_.gap_gradients[j];
    inverse_ = inverse_ + terms_.gap_gradients[j];
  }
  factor();
  return inverse_pivots_.finite() && rows_[0].finite() && rows_[1].finite() && rows_[2].finite();
}

// H is a sum of squares. Only the gaps' gradients reach the free entry, and a rotation leaves one
// that does. The determinant of the rest is a sum of squares too, so nothing cancels.
void LocalFrame::factor() {
  Triple rest;
  double bending = terms_.curvature / terms_.gaps[0];
  rows_[0] = terms_.gap_gradients[0];
  if (terms_.count == 2) {
    const auto& [a, b] = terms_.gap_gradients;
    const double radius = length({a[free_], b[free_], 0});
    rows_[0] = (a[free_] / radius) * a + (b[free_] / radius) * b;
    rest = (a[free_] / radius) * b - (b[free_] / radius) * a;
    bending += terms_.curvature / terms_.gaps[1];
  }
  // In units of the two positive entries.
  const double w1 = terms_.weights[first_];
  const double w2 = terms_.weights[second_];
  const double b1 = terms_.bend[first_] / reciprocals_[first_];
  const double b2 = terms_.bend[second_] / reciprocals_[second_];
  const double r1 = rest[first_] / reciprocals_[first_];
  const double r2 = rest[second_] / reciprocals_[second_];
  const double h11 = bending * b1 * b1 + r1 * r1;
  const double h22 = bending * b2 * b2 + r2 * r2;
  const double area = b1 * r2 - b2 * r1;
  const double determinant = w1 * w2 + w1 * h22 + w2 * h11 + bending * area * area;
  const double pivot = std::sqrt(w1 + h11);
  rows_[1] = rows_[2] = {};
  rows_[1][first_] = pivot * reciprocals_[first_];
  rows_[1][second_] = (bending * b1 * b2 + r1 * r2) / pivot * reciprocals_[second_];
  rows_[2][second_] = std::sqrt(determinant) / pivot * reciprocals_[second_];
  inverse_pivots_ = {1 / rows_[0][free_], 1 / rows_[1][first_], 1 / rows_[2][second_]};
}

Triple LocalFrame::third_derivative(const Triple& a, const Triple& b) const {
  const Triple relative = times(a, reciprocals_);
  const Triple& bend = terms_.bend;
  const Triple bend_change = -1 * times(bend, relative);
  const double bend_a = dot(bend, a);
  const double bend_b = dot(bend, b);
  Triple sum =
      -2 * times(times(terms_.weights, reciprocals_), times(relative, times(b, reciprocals_)));
  for (int j = 0; j < terms_.count; ++j) {
    const Triple& normal = terms_.gap_gradients[j];
    const double bending = terms_.curvature / terms_.gaps[j];
    const double normal_a = dot(normal, a);
    const double normal_b = dot(normal, b);
    const double along_bend = (dot(terms_.curvature_rate, a) - normal_a) * bend_b -
                              bend_a * normal_b + dot(bend_change, b);
    sum = sum - (2 * normal_a * normal_b + bending * bend_a * bend_b) * normal +
          bending * (along_bend * bend + bend_b * bend_change);
  }
  return sum;
}

Triple LocalFrame::primal_in(const Triple& ds) const {
  return {dot(rows_[0], ds), dot(rows_[1], ds), dot(rows_[2], ds)};
}

Triple LocalFrame::primal_out(const Triple& v) const {
  Triple ds;
  const double second = ds[second_] = v[2] * inverse_pivots_[2];
  const double first = ds[first_] = (v[1] - rows_[1][second_] * second) * inverse_pivots_[1];
  ds[free_] = (v[0] - rows_[0][first_] * first - rows_[0][second_] * second) * inverse_pivots_[0];
  return ds;
}

Triple LocalFrame::dual_in(const Triple& dz) const {
  const double v0 = dz[free_] * inverse_pivots_[0];
  const double v1 = (dz[first_] - rows_[0][first_] * v0) * inverse_pivots_[1];
  return {v0, v1,
          (dz[second_] - rows_[0][second_] * v0 - rows_[1][second_] * v1) * inverse_pivots_[2]};
}

}  // namespace meritopt
