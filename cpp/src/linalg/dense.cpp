// Triangular and symmetric operations are halved recursively, so that nearly all of their work is
// done by the matrix product.
#include "linalg/dense.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "linalg/kernels.hpp"
#include "linalg/panel_kernels.hpp"

namespace meritopt {
namespace {

// Triangles up to this order are not halved further.
constexpr Index kLeaf = 24;
// Multiplications from which BLAS beats the built-in kernels, its call included.
constexpr Index kBlasWork = Index{48} * 48 * 48;
// A tuned dtrsm and dpotrf gain less, and only on large triangles.
constexpr Index kBlasTriangle = 192;

// From this many multiplications on, a checkpoint costs nothing beside the work.
constexpr double kCheckedWork = 1e6;

Transpose flipped(Transpose op) { return op == kNo ? kYes : kNo; }
char letter(Transpose op) { return op == kNo ? 'N' : 'T'; }
// A multiple of the vector width near n / 2.
Index half(Index n) { return (n / 2 + 7) / 8 * 8; }

Panel rows_of(Panel a, Transpose op, Index first, Index count) {
  return op == kNo ? a.block(first, 0, count, a.columns) : a.block(0, first, a.rows, count);
}
Panel columns_of(Panel a, Transpose op, Index first, Index count) {
  return rows_of(a, flipped(op), first, count);
}

// Whether an operation of these dimensions is short enough for one call.
bool unbroken(const Backend& backend, Index first, Index second, Index third) {
  const double work = static_cast<double>(first * second) * static_cast<double>(third);
  if (work >= kCheckedWork) backend.checkpoint();
  return work <= backend.unbroken_work;
}

// Halves the product's longest dimension.
void multiply_in_halves(const Backend& backend, double alpha, Panel a, Transpose op_a, Panel b,
                        Transpose op_b, double beta, Panel c) {
  const Index depth = op_a == kNo ? a.columns : a.rows;
  const Index longest = std::max({c.rows, c.columns, depth});
  const Index h = half(longest);
  for (const auto& [first, count] : {std::pair{Index{0}, h}, std::pair{h, longest - h}}) {
    if (longest == c.columns) {
      multiply(backend, alpha, a, op_a, columns_of(b, op_b, first, count), op_b, beta,
               columns_of(c, kNo, first, count));
    } else if (longest == c.rows) {
      multiply(backend, alpha, rows_of(a, op_a, first, count), op_a, b, op_b, beta,
               rows_of(c, kNo, first, count));
    } else {
      multiply(backend, alpha, columns_of(a, op_a, first, count), op_a,
               rows_of(b, op_b, first, count), op_b, first == 0 ? beta : 1, c);
    }
  }
}

void scale(double beta, double* x, Index size) {
  if (beta == 0) {
    std::fill_n(x, size, 0.0);
  } else if (beta != 1) {
    for (Index i = 0; i < size; ++i) x[i] *= beta;
  }
}

void call_triangular(decltype(Lapack::dtrsm) routine, Side side, Panel l, Transpose op, Panel b) {
  char from = side == Side::kLeft ? 'L' : 'R';
  char lower = 'L';
  char flip = letter(op);
  char unit = 'N';
  int m = static_cast<int>(b.rows);
  int n = static_cast<int>(b.columns);
  int ldl = static_cast<int>(l.stride);
  int ldb = static_cast<int>(b.stride);
  double one = 1;
  routine(&from, &lower, &flip, &unit, &m, &n, &one, l.data, &ldl, b.data, &ldb);
}

// op(l) split in two, with the matching parts of b: `source` feeds `target` through `coupling`.
struct Halves {
  Panel source_triangle, target_triangle, coupling, source, target;
};

Halves split(Side side, Panel l, Transpose op, Panel b) {
  const Index h = half(l.rows);
  const Index r = l.rows - h;
  const Transpose along = side == Side::kLeft ? kNo : kYes;
  Halves parts{l.block(0, 0, h, h), l.block(h, h, r, r), l.block(h, 0, r, h),
               rows_of(b, along, 0, h), rows_of(b, along, h, r)};
  if (op != along) {
    std::swap(parts.source_triangle, parts.target_triangle);
    std::swap(parts.source, parts.target);
  }
  return parts;
}

void couple(const Backend& backend, double sign, Side side, Transpose op, const Halves& parts) {
  if (side == Side::kLeft) {
    multiply(backend, sign, parts.coupling, op, parts.source, kNo, 1, parts.target);
  } else {
    multiply(backend, sign, parts.source, kNo, parts.coupling, op, 1, parts.target);
  }
}

constexpr Index kLeafStrip = 96;

void multiply_leaf(Side side, Panel l, Transpose op, Panel b) {
  const Index n = l.rows;
  std::array<double, kLeaf * kLeaf> triangle;
  std::array<double, kLeaf * kLeafStrip> strip;
  const Panel full = square(triangle.data(), n);
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < n; ++i) full(i, j) = i >= j ? l(i, j) : 0;
  }
  const bool left = side == Side::kLeft;
  const Index length = left ? b.columns : b.rows;
  for (Index first = 0; first < length; first += kLeafStrip) {
    const Panel part = rows_of(b, left ? kYes : kNo, first, std::min(kLeafStrip, length - first));
    const Panel copy{strip.data(), part.rows, part.columns, part.rows};
    for (Index j = 0; j < part.columns; ++j) {
      for (Index i = 0; i < part.rows; ++i) {
        copy(i, j) = part(i, j);
        part(i, j) = 0;
      }
    }
    if (left) {
      kernels().add_product(1, full, op, copy, kNo, part);
    } else {
      kernels().add_product(1, copy, kNo, full, op, part);
    }
  }
}

