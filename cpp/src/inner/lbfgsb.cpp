// L-BFGS-B (Byrd, Lu, Nocedal and Zhu), with the projected subspace step of Morales and Nocedal.
// An iteration makes two passes over the history: one stores the new pair, one forms the step.

#include <algorithm>
#include <array>
#include <stdexcept>
#include <vector>

#include "inner/descent.hpp"
#include "inner/inner_solver.hpp"
#include "inner/lbfgsb_matrix.hpp"
#include "linalg/chunks.hpp"
#include "linalg/huge_pages.hpp"

namespace meritopt {
namespace {

/// Iterations after which the merit loop gets a look at the iterate.
constexpr int kIterationShare = 2000;
/// The gradient's norm is far from monotone, so a stall takes this many iterations to show.
constexpr int kPatience = 50;
/// Beyond this, the small systems alone would take seconds an iteration.
constexpr int kMaxMemory = 1000;
/// Sums over the moving variables are taken afresh once subtraction has cut them to this part.
constexpr double kCancellation = 1e-6;

constexpr double kTiny = std::numeric_limits<double>::min();
constexpr double kHuge = std::numeric_limits<double>::max();

/// Penalties make F ill-conditioned, which a long memory repairs. It is cheap while V is in cache.
Index default_memory(Index variables) {
  if (variables > 200000) return 6;
  if (variables > 10000) return 10;
  return std::clamp<Index>(2 * variables, 6, 30);
}

class LbfgsbSolver final : public InnerSolver {
 public:
  LbfgsbSolver(Index memory, int share) : memory_(memory), share_(share) {}

  const char* name() const override { return "lbfgsb"; }

  double reset(Evaluator& problem, const Point& /*point*/, Start /*start*/) override {
    const Index n = problem.variables();
    const Index memory = memory_ > 0 ? memory_ : default_memory(n);
    descent_.reserve(problem);
    matrix_.reserve(n, memory);
    direction_.resize(n);
    prefer_huge_pages(direction_);
    heap_.reserve(n);
    for (Vector* v : {&moving_, &stopped_, &white_moving_, &white_stopped_, &white_row_}) {
      v->resize(2 * memory);
    }
    return 0;
  }

  InnerOutcome minimize(InnerTask& task) override {
    InnerOutcome outcome;
    if (!descent_.begin(task)) return outcome;
    double step = 0;
    for (;; ++outcome.iterations) {
      task.monitor.check();
      const std::optional<InnerStatus> verdict = descent_.verdict(task, kPatience);
      if (task.monitor.logs(2)) {
        task.monitor.log(2, "  lbfgsb %5d  F %.10e  gradient %.2e  step %.2e", outcome.iterations,
                         descent_.value(), descent_.projected_gradient(), step);
      }
      if (verdict || outcome.iterations == share_) {
        outcome.status = verdict.value_or(InnerStatus::kUnfinished);
        // The next subproblem differs little, so it inherits the pairs.
        if (step > 0 && (task.problem.rows() > 0 || !verdict)) learn(task, step);
        return outcome;
      }
      learn(task, step);
      step = advance(task);
      if (step == 0 && matrix_.pairs() > 0) {
        matrix_.clear();
        learn(task, 0);
        step = advance(task);
      }
      if (step == 0) return outcome;
    }
  }

 private:
  /// The negative gradient, without the variables that the box holds.
  Vector& steepest() { return descent_.spare_point().gradient; }
  /// When each variable meets its bound along `steepest`; 0 for those that are fixed.
  Vector& times() { return descent_.spare_point().x; }

  /// Takes in the last step, if there was one, and sets `steepest` and moving_ = V' steepest.
  void learn(const InnerTask& task, double step) {
    const Vector& gradient = descent_.gradient();
    Vector& down = steepest();
    Vector& change = descent_.previous_gradient();
    double curvature = 0;
    length_ = 0;
    first_time_ = kInfinity;
    for_each_chunk(gradient.size(), [&](auto part) {
      if (task.problem.bounded()) {
        find_breakpoints(task, part);
      } else {
        part(down) = -part(gradient);
      }
      length_ += part(down).squaredNorm();
      if (step == 0) return;
      part(change) = part(gradient) - part(change);
      curvature += step * part(change).dot(part(direction_));
    });
    if (step > 0 && curvature > -kRoundoff * step * descent_.first_slope()) {
      matrix_.push(step, direction_, change, curvature, down, moving_);
      return;
    }
    // With nothing known of the curvature, try a step of unit length.
    if (matrix_.pairs() == 0) matrix_.set_theta(std::sqrt(length_));
    matrix_.transposed_product(down, false, moving_);
  }

