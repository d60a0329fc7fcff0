// Dense kernels on column-major storage. Each runs Eigen code built for the CPU at hand, or the
// caller's BLAS and LAPACK where the size makes that faster.
#pragma once

#include "linalg/backend.hpp"
#include "meritopt/span.hpp"

namespace meritopt {

/// A column-major block of a matrix. Kernels say which of their arguments they write.
struct Panel {
  double* data;
  Index rows;
  Index columns;
  Index stride;

  double& operator()(Index i, Index j) const { return data[i + j * stride]; }
  Panel block(Index i, Index j, Index height, Index width) const {
    return {data + i + j * stride, height, width, stride};
  }
};

enum class Transpose { kNo, kYes };
inline constexpr Transpose kNo = Transpose::kNo;
inline constexpr Transpose kYes = Transpose::kYes;

/// c = alpha op(a) op(b) + beta c. With beta = 0, c is not read.
void multiply(const Backend& backend, double alpha, Panel a, Transpose op_a, Panel b,
              Transpose op_b, double beta, Panel c);
/// y = alpha op(a) x + beta y. With beta = 0, y is not read.
void multiply(double alpha, Panel a, Transpose op_a, const double* x, double beta, double* y);

/// The same product on the lower triangle of c only. c may have more rows than columns.
void multiply_lower(const Backend& backend, double alpha, Panel a, Transpose op_a, Panel b,
                    Transpose op_b, double beta, Panel c);
/// The lower triangle of c = alpha op(a) op(a)' + beta c.
void rank_update(const Backend& backend, double alpha, Panel a, Transpose op, double beta, Panel c);

enum class Side { kLeft, kRight };

/// b = op(l) b, or b op(l). Only the lower triangle of l is read, here and below.
void triangular_multiply(const Backend& backend, Side side, Panel l, Transpose op, Panel b);
/// b = op(l)^-1 b, or b op(l)^-1.
void triangular_solve(const Backend& backend, Side side, Panel l, Transpose op, Panel b);
/// x = op(l)^-1 x
void triangular_solve(Panel l, Transpose op, double* x);

/// Overwrites the lower triangle of a with l, where a = l l'. False unless a is positive definite.
bool cholesky(const Backend& backend, Panel a);
/// Overwrites the lower triangle of l with that of (l l')^-1.
void cholesky_inverse(const Backend& backend, Panel l);

double dot(Index size, const double* x, const double* y);
/// y += alpha x
void add_scaled(Index size, double alpha, const double* x, double* y);

/// A square matrix stored whole. Panels do not carry constness.
inline Panel square(const double* data, Index order) {
  return {const_cast<double*>(data), order, order, order};
}
/// Copies the lower triangle over the upper one.
void mirror_lower(Panel a);
/// a = (a + a') / 2
void symmetrize(Panel a);

}  // namespace meritopt
