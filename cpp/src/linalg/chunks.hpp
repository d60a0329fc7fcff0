// Several operations on long vectors in one pass over memory.
#pragma once

#include <algorithm>

#include "meritopt/span.hpp"

namespace meritopt {

/// A handful of such stretches fit in the first cache.
inline constexpr Index kChunkLength = 512;

/// Calls work(part) for each stretch of indices; part(v) is that stretch of an Eigen vector.
template <class Work>
void for_each_chunk(Index size, Work work) {
  for (Index first = 0; first < size; first += kChunkLength) {
    const Index count = std::min(kChunkLength, size - first);
    work([first, count](auto& v) { return v.segment(first, count); });
  }
}

}  // namespace meritopt
