// z + dz = barrier s^-1 - sym((z ds + C) s^-1), where C = dz ds of the predictor. The right-hand
// side is needed only where the data has entries, so with a sparse ds a step costs one dense
// product.
#include <algorithm>
#include <cmath>

#include "cones/psd/psd_block.hpp"
#include "linalg/lanczos.hpp"

namespace meritopt {
namespace {

// A factor is treated as sparse if it fills at most one in this many entries.
constexpr Index kSparseShare = 6;
// From this order on, Lanczos finds a step limit faster than a reduction to tridiagonal form.
constexpr Index kLanczosOrder = 40;
// Steps stop short of the limit by more than this share.
constexpr double kLimitAccuracy = 0.01;

class HkmBlock final : public PsdBlock {
 public:
  using PsdBlock::PsdBlock;

  bool scale(const double* s, const double* z, double /*inverse_penalty*/) override {
    if (!cholesky(backend_, copy(s, s_factor_)) || !cholesky(backend_, copy(z, z_factor_))) {
      return false;
    }
    copy(z, z_);
    const Panel inverse = copy(s_factor_.of(order_).data, inverse_);
    cholesky_inverse(backend_, inverse);
    mirror_lower(inverse);
    return true;
  }

  double centrality_error(double barrier) override {
    const Panel product = copy(z_.of(order_).data, work_);
    triangular_multiply(backend_, Side::kRight, s_factor_.of(order_), kNo, product);
    triangular_multiply(backend_, Side::kLeft, s_factor_.of(order_), kYes, product);
    const double* values = eigenvalues(product);
    if (values == nullptr) return std::numeric_limits<double>::infinity();
    return std::max(values[order_ - 1] - barrier, barrier - values[0]);
  }

  double barrier_slope(const double* ds) override {
    return dot(entries(), inverse_.of(order_).data, ds);
  }

  void set_target(double barrier, bool correct) override {
    barrier_ = barrier;
    corrected_ = correct;
    if (!correct) return;
    const Panel correction = correction_.of(order_);
    std::fill_n(correction.data, entries(), 0.0);
    add_product(dz_.of(order_), ds_.of(order_), correction);
  }

  void right_hand_side(const double* residual, const double* y, double* out) override {
    const Panel inverse = inverse_.of(order_);
    for (Index i = 0; i < entries(); ++i) out[i] = y[i] + barrier_ * inverse.data[i];
    if (!left_factor(residual)) return;
    columns_.add_on_pattern(backend_, -1, {spare_.of(order_), inverse}, work_.of(order_),
                            square(out, order_));
  }

  void recover(const double* jacobian_step, const double* residual, const double* y, double* dy,
               double* ds, double* dz) override {
    const Panel primal = ds_.of(order_);
    const Panel dual = dz_.of(order_);
    const Panel inverse = inverse_.of(order_);
    for (Index i = 0; i < entries(); ++i) primal.data[i] = jacobian_step[i] + residual[i];
    symmetrize(primal);
    left_factor(primal.data);
    multiply(backend_, -1, spare_.of(order_), kNo, inverse, kNo, 0, dual);
    symmetrize(dual);
    const double* z = z_.of(order_).data;
    for (Index i = 0; i < entries(); ++i) dual.data[i] += barrier_ * inverse.data[i] - z[i];
    for (Index i = 0; i < entries(); ++i) dy[i] = -(y[i] + z[i]) - dual.data[i];
    std::copy_n(primal.data, entries(), ds);
    std::copy_n(dual.data, entries(), dz);
  }

  void respond(const double* image, double* out) override {
    const Panel step = copy(image, work_);
    const Panel factor = spare_.of(order_);
    symmetrize(step);
    std::fill_n(factor.data, entries(), 0.0);
    add_product(z_.of(order_), step, factor);
    multiply(backend_, 1, factor, kNo, inverse_.of(order_), kNo, 0, square(out, order_));
    symmetrize(square(out, order_));
  }

  void replace_step(const double* ds, const double* dz) override {
    symmetrize(copy(ds, ds_));
    copy(dz, dz_);
  }

  StepLimits step_limits() override {
    return {limit_along(s_factor_.of(order_), ds_.of(order_)),
            limit_along(z_factor_.of(order_), dz_.of(order_))};
  }

  void schur_complement(SchurTarget target) override {
    const Panel inverse = inverse_.of(order_);
    const Panel z = z_.of(order_);
    const Panel work = work_.of(order_);
    for (Index j = 0; j < columns_.size(); ++j) {
      checkpoint_at(j);
      columns_.write_products(backend_, j, columns_.factors(backend_, j, inverse, z), work, target);
    }
  }

 private:
  /// c += a b, for a b that may be sparse. False if b is zero.
  bool add_product(Panel a, Panel b, Panel c) const {
    const Index filled = entries() - std::count(b.data, b.data + entries(), 0.0);
    if (filled == 0) return false;
    if (filled * kSparseShare > entries()) {
      multiply(backend_, 1, a, kNo, b, kNo, 1, c);
      return true;
    }
    for (Index j = 0; j < order_; ++j) {
      checkpoint_at(j);
      for (Index k = 0; k < order_; ++k) {
        if (b(k, j) != 0) add_scaled(order_, b(k, j), &a(0, k), &c(0, j));
      }
    }
    return true;
  }

  /// spare_ = z step + C. False if that is zero.
  bool left_factor(const double* step) {
    const Panel factor = spare_.of(order_);
    if (corrected_) {
      copy(correction_.of(order_).data, spare_);
    } else {
      std::fill_n(factor.data, entries(), 0.0);
    }
    return add_product(z_.of(order_), square(step, order_), factor) || corrected_;
  }

  double limit_along(Panel factor, Panel step) {
    if (order_ < kLanczosOrder) {
      const Panel scaled = copy(step.data, work_);
      triangular_solve(backend_, Side::kRight, factor, kYes, scaled);
      triangular_solve(backend_, Side::kLeft, factor, kNo, scaled);
      return step_limit(least_eigenvalue(scaled));
    }
    double* half = work_.of(order_).data;
    const auto apply = [&](const double* x, double* y) {
      backend_.checkpoint();
      std::copy_n(x, order_, half);
      triangular_solve(factor, kYes, half);
      multiply(1, step, kYes, half, 0, y);
      triangular_solve(factor, kNo, y);
    };
    return step_limit(lanczos_.least_eigenvalue(order_, apply, kLimitAccuracy, 1));
  }

  double barrier_ = 0;
  bool corrected_ = false;
  Square s_factor_, z_factor_, inverse_, z_, correction_, ds_, dz_;
  Lanczos lanczos_;
};

}  // namespace

std::unique_ptr<PsdBlock> make_hkm_block(Index order) { return std::make_unique<HkmBlock>(order); }

}  // namespace meritopt
