// With s = L L' and L' z L = Q diag(lambda)^2 Q', the matrices R = L Q diag(lambda)^-1/2 and
// G = R^-T scale the pair to one diagonal, G' s G = R' z R = diag(lambda), and W^-1 = G G'.
// In the eigenvectors of W^-1, (V^-1 + 1/c)^-1 multiplies each entry by a weight.
#include <algorithm>
#include <cmath>

#include "cones/psd/psd_block.hpp"

namespace meritopt {
namespace {

// Columns of the Gram matrix that are formed at a time.
constexpr Index kGramStrip = 96;

class NesterovToddBlock final : public PsdBlock {
 public:
  using PsdBlock::PsdBlock;

  bool scale(const double* s, const double* z, double inverse_penalty) override {
    const Index n = order_;
    inverse_penalty_ = inverse_penalty;
    lambda_.resize(n);
    const Panel factor = copy(s, work_);
    if (!cholesky(backend_, factor)) return false;
    copy(z, z_);
    const Panel r = copy(z, r_);
    triangular_multiply(backend_, Side::kRight, factor, kNo, r);
    triangular_multiply(backend_, Side::kLeft, factor, kYes, r);
    if (!eigen_.decompose(backend_, r, lambda_.data()) || !(lambda_[0] > 0)) return false;
    const Panel g = copy(r.data, g_);
    for (Index j = 0; j < n; ++j) {
      lambda_[j] = std::sqrt(lambda_[j]);
      const double root = std::sqrt(lambda_[j]);
      for (Index i = 0; i < n; ++i) {
        g(i, j) *= root;
        r(i, j) /= root;
      }
    }
    triangular_multiply(backend_, Side::kLeft, factor, kNo, r);
    triangular_solve(backend_, Side::kLeft, factor, kYes, g);
    return inverse_penalty_ == 0 || include_penalty();
  }

  double centrality_error(double barrier) override {
    return std::max(lambda_.back() * lambda_.back() - barrier, barrier - lambda_[0] * lambda_[0]);
  }

  double barrier_slope(const double* ds) override {
    const Panel g = g_.of(order_);
    const Panel product = work_;
    multiply(backend_, 1, square(ds, order_), kNo, g, kNo, 0, product);
    double sum = 0;
    for (Index j = 0; j < order_; ++j) sum += dot(order_, &g(0, j), &product(0, j)) / lambda_[j];
    return sum;
  }

  void set_target(double barrier, bool correct) override {
    const Panel p = target_.of(order_);
    if (correct) {
      multiply(backend_, -2, scaled_ds_.of(order_), kNo, scaled_dz_.of(order_), kNo, 0, p);
      symmetrize(p);
      for (Index j = 0; j < order_; ++j) {
        for (Index i = 0; i < order_; ++i) p(i, j) /= lambda_[i] + lambda_[j];
      }
    } else {
      std::fill_n(p.data, entries(), 0.0);
      if (barrier == 0) return;
    }
    for (Index i = 0; i < order_; ++i) p(i, i) += barrier / lambda_[i];
    congruence(g_.of(order_), kNo, p);
  }

  void right_hand_side(const double* residual, const double* y, double* out) override {
    const Panel result = square(out, order_);
    const double* p = target_.of(order_).data;
    for (Index i = 0; i < entries(); ++i) out[i] = y[i] + p[i];
    const Panel change = copy(residual, spare_);
    if (inverse_penalty_ > 0) {
      // (V^-1 + 1/c)^-1 V^-1 = 1 / (1 + V / c)
      congruence(basis(), kYes, result);
      congruence(basis(), kYes, change);
      const Panel weights = weights_.of(order_);
      for (Index j = 0; j < order_; ++j) {
        for (Index i = 0; i < order_; ++i) {
          result(i, j) = result(i, j) / (1 + inverse_penalty_ * spectrum_[i] * spectrum_[j]) -
                         weights(i, j) * change(i, j);
        }
      }
      congruence(basis(), kNo, result);
    } else if (std::any_of(residual, residual + entries(), [](double v) { return v != 0; })) {
      apply_inverse(change);
      add_scaled(entries(), -1, change.data, out);
    }
    copy(out, right_side_);
  }

  void recover(const double* jacobian_step, const double* residual, const double* y, double* dy,
               double* ds, double* dz) override {
    const Panel step = square(ds, order_);
    if (jacobian_step != ds) std::copy_n(jacobian_step, entries(), ds);
    symmetrize(step);
    std::copy_n(ds, entries(), dy);
    apply_inverse(square(dy, order_));
    const double* out = right_side_.of(order_).data;
    const double* z = z_.of(order_).data;
    for (Index i = 0; i < entries(); ++i) {
      dy[i] -= out[i];
      ds[i] += residual[i] - inverse_penalty_ * dy[i];
      dz[i] = -(y[i] + z[i]) - dy[i];
    }
    replace_step(ds, dz);
  }

  void respond(double* v) override {
    symmetrize(square(v, order_));
    apply_inverse(square(v, order_));
  }

  void replace_step(const double* ds, const double* dz) override {
    congruence(g_.of(order_), kYes, copy(ds, scaled_ds_));
    congruence(r_.of(order_), kYes, copy(dz, scaled_dz_));
  }

  StepLimits step_limits() override { return {limit_along(scaled_ds_), limit_along(scaled_dz_)}; }

