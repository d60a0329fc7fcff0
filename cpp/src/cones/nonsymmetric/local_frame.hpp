// The derivatives of a nonsymmetric cone's barrier at one point. Near the boundary, its Hessian H
// has eigenvalues of 1, 1 / gap and 1 / gap^2, so it is held only as a triangular factor, H = R'R.
// In the coordinates R s and R^-T z it is the identity.
#pragma once

#include <array>

#include "cones/nonsymmetric/shape.hpp"

namespace meritopt {

class LocalFrame {
 public:
  /// False unless s is inside the cone.
  bool assign(const Shape3& shape, const Triple& s, double parameter);

  /// -grad B(s)
  const Triple& inverse() const { return inverse_; }
  /// The derivative of H b along a.
  Triple third_derivative(const Triple& a, const Triple& b) const;

  /// R ds, and its inverse.
  Triple primal_in(const Triple& ds) const;
  Triple primal_out(const Triple& v) const;
  /// R^-T dz
  Triple dual_in(const Triple& dz) const;

 private:
  void factor();

  /// Each gap's gradient is divided by the gap.
  BarrierTerms terms_;
  Triple inverse_;
  /// 1 / s on the two positive entries, and 0 on the third.
  Triple reciprocals_;
  /// The entry that may have any sign, and the two positive ones: R is triangular in this order.
  int free_ = 0;
  int first_ = 1;
  int second_ = 2;
  std::array<Triple, 3> rows_;
  /// Of R's diagonal.
  Triple inverse_pivots_;
};

}  // namespace meritopt
