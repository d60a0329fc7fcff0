// Solves that reach every algorithm, transform and cone: their claims, stops and threads.
#include <atomic>
#include <catch2/catch.hpp>
#include <deque>
#include <future>
#include <map>
#include <random>

#include "planted_problems.hpp"

using namespace planted;

namespace {

Bytes bytes_of(unsigned seed) {
  std::mt19937 random(seed);
  Bytes bytes(250);
  for (std::uint8_t& byte : bytes) byte = static_cast<std::uint8_t>(random() >> 8);
  return bytes;
}

// The least trace of a diagonal D with D - A semidefinite, where A joins a path's vertices. D holds
// the degrees, by the multiplier of all ones. The block is sparse enough to be decomposed.
Problem path_inequality(Index order) {
  Problem problem;
  problem.x0.assign(order, 0.0);
  problem.quadratic = {{}, Numbers(order, 1.0), 0};
  Constraint& c = problem.constraints.emplace_back();
  c.cone = Cone::psd(order);
  c.affine = {{}, Numbers(order * order, 0.0)};
  for (Index i = 0; i < order; ++i) {
    c.affine->matrix.add(i * order + i, i, 1);
    if (i > 0) c.affine->offset[i * order + i - 1] = c.affine->offset[(i - 1) * order + i] = -1;
  }
  return problem;
}

// x'(L + I)x / 2 - sum(x) with x <= 1/2, where L is a cubic grid's Laplacian: x is 1/2 everywhere.
// The factor has supernodes enough for threads.
Problem cubic_grid(Index side) {
  const Index n = side * side * side;
  Problem problem;
  problem.x0.assign(n, 0.0);
  problem.upper.assign(n, 0.5);
  problem.quadratic = {{}, Numbers(n, -1.0), 0};
  Triplets& hessian = problem.quadratic->hessian;
  for (Index i = 0; i < n; ++i) {
    hessian.add(i, i, 1);
    for (const Index stride : {Index{1}, side, side * side}) {
      if (i / stride % side == 0) continue;
      hessian.add(i, i, 1);
      hessian.add(i - stride, i - stride, 1);
      hessian.add(i, i - stride, -1);
    }
  }
  return problem;
}

// Sets the cancel flag at a line of the log, so that no timing is involved.
const Result& solve_until_line(Solver& solver, const Problem& problem, Options options, int line) {
  std::atomic<bool> cancel{line == 0};
  options.cancel = &cancel;
  options.verbosity = 2;
  options.log = [&](std::string_view) { cancel = cancel || --line == 0; };
  return solver.solve(problem, options);
}

// The result's x, and then its first-order response to a tilt of the objective.
Numbers solve_and_differentiate(Solver& solver, const Planted& planted) {
  const Result& result = solver.solve(planted.problem(), planted.options());
  Numbers all = result.x;
  if (!result.success() || planted.form() == Form::kGlobal) return all;
  Sensitivity sensitivity(planted.problem(), result);
  const Numbers tilt(all.size(), 1.0), no_shift(sensitivity.multipliers().size(), 0.0);
  Numbers dx = tilt, dy = no_shift;
  sensitivity.respond(tilt, no_shift, dx, dy);
  all.insert(all.end(), dx.begin(), dx.end());
  return all;
}

}  // namespace

TEST_CASE("no claim about a planted problem is false, and nearly all are settled") {
  std::map<Form, int> drawn, settled;
  Solver solver;
  for (unsigned seed = 0; seed < 600; ++seed) {
    CAPTURE(seed);
    const Planted planted(bytes_of(seed));
    const Result& result = solver.solve(planted.problem(), planted.options());
    CHECK(planted.falsehood(result).empty());
    ++drawn[planted.form()];
    settled[planted.form()] += result.status == planted.expected() ? 1 : 0;
  }
  for (const auto& [form, count] : drawn) {
    CAPTURE(form, count);
    // Single precision may end a solve at the right point, but without success.
    CHECK(settled[form] >= (form == Form::kSinglePrecision ? 0.6 : 0.95) * count);
  }
}

TEST_CASE("a planted problem may be stopped anywhere, and leaves its solver as new", "[threads]") {
  Solver solver;
  int stopped = 0;
  for (unsigned seed = 0; seed < 60; ++seed) {
    const Planted planted(bytes_of(seed));
    for (const int line : {0, 2, 3, 5, 9, 20}) {
      CAPTURE(seed, line);
      const Result& cut = solve_until_line(solver, planted.problem(), planted.options(), line);
      CHECK(planted.falsehood(cut).empty());
      stopped += cut.status == Status::kInterrupted ? 1 : 0;
    }
    CAPTURE(seed);
    CHECK(solver.solve(planted.problem(), planted.options()).x ==
          solve(planted.problem(), planted.options()).x);
  }
  CHECK(stopped > 150);
}

TEST_CASE("an interrupt may come from any call, also within differences", "[threads]") {
  Solver solver;
  for (unsigned seed = 0; seed < 40; ++seed) {
    const Planted planted(bytes_of(seed));
    if (planted.form() <= Form::kGlobal) continue;
    Problem problem = planted.problem();
    int calls = 0, last = -1;
    const auto counted = [&](auto function) {
      return [&calls, &last, function](auto... arguments) {
        if (++calls == last) throw Interrupt();
        return function(arguments...);
      };
    };
    if (problem.objective) problem.objective = counted(problem.objective);
    if (auto& f = problem.sum_of_squares) f->residuals = counted(f->residuals);
    const Result whole = solve(problem, planted.options());
    for (const int total = calls; (last = std::max(2, last + 1 + last / 3)) <= total;) {
      CAPTURE(seed, last);
      calls = 0;
      const Result& cut = solver.solve(problem, planted.options());
      CHECK(cut.status == Status::kInterrupted);
      CHECK(planted.falsehood(cut).empty());
    }
    last = -1;
    CHECK(solver.solve(problem, planted.options()).x == whole.x);
  }
}

TEST_CASE("threads that share planted problems get the serial solutions and derivatives",
          "[threads]") {
  std::deque<Planted> problems;
  for (unsigned seed = 0; seed < 40; ++seed) problems.emplace_back(bytes_of(seed));
  const auto solve_all = [&problems] {
    Solver solver;
    std::vector<Numbers> results;
    results.reserve(problems.size());
    for (const Planted& planted : problems) {
      results.push_back(solve_and_differentiate(solver, planted));
    }
    return results;
  };
  const std::vector<Numbers> serial = solve_all();
  std::vector<std::future<std::vector<Numbers>>> threads(3);
  for (auto& thread : threads) thread = std::async(std::launch::async, solve_all);
  for (auto& thread : threads) CHECK(thread.get() == serial);
}

TEST_CASE("decomposed blocks and supernodes may be shared by threads, and stopped", "[threads]") {
  const bool grid = GENERATE(false, true);
  const Problem problem = grid ? cubic_grid(14) : path_inequality(60);
  Options options;
  const Result serial = solve(problem, options);
  REQUIRE(serial.success());
  CHECK(serial.objective == Approx(grid ? -0.375 * 14 * 14 * 14 : 2 * 59).epsilon(1e-5));

  options.threads = 3;
  Solver solver;
  for (const int line : {0, 4}) {
    CHECK(solve_until_line(solver, problem, options, line).status == Status::kInterrupted);
  }
  bool decomposed = false;
  options.log = [&](std::string_view line) { decomposed |= line.substr(0, 10) == "decomposed"; };
  CHECK(solver.solve(problem, options).x == serial.x);
  CHECK(decomposed != grid);
}
