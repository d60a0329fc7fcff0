// z + dz = barrier s^-1 - sym((z ds + C) s^-1), where C = dz ds of the predictor. The right-hand
// side is needed only where the data has entries, so with a sparse ds a step costs one dense
// product. The block owns two squares: s^-1, and the triangular factors of s and z together.
#include <algorithm>
#include <array>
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

  bool scale(const double* s, const double* y, double /*inverse_penalty*/) override {
    y_ = square(y, order_);
    const Panel inverse = copy(s, inverse_);
    if (!cholesky(backend_, inverse)) return false;
    for (Index i = 0; i < entries(); ++i) work_.data[i] = -y[i];
    if (!cholesky(backend_, work_)) return false;
    pack(inverse, s_factor_);
    pack(work_, z_factor_);
    cholesky_inverse(backend_, inverse);
    mirror_lower(inverse);
    return true;
  }

  double centrality_error(double barrier) override {
    Square storage;
    const Panel product = copy(y_.data, storage);
    const Panel factor = unpack(s_factor_);
    triangular_multiply(backend_, Side::kRight, factor, kNo, product);
    triangular_multiply(backend_, Side::kLeft, factor, kYes, product);
    const double* negated = eigenvalues(product);
    if (negated == nullptr) return std::numeric_limits<double>::infinity();
    return std::max(-negated[0] - barrier, barrier + negated[order_ - 1]);
  }

  double barrier_slope(const double* ds) override {
    return dot(entries(), inverse_.of(order_).data, ds);
  }

  // From here to `recover`, work_ gathers C + z ds.
  void set_target(double barrier, bool correct) override {
    barrier_ = barrier;
    std::fill_n(work_.data, entries(), 0.0);
    corrected_ = correct && subtract_product(dy_, ds_);
  }

  void right_hand_side(const double* residual, const double* y, double* out) override {
    const Panel inverse = inverse_.of(order_);
    const bool any = subtract_product(y_, square(residual, order_)) || corrected_;
    if (any) columns_.sample_pattern(backend_, {work_, inverse}, square(out, order_));
    for (Index i = 0; i < entries(); ++i) out[i] = y[i] + barrier_ * inverse.data[i];
    if (any) columns_.add_samples(-1, square(out, order_));
  }

  void recover(const double* /*jacobian_step*/, const double* residual, const double* y, double* dy,
               double* ds, double* /*dz*/) override {
    replace_step(ds, dy);
    const Panel inverse = inverse_.of(order_);
    symmetrize(ds_);
    subtract_product(y_, ds_);
    add_scaled(entries(), 1, residual, ds);
    multiply(backend_, 1, work_, kNo, inverse, kNo, 0, dy_);
    symmetrize(dy_);
    for (Index i = 0; i < entries(); ++i) dy[i] -= barrier_ * inverse.data[i] + y[i];
  }

  void respond(double* v) override {
    const Panel step = square(v, order_);
    symmetrize(step);
    std::fill_n(work_.data, entries(), 0.0);
    subtract_product(y_, step);
    multiply(backend_, 1, work_, kNo, inverse_.of(order_), kNo, 0, step);
    symmetrize(step);
  }

  void replace_step(const double* ds, const double* dy) override {
    ds_ = square(ds, order_);
    dy_ = square(dy, order_);
  }

  StepLimits step_limits() override {
    const double primal = limit_along(unpack(s_factor_), 1, ds_);
    return {primal, limit_along(unpack(z_factor_), -1, dy_)};
  }

  void schur_complement(SchurTarget target) override {
    const Panel inverse = inverse_.of(order_);
    for (Index j = 0; j < columns_.size(); ++j) {
      checkpoint_at(j);
      const Factors factors = columns_.factors(backend_, j, inverse, y_);
      columns_.write_products(backend_, j, -1, factors, work_, target);
    }
  }

 private:
  void pack(Panel lower, std::vector<double>& packed) const {
    packed.resize(order_ * (order_ + 1) / 2);
    double* next = packed.data();
    for (Index j = 0; j < order_; ++j) next = std::copy_n(&lower(j, j), order_ - j, next);
  }

  Panel unpack(const std::vector<double>& packed) const {
    const double* next = packed.data();
    for (Index j = 0; j < order_; next += order_ - j, ++j)
      std::copy_n(next, order_ - j, &work_(j, j));
    return work_;
  }

  /// work_ -= a b, for a b that may be sparse. False if b is zero.
  bool subtract_product(Panel a, Panel b) const {
    const Index filled = entries() - std::count(b.data, b.data + entries(), 0.0);
    if (filled == 0) return false;
    if (filled * kSparseShare > entries()) {
      multiply(backend_, -1, a, kNo, b, kNo, 1, work_);
      return true;
    }
    for (Index j = 0; j < order_; ++j) {
      checkpoint_at(j);
      for (Index k = 0; k < order_; ++k) {
        if (b(k, j) != 0) add_scaled(order_, -b(k, j), &a(0, k), &work_(0, j));
      }
    }
    return true;
  }

  /// Along sign * step.
  double limit_along(Panel factor, double sign, Panel step) {
    if (order_ < kLanczosOrder) {
      std::array<double, kLanczosOrder * kLanczosOrder> storage;
      const Panel scaled = square(storage.data(), order_);
      for (Index i = 0; i < entries(); ++i) scaled.data[i] = sign * step.data[i];
      triangular_solve(backend_, Side::kRight, factor, kYes, scaled);
      triangular_solve(backend_, Side::kLeft, factor, kNo, scaled);
      return step_limit(least_eigenvalue(scaled));
    }
    half_.resize(order_);
    const auto apply = [&](const double* x, double* y) {
      backend_.checkpoint();
      std::copy_n(x, order_, half_.data());
      triangular_solve(factor, kYes, half_.data());
      multiply(sign, step, kYes, half_.data(), 0, y);
      triangular_solve(factor, kNo, y);
    };
    return step_limit(lanczos_.least_eigenvalue(order_, apply, kLimitAccuracy, 1));
  }

  double barrier_ = 0;
  bool corrected_ = false;
  /// These lie in the caller's vectors.
  Panel y_{}, ds_{}, dy_{};
  Square inverse_;
  /// Lower triangles, column by column.
  std::vector<double> s_factor_, z_factor_;
  std::vector<double> half_;
  Lanczos lanczos_;
};

}  // namespace

std::unique_ptr<PsdBlock> make_hkm_block(Index order) { return std::make_unique<HkmBlock>(order); }

}  // namespace meritopt
