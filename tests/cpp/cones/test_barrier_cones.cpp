// The expected values are the identities that cones/barrier_cones.hpp states.
#include <catch2/catch.hpp>

#include "cones/barrier_cones.hpp"
#include "cones/cone_barrier.hpp"
#include "linalg/thread_pool.hpp"
#include "random_matrices.hpp"

using namespace meritopt;
using namespace meritopt::testing;

namespace {

enum class Data { kDense, kSparse };

// Cones with a random interior pair and a random Jacobian. Variable j is unknown j.
struct Fixture {
  std::vector<Cone> cones;
  ThreadPool pool;
  Resources resources{{linked_lapack()}, &pool, 1e9};
  ProductCone product;
  BarrierCones barrier;
  Random random{7};
  Index rows = 0;
  Index variables;
  Dense jacobian{0, 0};
  Pattern pattern;
  Numbers entries, s, z;
  // Without a finite penalty, y = -z, and the blocks may read these in place.
  bool finite_penalty;
  Numbers scaled_y, last_dy, last_ds;
  std::vector<signed char> signs;
  std::vector<int> row_of, column_of;

  Fixture(std::vector<Cone> list, Index count, Data data, bool finite, int threads = 1)
      : cones(std::move(list)), pool(threads), variables(count), finite_penalty(finite) {
    std::vector<const Cone*> pointers;
    for (const Cone& cone : cones) pointers.push_back(&cone);
    product.assign(pointers, resources);
    barrier.assign(product, resources, finite_penalty);
    rows = product.size();
    s = symmetric_numbers();
    z = symmetric_numbers();
    barrier.push_inside(s, 0.3);
    barrier.push_inside_dual(z, 0.2);
    jacobian = Dense(rows, variables, random);
    if (data == Data::kSparse) thin_out();
    pattern.rows = rows;
    pattern.columns = variables;
    for (Index j = 0; j < variables; ++j) {
      for (Index i = 0; i < rows; ++i) {
        if (jacobian(i, j) == 0) continue;
        pattern.row.push_back(static_cast<int>(i));
        entries.push_back(jacobian(i, j));
      }
      pattern.start.push_back(static_cast<int>(entries.size()));
    }
    analyse(true);
  }

  // Keeps a rank-one matrix, a full one, an arrow, a diagonal, and a few scattered entries.
  void thin_out() {
    const Index order = cones[0].dimension();
    for (Index j = 0; j < variables; ++j) {
      for (Index at = 0; at < rows; ++at) {
        const Index row = at % order;
        const Index column = at / order % order;
        if (j == 0) jacobian(at, j) = -double(1 + row) * double(1 + column) / double(rows);
        const bool kept = j == 2   ? row == 1 || column == 1
                          : j == 3 ? row == column
                                   : j < 2 || random.uniform() * double(order * order) < 3;
        if (!kept) jacobian(at, j) = 0;
      }
    }
  }

  void analyse(bool dense_variables) {
    std::vector<int> unknowns(rows);
    for (Index i = 0; i < rows; ++i) unknowns[i] = static_cast<int>(variables + i);
    signs.assign(variables + rows, 0);
    row_of.clear();
    column_of.clear();
    barrier.analyse(pattern, unknowns, dense_variables, signs, row_of, column_of);
  }

  Numbers symmetric_numbers() {
    Numbers v = random_numbers(rows, random);
    for (const ConeSet::Block& block : product.blocks()) {
      if (block.kind != Cone::Kind::kPsd) continue;
      symmetrize(square(&v[block.offset], std::lround(std::sqrt(block.size))));
    }
    return v;
  }

  bool scale(const Numbers& slack, const Numbers& dual, double inverse_penalty) {
    scaled_y = times(-1, dual);
    return finite_penalty ? barrier.scale(slack, dual, inverse_penalty)
                          : barrier.scale_at(slack, scaled_y, inverse_penalty);
  }
  Numbers any_multipliers() { return finite_penalty ? symmetric_numbers() : scaled_y; }

  Dense system(Index order) {
    Dense matrix(order, order);
    Numbers values(row_of.size());
    barrier.fill(entries, values, matrix.panel());
    for (std::size_t k = 0; k < values.size(); ++k) matrix(row_of[k], column_of[k]) += values[k];
    mirror_lower(matrix.panel());
    return matrix;
  }

  // -(V^-1 + 1/c) of kept cones, with the extra unknowns eliminated.
  Dense row_block() {
    const Dense full = system(static_cast<Index>(signs.size()));
    Dense block(rows, rows);
    for (Index j = 0; j < rows; ++j) {
      for (Index i = 0; i < rows; ++i) {
        block(i, j) = full(variables + i, variables + j);
        for (Index k = variables + rows; k < full.rows; ++k) {
          block(i, j) -= full(k, variables + i) * full(k, variables + j) / signs[k];
        }
      }
    }
    return block;
  }

