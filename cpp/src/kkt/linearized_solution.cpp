// A solver stops where both a limit's slack and its multiplier may still be positive. Newton's
// method on Robinson's normal map,
//
//     grad f + J'y + z = 0,    (G, x) = proj(v),    where (y, z) = excess(v),
//
// is exactly complementary at each iterate. It converges at once where the solution has a
// derivative, and the way in which it fails tells why there is none.
#include "kkt/linearized_solution.hpp"

#include <algorithm>
#include <stdexcept>

#include "linalg/random.hpp"

namespace meritopt {
namespace {

constexpr int kMostSteps = 12;
// The thresholds on steps are relative to the size of the solution. Below the first the derivatives
// are accurate. The second is enough where noise in the functions allows no more.
constexpr double kSmallStep = 1e-7;
constexpr double kNoisyStep = 1e-4;
// The multipliers of a singular system drift by about this much.
constexpr double kSingularStep = 1e-6;
// Beyond this a step has left the given solution.
constexpr double kWildStep = 10;
// Closer than this to a kink, rounding decides the side.
constexpr double kKinkWidth = 1e-11;
// Across a kink an eigenvalue of the projection's derivative jumps by about one.
constexpr double kJump = 1e-3;
// The Hessian is uncertain by about the residual. If that times the inverse is not small, the
// matrix may be singular at the exact solution.
constexpr double kSurelyRegular = 1e-3;
// A step may change the inverse by this share, or by the second amount. Towards a singular solution
// it doubles with each step, however short.
constexpr double kSteadyInverse = 0.05;
constexpr double kNoInverse = 1e-6;

}  // namespace

LinearizedSolution::LinearizedSolution(Evaluator& problem, const Vector& x, const Vector& y,
                                       const Vector& z) {
  const auto require_finite = [](bool finite) {
    if (finite) return;
    throw std::invalid_argument("the problem has no finite second derivatives at the solution");
  };
  require_finite(model_.evaluate(problem, x, y));
  scaling_ = model_.balance(problem.cones(), x);
  model_.scale(scaling_);
  assign_cones(problem);

  const Vector first_x = x.cwiseQuotient(scaling_.variables);
  Vector first_v(cones_.size());
  first_v.head(rows()) = model_.values + scaling_.objective * y.cwiseQuotient(scaling_.rows);
  first_v.tail(x.size()) = first_x + scaling_.objective * z.cwiseProduct(scaling_.variables);
  const auto go_to_first = [&] {
    x_ = first_x;
    v_ = first_v;
    excess_.resize(v_.size());
    cones_.excess(v_, excess_);
    system_.factor(model_, cones_, problem.resources());
  };
  go_to_first();
  degeneracy_ = refine(problem);
  if (degeneracy_ != Degeneracy::kUnsettled) return;
  require_finite(model_.evaluate(problem, x, y));
  model_.scale(scaling_);
  go_to_first();
}

void LinearizedSolution::assign_cones(const Evaluator& problem) {
  const auto list = [](const Vector& v) { return std::vector(v.data(), v.data() + v.size()); };
  bounds_ = Cone::interval(list(problem.lower()), list(problem.upper()));
  std::vector<const Cone*> cones;
  for (const Constraint& c : problem.model().problem().constraints) cones.push_back(&c.cone);
  cones.push_back(&bounds_);
  cones_.assign(cones, problem.resources());
  Vector factors(cones_.size());
  factors.head(rows()) = scaling_.rows;
  factors.tail(problem.variables()) = scaling_.variables.cwiseInverse();
  cones_.scale_limits(factors);
}

bool LinearizedSolution::move_to(Evaluator& problem, const Vector& x, const Vector& v) {
  const Index n = x.size();
  x_ = x.cwiseMax(view(cones_.lower()).tail(n)).cwiseMin(view(cones_.upper()).tail(n));
  v_ = v;
  cones_.excess(v_, excess_);
  if (!all_finite(excess_) || !model_.evaluate(problem, this->x(), y())) return false;
  model_.scale(scaling_);
  system_.factor(model_, cones_, problem.resources());
  return true;
}

LinearizedSolution::Step LinearizedSolution::newton_step() {
  const Index n = x_.size();
  const Index m = rows();
  // Rows and variables that are free take no part in the system, so they move with G and x.
  const Vector to_bounds = v_.tail(n) - excess_.tail(n) - x_;
  Vector held_step = Vector::Zero(n);
  for (Index j = 0; j < n; ++j) held_step[j] = system_.held(j) ? to_bounds[j] : 0;
  Vector gradient = model_.gradient + excess_.tail(n);
  model_.add_transposed_product(excess_.head(m), gradient);
  model_.add_hessian_product(held_step, gradient);
  Vector values = model_.values - (v_.head(m) - excess_.head(m));
  model_.add_jacobian_product(held_step, values);

  Step step{{}, Vector(m + n), std::max(max_abs(gradient), max_abs(values))};
  Vector dy;
  system_.solve(gradient, values, step.x, dy);
  model_.add_jacobian_product(step.x, values);
  model_.add_hessian_product(step.x, gradient);
  model_.add_transposed_product(dy, gradient);
  step.v.head(m) = values + dy;
  for (Index j = 0; j < n; ++j) {
    step.v[m + j] = system_.held(j) ? -gradient[j] : step.x[j] - to_bounds[j];
  }
  step.x += held_step;
  return step;
}

bool LinearizedSolution::near_kink(const Vector& v, const Vector& width) {
  Random random;
  Vector offset(v.size());
  Vector direction(v.size());
  for (Index i = 0; i < v.size(); ++i) {
    const double share = random.symmetric();
    offset[i] = width[i] * (share + std::copysign(1.0, share));
    direction[i] = 1.5 + random.symmetric();
  }
  Vector excess(v.size());
  const auto product_at = [&](const Vector& point) {
    Vector product(v.size());
    cones_.excess(point, excess);
    cones_.excess_derivative(direction, product);
    return product;
  };
  return max_abs(product_at(v + offset) - product_at(v - offset)) > kJump;
}

LinearizedSolution::Degeneracy LinearizedSolution::refine(Evaluator& problem) {
  const double size =
      std::max({max_abs(x_), max_abs(excess_), std::numeric_limits<double>::min() / kRoundoff});
  double last_amplification = kInfinity;
  for (int count = 1;; ++count) {
    const Step step = newton_step();
    const double length = std::max(max_abs(step.x), max_abs(step.v)) / size;
    if (!(length <= kWildStep)) return Degeneracy::kUnsettled;
    const bool last = count == kMostSteps;
    if (system_.singular() && length <= kSingularStep) return Degeneracy::kSingular;
    if (length <= (last ? kNoisyStep : kSmallStep)) {
      const double amplification = system_.amplification();
      const bool steady = std::abs(amplification - last_amplification) <=
                          kSteadyInverse * amplification + kNoInverse;
      const bool regular =
          !system_.singular() && amplification * step.residual <= kSurelyRegular * size;
      const bool kink = near_kink(v_ + step.v, step.v.cwiseAbs().array() + kKinkWidth * size);
      if (steady && regular && !kink) return Degeneracy::kNone;
      if (last || (steady && length <= kKinkWidth))
        return kink ? Degeneracy::kKink : Degeneracy::kSingular;
    }
    last_amplification = system_.amplification();
    if (last || !move_to(problem, x_ + step.x, v_ + step.v)) return Degeneracy::kUnsettled;
  }
}

void LinearizedSolution::respond(Input gradient_change, Input value_change, Output x_change,
                                 Output y_change) {
  Vector dx;
  Vector dy;
  system_.solve(scaling_.objective * view(gradient_change).cwiseProduct(scaling_.variables),
                view(value_change).cwiseProduct(scaling_.rows), dx, dy);
  edit(x_change) = dx.cwiseProduct(scaling_.variables);
  edit(y_change) = dy.cwiseProduct(scaling_.rows) / scaling_.objective;
}

}  // namespace meritopt
