#include "transforms/variable_sizes.hpp"

#include <algorithm>

#include "cones/cone_model.hpp"

namespace meritopt {
namespace {

constexpr double kWidestFactor = 1e120;
// Within this factor of 1, a size shows that the user has chosen the variable's unit with care.
constexpr double kModerate = 1e3;
// Up to this many variables, one size beyond that discredits the units of all, and a few calls for
// each are spent on finding better ones.
constexpr Index kMostProbed = 300;
// A small start stands in for zero if no function changes by this share over its size.
constexpr double kSensitive = 1e-3;
// A length is right if some function changes over it by its own size, within this factor.
constexpr double kNear = 30;
// Below this, a value may be mostly the rounding of terms of size 1.
constexpr double kRoundedValue = 1e-12;
constexpr int kMostProbes = 8;
constexpr int kMostSizingPasses = 4;
constexpr int kMostAnchoringSweeps = 20;

bool is_moderate_size(double size) { return size <= kModerate && size >= 1 / kModerate; }

double width_of(const Evaluator& problem, Index j) {
  return problem.upper()[j] - problem.lower()[j];
}

// What the start and the bounds alone say, or 0.
double stated_size(const Evaluator& problem, const Point& point, Index j) {
  const double width = width_of(problem, j);
  if (width == 0) return 1;
  // A narrow box round an ordinary number is no sign of a tiny unit.
  if (point.x[j] != 0) return std::min(std::abs(point.x[j]), std::max(1.0, width));
  return width < 1 / kModerate ? width : 0;
}

// Calls `visit` with each function's number and its slope in variable j, if that is not zero.
template <class Visit>
void for_slopes(const Evaluator& problem, const Point& point, Index j, const Visit& visit) {
  if (point.gradient[j] != 0) visit(problem.rows(), std::abs(point.gradient[j]));
  if (point.jacobian.size() == 0) return;
  const Pattern& pattern = problem.jacobian_pattern();
  for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
    if (point.jacobian[k] != 0) visit(pattern.row[k], std::abs(point.jacobian[k]));
  }
}

// Whether values at x, x / 2 and x / 4 are those of a power of x, with no constant beside `terms`.
bool tends_to_zero(double whole, double half, double quarter, double terms) {
  if (std::max({std::abs(whole), std::abs(half), std::abs(quarter)}) <= kSensitive * terms)
    return true;
  const double first = half / whole;
  const double second = quarter / whole;
  // log(1 + x) falls in uneven steps where x is near the rounding of 1.
  if (std::abs(whole) < kRoundedValue) return std::abs(second) < 0.4;
  return std::abs(first) < 0.75 &&
         std::abs(second - first * first) <= kSensitive * (1 - 2 * first + second);
}

}  // namespace

double power_of_two(double value) {
  int exponent = 0;
  std::frexp(std::clamp(value, 1 / kWidestFactor, kWidestFactor) * std::sqrt(2.0), &exponent);
  return std::ldexp(1.0, exponent - 1);
}

void VariableSizes::size_functions(const Evaluator& problem, const Point& point) {
  const auto finite = [](double limit) { return std::isfinite(limit) ? std::abs(limit) : 0; };
  functions_.resize(problem.rows() + 1);
  for (Index i = 0; i < problem.rows(); ++i) {
    const double lower = finite(problem.cones().lower()[i]);
    const double upper = finite(problem.cones().upper()[i]);
    functions_[i] = std::max({std::abs(point.values[i]), lower, upper});
  }
  functions_[problem.rows()] = std::abs(point.objective);
  for (Index j = 0; j < sizes_.size(); ++j) {
    if (width_of(problem, j) == 0) continue;
    for_slopes(problem, point, j, [&](Index i, double slope) {
      functions_[i] = std::max(functions_[i], slope * sizes_[j]);
    });
  }
  for (Index i = 0; i < hollow_.size(); ++i) {
    if (functions_[i] <= kNear * hollow_[i]) functions_[i] = 0;
  }
  for (const auto& [kind, offset, size] : problem.cones().blocks()) {
    auto block = functions_.segment(offset, size);
    if (!model_of(kind).separable()) block.setConstant(block.maxCoeff());
  }
}

bool VariableSizes::is_small(const Evaluator& problem, Index j) const {
  return sizes_[j] > 0 && sizes_[j] < 1 / kModerate && width_of(problem, j) >= 1 / kModerate;
}

