// Up-looking L D L'. The pattern of L is kept by rows too, so a factorisation walks no tree.
//
// Where the tree has parts, each works on its own columns and on a private copy of the unknowns
// above them, the top. The copies are added up in a fixed order, so threads change no bit.
#include <algorithm>
#include <array>
#include <type_traits>
#include <utility>

#include "linalg/double_double.hpp"
#include "linalg/static_ldl.hpp"
#include "linalg/thread_pool.hpp"

#ifdef MERITOPT_HAS_AVX2_KERNELS
#include <immintrin.h>
#endif

namespace meritopt {
namespace {

// Entries of L between checkpoints.
constexpr int kCheckedEntries = 1 << 16;

// x[rows[p]] -= values[p] * factor
struct PlainColumns {
  template <class Number>
  static void subtract(Number* x, const int* rows, const Number* values, int count, Number factor) {
    for (int p = 0; p < count; ++p) subtract_product(x[rows[p]], values[p], factor);
  }
};

template <class Number, class Columns = PlainColumns>
class SimplicialLdl : public StaticLdl {
 public:
  SimplicialLdl(const Pattern& upper, const EliminationTree& tree)
      : upper_(upper),
        n_(static_cast<int>(upper.columns)),
        parts_(tree.parts),
        top_(parts_.back()),
        start_(n_ + 1, 0),
        row_start_(n_ + 1, 0),
        next_(n_),
        twin_(n_),
        inverse_(n_),
        work_(n_ + parts() * (n_ - top_), 0.0) {
    for (int j = 0; j < n_; ++j) start_[j + 1] = start_[j] + tree.count[j];
    for (int j = 0; j + 1 < n_; ++j) {
      twin_[j] =
          static_cast<char>(tree.parent[j] == j + 1 && tree.count[j] == tree.count[j + 1] + 1);
    }
    row_.resize(start_[n_]);
    column_.resize(start_[n_]);
    values_.resize(start_[n_]);

    std::vector<int> seen(n_, -1);
    next_.assign(start_.begin(), start_.end() - 1);
    for (int k = 0; k < n_; ++k) {
      seen[k] = k;
      row_start_[k + 1] = row_start_[k];
      for (int p = upper.start[k]; p < upper.start[k + 1]; ++p) {
        for (int j = upper.row[p]; seen[j] != k; j = tree.parent[j]) {
          seen[j] = k;
          row_[next_[j]++] = k;
          ++row_start_[k + 1];
        }
      }
    }
    next_.assign(row_start_.begin(), row_start_.end() - 1);
    for (int j = 0; j < n_; ++j) {
      for (int p = start_[j]; p < start_[j + 1]; ++p) column_[next_[row_[p]]++] = j;
    }
    for (int part = 0; part < parts(); ++part) {
      for (int p = start_[parts_[part]]; p < start_[parts_[part + 1]]; ++p) {
        if (row_[p] >= top_) row_[p] += offset(part);
      }
    }
    shares_.resize(parts() * share_size());
    rules_.resize(parts(), {nullptr, false});
  }

  void factor(Input values, Input diagonal, const FactorContext& context) override {
    for_each_part(context.pool, parts(), [&](Index part) {
      PivotRule rule = context.rule;
      factor_part(static_cast<int>(part), values, diagonal, {context.backend, rule});
      rules_[part] = rule;
    });
    for (const PivotRule& rule : rules_) context.rule.include(rule);
    factor_top(values, diagonal, context);
  }

  void solve(double* x, ThreadPool* pool) override {
    if constexpr (std::is_same_v<Number, double>) {
      if (parts() == 0) {
        forward(x, 0, n_);
        return backward(x, 0, n_);
      }
    }
    Number* work = work_.data();
    const auto give_back = [&](int first, int last) {
      for (int j = first; j < last; ++j) x[j] = static_cast<double>(std::exchange(work[j], 0));
    };
    for_each_part(pool, parts(), [&](Index part) {
      std::copy(x + parts_[part], x + parts_[part + 1], work + parts_[part]);
      forward(work, parts_[part], parts_[part + 1]);
    });
    std::copy(x + top_, x + n_, work + top_);
    for (int part = 0; part < parts(); ++part) {
      for (int j = top_; j < n_; ++j) work[j] += work[j + offset(part)];
    }
    forward(work, top_, n_);
    backward(work, top_, n_);
    for_each_part(pool, parts(), [&](Index part) {
      Number* copy = work + top_ + offset(static_cast<int>(part));
      std::copy(work + top_, work + n_, copy);
      backward(work, parts_[part], parts_[part + 1]);
      give_back(parts_[part], parts_[part + 1]);
      std::fill_n(copy, n_ - top_, 0.0);
    });
    give_back(top_, n_);
  }

