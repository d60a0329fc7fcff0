// The innermost loops of the supernodal factorisation. Like kernels.cpp, panel_kernels.cpp is
// compiled once for each instruction set. Nothing is packed, so small panels are served well too.
#pragma once

#include "linalg/dense.hpp"

namespace meritopt {

/// No update comes from more columns than this.
inline constexpr Index kWidestPanel = 128;

/// The first `columns` columns of l D l', from the diagonal down.
struct PanelUpdate {
  Panel l;
  /// The first entry of D. The others follow it on a diagonal, l.stride + 1 apart.
  const double* pivots;
  Index columns;
  /// The rising positions of l's rows among the target's rows and columns. Null means 0, 1, ...
  const int* places;
};

struct PanelKernels {
  /// Subtracts the update. Entries above the target's diagonal may be overwritten with scratch.
  void (*subtract)(const PanelUpdate& update, Panel target);
  /// x = L^-1 x and x = L^-T D^-1 x for the columns of a factored panel. x has l.rows entries.
  void (*forward)(Panel l, double* x);
  void (*backward)(Panel l, double* x);
  /// sums[k] += pairs' vectors[k] for k < 4, in one pass over an even number of columns.
  void (*add_pair_products)(Panel pairs, const double* const* vectors, double* const* sums);
};

extern const PanelKernels kBaselinePanelKernels;
extern const PanelKernels kAvx2PanelKernels;

/// The fastest table that this CPU can run.
const PanelKernels& panel_kernels();

}  // namespace meritopt
