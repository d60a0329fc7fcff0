#include "linalg/pivoted_ldl.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace meritopt {
namespace {

// (1 + sqrt(17)) / 8, which minimises the bound on the growth of entries.
constexpr double kPivotRatio = 0.6403882032022076;

// Solves [a b; b c] u = (first, second) in place, dividing by b first so that nothing overflows.
struct TwoByTwo {
  TwoByTwo(double a, double b, double c) : a_(a / b), c_(c / b), factor_(1 / (b * (a_ * c_ - 1))) {}

  void solve(double& first, double& second) const {
    const double u = (c_ * first - second) * factor_;
    second = (a_ * second - first) * factor_;
    first = u;
  }

 private:
  double a_;
  double c_;
  double factor_;
};

}  // namespace

void PivotedLdl::reserve(Index order) {
  entries_.reserve(order * order);
  pivots_.reserve(order);
}

Panel PivotedLdl::matrix(Index order) {
  order_ = order;
  entries_.assign(order * order, 0.0);
  pivots_.resize(order);
  return {entries_.data(), order, order, order};
}

// Exchanges rows and columns a < b of the part of the lower triangle that starts at `from`.
void PivotedLdl::exchange(Index from, Index a, Index b) {
  const Panel m{entries_.data(), order_, order_, order_};
  for (Index j = from; j < a; ++j) std::swap(m(a, j), m(b, j));
  for (Index j = a + 1; j < b; ++j) std::swap(m(j, a), m(b, j));
  for (Index i = b + 1; i < order_; ++i) std::swap(m(i, a), m(i, b));
  std::swap(m(a, a), m(b, b));
}

Index PivotedLdl::factor() {
  const Index n = order_;
  const Panel m{entries_.data(), n, n, n};
  Index negative = 0;
  for (Index k = 0; k < n;) {
    const double diagonal = std::abs(m(k, k));
    double in_column = 0;
    Index largest = k;
    for (Index i = k + 1; i < n; ++i) {
      if (std::abs(m(i, k)) > in_column) in_column = std::abs(m(largest = i, k));
    }
    if (!std::isfinite(diagonal + in_column) || diagonal + in_column == 0) {
      // An earlier matrix's pivots would lead a solve out of bounds.
      for (; k < n; ++k) {
        pivots_[k] = k;
        m(k, k) = std::numeric_limits<double>::quiet_NaN();
      }
      return -1;
    }

    Index partner = k;
    bool pair = false;
    if (diagonal < kPivotRatio * in_column) {
      double in_row = 0;
      for (Index j = k; j < largest; ++j) in_row = std::max(in_row, std::abs(m(largest, j)));
      for (Index i = largest + 1; i < n; ++i) in_row = std::max(in_row, std::abs(m(i, largest)));
      if (diagonal < kPivotRatio * in_column * (in_column / in_row)) {
        partner = largest;
        pair = std::abs(m(largest, largest)) < kPivotRatio * in_row;
      }
    }
    const Index target = pair ? k + 1 : k;
    if (partner != target) exchange(k, target, partner);

    double* first = &m(0, k);
    if (pair) {
      double* second = &m(0, k + 1);
      const TwoByTwo pivot(first[k], first[k + 1], second[k + 1]);
      for (Index j = k + 2; j < n; ++j) {
        double u = first[j];
        double v = second[j];
        if (u == 0 && v == 0) continue;
        pivot.solve(u, v);
        double* column = &m(0, j);
        for (Index i = j; i < n; ++i) column[i] -= first[i] * u + second[i] * v;
        first[j] = u;
        second[j] = v;
      }
      pivots_[k] = pivots_[k + 1] = ~partner;
      ++negative;
      k += 2;
    } else {
      const double inverse = 1 / first[k];
      for (Index j = k + 1; j < n; ++j) {
        if (first[j] == 0) continue;
        const double u = first[j] * inverse;
        double* column = &m(0, j);
        for (Index i = j; i < n; ++i) column[i] -= first[i] * u;
        first[j] = u;
      }
      pivots_[k] = partner;
      negative += inverse < 0 ? 1 : 0;
      ++k;
    }
  }
  return negative;
}

void PivotedLdl::solve(double* x) const {
  const Index n = order_;
  for (Index k = 0; k < n; ++k) {
    const double* first = &entries_[k * n];
    if (pivots_[k] >= 0) {
      std::swap(x[k], x[pivots_[k]]);
      const double u = x[k];
      for (Index i = k + 1; i < n; ++i) x[i] -= first[i] * u;
      x[k] = u / first[k];
    } else {
      const double* second = first + n;
      std::swap(x[k + 1], x[~pivots_[k]]);
      const double u = x[k];
      const double v = x[k + 1];
      for (Index i = k + 2; i < n; ++i) x[i] -= first[i] * u + second[i] * v;
      TwoByTwo(first[k], first[k + 1], second[k + 1]).solve(x[k], x[k + 1]);
      ++k;
    }
  }
  for (Index k = n - 1; k >= 0; --k) {
    const bool pair = pivots_[k] < 0;
    for (Index j = pair ? k - 1 : k; j <= k; ++j) {
      const double* column = &entries_[j * n];
      double sum = 0;
      for (Index i = k + 1; i < n; ++i) sum += column[i] * x[i];
      x[j] -= sum;
    }
    std::swap(x[k], x[pair ? ~pivots_[k] : pivots_[k]]);
    if (pair) --k;
  }
}

}  // namespace meritopt
