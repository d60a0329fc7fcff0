// The product of a problem's cones.
#pragma once

#include <memory>
#include <vector>

#include "linalg/resources.hpp"
#include "meritopt/cone.hpp"

namespace meritopt {

/// Bounds and limits of this magnitude count as infinite.
inline constexpr double kInfiniteBound = 1e20;

class ProductCone final : public ConeSet {
 public:
  ProductCone();
  ~ProductCone() override;

  /// Takes the cones of a new solve, which outlive it, as `resources` does. If kinds and sizes are
  /// those of the last call, work space is kept and nothing is allocated. Limits of magnitude 1e20
  /// and more become infinite. Empty cones get no block.
  void assign(Span<const Cone* const> cones, const Resources& resources);
  /// Multiplies each row's limits by its factor. The other cones are invariant under a factor that
  /// is the same across a block.
  void scale_limits(Input factors);
  /// Whether every block is separable, whether every one has a barrier, and whether any is a
  /// matrix. See ConeModel.
  bool separable() const;
  bool has_barrier() const;
  bool has_matrices() const;

  /// Of block b. See ConeModel::parameter.
  double parameter(Index b) const;

  Index size() const override;
  Span<const Block> blocks() const override;
  Input lower() const override;
  Input upper() const override;
  /// The same, but the rows of matrices must not be read. They take no memory until `lower` or
  /// `upper` is called.
  Input interval_lower() const;
  Input interval_upper() const;
  /// A number for each row of a matrix block, for anyone's use until the next projection or
  /// distance.
  Output scratch(const Block& matrix) const;
  void excess(Input value, Output excess) override;
  void excess_derivative(Input direction, Output product) override;
  void excess_diagonal(Output diagonal) override;

  /// Replaces y by the nearest multipliers that K admits. If a stop interrupts it, y is zero, which
  /// is admitted too. `excess_derivative` needs a new call of `excess` afterwards.
  void project_on_polar(Output y);

  /// distances[b] = the Euclidean distance from block b of `value` to its cone, for every block
  /// that is not separable. Cheaper than `excess`, above all inside the cone, and it leaves the
  /// point of `excess_derivative` alone. Given a point `inside` K, huge blocks get their distance
  /// from it.
  void block_distances(Input value, Output distances, Input inside = {});
  /// Whether every block of `value` that is not separable lies in its dual cone. Each must have a
  /// barrier.
  bool in_dual_cones(Input value);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace meritopt
