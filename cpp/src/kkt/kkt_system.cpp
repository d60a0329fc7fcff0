#include "kkt/kkt_system.hpp"

#include <algorithm>
#include <limits>
#include <utility>
#include <vector>

#include "cones/cone_barrier.hpp"
#include "kkt/limits.hpp"

namespace meritopt {

struct IndexRange {
  Index begin;
  Index end;
};

namespace {

// With eliminated blocks, the matrix is stored dense once their Schur complement fills this share
// of it.
constexpr double kDenseShare = 0.4;
// Of each position while the pattern is analysed: its row, column, slot, value and graph entries.
constexpr double kBytesPerPosition = 40;

void extend(std::vector<IndexRange>& ranges, IndexRange next) {
  if (next.begin == next.end) return;
  if (ranges.empty() || ranges.back().end != next.begin) return ranges.push_back(next);
  ranges.back().end = next.end;
}

std::vector<IndexRange> entries_in(const Pattern& matrix, const std::vector<IndexRange>& rows) {
  std::vector<IndexRange> entries;
  if (matrix.size() == 0 || rows.empty()) return entries;
  if (rows[0].begin == 0 && rows[0].end == matrix.rows) return {{0, matrix.size()}};
  for (int j = 0; j < matrix.columns; ++j) {
    auto range = rows.begin();
    for (int k = matrix.start[j]; k < matrix.start[j + 1] && range != rows.end(); ++k) {
      const int i = matrix.row[k];
      if (range->end <= i) {
        range = std::partition_point(range, rows.end(), [i](IndexRange r) { return r.end <= i; });
      }
      if (range != rows.end() && range->begin <= i) extend(entries, {k, k + 1});
    }
  }
  return entries;
}

}  // namespace

struct KktSystem::State {
  // Everything that the analysis depends on, now and when it was last done.
  std::vector<Index> signature;
  std::vector<Index> analysed;
  // A pattern's version tells it only from others of the same evaluator.
  const Evaluator* analysed_for = nullptr;
  FactorCost cost;

  Index variables = 0;
  std::vector<char> fixed;
  // -1 for rows that take no part. Eliminated rows are not set.
  Eigen::VectorXi unknown_of_row;
  // The rows, and the Jacobian's entries, outside eliminated blocks: often a small share of all.
  std::vector<IndexRange> row_ranges;
  std::vector<IndexRange> entry_ranges;
  std::vector<Row> row_kinds;
  Index kept_rows = 0;
  Index order = 0;
  Index hessian_first = 0;
  Index jacobian_first = 0;
  Index cones_first = 0;
  Index positions = 0;
  bool dense = false;

  SymmetricSolver solver;
  PrecisionPolicy precision;
  Vector shift_weights;
  Vector unknowns;
  Vector cone_values;

