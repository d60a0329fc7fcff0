// A fast hash of the bits of a vector.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>

#include "meritopt/span.hpp"

namespace meritopt {

inline std::uint64_t hash_of(Input values, std::uint64_t seed = 0) {
  const auto mix = [](std::uint64_t hash, std::uint64_t bits) {
    hash = (hash ^ bits) * 0x9e3779b97f4a7c15ULL;
    return hash ^ (hash >> 32U);
  };
  const auto word = [&](Index i) {
    std::uint64_t bits = 0;
    std::memcpy(&bits, &values[i], sizeof bits);
    return bits ^ (bits >> 32U);
  };
  // Four independent chains keep the multiplier busy.
  std::array<std::uint64_t, 4> lanes{seed + 1, 2, 3, 4};
  Index i = 0;
  for (; i + 4 <= values.size(); i += 4) {
    for (int k = 0; k < 4; ++k) lanes[k] = mix(lanes[k], word(i + k));
  }
  for (; i < values.size(); ++i) lanes[0] = mix(lanes[0], word(i));
  return mix(mix(mix(mix(0, lanes[0]), lanes[1]), lanes[2]), lanes[3]);
}

}  // namespace meritopt
