#include "problem/squares.hpp"

#include "linalg/dense.hpp"
#include "linalg/hash.hpp"
#include "problem/column_groups.hpp"

namespace meritopt {

void Squares::assign(const SumOfSquares& function, Index variables, double memory_limit) {
  function_ = &function;
  calls_ = 0;
  residual_hash_ = jacobian_hash_ = 0;
  cache_.assign(variables, function.size, 0);
  residuals_.resize(function.size);
  assembly_.assign(function.size, variables, 1, false);
  jacobian().assign({function.size, variables, 0, -1, "the residuals' jacobian", memory_limit});
  sums_.resize(variables);
  touched_.reserve(variables);
}

void Squares::call(Input x, Output residuals) {
  ++calls_;
  function_->residuals(x, residuals);
}

const Vector& Squares::residuals(Input x) {
  const std::uint64_t hash = hash_of(x);
  if (hash == residual_hash_) return residuals_;
  residual_hash_ = 0;
  if (!cache_.load(x, residuals_, {})) {
    call(x, residuals_);
    cache_.store(x, residuals_, {});
  }
  residual_hash_ = hash;
  return residuals_;
}

void Squares::collect(Input x, Output gradient) {
  assembly_.collect(entries_);
  jacobian_hash_ = hash_of(x);
  edit(gradient).setZero();
  add_transposed_product(assembly_.pattern(), entries_, residuals(x), gradient);
  edit(gradient) *= 2;
}

void Squares::gauss_newton(MatrixWriter& out) {
  const Pattern& columns = assembly_.pattern();
  const Index n = columns.columns;
  const Index m = columns.rows;
  if (columns.size() == n * m) {
    for (Index j = 0; j < n; ++j) {
      for (Index i = j; i < n; ++i) {
        out.add(i, j, 2 * dot(m, entries_.data() + i * m, entries_.data() + j * m));
      }
    }
    return;
  }
  if (version_ != assembly_.version()) transpose(columns, by_rows_, by_rows_entries_);
  version_ = assembly_.version();
  marks_.assign(n, -1);
  for (int j = 0; j < n; ++j) {
    touched_.clear();
    for (int k = columns.start[j]; k < columns.start[j + 1]; ++k) {
      const int row = columns.row[k];
      for (int e = by_rows_.start[row + 1] - 1; e >= by_rows_.start[row]; --e) {
        const int i = by_rows_.row[e];
        if (i < j) break;
        if (marks_[i] != j) {
          marks_[i] = j;
          sums_[i] = 0;
          touched_.push_back(i);
        }
        sums_[i] += entries_[k] * entries_[by_rows_entries_[e]];
      }
    }
    for (const int i : touched_) out.add(i, j, 2 * sums_[i]);
  }
}

}  // namespace meritopt