  void schur_complement(SchurTarget target) override {
    const Panel transposed = transposed_.of(order_);
    const Panel b = basis();
    for (Index j = 0; j < order_; ++j) {
      for (Index i = 0; i < order_; ++i) transposed(j, i) = b(i, j);
    }
    const auto order = static_cast<double>(order_);
    const auto count = static_cast<double>(columns_.size());
    if (gram_cost(order, count) <=
        round_trip_cost(order, count, static_cast<double>(columns_.entries()))) {
      gram_matrix(target);
      return;
    }
    for (Index j = 0; j < columns_.size(); ++j) {
      const Panel scaled = scaled_column(j);
      mirror_lower(scaled);
      weigh(scaled);
      const Panel half = spare_.of(order_);
      multiply(backend_, 1, b, kNo, scaled, kNo, 0, half);
      columns_.write_products(backend_, j, 1, {half, b}, work_, target);
    }
  }

 private:
  /// B, with (V^-1 + 1/c)^-1 X = B (weights o B'XB) B'. If 1/c is 0, the weights are 1.
  Panel basis() { return (inverse_penalty_ > 0 ? eigenvectors_ : g_).of(order_); }

  bool include_penalty() {
    spectrum_.resize(order_);
    rank_update(backend_, 1, g_.of(order_), kNo, 0, basis());
    if (!eigen_.decompose(backend_, basis(), spectrum_.data())) return false;
    const double noise = std::numeric_limits<double>::epsilon() * spectrum_.back();
    for (double& value : spectrum_) value = std::max(value, noise);
    const Panel weights = weights_.of(order_);
    for (Index j = 0; j < order_; ++j) {
      for (Index i = 0; i < order_; ++i) {
        weights(i, j) = 1 / (1 / (spectrum_[i] * spectrum_[j]) + inverse_penalty_);
      }
    }
    return true;
  }

  /// x = op(b) x op(b)'
  void congruence(Panel b, Transpose op, Panel x) {
    const Panel half = work_;
    multiply(backend_, 1, b, op, x, kNo, 0, half);
    multiply_lower(backend_, 1, half, kNo, b, op == kNo ? kYes : kNo, 0, x);
    mirror_lower(x);
  }

  void weigh(Panel x) {
    if (inverse_penalty_ == 0) return;
    const double* weights = weights_.of(order_).data;
    for (Index i = 0; i < entries(); ++i) x.data[i] *= weights[i];
  }

  /// x = (V^-1 + 1/c)^-1 x
  void apply_inverse(Panel x) {
    congruence(basis(), kYes, x);
    weigh(x);
    congruence(basis(), kNo, x);
  }

  double limit_along(Square& scaled_step) {
    const Panel step = copy(scaled_step.of(order_).data, work_);
    for (Index j = 0; j < order_; ++j) {
      for (Index i = j; i < order_; ++i) step(i, j) /= std::sqrt(lambda_[i] * lambda_[j]);
    }
    return step_limit(least_eigenvalue(step));
  }

  /// The lower triangle of B' A_j B.
  Panel scaled_column(Index j) {
    checkpoint_at(j);
    const Panel transposed = transposed_.of(order_);
    const Factors factors = columns_.factors(backend_, j, transposed, transposed);
    const Panel scaled = work_;
    multiply_lower(backend_, 1, factors.left, kNo, factors.right, kYes, 0, scaled);
    return scaled;
  }

  void gram_matrix(SchurTarget target) {
    const Index count = columns_.size();
    const Index length = order_ * (order_ + 1) / 2;
    gram_factor_.resize(length * count);
    strip_.resize(count * std::min(count, kGramStrip));
    const Panel roots = spare_.of(order_);
    std::fill_n(roots.data, entries(), 2.0);
    for (Index i = 0; i < order_; ++i) roots(i, i) = 1;
    weigh(roots);
    for (Index i = 0; i < entries(); ++i) roots.data[i] = std::sqrt(roots.data[i]);
    double* next = gram_factor_.data();
    for (Index column = 0; column < count; ++column) {
      const Panel scaled = scaled_column(column);
      for (Index j = 0; j < order_; ++j) {
        for (Index i = j; i < order_; ++i) *next++ = roots(i, j) * scaled(i, j);
      }
    }
    for (Index first = 0; first < count; first += kGramStrip) {
      const Panel rest{&gram_factor_[first * length], length, count - first, length};
      const Panel strip{strip_.data(), count - first, std::min(kGramStrip, count - first), count};
      multiply_lower(backend_, 1, rest, kYes, rest.block(0, 0, length, strip.columns), kNo, 0,
                     strip);
      for (Index j = 0; j < strip.columns; ++j) {
        columns_.write_column(first + j, &strip(j, j), target);
      }
    }
  }

  double inverse_penalty_ = 0;
  std::vector<double> lambda_;
  /// The eigenvalues of W^-1.
  std::vector<double> spectrum_;
  Square z_, r_, g_, eigenvectors_, transposed_, weights_;
  Square spare_, target_, right_side_, scaled_ds_, scaled_dz_;
  std::vector<double> gram_factor_;
  std::vector<double> strip_;
};

}  // namespace

std::unique_ptr<PsdBlock> make_nesterov_todd_block(Index order) {
  return std::make_unique<NesterovToddBlock>(order);
}

double gram_cost(double order, double columns) {
  return columns * columns * order * (order + 1) / 4;
}

double round_trip_cost(double order, double columns, double entries) {
  constexpr double kIndexedCost = 10;
  return columns * (2 * order * order * (order + kIndexedCost) + kIndexedCost * entries / 2);
}

}  // namespace meritopt
