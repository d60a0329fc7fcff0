#include "cones/psd/psd_columns.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>

namespace meritopt {
namespace {

// A column is treated as a dense matrix on its rows if it fills one in this many of their entries.
constexpr Index kDenseShare = 8;
// A multiplication at scattered positions costs as much as this many in a matrix product.
constexpr Index kScatteredCost = 16;
// Clearing and reading a full product costs as much as this many more columns in its factors.
constexpr Index kProductOverhead = 8;
// Entries may differ from those of a a' by this share, which is rounding.
constexpr double kRankOneTolerance = 1e-15;

}  // namespace

void PsdColumns::analyse(Index order, Index offset, const Pattern& jacobian,
                         Span<const ColumnRange> ranges) {
  order_ = order;
  variables_.clear();
  columns_.clear();
  entries_.clear();
  supports_.clear();
  largest_rank_ = largest_support_ = 0;
  per_row_.assign(order, 0);
  variables_.reserve(ranges.size());
  columns_.reserve(ranges.size());
  Index most_entries = 0;
  for (const ColumnRange& range : ranges) {
    variables_.push_back(range.variable);
    // If its pattern is symmetric.
    const Index count = range.end - range.begin;
    most_entries += (count + std::min(count, order)) / 2;
  }
  entries_.reserve(most_entries);
  std::vector<int> sorted(ranges.size());
  std::iota(sorted.begin(), sorted.end(), 0);
  const auto key = [&](int j) { return std::make_tuple(ranges[j].begin - ranges[j].end, j); };
  std::sort(sorted.begin(), sorted.end(), [&](int a, int b) { return key(a) < key(b); });
  for (const int local : sorted) add_column(local, ranges[local], offset, jacobian);
  number_positions();
  weight_.assign(entries_.size(), 0);
  generators_.resize(supports_.size());
  products_.resize(columns_.size());
}

void PsdColumns::add_column(int local, ColumnRange range, Index offset, const Pattern& jacobian) {
  const auto begin = static_cast<int>(entries_.size());
  const auto support_begin = static_cast<int>(supports_.size());
  const int* first = &jacobian.row[range.begin];
  const int* last = first + (range.end - range.begin);
  std::vector<int>& degree = per_row_;
  for (int source = range.begin; source < range.end; ++source) {
    const auto row = static_cast<int>((jacobian.row[source] - offset) % order_);
    const auto column = static_cast<int>((jacobian.row[source] - offset) / order_);
    const Index image = offset + column + row * order_;
    const int* found = std::lower_bound(first, last, image);
    const bool paired = row != column && found != last && *found == image;
    if (paired && row < column) continue;
    entries_.push_back(
        {row, column, source, paired ? range.begin + static_cast<int>(found - first) : -1});
    for (const int end : {row, column}) {
      if (degree[end]++ == 0) supports_.push_back(end);
    }
  }
  const auto end = static_cast<int>(entries_.size());
  for (int e = begin; e < end; ++e) {
    Entry& entry = entries_[e];
    if (std::tie(degree[entry.spoke], entry.spoke) > std::tie(degree[entry.hub], entry.hub)) {
      std::swap(entry.hub, entry.spoke);
    }
  }
  std::sort(entries_.begin() + begin, entries_.end(), [](const Entry& a, const Entry& b) {
    return std::tie(a.hub, a.spoke) < std::tie(b.hub, b.spoke);
  });
  Index rank = 0;
  for (int e = begin; e < end; ++e) {
    if (e == begin || entries_[e].hub != entries_[e - 1].hub) rank += 2;
  }

  const Index support = static_cast<Index>(supports_.size()) - support_begin;
  for (Index i = 0; i < support; ++i) degree[supports_[support_begin + i]] = 0;
  if (support > 2 && rank > support && (end - begin) * kDenseShare >= support * support) {
    std::sort(supports_.begin() + support_begin, supports_.end());
    rank = support;
    largest_support_ = std::max(largest_support_, support);
  } else {
    supports_.resize(support_begin);
  }
  largest_rank_ = std::max(largest_rank_, rank);
  columns_.push_back({local, begin, end, support_begin, static_cast<int>(supports_.size()), 0, 0});
}

void PsdColumns::number_positions() {
  std::vector<int> number(order_ * order_, -1);
  position_.resize(entries_.size());
  for (std::vector<int>* v : {&position_row_, &position_column_}) {
    v->clear();
    v->reserve(std::min<Index>(order_ * (order_ + 1) / 2, static_cast<Index>(entries_.size())));
  }
  for (auto column = columns_.rbegin(); column != columns_.rend(); ++column) {
    for (int e = column->begin; e < column->end; ++e) {
      const auto [low, high] = std::minmax(entries_[e].hub, entries_[e].spoke);
      int& position = number[high + low * order_];
      if (position < 0) {
        position = static_cast<int>(position_row_.size());
        position_row_.push_back(high);
        position_column_.push_back(low);
      }
      position_[e] = position;
    }
    column->positions = static_cast<int>(position_row_.size());
  }
  samples_.resize(position_row_.size());
}

void PsdColumns::load(Input jacobian) {
  left_.resize(order_ * largest_rank_);
  right_.resize(order_ * largest_rank_);
  compact_.resize(largest_support_ * largest_support_);
  bool changed = false;
  for (std::size_t e = 0; e < entries_.size(); ++e) {
    const Entry& entry = entries_[e];
    const double weight = jacobian[entry.source] + (entry.mirror < 0 ? 0 : jacobian[entry.mirror]);
    changed = changed || weight != weight_[e];
    weight_[e] = weight;
  }
  if (!changed) return;
  for (Column& column : columns_) column.pivot = rank_one_pivot(column);
}

// The column as a dense matrix on the rows that it touches.
Panel PsdColumns::compact(const Column& column) {
  const Panel a = square(compact_.data(), column.support_end - column.support_begin);
  std::fill_n(a.data, a.rows * a.rows, 0.0);
  for (int i = 0; i < a.rows; ++i) per_row_[supports_[column.support_begin + i]] = i;
  for (int e = column.begin; e < column.end; ++e) {
    const int hub = per_row_[entries_[e].hub];
    const int spoke = per_row_[entries_[e].spoke];
    a(spoke, hub) += 0.5 * weight_[e];
    a(hub, spoke) += 0.5 * weight_[e];
  }
  return a;
}

// Takes for a the column of the largest diagonal entry.
double PsdColumns::rank_one_pivot(const Column& column) {
  const Index support = column.support_end - column.support_begin;
  if (2 * Index{column.end - column.begin} != support * (support + 1)) return 0;
  double pivot = 0;
  int row = 0;
  for (int e = column.begin; e < column.end; ++e) {
    if (entries_[e].hub != entries_[e].spoke || std::abs(weight_[e]) <= std::abs(pivot)) continue;
    pivot = weight_[e];
    row = entries_[e].hub;
  }
  if (pivot == 0) return 0;
  for (int i = column.support_begin; i < column.support_end; ++i) per_row_[supports_[i]] = i;
  const auto a = [&](int i) -> double& { return generators_[per_row_[i]]; };
  const auto value = [&](int e) {
    return (entries_[e].hub == entries_[e].spoke ? 1 : 0.5) * weight_[e];
  };
  for (int e = column.begin; e < column.end; ++e) {
    if (entries_[e].hub == row) a(entries_[e].spoke) = value(e);
    if (entries_[e].spoke == row) a(entries_[e].hub) = value(e);
  }
  for (int e = column.begin; e < column.end; ++e) {
    const double error = std::abs(value(e) - a(entries_[e].hub) / pivot * a(entries_[e].spoke));
    if (!(error <= kRankOneTolerance * std::abs(value(e)))) return 0;
  }
  return pivot;
}

Factors PsdColumns::hub_factors(const Column& column, Panel p, Panel q) {
  const Index n = order_;
  Index rank = 0;
  for (int e = column.begin; e < column.end;) {
    const int hub = entries_[e].hub;
    double* left = &left_[rank * n];
    double* right = &right_[rank * n];
    std::copy_n(&q(0, hub), n, right);
    if (entries_[e].spoke == hub && (e + 1 == column.end || entries_[e + 1].hub != hub)) {
      for (Index i = 0; i < n; ++i) left[i] = weight_[e] * p(i, hub);
      ++e;
      ++rank;
      continue;
    }
    std::copy_n(&p(0, hub), n, left + n);
    std::fill_n(left, n, 0.0);
    std::fill_n(right + n, n, 0.0);
    for (; e < column.end && entries_[e].hub == hub; ++e) {
      add_scaled(n, 0.5 * weight_[e], &p(0, entries_[e].spoke), left);
      add_scaled(n, 0.5 * weight_[e], &q(0, entries_[e].spoke), right + n);
    }
    rank += 2;
  }
  return {{left_.data(), n, rank, n}, {right_.data(), n, rank, n}};
}

Factors PsdColumns::factors(const Backend& backend, Index j, Panel p, Panel q) {
  const Column& column = columns_[j];
  if (column.support_begin == column.support_end) return hub_factors(column, p, q);
  const Index n = order_;
  const Index support = column.support_end - column.support_begin;
  const int* rows = &supports_[column.support_begin];
  const Index rank = column.pivot != 0 ? 1 : support;
  const Factors out{{left_.data(), n, rank, n}, {right_.data(), n, rank, n}};
  if (column.pivot != 0) {
    const double* a = &generators_[column.support_begin];
    std::fill_n(out.left.data, n, 0.0);
    std::fill_n(out.right.data, n, 0.0);
    for (Index i = 0; i < support; ++i) {
      add_scaled(n, a[i], &p(0, rows[i]), out.left.data);
      add_scaled(n, a[i] / column.pivot, &q(0, rows[i]), out.right.data);
    }
    return out;
  }
  const Panel a = compact(column);
  for (Index i = 0; i < rank; ++i) std::copy_n(&p(0, rows[i]), n, &out.right(0, i));
  multiply(backend, 1, out.right, Transpose::kNo, a, Transpose::kNo, 0, out.left);
  for (Index i = 0; i < rank; ++i) std::copy_n(&q(0, rows[i]), n, &out.right(0, i));
  return out;
}

// samples_ = T + T' at the first `count` positions.
void PsdColumns::sample(const Backend& backend, Factors t, Index count, Panel work) {
  const int* row = position_row_.data();
  const int* column = position_column_.data();
  double* out = samples_.data();
  const Index rank = t.left.columns;
  if (rank > 2 && 2 * count * rank * kScatteredCost > order_ * order_ * (rank + kProductOverhead)) {
    multiply(backend, 1, t.left, Transpose::kNo, t.right, Transpose::kYes, 0, work);
    for (Index k = 0; k < count; ++k) out[k] = work(row[k], column[k]) + work(column[k], row[k]);
    return;
  }
  std::fill_n(out, count, 0.0);
  for (Index term = 0; term < rank; ++term) {
    const double* u = &t.left(0, term);
    const double* v = &t.right(0, term);
    for (Index k = 0; k < count; ++k) out[k] += u[row[k]] * v[column[k]] + u[column[k]] * v[row[k]];
  }
}

void PsdColumns::write_products(const Backend& backend, Index j, double factor, Factors t,
                                Panel work, SchurTarget target) {
  sample(backend, t, columns_[j].positions, work);
  const auto term = [&](int e) { return weight_[e] * samples_[position_[e]]; };
  for (Index i = j; i < size(); ++i) {
    const int end = columns_[i].end;
    int e = columns_[i].begin;
    double sum = 0;
    for (; e + 4 <= end; e += 4) sum += (term(e) + term(e + 1)) + (term(e + 2) + term(e + 3));
    for (; e < end; ++e) sum += term(e);
    products_[i - j] = 0.5 * factor * sum;
  }
  write_column(j, products_.data(), target);
}

void PsdColumns::write_column(Index j, const double* products, SchurTarget target) const {
  const Index own = columns_[j].local;
  for (Index i = j; i < size(); ++i) {
    const Index low = std::min<Index>(own, columns_[i].local);
    const Index high = std::max<Index>(own, columns_[i].local);
    if (target.packed != nullptr) {
      target.packed[low * size() - low * (low + 1) / 2 + high] = products[i - j];
    } else {
      target.panel(variables_[high], variables_[low]) += products[i - j];
    }
  }
}

void PsdColumns::sample_pattern(const Backend& backend, Factors t, Panel work) {
  sample(backend, t, static_cast<Index>(samples_.size()), work);
}

void PsdColumns::add_samples(double factor, Panel out) const {
  for (std::size_t k = 0; k < samples_.size(); ++k) {
    const int row = position_row_[k];
    const int column = position_column_[k];
    out(row, column) += 0.5 * factor * samples_[k];
    if (row != column) out(column, row) += 0.5 * factor * samples_[k];
  }
}

}  // namespace meritopt
