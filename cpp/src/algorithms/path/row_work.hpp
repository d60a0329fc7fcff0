// Products with J and sweeps over vectors of rows, shared among threads. PSD blocks make these
// vectors long enough to hold up everything else. The pieces depend on the sizes alone, so results
// do not depend on the number of threads.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "linalg/sparse.hpp"
#include "linalg/thread_pool.hpp"
#include "linalg/vector.hpp"

namespace meritopt {

class RowWork {
 public:
  /// All three outlive it.
  void assign(const Pattern& pattern, Input entries, Index rows, ThreadPool* pool);

  /// v = 0. The threads share the page faults of new memory.
  void clear(Vector& v) const;
  /// out = J x
  void multiply(const Vector& x, Vector& out) const;
  /// out += J'y
  void add_transposed(const Vector& y, Vector& out) const;

  /// Calls body(part) for each piece of the rows, where part(v) is that piece of a vector v.
  template <class Body>
  void sweep(Body body) const {
    run(pieces(), [&](Index piece) { body(part_of(piece)); });
  }
  /// The sum of what body(part) returns.
  template <class Body>
  double sum(Body body) const {
    run(pieces(), [&](Index piece) { sums_[piece] = body(part_of(piece)); });
    return std::accumulate(sums_.begin(), sums_.end(), 0.0);
  }

 private:
  /// Rows, or entries of J, that take some microseconds.
  static constexpr Index kPiece = 8192;
  struct Part {
    Index first;
    Index count;

    template <class V>
    auto operator()(V& v) const {
      return v.segment(first, count);
    }
  };
  /// Entries of one column that lie in one piece.
  struct Run {
    int piece;
    int column;
    int begin;
    int end;
  };

  Index pieces() const { return static_cast<Index>(sums_.size()); }
  Part part_of(Index piece) const {
    return {piece * kPiece, std::min(kPiece, rows_ - piece * kPiece)};
  }
  void run(Index count, FunctionRef<Index> body) const;

  const Pattern* pattern_ = nullptr;
  Input entries_;
  Index rows_ = 0;
  /// Null if the work is too little to share.
  ThreadPool* pool_ = nullptr;
  std::vector<Run> runs_;
  mutable std::vector<double> sums_;
};

}  // namespace meritopt
