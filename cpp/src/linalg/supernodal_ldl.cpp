// Left-looking supernodal L D L'. A supernode is a run of columns stored as one dense panel.
//
// Each node takes its updates in a fixed order, so threads change no bit. They share out small
// subtrees first, and then the nodes above those, where one may wait for a source of its updates.
#include <Eigen/Core>
#include <algorithm>
#include <atomic>
#include <numeric>
#include <thread>

#include "linalg/panel_kernels.hpp"
#include "linalg/static_ldl.hpp"
#include "linalg/thread_pool.hpp"

namespace meritopt {
namespace {

// A tuned matrix product pays for its packing when no dimension is below this.
constexpr Index kPackedSize = 32;
// Large updates have checkpoints of their own, so only one node in this many needs one.
constexpr int kCheckedNodes = 256;
// The operations that make a thread worth waking.
constexpr double kFlopsOfThread = 1e6;
// A task of subtrees holds about this share of the work.
constexpr double kTaskShare = 1.0 / 64;
// What an update costs beside its multiplications, for each of its rows.
constexpr double kWorkOfRow = 16;

class SupernodalLdl final : public StaticLdl {
 public:
  SupernodalLdl(const Pattern& lower, const EliminationTree& tree)
      : lower_(lower),
        nodes_(tree.supernodes.size() - 1),
        finished_(nodes_.size()),
        useful_threads_(static_cast<int>(std::clamp(tree.flops / kFlopsOfThread, 1.0, 64.0))) {
    std::vector<int> owner(lower.columns);
    for (int s = 0; s < count(); ++s) {
      nodes_[s].first = tree.supernodes[s];
      nodes_[s].width = tree.supernodes[s + 1] - tree.supernodes[s];
      std::fill_n(owner.begin() + nodes_[s].first, nodes_[s].width, s);
    }
    const std::vector<int> parents = gather_rows(owner);
    list_updates(owner);
    plan_tasks(parents);
    Index size = 0;
    for (Node& node : nodes_) {
      node.values = size;
      size += Index{node.height} * node.width;
      tallest_ = std::max<Index>(tallest_, node.height);
      widest_ = std::max<Index>(widest_, node.width);
    }
    values_.resize(size);
    hire(1);
  }

  void factor(Input values, Input diagonal, const FactorContext& context) override {
    const int threads =
        context.pool == nullptr ? 1 : std::min(context.pool->threads(), useful_threads_);
    if (threads == 1) {
      for (int s = 0; s < count(); ++s) factor_node(s, values, diagonal, context, workers_[0]);
      return;
    }
    hire(threads);
    for (std::atomic<bool>& flag : finished_) flag.store(false, std::memory_order_relaxed);
    abandoned_ = false;
    std::atomic<std::size_t> next{0};
    const PivotRule fresh = context.rule;
    context.pool->for_each(threads, [&](Index thread) {
      Worker& worker = workers_[thread];
      PivotRule rule = fresh;
      const FactorContext own{context.backend, rule, context.pool};
      try {
        for (std::size_t t = next++; t + 1 < task_starts_.size() && !abandoned_; t = next++) {
          for (int k = task_starts_[t]; k < task_starts_[t + 1]; ++k) {
            factor_node<true>(schedule_[k], values, diagonal, own, worker);
          }
        }
      } catch (...) {
        abandoned_ = true;
        throw;
      }
      worker.rule = rule;
    });
    for (int thread = 0; thread < threads; ++thread) context.rule.include(workers_[thread].rule);
  }

  void solve(double* x, ThreadPool* /*pool*/) override {
    double* part = workers_[0].product.data();
    for (const Node& node : nodes_) {
      const int* rows = &rows_[node.rows];
      for (int i = 0; i < node.height; ++i) part[i] = x[rows[i]];
      kernels_.forward(panel(node), part);
      for (int i = 0; i < node.height; ++i) x[rows[i]] = part[i];
    }
    for (auto node = nodes_.rbegin(); node != nodes_.rend(); ++node) {
      const int* rows = &rows_[node->rows];
      for (int i = 0; i < node->height; ++i) part[i] = x[rows[i]];
      kernels_.backward(panel(*node), part);
      std::copy_n(part, node->width, x + node->first);
    }
  }

