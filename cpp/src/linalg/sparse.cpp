#include "linalg/sparse.hpp"

#include <algorithm>
#include <cstdint>
#include <numeric>

namespace meritopt {

int Pattern::find(int i, int j) const {
  const auto last = row.begin() + start[j + 1];
  const auto place = std::lower_bound(row.begin() + start[j], last, i);
  return place != last && *place == i ? static_cast<int>(place - row.begin()) : -1;
}

void compress(Index rows, Index columns, Span<const int> row_of, Span<const int> column_of,
              Pattern& pattern, std::vector<int>& slots) {
  const int count = static_cast<int>(row_of.size());
  std::vector<int> end(columns + 1, 0);
  for (int k = 0; k < count; ++k) {
    if (row_of[k] >= 0) ++end[column_of[k] + 1];
  }
  std::partial_sum(end.begin(), end.end(), end.begin());
  std::vector<int> order(end[columns]);
  for (int k = 0; k < count; ++k) {
    if (row_of[k] >= 0) order[end[column_of[k]]++] = k;
  }

  pattern.rows = rows;
  pattern.columns = columns;
  pattern.start.assign(columns + 1, 0);
  pattern.row.clear();
  pattern.row.reserve(order.size());
  slots.assign(count, -1);
  const auto by_row = [&](int a, int b) { return row_of[a] < row_of[b]; };
  std::vector<std::int64_t> keys;
  auto first = order.begin();
  for (Index j = 0; j < columns; ++j) {
    const auto last = order.begin() + end[j];
    if (!std::is_sorted(first, last, by_row)) {
      // With the row in its upper half, a key is compared without a look-up.
      keys.clear();
      for (auto k = first; k != last; ++k) keys.push_back(std::int64_t{row_of[*k]} << 32 | *k);
      std::sort(keys.begin(), keys.end());
      std::transform(keys.begin(), keys.end(), first,
                     [](std::int64_t key) { return static_cast<int>(key & 0xffffffff); });
    }
    for (int previous = -1; first != last; ++first) {
      if (row_of[*first] != previous) pattern.row.push_back(previous = row_of[*first]);
      slots[*first] = static_cast<int>(pattern.size()) - 1;
    }
    pattern.start[j + 1] = static_cast<int>(pattern.size());
  }
}

void add_product(const Pattern& a, Input values, Input x, Output y) {
  for (Index j = 0; j < a.columns; ++j) {
    const double factor = x[j];
    for (int k = a.start[j]; k < a.start[j + 1]; ++k) y[a.row[k]] += values[k] * factor;
  }
}

void add_transposed_product(const Pattern& a, Input values, Input x, Output y) {
  for (Index j = 0; j < a.columns; ++j) {
    double sum = 0;
    for (int k = a.start[j]; k < a.start[j + 1]; ++k) sum += values[k] * x[a.row[k]];
    y[j] += sum;
  }
}

void add_symmetric_product(const Pattern& a, Input values, Input x, Output y) {
  add_symmetric_columns(a, values, x, y, 0, a.columns);
}

void add_symmetric_columns(const Pattern& a, Input values, Input x, Output y, Index from,
                           Index to) {
  for (Index j = from; j < to; ++j) {
    int first = a.start[j];
    int last = a.start[j + 1];
    if (first == last) continue;
    const double factor = x[j];
    double sum = 0;
    if (a.row[first] == j) {
      sum = values[first++] * factor;
    } else if (a.row[last - 1] == j) {
      sum = values[--last] * factor;
    }
    for (int k = first; k < last; ++k) {
      sum += values[k] * x[a.row[k]];
      y[a.row[k]] += values[k] * factor;
    }
    y[j] += sum;
  }
}

}  // namespace meritopt
