// Turns any bytes into a small convex problem that is built round a known solution, and judges a
// result by that. The seeded tests and the fuzzer share it.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <initializer_list>
#include <string>
#include <utility>
#include <vector>

#include "meritopt/meritopt.hpp"

namespace planted {

using namespace meritopt;
using Numbers = std::vector<double>;
using Bytes = std::vector<std::uint8_t>;

/// How the functions reach the solver.
enum class Form { kDeclared, kGlobal, kDerivatives, kDifferences, kSquares, kSinglePrecision };

class Planted {
 public:
  explicit Planted(Bytes bytes) : bytes_(std::move(bytes)) {
    form_ = static_cast<Form>(draw(6));
    contradicted_ = draw(8) == 7;
    const bool odd_units = draw(2) == 1;
    const bool linear = draw(2) == 1 && form_ != Form::kSquares;
    for (int j = 1 + draw(6); j > 0; --j) add_variable(odd_units, linear);
    const int kinds = draw(2) == 0 ? 4 : 9;
    for (int b = draw(6); b > 0; --b) add_block(draw(kinds));
    if (contradicted_) contradict();
    for (const Block& block : blocks_) problem_.constraints.push_back(constraint_of(block));
    state_objective();
  }
  // The callbacks point to this object.
  Planted(const Planted&) = delete;
  Planted& operator=(const Planted&) = delete;

  const Problem& problem() const { return problem_; }
  Form form() const { return form_; }
  Options options() const {
    Options options;
    if (form_ == Form::kGlobal) options.inner = Global{};
    options.max_iterations = 100;
    return options;
  }
  Status expected() const { return contradicted_ ? Status::kInfeasible : Status::kSolved; }

  /// What the result claims that is untrue, or nothing.
  std::string falsehood(const Result& result) const {
    const Status status = result.status;
    if (status == Status::kUnbounded && !contradicted_) return "a bounded problem is unbounded";
    if (status == Status::kUnbounded) return "an infeasible problem is unbounded";
    if (status == Status::kInfeasible && !contradicted_) return "a feasible problem is infeasible";
    for (std::size_t j = 0; j < result.x.size(); ++j) {
      if (!(result.x[j] >= problem_.lower[j] && result.x[j] <= problem_.upper[j])) {
        return "x is outside its bounds";
      }
    }
    const double objective = quadratic(result.x);
    if (std::abs(result.objective - objective) > 1e-6 * (100 + std::abs(objective))) {
      return "the objective is not that of x";
    }
    if (!contradicted_ && result.lower_bound.value_or(least_) > least_ + 1e-9) {
      return "the lower bound exceeds the optimum";
    }
    if (!result.success()) return {};
    if (contradicted_) return "an infeasible problem is solved";
    if (std::abs(objective - least_) > 1e-3 * (1 + std::abs(least_))) return "f is not the optimum";
    // With the planted multipliers, f is at least the optimum minus this.
    double owed = 0;
    for (const Block& block : blocks_) {
      for (std::size_t i = 0; i < block.rows.size(); ++i) {
        owed += block.multipliers[i] * (row_value(block, i, result.x) - block.values[i]);
      }
    }
    return owed > 1e-3 ? "a constraint is violated" : "";
  }

 private:
  /// G(x) = values + rows (x / units - solution) in the cone.
  struct Block {
    Cone cone;
    Numbers values;
    Numbers multipliers;
    std::vector<Numbers> rows = {};
  };

  int draw(int choices) { return next_ < bytes_.size() ? bytes_[next_++] % choices : 0; }
  double pick(std::initializer_list<double> values) {
    return values.begin()[draw(static_cast<int>(values.size()))];
  }
  Index size() const { return static_cast<Index>(solution_.size()); }
  double error(Input x, Index j) const { return x[j] / units_[j] - solution_[j]; }

  void add_variable(bool odd_units, bool linear) {
    const double x = pick({0, 1, -1, 2.5, -4}), unit = odd_units ? pick({1, 1e-5, 1e4, 1e7}) : 1;
    const double far = form_ == Form::kGlobal ? 6 : INFINITY;
    const double below = pick({far, far, 0, 1}), above = pick({far, far, 0, 3});
    solution_.push_back(x);
    units_.push_back(unit);
    curvatures_.push_back(linear ? 0 : pick({1, 4, form_ == Form::kSquares ? 2.0 : 0.0}));
    slopes_.push_back(pick({0, 1, 3}) * ((below == 0 ? 1 : 0) - (above == 0 ? 1 : 0)));
    problem_.x0.push_back(unit * pick({1, -2, 3, odd_units ? 0.5 : 0.0}));
    problem_.lower.push_back(unit * (x - below));
    problem_.upper.push_back(unit * (x + above));
  }

  // A value on the cone's boundary with its outward normal, or else one inside.
  Block block_of(int kind) {
    const double a = pick({1, 0.5, 2}), b = pick({1, 3, 0.25}), alpha = pick({0.5, 0.2, 0.9});
    const double mean = std::pow(a, alpha) * std::pow(b, 1 - alpha), e = std::exp(a);
    switch (kind) {
      case 0:
        return {Cone::nonnegative(2), {0, b}, {-1, 0}};
      case 1:
        return {Cone::zero(1), {0}, {a - 1.5}};
      case 2:
        return {Cone::interval({-a}, {b}), {b}, {1}};
      case 3:
        return {Cone::nonpositive(2), {0, 0}, {1, a - 0.5}};
      case 4:
        return {Cone::second_order(3), {5 * a, 3 * a, -4 * a}, {-1, 0.6, -0.8}};
      case 5:
        return {Cone::rotated_second_order(3), {a, b * b / (2 * a), b}, {-b / (2 * a), -a / b, 1}};
      case 6:
        return {Cone::psd(2), {a * a, a, a, 1}, {-1, a, a, -a * a}};
      case 7:
        return {Cone::exponential(), {a * b, b, e * b}, {1, 1 - a, -1 / e}};
      default:
        return {Cone::power(alpha), {a, b, mean}, {-alpha * mean / a, (alpha - 1) * mean / b, 1}};
    }
  }