  void classify(const Evaluator& problem);
  void list(const Pattern& hessian, const Pattern& jacobian, std::vector<int>& rows,
            std::vector<int>& columns) const;
  FactorCost analyse(const Evaluator& problem, const Pattern& hessian, BarrierCones& cones,
                     bool finite_penalty);
};

void KktSystem::State::classify(const Evaluator& problem) {
  variables = problem.variables();
  fixed.resize(variables);
  shift_weights.setOnes(variables);
  signature.clear();
  for (Index j = 0; j < variables; ++j) {
    fixed[j] = static_cast<char>(problem.lower()[j] == problem.upper()[j]);
    if (fixed[j] != 0) signature.push_back(j);
  }
  unknown_of_row.resize(problem.rows());
  classify_rows(problem.cones(), row_kinds);
  kept_rows = 0;
  row_ranges.clear();
  for (const auto& [kind, offset, size] : problem.cones().blocks()) {
    signature.insert(signature.end(), {-1 - static_cast<Index>(kind), size});
    if (row_kinds[offset] == Row::kEliminatedCone) continue;
    extend(row_ranges, {offset, offset + size});
    for (Index i = offset; i < offset + size; ++i) {
      if (row_kinds[i] == Row::kFree) {
        signature.push_back(i);
        unknown_of_row[i] = -1;
      } else {
        unknown_of_row[i] = static_cast<int>(variables + kept_rows++);
      }
    }
  }
}

void KktSystem::State::list(const Pattern& hessian, const Pattern& jacobian, std::vector<int>& rows,
                            std::vector<int>& columns) const {
  for (int j = 0; j < hessian.columns && hessian.size() > 0; ++j) {
    for (int k = hessian.start[j]; k < hessian.start[j + 1]; ++k) {
      const int i = hessian.row[k];
      rows.push_back(fixed[j] != 0 || fixed[i] != 0 ? -1 : i);
      columns.push_back(j);
    }
  }
  int j = 0;
  for (const auto& [begin, end] : entry_ranges) {
    for (Index k = begin; k < end; ++k) {
      while (jacobian.start[j + 1] <= k) ++j;
      rows.push_back(fixed[j] != 0 ? -1 : unknown_of_row[jacobian.row[k]]);
      columns.push_back(j);
    }
  }
}

FactorCost KktSystem::State::analyse(const Evaluator& problem, const Pattern& hessian,
                                     BarrierCones& cones, bool finite_penalty) {
  const Pattern& jacobian = problem.jacobian_pattern();
  const double limit = problem.resources().memory_limit;
  const SchurCost schur = schur_cost(problem.cones(), jacobian, finite_penalty);
  const auto size = static_cast<double>(variables + kept_rows);
  dense = schur.entries > kDenseShare * size * size / 2;
  const double listed =
      static_cast<double>(hessian.size() + jacobian.size()) + (dense ? 0 : schur.entries);
  const double bytes = schur.bytes + kBytesPerPosition * listed;
  const double dense_bytes = dense ? sizeof(double) * size * size : 0;
  if (bytes + dense_bytes > limit || listed > std::numeric_limits<int>::max() / 4.0) {
    return {schur.flops + size * size * size / 3, std::max(bytes + dense_bytes, 2 * limit)};
  }

  std::vector<signed char> signs(variables + kept_rows, -1);
  std::fill_n(signs.begin(), variables, 1);
  std::vector<int> cone_rows;
  std::vector<int> cone_columns;
  if (cones.degree() > 0) {
    cones.analyse(jacobian, unknown_of_row, dense, signs, cone_rows, cone_columns);
  }
  order = static_cast<Index>(signs.size());
  hessian_first = order;
  jacobian_first = hessian_first + hessian.size();
  entry_ranges = entries_in(jacobian, row_ranges);
  cones_first = jacobian_first;
  for (const auto& [begin, end] : entry_ranges) cones_first += end - begin;
  positions = cones_first + static_cast<Index>(cone_rows.size());

  std::vector<int> rows;
  std::vector<int> columns;
  rows.reserve(positions);
  columns.reserve(positions);
  for (int k = 0; k < order; ++k) rows.push_back(k);
  columns = rows;
  list(hessian, jacobian, rows, columns);
  const auto is_fixed = [&](int k) { return k < variables && fixed[k] != 0; };
  for (std::size_t k = 0; k < cone_rows.size(); ++k) {
    rows.push_back(is_fixed(cone_rows[k]) || is_fixed(cone_columns[k]) ? -1 : cone_rows[k]);
    columns.push_back(cone_columns[k]);
  }
  const FactorCost factor = solver.analyse(std::move(signs), std::move(rows), std::move(columns),
                                           dense, problem.resources());
  return {factor.flops + schur.flops, factor.bytes + bytes};
}

KktSystem::KktSystem() : state_(std::make_unique<State>()) {}
KktSystem::~KktSystem() = default;

FactorCost KktSystem::analyse(const Evaluator& problem, const Pattern& hessian, BarrierCones& cones,
                              bool finite_penalty) {
  State& s = *state_;
  s.classify(problem);
  s.signature.insert(s.signature.end(),
                     {s.variables, problem.pattern_version(), hessian.size(), Index{finite_penalty},
                      Index{&hessian == &problem.hessian_pattern()},
                      static_cast<Index>(problem.resources().memory_limit)});
  if (s.signature != s.analysed || &problem != s.analysed_for) {
    s.analysed.clear();
    s.cost = s.analyse(problem, hessian, cones, finite_penalty);
    s.analysed = s.signature;
    s.analysed_for = &problem;
  }
  return s.cost;
}

const char* KktSystem::kind() const { return state_->solver.kind(); }
Vector& KktSystem::shift_weights() { return state_->shift_weights; }
void KktSystem::reset(SystemClass system) { state_->precision.reset(system, state_->solver); }
void KktSystem::lower_regularization() { state_->precision.lower_regularization(); }

SolveQuality KktSystem::review(double error, bool shift_raised) {
  return state_->precision.review(state_->solver, error, shift_raised);
}

void KktSystem::assemble(Input hessian, Input jacobian, Input variable_diagonal, Input row_diagonal,
                         BarrierCones& cones) {
  State& s = *state_;
  s.solver.clear();
  if (cones.degree() > 0) {
    s.cone_values.resize(s.positions - s.cones_first);
    const Panel whole = s.dense ? s.solver.panel() : Panel{nullptr, 0, 0, 0};
    cones.fill(jacobian, s.cone_values,
               s.dense ? whole.block(0, 0, s.variables, s.variables) : whole);
    s.solver.add(s.cones_first, s.cone_values);
    for (Index j = 0; s.dense && j < s.variables; ++j) {
      if (s.fixed[j] == 0) continue;
      for (Index i = 0; i < s.variables; ++i) whole(std::max(i, j), std::min(i, j)) = 0;
    }
  }
  s.unknowns.setZero(s.order);
  for (Index j = 0; j < s.variables; ++j)
    s.unknowns[j] = s.fixed[j] != 0 ? 1 : variable_diagonal[j];
  for (const auto& [begin, end] : s.row_ranges) {
    for (Index i = begin; i < end; ++i) {
      if (!in_cone(s.row_kinds[i]) && s.unknown_of_row[i] >= 0) {
        s.unknowns[s.unknown_of_row[i]] = -row_diagonal[i];
      }
    }
  }
  s.solver.add(0, s.unknowns);
  s.solver.add(s.hessian_first, hessian);
  Index first = s.jacobian_first;
  for (const auto& [begin, end] : s.entry_ranges) {
    s.solver.add(first, {jacobian.data() + begin, end - begin});
    first += end - begin;
  }
}

bool KktSystem::factor(double shift) {
  State& s = *state_;
  return s.precision.factor(s.solver, shift, s.shift_weights);
}

double KktSystem::solve(Output variables, Output rows, double accuracy) {
  State& s = *state_;
  for (Index j = 0; j < s.variables; ++j) s.unknowns[j] = s.fixed[j] != 0 ? 0 : variables[j];
  for (const auto& [begin, end] : s.row_ranges) {
    for (Index i = begin; i < end; ++i) {
      if (s.unknown_of_row[i] >= 0) s.unknowns[s.unknown_of_row[i]] = rows[i];
    }
  }
  s.unknowns.tail(s.order - s.variables - s.kept_rows).setZero();
  const double error = s.solver.solve(s.unknowns, accuracy);
  edit(variables) = s.unknowns.head(s.variables);
  for (const auto& [begin, end] : s.row_ranges) {
    for (Index i = begin; i < end; ++i) {
      rows[i] = s.unknown_of_row[i] >= 0 ? s.unknowns[s.unknown_of_row[i]] : 0;
    }
  }
  return error;
}

}  // namespace meritopt
