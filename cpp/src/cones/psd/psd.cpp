// Symmetric positive semidefinite matrices, stored whole. Only the symmetric part of a value or a
// direction is seen. The excess is the negative part of the spectrum, and all work is done on
// whichever side of the spectrum has fewer eigenvalues.
#include "cones/psd/psd.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <vector>

#include "cones/projector.hpp"
#include "linalg/symmetric_eigen.hpp"

namespace meritopt {
namespace {

constexpr double kNotANumber = std::numeric_limits<double>::quiet_NaN();
// A partial decomposition is wasted if a derivative follows, which needs every pair. So it is used
// only after this many values in a row went without one.
constexpr int kQuietValues = 3;

class PsdProjector final : public Projector {
 public:
  explicit PsdProjector(Index order) : order_(order), values_(order) {}

  void borrow(Output scratch) override { work_ = scratch; }

  void start(const Cone& /*cone*/, const Backend& backend) override {
    backend_ = backend;
    negatives_ = 0;
    quiet_values_ = 0;
    known_ = Known::kNothing;
  }

  void excess(Input value, Output excess) override {
    vectors_.resize(work_.size());
    eigen_.prepare(backend_, order_);  // A later solve may be the first to leave the cone.
    known_ = Known::kNothing;
    quiet_values_ = std::min(quiet_values_ + 1, kQuietValues + 1);
    if (negatives_ == 0 && positive_definite(value)) {
      known_ = Known::kInside;
      std::fill(excess.begin(), excess.end(), 0.0);
      return;
    }
    if (quiet_values_ > kQuietValues &&
        SymmetricEigen::partial_pays(backend_, order_, small_side().count) &&
        excess_from_one_side(value, excess)) {
      return;
    }
    if (!decompose(value)) {
      std::fill(excess.begin(), excess.end(), kNotANumber);
      return;
    }
    assemble(value, small_side(), excess);
  }

  // With the value Q diag(l) Q', the derivative is Q (Omega o Q'HQ) Q', where Omega is 1 between
  // negative eigenvalues, 0 between the others, and l_i / (l_i - l_j) from a negative l_i to an
  // other l_j. The projection's derivative has the same form on the other side.
  void derivative(Input value, Input direction, Output product) override {
    if (!prepare_derivative(value, product)) return;
    const Index n = order_;
    const Part side = small_side();
    const Panel out = load(direction, product.data());
    const Panel basis = square(vectors_.data(), n);
    const Panel part = basis.block(0, side.first, n, side.count);
    const Panel tall{work_.data(), n, side.count, n};
    const Panel mixed{work_.data() + n * side.count, n, side.count, n};
    multiply(backend_, 1, out, kNo, part, kNo, 0, tall);
    multiply(backend_, 1, basis, kYes, tall, kNo, 0, mixed);
    for (Index j = 0; j < side.count; ++j) {
      for (Index i = 0; i < n; ++i) mixed(i, j) *= weight(side, i, side.first + j);
    }
    multiply(backend_, 1, basis, kNo, mixed, kNo, 0, tall);
    multiply(backend_, side.negative ? 1 : -1, tall, kNo, part, kYes, side.negative ? 0 : 1, out);
    symmetrize(out);
  }

  // (Q o Q) Omega (Q o Q)', which leaves out a term that is small off the diagonal.
  void diagonal(Input value, Output diagonal) override {
    if (!prepare_derivative(value, diagonal)) return;
    const Index n = order_;
    const Part side = small_side();
    const Panel out = square(diagonal.data(), n);
    std::transform(vectors_.begin(), vectors_.end(), out.data, [](double q) { return q * q; });
    const Panel tall{work_.data(), n, side.count, n};
    const Panel other{work_.data() + n * side.count, n, side.count, n};
    for (Index j = 0; j < side.count; ++j) {
      for (Index i = 0; i < n; ++i) other(i, j) = weight(side, i, side.first + j);
    }
    multiply(backend_, 1, out, kNo, other, kNo, 0, tall);
    std::copy_n(out.data + n * side.first, n * side.count, other.data);
    multiply(backend_, 1, tall, kNo, other, kYes, 0, out);
    symmetrize(out);
    for (double& entry : diagonal) entry = std::clamp(side.negative ? entry : 1 - entry, 0.0, 1.0);
  }