 protected:
  // Factors the part's rows, and then finds what its columns take from the rows of the top.
  virtual void factor_part(int part, Input values, Input diagonal, const FactorContext& context) {
    const int first = parts_[part];
    const int last = parts_[part + 1];
    factor_rows(first, last, values, diagonal, context, [&](int k, Number& /*pivot*/) {
      return std::pair(upper_.start[k], row_start_[k]);
    });
    Number* copy = work_.data() + offset(part);
    Number* share = shares_.data() + part * share_size();
    for (int k = top_; k < n_; ++k) {
      scatter(values, in_upper(k, first), in_upper(k, last));
      *share++ = eliminate(in_row(k, first), in_row(k, last), 0);
      for (int q = in_row(k, top_); q < row_start_[k + 1]; ++q) {
        *share++ = std::exchange(copy[column_[q]], 0);
      }
    }
  }

  virtual void factor_top(Input values, Input diagonal, const FactorContext& context) {
    Index taken = 0;
    factor_rows(top_, n_, values, diagonal, context, [&](int k, Number& pivot) {
      if (parts() == 0) return std::pair(upper_.start[k], row_start_[k]);
      const int first = in_row(k, top_);
      scatter(values, in_upper(k, top_), upper_.start[k + 1] - 1);
      for (int part = 0; part < parts(); ++part) {
        const Number* share = shares_.data() + part * share_size() + taken;
        pivot += *share++;
        for (int q = first; q < row_start_[k + 1]; ++q) work_[column_[q]] += *share++;
      }
      taken += 1 + row_start_[k + 1] - first;
      return std::pair(upper_.start[k + 1], first);
    });
  }

  virtual void forward(Number* x, int first, int last) const {
    for (int j = first; j < last; ++j) {
      const Number entry = x[j] = settled(x[j]);
      const int p = start_[j];
      Columns::subtract(x, row_.data() + p, values_.data() + p, start_[j + 1] - p, entry);
    }
  }

  virtual void backward(Number* x, int first, int last) const {
    for (int j = last - 1; j >= first; --j) {
      Number entry = x[j] * inverse_[j];
      for (int p = start_[j + 1] - 1; p >= start_[j]; --p)
        subtract_product(entry, values_[p], x[row_[p]]);
      x[j] = settled(entry);
    }
  }

 private:
  int parts() const { return static_cast<int>(parts_.size()) - 1; }
  // From an unknown of the top to the part's copy of it.
  int offset(int part) const { return (part + 1) * (n_ - top_); }
  // A share has a number for each pivot and each entry of L in the top.
  Index share_size() const { return Index{n_ - top_} + start_[n_] - start_[top_]; }

  // The first entry from unknown j on: of the matrix's column k, and of row k of L.
  int in_upper(int k, int j) const { return find(upper_.row, upper_.start, k, j); }
  int in_row(int k, int j) const { return find(column_, row_start_, k, j); }
  static int find(const std::vector<int>& index, const std::vector<int>& start, int k, int j) {
    const int* all = index.data();
    return static_cast<int>(std::lower_bound(all + start[k], all + start[k + 1], j) - all);
  }

  void scatter(Input values, int first, int last) {
    for (int p = first; p < last; ++p) work_[upper_.row[p]] = values[p];
  }

  // Turns these entries of a row, which wait in `work_`, into those of L. Returns what they
  // leave of the pivot.
  Number eliminate(int first, int last, Number pivot) {
    Number* work = work_.data();
    Number* factor = values_.data();
    for (int q = first; q < last; ++q) {
      const int j = column_[q];
      const Number entry = settled(work[j]);
      work[j] = 0;
      const int begin = start_[j];
      const int end = next_[j]++;
      if constexpr (std::is_same_v<Number, double>) {
        if (twin_[j] != 0 && end > begin && q + 1 < last) {
          // The next column has the same rows, so one pass serves both.
          const double second = work[j + 1] - factor[begin] * entry;
          work[j + 1] = 0;
          const int shift = next_[j + 1]++ - end;
          for (int p = begin + 1; p < end; ++p) {
            work[row_[p]] -= factor[p] * entry + factor[p + shift] * second;
          }
          factor[end] = entry * inverse_[j];
          factor[end + shift] = second * inverse_[j + 1];
          pivot -= factor[end] * entry + factor[end + shift] * second;
          ++q;
          continue;
        }
      }
      Columns::subtract(work, row_.data() + begin, factor + begin, end - begin, entry);
      factor[end] = entry * inverse_[j];
      subtract_product(pivot, factor[end], entry);
    }
    return pivot;
  }

