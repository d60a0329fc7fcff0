#include "cones/psd/psd_block.hpp"

#include <algorithm>
#include <cmath>

namespace meritopt {
namespace {

// From this order on, a few copies to fresh memory take a noticeable time.
constexpr Index kLongCopy = 1000;

}  // namespace

Panel PsdBlock::copy(const double* from, Panel to) const {
  if (order_ >= kLongCopy) backend_.checkpoint();
  std::copy_n(from, entries(), to.data);
  return to;
}

const double* PsdBlock::eigenvalues(Panel a) {
  values_.resize(order_);
  return eigen_.eigenvalues(backend_, a, values_.data()) ? values_.data() : nullptr;
}

double PsdBlock::least_eigenvalue(Panel a) {
  const double* values = eigenvalues(a);
  return values != nullptr ? values[0] : std::numeric_limits<double>::quiet_NaN();
}

void PsdBlock::push_inside(double* v, double margin) {
  const Panel matrix = square(v, order_);
  symmetrize(matrix);
  const Panel shifted = copy(v, work_);
  for (Index i = 0; i < order_; ++i) shifted(i, i) -= margin;
  values_.resize(order_);
  if (cholesky(backend_, shifted)) return;

  const Panel vectors = copy(v, work_);
  if (!eigen_.decompose(backend_, vectors, values_.data())) return;
  // A smaller margin would be rounded away.
  margin = std::max(margin, 1e-13 * values_.back());
  for (Index j = 0; j < order_; ++j) {
    const double root = std::sqrt(std::max(values_[j], margin));
    for (Index i = 0; i < order_; ++i) vectors(i, j) *= root;
  }
  rank_update(backend_, 1, vectors, Transpose::kNo, 0, matrix);
  mirror_lower(matrix);
}

void PsdBlock::center_dual(const double* s, double barrier, double* z) {
  const Panel inverse = copy(s, work_);
  if (!cholesky(backend_, inverse)) {
    std::fill_n(z, entries(), std::numeric_limits<double>::quiet_NaN());
    return;
  }
  cholesky_inverse(backend_, inverse);
  mirror_lower(inverse);
  for (Index i = 0; i < entries(); ++i) z[i] = barrier * inverse.data[i];
}

double PsdBlock::barrier_value(const double* s) {
  const Panel factor = copy(s, work_);
  if (!cholesky(backend_, factor)) return std::numeric_limits<double>::infinity();
  double sum = 0;
  for (Index i = 0; i < order_; ++i) sum += std::log(factor(i, i));
  return -2 * sum;
}

}  // namespace meritopt