 private:
  struct Node {
    int first = 0;
    int width = 0;
    int height = 0;
    Index rows = 0;
    Index values = 0;
  };
  // The source's rows from number `from` on. The first `columns` of them are the target's columns.
  struct Update {
    int source;
    int from;
    int columns;
  };
  struct Worker {
    // Where each row lies in the node at hand.
    std::vector<int> local;
    std::vector<int> places;
    std::vector<double> product;
    std::vector<double> scaled;
    PivotRule rule{nullptr, false};
  };

  int count() const { return static_cast<int>(nodes_.size()); }
  Panel panel(const Node& node) {
    return {&values_[node.values], node.height, node.width, node.height};
  }

  void hire(std::size_t threads) {
    while (workers_.size() < threads) {
      Worker& worker = workers_.emplace_back();
      worker.local.resize(lower_.columns);
      worker.places.resize(tallest_);
      worker.product.resize(tallest_ * (widest_ < kPackedSize ? 1 : widest_));
      worker.scaled.resize(widest_ * std::max(widest_, kPanelWidth));
    }
  }

  // A node's rows are its own columns' and those that its children pass up. Returns the parents.
  std::vector<int> gather_rows(const std::vector<int>& owner) {
    std::vector<int> seen(lower_.columns, -1);
    std::vector<int> parents(count(), -1);
    std::vector<int> child(count(), -1);
    std::vector<int> sibling(count(), -1);
    for (int s = 0; s < count(); ++s) {
      Node& node = nodes_[s];
      node.rows = static_cast<Index>(rows_.size());
      const auto include = [&](int row) {
        if (seen[row] != s) rows_.push_back(row);
        seen[row] = s;
      };
      const int end = node.first + node.width;
      for (int j = node.first; j < end; ++j) include(j);
      for (int d = child[s]; d >= 0; d = sibling[d]) {
        for (int i = nodes_[d].width; i < nodes_[d].height; ++i) include(rows_[nodes_[d].rows + i]);
      }
      for (int p = lower_.start[node.first]; p < lower_.start[end]; ++p) include(lower_.row[p]);
      std::sort(rows_.begin() + node.rows + node.width, rows_.end());
      node.height = static_cast<int>(rows_.size() - node.rows);
      if (node.height == node.width) continue;
      parents[s] = owner[rows_[node.rows + node.width]];
      sibling[s] = child[parents[s]];
      child[parents[s]] = s;
    }
    rows_.shrink_to_fit();
    return parents;
  }

  void list_updates(const std::vector<int>& owner) {
    const auto for_each_update = [&](auto visit) {
      for (int s = count() - 1; s >= 0; --s) {
        const int* rows = &rows_[nodes_[s].rows];
        for (int from = nodes_[s].width, to = from; from < nodes_[s].height; from = to) {
          while (to < nodes_[s].height && owner[rows[to]] == owner[rows[from]]) ++to;
          visit(owner[rows[from]], Update{s, from, to - from});
        }
      }
    };
    update_starts_.assign(count() + 1, 0);
    for_each_update([&](int target, Update) { ++update_starts_[target]; });
    std::partial_sum(update_starts_.begin(), update_starts_.end(), update_starts_.begin());
    updates_.resize(update_starts_.back());
    for_each_update(
        [&](int target, Update update) { updates_[--update_starts_[target]] = update; });
  }

  // A task needs only nodes of its own and of earlier tasks, so no two threads wait for each other.
  void plan_tasks(const std::vector<int>& parents) {
    if (useful_threads_ == 1) return;
    std::vector<double> work(count());
    double total = 0;
    for (int s = 0; s < count(); ++s) {
      double own = (0.5 * nodes_[s].width * nodes_[s].width + kWorkOfRow) * nodes_[s].height;
      for (Index u = update_starts_[s]; u < update_starts_[s + 1]; ++u) {
        const auto [source, from, columns] = updates_[u];
        own += (columns * nodes_[source].width + kWorkOfRow) * (nodes_[source].height - from);
      }
      total += own;
      work[s] += own;
      if (parents[s] >= 0) work[parents[s]] += work[s];
    }
    const auto is_top = [&](int s) { return s < 0 || work[s] > kTaskShare * total; };
    std::vector<int> task(count());
    int tasks = 0;
    double load = kTaskShare * total;
    for (int s = count() - 1; s >= 0; --s) {
      if (is_top(s)) continue;
      if (is_top(parents[s])) {
        if (load >= kTaskShare * total) {
          ++tasks;
          load = 0;
        }
        load += work[s];
      }
      task[s] = is_top(parents[s]) ? tasks - 1 : task[parents[s]];
    }
    for (int s = 0; s < count(); ++s) {
      if (is_top(s)) task[s] = tasks++;
    }
    task_starts_.assign(tasks + 1, 0);
    for (const int t : task) ++task_starts_[t];
    std::partial_sum(task_starts_.begin(), task_starts_.end(), task_starts_.begin());
    schedule_.resize(count());
    for (int s = count() - 1; s >= 0; --s) schedule_[--task_starts_[task[s]]] = s;
  }

