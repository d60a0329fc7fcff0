// The entry points, and the checks of their options.
#include "meritopt/solver.hpp"

#include <algorithm>
#include <array>
#include <limits>
#include <stdexcept>
#include <utility>

#include "cones/cone_model.hpp"
#include "driver/driver.hpp"
#include "driver/memory_limit.hpp"
#include "linalg/cores.hpp"
#include "linalg/thread_pool.hpp"
#include "meritopt/augmented_lagrangian.hpp"

namespace meritopt {
namespace {

void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

void validate(const Options& options, const Problem& problem) {
  require(options.tolerance > 0 && options.tolerance < kInfinity,
          "tolerance must be positive and finite");
  require(options.max_iterations >= 0, "max_iterations must not be negative");
  require(options.time_limit >= 0, "time_limit must not be negative or NaN");
  require(options.threads >= 0, "threads must not be negative");
  const auto* custom = std::get_if<CustomInner>(&options.inner);
  require(custom == nullptr || *custom, "inner holds an empty function");
  const Result* warm = options.warm_start;
  if (warm == nullptr) return;
  require(warm->x.size() == problem.x0.size(), "warm_start has another number of variables");
  require(all_finite(warm->x), "warm_start.x is NaN or infinite");
  const auto same_size = [](const std::vector<double>& y, const Constraint& c) {
    return static_cast<Index>(y.size()) == c.cone.size();
  };
  require(warm->multipliers.empty() ||
              std::equal(warm->multipliers.begin(), warm->multipliers.end(),
                         problem.constraints.begin(), problem.constraints.end(), same_size),
          "warm_start has multipliers for other constraints");
}

int threads_for(const Problem& problem, const Options& options) {
  // Asking for the number of cores is a system call, and small problems without cones have
  // no use for them.
  const auto scalar = [](const Constraint& c) { return model_of(c.cone.kind()).separable(); };
  constexpr std::size_t kManyVariables = 1000;
  if (problem.x0.size() < kManyVariables &&
      std::all_of(problem.constraints.begin(), problem.constraints.end(), scalar))
    return 1;
  if (options.threads > 0) return options.threads;
  return usable_cores();
}

}  // namespace

struct Solver::State {
  Driver driver;
  std::unique_ptr<Method> default_method;
};

Solver::Solver() : state_(std::make_unique<State>()) {}
Solver::Solver(Solver&&) noexcept = default;
Solver& Solver::operator=(Solver&&) noexcept = default;
Solver::~Solver() = default;

const Result& Solver::solve(const Problem& problem, Method& method, const Options& options) {
  if (!state_) state_ = std::make_unique<State>();
  validate(options, problem);
  auto size = static_cast<Index>(problem.x0.size());
  for (const Constraint& constraint : problem.constraints) size += constraint.cone.size();
  // A size that no memory would help is left to the problem's own checks.
  if (size <= std::numeric_limits<int>::max()) require_memory(size);
  Monitor monitor(options);
  ThreadPool pool(threads_for(problem, options));
  return state_->driver.solve(problem, method, options, monitor, pool);
}

const Result& Solver::solve(const Problem& problem, const Options& options) {
  if (!state_) state_ = std::make_unique<State>();
  if (!state_->default_method) state_->default_method = augmented_lagrangian();
  return solve(problem, *state_->default_method, options);
}

Result Solver::take_result() { return state_ ? std::move(state_->driver.result()) : Result{}; }

Result solve(const Problem& problem, Method& method, const Options& options) {
  Solver solver;
  solver.solve(problem, method, options);
  return solver.take_result();
}

Result solve(const Problem& problem, const Options& options) {
  return solve(problem, *augmented_lagrangian(), options);
}

const char* to_string(Status status) {
  constexpr std::array<const char*, 8> kNames{"solved",          "infeasible",      "unbounded",
                                              "iteration limit", "time limit",      "stalled",
                                              "interrupted",     "evaluation error"};
  const auto index = static_cast<std::size_t>(status);
  return index < kNames.size() ? kNames[index] : "unknown";
}

}  // namespace meritopt
