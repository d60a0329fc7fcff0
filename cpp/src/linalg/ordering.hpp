// The symbolic side of a sparse factorisation: the order of elimination and the shape of L.
#pragma once

#include <vector>

#include "linalg/backend.hpp"
#include "linalg/sparse.hpp"

namespace meritopt {

/// Eigen's approximate minimum degree order for a symmetric matrix, given by the positions of one
/// triangle, every diagonal one among them. Positions with a negative row are left out. Returns
/// each unknown's place in the order.
std::vector<int> minimum_degree(const Backend& backend, Index order, Span<const int> rows,
                                Span<const int> columns);

struct EliminationTree {
  /// -1 at a root.
  std::vector<int> parent;
  /// Entries below the diagonal in each column of L.
  std::vector<int> count;
  double entries = 0;
  double flops = 0;
  /// The first column of each supernode, and then the order.
  std::vector<int> supernodes;
  /// The first column of each part, a run of whole subtrees, and then that of the columns above.
  std::vector<int> parts{0};
};

/// From the upper triangle. Once L has more than `entry_limit` entries it stops, incomplete.
EliminationTree elimination_tree(const Backend& backend, const Pattern& upper, double entry_limit);

/// Renumbers the tree so that columns with nearly the same pattern are neighbours, and lists these
/// runs, none wider than `widest`, as its supernodes. Returns each column's new number.
std::vector<int> form_supernodes(EliminationTree& tree, int widest);

/// Renumbers a large tree so that a few parts of like work come first, and lists them. Returns each
/// column's new number, or nothing if too much would be left above them.
std::vector<int> form_parts(EliminationTree& tree);

}  // namespace meritopt