  struct Step {
    Numbers out, dy, ds, dz;
  };

  // Solves the block's Newton equations for a given J dx.
  Step step(const Numbers& image, const Numbers& residual, const Numbers& y) {
    Step step{Numbers(rows), Numbers(rows), Numbers(rows), Numbers(rows)};
    barrier.right_hand_side(residual, y, step.out);
    if (cones[0].kind() != Cone::Kind::kPsd) {
      Dense factor = row_block();
      for (double& entry : factor.entries) entry = -entry;
      REQUIRE(cholesky({}, factor.panel()));
      step.dy = combination(image, -1, step.out);
      triangular_solve(factor.panel(), Transpose::kNo, step.dy.data());
      triangular_solve(factor.panel(), Transpose::kYes, step.dy.data());
    }
    if (finite_penalty) {
      barrier.recover(image, residual, y, step.dy, step.ds, step.dz);
      return step;
    }
    last_dy = step.dy;
    last_ds = image;
    barrier.complete(residual, y, last_dy, last_ds);
    return {step.out, last_dy, last_ds, times(-1, last_dy)};
  }

  Numbers times(double factor, const Numbers& v) const {
    return combination(Numbers(rows), factor, v);
  }
  Numbers inverse(const Numbers& v) {
    Numbers out(rows);
    barrier.center_dual(v, 1, out);
    return out;
  }
  Numbers transposed_product(const Numbers& v) const {
    Dense column(rows, 1);
    column.entries = v;
    return (jacobian.transposed() * column).entries;
  }
};

template <class Test>
void for_each_cone(Test test) {
  for (const Cone& cone :
       {Cone::second_order(1), Cone::second_order(3, 2), Cone::second_order(9),
        Cone::rotated_second_order(2), Cone::rotated_second_order(4), Cone::rotated_second_order(9),
        Cone::psd(1), Cone::psd(4, 2), Cone::psd(12), Cone::psd(45), Cone::exponential(),
        Cone::exponential(40), Cone::power(0.5), Cone::power({0.02, 0.3, 0.6, 0.9, 0.1, 0.99})}) {
    for (const bool finite_penalty : {true, false}) {
      CAPTURE(cone.kind(), cone.dimension(), finite_penalty);
      Fixture f({cone}, 12, Data::kSparse, finite_penalty);
      test(f, finite_penalty ? 0.3 : 0.0);
    }
  }
}

}  // namespace

TEST_CASE("the central point is its own inverse, and depth is measured along it") {
  for_each_cone([](Fixture& f, double /*inverse_penalty*/) {
    Numbers e(f.rows);
    for (const ConeSet::Block& block : f.product.blocks()) {
      barrier_of(block).central_point(block.size,
                                      [&](Index i, double entry) { e[block.offset + i] = entry; });
    }
    const Numbers error = combination(f.inverse(e), -1, e);
    // One point serves for all exponents.
    CHECK(inner(error, error) < (f.cones[0].alpha().size() > 1 ? 2 : 1e-24));
    if (!barrier_of(f.product.blocks()[0]).has_depth()) return;
    double least = Depth{}.least;
    for (const ConeSet::Block& block : f.product.blocks()) {
      const Input own = Input(f.s).subspan(block.offset, block.size);
      least = std::min(least, barrier_of(block).depth(own, 1).least);
    }
    CHECK(std::isfinite(f.barrier.barrier_value(combination(f.s, -0.99 * least, e))));
    CHECK(std::isinf(f.barrier.barrier_value(combination(f.s, -1.01 * least, e))));
  });
}

TEST_CASE("the barrier's gradient is minus the inverse, and the central path has no error") {
  for_each_cone([](Fixture& f, double inverse_penalty) {
    const Numbers ds = f.symmetric_numbers();
    const double h = 1e-6;
    const double decrease = (f.barrier.barrier_value(combination(f.s, -h, ds)) -
                             f.barrier.barrier_value(combination(f.s, h, ds))) /
                            (2 * h);
    CHECK(inner(f.inverse(f.s), ds) == Approx(decrease).margin(1e-6));
    CHECK(inner(f.inverse(f.s), f.s) == Approx(f.barrier.degree()));
    REQUIRE(f.scale(f.s, f.times(0.7, f.inverse(f.s)), inverse_penalty));
    CHECK(f.barrier.barrier_slope(ds) == Approx(decrease).margin(1e-6));
    CHECK(f.barrier.centrality_error(0.7) < 1e-11);
    CHECK(f.barrier.centrality_error(0.2) == Approx(0.5));
    CHECK(std::isinf(f.barrier.barrier_value(f.times(-1, f.s))));
    CHECK_FALSE(f.scale(f.s, f.times(-1, f.z), inverse_penalty));
  });
}

