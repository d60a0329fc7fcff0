#include <catch2/catch.hpp>

#include "linalg/double_double.hpp"
#include "linalg/symmetric_solver.hpp"
#include "linalg/thread_pool.hpp"
#include "meritopt/matrix.hpp"
#include "random_matrices.hpp"

using namespace meritopt;
using namespace meritopt::testing;

namespace {

struct System {
  std::vector<signed char> signs;
  Triplets lower;
  Resources resources;
  SymmetricSolver solver;

  FactorCost analyse(bool dense = false, double memory = 1e9) {
    resources.memory_limit = memory;
    return solver.analyse(signs, lower.rows, lower.columns, dense, resources);
  }
  bool factor(double shift = 0, Input weights = {}) {
    solver.clear();
    solver.add(0, lower.values);
    return solver.factor({shift, weights, 0, false});
  }
  Numbers times(const Numbers& x) const {
    Numbers y(x.size());
    for (std::size_t k = 0; k < lower.values.size(); ++k) {
      y[lower.rows[k]] += lower.values[k] * x[lower.columns[k]];
      if (lower.rows[k] != lower.columns[k])
        y[lower.columns[k]] += lower.values[k] * x[lower.rows[k]];
    }
    return y;
  }
  double error_on(const Numbers& x) {
    Numbers b = times(x);
    solver.solve(b, 1);  // No refinement: the factor itself is on trial.
    return difference(b, x);
  }
};

// [P A'; A -I] with P diagonally dominant, and `per_row` entries in each row of A.
void fill_quasi_definite(System& s, int n, int m, int per_row, Random& random) {
  for (int k = 0; k < n + m; ++k) {
    s.signs.push_back(k < n ? 1 : -1);
    s.lower.add(k, k, k < n ? 3 : -1);
  }
  for (int k = 1; k < n; ++k) s.lower.add(k, k - 1, random.symmetric());
  for (int k = 0; k < m * per_row; ++k) {
    s.lower.add(n + k / per_row, static_cast<int>(random.uniform() * n), random.symmetric());
  }
}

}  // namespace

TEST_CASE("every kind of factorisation recovers a known solution") {
  const auto [n, m, per_row, dense, kind] = GENERATE(table<int, int, int, bool, std::string>({
      {6, 3, 3, false, "dense"},
      {300, 40, 1, false, "sparse"},
      {700, 500, 12, false, "supernodal"},
      {230, 40, 9, true, "dense"},
  }));
  CAPTURE(n, kind);
  Random random(n);
  System s;
  fill_quasi_definite(s, n, m, per_row, random);
  s.analyse(dense);
  CHECK(s.solver.kind() == kind);
  for (int repeat = 0; repeat < 2; ++repeat) {
    REQUIRE(s.factor());
    CHECK(s.error_on(random_numbers(n + m, random)) < 1e-11);
  }
  // The matrix outlasts its factors, and refinement undoes a regularisation.
  REQUIRE(s.solver.factor({0, {}, 1e-4, false}));
  const Numbers x = random_numbers(n + m, random);
  Numbers b = s.times(x);
  s.solver.solve(b, 1e-14);
  CHECK(difference(b, x) < 1e-11);
}

TEST_CASE("threads change no bit of a supernodal factorisation") {
  const auto solve_with = [](int threads) {
    Random random(3);
    ThreadPool pool(threads);
    System s;
    s.resources.pool = &pool;
    fill_quasi_definite(s, 900, 600, 5, random);
    REQUIRE(s.analyse().flops > 3e6);
    REQUIRE(s.solver.kind() == std::string("supernodal"));
    REQUIRE(s.factor());
    const Numbers x = random_numbers(1500, random);
    Numbers b = s.times(x);
    s.solver.solve(b, 1);
    CHECK(difference(b, x) < 1e-11);
    return b;
  };
  CHECK(solve_with(3) == solve_with(1));
}