  double distance(Input value) override {
    spare_values_.resize(order_);
    if (positive_definite(value)) return 0;
    if (!eigen_.eigenvalues(backend_, load(value, work_.data()), spare_values_.data())) {
      return kNotANumber;
    }
    double norm = 0;
    for (const double eigenvalue : spare_values_) {
      if (eigenvalue < 0) norm = std::hypot(norm, eigenvalue);
    }
    return norm;
  }

 private:
  enum class Known { kNothing, kInside, kAllPairs };
  /// The eigenpairs on one side of zero.
  struct Part {
    bool negative;
    Index first;
    Index count;
  };

  Part small_side() const {
    if (2 * negatives_ <= order_) return {true, 0, negatives_};
    return {false, negatives_, order_ - negatives_};
  }

  /// Omega, doubled across the sides to stand for the mirrored entry as well.
  double weight(const Part& side, Index i, Index j) const {
    return (i < negatives_) == side.negative ? 1 : 2 * values_[j] / (values_[j] - values_[i]);
  }

  Panel load(Input value, double* storage) const {
    std::copy(value.begin(), value.end(), storage);
    const Panel matrix = square(storage, order_);
    symmetrize(matrix);
    return matrix;
  }

  bool positive_definite(Input value) { return cholesky(backend_, load(value, work_.data())); }

  bool decompose(Input value) {
    if (!eigen_.decompose(backend_, load(value, vectors_.data()), values_.data())) return false;
    negatives_ = std::lower_bound(values_.begin(), values_.end(), 0.0) - values_.begin();
    known_ = Known::kAllPairs;
    return true;
  }

  bool excess_from_one_side(Input value, Output excess) {
    const bool negative = small_side().negative;
    const Panel matrix = load(value, work_.data());
    if (!negative) {
      for (double& entry : work_) entry = -entry;
    }
    const Index count =
        eigen_.negative_pairs(backend_, matrix, values_.data(), square(vectors_.data(), order_));
    if (count < 0) return false;
    negatives_ = negative ? count : order_ - count;
    assemble(value, {negative, 0, count}, excess);
    return true;
  }

  void assemble(Input value, const Part& side, Output excess) {
    const Panel factor{work_.data(), order_, side.count, order_};
    for (Index j = 0; j < side.count; ++j) {
      const double root = std::sqrt(std::abs(values_[side.first + j]));
      const double* vector = &vectors_[(side.first + j) * order_];
      for (Index i = 0; i < order_; ++i) factor(i, j) = root * vector[i];
    }
    const Panel out = side.negative ? square(excess.data(), order_) : load(value, excess.data());
    rank_update(backend_, -1, factor, kNo, side.negative ? 0 : 1, out);
    mirror_lower(out);
  }

  /// False if `out` is already the answer.
  bool prepare_derivative(Input value, Output out) {
    quiet_values_ = 0;
    vectors_.resize(work_.size());
    if (known_ == Known::kAllPairs || (known_ == Known::kNothing && decompose(value))) return true;
    std::fill(out.begin(), out.end(), known_ == Known::kInside ? 0.0 : kNotANumber);
    return false;
  }

  Index order_;
  Backend backend_;
  SymmetricEigen eigen_;
  std::vector<double> values_;
  std::vector<double> spare_values_;
  std::vector<double> vectors_;
  Output work_;
  Index negatives_ = 0;
  int quiet_values_ = 0;
  Known known_ = Known::kNothing;
};

class PsdModel final : public ConeModel {
 public:
  bool separable() const override { return false; }
  const ConeBarrier* barrier() const override { return &psd_barrier(); }
  std::unique_ptr<Projector> make_projector(Input lower, Input /*upper*/) const override {
    return std::make_unique<PsdProjector>(matrix_order(lower.size()));
  }
  Index matrix_order(Index block_size) const override {
    return static_cast<Index>(std::llround(std::sqrt(static_cast<double>(block_size))));
  }
};

}  // namespace

const ConeModel& psd_model() {
  static const PsdModel model;
  return model;
}

}  // namespace meritopt