  // Rows that are empty, have one entry or repeat another give presolve its work.
  Numbers row() {
    if (draw(6) == 5 && !last_row_.empty()) return last_row_;
    last_row_.resize(size());
    for (double& entry : last_row_) entry = pick({0, 0, 0, 0, 1, -1, 2, -0.5});
    return last_row_;
  }

  void add_block(int kind) {
    Block block = block_of(kind);
    const double weight = pick({1, 0, 2});
    for (std::size_t i = 0; i < block.values.size(); ++i) {
      const bool mirrored = block.cone.kind() == Cone::Kind::kPsd && i == 2;
      block.rows.push_back(mirrored ? block.rows[1] : row());
      block.multipliers[i] *= weight;
      for (Index j = 0; j < size(); ++j) slopes_[j] -= block.multipliers[i] * block.rows[i][j];
    }
    blocks_.push_back(std::move(block));
  }

  // Three rows that must be nonnegative, and add up to -1.
  void contradict() {
    Block block{Cone::nonnegative(3), {1, 0, -2}, {0, 0, 0}, {row(), row(), Numbers(size())}};
    for (Index j = 0; j < size(); ++j) block.rows[2][j] = -block.rows[0][j] - block.rows[1][j];
    blocks_.push_back(std::move(block));
  }

  double row_value(const Block& block, std::size_t i, Input x) const {
    double value = block.values[i];
    for (Index j = 0; j < size(); ++j) value += block.rows[i][j] * error(x, j);
    return value;
  }

  // `block` must stay where it is.
  Constraint constraint_of(const Block& block) {
    Constraint constraint;
    constraint.cone = block.cone;
    AffineMap map;
    for (std::size_t i = 0; i < block.rows.size(); ++i) {
      map.offset.push_back(row_value(block, i, Numbers(size(), 0.0)));
      for (Index j = 0; j < size(); ++j) {
        if (block.rows[i][j] != 0)
          map.matrix.add(static_cast<Index>(i), j, block.rows[i][j] / units_[j]);
      }
    }
    if (form_ <= Form::kGlobal || draw(3) == 2) {
      constraint.affine = std::move(map);
      return constraint;
    }
    constraint.value = [this, &block](Input x, Output value) {
      for (Index i = 0; i < value.size(); ++i) value[i] = row_value(block, i, x);
    };
    if (form_ == Form::kDerivatives) {
      constraint.jacobian = [m = map.matrix](Input, MatrixWriter& jacobian) {
        for (std::size_t k = 0; k < m.values.size(); ++k) {
          jacobian.add(m.rows[k], m.columns[k], m.values[k]);
        }
      };
    } else if (draw(2) == 1) {
      constraint.jacobian_sparsity = Sparsity{map.matrix.rows, map.matrix.columns};
    }
    return constraint;
  }

  double quadratic(Input x) const {
    double sum = least_;
    for (Index j = 0; j < size(); ++j) {
      sum += (slopes_[j] + 0.5 * curvatures_[j] * error(x, j)) * error(x, j);
    }
    return sum;
  }

  void state_objective() {
    const auto gradient = [this](Input x, Output out) {
      for (Index j = 0; j < size(); ++j) {
        out[j] = (slopes_[j] + curvatures_[j] * error(x, j)) / units_[j];
      }
    };
    if (form_ <= Form::kGlobal) {
      const Numbers origin(size(), 0.0);
      QuadraticFunction f{{}, origin, quadratic(origin)};
      gradient(origin, f.linear);
      for (Index j = 0; j < size(); ++j) {
        if (curvatures_[j] > 0) f.hessian.add(j, j, curvatures_[j] / (units_[j] * units_[j]));
      }
      problem_.quadratic = std::move(f);
    } else if (form_ == Form::kSquares) {
      for (Index j = 0; j < size(); ++j) least_ += 0.5 * slopes_[j] * slopes_[j] / curvatures_[j];
      SumOfSquares f;
      f.size = size();
      f.residuals = [this](Input x, Output out) {
        for (Index j = 0; j < size(); ++j) {
          out[j] = std::sqrt(0.5 * curvatures_[j]) * (error(x, j) + slopes_[j] / curvatures_[j]);
        }
      };
      problem_.sum_of_squares = std::move(f);
    } else {
      problem_.objective = [this](Input x) {
        const double value = quadratic(x);
        const bool rounded = form_ == Form::kSinglePrecision && std::abs(value) < 1e38;
        return rounded ? static_cast<float>(value) : value;
      };
      if (form_ == Form::kDerivatives) problem_.gradient = gradient;
    }
  }

  Bytes bytes_;
  std::size_t next_ = 0;
  Form form_ = Form::kDeclared;
  bool contradicted_ = false;
  /// The optimal value.
  double least_ = 0;
  Numbers solution_, units_, curvatures_, slopes_, last_row_;
  std::vector<Block> blocks_;
  Problem problem_;
};

}  // namespace planted
