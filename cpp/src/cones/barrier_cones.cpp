#include "cones/barrier_cones.hpp"

#include <algorithm>
#include <limits>
#include <numeric>
#include <utility>

#include "cones/block_schedule.hpp"
#include "cones/cone_model.hpp"
#include "linalg/thread_pool.hpp"
#include "linalg/vector.hpp"

namespace meritopt {
namespace {

using Block = ConeSet::Block;

constexpr double kUnlimited = std::numeric_limits<double>::infinity();
// The share of the memory limit that threads may use to keep their Schur complements apart.
constexpr double kBufferShare = 0.125;
// Columns of the Schur complement that one thread sums at a time.
constexpr Index kSumWidth = 32;

// Up to this many multiplications an iteration, the accurate scalings are worth more than the fast
// ones' speed.
constexpr double kCheapWork = 3e6;

bool has_own_barrier(const Block& block) { return model_of(block.kind).barrier() != nullptr; }

Index triangle(Index order) { return order * (order + 1) / 2; }

// For each eliminated block, each variable's entries in it, by ascending variable.
std::vector<std::vector<ColumnRange>> eliminated_columns(Span<const Block> blocks,
                                                         const Pattern& jacobian) {
  std::vector<std::vector<ColumnRange>> ranges(blocks.size());
  if (std::none_of(blocks.begin(), blocks.end(), is_eliminated)) return ranges;
  const int* rows = jacobian.row.data();
  for (int j = 0; j < jacobian.columns; ++j) {
    const int last = jacobian.start[j + 1];
    const Block* block = blocks.begin();
    for (int begin = jacobian.start[j]; begin < last;) {
      block = std::partition_point(block, blocks.end(), [&](const Block& candidate) {
        return candidate.offset + candidate.size <= rows[begin];
      });
      if (block == blocks.end()) break;
      const auto first_at = [&](Index row) {
        return static_cast<int>(std::lower_bound(rows + begin, rows + last, row) - rows);
      };
      const ColumnRange range{j, first_at(block->offset), first_at(block->offset + block->size)};
      if (range.begin < range.end && is_eliminated(*block)) {
        ranges[block - blocks.begin()].push_back(range);
      }
      begin = range.end;
    }
  }
  return ranges;
}

}  // namespace

struct BarrierCones::State {
  struct Member {
    std::unique_ptr<BarrierBlock> cone;
    /// One of the two is `cone`, and the other is null.
    KeptBlock* kept = nullptr;
    EliminatedBlock* eliminated = nullptr;
    bool fast = false;
    /// Where its part of `fill`'s values, or of `buffer`, starts.
    Index first_value = 0;
    /// What the last operation returned. Blocks run in any order, and are then combined in theirs.
    double result = 0;
    double second_result = 0;

    void hold(std::unique_ptr<KeptBlock> block) {
      kept = block.get();
      cone = std::move(block);
    }
    void hold(std::unique_ptr<EliminatedBlock> block) {
      eliminated = block.get();
      cone = std::move(block);
    }
  };

  const Resources* resources = nullptr;
  const ProductCone* product = nullptr;
  bool finite_penalty = true;
  std::vector<Block> blocks;
  std::vector<Member> members;
  BlockSchedule schedule;
  double degree = 0;
  bool dense_variables = false;
  Index buffer_size = 0;
  std::vector<double> buffer;
  /// z or dz, where the caller has only y. Fast blocks leave their rows untouched.
  Vector duals;

  Index count() const { return static_cast<Index>(blocks.size()); }

  /// Calls body(member, its first row) for each block.
  template <class Body>
  void run(Body body) {
    schedule.run([&](Index b) { body(members[b], blocks[b].offset); });
  }

  /// What block b takes for z, from y; or for dz, from dy.
  const double* dual_of(Index b, Input y) {
    const auto [kind, offset, size] = blocks[b];
    if (members[b].fast) return &y[offset];
    for (Index i = offset; i < offset + size; ++i) duals[i] = -y[i];
    return &duals[offset];
  }