  /// Without branches, since which variables are held follows no pattern.
  template <class Part>
  void find_breakpoints(const InnerTask& task, Part part) {
    const double* x = part(task.point.x).data();
    const double* g = part(descent_.gradient()).data();
    const double* lower = part(task.problem.lower()).data();
    const double* upper = part(task.problem.upper()).data();
    auto time = part(times());
    double* down = part(steepest()).data();
    for (Index i = 0; i < time.size(); ++i) {
      const double sign = std::copysign(1.0, g[i]);
      const double room = std::max(sign * (x[i] - lower[i]), sign * (x[i] - upper[i]));
      // Keeps 0 / 0 out.
      time[i] = room / (std::abs(g[i]) + kTiny);
    }
    for (Index i = 0; i < time.size(); ++i) {
      const double t = time[i];
      const double slope = -g[i];
      down[i] = t > 0 ? slope : 0;
      moving_times_[i] = t > 0 ? t : kHuge;
    }
    first_time_ = std::min(first_time_, view({moving_times_.data(), time.size()}).minCoeff());
  }

  double advance(InnerTask& task) {
    stopped_.setZero();
    cauchy_time_ = 0;
    if (task.problem.bounded()) {
      double remaining = length_;
      if (first_time_ < kHuge && !find_cauchy_point(task, remaining)) return 0;
      matrix_.split(times());
      if (remaining < kCancellation * length_)
        matrix_.transposed_product(steepest(), true, moving_);
    }
    return find_direction(task) ? descent_.search(task, direction_) : 0;
  }

  /// The first minimiser of the model along the projected steepest descent path. With d the part
  /// of `steepest` that still moves, p = V'd and a = V'(the moves of the stopped variables), a
  /// piece of the path has its minimum at t = (d'd + p'N^-1 a) / (theta d'd - p'N^-1 p).
  bool find_cauchy_point(const InnerTask& task, double& length) {
    if (!matrix_.factor_middle()) return false;
    const Index width = matrix_.width();
    const Vector& down = steepest();
    Vector& time = times();
    matrix_.whiten(moving_.data(), white_moving_);
    white_stopped_.setZero();
    const double least_curvature = kRoundoff * matrix_.theta() * length;
    const auto minimiser = [&] {
      const double curvature =
          matrix_.theta() * length - matrix_.middle(white_moving_, white_moving_);
      return (length + matrix_.middle(white_moving_, white_stopped_)) /
             std::max(curvature, least_curvature);
    };
    const auto later = [&time](int a, int b) { return time[a] > time[b]; };

    cauchy_time_ = minimiser();
    // Few breakpoints are passed as a rule, so only those before a horizon are put in order.
    double horizon = std::nextafter(first_time_, 0.0);
    heap_.clear();
    while (true) {
      if (heap_.empty()) {
        if (!(cauchy_time_ > horizon)) break;
        horizon = std::min(2 * cauchy_time_, kHuge);
        for (Index i = 0; i < time.size(); ++i) {
          if (time[i] > 0 && time[i] <= horizon) heap_.push_back(static_cast<int>(i));
        }
        if (heap_.empty()) break;
        std::make_heap(heap_.begin(), heap_.end(), later);
      }
      const int i = heap_.front();
      const double now = time[i];
      if (cauchy_time_ < now) break;
      std::pop_heap(heap_.begin(), heap_.end(), later);
      heap_.pop_back();

      const double move = now * down[i];
      const auto row = view(matrix_.row(i));
      matrix_.whiten(row.data(), white_row_);
      moving_.head(width) -= down[i] * row;
      stopped_.head(width) += move * row;
      white_moving_.head(width) -= down[i] * white_row_.head(width);
      white_stopped_.head(width) += move * white_row_.head(width);
      length -= down[i] * down[i];
      time[i] = 0;
      cauchy_time_ = length > 0 ? std::max(now, minimiser()) : now;
      if (heap_.size() % kCheckPeriod == kCheckPeriod - 1) task.monitor.check();
    }
    return std::isfinite(cauchy_time_);
  }

