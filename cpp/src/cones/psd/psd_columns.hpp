// The Jacobian's columns within one PSD block, as symmetric matrices A_j, arranged for products
// P A_j Q' and inner products <A_i, T>. Columns are numbered from the fullest to the sparsest.
#pragma once

#include <vector>

#include "cones/barrier_block.hpp"
#include "linalg/dense.hpp"
#include "linalg/sparse.hpp"
#include "linalg/vector.hpp"

namespace meritopt {

/// The matrix left * right'.
struct Factors {
  Panel left;
  Panel right;
};

class PsdColumns {
 public:
  /// `ranges` ascend by variable. The block starts at row `offset`.
  void analyse(Index order, Index offset, const Pattern& jacobian, Span<const ColumnRange> ranges);
  Index size() const { return static_cast<Index>(columns_.size()); }
  /// Entries in the lower triangles of all columns.
  Index entries() const { return static_cast<Index>(weight_.size()); }
  /// Ascending.
  const std::vector<int>& variables() const { return variables_; }

  void load(Input jacobian);
  /// P A_j Q' in few columns. Valid until the next call.
  Factors factors(const Backend& backend, Index j, Panel p, Panel q);

  /// Writes factor * <A_i, T> for each i >= j as column j of the Schur complement. `work` is
  /// square.
  void write_products(const Backend& backend, Index j, double factor, Factors t, Panel work,
                      SchurTarget target);
  /// Writes products[i - j] for each i >= j as column j.
  void write_column(Index j, const double* products, SchurTarget target) const;
  /// Notes sym(T) on the entries that some A_j has. `work` is square.
  void sample_pattern(const Backend& backend, Factors t, Panel work);
  /// out += factor * what was noted
  void add_samples(double factor, Panel out) const;

 private:
  /// A_j is the sum over its entries of weight * sym(e_hub e_spoke'). Few hubs cover a column's
  /// entries if it is an arrow or a few rows, and each hub gives two columns of factors.
  struct Entry {
    int hub;
    int spoke;
    /// The Jacobian's entry, and its mirror image or -1.
    int source;
    int mirror;
  };
  struct Column {
    /// Into `variables_`.
    int local;
    int begin;
    int end;
    /// The rows that it touches, in `supports_`; none if it is too sparse on them for dense work.
    int support_begin;
    int support_end;
    /// This column and the later ones use only the first so many positions.
    int positions;
    /// If the loaded values are a a' / pivot, with a in `generators_`. Otherwise 0.
    double pivot;
  };

  void add_column(int local, ColumnRange range, Index offset, const Pattern& jacobian);
  void number_positions();
  Panel compact(const Column& column);
  double rank_one_pivot(const Column& column);
  Factors hub_factors(const Column& column, Panel p, Panel q);
  void sample(const Backend& backend, Factors t, Index count, Panel work);

  Index order_ = 0;
  std::vector<int> variables_;
  std::vector<Column> columns_;
  std::vector<Entry> entries_;
  std::vector<int> supports_;
  std::vector<double> generators_;
  /// Per entry.
  std::vector<double> weight_;
  std::vector<int> position_;
  /// Per position: one for each entry of the lower triangle that some column has.
  std::vector<int> position_row_;
  std::vector<int> position_column_;
  std::vector<double> samples_;

  Index largest_rank_ = 0;
  Index largest_support_ = 0;
  std::vector<int> per_row_;
  /// Columns of rank one touch little of these.
  Vector left_;
  Vector right_;
  Vector compact_;
  std::vector<double> products_;
};

}  // namespace meritopt
