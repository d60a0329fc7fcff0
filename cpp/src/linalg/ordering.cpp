#include "linalg/ordering.hpp"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>
#include <array>
#include <chrono>
#include <future>
#include <memory>
#include <numeric>
#include <system_error>
#include <thread>
#include <utility>

namespace meritopt {

namespace {

using Graph = Eigen::SparseMatrix<float, Eigen::ColMajor, int>;
using Permutation = Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, int>;

// A triangle with this many entries can take a good part of a second to order.
constexpr Index kSlowEntries = 200'000;

// The number of parts does not depend on the threads, so neither does the rounding.
constexpr int kParts = 4;
// Below this order, a solve is over before a thread has woken.
constexpr int kLeastParted = 16000;
// The share of L's entries that may lie above the parts, each of which keeps a copy of them.
constexpr double kLargestTop = 0.1;
// The share of the work by which small subtrees may unbalance the parts.
constexpr double kRunShare = 0.01;

// Eigen's routine has no checkpoint. So a large graph goes to a thread that owns it, and a stop
// leaves that thread to end by itself.
Permutation order_graph(const Backend& backend, Graph& graph) {
  const bool slow = graph.nonZeros() >= kSlowEntries && backend.stop != nullptr;
  const auto order = [](const Graph& lower) {
    Permutation permutation;
    Eigen::AMDOrdering<int>()(lower.selfadjointView<Eigen::Lower>(), permutation);
    return permutation;
  };
  if (!slow) return order(graph);
  const auto owned = std::make_shared<Graph>();
  owned->swap(graph);
  std::packaged_task<Permutation()> task([owned, order] { return order(*owned); });
  std::future<Permutation> result = task.get_future();
  std::thread thread;
  try {
    thread = std::thread(std::move(task));
  } catch (const std::system_error&) {
    return order(*owned);
  }
  try {
    while (result.wait_for(std::chrono::milliseconds(20)) != std::future_status::ready)
      backend.checkpoint();
  } catch (...) {
    thread.detach();
    throw;
  }
  thread.join();
  return result.get();
}

// The share of stored zeros that a panel of this width is worth.
double tolerated_zeros(double width) {
  if (width <= 4) return 0.5;
  return width <= 16 ? 0.25 : 0.05;
}

// Says which columns join their parent's group, and finds the width of each group at its last
// column. A group grows upwards, and takes in a child's group if that stores few more zeros.
std::vector<bool> join_columns(const EliminationTree& tree, std::vector<int>& width) {
  const int n = static_cast<int>(tree.parent.size());
  std::vector<int> child(n, -1);
  std::vector<int> sibling(n, -1);
  std::vector<int> children;
  std::vector<double> filled(n);
  std::vector<bool> joined(n);
  for (int j = 0; j < n; ++j) {
    children.clear();
    for (int c = child[j]; c >= 0; c = sibling[c]) children.push_back(c);
    std::sort(children.begin(), children.end(), [&](int a, int b) {
      return std::pair(tree.count[a], a) > std::pair(tree.count[b], b);
    });
    filled[j] = tree.count[j] + 1;
    for (const int c : children) {
      const double both = width[j] + width[c];
      const double stored = both * (tree.count[j] + 0.5 * (both + 1));
      const bool exact = width[j] == 1 && tree.count[c] == tree.count[j] + 1;
      if (!exact && stored - filled[j] - filled[c] > tolerated_zeros(both) * stored) continue;
      joined[c] = true;
      width[j] += width[c];
      filled[j] += filled[c];
    }
    if (tree.parent[j] >= 0) sibling[j] = std::exchange(child[tree.parent[j]], j);
  }
  return joined;
}

void renumber(EliminationTree& tree, const std::vector<int>& place) {
  std::vector<int> parent(place.size());
  std::vector<int> count(place.size());
  for (std::size_t j = 0; j < place.size(); ++j) {
    parent[place[j]] = tree.parent[j] < 0 ? -1 : place[tree.parent[j]];
    count[place[j]] = tree.count[j];
  }
  tree.parent.swap(parent);
  tree.count.swap(count);
}

}  // namespace

std::vector<int> minimum_degree(const Backend& backend, Index order, Span<const int> rows,
                                Span<const int> columns) {
  Pattern lower;
  {
    std::vector<int> slots;
    compress(order, order, rows, columns, lower, slots);
  }
  Graph graph(order, order);
  graph.resizeNonZeros(lower.size());
  std::copy(lower.start.begin(), lower.start.end(), graph.outerIndexPtr());
  std::copy(lower.row.begin(), lower.row.end(), graph.innerIndexPtr());
  std::fill_n(graph.valuePtr(), lower.size(), 1.0F);
  lower = {};

  const Permutation permutation = order_graph(backend, graph);
  std::vector<int> place(order);
  for (int k = 0; k < order; ++k) place[permutation.indices()[k]] = k;
  return place;
}

EliminationTree elimination_tree(const Backend& backend, const Pattern& upper, double entry_limit) {
  const int n = static_cast<int>(upper.columns);
  EliminationTree tree;
  tree.parent.assign(n, -1);
  tree.count.assign(n, 0);
  std::vector<int> seen(n, -1);
  // Row k of L is the union of the paths from the entries of column k up to k.
  for (int k = 0; k < n && tree.entries <= entry_limit; ++k) {
    if (k % 1024 == 1023) backend.checkpoint();
    seen[k] = k;
    int in_row = 0;
    for (int p = upper.start[k]; p < upper.start[k + 1]; ++p) {
      for (int j = upper.row[p]; seen[j] != k; j = tree.parent[j]) {
        if (tree.parent[j] < 0) tree.parent[j] = k;
        seen[j] = k;
        ++tree.count[j];
        ++in_row;
      }
    }
    tree.entries += in_row;
  }
  for (const double count : tree.count) tree.flops += count * (count + 2);
  return tree;
}

std::vector<int> form_supernodes(EliminationTree& tree, int widest) {
  const int n = static_cast<int>(tree.parent.size());
  std::vector<int> width(n, 1);
  const std::vector<bool> joined = join_columns(tree, width);
  std::vector<int> size(n, 1);
  for (int j = 0; j < n; ++j) {
    if (tree.parent[j] >= 0) size[tree.parent[j]] += size[j];
  }
  // Parents come after their children, so going down hands each subtree its range from the top. A
  // group's own columns fill the end of the range. `head` is the last column of a column's group.
  std::vector<int> place(n);
  std::vector<int> head(n);
  std::vector<int> own_top(n);
  std::vector<int> top(n);
  int top_of_roots = n;
  tree.supernodes.assign(1, n);
  for (int j = n - 1; j >= 0; --j) {
    head[j] = joined[j] ? head[tree.parent[j]] : j;
    if (!joined[j]) {
      int& free_top = tree.parent[j] < 0 ? top_of_roots : top[head[tree.parent[j]]];
      own_top[j] = free_top;
      top[j] = free_top - width[j];
      free_top -= size[j];
      const int pieces = (width[j] + widest - 1) / widest;
      for (Index k = 0; k < pieces; ++k) {
        tree.supernodes.push_back(top[j] + static_cast<int>(k * width[j] / pieces));
      }
    }
    place[j] = --own_top[head[j]];
  }
  std::sort(tree.supernodes.begin(), tree.supernodes.end());
  renumber(tree, place);
  return place;
}

std::vector<int> form_parts(EliminationTree& tree) {
  const int n = static_cast<int>(tree.parent.size());
  if (n < kLeastParted) return {};
  const auto own_work = [&](int j) { return (tree.count[j] + 2.0) * (tree.count[j] + 10.0); };
  std::vector<double> work(n);
  double total = 0;
  for (int j = 0; j < n; ++j) {
    total += own_work(j);
    work[j] += own_work(j);
    if (tree.parent[j] >= 0) work[tree.parent[j]] += work[j];
  }
  const auto is_top = [&](int j) { return j < 0 || work[j] > total / kParts; };
  std::vector<int> roots;
  double top_entries = 0;
  for (int j = 0; j < n; ++j) {
    if (is_top(j)) top_entries += tree.count[j] + 1;
    if (!is_top(j) && is_top(tree.parent[j])) roots.push_back(j);
  }
  if (top_entries > kLargestTop * tree.entries) return {};

  // The largest subtrees go first, each to the lightest part. The many small ones come in runs,
  // which keeps neighbours together.
  const auto large = [&](int j) { return work[j] > kRunShare * total; };
  const auto rank = [&](int j) { return std::pair(large(j) ? -work[j] : 0, j); };
  std::sort(roots.begin(), roots.end(), [&](int a, int b) { return rank(a) < rank(b); });
  std::vector<int> place(n, kParts);
  std::array<double, kParts> load{};
  int part = 0;
  for (const int root : roots) {
    const auto lightest = std::min_element(load.begin(), load.end());
    if (large(root) || load[part] > *lightest + kRunShare * total) {
      part = static_cast<int>(lightest - load.begin());
    }
    place[root] = part;
    load[part] += work[root];
  }
  tree.parts.assign(kParts + 2, 0);
  for (int j = n - 1; j >= 0; --j) {
    if (!is_top(tree.parent[j])) place[j] = place[tree.parent[j]];
    ++tree.parts[place[j] + 1];
  }
  std::partial_sum(tree.parts.begin(), tree.parts.end(), tree.parts.begin());
  tree.parts.pop_back();
  std::vector<int> next = tree.parts;
  for (int& entry : place) entry = next[entry]++;
  renumber(tree, place);
  return place;
}

}  // namespace meritopt
