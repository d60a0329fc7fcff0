#include "kkt/limits.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "cones/cone_barrier.hpp"
#include "cones/cone_model.hpp"

namespace meritopt {

void classify_rows(const ProductCone& cones, std::vector<Row>& rows) {
  const Input lower = cones.interval_lower();
  const Input upper = cones.interval_upper();
  rows.resize(cones.size());
  for (const ConeSet::Block& block : cones.blocks()) {
    if (!model_of(block.kind).separable()) {
      const Row row = barrier_of(block).kept() != nullptr ? Row::kKeptCone : Row::kEliminatedCone;
      std::fill_n(rows.begin() + block.offset, block.size, row);
      continue;
    }
    for (Index i = block.offset; i < block.offset + block.size; ++i) {
      const bool free = std::isinf(lower[i]) && std::isinf(upper[i]);
      rows[i] = lower[i] == upper[i] ? Row::kEquality : (free ? Row::kFree : Row::kInequality);
    }
  }
}

void Limits::assign(const Evaluator& problem) {
  index.clear();
  sign.clear();
  value.clear();
  one_sided.clear();
  fixed_variables.clear();
  equalities.clear();
  const auto add = [&](Index i, double lower, double upper, std::vector<int>& pinned) {
    if (lower == upper) return pinned.push_back(static_cast<int>(i));
    for (const auto& [side, limit] : {std::pair{1.0, lower}, std::pair{-1.0, upper}}) {
      if (std::isinf(limit)) continue;
      index.push_back(static_cast<int>(i));
      sign.push_back(side);
      value.push_back(limit);
      one_sided.push_back(std::isinf(lower) || std::isinf(upper));
    }
  };
  variables = problem.variables();
  for (Index j = 0; j < variables; ++j) {
    add(j, problem.lower()[j], problem.upper()[j], fixed_variables);
  }
  on_variables = size();
  const Input lower = problem.cones().interval_lower();
  const Input upper = problem.cones().interval_upper();
  for (const auto& [kind, offset, count] : problem.cones().blocks()) {
    if (!model_of(kind).separable()) continue;
    for (Index i = offset; i < offset + count; ++i) add(i, lower[i], upper[i], equalities);
  }
}

}  // namespace meritopt
