// The AVX2 copy of this file may export no inline function: see kernels.cpp.
#include "linalg/panel_kernels.hpp"

#include <Eigen/Core>

#ifndef MERITOPT_KERNEL_TABLE
#define MERITOPT_KERNEL_TABLE kBaselinePanelKernels
#endif

namespace meritopt {
namespace {

template <int kRows, int kColumns = 1>
using Tile = Eigen::Array<double, kRows, kColumns>;
template <int kRows>
using Strip = Eigen::Map<Tile<kRows>>;

template <int kRows>
EIGEN_ALWAYS_INLINE void subtract_strip(const Tile<kRows>& sum, const int* places, Index i,
                                        double* column) {
  if (places == nullptr) {
    Strip<kRows>(column + i) -= sum;
  } else if (places[i + kRows - 1] - places[i] == kRows - 1) {
    Strip<kRows>(column + places[i]) -= sum;
  } else {
    for (int r = 0; r < kRows; ++r) column[places[i + r]] -= sum[r];
  }
}

// Works from row i down, in tiles that stay in registers. Returns the first row that is left.
template <int kRows, int kColumns>
Index subtract_tiles(const PanelUpdate& update, const double* scaled, double* const* into,
                     Index i) {
  const Panel l = update.l;
  for (; i + kRows <= l.rows; i += kRows) {
    Tile<kRows> a = Tile<kRows>::Zero();
    Tile<kRows> b = a;
    Tile<kRows> c = a;
    Tile<kRows> d = a;
    for (Index k = 0; k < l.columns; ++k) {
      const Tile<kRows> strip = Strip<kRows>(&l(i, k));
      const double* factors = scaled + k * kColumns;
      a += strip * factors[0];
      if constexpr (kColumns > 1) b += strip * factors[1];
      if constexpr (kColumns > 2) c += strip * factors[2];
      if constexpr (kColumns > 3) d += strip * factors[3];
    }
    subtract_strip<kRows>(a, update.places, i, into[0]);
    if constexpr (kColumns > 1) subtract_strip<kRows>(b, update.places, i, into[1]);
    if constexpr (kColumns > 2) subtract_strip<kRows>(c, update.places, i, into[2]);
    if constexpr (kColumns > 3) subtract_strip<kRows>(d, update.places, i, into[3]);
  }
  return i;
}

template <int kColumns>
void subtract_columns(const PanelUpdate& update, Panel target, Index j) {
  const Panel l = update.l;
  Tile<kColumns * kWidestPanel> scaled;
  for (Index k = 0; k < l.columns; ++k) {
    Strip<kColumns>(scaled.data() + k * kColumns) =
        Strip<kColumns>(&l(j, k)) * update.pivots[k * (l.stride + 1)];
  }
  double* into[kColumns];  // NOLINT(*-avoid-c-arrays)
  for (int c = 0; c < kColumns; ++c) {
    into[c] = &target(0, update.places == nullptr ? j + c : update.places[j + c]);
  }
  Index i = subtract_tiles<8, kColumns>(update, scaled.data(), into, j);
  i = subtract_tiles<4, kColumns>(update, scaled.data(), into, i);
  i = subtract_tiles<2, kColumns>(update, scaled.data(), into, i);
  subtract_tiles<1, kColumns>(update, scaled.data(), into, i);
}

void subtract(const PanelUpdate& update, Panel target) {
  Index j = 0;
  for (; j + 4 <= update.columns; j += 4) subtract_columns<4>(update, target, j);
  if (update.columns - j == 3) subtract_columns<3>(update, target, j);
  if (update.columns - j == 2) subtract_columns<2>(update, target, j);
  if (update.columns - j == 1) subtract_columns<1>(update, target, j);
}

template <int kColumns>
void forward_columns(Panel l, Index j, double* __restrict x) {
  Tile<kColumns> head;
  for (int c = 0; c < kColumns; ++c) {
    double entry = x[j + c];
    for (int k = 0; k < c; ++k) entry -= l(j + c, j + k) * head[k];
    x[j + c] = head[c] = entry;
  }
  for (Index i = j + kColumns; i < l.rows; ++i) {
    double entry = x[i];
    for (int c = 0; c < kColumns; ++c) entry -= l(i, j + c) * head[c];
    x[i] = entry;
  }
}

void forward(Panel l, double* x) {
  Index j = 0;
  for (; j + 4 <= l.columns; j += 4) forward_columns<4>(l, j, x);
  for (; j < l.columns; ++j) forward_columns<1>(l, j, x);
}

template <int kColumns>
void backward_columns(Panel l, Index j, double* x) {
  Tile<4, kColumns> sums = Tile<4, kColumns>::Zero();
  Index i = j + kColumns;
  for (; i + 4 <= l.rows; i += 4) {
    const Tile<4> strip = Strip<4>(x + i);
    for (int c = 0; c < kColumns; ++c) sums.col(c) += Strip<4>(&l(i, j + c)) * strip;
  }
  for (int c = kColumns - 1; c >= 0; --c) {
    const double* column = &l(0, j + c);
    double entry = x[j + c] / column[j + c] - sums.col(c).sum();
    for (Index r = i; r < l.rows; ++r) entry -= column[r] * x[r];
    for (int k = kColumns - 1; k > c; --k) entry -= column[j + k] * x[j + k];
    x[j + c] = entry;
  }
}

void backward(Panel l, double* x) {
  Index j = l.columns;
  while (j % 4 != 0) backward_columns<1>(l, --j, x);
  while (j > 0) backward_columns<4>(l, j -= 4, x);
}

[[gnu::flatten]] void add_pair_products(Panel pairs, const double* const* vectors,
                                        double* const* sums) {
  for (Index j = 0; j < pairs.columns; j += 2) {
    Tile<4, 8> lanes = Tile<4, 8>::Zero();
    Index i = 0;
    for (; i + 4 <= pairs.rows; i += 4) {
      const Tile<4> left = Strip<4>(&pairs(i, j));
      const Tile<4> right = Strip<4>(&pairs(i, j + 1));
      const auto add = [&](int k) {
        const Tile<4> strip = Eigen::Map<const Tile<4>>(vectors[k] + i);
        lanes.col(2 * k) += left * strip;
        lanes.col(2 * k + 1) += right * strip;
      };
      add(0);
      add(1);
      add(2);
      add(3);
    }
    for (int k = 0; k < 8; ++k) {
      double sum = lanes.col(k).sum();
      for (Index r = i; r < pairs.rows; ++r) sum += pairs(r, j + k % 2) * vectors[k / 2][r];
      sums[k / 2][j + k % 2] += sum;
    }
  }
}

}  // namespace

const PanelKernels MERITOPT_KERNEL_TABLE = {subtract, forward, backward, add_pair_products};

}  // namespace meritopt
