#include "linalg/symmetric_solver.hpp"

#include <algorithm>
#include <numeric>

#include "linalg/panel_kernels.hpp"
#include "linalg/thread_pool.hpp"

namespace meritopt {
namespace {

// Up to this order a pivoted dense factorisation costs less than finding a sparse order.
constexpr Index kLargestPivoted = 20;
// Dense blocks pay from this many operations per entry of L.
constexpr double kSupernodalDensity = 30;
// The largest order whose square an int can index.
constexpr Index kLargestDense = 46340;
// The precise factorisation needs far less regularisation.
constexpr double kPreciseRegularization = 1e-8;
// Its residual is mostly the rounding of the residual itself, which refinement cannot remove.
constexpr double kPreciseAccuracy = 1e-7;
constexpr int kMostRefinements = 8;
// From this order on, each of them is worth a checkpoint.
constexpr Index kCheckedOrder = 1000;

void permute_positions(const std::vector<int>& place, bool upper, std::vector<int>& rows,
                       std::vector<int>& columns) {
  for (std::size_t k = 0; k < rows.size(); ++k) {
    if (rows[k] < 0) continue;
    const int low = std::min(place[rows[k]], place[columns[k]]);
    const int high = std::max(place[rows[k]], place[columns[k]]);
    rows[k] = upper ? low : high;
    columns[k] = upper ? high : low;
  }
}

}  // namespace

FactorCost SymmetricSolver::analyse(std::vector<signed char> signs, std::vector<int> rows,
                                    std::vector<int> columns, bool dense,
                                    const Resources& resources) {
  resources_ = &resources;
  const Timed timed(resources.timings, Activity::kSetUp);
  order_ = static_cast<Index>(signs.size());
  negative_ = std::count(signs.begin(), signs.end(), -1);
  allocated_ = false;
  sparse_.reset();
  precise_factor_.reset();
  precise_ = false;
  parts_.assign(1, 0);
  place_.resize(order_);
  std::iota(place_.begin(), place_.end(), 0);

  const auto order = static_cast<double>(order_);
  FactorCost cost{order * order * order / 3, sizeof(double) * order * (order + 2 * kPanelWidth)};
  if (dense) {
    if (order_ > kLargestDense) return {cost.flops, kInfinity};
    kind_ = Kind::kDense;
    slots_.resize(rows.size());
    for (std::size_t k = 0; k < rows.size(); ++k) {
      slots_[k] = rows[k] < 0 ? -1 : rows[k] + columns[k] * static_cast<int>(order_);
    }
  } else if (order_ <= kLargestPivoted) {
    kind_ = Kind::kPivoted;
    compress(order_, order_, rows, columns, pattern_, slots_);
  } else {
    cost = analyse_sparse(rows, columns);
    flops_ = cost.flops;
  }
  signs_.resize(order_);
  unknown_at_.resize(order_);
  for (int k = 0; k < order_; ++k) {
    signs_[place_[k]] = signs[k];
    unknown_at_[place_[k]] = k;
  }
  return cost;
}

FactorCost SymmetricSolver::analyse_sparse(std::vector<int>& rows, std::vector<int>& columns) {
  place_ = minimum_degree(resources_->backend, order_, rows, columns);
  permute_positions(place_, true, rows, columns);
  compress(order_, order_, rows, columns, pattern_, slots_);
  tree_ =
      elimination_tree(resources_->backend, pattern_, resources_->memory_limit / sizeof(double));

  const bool blocked = tree_.flops > kSupernodalDensity * tree_.entries ||
                       tree_.entries > std::numeric_limits<int>::max();
  kind_ = blocked ? Kind::kSupernodal : Kind::kSimplicial;
  // Simplicial storage has two indices an entry; panels have few, but some stored zeros.
  const FactorCost cost{tree_.flops, (blocked ? 11 : 16) * tree_.entries};
  if (cost.bytes > resources_->memory_limit) return cost;
  const std::vector<int> renumbered =
      blocked ? form_supernodes(tree_, kWidestPanel) : form_parts(tree_);
  if (renumbered.empty()) return cost;
  for (int& place : place_) place = renumbered[place];
  permute_positions(renumbered, !blocked, rows, columns);
  compress(order_, order_, rows, columns, pattern_, slots_);
  parts_ = tree_.parts;
  return cost;
}

const char* SymmetricSolver::kind() const {
  if (kind_ == Kind::kSimplicial) return "sparse";
  return kind_ == Kind::kSupernodal ? "supernodal" : "dense";
}

void SymmetricSolver::allocate() {
  values_.resize(kind_ == Kind::kDense ? order_ * (order_ + std::min(order_, kPanelWidth))
                                       : pattern_.size());
  for (Vector* v : {&diagonal_, &pivots_, &right_side_, &solution_, &candidate_, &residual_}) {
    v->resize(order_);
  }
  if (kind_ == Kind::kPivoted) pivoted_.reserve(order_);
  if (kind_ == Kind::kSimplicial) sparse_ = make_simplicial_ldl(pattern_, tree_);
  if (kind_ == Kind::kSupernodal) sparse_ = make_supernodal_ldl(pattern_, tree_);
  dense_work_.resize(kind_ == Kind::kDense ? order_ * kPanelWidth : 0);
  tree_ = {};
  allocated_ = true;
}

void SymmetricSolver::clear() {
  if (!allocated_) allocate();
  values_.setZero();
  mirrored_ = false;
}

void SymmetricSolver::add(Index first, Input values) {
  const Timed timed(resources_->timings, Activity::kLinearAlgebra);
  const int* slots = slots_.data() + first;
  for (Index k = 0; k < values.size(); ++k) {
    if (slots[k] >= 0) values_[slots[k]] += values[k];
  }
}

Panel SymmetricSolver::panel() { return {values_.data(), order_, order_, order_}; }

// A dense matrix is factored where it was summed. Its transpose is kept in the same array, to the
// right of the band that `factor_panel` overwrites above the diagonal.
Panel SymmetricSolver::mirror() {
  return {values_.data() + values_.size() - order_ * order_, order_, order_, order_};
}

void SymmetricSolver::restore_dense() {
  constexpr Index kTile = 16;
  const Panel lower = panel();
  const Panel upper = mirror();
  for (Index first = 0; first < order_; first += kTile) {
    for (Index i = first; i < order_; ++i) {
      for (Index j = first; j < std::min(first + kTile, i + 1); ++j) {
        lower(i, j) = upper(j, i) = mirrored_ ? upper(j, i) : lower(i, j);
      }
    }
  }
  mirrored_ = true;
}

bool SymmetricSolver::raise_precision(double flop_limit) {
  const bool affordable =
      kind_ == Kind::kSimplicial || (kind_ == Kind::kSupernodal && flops_ <= flop_limit);
  if (precise_ || !affordable) return false;
  if (!precise_factor_) {
    if (kind_ == Kind::kSupernodal) {
      std::vector<int> columns;
      for (int j = 0; j < order_; ++j) columns.resize(pattern_.start[j + 1], j);
      compress(order_, order_, columns, pattern_.row, upper_, upper_slots_);
      upper_values_.resize(upper_.size());
    }
    const Pattern& upper = kind_ == Kind::kSupernodal ? upper_ : pattern_;
    EliminationTree tree = elimination_tree({}, upper, kInfinity);
    tree.parts = parts_;
    precise_factor_ = make_precise_ldl(upper, tree);
  }
  return precise_ = true;
}

Index SymmetricSolver::factor_pivoted() {
  const Panel matrix = pivoted_.matrix(order_);
  for (Index j = 0; j < order_; ++j) {
    for (int p = pattern_.start[j]; p < pattern_.start[j + 1]; ++p) {
      matrix(pattern_.row[p], j) = values_[p];
    }
    matrix(j, j) += diagonal_[j];
  }
  return pivoted_.factor();
}

bool SymmetricSolver::factor(const Modification& modification) {
  const Timed timed(resources_->timings, Activity::kLinearAlgebra);
  if (kind_ == Kind::kDense) restore_dense();
  const double regularization =
      modification.regularization * (precise_ ? kPreciseRegularization : 1);
  for_each_stretch(resources_->pool, order_, [&](Index first, Index last) {
    for (Index place = first; place < last; ++place) {
      const int k = unknown_at_[place];
      const bool shifted = modification.shift != 0 && k < modification.weights.size();
      diagonal_[place] = shifted ? modification.shift * modification.weights[k] : 0;
      pivots_[place] = values_[slots_[k]] * (1 + modification.inflation) + diagonal_[place] +
                       signs_[place] * regularization;
    }
  });
  lost_pivot_ = false;
  if (kind_ == Kind::kPivoted) return factor_pivoted() == negative_;

  PivotRule rule(signs_.data(), modification.definite);
  const FactorContext context{resources_->backend, rule, resources_->pool};
  if (kind_ == Kind::kDense) {
    const Panel factor = panel();
    for (Index j = 0; j < order_; ++j) factor(j, j) = pivots_[j];
    factor_panel(factor, 0, pivots_, dense_work_.data(), context);
  } else if (precise_ && kind_ == Kind::kSupernodal) {
    for (Index k = 0; k < values_.size(); ++k) upper_values_[upper_slots_[k]] = values_[k];
    precise_factor_->factor(upper_values_, pivots_, context);
  } else {
    (precise_ ? precise_factor_ : sparse_)->factor(values_, pivots_, context);
  }
  lost_pivot_ = rule.replaced();
  return rule.negative() == negative_;
}

void SymmetricSolver::substitute(Vector& x) {
  if (kind_ == Kind::kPivoted) {
    pivoted_.solve(x.data());
  } else if (kind_ == Kind::kDense) {
    const Panel factor = panel();
    panel_kernels().forward(factor, x.data());
    panel_kernels().backward(factor, x.data());
  } else {
    (precise_ ? precise_factor_ : sparse_)->solve(x.data(), resources_->pool);
  }
}

// Sets residual_ to the matrix times x minus the right-hand side, and returns its largest entry.
double SymmetricSolver::find_residual(const Vector& x) {
  const auto begin = [&](Index first, Index last) {
    const auto part = [=](auto& v) { return v.segment(first, last - first); };
    part(residual_) = part(diagonal_).cwiseProduct(part(x)) - part(right_side_);
  };
  // A part's columns reach no row outside it.
  for_each_part(resources_->pool, static_cast<Index>(parts_.size()) - 1, [&](Index part) {
    begin(parts_[part], parts_[part + 1]);
    add_symmetric_columns(pattern_, values_, x, residual_, parts_[part], parts_[part + 1]);
  });
  begin(parts_.back(), order_);
  if (kind_ == Kind::kDense) {
    const Eigen::Map<const Matrix> matrix(mirror().data, order_, order_);
    residual_.noalias() += matrix.selfadjointView<Eigen::Upper>() * x;
  } else {
    add_symmetric_columns(pattern_, values_, x, residual_, parts_.back(), order_);
  }
  return all_finite(residual_) ? max_abs(residual_) : kInfinity;
}

double SymmetricSolver::solve(Output x, double accuracy) {
  const Timed timed(resources_->timings, Activity::kLinearAlgebra);
  const double size = max_abs(view(x));
  if (size == 0) return first_error_ = 0;
  for_each_stretch(resources_->pool, order_, [&](Index first, Index last) {
    for (Index k = first; k < last; ++k) solution_[k] = right_side_[k] = x[unknown_at_[k]];
  });
  substitute(solution_);
  double error = first_error_ = find_residual(solution_) / size;
  if (precise_) accuracy = std::max(accuracy, kPreciseAccuracy);
  for (int step = 0; step < kMostRefinements && error > accuracy; ++step) {
    if (order_ >= kCheckedOrder) resources_->backend.checkpoint();
    substitute(residual_);
    candidate_ = solution_ - residual_;
    const double previous = error;
    const double next = find_residual(candidate_) / size;
    if (next < previous) {
      solution_.swap(candidate_);
      error = next;
    }
    if (!(next < 0.5 * previous)) break;
  }
  for_each_stretch(resources_->pool, order_, [&](Index first, Index last) {
    for (Index k = first; k < last; ++k) x[k] = solution_[place_[k]];
  });
  return error;
}

}  // namespace meritopt
