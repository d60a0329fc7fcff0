// Worker threads for one solve.
#pragma once

#include <algorithm>
#include <memory>

#include "linalg/function_ref.hpp"
#include "meritopt/span.hpp"

namespace meritopt {

class ThreadPool {
 public:
  /// `threads` counts the caller's. Nothing is started or allocated before
  /// the first loop that needs it.
  explicit ThreadPool(int threads);
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;
  ~ThreadPool();

  int threads() const { return threads_; }

  /// Calls body(index) for each index below `count`, and waits.
  /// If calls throw, the exception of the least index comes out. Not to be nested.
  void for_each(Index count, FunctionRef<Index> body);

 private:
  struct Crew;
  int threads_;
  std::unique_ptr<Crew> crew_;
};

/// ThreadPool::for_each, or a plain loop if there is no pool.
template <class Body>
void for_each_part(ThreadPool* pool, Index count, const Body& body) {
  if (pool != nullptr && count > 1) return pool->for_each(count, body);
  for (Index part = 0; part < count; ++part) body(part);
}

/// Calls body(first, last) on stretches that cover the indices below `size`. For cheap loops whose
/// result does not depend on the cuts: only long ones are shared out.
template <class Body>
void for_each_stretch(ThreadPool* pool, Index size, const Body& body) {
  constexpr Index kShortest = 8192;
  const Index count = pool == nullptr ? 1 : std::min<Index>(pool->threads(), size / kShortest);
  if (count <= 1) return body(Index{0}, size);
  pool->for_each(count, [&](Index k) { body(size * k / count, size * (k + 1) / count); });
}

}  // namespace meritopt
