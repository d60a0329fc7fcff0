#include "problem/differences.hpp"

#include <algorithm>
#include <utility>

#include "cones/product_cone.hpp"
#include "linalg/random.hpp"
#include "problem/column_groups.hpp"

namespace meritopt {
namespace {

// A difference shows something if it is this many times the noise.
constexpr double kResolved = 16;
// Noise this many times the rounding that was assumed makes a function noisy.
constexpr double kNoisy = 1e3;
// Forward steps allow for relative noise up to this. Beyond it, central differences serve.
constexpr double kMostForwardNoise = 1e-12;
// A central step is taken again if the best one is outside these multiples of it. Too long a step
// is worse, because the error grows with its square.
constexpr double kTooLong = 0.2;
constexpr double kTooShort = 30;
constexpr int kMostTries = 8;
// The limits of a step, relative to the variable.
constexpr double kShortestStep = 1e3 * kRoundoff;
constexpr double kLongestStep = 0.1;
// A function bends sharply if it does so within this share of a variable's size.
constexpr double kSharpBend = 0.03;
constexpr double kUnchangedShare = 1e-8;
// A function is mostly a constant if it varies by less than this share of itself. That swamps it if
// its noise is the second share of the variation. A bend counts with the third share of what it
// would do over the variable's value.
constexpr double kSwampedShare = 1e-4;
constexpr double kSwampingNoise = 1e-7;
constexpr double kBendShare = 1e-2;
constexpr double kMostNoise = 1e-3;
// A second difference above this share of a function and its gain is a leap.
constexpr double kLeap = 1e-3;
// Noise may shrink with the function, so it is measured again after a change by this factor.
constexpr double kStaleNoise = 100;

// Between -1 and 1 and not near 0, the same each time.
double share_of(Index j) {
  const double u = Random(j).symmetric();
  return 0.5 * (u + std::copysign(1.0, u));
}

}  // namespace

double lower_bound_of(const Problem& problem, Index j) {
  const std::vector<double>& bounds = problem.lower;
  return bounds.empty() || bounds[j] <= -kInfiniteBound ? -kInfinity : bounds[j];
}

double upper_bound_of(const Problem& problem, Index j) {
  const std::vector<double>& bounds = problem.upper;
  return bounds.empty() || bounds[j] >= kInfiniteBound ? kInfinity : bounds[j];
}

void Differences::assign(const Problem& problem, Index outputs, const Sparsity* sparsity) {
  problem_ = &problem;
  const auto n = static_cast<Index>(problem.x0.size());
  sparse_ = sparsity != nullptr;
  if (sparse_) {
    std::vector<int> slots;
    compress(outputs, n, sparsity->rows, sparsity->columns, pattern_, slots);
    groups_ = group_columns(pattern_);
  }
  columns_.reserve(sparse_ ? n : 1);
  meter_.assign(outputs);
  sharp_ = measured_ = noisy_ = suspect_ = false;
  points_ = 0;
  slope_noise_ = bent_ = 0;
  leaps_ = false;
  x_.resize(n);
  steps_.setZero(n);
  moves_.setZero(n);
  rounded_.setZero(n);
  lengths_.setConstant(n, kInfinity);
  curvatures_.setConstant(n, kNaN);
  least_.setConstant(outputs, kInfinity);
  most_.setConstant(outputs, -kInfinity);
  for (Vector* v : {&measured_noise_, &measured_at_, &noisy_outputs_, &terms_, &reach_,
                    &next_terms_, &next_reach_, &expected_, &expected_size_, &base_, &near_, &far_,
                    &slope_, &bend_, &last_second_}) {
    v->setZero(outputs);
  }
}

template <class Visit>
void Differences::for_rows(Index j, const Visit& visit) const {
  if (sparse_) {
    for (int k = pattern_.start[j]; k < pattern_.start[j + 1]; ++k) visit(pattern_.row[k]);
  } else {
    for (Index i = first_output_; i < base_.size(); ++i) visit(i);
  }
}

double Differences::noise(Index output) const {
  return std::max(measured_noise_[output], kRoundoff * (std::abs(base_[output]) + terms_[output]));
}

double Differences::size(const Task& task, Index j) const {
  return std::max(std::abs(task.x[j]), task.typical[j]);
}

double Differences::resolved_bend(Index output, const Column& c) const {
  return std::abs(bend_[output]) * c.near * c.near > kResolved * noise(output) ? bend_[output] : 0;
}

double Differences::room(const Task& task, Index j) const {
  return std::min(upper_bound_of(*problem_, j) - task.x[j],
                  task.x[j] - lower_bound_of(*problem_, j));
}

void Differences::center(const Task& task) {
  x_ = view(task.x);
  base_ = near_ = far_ = task.base;
  first_output_ = task.first_output;
  relative_noise_ = kRoundoff;
  for (Index i = first_output_; i < base_.size(); ++i) {
    least_[i] = std::min(least_[i], base_[i]);
    most_[i] = std::max(most_[i], base_[i]);
    const double change = std::max(most_[i] - least_[i], reach_[i]);
    const double scale = change > 0 ? change : std::abs(base_[i]);
    if (scale > 0) relative_noise_ = std::max(relative_noise_, noise(i) / scale);
  }
}

bool Differences::measure_noise(const Task& task) {
  center(task);
  // The smooth change in other variables would hide a rounded one's steps.
  const bool only_rounded = suspect_ && rounded_.sum() > 0;
  const auto line = [&](double t, Output outputs) {
    for (Index j = 0; j < x_.size(); ++j) {
      const double above = upper_bound_of(*problem_, j) - task.x[j];
      const double below = task.x[j] - lower_bound_of(*problem_, j);
      // A sharp bend would pass for noise. So would a singularity on a near bound.
      const double sharp = lengths_[j] < kSharpBend * size(task, j) ? lengths_[j] : kInfinity;
      const bool inside = room(task, j) > 0 || sharp < kInfinity;
      const double smooth = inside ? std::min(sharp, 5 * room(task, j)) : kInfinity;
      const double length = std::min({size(task, j), smooth, std::max(above, below)}) * share_of(j);
      const bool fits = (length > 0 ? above : below) >= kLongestStep * std::abs(length);
      x_[j] = task.x[j] + (only_rounded ? rounded_[j] : 1) * t * (fits ? length : -length);
    }
    task.function(x_, outputs);
  };
  meter_.measure(base_, line, bend_);
  bool changed = false;
  noisy_ = false;
  for (Index i = first_output_; i < base_.size(); ++i) {
    const double before = noise(i);
    measured_noise_[i] = 0;
    // Where the slopes were lost, so were the terms that round in any function.
    const bool noisy = bend_[i] > kNoisy * noise(i) && noise(i) > 0;
    noisy_ = noisy_ || noisy;
    noisy_outputs_[i] = noisy ? 1 : 0;
    measured_noise_[i] = bend_[i];
    measured_at_[i] = std::abs(base_[i]);
    changed = changed || noise(i) > kTooShort * before || before > kTooShort * noise(i);
  }
  measured_ = true;
  if (changed) steps_.setZero();
  if (changed) lengths_.setConstant(kInfinity);
  return changed;
}

double Differences::first_step(const Task& task, Index j) const {
  const double length = std::min(size(task, j), lengths_[j]);
  if (!sharp_) return std::sqrt(std::min(relative_noise_, kMostForwardNoise)) * length;
  const double step = steps_[j] > 0 ? steps_[j] : std::cbrt(relative_noise_) * length;
  return std::clamp(step, kShortestStep * std::abs(task.x[j]), kLongestStep * size(task, j));
}

// Centred if there is room, else towards the side with more room; if flipped, towards the other.
// Rounding the nodes first makes their offsets exact.
void Differences::place_nodes(Column& column) const {
  const double x = x_[column.j];
  const double lower = lower_bound_of(*problem_, column.j);
  const double upper = upper_bound_of(*problem_, column.j);
  const double nodes = sharp_ ? 2 : 1;
  const double up = std::min(column.step, (upper - x) / nodes);
  const double down = std::min(column.step, (x - lower) / nodes);
  const double step = (up >= down) != column.flipped ? up : -down;
  const bool centred = !column.flipped && std::min(upper - x, x - lower) >= column.step;
  column.near = std::clamp(x + (centred ? column.step : step), lower, upper) - x;
  column.far = std::clamp(x + (centred ? -column.step : 2 * step), lower, upper) - x;
}

void Differences::sample(const Task& task, double Column::* offset, Vector& outputs) {
  for (const Column& c : columns_) {
    if (c.done) continue;
    x_[c.j] = std::clamp(x_[c.j] + c.*offset, lower_bound_of(*problem_, c.j),
                         upper_bound_of(*problem_, c.j));
  }
  task.function(x_, outputs);
  for (const Column& c : columns_) x_[c.j] = task.x[c.j];
}

// The slope and the second derivative of the parabola through the nodes. False if not finite.
bool Differences::fit(const Column& c) {
  double sum = 0;
  for_rows(c.j, [&](Index i) {
    const double near = (near_[i] - base_[i]) / c.near;
    bend_[i] = sharp_ ? 2 * ((far_[i] - base_[i]) / c.far - near) / (c.far - c.near) : 0;
    slope_[i] = near - 0.5 * bend_[i] * c.near;
    sum += 0 * slope_[i];
  });
  return sum == 0;
}

// A second difference that is small, but does not fall with the step, is noise. That does not hold
// for steps longer than the distance to a bound, where x log(x / (x + y)) looks the same.
bool Differences::shows_noise(const Task& task, Column& c) {
  const double h = std::abs(c.near);
  const double longer = std::exchange(c.last, h);
  const bool shorter = h < 0.1 * longer && longer <= room(task, c.j);
  bool found = false;
  for_rows(c.j, [&](Index i) {
    const double second = std::abs(resolved_bend(i, c)) * h * h;
    const double last = std::exchange(last_second_[i], second);
    const double scale = std::max(most_[i] - least_[i], std::abs(base_[i]));
    if (!shorter || last == 0 || second < 0.3 * last || std::max(second, last) > kMostNoise * scale)
      return;
    measured_noise_[i] = 0.5 * std::max(second, last);
    measured_at_[i] = std::abs(base_[i]);
    noisy_outputs_[i] = 1;
    relative_noise_ = std::max(relative_noise_, measured_noise_[i] / scale);
    noisy_ = found = true;
  });
  return found;
}

// The error of a central difference is noise / h + third h^2 / 6. The third derivative is taken to
// be the lower ones over the distance in which the curvature would change an output by its size.
double Differences::better_step(const Task& task, const Column& c) {
  const double largest = size(task, c.j);
  const auto change_of = [&](Index i) {
    return std::max(std::abs(near_[i] - base_[i]), std::abs(far_[i] - base_[i]));
  };
  const auto range_of = [&](Index i) {
    return std::max({most_[i] - least_[i], reach_[i], change_of(i)});
  };
  const auto bend_of = [&](Index i) { return std::abs(resolved_bend(i, c)); };
  double length = largest;
  for_rows(c.j, [&](Index i) {
    const double scale = std::max(range_of(i), std::abs(base_[i]));
    if (bend_of(i) > 0) length = std::min(length, std::sqrt(scale / bend_of(i)));
  });
  // A sharp bend beside a bound, as of x log x, changes over the distance to that bound.
  const double distance = std::max(room(task, c.j), 0.1 * std::abs(c.near));
  // A tiny bound, where zero would do, also marks a singularity.
  const double x = std::abs(task.x[c.j]);
  const bool guarded = room(task, c.j) < x && x < kSharpBend * kSharpBend * largest;
  const bool sharp = guarded || length < kSharpBend * largest;
  const double bend_length = sharp ? std::min(length, distance) : length;
  double error = 0;
  double third = 0;
  for_rows(c.j, [&](Index i) {
    if (change_of(i) <= kResolved * noise(i)) return;
    // The third derivative times length^3, which does not overflow in tiny units.
    const double cubic =
        (bend_of(i) * length * (length / bend_length) + std::abs(slope_[i])) * length;
    const double scale =
        std::max(range_of(i), (bend_of(i) * length + std::abs(slope_[i])) * length);
    error = std::max({error, noise(i) / scale, kRoundoff * change_of(i) / scale});
    third = std::max(third, cubic / scale);
  });
  // A longer step showed curvature, and this one shows nothing: that was a rounding step.
  if (third == 0 && lengths_[c.j] < 0.1 * largest) rounded_[c.j] = 1;
  lengths_[c.j] = third > 0 && length < largest ? length : kInfinity;
  const double best = third > 0 ? length * std::cbrt(3 * error / third) : 2 * kTooShort * c.step;
  const double longest = std::min(kLongestStep, 100 * std::cbrt(relative_noise_)) * largest;
  return std::min(std::max(best, kShortestStep * (x > 0 ? x : 1e-3 * largest)), longest);
}

// Beside a pole, no step may be short enough. The second difference of output 0 is then much of all
// that it has gained. The second derivative itself may overflow there.
bool Differences::leaps_in(const Column& c) const {
  const double gain = (first_value_ - base_[0]) * (problem_->maximize ? -1 : 1);
  const double value = std::abs(base_[0]);
  // A function that vanishes, or has hardly moved, gives no size to compare with.
  if (!sharp_ || std::min(gain, value) <= kLeap * std::max(gain, value)) return false;
  const double ratio = c.far / c.near;
  const double second =
      std::abs(2 * ((far_[0] - base_[0]) / ratio - (near_[0] - base_[0])) / (ratio - 1));
  // The pole itself may have been taken for noise.
  const double least = kLeap * (gain + value);
  return second > std::clamp(kResolved * noise(0), least, kResolved * least) &&
         second < kResolved * (gain + value);
}

void Differences::finish(const Task& task, const Column& c, const Sink& sink) {
  const double x = task.x[c.j];
  const double length = std::min(size(task, c.j), lengths_[c.j]);
  const double above = upper_bound_of(*problem_, c.j) - x;
  const double below = x - lower_bound_of(*problem_, c.j);
  const double move = std::min(above, below) >= steps_[c.j] ? steps_[c.j] * share_of(c.j) : 0;
  moves_[c.j] = move;
  for_rows(c.j, [&](Index i) {
    if (!std::isfinite(slope_[i])) return;
    next_terms_[i] += std::abs(slope_[i] * x);
    next_reach_[i] += std::abs(slope_[i]) * length;
    expected_[i] += slope_[i] * move;
    expected_size_[i] += std::abs(slope_[i] * move) + std::abs(bend_[i]) * move * move;
  });
  sink(c.j, slope_);
  bool flat = points_ == 0 && c.near != 0 && x != 0;
  for_rows(c.j, [&](Index i) { flat = flat && slope_[i] == 0; });
  if (flat && !sparse_) rounded_[c.j] = 1;
  curvatures_[c.j] = kNaN;
  if (sharp_ && !sparse_ && first_output_ == 0 && resolved_bend(0, c) != 0) {
    curvatures_[c.j] = bend_[0];
    for (Index i = 1; i < base_.size(); ++i) {
      if (resolved_bend(i, c) != 0) curvatures_[c.j] = kNaN;
    }
  }
  if (c.near == 0 || first_output_ > 0 || sparse_) return;
  bent_ = std::max(bent_, std::abs(resolved_bend(0, c)) * x * x);
  leaps_ = leaps_ || leaps_in(c);
  // On a bound the slope only has to have the right sign, unless it is lost in the noise too.
  // Between bounds closer than the step, a slope of either sign is a bound's multiplier.
  const double noise = std::max(measured_noise_[0], 0.25 * kRoundoff * std::abs(base_[0]));
  // Where f is all but a constant, its size has suggested long steps, which may miss what it does.
  const bool constant = std::abs(base_[0] - first_value_) < kUnchangedShare * std::abs(base_[0]);
  const double trusted = constant ? kLongestStep * std::max(1.0, std::abs(x)) : kInfinity;
  const double error = noise / std::min(std::abs(c.near), trusted);
  const bool pinned = std::min(above, below) < c.step && error < 0.1 * std::abs(slope_[0]);
  if (!pinned && above + below > c.step) slope_noise_ = std::max(slope_noise_, error);
}

bool Differences::swamped() const {
  const double variation = std::max(most_[0] - least_[0], kBendShare * bent_);
  return variation < kSwampedShare * std::abs(base_[0]) && noise(0) > kSwampingNoise * variation;
}

void Differences::take_group(const Task& task, const Sink& sink) {
  const auto set_all = [&](const Column& c, double slope) {
    for_rows(c.j, [&](Index i) {
      slope_[i] = slope;
      bend_[i] = 0;
    });
  };
  for (int tries = 1;; ++tries) {
    bool any = false;
    for (Column& c : columns_) {
      if (c.done) continue;
      const double width = upper_bound_of(*problem_, c.j) - lower_bound_of(*problem_, c.j);
      // No two numbers between the bounds differ enough to tell a slope.
      c.done = width <= 16 * kRoundoff * std::abs(task.x[c.j]);
      any = any || !c.done;
      if (c.done) set_all(c, 0);
      c.done ? finish(task, c, sink) : place_nodes(c);
    }
    if (!any) return;
    sample(task, &Column::near, near_);
    if (sharp_) sample(task, &Column::far, far_);
    for (Column& c : columns_) {
      if (c.done) continue;
      c.done = tries == kMostTries;
      if (!fit(c)) {
        // Something is not finite: try either side alone, then shorter steps.
        if (c.flipped) c.step /= kTooShort;
        c.flipped = !c.flipped;
        set_all(c, kNaN);
      } else if (sharp_ && shows_noise(task, c) && !c.done) {
        lengths_[c.j] = kInfinity;
        steps_[c.j] = 0;
        c.step = first_step(task, c.j);
      } else if (sharp_) {
        const double used = std::abs(c.near);
        // A step that was cut for a sharp bend may be too short to show that bend.
        const double best = steps_[c.j] = std::min(better_step(task, c), c.cut ? used : kInfinity);
        c.cut = best < used && room(task, c.j) < 10 * used;
        const bool cramped = used < 0.99 * c.step;
        c.done = c.done || (best >= kTooLong * used && (best <= kTooShort * used || cramped));
        if (!c.done) c.step = best;
      } else {
        c.done = true;
      }
      if (c.done) finish(task, c, sink);
    }
  }
}

bool Differences::take(const Task& task, const Sink& sink) {
  const auto stale = kStaleNoise * task.base.array().abs() < measured_at_.array();
  if (noisy_ && (stale && noisy_outputs_.array() > 0).any()) measure_noise(task);
  measured_noise_ = (stale && noisy_outputs_.array() == 0).select(0, measured_noise_);
  center(task);
  if (points_ == 0) first_value_ = base_[0];
  rounded_.setZero();
  slope_noise_ = bent_ = 0;
  leaps_ = false;
  for (Vector* v : {&next_terms_, &next_reach_, &expected_, &expected_size_}) v->setZero();
  for (Index g = 0; g < (sparse_ ? groups_.columns : x_.size()); ++g) {
    columns_.clear();
    if (sparse_) {
      for (int k = groups_.start[g]; k < groups_.start[g + 1]; ++k) {
        columns_.push_back({groups_.row[k], first_step(task, groups_.row[k])});
      }
    } else {
      columns_.push_back({g, first_step(task, g)});
    }
    take_group(task, sink);
  }
  terms_.swap(next_terms_);
  reach_.swap(next_reach_);

  suspect_ = rounded_.sum() > 0;
  // An output that no step moves is constant, or else rounds its input or its value.
  for (Index i = first_output_; i < base_.size(); ++i) {
    suspect_ = suspect_ || (reach_[i] == 0 && (points_ == 0 || most_[i] > least_[i]));
  }
  ++points_;
  const bool noisy = suspect_ && !measured_ && measure_noise(task) && noisy_;
  suspect_ = false;
  if (!noisy) return true;
  sharp_ = true;
  return false;
}

Index Differences::find_missing_entry(const Task& task) {
  for (const double sign : {1.0, -1.0}) {
    x_ = view(task.x) + sign * moves_;
    task.function(x_, sign > 0 ? near_ : far_);
  }
  for (Index i = 0; i < base_.size(); ++i) {
    const double bend = std::abs(near_[i] + far_[i] - 2 * base_[i]);
    const double allowed = 0.01 * expected_size_[i] + bend + kNoisy * noise(i);
    if (std::abs(0.5 * (near_[i] - far_[i]) - expected_[i]) > allowed) return i;
  }
  return -1;
}

}  // namespace meritopt
