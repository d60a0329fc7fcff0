#include "cones/product_cone.hpp"

#include <algorithm>

#include "cones/block_schedule.hpp"
#include "cones/cone_model.hpp"
#include "cones/projector.hpp"
#include "linalg/vector.hpp"

namespace meritopt {
namespace {

// The entries of a matrix whose eigenvalues take a tenth of a second.
constexpr Index kHugeBlock = Index{1200} * 1200;

template <class T>
Span<T> part(Span<T> whole, const ConeSet::Block& block) {
  return whole.subspan(block.offset, block.size);
}

// Calls visit(cone, block, its index in the cone) for each block, in order.
template <class Visit>
void for_each_block(Span<const Cone* const> cones, Visit visit) {
  Index offset = 0;
  for (const Cone* cone : cones) {
    if (cone->size() == 0) continue;
    const Index size = cone->size() / cone->count();
    for (Index i = 0; i < cone->count(); ++i, offset += size) {
      visit(*cone, ConeSet::Block{cone->kind(), offset, size}, i);
    }
  }
}

}  // namespace

struct ProductCone::State {
  bool assigned = false;
  bool separable = true;
  bool has_barrier = true;
  bool has_matrices = false;
  std::vector<Block> blocks;
  std::vector<std::unique_ptr<Projector>> owned;
  /// One for each block. Neighbours of one kind and size may share theirs.
  std::vector<Projector*> projectors;
  std::vector<double> parameters;
  /// One for each block, so that threads can share the work.
  std::vector<double> distances;
  BlockSchedule schedule;
  Vector lower;
  Vector upper;
  /// Whether they are set on the rows of matrices too.
  bool limits_whole = false;
  Vector scratch;
  /// The point of the derivative. Sized at the first `excess`, which some solvers never call.
  std::vector<double> value;

  bool matches(Span<const Cone* const> cones) const {
    std::size_t count = 0;
    bool same = assigned;
    for_each_block(cones, [&](const Cone&, const Block& block, Index) {
      same = same && count < blocks.size() && blocks[count].kind == block.kind &&
             blocks[count].size == block.size;
      ++count;
    });
    return same && count == blocks.size();
  }

  void lift_limits(const Block& block) {
    lower.segment(block.offset, block.size).setConstant(-kInfinity);
    upper.segment(block.offset, block.size).setConstant(kInfinity);
  }

  void complete_limits() {
    for (const Block& block : blocks) {
      if (matrix_order(block) > 0) lift_limits(block);
    }
    limits_whole = true;
  }