  /// Minimises the model over the free variables: their step is (V_F u + d_F) / theta, where
  /// (theta N - V_F'V_F) u = theta a + p.
  bool find_direction(const InnerTask& task) {
    Vector& u = stopped_;
    u = matrix_.theta() * stopped_ + moving_;
    if (!matrix_.solve_reduced(u)) return false;
    const Vector& down = steepest();
    const Vector& x = task.point.x;
    const Vector& lower = task.problem.lower();
    const Vector& upper = task.problem.upper();
    const double beyond = 2 * cauchy_time_;
    double fall = 0;
    for_each_chunk(x.size(), [&](auto part) {
      auto step = part(direction_);
      matrix_.combine(u, down, step.startRow(), {step.data(), step.size()});
      if (!task.problem.bounded()) return;
      // A fixed variable goes to the bound that it met, and a free one is cut off at its bounds.
      const auto time = part(times());
      const auto slope = part(down);
      for (Index i = 0; i < step.size(); ++i) {
        const double free = step[i];
        const double fixed = beyond * slope[i];
        step[i] = time[i] > 0 ? free : fixed;
      }
      step = step.cwiseMax(part(lower) - part(x)).cwiseMin(part(upper) - part(x));
      fall += slope.dot(step);
    });
    if (task.problem.bounded() && !(fall > 0)) stop_at_first_bound(task);
    return true;
  }

  /// For when the projection spoils the descent: goes from the Cauchy point towards the model's
  /// minimiser only as far as the box allows.
  void stop_at_first_bound(const InnerTask& task) {
    const Vector& down = steepest();
    const auto clip = [&](Index i, double move) { return clip_move(task, i, move); };
    matrix_.combine(stopped_, down, 0, direction_);
    double fraction = 1;
    for (Index i = 0; i < down.size(); ++i) {
      const double cauchy = cauchy_time_ * down[i];
      const double clipped = clip(i, direction_[i]);
      if (!matrix_.is_free(i) || clipped == direction_[i]) continue;
      fraction = std::min(fraction, (clipped - cauchy) / (direction_[i] - cauchy));
    }
    for (Index i = 0; i < down.size(); ++i) {
      const double cauchy = cauchy_time_ * down[i];
      direction_[i] =
          clip(i, matrix_.is_free(i) ? cauchy + fraction * (direction_[i] - cauchy) : 2 * cauchy);
    }
  }

  static constexpr std::size_t kCheckPeriod = 1U << 16U;

  Index memory_;
  int share_;
  Descent descent_;
  LbfgsbMatrix matrix_;
  Vector direction_;
  std::vector<int> heap_;
  /// A chunk of `times`, with a huge one for each fixed variable.
  std::array<double, kChunkLength> moving_times_{};
  /// |steepest|^2
  double length_ = 0;
  double first_time_ = kInfinity;
  double cauchy_time_ = 0;
  /// p and a of find_cauchy_point, and their images under LbfgsbMatrix::whiten.
  Vector moving_;
  Vector stopped_;
  Vector white_moving_;
  Vector white_stopped_;
  Vector white_row_;
};

}  // namespace

std::unique_ptr<InnerSolver> make_lbfgsb(const Lbfgsb& options) {
  if (options.memory < 0 || options.memory > kMaxMemory) {
    throw std::invalid_argument("Lbfgsb::memory must be from 1 to 1000, or 0 to have it chosen");
  }
  return std::make_unique<LbfgsbSolver>(options.memory, kIterationShare);
}

std::unique_ptr<InnerSolver> make_brief_lbfgsb(int iterations) {
  return std::make_unique<LbfgsbSolver>(0, iterations);
}

}  // namespace meritopt
