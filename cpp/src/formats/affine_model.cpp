#include "formats/affine_model.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <string>
#include <utility>

#include "driver/memory_limit.hpp"
#include "formats/scanner.hpp"

namespace meritopt::formats {
namespace {

Cone make_cone(Span<const Segment> run) {
  const Segment& first = run[0];
  if (first.domain == Domain::kPsd) return Cone::psd(first.dimension, run.size());
  if (first.domain == Domain::kSecondOrder) return Cone::second_order(first.dimension, run.size());
  if (first.domain == Domain::kRotated) {
    return Cone::rotated_second_order(first.dimension, run.size());
  }
  if (first.domain == Domain::kExponential || first.domain == Domain::kDualExponential) {
    return Cone::exponential(run.size());
  }
  if (first.domain == Domain::kPower || first.domain == Domain::kDualPower) {
    std::vector<double> alpha;
    for (const Segment& segment : run) alpha.push_back(segment.alpha);
    return Cone::power(std::move(alpha));
  }
  std::vector<double> lower;
  std::vector<double> upper;
  for (const Segment& segment : run) segment.append_limits(lower, upper);
  return Cone::interval(std::move(lower), std::move(upper));
}

bool can_merge(const Segment& a, const Segment& b) {
  return a.is_linear() ? b.is_linear() : a.domain == b.domain && a.dimension == b.dimension;
}

std::vector<Constraint> make_constraints(Span<const Segment> segments, bool merge,
                                         std::vector<Domain>& domains) {
  std::vector<Constraint> constraints;
  for (Index begin = 0, end = 1; begin < segments.size(); begin = end++) {
    while (merge && end < segments.size() && can_merge(segments[begin], segments[end])) ++end;
    Constraint& constraint = constraints.emplace_back();
    domains.push_back(segments[begin].domain);
    constraint.cone = make_cone(segments.subspan(begin, end - begin));
    constraint.affine = AffineMap{{}, std::vector<double>(constraint.cone.size())};
  }
  return constraints;
}

// Adds a coefficient of the file's row to the rows of the library's cone that it stands for.
void place(Constraint& constraint, Domain domain, Index row, Index column, double value,
           Index line) {
  const auto add = [&](Index at, double entry) {
    if (column == AffineModel::kConstant) {
      entry = constraint.affine->offset[at] += entry;
    } else {
      constraint.affine->matrix.add(at, column, entry);
    }
    if (!std::isfinite(entry)) fail_at(line, "the value is too large");
  };
  const Index entry = row % 3;
  const Index first = row - entry;
  if (domain == Domain::kExponential) return add(first + 2 - entry, value);
  if (domain == Domain::kDualExponential) {
    // (v2 - v1, -v2, v0) lies in the exponential cone.
    if (entry == 0) return add(first + 2, value);
    if (entry == 2) add(first + 1, -value);
    return add(first, entry == 2 ? value : -value);
  }
  if (domain == Domain::kDualPower && entry < 2) {
    const double alpha = constraint.cone.alpha()[row / 3];
    return add(row, value / (entry == 0 ? alpha : 1 - alpha));
  }
  add(row, value);
  if (domain != Domain::kPsd) return;
  const Index order = constraint.cone.dimension();
  const Index i = row / order % order;
  const Index j = row % order;
  if (i != j) add(row + (j - i) * (order - 1), value);
}

}  // namespace

void Segment::append_limits(std::vector<double>& lower, std::vector<double>& upper) const {
  constexpr double kNone = std::numeric_limits<double>::infinity();
  const bool zero = domain == Domain::kZero;
  lower.insert(lower.end(), size(), zero || domain == Domain::kNonnegative ? 0 : -kNone);
  upper.insert(upper.end(), size(), zero || domain == Domain::kNonpositive ? 0 : kNone);
}

void AffineModel::add(Index row, Index column, double value, Index line, bool transposed) {
  entries_.push_back({value, static_cast<int>(row), static_cast<int>(column),
                      static_cast<unsigned>(line), transposed});
}

void AffineModel::add_symmetric(Index first_row, Index order, Index i, Index j, Index column,
                                double value, Index line) {
  add(first_row + std::max(i, j) * order + std::min(i, j), column, value, line, i < j);
}

// A counting sort by column, then one pass that remembers the last entry seen in each row.
void AffineModel::cancel_repeats(Index rows, Index variables) {
  std::vector<unsigned> next(variables + 2, 0);
  for (const Entry& entry : entries_) ++next[entry.column + 2];
  std::partial_sum(next.begin(), next.end(), next.begin());
  std::vector<unsigned> by_column(entries_.size());
  for (unsigned k = 0; k < entries_.size(); ++k) by_column[next[entries_[k].column + 1]++] = k;

  constexpr unsigned kNone = std::numeric_limits<unsigned>::max();
  std::vector<unsigned> last_in_row(rows + 1, kNone);
  std::vector<bool> is_mirror(entries_.size(), false);
  for (const unsigned k : by_column) {
    Entry& entry = entries_[k];
    const unsigned last = std::exchange(last_in_row[entry.row + 1], k);
    if (last == kNone || entries_[last].column != entry.column) continue;
    const Entry& earlier = entries_[last];
    if (is_mirror[last] || earlier.transposed == entry.transposed) {
      fail_at(entry.line, "this entry was already given on line " + std::to_string(earlier.line));
    }
    if (earlier.value != entry.value) {
      fail_at(entry.line, "the matrix is not symmetric: this entry differs from that on line " +
                              std::to_string(earlier.line));
    }
    is_mirror[k] = true;
    entry.value = 0;
  }
}

Problem AffineModel::build(Index variables, const std::vector<Segment>& segments, bool merge) {
  Index rows = 0;
  for (const Segment& segment : segments) rows += segment.size();
  require_memory(rows + variables);
  cancel_repeats(rows, variables);

  Problem problem;
  problem.convex = true;
  problem.x0.assign(variables, 0.0);
  problem.quadratic = QuadraticFunction{{}, std::vector<double>(variables), 0};
  std::vector<Domain> domains;
  problem.constraints = make_constraints(segments, merge, domains);
  std::vector<Index> starts{0};
  for (const Constraint& c : problem.constraints) starts.push_back(starts.back() + c.cone.size());

  for (const Entry& entry : entries_) {
    if (entry.value == 0) continue;
    if (entry.row != kObjective) {
      const auto start = std::upper_bound(starts.begin(), starts.end(), entry.row) - 1;
      const auto k = start - starts.begin();
      place(problem.constraints[k], domains[k], entry.row - *start, entry.column, entry.value,
            entry.line);
    } else if (entry.column != kConstant) {
      problem.quadratic->linear[entry.column] = entry.value;
    } else {
      problem.quadratic->constant = entry.value;
    }
  }
  return problem;
}

}  // namespace meritopt::formats