  void equip(Index b) {
    members[b].eliminated->use(schedule.backend(b), product->scratch(blocks[b]));
  }

  /// Whether threads may write the block's Schur complement side by side with others.
  bool buffered(Index b) const { return members[b].eliminated != nullptr && schedule.shared(b); }

  double sum_of_results() const {
    return std::accumulate(members.begin(), members.end(), 0.0,
                           [](double sum, const Member& m) { return sum + m.result; });
  }

  bool matches(Span<const Block> all) const {
    Index b = 0;
    for (const Block& block : all) {
      if (!has_own_barrier(block)) continue;
      if (b == count() || blocks[b].kind != block.kind || blocks[b].offset != block.offset ||
          blocks[b].size != block.size) {
        return false;
      }
      ++b;
    }
    return b == count();
  }

  void build(Span<const Block> all) {
    blocks.clear();
    members.clear();
    degree = 0;
    for (const Block& block : all) {
      if (!has_own_barrier(block)) continue;
      Member member;
      const ConeBarrier& barrier = barrier_of(block);
      if (barrier.kept() != nullptr) {
        member.hold(barrier.kept()->make_block(block.size, finite_penalty));
      } else {
        member.hold(barrier.eliminated()->make_block(block.size, false));
      }
      degree += barrier.degree(block.size);
      members.push_back(std::move(member));
      blocks.push_back(block);
    }
  }

  void analyse_eliminated(Index b, const Pattern& jacobian, Span<const ColumnRange> ranges,
                          bool cheap) {
    Member& member = members[b];
    const EliminatedBarrier& barrier = *barrier_of(blocks[b]).eliminated();
    const bool fast =
        !finite_penalty && !cheap && barrier.gains_from_fast_scaling(blocks[b].size, ranges);
    if (fast != member.fast) {
      member.hold(barrier.make_block(blocks[b].size, fast));
      member.fast = fast;
      equip(b);
    }
    member.eliminated->analyse(blocks[b].offset, jacobian, ranges);
  }

  // Adds the buffered blocks' parts of some columns.
  void add_buffers(Index first, Index last, Panel panel) {
    for (Index b = 0; b < count(); ++b) {
      if (!buffered(b)) continue;
      const std::vector<int>& variables = members[b].eliminated->variables();
      const auto size = static_cast<Index>(variables.size());
      Index j = std::lower_bound(variables.begin(), variables.end(), first) - variables.begin();
      for (; j < size && variables[j] < last; ++j) {
        const double* part = buffer.data() + members[b].first_value + j * size - triangle(j);
        for (Index i = j; i < size; ++i) panel(variables[i], variables[j]) += part[i];
      }
    }
  }