void solve_left_leaf(Panel l, Transpose op, Panel b) {
  std::array<double, kLeaf * kLeafStrip> strip;
  for (Index first = 0; first < b.columns; first += kLeafStrip) {
    const Index count = std::min(kLeafStrip, b.columns - first);
    const Panel copy{strip.data(), count, l.rows, count};
    for (Index j = 0; j < count; ++j) {
      for (Index i = 0; i < l.rows; ++i) copy(j, i) = b(i, first + j);
    }
    kernels().solve_right(l, flipped(op), copy);
    for (Index j = 0; j < count; ++j) {
      for (Index i = 0; i < l.rows; ++i) b(i, first + j) = copy(j, i);
    }
  }
}

bool cholesky_leaf(Panel a) {
  for (Index j = 0; j < a.rows; ++j) {
    if (!(a(j, j) > 0) || std::isinf(a(j, j))) return false;
    a(j, j) = std::sqrt(a(j, j));
    scale(1 / a(j, j), &a(j, j) + 1, a.rows - j - 1);
    for (Index k = j + 1; k < a.rows; ++k) {
      const double factor = a(k, j);
      for (Index i = k; i < a.rows; ++i) a(i, k) -= factor * a(i, j);
    }
  }
  return true;
}

void invert_triangle(const Backend& backend, Panel l) {
  const Index n = l.rows;
  if (n <= kLeaf) {
    for (Index j = n - 1; j >= 0; --j) {
      l(j, j) = 1 / l(j, j);
      for (Index k = n - 1; k > j; --k) {
        const double factor = -l(k, j) * l(j, j);
        l(k, j) = factor * l(k, k);
        for (Index i = k + 1; i < n; ++i) l(i, j) += factor * l(i, k);
      }
    }
    return;
  }
  const Halves parts = split(Side::kLeft, l, kNo, l);
  triangular_solve(backend, Side::kRight, parts.source_triangle, kNo, parts.coupling);
  invert_triangle(backend, parts.source_triangle);
  invert_triangle(backend, parts.target_triangle);
  triangular_multiply(backend, Side::kLeft, parts.target_triangle, kNo, parts.coupling);
  for (Index j = 0; j < parts.coupling.columns; ++j) {
    scale(-1, &parts.coupling(0, j), parts.coupling.rows);
  }
}

// l = the lower triangle of l' l
void square_triangle(const Backend& backend, Panel l) {
  const Index n = l.rows;
  if (n <= kLeaf) {
    for (Index j = 0; j < n; ++j) {
      for (Index i = j; i < n; ++i) {
        double sum = 0;
        for (Index k = i; k < n; ++k) sum += l(k, i) * l(k, j);
        l(i, j) = sum;
      }
    }
    return;
  }
  const Halves parts = split(Side::kLeft, l, kNo, l);
  square_triangle(backend, parts.source_triangle);
  rank_update(backend, 1, parts.coupling, kYes, 1, parts.source_triangle);
  triangular_multiply(backend, Side::kLeft, parts.target_triangle, kYes, parts.coupling);
  square_triangle(backend, parts.target_triangle);
}

// Visits each pair of mirrored entries, in tiles that stay in the cache.
template <class Visit>
void for_each_pair(Panel a, Visit visit) {
  constexpr Index kTile = 16;
  for (Index first = 0; first < a.rows; first += kTile) {
    for (Index i = first + 1; i < a.rows; ++i) {
      for (Index j = first; j < std::min(first + kTile, i); ++j) visit(a(i, j), a(j, i));
    }
  }
}

}  // namespace