// A function is hollow if it has no limit but zero, and shrinks with the small starts. Its size is
// then theirs, and cannot show that they are more than rounded zeros, such as sin(pi).
void VariableSizes::find_hollow_functions(Evaluator& problem, const Point& point, Point& spare) {
  const Index n = sizes_.size();
  const Index m = problem.rows();
  bool any = false;
  for (Index j = 0; j < n && m > 0; ++j) any = any || is_small(problem, j);
  if (!any) return;
  // The functions with the small starts whole, halved and quartered. Going nearer to zero could
  // overflow in them.
  Matrix values(m + 1, 3);
  values.col(0) << point.values, point.objective;
  problem.prepare(spare);
  spare.x = point.x;
  for (Index k = 1; k < values.cols(); ++k) {
    for (Index j = 0; j < n; ++j) spare.x[j] /= is_small(problem, j) ? 2 : 1;
    if (!problem.evaluate(spare)) return;
    values.col(k) << spare.values, spare.objective;
  }
  Vector terms = values.col(0).cwiseAbs();
  for (Index j = 0; j < n; ++j) {
    if (!is_small(problem, j)) continue;
    for_slopes(problem, point, j, [&](Index i, double slope) { terms[i] += slope * sizes_[j]; });
  }
  const auto no_size = [](double limit) { return limit == 0 || std::isinf(limit); };
  hollow_.setZero(m + 1);
  for (Index i = 0; i <= m; ++i) {
    const ProductCone& cones = problem.cones();
    const bool limited = i < m && !(no_size(cones.lower()[i]) && no_size(cones.upper()[i]));
    if (!limited && functions_[i] <= kNear * terms[i] &&
        tends_to_zero(values(i, 0), values(i, 1), values(i, 2), terms[i])) {
      hollow_[i] = functions_[i];
    }
  }
}

// A small start is a size if a function that is not hollow notices it. The hollow functions that
// notice it then have a size too.
void VariableSizes::drop_rounded_zeros(const Evaluator& problem, const Point& point) {
  const Index n = sizes_.size();
  const auto noticed = [&](Index j) {
    bool found = false;
    for_slopes(problem, point, j, [&](Index i, double slope) {
      const bool hollow = i < hollow_.size() && hollow_[i] > 0;
      found = found ||
              (!hollow && functions_[i] > 0 && slope * sizes_[j] >= kSensitive * functions_[i]);
    });
    return found;
  };
  bool changed = hollow_.size() > 0;
  for (int sweep = 0; changed && sweep < kMostAnchoringSweeps; ++sweep) {
    changed = false;
    for (Index k = 0; k < n; ++k) {
      const Index j = sweep % 2 == 0 ? k : n - 1 - k;
      if (!is_small(problem, j) || !noticed(j)) continue;
      for_slopes(problem, point, j, [&](Index i, double slope) {
        if (hollow_[i] == 0 || slope * sizes_[j] < kSensitive * hollow_[i]) return;
        hollow_[i] = 0;
        changed = true;
      });
    }
  }
  for (Index j = 0; j < n; ++j) {
    if (is_small(problem, j) && !noticed(j)) sizes_[j] = 0;
  }
}

// The shortest distance over which a function would change by its own size, or infinity.
double VariableSizes::length_by_slopes(const Evaluator& problem, const Point& point,
                                       Index j) const {
  double length = kInfinity;
  for_slopes(problem, point, j, [&](Index i, double slope) {
    if (functions_[i] > 0) length = std::min(length, functions_[i] / slope);
  });
  return length;
}

// The same from the functions' values, which slopes miss at a stationary point. 0 if none is found.
double VariableSizes::length_by_values(Evaluator& problem, const Point& point, Point& spare,
                                       Index j, double guess) const {
  const double above = problem.upper()[j] - point.x[j];
  const double below = point.x[j] - problem.lower()[j];
  const double room = std::max(above, below);
  double too_short = 0;
  double too_long = kInfinity;
  problem.prepare(spare);
  for (int k = 0; k < kMostProbes; ++k) {
    const double length = std::min(guess, room);
    spare.x = point.x;
    spare.x[j] += above >= below ? length : -length;
    double change = problem.evaluate(spare) ? 0 : kInfinity;
    for (Index i = 0; i < functions_.size() && change < kInfinity; ++i) {
      const double difference = i < problem.rows() ? spare.values[i] - point.values[i]
                                                   : spare.objective - point.objective;
      if (functions_[i] > 0) change = std::max(change, std::abs(difference) / functions_[i]);
    }
    if (change <= kNear && (change >= 1 / kNear || (length == room && change > 0))) return length;
    if (change == 0 && (length == room || k == 1)) return 0;
    (change > 1 ? too_long : too_short) = length;
    guess = length / std::sqrt(std::clamp(change, 1e-12, 1e12));
    if (too_short > 0 && too_long < kInfinity) guess = std::sqrt(too_short * too_long);
  }
  return too_short;
}