  // Each entry gets its terms in the same order, with threads or without.
  void add_schur(Input jacobian, Panel panel) {
    for (Index b = 0; b < count(); ++b) {
      if (members[b].eliminated != nullptr && !buffered(b))
        members[b].eliminated->write_schur(jacobian, {panel});
    }
    const auto bytes = static_cast<double>(buffer_size * sizeof(double));
    if (schedule.threads() == 1 || bytes > kBufferShare * resources->memory_limit) {
      for (Index b = 0; b < count(); ++b) {
        if (buffered(b)) members[b].eliminated->write_schur(jacobian, {panel});
      }
      return;
    }
    buffer.resize(buffer_size);
    schedule.run([&](Index b) {
      if (!buffered(b)) return;
      members[b].eliminated->write_schur(jacobian, {{}, buffer.data() + members[b].first_value});
    });
    resources->pool->for_each((panel.columns + kSumWidth - 1) / kSumWidth, [&](Index part) {
      add_buffers(part * kSumWidth, (part + 1) * kSumWidth, panel);
    });
  }
};

BarrierCones::BarrierCones() : state_(std::make_unique<State>()) {}
BarrierCones::~BarrierCones() = default;

void BarrierCones::assign(const ProductCone& cones, const Resources& resources,
                          bool finite_penalty) {
  State& s = *state_;
  const bool same = finite_penalty == s.finite_penalty && s.matches(cones.blocks());
  s.finite_penalty = finite_penalty;
  if (!same) s.build(cones.blocks());
  for (Index b = 0, member = 0; b < cones.blocks().size(); ++b) {
    if (!has_own_barrier(cones.blocks()[b])) continue;
    s.members[member++].cone->set_parameter(cones.parameter(b));
  }
  s.resources = &resources;
  s.product = &cones;
  s.schedule.assign(s.blocks, resources);
  for (Index b = 0; b < s.count(); ++b) {
    if (s.members[b].eliminated != nullptr) s.equip(b);
  }
}

double BarrierCones::degree() const { return state_->degree; }

void BarrierCones::push_inside(Output v, double margin) {
  state_->run([&](State::Member& m, Index at) { m.cone->push_inside(&v[at], margin); });
}

void BarrierCones::push_inside_dual(Output v, double margin) {
  state_->run([&](State::Member& m, Index at) { m.cone->push_inside_dual(&v[at], margin); });
}

void BarrierCones::center_dual(Input s, double barrier, Output z) {
  state_->run([&](State::Member& m, Index at) { m.cone->center_dual(&s[at], barrier, &z[at]); });
}

double BarrierCones::barrier_value(Input s) {
  state_->run([&](State::Member& m, Index at) { m.result = m.cone->barrier_value(&s[at]); });
  return state_->sum_of_results();
}

bool BarrierCones::scale(Input s, Input z, double inverse_penalty) {
  const Timed timed(state_->resources->timings, Activity::kLinearAlgebra);
  state_->run([&](State::Member& m, Index at) {
    m.result = m.cone->scale(&s[at], &z[at], inverse_penalty) ? 0 : 1;
  });
  return state_->sum_of_results() == 0;
}

bool BarrierCones::scale_at(Input s, Input y, double inverse_penalty) {
  const Timed timed(state_->resources->timings, Activity::kLinearAlgebra);
  State& state = *state_;
  state.duals.resize(y.size());
  state.schedule.run([&](Index b) {
    const Block& block = state.blocks[b];
    State::Member& m = state.members[b];
    const double own = m.kept != nullptr ? inverse_penalty : 0;
    m.result = m.cone->scale(&s[block.offset], state.dual_of(b, y), own) ? 0 : 1;
  });
  return state.sum_of_results() == 0;
}

double BarrierCones::centrality_error(double barrier) const {
  double error = 0;
  for (const State::Member& m : state_->members) {
    error = std::max(error, m.cone->centrality_error(barrier));
  }
  return error;
}

double BarrierCones::least_product() const {
  double least = kUnlimited;
  for (const State::Member& m : state_->members) least = std::min(least, m.cone->least_product());
  return least;
}

double BarrierCones::barrier_slope(Input ds) {
  state_->run([&](State::Member& m, Index at) { m.result = m.cone->barrier_slope(&ds[at]); });
  return state_->sum_of_results();
}

void BarrierCones::analyse(const Pattern& jacobian, Span<const int> unknown_of_row,
                           bool dense_variables, std::vector<signed char>& signs,
                           std::vector<int>& rows, std::vector<int>& columns) {
  State& s = *state_;
  s.dense_variables = dense_variables;
  s.buffer_size = 0;
  const auto ranges = eliminated_columns(s.blocks, jacobian);
  double work = 0;
  for (Index b = 0; b < s.count(); ++b) {
    const EliminatedBarrier* barrier = barrier_of(s.blocks[b]).eliminated();
    if (barrier != nullptr) work += barrier->accurate_work(s.blocks[b].size, ranges[b]);
  }
  s.schedule.run([&](Index b) {
    if (s.members[b].eliminated != nullptr)
      s.analyse_eliminated(b, jacobian, ranges[b], work <= kCheapWork);
  });
  const std::size_t before = rows.size();
  for (Index b = 0; b < s.count(); ++b) {
    State::Member& member = s.members[b];
    member.first_value = static_cast<Index>(rows.size() - before);
    if (s.members[b].kept != nullptr) {
      member.kept->add_positions(&unknown_of_row[s.blocks[b].offset], signs, rows, columns);
      continue;
    }

    const std::vector<int>& variables = member.eliminated->variables();
    if (dense_variables) {
      member.first_value = s.buffer_size;
      s.buffer_size += triangle(static_cast<Index>(variables.size()));
      continue;
    }
    for (auto column = variables.begin(); column != variables.end(); ++column) {
      rows.insert(rows.end(), column, variables.end());
      columns.resize(rows.size(), *column);
    }
  }
}

void BarrierCones::fill(Input jacobian, Output values, Panel variables) {
  const Timed timed(state_->resources->timings, Activity::kLinearAlgebra);
  State& s = *state_;
  s.schedule.run([&](Index b) {
    if (s.members[b].kept != nullptr) {
      s.members[b].kept->fill(values.data() + s.members[b].first_value);
    } else if (!s.dense_variables) {
      s.members[b].eliminated->write_schur(jacobian,
                                           {{}, values.data() + s.members[b].first_value});
    }
  });
  if (s.dense_variables) s.add_schur(jacobian, variables);
}

void BarrierCones::set_target(double barrier, bool correct) {
  state_->run([&](State::Member& m, Index) { m.cone->set_target(barrier, correct); });
}

void BarrierCones::right_hand_side(Input residual, Input y, Output out) {
  const Timed timed(state_->resources->timings, Activity::kLinearAlgebra);
  state_->run([&](State::Member& m, Index at) {
    m.cone->right_hand_side(&residual[at], &y[at], &out[at]);
  });
}

void BarrierCones::recover(Input jacobian_step, Input residual, Input y, Output dy, Output ds,
                           Output dz) {
  const Timed timed(state_->resources->timings, Activity::kLinearAlgebra);
  state_->run([&](State::Member& m, Index at) {
    m.cone->recover(&jacobian_step[at], &residual[at], &y[at], &dy[at], &ds[at], &dz[at]);
  });
}

void BarrierCones::complete(Input residual, Input y, Output dy, Output ds) {
  recover(ds, residual, y, dy, ds, state_->duals);
}

void BarrierCones::adopt_step(Input ds, Input dy) {
  State& s = *state_;
  s.schedule.run(
      [&](Index b) { s.members[b].cone->replace_step(&ds[s.blocks[b].offset], s.dual_of(b, dy)); });
}

void BarrierCones::respond(Output v) {
  state_->run([&](State::Member& m, Index at) {
    if (m.eliminated != nullptr) m.eliminated->respond(&v[at]);
  });
}

void BarrierCones::replace_step(Input ds, Input dz) {
  state_->run([&](State::Member& m, Index at) { m.cone->replace_step(&ds[at], &dz[at]); });
}

StepLimits BarrierCones::step_limits() {
  const Timed timed(state_->resources->timings, Activity::kLinearAlgebra);
  state_->run([&](State::Member& m, Index) {
    const StepLimits own = m.cone->step_limits();
    m.result = own.primal;
    m.second_result = own.dual;
  });
  StepLimits limits{kUnlimited, kUnlimited};
  for (const State::Member& m : state_->members) {
    limits.primal = std::min(limits.primal, m.result);
    limits.dual = std::min(limits.dual, m.second_result);
  }
  return limits;
}

SchurCost schur_cost(const ProductCone& cones, const Pattern& jacobian, bool finite_penalty) {
  SchurCost cost;
  const Span<const Block> blocks = cones.blocks();
  if (std::none_of(blocks.begin(), blocks.end(), is_eliminated)) return cost;
  const auto ranges = eliminated_columns(blocks, jacobian);
  for (Index b = 0; b < blocks.size(); ++b) {
    if (!is_eliminated(blocks[b])) continue;
    barrier_of(blocks[b]).eliminated()->add_cost(blocks[b].size, ranges[b], finite_penalty, cost);
  }
  return cost;
}

}  // namespace meritopt