TEST_CASE("the scaling takes s to z in the stated Newton equations") {
  for_each_cone([](Fixture& f, double inverse_penalty) {
    REQUIRE(f.scale(f.s, f.z, inverse_penalty));
    f.barrier.set_target(0.4, false);
    // These are the J dx and dy of the step ds = s.
    const Numbers y = f.any_multipliers();
    const Numbers residual = f.symmetric_numbers();
    const Numbers next_y = combination(f.z, -0.4, f.inverse(f.s));
    const Numbers dy = combination(next_y, -1, y);
    const auto step =
        f.step(combination(combination(f.s, inverse_penalty, dy), -1, residual), residual, y);
    CHECK(difference(step.ds, f.s) < 1e-9);
    CHECK(difference(step.dy, dy) < 1e-9);
    CHECK(difference(combination(f.z, 1, step.dz), f.times(-1, next_y)) < 1e-9);
  });
}

TEST_CASE("step limits lie on the cones' boundaries") {
  for_each_cone([](Fixture& f, double inverse_penalty) {
    REQUIRE(f.scale(f.s, f.z, inverse_penalty));
    f.barrier.set_target(0, false);
    const auto step = f.step(f.symmetric_numbers(), f.times(0.1, f.z), f.times(-1, f.z));
    const auto [primal, dual] = f.barrier.step_limits();
    const auto check = [&](const Numbers& v, const Numbers& dv, double limit, auto inside) {
      CHECK(inside(combination(v, std::min(0.999 * limit, 1e6), dv)));
      if (limit <= 1) CHECK_FALSE(inside(combination(v, 1.03 * limit, dv)));
    };
    check(f.s, step.ds, primal,
          [&](const Numbers& s) { return std::isfinite(f.barrier.barrier_value(s)); });
    check(f.z, step.dz, dual, [&](const Numbers& z) { return f.scale(f.s, z, 0); });
  });
}

TEST_CASE("the corrector raises the order of a step towards the central path") {
  for_each_cone([](Fixture& f, double) {
    const double h = 1e-4;
    const Numbers image = f.times(h, f.symmetric_numbers());
    f.z = f.inverse(f.s);
    REQUIRE(f.scale(f.s, f.z, 0));
    const auto error_after = [&](bool correct) {
      f.barrier.set_target(1, correct);
      const auto step = f.step(image, Numbers(f.rows), f.times(-1, f.z));
      return difference(combination(f.z, 1, step.dz), f.inverse(combination(f.s, 1, step.ds)));
    };
    const double plain = error_after(false);
    CHECK(error_after(true) < 0.02 * plain);
  });
}

TEST_CASE("a nonsymmetric cone's scaling takes the inverse of z to that of s") {
  for (const Cone& cone : {Cone::exponential(30), Cone::power({0.02, 0.3, 0.5, 0.9, 0.99})}) {
    Fixture f({cone}, 1, Data::kDense, false);
    Numbers other = f.symmetric_numbers();
    f.barrier.push_inside(other, 0.05);
    REQUIRE(f.scale(f.s, f.inverse(other), 0));
    Dense column(f.rows, 1);
    column.entries = f.times(-1, f.inverse(f.s));
    CHECK(difference((f.row_block() * column).entries, other) < 1e-9);
  }
}

TEST_CASE("the Schur complement and the right-hand side agree with the recovered step") {
  const auto data = GENERATE(Data::kDense, Data::kSparse);
  const bool finite_penalty = GENERATE(true, false);
  const auto [order, count] = GENERATE(table<Index, Index>({{3, 8}, {7, 110}, {16, 260}, {30, 9}}));
  CAPTURE(data, finite_penalty, order, count);
  Fixture f({Cone::psd(order, 2)}, count, data, finite_penalty);
  REQUIRE(f.scale(f.s, f.z, 0.3));
  const Dense schur = f.system(count);
  const Dense dx(count, 1, f.random);
  const Numbers residual = f.symmetric_numbers();
  const Numbers y = f.any_multipliers();
  for (const bool correct : {false, true}) {
    f.barrier.set_target(0.4, correct);
    const auto step = f.step((f.jacobian * dx).entries, residual, y);
    const Numbers expected = f.transposed_product(combination(step.dy, 1, step.out));
    CHECK(difference((schur * dx).entries, expected) <
          1e-11 * std::sqrt(inner(expected, expected)));
  }
  f.analyse(false);
  CHECK(difference(f.system(count).entries, schur.entries) < 1e-9);
}

TEST_CASE("threads do not change the Schur complement") {
  const bool finite_penalty = GENERATE(true, false);
  const auto schur = [&](int threads) {
    Fixture f({Cone::psd(10, 25), Cone::psd(14, 3)}, 70, Data::kSparse, finite_penalty, threads);
    REQUIRE(f.scale(f.s, f.z, 0.1));
    return f.system(70).entries;
  };
  CHECK(schur(1) == schur(3));
}
