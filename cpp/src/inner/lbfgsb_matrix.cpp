#include "inner/lbfgsb_matrix.hpp"

#include <algorithm>
#include <array>

#include "linalg/chunks.hpp"
#include "linalg/huge_pages.hpp"
#include "linalg/panel_kernels.hpp"

namespace meritopt {
namespace {

/// Products that subtraction has cut to this part of their size are computed afresh.
constexpr double kProductCancellation = 1e-6;

double dot(const double* a, const double* b, Index size) {
  return view({a, size}).dot(view({b, size}));
}

}  // namespace

void LbfgsbMatrix::reserve(Index variables, Index memory) {
  variables_ = variables;
  memory_ = memory;
  history_.resize(variables, 2 * memory);
  prefer_huge_pages({history_.data(), history_.size()});
  masked_.resize(std::min(variables, kChunkLength), 2);
  slots_.resize(memory);
  free_.assign(variables, 1);
  changed_.reserve(variables);
  for (Matrix* products : {&free_y_, &fixed_s_, &all_s_}) products->resize(2 * memory, memory);
  peaks_.resize(memory);
  lower_.resize(memory, memory);
  cholesky_.resize(memory, memory);
  reduced_.reserve(2 * memory);
  work_.resize(2 * memory);
  theta_ = 1;
  clear();
}

void LbfgsbMatrix::clear() {
  pairs_ = 0;
  for (Index j = 0; j < memory_; ++j) slots_[j] = j;
}

Input LbfgsbMatrix::row(Index i) {
  work_.head(width()) = history_.row(i).head(width());
  return {work_.data(), width()};
}

Panel LbfgsbMatrix::chunk(Index first) {
  return {&history_(first, 0), std::min(kChunkLength, variables_ - first), width(), variables_};
}

double* LbfgsbMatrix::mask(Panel part, const double* v, bool free) {
  const unsigned char* flags = free_.data() + (part.data - history_.data());
  const int flip = free ? 0 : 1;
  double* masked = &masked_(0, flip);
  for (Index i = 0; i < part.rows; ++i) masked[i] = (flags[i] ^ flip) * v[i];
  return masked;
}

// sum += part' v, over the chunk's free rows or its fixed ones.
void LbfgsbMatrix::add_products(Panel part, const double* v, bool free, double* sum) {
  const double* masked = mask(part, v, free);
  if (max_abs(view({masked, part.rows})) > 0) multiply(1, part, Transpose::kYes, masked, 1, sum);
}

void LbfgsbMatrix::push(double step, const Vector& direction, const Vector& change,
                        double curvature, const Vector& v, Vector& product) {
  if (pairs_ < memory_) {
    ++pairs_;
  } else {
    std::rotate(slots_.begin(), slots_.begin() + 1, slots_.end());
  }
  const Index j = slot(pairs_ - 1);
  const double scale = 1 / std::sqrt(curvature);
  free_y_.col(j).setZero();
  fixed_s_.col(j).setZero();
  all_s_.col(j).setZero();
  product.setZero();
  const std::array<double*, 4> sums{product.data(), &all_s_(0, j), &free_y_(0, j), &fixed_s_(0, j)};
  for (Index first = 0; first < variables_; first += kChunkLength) {
    const Panel part = chunk(first);
    double* y = &part(0, 2 * j);
    double* s = &part(0, 2 * j + 1);
    edit({y, part.rows}) = scale * change.segment(first, part.rows);
    edit({s, part.rows}) = scale * step * direction.segment(first, part.rows);
    const std::array<const double*, 4> vectors{v.data() + first, s, mask(part, y, true),
                                               mask(part, s, false)};
    panel_kernels().add_pair_products(part, vectors.data(), sums.data());
  }

  // y'y / s'y, but over the free variables: the others' gradients say nothing about the next step.
  peaks_[j] = free_y_(2 * j, j);
  theta_ = std::max(peaks_[j], 1 / all_s_(2 * j + 1, j));
}

void LbfgsbMatrix::transposed_product(const Vector& v, bool free_only, Vector& product) {
  product.setZero();
  for (Index first = 0; first < variables_ && pairs_ > 0; first += kChunkLength) {
    if (free_only) {
      add_products(chunk(first), v.data() + first, true, product.data());
    } else {
      multiply(1, chunk(first), Transpose::kYes, v.data() + first, 1, product.data());
    }
  }
}

void LbfgsbMatrix::combine(const Vector& u, const Vector& v, Index first, Output out) {
  edit(out) = (1 / theta_) * v.segment(first, out.size());
  if (pairs_ == 0) return;
  const Panel rows{&history_(first, 0), out.size(), width(), variables_};
  multiply(1 / theta_, rows, Transpose::kNo, u.data(), 1, out.data());
}

// Moves row i's share of the products to the part that it has just joined.
void LbfgsbMatrix::move_row(Index i) {
  const auto entries = view(row(i));
  const double sign = is_free(i) ? 1 : -1;
  for (Index j = 0; j < pairs_; ++j) {
    free_y_.col(j).head(width()) += sign * entries[2 * j] * entries;
    if (entries[2 * j + 1] != 0)
      fixed_s_.col(j).head(width()) -= sign * entries[2 * j + 1] * entries;
  }
}

void LbfgsbMatrix::recompute_products() {
  free_y_.leftCols(pairs_).setZero();
  fixed_s_.leftCols(pairs_).setZero();
  for (Index first = 0; first < variables_; first += kChunkLength) {
    const Panel part = chunk(first);
    for (Index j = 0; j < pairs_; ++j) {
      add_products(part, &part(0, 2 * j), true, &free_y_(0, j));
      add_products(part, &part(0, 2 * j + 1), false, &fixed_s_(0, j));
    }
  }
  for (Index j = 0; j < pairs_; ++j) peaks_[j] = free_y_(2 * j, j);
}

void LbfgsbMatrix::split(const Vector& marks) {
  changed_.clear();
  for (Index i = 0; i < variables_; ++i) {
    if (static_cast<unsigned char>(marks[i] > 0) == free_[i]) continue;
    free_[i] ^= 1U;
    if (pairs_ > 0) changed_.push_back(static_cast<int>(i));
  }
  if (changed_.empty()) return;

  bool afresh = 4 * static_cast<Index>(changed_.size()) >= variables_;
  if (!afresh) {
    for (const int i : changed_) move_row(i);
    for (Index j = 0; j < pairs_; ++j) {
      peaks_[j] = std::max(peaks_[j], free_y_(2 * j, j));
      afresh = afresh || free_y_(2 * j, j) + theta_ < kProductCancellation * peaks_[j];
    }
  }
  if (afresh) recompute_products();
}

bool LbfgsbMatrix::factor_middle() {
  for (Index i = 0; i < pairs_; ++i) {
    const double* products = &all_s_(0, slot(i));
    for (Index j = 0; j < i; ++j) lower_(j, i) = products[2 * slot(j)];
    for (Index j = 0; j <= i; ++j) {
      const double entry = theta_ * products[2 * slot(j) + 1] +
                           dot(&lower_(0, i), &lower_(0, j), j) -
                           dot(&cholesky_(0, i), &cholesky_(0, j), j);
      if (j == i && !(entry > 0)) return false;
      cholesky_(j, i) = j < i ? entry * cholesky_(j, j) : 1 / std::sqrt(entry);
    }
  }
  return true;
}

// z = (v_y, J^-1 (theta v_s + L v_y)), oldest pair first, with J J' = theta S'S + L L'.
void LbfgsbMatrix::whiten(const double* v, Vector& z) const {
  double* tail = z.data() + pairs_;
  for (Index i = 0; i < pairs_; ++i) {
    z[i] = v[2 * slot(i)];
    tail[i] = (theta_ * v[2 * slot(i) + 1] + dot(&lower_(0, i), z.data(), i) -
               dot(&cholesky_(0, i), tail, i)) *
              cholesky_(i, i);
  }
}

double LbfgsbMatrix::middle(const Vector& a, const Vector& b) const {
  return dot(a.data() + pairs_, b.data() + pairs_, pairs_) - dot(a.data(), b.data(), pairs_);
}

// The matrix is [-theta I - Y_F'Y_F, C'; C, S_A'S_A]. C is S_A'Y_A below the diagonal and
// -S_F'Y_F elsewhere.
bool LbfgsbMatrix::solve_reduced(Vector& v) {
  const Index k = pairs_;
  bool fixed_ones_moved = false;
  for (Index j = 0; j < k; ++j) fixed_ones_moved = fixed_ones_moved || fixed_s_(2 * j + 1, j) != 0;
  if (!fixed_ones_moved) return solve_triangular(v);

  // Scaling the s half by theta gives all four blocks the same units.
  const Panel a = reduced_.matrix(2 * k);
  for (Index i = 0; i < k; ++i) {
    const Index p = slot(i);
    for (Index j = 0; j <= i; ++j) {
      const Index q = slot(j);
      a(i, j) = -free_y_(2 * q, p);
      a(k + i, k + j) = theta_ * theta_ * fixed_s_(2 * q + 1, p);
      a(k + i, j) = theta_ * fixed_s_(2 * q, p);
      a(k + j, i) = -theta_ * free_y_(2 * q + 1, p);
    }
    a(i, i) -= theta_;
    work_[i] = v[2 * p];
    work_[k + i] = theta_ * v[2 * p + 1];
  }
  if (reduced_.factor() < 0) return false;
  reduced_.solve(work_.data());
  for (Index i = 0; i < k; ++i) {
    v[2 * slot(i)] = work_[i];
    v[2 * slot(i) + 1] = theta_ * work_[k + i];
  }
  return true;
}

// With S_A = 0, C is triangular and the last block vanishes, so nothing needs to be factored.
bool LbfgsbMatrix::solve_triangular(Vector& v) {
  const Index k = pairs_;
  double* u = work_.data();
  double* w = u + k;
  for (Index i = 0; i < k; ++i) {
    u[i] = -v[2 * slot(i) + 1];
    w[i] = v[2 * slot(i)];
  }
  for (Index i = k - 1; i >= 0; --i) {
    const double* products = &free_y_(0, slot(i));
    const double solved = u[i] /= products[2 * slot(i) + 1];
    for (Index j = 0; j < i; ++j) u[j] -= products[2 * slot(j) + 1] * solved;
  }
  for (Index i = 0; i < k; ++i) {
    const double* products = &free_y_(0, slot(i));
    double sum = (theta_ + products[2 * slot(i)]) * u[i];
    for (Index j = 0; j < i; ++j) {
      sum += products[2 * slot(j)] * u[j];
      w[j] += products[2 * slot(j)] * u[i];
    }
    w[i] += sum;
  }
  for (Index i = 0; i < k; ++i) {
    const double* products = &free_y_(0, slot(i));
    double sum = w[i];
    for (Index j = 0; j < i; ++j) sum += products[2 * slot(j) + 1] * w[j];
    w[i] = -sum / products[2 * slot(i) + 1];
    v[2 * slot(i)] = u[i];
    v[2 * slot(i) + 1] = w[i];
  }
  return all_finite({u, 2 * k});
}

}  // namespace meritopt