// Sizes spread from variable to variable through the functions that they share.
void VariableSizes::size_the_rest(Evaluator& problem, const Point& point, Point& spare) {
  const Index n = sizes_.size();
  const bool probing = n <= kMostProbed;
  const bool spreading = probing || (hollow_.array() > 0).any();
  for (int pass = 0; pass < (spreading ? kMostSizingPasses : 1) && sizes_.minCoeff() == 0; ++pass) {
    size_functions(problem, point);
    if (probing && functions_.maxCoeff() == 0 && max_abs(point.gradient) > 0) {
      // Nothing has a size, so the variable with the steepest slope lends its own.
      Index steepest = 0;
      point.gradient.cwiseAbs().maxCoeff(&steepest);
      sizes_[steepest] = 1;
      size_functions(problem, point);
    }
    for (Index j = 0; j < n; ++j) {
      if (sizes_[j] > 0) continue;
      double length = length_by_slopes(problem, point, j);
      if (length == kInfinity) continue;
      length = std::min(length, width_of(problem, j));
      if (point.x[j] != 0) length = std::clamp(length, std::abs(point.x[j]), 1.0);
      if (probing && !is_moderate_size(length))
        length = length_by_values(problem, point, spare, j, length);
      // Unchecked, a length counts only if no slope suggests ordinary units.
      for_slopes(problem, point, j, [&](Index /*i*/, double slope) {
        if (!probing && slope > 1e-5 && slope < 1e4) length = 1;
      });
      sizes_[j] = length;
    }
  }
  if (!probing || sizes_.minCoeff() > 0) return;
  size_functions(problem, point);
  for (Index j = 0; j < n; ++j) {
    if (sizes_[j] > 0) continue;
    const double width = width_of(problem, j);
    if (functions_.maxCoeff() > 0) sizes_[j] = length_by_values(problem, point, spare, j, 1);
    if (sizes_[j] == 0 && width < kInfinity) sizes_[j] = width;
  }
}

bool VariableSizes::measure(Evaluator& problem, Point& point, Point& spare) {
  const Index n = problem.variables();
  scaled_ = false;
  // A huge problem that shows no odd size is spared the vectors below.
  bool odd = n <= kMostProbed || problem.rows() > 0;
  for (Index j = 0; j < n && !odd; ++j)
    odd = point.x[j] != 0 && !is_moderate_size(stated_size(problem, point, j));
  if (!odd) return problem.differentiate(point);

  sizes_.resize(n);
  for (Index j = 0; j < n; ++j) {
    const double size = stated_size(problem, point, j);
    sizes_[j] = size > 0 && size < 1 / kModerate ? power_of_two(size) : 1;
  }
  problem.model().set_typical(sizes_);
  if (!problem.differentiate(point)) return false;
  for (Index j = 0; j < n; ++j) sizes_[j] = stated_size(problem, point, j);
  hollow_.resize(0);
  size_functions(problem, point);
  find_hollow_functions(problem, point, spare);
  drop_rounded_zeros(problem, point);
  size_the_rest(problem, point, spare);
  if (problem.affine() && problem.cones().has_matrices()) functions_.resize(0);

  const bool discredited =
      n <= kMostProbed && std::any_of(sizes_.begin(), sizes_.end(), [&](double size) {
        return size > 0 && !is_moderate_size(size);
      });
  for (double& size : sizes_) {
    if (size == 0 || (is_moderate_size(size) && !discredited)) size = 1;
  }
  return adopt(problem, point, sizes_);
}

bool VariableSizes::adopt(Evaluator& problem, Point& point, const Vector& sizes) {
  sizes_ = sizes.unaryExpr(&power_of_two);
  scaled_ = (sizes_.array() != 1).any();
  problem.model().set_typical(sizes_);
  return problem.differentiate(point);
}

}  // namespace meritopt
