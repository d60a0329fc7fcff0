// Sums the matrices that several callbacks write into one sparse matrix, and finds its pattern.
#pragma once

#include <string>
#include <vector>

#include "linalg/sparse.hpp"
#include "linalg/vector.hpp"
#include "meritopt/matrix.hpp"

namespace meritopt {

/// One callback's matrix, as a list of entries.
class MatrixPiece final : public MatrixWriter {
 public:
  struct Layout {
    Index rows = 0;
    Index columns = 0;
    /// Where its first row lies in the assembled matrix.
    Index row_offset = 0;
    /// For error messages: the constraint's number or -1, and the field's name.
    Index constraint = -1;
    const char* field = "";
    double memory_limit = 0;
  };
  void assign(const Layout& layout);

  /// Call before the callback, and `finish` after it.
  void begin();
  void finish();
  /// In place of a callback.
  void set(const Triplets& triplets);
  /// The same without a copy, for a checked matrix that outlives the solve and is no triangle.
  void refer_to(const Triplets& triplets);
  void scale(double factor) { edit(values_) *= factor; }

  Index rows() const override { return layout_.rows; }
  Index columns() const override { return layout_.columns; }
  Output dense() override;
  void add(Index row, Index column, double value) override;
  Output entries(Span<const int> rows, Span<const int> columns) override;

 private:
  friend class MatrixAssembly;
  enum class Form { kNone, kDense, kAdded, kListed };

  void use(Form form);
  void check_position(Index row, Index column) const;
  void append(Index row, Index column, double value);
  void list_dense();
  std::string name() const;
  const std::vector<int>& row_list() const { return source_ != nullptr ? source_->rows : rows_; }
  const std::vector<int>& column_list() const {
    return source_ != nullptr ? source_->columns : columns_;
  }

  Layout layout_;
  // If set, it stands for the three lists below.
  const Triplets* source_ = nullptr;
  Form form_ = Form::kNone;
  std::size_t written_ = 0;
  // The positions differ from those that `slots_` was found for.
  bool moved_ = true;
  // The positions are all of the matrix, row by row.
  bool full_ = false;
  std::vector<int> rows_;
  std::vector<int> columns_;
  std::vector<double> values_;
  std::vector<double> dense_;
  std::vector<int> slots_;
};

class MatrixAssembly {
 public:
  /// Starts a solve. The pattern is kept if the pieces then write the positions they wrote before.
  void assign(Index rows, Index columns, Index pieces, bool lower_triangle);
  MatrixPiece& piece(Index i) { return pieces_[i]; }

  /// Sums the pieces, and widens the pattern if one of them needs it.
  void collect(Vector& values);
  const Pattern& pattern() const { return pattern_; }
  /// Counts the changes of the pattern.
  int version() const { return version_; }

 private:
  bool in_place(const MatrixPiece& piece) const;
  bool relocate(MatrixPiece& piece) const;
  void rebuild(bool keep_old);

  std::vector<MatrixPiece> pieces_;
  Pattern pattern_;
  bool lower_triangle_ = false;
  bool starting_ = true;
  // The pattern may hold more than the pieces' positions, or belong to another shape.
  bool stale_ = true;
  int version_ = 0;
};

}  // namespace meritopt