void Backend::checkpoint() const {
  if (stop != nullptr) stop->check();
}

const Kernels& kernels() {
#ifdef MERITOPT_HAS_AVX2_KERNELS
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return kAvx2Kernels;
#endif
  return kBaselineKernels;
}

const PanelKernels& panel_kernels() {
#ifdef MERITOPT_HAS_AVX2_KERNELS
  if (&kernels() == &kAvx2Kernels) return kAvx2PanelKernels;
#endif
  return kBaselinePanelKernels;
}

void multiply(const Backend& backend, double alpha, Panel a, Transpose op_a, Panel b,
              Transpose op_b, double beta, Panel c) {
  const Index depth = op_a == kNo ? a.columns : a.rows;
  if (!unbroken(backend, c.rows, c.columns, depth))
    return multiply_in_halves(backend, alpha, a, op_a, b, op_b, beta, c);
  if (backend.lapack != nullptr && c.rows * c.columns * depth >= kBlasWork) {
    char flip_a = letter(op_a);
    char flip_b = letter(op_b);
    int m = static_cast<int>(c.rows);
    int n = static_cast<int>(c.columns);
    int k = static_cast<int>(depth);
    int lda = static_cast<int>(a.stride);
    int ldb = static_cast<int>(b.stride);
    int ldc = static_cast<int>(c.stride);
    backend.lapack->dgemm(&flip_a, &flip_b, &m, &n, &k, &alpha, a.data, &lda, b.data, &ldb, &beta,
                          c.data, &ldc);
    return;
  }
  if (c.rows == 0) return;
  for (Index j = 0; j < c.columns && beta != 1; ++j) scale(beta, &c(0, j), c.rows);
  kernels().add_product(alpha, a, op_a, b, op_b, c);
}

void multiply(double alpha, Panel a, Transpose op_a, const double* x, double beta, double* y) {
  scale(beta, y, op_a == kNo ? a.rows : a.columns);
  kernels().add_vector_product(alpha, a, op_a, x, y);
}

void multiply_lower(const Backend& backend, double alpha, Panel a, Transpose op_a, Panel b,
                    Transpose op_b, double beta, Panel c) {
  const Index n = c.columns;
  if (n == 0) return;
  if (c.rows > n) {
    multiply(backend, alpha, rows_of(a, op_a, n, c.rows - n), op_a, b, op_b, beta,
             c.block(n, 0, c.rows - n, n));
  }
  if (n <= kLeaf) {
    std::array<double, kLeaf * kLeaf> entries;
    const Panel full = square(entries.data(), n);
    multiply(backend, alpha, rows_of(a, op_a, 0, n), op_a, b, op_b, 0, full);
    for (Index j = 0; j < n; ++j) {
      for (Index i = j; i < n; ++i) c(i, j) = full(i, j) + (beta == 0 ? 0 : beta * c(i, j));
    }
    return;
  }
  const Index h = half(n);
  multiply_lower(backend, alpha, rows_of(a, op_a, 0, n), op_a, columns_of(b, op_b, 0, h), op_b,
                 beta, c.block(0, 0, n, h));
  multiply_lower(backend, alpha, rows_of(a, op_a, h, n - h), op_a, columns_of(b, op_b, h, n - h),
                 op_b, beta, c.block(h, h, n - h, n - h));
}

void rank_update(const Backend& backend, double alpha, Panel a, Transpose op, double beta,
                 Panel c) {
  const Index depth = op == kNo ? a.columns : a.rows;
  if (backend.lapack == nullptr || c.rows * c.rows * depth < 2 * kBlasWork) {
    multiply_lower(backend, alpha, a, op, a, flipped(op), beta, c);
    return;
  }
  if (c.rows > kLeaf && !unbroken(backend, c.rows, c.rows / 2, depth)) {
    const Index h = half(c.rows);
    const Index r = c.rows - h;
    const Panel top = rows_of(a, op, 0, h);
    const Panel bottom = rows_of(a, op, h, r);
    rank_update(backend, alpha, top, op, beta, c.block(0, 0, h, h));
    multiply(backend, alpha, bottom, op, top, flipped(op), beta, c.block(h, 0, r, h));
    rank_update(backend, alpha, bottom, op, beta, c.block(h, h, r, r));
    return;
  }
  char lower = 'L';
  char flip = letter(op);
  int n = static_cast<int>(c.rows);
  int k = static_cast<int>(depth);
  int lda = static_cast<int>(a.stride);
  int ldc = static_cast<int>(c.stride);
  backend.lapack->dsyrk(&lower, &flip, &n, &k, &alpha, a.data, &lda, &beta, c.data, &ldc);
}