TEST_CASE("threads change no bit of a factorisation by rows, in either precision", "[threads]") {
  const bool precise = GENERATE(false, true);
  const auto solve_with = [precise](int threads) {
    constexpr int kStrips = 40;
    constexpr int kLength = 500;
    constexpr int kOrder = kStrips * kLength + 5;
    Random random(4);
    ThreadPool pool(threads);
    System s;
    s.resources.pool = &pool;
    // Banded strips, which only the last five unknowns join.
    for (int k = 0; k < kOrder; ++k) {
      s.signs.push_back(k % 3 == 0 ? -1 : 1);
      s.lower.add(k, k, 20 * s.signs.back());
    }
    for (int k = 0; k < kStrips * kLength; ++k) {
      for (int d = 1; d <= std::min(6, k % kLength); ++d) s.lower.add(k, k - d, random.symmetric());
      if (k % 125 == 0) s.lower.add(kOrder - 1 - k % 5000 / 1000, k, 0.2 * random.symmetric());
    }
    s.analyse();
    REQUIRE(s.solver.kind() == std::string("sparse"));
    REQUIRE((!precise || s.solver.raise_precision(1e12)));
    REQUIRE(s.factor());
    const Numbers x = random_numbers(kOrder, random);
    Numbers b = s.times(x);
    s.solver.solve(b, 1);
    CHECK(difference(b, x) < 1e-11);
    return b;
  };
  CHECK(solve_with(3) == solve_with(1));
}

TEST_CASE("the inertia is right exactly when the shift passes the least eigenvalue") {
  // The path graph's adjacency matrix has the eigenvalues 2 cos(k pi / (n + 1)).
  const int n = GENERATE(5, 200);
  System s;
  s.signs.assign(n, 1);
  for (int k = 0; k < n; ++k) s.lower.add(k, k, 0);
  for (int k = 1; k < n; ++k) s.lower.add(k, k - 1, 1);
  s.analyse();
  const double edge = 2 * std::cos(std::acos(-1.0) / (n + 1));
  const Numbers ones(n, 1);
  CHECK_FALSE(s.factor(edge - 1e-6, ones));
  CHECK(s.factor(edge + 1e-6, ones));
}

TEST_CASE("pivoting counts the negative eigenvalues of any symmetric matrix") {
  Random random(7);
  for (Index n = 1; n < 25; ++n) {
    const Numbers spectrum = random_numbers(n, random);
    const Dense a = with_spectrum(spectrum, random);
    PivotedLdl ldl;
    const Panel matrix = ldl.matrix(n);
    std::copy(a.entries.begin(), a.entries.end(), matrix.data);
    CHECK(ldl.factor() ==
          std::count_if(spectrum.begin(), spectrum.end(), [](double v) { return v < 0; }));
    const Dense x(n, 1, random);
    Dense b = a * x;
    ldl.solve(b.entries.data());
    CHECK(difference(b.entries, x.entries) < 1e-10);
  }
}

TEST_CASE("twice the digits survive pivots that ruin a plain factorisation") {
  // Well conditioned, but every diagonal entry is a terrible pivot.
  constexpr int kHalf = 40;
  Random random(3);
  System s;
  for (int k = 0; k < 2 * kHalf; ++k) {
    s.signs.push_back(k < kHalf ? 1 : -1);
    s.lower.add(k, k, s.signs[k] * 1e-14);
  }
  for (int k = 0; k < kHalf; ++k) {
    s.lower.add(kHalf + k, k, 3 + random.uniform());
    s.lower.add(kHalf + k, (k + 1) % kHalf, random.symmetric());
  }
  s.analyse();
  const Numbers x = random_numbers(Index{2} * kHalf, random);
  CHECK((!s.factor() || s.error_on(x) > 1e-6));
  REQUIRE(s.solver.raise_precision());
  REQUIRE(s.factor());
  CHECK(s.error_on(x) < 1e-12);
}

TEST_CASE("a double-double keeps what a double drops") {
  DoubleDouble square = DoubleDouble(1 + 0x1p-40) * DoubleDouble(1 - 0x1p-40);
  square -= 1;
  CHECK(square.high == -0x1p-80);
  DoubleDouble remainder = 1;
  remainder -= reciprocal(DoubleDouble(3)) * 3;
  CHECK(std::abs(remainder.high) < 1e-31);
}

TEST_CASE("fill beyond the memory limit is reported, not allocated") {
  Random random(1);
  System s;
  fill_quasi_definite(s, 700, 500, 12, random);
  CHECK(s.analyse(false, 1e5).bytes > 1e5);
}
