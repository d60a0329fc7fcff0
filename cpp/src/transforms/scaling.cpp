#include "transforms/scaling.hpp"

#include <algorithm>

#include "cones/cone_model.hpp"
#include "linalg/random.hpp"

namespace meritopt {
namespace {

// Gradients below this are scaled up to 1.
constexpr double kSmallGradient = 1e-2;
// Gradients above this are scaled down to it.
constexpr double kLargestForNewton = 100;
constexpr double kLargestForFirstOrder = 10;
// Scaling up may not make a row's violation larger than this.
constexpr double kLargestScaledViolation = 100;
constexpr double kProbeDistance = 0.1;
constexpr int kEquilibrationPasses = 8;
// With more rows than this, memory counts for more than a second solve's allocations.
constexpr Index kLargestKept = 2000;

double factor_for(double size, double largest) {
  if (size > largest) return power_of_two(largest / size);
  return size > 0 && size < kSmallGradient ? power_of_two(1 / size) : 1;
}

}  // namespace

void Scaler::place_probe(const Evaluator& problem, const Point& point, Point& near) const {
  Random random(1);
  problem.prepare(near);
  for (Index j = 0; j < point.x.size(); ++j) {
    const double x = point.x[j];
    const double size = std::max(std::abs(x), variables_.size(j));
    const double above = problem.upper()[j] - x;
    const double below = x - problem.lower()[j];
    const double step = kProbeDistance * std::min(size, above + below) * (0.5 + random.uniform());
    near.x[j] = above >= below ? x + step : x - step;
  }
}

bool Scaler::probe(Evaluator& problem, const Point& point, Point& near) const {
  place_probe(problem, point, near);
  return problem.evaluate(near) && problem.differentiate(near);
}

// Raises small sizes of gradients to the mean slopes on the way to a second point.
void Scaler::measure_by_values(Evaluator& problem, const Point& point, Point& near) {
  place_probe(problem, point, near);
  if (!problem.evaluate(near)) return;
  const double length = kProbeDistance * static_cast<double>(problem.variables());
  const double slope = std::abs(near.objective - point.objective) / length;
  objective_size_ = std::max(objective_size_, std::min(slope, 1.0));
  row_sizes_ =
      row_sizes_.cwiseMax(((near.values - point.values) / length).cwiseAbs().cwiseMin(1.0));
}

// Raises the sizes of the gradients to those at this point.
void Scaler::measure(Evaluator& problem, const Point& point) {
  const auto unit = [&](Index j) { return variables_.size(j); };
  const Pattern& pattern = problem.jacobian_pattern();
  double total = 0;
  for (Index j = 0; j < point.x.size(); ++j) {
    if (problem.lower()[j] == problem.upper()[j]) continue;
    total += std::abs(point.gradient[j]) * unit(j);
    objective_size_ = std::max(objective_size_, std::abs(point.gradient[j]) * unit(j));
    if (point.jacobian.size() == 0) continue;
    for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
      double& size = row_sizes_[pattern.row[k]];
      size = std::max(size, std::abs(point.jacobian[k]) * unit(j));
    }
  }
  objective_total_ = std::max(objective_total_, total);
  if (problem.has_jacobian()) return;

  // With u of random signs, |J'u|^2 / |u|^2 estimates the mean squared length of a row.
  Model& model = problem.model();
  const std::vector<Constraint>& constraints = model.problem().constraints;
  Random random(2);
  for (Index i = 0; i < static_cast<Index>(constraints.size()); ++i) {
    const Constraint& c = constraints[i];
    if (c.affine || c.jacobian || c.cone.size() == 0 || !c.vjp) continue;
    weights_.setZero(problem.rows());
    auto u = weights_.segment(model.offset(i), c.cone.size());
    for (double& entry : u) entry = random.uniform() < 0.5 ? -1 : 1;
    const Index order = std::max<Index>(1, matrix_order(c.cone));
    for (Index k = 0; order > 1 && k < u.size(); ++k) {
      const Index within = k % (order * order);
      u[k] = u[std::min(k, k - within + within % order * order + within / order)];
    }
    const Vector& product = model.transposed_product(point.x, weights_);
    const double length = variables_.sizes().empty()
                              ? product.norm()
                              : product.cwiseProduct(view(variables_.sizes())).norm();
    auto sizes = row_sizes_.segment(model.offset(i), u.size());
    if (std::isfinite(length)) sizes = sizes.cwiseMax(length / u.norm());
  }
}

void Scaler::share_within_blocks(const Evaluator& problem) {
  for (const auto& [kind, offset, size] : problem.cones().blocks()) {
    auto sizes = row_sizes_.segment(offset, size);
    if (!model_of(kind).separable()) sizes.setConstant(sizes.maxCoeff());
  }
}

// If all limits and offsets are tiny once the matrix is equilibrated, then so is x.
void Scaler::shrink_to_data(const Evaluator& problem, const Point& point) {
  double data = 0;
  const auto include = [&](double value) {
    if (std::isfinite(value)) data = std::max(data, std::abs(value));
  };
  for (Index i = 0; i < problem.rows(); ++i) include(point.values[i] * scaling_.rows[i]);
  for (const auto& [kind, offset, size] : problem.cones().blocks()) {
    if (!model_of(kind).separable()) continue;
    for (const Input limits :
         {problem.cones().interval_lower(), problem.cones().interval_upper()}) {
      for (Index i = offset; i < offset + size; ++i) include(limits[i] * scaling_.rows[i]);
    }
  }
  for (Index j = 0; j < point.x.size(); ++j) {
    for (const double value : {point.x[j], problem.lower()[j], problem.upper()[j]}) {
      include(value / scaling_.variables[j]);
    }
  }
  if (data == 0 || data >= kSmallGradient) return;
  scaling_.variables *= power_of_two(data);
  scaling_.rows /= power_of_two(data);
}

