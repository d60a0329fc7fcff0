#include <catch2/catch.hpp>
#include <cmath>

#include "meritopt/solver.hpp"

using namespace meritopt;

namespace {

using Function = std::function<double(double, double)>;

// min f(x, y) subject to each g(x, y) >= 0.
Result run(const Inner& inner, std::vector<double> x0, const Function& f,
           const std::vector<Function>& constraints) {
  Problem p;
  p.x0 = std::move(x0);
  p.objective = [&](Input x) { return f(x[0], x[1]); };
  for (const Function& g : constraints) {
    Constraint& c = p.constraints.emplace_back();
    c.cone = Cone::nonnegative(1);
    c.value = [&g](Input x, Output value) { value[0] = g(x[0], x[1]); };
  }
  Options options;
  options.inner = inner;
  return solve(p, options);
}

}  // namespace

TEST_CASE("each inner solver reaches the right verdict") {
  const Inner inner =
      GENERATE(Inner(AutoInner{}), Inner(Lbfgsb{}), Inner(Newton{}), Inner(NewtonCg{}));
  CAPTURE(inner.index());
  const Function downhill = [](double x, double y) { return -x - y; };

  SECTION("two discs that do not meet") {
    const Result r = run(inner, {3, 1}, downhill,
                         {[](double x, double y) { return 1 - x * x - y * y; },
                          [](double x, double y) { return 1 - (x - 3) * (x - 3) - y * y; }});
    CHECK(r.status == Status::kInfeasible);
  }
  SECTION("a strip along which the objective falls") {
    const Result r = run(inner, {3, 0}, downhill,
                         {[](double x, double y) { return 1 - x + y; },
                          [](double x, double y) { return 1 + x - y; }});
    CHECK(r.status == Status::kUnbounded);
  }
  SECTION("slow falls without limit are no solutions") {
    const Function beyond_one = [](double x, double) { return x - 1; };
    CHECK_FALSE(
        run(inner, {2, 1}, [](double x, double y) { return y * y - std::sqrt(x); }, {beyond_one})
            .success());
    CHECK_FALSE(
        run(inner, {2, 1}, [](double x, double y) { return y * y - std::log(x); }, {beyond_one})
            .success());
    CHECK_FALSE(run(inner, {1, 2}, [](double x, double) { return -x; },
                    {[](double x, double y) { return y - x * x; }})
                    .success());
  }
  SECTION("a distant solution is not called unbounded") {
    const Result r =
        run(inner, {1, 1}, [](double x, double y) { return x * (x / 2e8 - 1) + y * y; }, {});
    REQUIRE(r.success());
    CHECK(r.objective == Approx(-5e7));
  }
  SECTION("an empty strip along which it falls") {
    const Result r = run(inner, {3, 0}, downhill,
                         {[](double x, double y) { return -1 - x + y; },
                          [](double x, double y) { return -1 + x - y; }});
    CHECK(r.status == Status::kInfeasible);
  }
  SECTION("a subproblem that is unbounded although the problem is not") {
    const Result r = run(inner, {1, 1}, [](double x, double y) { return y * y - x * x * x; },
                         {[](double x, double) { return 2 - x; }});
    REQUIRE(r.success());
    CHECK(r.objective == Approx(-8).margin(1e-4));
  }
  SECTION("a start at a constrained maximum") {
    const Result r = run(inner, {0, 1}, [](double, double y) { return y; },
                         {[](double x, double y) { return x * x + y * y - 1; },
                          [](double, double y) { return y + 3; }});
    REQUIRE(r.success());
    CHECK(r.objective == Approx(-3).margin(1e-4));
  }
  SECTION("a slope that rounding hides is not called a solution") {
    // The constant leaves four digits of Rosenbrock's function, or none.
    const double constant = GENERATE(1e12, 1e18);
    const Function valley = [=](double x, double y) {
      return constant + (1 - x) * (1 - x) + 100 * (y - x * x) * (y - x * x);
    };
    CHECK_FALSE(run(inner, {0, 0}, valley, {}).success());
  }
  SECTION("an objective that is not finite at the start") {
    CHECK(run(inner, {-1, 0}, [](double x, double) { return std::log(x); }, {}).status ==
          Status::kEvaluationError);
  }
}