void triangular_multiply(const Backend& backend, Side side, Panel l, Transpose op, Panel b) {
  if (b.rows == 0 || b.columns == 0) return;
  if (backend.lapack != nullptr && l.rows * b.rows * b.columns >= kBlasWork &&
      unbroken(backend, l.rows / 2, b.rows, b.columns)) {
    call_triangular(backend.lapack->dtrmm, side, l, op, b);
  } else if (l.rows <= kLeaf) {
    multiply_leaf(side, l, op, b);
  } else {
    const Halves parts = split(side, l, op, b);
    triangular_multiply(backend, side, parts.target_triangle, op, parts.target);
    couple(backend, 1, side, op, parts);
    triangular_multiply(backend, side, parts.source_triangle, op, parts.source);
  }
}

void triangular_solve(const Backend& backend, Side side, Panel l, Transpose op, Panel b) {
  if (b.rows == 0 || b.columns == 0) return;
  if (backend.lapack != nullptr && l.rows >= kBlasTriangle &&
      unbroken(backend, l.rows / 2, b.rows, b.columns)) {
    call_triangular(backend.lapack->dtrsm, side, l, op, b);
  } else if (l.rows > kLeaf) {
    const Halves parts = split(side, l, op, b);
    triangular_solve(backend, side, parts.source_triangle, op, parts.source);
    couple(backend, -1, side, op, parts);
    triangular_solve(backend, side, parts.target_triangle, op, parts.target);
  } else if (side == Side::kLeft) {
    solve_left_leaf(l, op, b);
  } else {
    kernels().solve_right(l, op, b);
  }
}

void triangular_solve(Panel l, Transpose op, double* x) {
  constexpr Index kWidth = 8;
  const Index n = l.rows;
  const Kernels& run = kernels();
  for (Index done = 0; done < n; done += kWidth) {
    const Index width = std::min(kWidth, n - done);
    const Index first = op == kNo ? done : n - done - width;
    const Index end = first + width;
    const Panel below = l.block(end, first, n - end, width);
    if (op == kNo) {
      for (Index j = first; j < end; ++j) {
        x[j] /= l(j, j);
        for (Index i = j + 1; i < end; ++i) x[i] -= l(i, j) * x[j];
      }
      run.add_vector_product(-1, below, kNo, x + first, x + end);
    } else {
      run.add_vector_product(-1, below, kYes, x + end, x + first);
      for (Index j = end - 1; j >= first; --j) {
        for (Index i = j + 1; i < end; ++i) x[j] -= l(i, j) * x[i];
        x[j] /= l(j, j);
      }
    }
  }
}

bool cholesky(const Backend& backend, Panel a) {
  if (a.rows <= kLeaf) return cholesky_leaf(a);
  if (backend.lapack != nullptr && a.rows >= kBlasTriangle &&
      unbroken(backend, a.rows / 6, a.rows, a.rows)) {
    char lower = 'L';
    int n = static_cast<int>(a.rows);
    int lda = static_cast<int>(a.stride);
    int info = 0;
    backend.lapack->dpotrf(&lower, &n, a.data, &lda, &info);
    // Some implementations let NaN through.
    for (Index j = 0; j < a.rows; ++j) {
      if (!std::isfinite(a(j, j))) return false;
    }
    return info == 0;
  }
  const Halves parts = split(Side::kLeft, a, kNo, a);
  if (!cholesky(backend, parts.source_triangle)) return false;
  triangular_solve(backend, Side::kRight, parts.source_triangle, kYes, parts.coupling);
  rank_update(backend, -1, parts.coupling, kNo, 1, parts.target_triangle);
  return cholesky(backend, parts.target_triangle);
}

void cholesky_inverse(const Backend& backend, Panel l) {
  invert_triangle(backend, l);
  square_triangle(backend, l);
}

double dot(Index size, const double* x, const double* y) { return kernels().dot(size, x, y); }

void add_scaled(Index size, double alpha, const double* x, double* y) {
  kernels().add_scaled(size, alpha, x, y);
}

void mirror_lower(Panel a) {
  for_each_pair(a, [](const double& lower, double& upper) { upper = lower; });
}

void symmetrize(Panel a) {
  for_each_pair(a, [](double& lower, double& upper) { upper = lower = 0.5 * (lower + upper); });
}

}  // namespace meritopt
