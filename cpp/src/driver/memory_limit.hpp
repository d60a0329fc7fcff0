// How much memory a solve may take when the caller does not say, and how much it needs at least.
#pragma once

#include <new>
#include <stdexcept>
#include <string>

#include "meritopt/span.hpp"

namespace meritopt {

/// Half of the least of the machine's memory and the process's limits, in bytes. Asking the system
/// takes longer than a small solve, so without `thorough` a usual figure is given.
double default_memory_limit(bool thorough);

class TooLarge : public std::bad_alloc {
 public:
  explicit TooLarge(const std::string& message) : message_(message) {}
  const char* what() const noexcept override { return message_.what(); }

 private:
  // Unlike a string, it is copied without throwing.
  std::runtime_error message_;
};

/// Throws TooLarge if no solve with this many variables and constraint rows together can fit. Call
/// it before anything of that size is allocated. It costs nothing if the size is small.
void require_memory(Index size);

/// The limit in bytes on the control groups that the file `membership` lists, or infinity. `mount`
/// is the folder that holds the groups.
double cgroup_memory_limit(const std::string& membership, const std::string& mount);

}  // namespace meritopt
