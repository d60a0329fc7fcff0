// Finite differences that never leave the bounds, with steps measured from the function.
#pragma once

#include <vector>

#include "linalg/function_ref.hpp"
#include "linalg/sparse.hpp"
#include "linalg/vector.hpp"
#include "meritopt/problem.hpp"
#include "problem/noise.hpp"

namespace meritopt {

/// Starts with forward differences. After `sharpen` they are central, and each variable's step
/// balances the curvature that they show against the noise of the outputs.
class Differences {
 public:
  /// One function of x with several outputs, at one point.
  struct Task {
    Input x;
    /// The outputs at x. Those that the function leaves alone keep these values.
    const Vector& base;
    /// For each variable, the magnitude below which its step stops shrinking with it.
    const Vector& typical;
    FunctionRef<Input, Output> function;
    /// The outputs before this one are not wanted.
    Index first_output = 0;
  };
  /// Receives the outputs' derivatives in one variable: zero if it is fixed, NaN if nothing near x
  /// is finite. With a sparsity, only the pattern's entries are set.
  using Sink = FunctionRef<Index, const Vector&>;

  /// `sparsity` may be null.
  void assign(const Problem& problem, Index outputs, const Sparsity* sparsity);
  /// Null if the outputs are dense.
  const Pattern* pattern() const { return sparse_ ? &pattern_ : nullptr; }
  bool sharp() const { return sharp_; }
  void sharpen() { sharp_ = true; }

  /// Gives the sink every column. False if the function has turned out noisy: the differences are
  /// then sharp, and must be taken again.
  bool take(const Task& task, const Sink& sink);
  /// True if the noise is far from what was assumed.
  bool measure_noise(const Task& task);
  /// An output that changes as the last central differences say it should not, which shows that
  /// the sparsity is wrong; or -1.
  Index find_missing_entry(const Task& task);

  /// The error of an output's value near the last point.
  double noise(Index output) const;
  /// How far noise alone can have moved the last derivatives of output 0.
  double slope_noise() const { return slope_noise_; }
  /// Whether output 0 leaps within the shortest step that was found, so that its slope is unknown.
  bool leaps() const { return leaps_; }
  /// Whether output 0 is mostly a constant, whose rounding leaves too few digits of the rest to
  /// tell a minimum from a narrow valley.
  bool swamped() const;
  /// The second derivatives of output 0 in each variable at the last point: NaN where they are
  /// not resolved, or where another output bends too.
  const Vector& curvatures() const { return curvatures_; }

 private:
  // A variable that is being differenced, and the offsets of its two nodes.
  struct Column {
    Index j;
    double step;
    double near = 0;
    double far = 0;
    /// The step of the try before, or 0.
    double last = 0;
    bool flipped = false;
    /// Whether the step has been shortened beside a bound.
    bool cut = false;
    bool done = false;
  };

  template <class Visit>
  void for_rows(Index j, const Visit& visit) const;
  double resolved_bend(Index output, const Column& column) const;
  double room(const Task& task, Index j) const;
  void center(const Task& task);
  double size(const Task& task, Index j) const;
  double first_step(const Task& task, Index j) const;
  void place_nodes(Column& column) const;
  void sample(const Task& task, double Column::* offset, Vector& outputs);
  bool fit(const Column& column);
  bool shows_noise(const Task& task, Column& column);
  double better_step(const Task& task, const Column& column);
  bool leaps_in(const Column& column) const;
  void take_group(const Task& task, const Sink& sink);
  void finish(const Task& task, const Column& column, const Sink& sink);

  const Problem* problem_ = nullptr;
  bool sparse_ = false;
  Pattern pattern_;
  Pattern groups_;
  NoiseMeter meter_;

  bool sharp_ = false;
  int points_ = 0;
  /// Whether the noise has been looked for with these differences, and whether some was found.
  bool measured_ = false;
  bool noisy_ = false;
  bool suspect_ = false;
  double first_value_ = 0;
  double slope_noise_ = 0;
  double relative_noise_ = 0;
  Index first_output_ = 0;

  // For each variable: its central step, or 0, and the distance over which the outputs bend.
  Vector steps_;
  Vector lengths_;
  Vector curvatures_;
  /// The step in all variables at once that checks a sparsity.
  Vector moves_;
  /// The most that a bend would change output 0 over its variable's value, at the last point.
  double bent_ = 0;
  bool leaps_ = false;
  /// 1 for each variable that the function may round, and 0 for the others.
  Vector rounded_;
  // For each output: its extremes so far, its measured noise, its magnitude then and whether that
  // was more than rounding, and the sums over the variables of |slope x| and |slope length| at the
  // last point and at this one.
  Vector least_, most_;
  Vector measured_noise_, measured_at_, noisy_outputs_;
  Vector terms_, reach_, next_terms_, next_reach_;
  // What a step in all variables at once should change it by, and the sum of those terms' sizes.
  Vector expected_, expected_size_;

  std::vector<Column> columns_;
  Vector x_, base_, near_, far_, slope_, bend_, last_second_;
};

/// A variable's bounds, with 1e20 and beyond as infinite.
double lower_bound_of(const Problem& problem, Index j);
double upper_bound_of(const Problem& problem, Index j);

}  // namespace meritopt
