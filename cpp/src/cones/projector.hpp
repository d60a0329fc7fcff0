// One block of K, as ProductCone uses it.
#pragma once

#include "linalg/backend.hpp"
#include "meritopt/cone.hpp"

namespace meritopt {

/// In `derivative` and `diagonal`, `value` is the one last passed to `excess`. An output never
/// overlaps an input.
class Projector {
 public:
  virtual ~Projector() = default;

  /// Starts a solve: forgets whatever earlier values taught.
  virtual void start(const Cone& /*cone*/, const Backend& /*backend*/) {}
  /// A matrix's block of ProductCone::scratch, before any other call.
  virtual void borrow(Output /*scratch*/) {}
  /// See ConeModel::parameter.
  virtual void set_parameter(double /*parameter*/) {}
  /// excess = value - proj(value)
  virtual void excess(Input value, Output excess) = 0;
  virtual void derivative(Input value, Input direction, Output product) = 0;
  virtual void diagonal(Input value, Output diagonal) = 0;
  /// |excess|, without moving the point of `derivative`.
  virtual double distance(Input value) = 0;
  /// The distance from the dual cone. Only cones with a barrier are asked, and those that are not
  /// their own dual override it.
  virtual double dual_distance(Input value) { return distance(value); }
  /// The nearest multiplier to `value`. By Moreau's decomposition, a cone's excess is the
  /// projection on its polar.
  virtual void project_on_polar(Input value, Output projection) { excess(value, projection); }
};

}  // namespace meritopt