  // begin(k, pivot) returns the first entries that are left to do: of the matrix, and of L.
  template <class Begin>
  void factor_rows(int first, int last, Input values, Input diagonal, const FactorContext& context,
                   Begin begin) {
    // What counts as cancelled shrinks with the rounding error.
    constexpr double kRelativeRounding = std::is_same_v<Number, double> ? 1 : 1e-12;
    PivotRule rule = context.rule;
    for (int k = first, checked = row_start_[first]; k < last; ++k) {
      if (row_start_[k] - checked > kCheckedEntries) {
        checked = row_start_[k];
        context.backend.checkpoint();
      }
      Number pivot = diagonal[k];
      const auto [p, q] = begin(k, pivot);
      scatter(values, p, upper_.start[k + 1] - 1);
      pivot = settled(eliminate(q, row_start_[k + 1], pivot));
      next_[k] = start_[k];
      const auto rounded = static_cast<double>(pivot);
      const double accepted = rule.accept(k, rounded, kRelativeRounding * diagonal[k]);
      inverse_[k] = reciprocal(accepted == rounded ? pivot : Number(accepted));
    }
    context.rule = rule;
  }

  const Pattern& upper_;
  int n_;
  std::vector<int> parts_;
  int top_;
  std::vector<int> start_;
  std::vector<int> row_;
  std::vector<int> row_start_;
  std::vector<int> column_;
  std::vector<int> next_;
  // Whether a column's rows are the next column and that one's rows.
  std::vector<char> twin_;
  std::vector<Number> values_;
  std::vector<Number> inverse_;
  std::vector<Number> work_;
  std::vector<Number> shares_;
  std::vector<PivotRule> rules_;
};

#ifdef MERITOPT_HAS_AVX2_KERNELS
// subtract_product on four entries at a time, with the same rounding.
struct Avx2Columns {
  [[gnu::target("avx2,fma")]] static void subtract(DoubleDouble* x, const int* rows,
                                                   const DoubleDouble* values, int count,
                                                   DoubleDouble factor) {
    const __m256d b_high = _mm256_set1_pd(factor.high);
    const __m256d b_low = _mm256_set1_pd(factor.low);
    int p = 0;
    for (; p + 4 <= count; p += 4) {
      const std::array<double*, 4> to{&x[rows[p]].high, &x[rows[p + 1]].high, &x[rows[p + 2]].high,
                                      &x[rows[p + 3]].high};
      const __m256d a_first = _mm256_loadu_pd(&values[p].high);
      const __m256d a_second = _mm256_loadu_pd(&values[p + 2].high);
      const __m256d a_high = _mm256_unpacklo_pd(a_first, a_second);
      const __m256d a_low = _mm256_unpackhi_pd(a_first, a_second);
      const __m256d first = _mm256_loadu2_m128d(to[1], to[0]);
      const __m256d second = _mm256_loadu2_m128d(to[3], to[2]);
      const __m256d high = _mm256_unpacklo_pd(first, second);
      const __m256d product = a_high * b_high;
      const __m256d rest = _mm256_fmadd_pd(
          a_low, b_high, _mm256_fmadd_pd(a_high, b_low, _mm256_fmsub_pd(a_high, b_high, product)));
      const __m256d difference = high - product;
      const __m256d part = difference - high;
      const __m256d low = _mm256_unpackhi_pd(first, second) +
                          (((high - (difference - part)) - (product + part)) - rest);
      _mm256_storeu2_m128d(to[1], to[0], _mm256_unpacklo_pd(difference, low));
      _mm256_storeu2_m128d(to[3], to[2], _mm256_unpackhi_pd(difference, low));
    }
    PlainColumns::subtract(x, rows + p, values + p, count - p, factor);
  }
};

// The same code, with an instruction in place of each call of std::fma.
class FusedPreciseLdl final : public SimplicialLdl<DoubleDouble, Avx2Columns> {
 public:
  using SimplicialLdl::SimplicialLdl;

 protected:
  [[gnu::target("avx2,fma"), gnu::flatten]] void factor_part(
      int part, Input values, Input diagonal, const FactorContext& context) override {
    SimplicialLdl::factor_part(part, values, diagonal, context);
  }
  [[gnu::target("avx2,fma"), gnu::flatten]] void factor_top(Input values, Input diagonal,
                                                            const FactorContext& context) override {
    SimplicialLdl::factor_top(values, diagonal, context);
  }
  [[gnu::target("avx2,fma"), gnu::flatten]] void forward(DoubleDouble* x, int first,
                                                         int last) const override {
    SimplicialLdl::forward(x, first, last);
  }
  [[gnu::target("avx2,fma"), gnu::flatten]] void backward(DoubleDouble* x, int first,
                                                          int last) const override {
    SimplicialLdl::backward(x, first, last);
  }
};
#endif

}  // namespace

std::unique_ptr<StaticLdl> make_simplicial_ldl(const Pattern& upper, const EliminationTree& tree) {
  return std::make_unique<SimplicialLdl<double>>(upper, tree);
}

std::unique_ptr<StaticLdl> make_precise_ldl(const Pattern& upper, const EliminationTree& tree) {
#ifdef MERITOPT_HAS_AVX2_KERNELS
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    return std::make_unique<FusedPreciseLdl>(upper, tree);
  }
#endif
  return std::make_unique<SimplicialLdl<DoubleDouble>>(upper, tree);
}

}  // namespace meritopt
