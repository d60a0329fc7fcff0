#include "algorithms/path/row_work.hpp"

#include <tuple>

namespace meritopt {

void RowWork::assign(const Pattern& pattern, Input entries, Index rows, ThreadPool* pool) {
  pattern_ = &pattern;
  entries_ = entries;
  rows_ = rows;
  sums_.resize((rows + kPiece - 1) / kPiece);
  pool_ = pool != nullptr && pool->threads() > 1 && pieces() > 2 ? pool : nullptr;
  runs_.clear();
  if (pool_ == nullptr || entries.empty()) return;
  const int* row = pattern.row.data();
  for (int j = 0; j < pattern.columns; ++j) {
    for (int begin = pattern.start[j]; begin < pattern.start[j + 1]; begin = runs_.back().end) {
      const Index piece = row[begin] / kPiece;
      const int* end =
          std::lower_bound(row + begin, row + pattern.start[j + 1], (piece + 1) * kPiece);
      runs_.push_back({static_cast<int>(piece), j, begin, static_cast<int>(end - row)});
    }
  }
  std::sort(runs_.begin(), runs_.end(), [](const Run& a, const Run& b) {
    return std::tie(a.piece, a.column) < std::tie(b.piece, b.column);
  });
}

void RowWork::run(Index count, FunctionRef<Index> body) const {
  if (pool_ != nullptr) return pool_->for_each(count, body);
  for (Index index = 0; index < count; ++index) body(index);
}

void RowWork::clear(Vector& v) const {
  v.resize(rows_);
  sweep([&](Part part) { part(v).setZero(); });
}

void RowWork::multiply(const Vector& x, Vector& out) const {
  const int* row = pattern_->row.data();
  const double* entries = entries_.data();
  double* sums = out.data();
  const auto add = [&](double factor, int begin, int end) {
    for (int k = begin; k < end; ++k) sums[row[k]] += entries[k] * factor;
  };
  if (pool_ == nullptr) {
    out.setZero();
    for (Index j = 0; j < x.size() && entries_.size() > 0; ++j) {
      add(x[j], pattern_->start[j], pattern_->start[j + 1]);
    }
    return;
  }
  run(pieces(), [&](Index piece) {
    part_of(piece)(out).setZero();
    auto own = std::partition_point(runs_.begin(), runs_.end(),
                                    [&](const Run& other) { return other.piece < piece; });
    for (; own != runs_.end() && own->piece == piece; ++own)
      add(x[own->column], own->begin, own->end);
  });
}

void RowWork::add_transposed(const Vector& y, Vector& out) const {
  if (entries_.empty()) return;
  const int* row = pattern_->row.data();
  const double* entries = entries_.data();
  const auto term = [&](int k) { return entries[k] * y[row[k]]; };
  const Index parts = pool_ != nullptr ? entries_.size() / kPiece + 1 : 1;
  run(parts, [&](Index part) {
    const Index last = out.size() * (part + 1) / parts;
    for (Index j = out.size() * part / parts; j < last; ++j) {
      const int end = pattern_->start[j + 1];
      int k = pattern_->start[j];
      double sum = 0;
      for (; k + 4 <= end; k += 4) sum += (term(k) + term(k + 1)) + (term(k + 2) + term(k + 3));
      for (; k < end; ++k) sum += term(k);
      out[j] += sum;
    }
  });
}

}  // namespace meritopt
