// Remembers recent evaluations, so that going back to a point calls no function again.
#pragma once

#include <cstdint>
#include <vector>

#include "linalg/vector.hpp"

namespace meritopt {

/// Maps x to two vectors. It holds as many points as fit in a fixed budget: none of a huge problem.
class PointCache {
 public:
  /// Forgets everything.
  void assign(Index variables, Index first_size, Index second_size);
  /// Until the next `assign`, it holds nothing.
  void disable() { capacity_ = 0; }
  bool load(Input x, Output first, Output second);
  /// Must follow a `load` of the same x that missed.
  void store(Input x, Input first, Input second);

 private:
  Index stride_ = 0;
  Index capacity_ = 0;
  Index stored_ = 0;
  std::uint64_t missed_ = 0;
  std::vector<std::uint64_t> hashes_;
  Vector entries_;
};

}  // namespace meritopt
