// The blocks of K that have a barrier B, as a Newton solver sees them: a slack s inside each cone,
// a dual z inside the dual cone, and a scaling V of the pair, with V s = z. Below, s^-1 stands for
// -grad B(s), which in a symmetric cone is the inverse of s.
//
// With the multiplier y near -z, the Newton equations of a block are
//   J dx - ds - dy / c = -residual,    y + dy = -(z + dz) = V ds - p,
// where the target p is barrier * s^-1, less a second-order term in a corrector. Eliminating ds,
//   J dx - (V^-1 + 1/c) dy = -residual + V^-1 (y + p).
// Kept blocks have these rows in the linear system. The others are eliminated from it, and
// add J' (V^-1 + 1/c)^-1 J to the variables' block.
//
// Every vector of rows below spans all of K. Separable rows are neither read nor written.
#pragma once

#include <memory>
#include <vector>

#include "cones/barrier_block.hpp"
#include "cones/cone_barrier.hpp"
#include "cones/product_cone.hpp"
#include "linalg/dense.hpp"
#include "linalg/resources.hpp"
#include "linalg/sparse.hpp"

namespace meritopt {

class BarrierCones {
 public:
  BarrierCones();
  ~BarrierCones();

  /// Allocates nothing if the blocks are those of the last call. Unless `finite_penalty`,
  /// eliminated blocks take 1/c as 0 whatever they are told, and `analyse` must come before
  /// the scaling: it gives their fast one to the blocks that gain from it. Then the three functions
  /// at the end take the places of `scale`, `recover` and `replace_step`.
  void assign(const ProductCone& cones, const Resources& resources, bool finite_penalty = true);
  /// The barrier's degree: <s, z> = degree * barrier on the central path. 0 without blocks.
  double degree() const;

  /// Moves each block of v, if need be, so that v - margin * (the central point) is in the cone.
  void push_inside(Output v, double margin);
  /// The same for the dual cones.
  void push_inside_dual(Output v, double margin);
  /// z = barrier * s^-1
  void center_dual(Input s, double barrier, Output z);
  /// The barrier function B(s), whose gradient is -s^-1. Infinite outside the cones.
  double barrier_value(Input s);

  /// Computes V. False if rounding has left s or z outside. 1/c may be 0.
  bool scale(Input s, Input z, double inverse_penalty);
  /// How far the scaled pair is from the central path. In a symmetric cone, it is the largest
  /// |eigenvalue of (s o z) - barrier|.
  double centrality_error(double barrier) const;
  /// The least, over the cones that are not symmetric, of degree / <s^-1, z^-1>. It is the barrier
  /// parameter on the central path, and falls to 0 at the boundary. Infinite without such cones.
  double least_product() const;
  /// <s^-1, ds>, the barrier function's rate of decrease along ds.
  double barrier_slope(Input ds);

  /// The cones' part of the lower triangle of the linear system. Unknown j < n is variable j; row i
  /// of a kept block is unknown unknown_of_row[i]; extra unknowns, for the low-rank terms
  /// of large blocks, are numbered from signs.size() on, and the sign of each one's pivot is
  /// appended to `signs`. Appends the positions (row >= column; repeats are summed) of -(V^-1 +
  /// 1/c) on kept blocks and of the eliminated blocks' Schur complement. The caller adds J's own
  /// entries. With `dense_variables`, the Schur complement gets no positions and goes to `fill`'s
  /// panel.
  void analyse(const Pattern& jacobian, Span<const int> unknown_of_row, bool dense_variables,
               std::vector<signed char>& signs, std::vector<int>& rows, std::vector<int>& columns);
  /// Writes the values at those positions, in order. With `dense_variables`, adds the Schur
  /// complement to the lower triangle of the n x n panel.
  void fill(Input jacobian, Output values, Panel variables);

  /// Sets the target p = barrier * s^-1. With `correct`, subtracts the higher-order term of
  /// the step last recovered.
  void set_target(double barrier, bool correct);
  /// The right-hand side. On kept rows, out = -residual + V^-1 (y + p). On eliminated rows,
  /// out = (V^-1 + 1/c)^-1 times that: add J' out to the variables' right-hand side. Entries that
  /// J' does not read may be left zero.
  void right_hand_side(Input residual, Input y, Output out);
  /// Completes the step from J dx and the arguments of the last `right_hand_side`. dy comes in on
  /// kept rows and goes out on eliminated rows.
  void recover(Input jacobian_step, Input residual, Input y, Output dy, Output ds, Output dz);
  /// Multiplies v's eliminated rows by (V^-1 + 1/c)^-1, which takes a change of J dx to that of dy.
  void respond(Output v);
  /// Replaces the step last recovered, after the caller has changed it.
  void replace_step(Input ds, Input dz);
  /// How far s and z can go along the step last recovered and stay inside. May be infinite.
  /// Limits well beyond a full step may be understated.
  StepLimits step_limits();

  // For a solver that keeps y = -z. Fast blocks read y, ds and dy where they lie, so these must
  // stay until they are replaced. Each `set_target` is followed by one `right_hand_side`, and
  // nothing else uses ProductCone::scratch from there to `complete`.
  bool scale_at(Input s, Input y, double inverse_penalty);
  /// ds comes in as J dx.
  void complete(Input residual, Input y, Output dy, Output ds);
  void adopt_step(Input ds, Input dy);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// What the eliminated blocks would cost, before anything is allocated for them.
SchurCost schur_cost(const ProductCone& cones, const Pattern& jacobian, bool finite_penalty);

}  // namespace meritopt
