// The compact form against the BFGS recursion on a dense matrix.
#include <catch2/catch.hpp>
#include <deque>
#include <utility>

#include "inner/lbfgsb_matrix.hpp"
#include "linalg/random.hpp"

using namespace meritopt;

namespace {

using Pairs = std::deque<std::pair<Vector, Vector>>;

Vector random_vector(Random& random, Index size) {
  Vector v(size);
  for (Index i = 0; i < size; ++i) v[i] = random.symmetric();
  return v;
}

Matrix bfgs(const Pairs& pairs, double theta, Index size) {
  Matrix b = theta * Matrix::Identity(size, size);
  for (const auto& [s, y] : pairs) {
    const Vector bs = b.lazyProduct(s);
    b += y.lazyProduct(y.transpose()) / s.dot(y) - bs.lazyProduct(bs.transpose()) / s.dot(bs);
  }
  return b;
}

}  // namespace

TEST_CASE("the compact L-BFGS matrix equals the recursion while the free set changes") {
  const Index n = 13;
  const Index memory = GENERATE(1, 4, 20);
  const double change_rate = GENERATE(0.0, 0.1, 0.7);
  Random random(7);
  LbfgsbMatrix matrix;
  matrix.reserve(n, memory);
  Pairs pairs;
  Vector marks = Vector::Ones(n);
  Vector product(2 * memory);
  Vector white(2 * memory);

  for (int iteration = 0; iteration < 30; ++iteration) {
    CAPTURE(memory, change_rate, iteration);
    const Vector direction = random_vector(random, n);
    const Vector y = direction.cwiseProduct(random_vector(random, n) + Vector::Constant(n, 1.5));
    const Vector v = random_vector(random, n);
    matrix.push(0.5, direction, y, 0.5 * direction.dot(y), v, product);
    pairs.emplace_back(0.5 * direction, y);
    if (static_cast<Index>(pairs.size()) > memory) pairs.pop_front();
    const double theta = matrix.theta();
    const Matrix b = bfgs(pairs, theta, n);

    REQUIRE(matrix.factor_middle());
    matrix.whiten(product.data(), white);
    CHECK(theta * v.squaredNorm() - matrix.middle(white, white) ==
          Approx(v.dot(b.lazyProduct(v))).epsilon(1e-9));

    for (Index i = 0; i < n; ++i) {
      if (random.uniform() < change_rate) marks[i] = 1 - marks[i];
    }
    matrix.split(marks);
    matrix.transposed_product(v, true, product);
    REQUIRE(matrix.solve_reduced(product));
    Vector step(n);
    matrix.combine(product, v, 0, step);
    step.array() *= marks.array();
    CHECK(max_abs((b.lazyProduct(step) - v).cwiseProduct(marks)) < 1e-9);
  }
}