// Ruiz's iteration: divide rows and columns by the square roots of their largest entries.
void Scaler::equilibrate(const Evaluator& problem, const Point& point) {
  const Pattern& pattern = problem.jacobian_pattern();
  Vector& columns = scaling_.variables;
  Vector& rows = scaling_.rows;
  columns.setOnes(problem.variables());
  for (int pass = 0; pass < kEquilibrationPasses && point.jacobian.size() > 0; ++pass) {
    row_sizes_.setZero();
    double spread = 1;
    for (Index j = 0; j < columns.size(); ++j) {
      double largest = 0;
      for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
        const int i = pattern.row[k];
        const double entry = std::abs(point.jacobian[k]) * rows[i] * columns[j];
        largest = std::max(largest, entry);
        row_sizes_[i] = std::max(row_sizes_[i], entry);
      }
      if (largest == 0) continue;
      columns[j] /= std::sqrt(largest);
      spread = std::max({spread, largest, 1 / largest});
    }
    share_within_blocks(problem);
    for (Index i = 0; i < rows.size(); ++i) {
      if (row_sizes_[i] == 0) continue;
      rows[i] /= std::sqrt(row_sizes_[i]);
      spread = std::max({spread, row_sizes_[i], 1 / row_sizes_[i]});
    }
    if (spread < 2) break;
  }
  for (double& factor : columns) factor = power_of_two(factor);
  for (double& factor : rows) factor = factor == 1 ? 1 : power_of_two(factor);
  shrink_to_data(problem, point);
  double size = max_abs(point.gradient.cwiseProduct(columns));
  if (const auto& quadratic = problem.model().problem().quadratic) {
    // With no gradient at the start, only the curvature shows a tiny objective.
    const Triplets& hessian = quadratic->hessian;
    double curvature = 0;
    for (std::size_t k = 0; k < hessian.values.size(); ++k) {
      curvature = std::max(curvature, std::abs(hessian.values[k]) * columns[hessian.rows[k]] *
                                          columns[hessian.columns[k]]);
    }
    if (size == 0) size = std::min(1.0, curvature);
  }
  scaling_.objective = size > 0 ? power_of_two(1 / size) : 1;
}

void Scaler::apply(Evaluator& problem, Point& point, Point& spare, ScalingFor purpose) {
  scaling_.objective = 1;
  scaling_.rows.setOnes(problem.rows());
  row_sizes_.setZero(problem.rows());
  objective_size_ = objective_total_ = 0;
  if (purpose == ScalingFor::kAffine) {
    equilibrate(problem, point);
    problem.rescale(scaling_, point);
    if (problem.rows() > kLargestKept) row_sizes_ = scaling_.rows = Vector();
    return;
  }
  scaling_.variables = view(variables_.sizes());
  if (purpose != ScalingFor::kVariablesOnly) {
    measure(problem, point);
    share_within_blocks(problem);
    // A gradient may be small only here, so look at a second point before scaling it up.
    const bool small = (objective_size_ > 0 && objective_size_ < kSmallGradient) ||
                       (row_sizes_.array() < kSmallGradient).any();
    if (small && purpose == ScalingFor::kActiveSet) {
      measure_by_values(problem, point, spare);
    } else if (small && probe(problem, point, spare)) {
      const double steepest = objective_size_;
      weights_ = row_sizes_;
      const bool keep_rows = problem.has_jacobian();
      measure(problem, spare);
      share_within_blocks(problem);
      objective_size_ = std::max(steepest, std::min(objective_size_, 1.0));
      if (keep_rows) row_sizes_ = weights_.cwiseMax(row_sizes_.cwiseMin(1.0));
    }
    problem.differentiate(point);
    const double largest =
        purpose == ScalingFor::kNewton ? kLargestForNewton : kLargestForFirstOrder;
    // Many small slopes that add up, as in a discretised integral, are not a small objective.
    if (purpose == ScalingFor::kNewton && objective_size_ < kSmallGradient) {
      objective_size_ = std::max(objective_size_, std::min(objective_total_, 1.0));
    }
    if (objective_size_ == 0) objective_size_ = std::min(1.0, std::abs(point.objective));
    scaling_.objective = factor_for(objective_size_, largest);
    for (Index i = 0; i < problem.rows(); ++i) {
      // A row that is flat but far from its limits has levelled off: its units are not small.
      const double value = point.values[i];
      const double distance = std::abs(
          value - std::clamp(value, problem.cones().lower()[i], problem.cones().upper()[i]));
      const double least = std::min(1.0, distance / kLargestScaledViolation);
      scaling_.rows[i] =
          factor_for(row_sizes_[i] > 0 ? std::max(row_sizes_[i], least) : 0, largest);
    }
  }
  problem.rescale(scaling_, point);
}

}  // namespace meritopt