  void build(Span<const Cone* const> cones) {
    assigned = false;
    blocks.clear();
    owned.clear();
    projectors.clear();
    for_each_block(cones, [&](const Cone&, const Block& block, Index) { blocks.push_back(block); });
    const Index size = blocks.empty() ? 0 : blocks.back().offset + blocks.back().size;
    lower.resize(size);
    upper.resize(size);
    parameters.resize(blocks.size());
    distances.assign(blocks.size(), 0);
    separable = has_barrier = true;
    has_matrices = std::any_of(blocks.begin(), blocks.end(),
                               [](const Block& block) { return matrix_order(block) > 0; });
    limits_whole = !has_matrices;
    scratch.resize(has_matrices ? size : 0);
    const Block* previous = nullptr;
    for (const Block& block : blocks) {
      const ConeModel& model = model_of(block.kind);
      separable = separable && model.separable();
      has_barrier = has_barrier && model.has_barrier();
      if (!model.shares_projector() || previous == nullptr || previous->kind != block.kind ||
          previous->size != block.size) {
        owned.push_back(model.make_projector(part<const double>(lower, block),
                                             part<const double>(upper, block)));
      }
      projectors.push_back(owned.back().get());
      previous = &block;
      if (model.matrix_order(block.size) > 0) {
        owned.back()->borrow(part<double>(scratch, block));
      } else {
        lift_limits(block);
      }
    }
    assigned = true;
  }
};

ProductCone::ProductCone() : state_(std::make_unique<State>()) {}
ProductCone::~ProductCone() = default;

void ProductCone::assign(Span<const Cone* const> cones, const Resources& resources) {
  State& s = *state_;
  if (!s.matches(cones)) s.build(cones);
  s.schedule.assign(s.blocks, resources);
  Index b = 0;
  for_each_block(cones, [&](const Cone& cone, const Block& block, Index index) {
    s.parameters[b] = model_of(block.kind).parameter(cone, index);
    s.projectors[b]->start(cone, s.schedule.backend(b));
    s.projectors[b]->set_parameter(s.parameters[b]);
    ++b;
    if (!model_of(block.kind).separable()) return;
    for (Index i = 0; i < block.size; ++i) {
      const double lower = cone.lower()[i];
      const double upper = cone.upper()[i];
      s.lower[block.offset + i] = lower <= -kInfiniteBound ? -kInfinity : lower;
      s.upper[block.offset + i] = upper >= kInfiniteBound ? kInfinity : upper;
    }
  });
}

void ProductCone::scale_limits(Input factors) {
  for (const auto& [kind, offset, count] : state_->blocks) {
    if (!model_of(kind).separable()) continue;
    const auto own = view(factors.subspan(offset, count)).array();
    state_->lower.segment(offset, count).array() *= own;
    state_->upper.segment(offset, count).array() *= own;
  }
}

bool ProductCone::separable() const { return state_->separable; }
bool ProductCone::has_barrier() const { return state_->has_barrier; }
bool ProductCone::has_matrices() const { return state_->has_matrices; }
double ProductCone::parameter(Index b) const { return state_->parameters[b]; }

Index ProductCone::size() const { return state_->lower.size(); }
Span<const ConeSet::Block> ProductCone::blocks() const { return state_->blocks; }
Input ProductCone::interval_lower() const { return state_->lower; }
Input ProductCone::interval_upper() const { return state_->upper; }

Input ProductCone::lower() const {
  if (!state_->limits_whole) state_->complete_limits();
  return state_->lower;
}

Input ProductCone::upper() const {
  if (!state_->limits_whole) state_->complete_limits();
  return state_->upper;
}

Output ProductCone::scratch(const Block& matrix) const {
  return part<double>(state_->scratch, matrix);
}

void ProductCone::excess(Input value, Output excess) {
  State& s = *state_;
  s.value.assign(value.begin(), value.end());
  s.schedule.run([&](Index b) {
    s.projectors[b]->excess(part<const double>(s.value, s.blocks[b]), part(excess, s.blocks[b]));
  });
}

void ProductCone::excess_derivative(Input direction, Output product) {
  State& s = *state_;
  s.schedule.run([&](Index b) {
    const Block& block = s.blocks[b];
    s.projectors[b]->derivative(part<const double>(s.value, block), part(direction, block),
                                part(product, block));
  });
}

void ProductCone::excess_diagonal(Output diagonal) {
  State& s = *state_;
  s.schedule.run([&](Index b) {
    const Block& block = s.blocks[b];
    s.projectors[b]->diagonal(part<const double>(s.value, block), part(diagonal, block));
  });
}

void ProductCone::project_on_polar(Output y) {
  State& s = *state_;
  try {
    s.value.assign(y.begin(), y.end());
    s.schedule.run([&](Index b) {
      const Block& block = s.blocks[b];
      s.projectors[b]->project_on_polar(part<const double>(s.value, block), part(y, block));
    });
  } catch (...) {
    std::fill(y.begin(), y.end(), 0.0);
    throw;
  }
}

void ProductCone::block_distances(Input value, Output distances, Input inside) {
  State& s = *state_;
  s.schedule.run([&](Index b) {
    if (model_of(s.blocks[b].kind).separable()) return;
    const Input own = part(value, s.blocks[b]);
    const bool bounded = !inside.empty() && own.size() >= kHugeBlock;
    distances[b] = bounded ? (view(own) - view(part(inside, s.blocks[b]))).norm()
                           : s.projectors[b]->distance(own);
  });
}

bool ProductCone::in_dual_cones(Input value) {
  State& s = *state_;
  s.schedule.run([&](Index b) {
    if (model_of(s.blocks[b].kind).separable()) return;
    s.distances[b] = s.projectors[b]->dual_distance(part(value, s.blocks[b]));
  });
  return std::all_of(s.distances.begin(), s.distances.end(), [](double d) { return d == 0; });
}

}  // namespace meritopt
