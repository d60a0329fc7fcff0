// The limited-memory BFGS matrix in compact form (Byrd, Nocedal and Schnabel):
//   B = theta I - V N^-1 V',  V = [Y S],  N = [-I, L'/theta; L/theta, S'S/theta],
// where each pair is scaled to s'y = 1 and L is the part of S'Y below the diagonal.
#pragma once

#include <vector>

#include "linalg/pivoted_ldl.hpp"
#include "linalg/vector.hpp"

namespace meritopt {

/// V is stored by columns, each (y, s) pair side by side in a ring of slots. Vectors of length
/// `width` are in that order. The variables are split into free ones (F) and fixed ones (A), and
/// the products of V over each part are kept up to date.
class LbfgsbMatrix {
 public:
  void reserve(Index variables, Index memory);
  /// Drops all pairs, and keeps theta.
  void clear();

  Index pairs() const { return pairs_; }
  Index width() const { return 2 * pairs_; }
  double theta() const { return theta_; }
  void set_theta(double theta) { theta_ = theta; }
  /// Row i of V. Valid until the next call of any member.
  Input row(Index i);

  /// Stores the pair (step * direction, change), whose product is `curvature` > 0, in place of the
  /// oldest. The same pass over V gives product = V' v.
  void push(double step, const Vector& direction, const Vector& change, double curvature,
            const Vector& v, Vector& product);
  /// product = V' v, or V_F' v_F.
  void transposed_product(const Vector& v, bool free_only, Vector& product);
  /// out = (V u + v) / theta, on as many rows as `out` has, from row `first` on.
  void combine(const Vector& u, const Vector& v, Index first, Output out);

  bool is_free(Index i) const { return free_[i] != 0; }
  /// Makes free the variables with a positive mark, and fixes the others.
  void split(const Vector& marks);

  /// Prepares `whiten`. False if rounding has made B indefinite.
  bool factor_middle();
  /// Maps v to z so that v' N^-1 w = middle(z(v), z(w)).
  void whiten(const double* v, Vector& z) const;
  double middle(const Vector& a, const Vector& b) const;

  /// Solves (theta N - V_F'V_F) u = v in place. False if that matrix is singular.
  bool solve_reduced(Vector& v);

 private:
  /// The slot of the pair with `rank` older ones.
  Index slot(Index rank) const { return slots_[rank]; }
  Panel chunk(Index first);
  double* mask(Panel part, const double* v, bool free);
  void add_products(Panel part, const double* v, bool free, double* sum);
  void move_row(Index i);
  void recompute_products();
  bool solve_triangular(Vector& v);

  Index variables_ = 0;
  Index memory_ = 0;
  Index pairs_ = 0;
  double theta_ = 1;
  Matrix history_;
  std::vector<Index> slots_;
  std::vector<unsigned char> free_;
  std::vector<int> changed_;

  /// Column j is V_F' y_j, V_A' s_j and V' s_j. Only entries of pairs no newer than j are valid.
  Matrix free_y_;
  Matrix fixed_s_;
  Matrix all_s_;
  /// The largest that |y_j|^2 over F has been, which sets the rounding error of its column.
  Vector peaks_;

  /// L' and the Cholesky factor (transposed, with its diagonal inverted) of theta S'S + L L'.
  Matrix lower_;
  Matrix cholesky_;
  PivotedLdl reduced_;
  Vector work_;
  /// A chunk of a vector without its fixed entries, and one without its free entries.
  Matrix masked_;
};

}  // namespace meritopt
