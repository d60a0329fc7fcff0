#include <algorithm>
#include <catch2/catch.hpp>
#include <cmath>
#include <cstddef>
#include <limits>
#include <numeric>
#include <random>
#include <vector>

#include "exact_operations.hpp"
#include "expressions/graph.hpp"
#include "expressions/lanes.hpp"
#include "expressions/program.hpp"
#include "expressions/reciprocals.hpp"

namespace {

using namespace meritopt::expressions;

/// One batch. Inputs and outputs have a row of `width` numbers each.
std::vector<double> run(const Graph& graph, Interpreter interpreter,
                        const std::vector<double>& in) {
  const auto width = static_cast<int>(in.size()) / graph.inputs;
  const Program program = compile(graph, graph.inputs);
  std::vector<int> places(in.size());
  std::iota(places.begin(), places.end(), 0);
  std::vector<double> registers(static_cast<std::size_t>(program.registers) * width);
  std::vector<double> out(graph.outputs.size() * width);
  program.prepare(registers.data(), width);
  program.run(interpreter,
              {width, in.data(), places.data(), nullptr, registers.data(), out.data()});
  return out;
}

std::vector<double> arguments() {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  std::vector<double> x = {0.0, -0.0, kInfinity, -kInfinity, std::nan(""), 5e-324, 709.7, -745};
  std::mt19937 random(1);
  std::uniform_real_distribution<double> uniform(-1, 1);
  for (int k = 0; k < 4000; ++k) {
    const double u = uniform(random);
    // Multiples of pi / 2 and numbers near 1 are where the results nearly vanish.
    x.insert(x.end(),
             {3 * u, 720 * u, 2e9 * u, std::pow(10, 308 * u), -std::pow(10, 20 * u),
              1 + std::pow(u, 9), k * std::acos(0.0), std::round(6e8 * u) * std::acos(0.0)});
  }
  return x;
}

}  // namespace

TEST_CASE("elementary functions are within three units in the last place") {
  const std::vector<double> x = arguments();
  for (const Op op : {Op::kSin, Op::kCos, Op::kExp, Op::kLog, Op::kAtan}) {
    GraphBuilder builder(1);
    const Graph graph = builder.finish({builder.apply(op, builder.input(0))});
    for (const Interpreter interpreter : {kBaselineInterpreter, best_interpreter()}) {
      const std::vector<double> found = run(graph, interpreter, x);
      double worst = 0;
      int wrong = 0;
      for (std::size_t i = 0; i < x.size(); ++i) {
        const long double value = exact(op, x[i], 0);
        const auto rounded = static_cast<double>(value);
        if (std::isnan(rounded)) {
          wrong += !std::isnan(found[i]);
        } else if (std::isinf(rounded) || rounded == 0) {
          wrong += found[i] != rounded || std::signbit(found[i]) != std::signbit(rounded);
        } else {
          const double unit = std::fabs(rounded - std::nextafter(rounded, 0.0));
          wrong += !std::isfinite(found[i]);
          worst = std::max(worst, static_cast<double>(std::fabs(found[i] - value) / unit));
        }
      }
      CAPTURE(name_of(op));
      CHECK(wrong == 0);
      CHECK(worst <= 3);
    }
  }
}

TEST_CASE("arithmetic is rounded as it is written, at every width and on every instruction set") {
  std::mt19937 random(2);
  std::uniform_real_distribution<double> uniform(0.5, 2);
  for (int trial = 0; trial < 200; ++trial) {
    GraphBuilder builder(3);
    std::vector<int> nodes = {builder.input(0), builder.input(1), builder.input(2),
                              builder.constant(0.1)};
    std::vector<double> values = {uniform(random), uniform(random), uniform(random), 0.1};
    for (int k = 0; k < 14; ++k) {
      const std::size_t i = nodes.size() - 1 - random() % 3, j = random() % nodes.size();
      const double a = values[i], b = values[j];
      const Op ops[] = {Op::kAdd, Op::kSubtract, Op::kMultiply, Op::kSquare};
      const double results[] = {a + b, a - b, a * b, a * a};
      const std::size_t choice = random() % 4;
      nodes.push_back(builder.apply(ops[choice], nodes[i], nodes[j]));
      values.push_back(results[choice]);
    }
    const std::vector<std::size_t> outputs = {17, random() % 18, 17, 3};
    std::vector<int> output_nodes;
    for (const std::size_t k : outputs) output_nodes.push_back(nodes[k]);
    const Graph graph = builder.finish(output_nodes);
    for (const int width : {1, kLaneStep, 3 * kLaneStep}) {
      std::vector<double> in, expected;
      for (int k = 0; k < 3; ++k) in.insert(in.end(), width, values[k]);
      for (const std::size_t k : outputs) expected.insert(expected.end(), width, values[k]);
      REQUIRE(run(graph, kBaselineInterpreter, in) == expected);
      REQUIRE(run(graph, best_interpreter(), in) == expected);
    }
  }
}

TEST_CASE("a quotient that decides a branch is not replaced by a product") {
  GraphBuilder builder(2);
  const int x = builder.input(0), divisor = builder.input(1);
  std::vector<int> outputs;
  for (const double shift : {0.0, 49.0, 147.0, 343.0}) {
    const int sum = builder.apply(Op::kAdd, x, builder.constant(shift));
    outputs.push_back(builder.apply(Op::kDivide, sum, divisor));
  }
  outputs[0] = builder.apply(Op::kFloor, builder.apply(Op::kTwice, outputs[0]));
  const double below_one = 49 * (1 / 49.0);
  REQUIRE(below_one < 1);
  CHECK(run(with_reciprocals(builder.finish(outputs)), best_interpreter(), {49, 49}) ==
        std::vector<double>{2, 2 * below_one, 4 * below_one, 8 * below_one});
}
