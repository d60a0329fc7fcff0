#include "problem/matrix_assembly.hpp"

#include <algorithm>
#include <stdexcept>

namespace meritopt {
namespace {

// A dense matrix with more entries than this is searched for zeros...
constexpr std::size_t kSmallDense = 400;
// ...and treated as sparse while at most this share of it is nonzero.
constexpr double kSparseShare = 0.3;
// Of each entry: its value here and in two points, its position and its slot.
constexpr double kBytesPerEntry = 40;
constexpr double kMostEntries = std::numeric_limits<int>::max();

}  // namespace

void MatrixPiece::assign(const Layout& layout) {
  if (layout.rows != layout_.rows || layout.columns != layout_.columns ||
      layout.row_offset != layout_.row_offset) {
    *this = {};
  }
  layout_ = layout;
  if (source_ != nullptr) moved_ = true;
  source_ = nullptr;
  form_ = Form::kNone;
  // Whether a large matrix counts as dense is decided anew, so no solve depends on an earlier one.
  full_ = full_ && values_.size() <= kSmallDense;
}

std::string MatrixPiece::name() const {
  if (layout_.constraint < 0) return layout_.field;
  return "constraints[" + std::to_string(layout_.constraint) + "]." + layout_.field;
}

void MatrixPiece::begin() {
  form_ = Form::kNone;
  written_ = 0;
}

void MatrixPiece::use(Form form) {
  if (form_ != Form::kNone && form_ != form) {
    throw std::invalid_argument(name() + " must use only one of dense, add and entries in a call");
  }
  form_ = form;
  full_ = full_ && form == Form::kDense;
}

void MatrixPiece::check_position(Index row, Index column) const {
  if (row >= 0 && row < layout_.rows && column >= 0 && column < layout_.columns) return;
  throw std::invalid_argument(name() + " has an entry at (" + std::to_string(row) + ", " +
                              std::to_string(column) + "), outside its shape (" +
                              std::to_string(layout_.rows) + ", " +
                              std::to_string(layout_.columns) + ")");
}

Output MatrixPiece::dense() {
  std::vector<double>& storage = full_ ? values_ : dense_;
  if (form_ == Form::kDense) return storage;
  use(Form::kDense);
  const double size = static_cast<double>(layout_.rows) * static_cast<double>(layout_.columns);
  if (size > kMostEntries || size * kBytesPerEntry > layout_.memory_limit) {
    throw std::invalid_argument(name() + " as a dense " + std::to_string(layout_.rows) + " x " +
                                std::to_string(layout_.columns) +
                                " matrix does not fit in memory: give it as a sparse matrix or as "
                                "products, or give its sparsity");
  }
  storage.assign(layout_.rows * layout_.columns, 0.0);
  return storage;
}

void MatrixPiece::append(Index row, Index column, double value) {
  if (written_ == rows_.size()) {
    rows_.push_back(-1);
    columns_.push_back(-1);
    values_.push_back(0);
  }
  if (rows_[written_] != row || columns_[written_] != column) {
    rows_[written_] = static_cast<int>(row);
    columns_[written_] = static_cast<int>(column);
    moved_ = true;
  }
  values_[written_++] = value;
}

void MatrixPiece::add(Index row, Index column, double value) {
  use(Form::kAdded);
  check_position(row, column);
  append(row, column, value);
}

Output MatrixPiece::entries(Span<const int> rows, Span<const int> columns) {
  use(Form::kListed);
  if (rows.size() != columns.size()) {
    throw std::invalid_argument(name() + " has different numbers of rows and columns listed");
  }
  if (!std::equal(rows.begin(), rows.end(), rows_.begin(), rows_.end()) ||
      !std::equal(columns.begin(), columns.end(), columns_.begin(), columns_.end())) {
    for (Index k = 0; k < rows.size(); ++k) check_position(rows[k], columns[k]);
    rows_.assign(rows.begin(), rows.end());
    columns_.assign(columns.begin(), columns.end());
    values_.resize(rows.size());
    moved_ = true;
  }
  written_ = values_.size();
  return values_;
}

void MatrixPiece::set(const Triplets& triplets) {
  begin();
  const Output values = entries(triplets.rows, triplets.columns);
  std::copy(triplets.values.begin(), triplets.values.end(), values.begin());
}

void MatrixPiece::refer_to(const Triplets& triplets) {
  source_ = &triplets;
  rows_.clear();
  columns_.clear();
  values_.clear();
  full_ = false;
  moved_ = true;
}

void MatrixPiece::list_dense() {
  const auto zeros = static_cast<double>(std::count(dense_.begin(), dense_.end(), 0.0));
  full_ = dense_.size() <= kSmallDense ||
          zeros < (1 - kSparseShare) * static_cast<double>(dense_.size());
  const double* entry = dense_.data();
  for (Index i = 0; i < layout_.rows; ++i) {
    for (Index j = 0; j < layout_.columns; ++j, ++entry) {
      if (full_ || *entry != 0) append(i, j, *entry);
    }
  }
}

void MatrixPiece::finish() {
  if (form_ == Form::kDense) {
    if (full_) return;
    list_dense();
  }
  if (written_ == rows_.size()) return;
  rows_.resize(written_);
  columns_.resize(written_);
  values_.resize(written_);
  full_ = full_ && form_ == Form::kDense;
  moved_ = true;
}

void MatrixAssembly::assign(Index rows, Index columns, Index pieces, bool lower_triangle) {
  if (rows != pattern_.rows || columns != pattern_.columns ||
      pieces != static_cast<Index>(pieces_.size())) {
    pieces_.assign(pieces, {});
    pattern_ = {rows, columns, std::vector<int>(pieces > 0 ? columns + 1 : 1, 0), {}};
    ++version_;
    stale_ = true;
  }
  lower_triangle_ = lower_triangle;
  starting_ = true;
}

// Whether the slots of an earlier solve are those of the piece's positions.
bool MatrixAssembly::in_place(const MatrixPiece& piece) const {
  const std::vector<int>& rows = piece.row_list();
  if (piece.slots_.size() != rows.size()) return false;
  for (std::size_t k = 0; k < rows.size(); ++k) {
    const int slot = piece.slots_[k];
    const int column = piece.column_list()[k];
    if (slot < pattern_.start[column] || slot >= pattern_.start[column + 1] ||
        pattern_.row[slot] != rows[k] + piece.layout_.row_offset)
      return false;
  }
  return true;
}

bool MatrixAssembly::relocate(MatrixPiece& piece) const {
  piece.slots_.resize(piece.row_list().size());
  for (std::size_t k = 0; k < piece.row_list().size(); ++k) {
    const int row = piece.row_list()[k] + static_cast<int>(piece.layout_.row_offset);
    const bool ignored = lower_triangle_ && row < piece.column_list()[k];
    piece.slots_[k] = ignored ? -1 : pattern_.find(row, piece.column_list()[k]);
    if (!ignored && piece.slots_[k] < 0) return false;
  }
  piece.moved_ = false;
  return true;
}

void MatrixAssembly::rebuild(bool keep_old) {
  std::size_t count = keep_old ? pattern_.row.size() : 0;
  for (const MatrixPiece& piece : pieces_) count += piece.row_list().size();
  if (static_cast<double>(count) > kMostEntries) {
    throw std::invalid_argument("a Jacobian or Hessian has more than 2^31 - 1 entries");
  }
  std::vector<int> rows;
  std::vector<int> columns;
  rows.reserve(count);
  columns.reserve(count);
  for (const MatrixPiece& piece : pieces_) {
    for (std::size_t k = 0; k < piece.row_list().size(); ++k) {
      const int row = piece.row_list()[k] + static_cast<int>(piece.layout_.row_offset);
      rows.push_back(lower_triangle_ && row < piece.column_list()[k] ? -1 : row);
    }
    columns.insert(columns.end(), piece.column_list().begin(), piece.column_list().end());
  }
  if (keep_old) {
    rows.insert(rows.end(), pattern_.row.begin(), pattern_.row.end());
    for (int j = 0; j < pattern_.columns; ++j) {
      columns.insert(columns.end(), pattern_.start[j + 1] - pattern_.start[j], j);
    }
  }
  std::vector<int> slots;
  compress(pattern_.rows, pattern_.columns, rows, columns, pattern_, slots);
  auto next = slots.begin();
  for (MatrixPiece& piece : pieces_) {
    const auto size = static_cast<Index>(piece.row_list().size());
    piece.slots_.assign(next, next + size);
    piece.moved_ = false;
    next += size;
  }
  stale_ = keep_old;
  ++version_;
}

void MatrixAssembly::collect(Vector& values) {
  bool fits = !(starting_ && stale_);
  for (MatrixPiece& piece : pieces_) {
    if (fits && piece.moved_ && piece.source_ != nullptr) piece.moved_ = !in_place(piece);
    if (!fits || !piece.moved_) continue;
    fits = !starting_ && relocate(piece);
    stale_ = true;
  }
  if (!fits) rebuild(!starting_);
  starting_ = false;

  values.setZero(pattern_.size());
  for (const MatrixPiece& piece : pieces_) {
    const Input own = piece.source_ != nullptr ? piece.source_->values : piece.values_;
    for (std::size_t k = 0; k < piece.slots_.size(); ++k) {
      if (piece.slots_[k] >= 0) values[piece.slots_[k]] += own[k];
    }
  }
}

}  // namespace meritopt
