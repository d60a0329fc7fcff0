// The clock, the ways to stop from outside, and the log of one solve.
#pragma once

#include <chrono>
#include <optional>
#include <thread>

#include "linalg/backend.hpp"
#include "linalg/function_ref.hpp"
#include "meritopt/solver.hpp"

namespace meritopt {

/// Thrown by Monitor::check when the time is up, and caught by the outer loop.
class OutOfTime : public std::exception {};

class Monitor final : public Checkpoint {
 public:
  explicit Monitor(const Options& options);

  double seconds() const;
  /// Throws OutOfTime or Interrupt. Call it at least once an iteration, and between the slow parts
  /// of a slow one, at places where the iterate is whole.
  void check() override;
  /// For a solve that is cut short: runs `work`, which may take what is left of a short grace
  /// period. False if that did not suffice, or if a callback asked to stop again.
  bool wrap_up(FunctionRef<> work);

  bool logs(int level) const { return options_.log && options_.verbosity >= level; }
  /// One line, formatted as by printf. Level 1 is for the outer loop, 2 for inner iterations.
#if defined(__MINGW32__) && !defined(__clang__)
  __attribute__((format(gnu_printf, 3, 4)))
#elif defined(__GNUC__)
  __attribute__((format(printf, 3, 4)))
#endif
  void log(int level, const char* format, ...) const;

 private:
  const Options& options_;
  std::chrono::steady_clock::time_point start_;
  double next_poll_;
  std::thread::id solving_thread_ = std::this_thread::get_id();
  std::optional<double> wrap_up_end_;
};

}  // namespace meritopt
