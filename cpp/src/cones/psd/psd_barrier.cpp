// The barrier -log det s: the choice between its two scalings, and what they cost.
#include <algorithm>
#include <memory>

#include "cones/cone_barrier.hpp"
#include "cones/psd/psd.hpp"
#include "cones/psd/psd_block.hpp"

namespace meritopt {
namespace {

// What the Nesterov-Todd scaling costs an iteration, in products of a block's order.
constexpr double kProducts = 30;

Index order_of(Index size) { return psd_model().matrix_order(size); }

class PsdBarrier final : public EliminatedBarrier {
 public:
  double degree(Index size) const override { return static_cast<double>(order_of(size)); }

  void central_point(Index size, FunctionRef<Index, double> visit) const override {
    const Index order = order_of(size);
    for (Index i = 0; i < order; ++i) visit(i * (order + 1), 1.0);
  }

  std::unique_ptr<EliminatedBlock> make_block(Index size, bool fast) const override {
    return fast ? make_hkm_block(order_of(size)) : make_nesterov_todd_block(order_of(size));
  }

  double accurate_work(Index size, Span<const ColumnRange> columns) const override {
    const auto order = static_cast<double>(order_of(size));
    return gram_cost(order, static_cast<double>(columns.size())) +
           kProducts * order * order * order;
  }

  // With dense data, the accurate scaling's Gram matrix is the fastest Schur complement.
  bool gains_from_fast_scaling(Index size, Span<const ColumnRange> columns) const override {
    Index entries = 0;
    for (const ColumnRange& range : columns) entries += range.end - range.begin;
    return 4 * entries < size * columns.size() || columns.size() < order_of(size);
  }

  void add_cost(Index block_size, Span<const ColumnRange> ranges, bool finite_penalty,
                SchurCost& cost) const override {
    const auto order = static_cast<double>(order_of(block_size));
    const auto columns = static_cast<double>(ranges.size());
    double entries = 0;
    double ranks = 0;
    for (const ColumnRange& range : ranges) {
      const double count = range.end - range.begin;
      entries += 0.5 * (count + 1);
      ranks += std::min(count, order);
    }
    const double size = order * order;
    const double gram = gram_cost(order, columns);
    const double round_trip = round_trip_cost(order, columns, entries);
    cost.entries += columns * (columns + 1) / 2;
    // The constants count a block's own products and matrices, and the solver's vectors of rows.
    if (finite_penalty) {
      cost.flops += 2 * kProducts * size * order + 2 * (ranks * size + std::min(gram, round_trip));
      cost.bytes += 8 * size * (28 + (gram <= round_trip ? columns / 2 : 0));
    } else {
      const double sampled = ranks * std::min(size, 16 * entries) + 5 * columns * entries;
      cost.flops += 8 * size * order + 2 * std::min(sampled, ranks * size + gram);
      cost.bytes += 8 * size * 18;
    }
    cost.bytes += 28 * entries;
  }
};

}  // namespace

const ConeBarrier& psd_barrier() {
  static const PsdBarrier barrier;
  return barrier;
}

}  // namespace meritopt