  template <bool kShared = false>
  void factor_node(int s, Input values, Input diagonal, const FactorContext& context,
                   Worker& worker) {
    const Node& node = nodes_[s];
    const Panel target = panel(node);
    int* local = worker.local.data();
    std::fill_n(target.data, target.rows * target.columns, 0.0);
    for (int i = 0; i < node.height; ++i) local[rows_[node.rows + i]] = i;
    for (int j = 0; j < node.width; ++j) {
      const int column = node.first + j;
      target(j, j) = diagonal[column];
      for (int p = lower_.start[column] + 1; p < lower_.start[column + 1]; ++p) {
        target(local[lower_.row[p]], j) = values[p];
      }
    }
    for (Index u = update_starts_[s]; u < update_starts_[s + 1]; ++u) {
      while (kShared && !finished_[updates_[u].source].load(std::memory_order_acquire)) {
        if (abandoned_) return;
        std::this_thread::yield();
      }
      apply(updates_[u], target, context.backend, worker);
    }
    factor_panel(target, node.first, diagonal, worker.scaled.data(), context);
    if (kShared) finished_[s].store(true, std::memory_order_release);
    if (s % kCheckedNodes == 0) context.backend.checkpoint();
  }

  // Subtracts the source's share of L D L'.
  void apply(const Update& update, Panel target, const Backend& backend, Worker& worker) {
    const Node& source = nodes_[update.source];
    const int* rows = &rows_[source.rows + update.from];
    const Panel whole = panel(source);
    const Panel l = whole.block(update.from, 0, source.height - update.from, source.width);
    int* places = worker.places.data();
    for (Index i = 0; i < l.rows; ++i) places[i] = worker.local[rows[i]];
    const Index columns = update.columns;
    if (std::min(columns, l.columns) < kPackedSize) {
      return kernels_.subtract({l, whole.data, columns, places}, target);
    }

    const Panel scaled{worker.scaled.data(), columns, l.columns, columns};
    for (Index k = 0; k < l.columns; ++k) {
      const double pivot = whole(k, k);
      for (Index j = 0; j < columns; ++j) scaled(j, k) = l(j, k) * pivot;
    }
    if (places[l.rows - 1] - places[0] == l.rows - 1) {
      return multiply(backend, -1, l, Transpose::kNo, scaled, Transpose::kYes, 1,
                      target.block(places[0], places[0], l.rows, columns));
    }
    const Panel product{worker.product.data(), l.rows, columns, l.rows};
    multiply(backend, 1, l, Transpose::kNo, scaled, Transpose::kYes, 0, product);
    for (Index j = 0; j < columns; ++j) {
      double* column = &target(0, places[j]);
      const double* from = &product(0, j);
      Index i = j;
      // Neighbouring rows mostly stay neighbours.
      for (; i + 4 <= l.rows; i += 4) {
        if (places[i + 3] - places[i] == 3) {
          Eigen::Map<Eigen::Array4d>(column + places[i]) -=
              Eigen::Map<const Eigen::Array4d>(from + i);
        } else {
          for (Index r = i; r < i + 4; ++r) column[places[r]] -= from[r];
        }
      }
      for (; i < l.rows; ++i) column[places[i]] -= from[i];
    }
  }

  const Pattern& lower_;
  const PanelKernels& kernels_ = panel_kernels();
  std::vector<Node> nodes_;
  std::vector<int> rows_;
  std::vector<double> values_;
  Index tallest_ = 0;
  Index widest_ = 0;
  // By target, and then by source.
  std::vector<Update> updates_;
  std::vector<Index> update_starts_;

  // The nodes, task by task.
  std::vector<int> schedule_;
  std::vector<int> task_starts_;
  std::vector<std::atomic<bool>> finished_;
  std::atomic<bool> abandoned_{false};
  int useful_threads_;
  std::vector<Worker> workers_;
};

}  // namespace

std::unique_ptr<StaticLdl> make_supernodal_ldl(const Pattern& lower, const EliminationTree& tree) {
  return std::make_unique<SupernodalLdl>(lower, tree);
}

}  // namespace meritopt
