// The Schur complement squares the condition of the scaled data, so near a solution its factor is
// only a preconditioner. Conjugate directions, built from the eliminated blocks' own products,
// remove what a step leaves of the dual equation. The other equations hold for every such
// direction.
#pragma once

#include "algorithms/path/iterate.hpp"
#include "kkt/kkt_system.hpp"

namespace meritopt {

/// The size of a residual of the dual equation, in units of what the stop test would accept. It
/// counts entry by entry, and through x in the duality gap.
struct DualNorm {
  Vector entry_weights;
  Vector gap_weights;

  double operator()(const Vector& residual) const {
    return std::max(entry_weights.cwiseProduct(residual).norm(),
                    std::abs(gap_weights.dot(residual)));
  }
};

class Refinement {
 public:
  /// All four outlive it. `diagonal` is the variables' diagonal of the system.
  void assign(const AffineProblem& problem, BarrierCones& cones, KktSystem& kkt,
              const Vector& diagonal);
  /// Directions are kept from one step to the next until the matrix changes.
  void forget() { count_ = 0; }
  /// The rows that are not eliminated.
  const std::vector<int>& kept_rows() const { return kept_rows_; }

  /// Changes step.x, step.y and step.slack until (H + diagonal) dx + J'dy is within `enough` of
  /// `target`, or as near as it gets. `accuracy` is for each solve with the factor.
  /// False if it changed nothing.
  bool run(const Vector& target, const DualNorm& norm, double enough, double accuracy,
           PathIterate& step);

 private:
  void apply(const Vector& dx, const Vector& dy, Vector& out) const;
  void find_defect(const Vector& target, const Vector& dx, const Vector& dy);
  bool add_direction(double accuracy);
  Index combine(const DualNorm& norm, double enough, double accuracy);

  const AffineProblem* problem_ = nullptr;
  BarrierCones* cones_ = nullptr;
  KktSystem* kkt_ = nullptr;
  const Vector* diagonal_ = nullptr;
  std::vector<int> kept_rows_;

  /// Directions of unit energy: dx, dy on the kept rows, and the change of the dual equation.
  Matrix steps_;
  Matrix row_steps_;
  Matrix products_;
  Index count_ = 0;
  Vector weights_;

  Vector defect_;
  Vector dx_;
  Vector dy_;
  Vector product_;
};

}  // namespace meritopt
