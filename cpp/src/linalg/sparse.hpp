// Compressed sparse columns, with the pattern kept apart from the values.
#pragma once

#include <vector>

#include "meritopt/span.hpp"

namespace meritopt {

struct Pattern {
  Index rows = 0;
  Index columns = 0;
  /// Column j holds entries start[j] to start[j + 1] - 1, with rows ascending.
  std::vector<int> start{0};
  std::vector<int> row;

  Index size() const { return static_cast<Index>(row.size()); }
  /// The entry at (i, j), or -1.
  int find(int i, int j) const;
};

/// The pattern of a list of positions. slots[k] becomes the entry that position k falls on;
/// a position with a negative row is left out and gets -1.
void compress(Index rows, Index columns, Span<const int> row_of, Span<const int> column_of,
              Pattern& pattern, std::vector<int>& slots);

/// y += A x
void add_product(const Pattern& a, Input values, Input x, Output y);
/// y += A' x
void add_transposed_product(const Pattern& a, Input values, Input x, Output y);
/// y += A x, for a symmetric A of which one triangle is stored.
void add_symmetric_product(const Pattern& a, Input values, Input x, Output y);
/// The share of that product which the stored columns from `from` to `to` - 1 give.
void add_symmetric_columns(const Pattern& a, Input values, Input x, Output y, Index from, Index to);

}  // namespace meritopt
