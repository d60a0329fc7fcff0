// A large cone's derivative is usually a multiple of the identity plus a term of low rank. Lanczos
// steps grow an invariant subspace until a random vector outside it is an eigenvector. Where the
// rank turns out high, the matrix is written out instead.
#include "cones/derivative_spectrum.hpp"

#include <algorithm>
#include <new>
#include <stdexcept>
#include <utility>

#include "cones/cone_model.hpp"
#include "linalg/random.hpp"
#include "linalg/symmetric_eigen.hpp"

namespace meritopt {
namespace {

// Differences between eigenvalues below this are rounding error.
constexpr double kSameEigenvalue = 1e-11;
// Lanczos steps may span one part in this many of a block. More cost as much as writing it out.
constexpr Index kLanczosShare = 8;

std::vector<Axis> axes_of(const ConeSet::Block& block) {
  std::vector<Axis> axes;
  const Index first = block.offset;
  const Index order = matrix_order(block);
  for (Index i = 0; order == 0 && i < block.size; ++i) axes.push_back({first + i, first + i});
  for (Index i = 0; i < order; ++i) {
    for (Index j = 0; j <= i; ++j) axes.push_back({first + i * order + j, first + j * order + i});
  }
  return axes;
}

/// One block's search. The blocks take their steps together, as one product serves them all.
class Search {
 public:
  Search(const ConeSet::Block& block, const Resources& resources) : resources_(&resources) {
    found_.axes = axes_of(block);
    restart();
  }

  bool done() const { return done_; }
  DerivativeSpectrum take() { return std::move(found_); }

  void add_direction(Vector& rows) const {
    for (Index i = 0; i < size(); ++i) found_.axes[i].add(direction_[i], rows);
  }

  void step(const Vector& rows) {
    Vector product(size());
    for (Index i = 0; i < size(); ++i) product[i] = found_.axes[i].component(rows);
    if (writing_out_) {
      write_column(product);
    } else {
      lanczos_step(product);
    }
  }

 private:
  Index size() const { return static_cast<Index>(found_.axes.size()); }

  void require_room(Index columns) const {
    const double bytes = 3.0 * sizeof(double) * static_cast<double>(size() * columns);
    if (bytes > resources_->memory_limit) throw std::bad_alloc();
  }

  Panel taken(Matrix& columns) const { return {columns.data(), size(), count_, size()}; }

  // Twice, since once leaves too much when most of the vector is removed.
  void orthogonalize(Vector& v) {
    Vector shares(count_);
    for (int pass = 0; pass < 2 && count_ > 0; ++pass) {
      multiply(1, taken(basis_), kYes, v.data(), 0, shares.data());
      multiply(-1, taken(basis_), kNo, shares.data(), 1, v.data());
    }
  }

  void restart() {
    direction_.resize(size());
    for (Index i = 0; i < size(); ++i) direction_[i] = random_.symmetric();
    orthogonalize(direction_);
    direction_.normalize();
    random_direction_ = true;
  }

  void lanczos_step(Vector& product) {
    const double quotient = direction_.dot(product);
    if (random_direction_ && (product - quotient * direction_).norm() <= kSameEigenvalue) {
      Matrix projected(count_, count_);
      multiply(resources_->backend, 1, taken(basis_), kYes, taken(images_), kNo, 0,
               square(projected.data(), count_));
      finish(projected, quotient);
      Matrix& in_basis = found_.vectors;
      Matrix vectors(count_ > 0 ? size() : 0, in_basis.cols());
      multiply(resources_->backend, 1, taken(basis_), kNo,
               {in_basis.data(), count_, in_basis.cols(), count_}, kNo, 0,
               {vectors.data(), vectors.rows(), vectors.cols(), size()});
      found_.vectors = std::move(vectors);
      return;
    }
    if (count_ >= size() / kLanczosShare) {
      require_room(size());
      writing_out_ = true;
      images_.resize(size(), size());
      direction_ = Vector::Unit(size(), count_ = 0);
      return;
    }
    if (count_ == basis_.cols()) {
      require_room(2 * count_ + 4);
      for (Matrix* m : {&basis_, &images_}) m->conservativeResize(size(), 2 * count_ + 4);
    }
    basis_.col(count_) = direction_;
    images_.col(count_++) = product;
    orthogonalize(product);
    if (product.norm() <= kSameEigenvalue) {
      restart();
    } else {
      direction_ = product.normalized();
      random_direction_ = false;
    }
  }

  void write_column(const Vector& product) {
    images_.col(count_++) = product;
    if (count_ < size()) {
      direction_ = Vector::Unit(size(), count_);
    } else {
      finish(images_, 0);
    }
  }

  static double snapped(double value) {
    if (value < kSameEigenvalue) return 0;
    return value > 1 - kSameEigenvalue ? 1 : value;
  }

  /// Keeps the eigenpairs of `matrix` that differ from the rest.
  void finish(Matrix& matrix, double rest) {
    const Index order = matrix.rows();
    Vector values(order);
    const Panel panel{matrix.data(), order, order, order};
    if (order > 0 && !SymmetricEigen().decompose(resources_->backend, panel, values.data())) {
      throw std::invalid_argument("a cone's projection has no finite derivative at the solution");
    }
    found_.rest = snapped(rest);
    Index kept = 0;
    for (Index k = 0; k < order; ++k) {
      if (std::abs(snapped(values[k]) - found_.rest) <= kSameEigenvalue) continue;
      matrix.col(kept) = matrix.col(k);
      values[kept++] = snapped(values[k]);
    }
    found_.vectors = matrix.leftCols(kept);
    found_.values = values.head(kept);
    done_ = true;
  }

  const Resources* resources_;
  DerivativeSpectrum found_;
  Random random_;
  /// The first count_ columns are the directions taken so far, and their products.
  Matrix basis_;
  Matrix images_;
  Index count_ = 0;
  Vector direction_;
  bool random_direction_ = true;
  bool writing_out_ = false;
  bool done_ = false;
};

}  // namespace

std::vector<DerivativeSpectrum> derivative_spectra(ProductCone& cones, const Resources& resources) {
  std::vector<Search> searches;
  for (const ConeSet::Block& block : cones.blocks()) {
    if (!model_of(block.kind).separable()) searches.emplace_back(block, resources);
  }
  std::vector<DerivativeSpectrum> spectra;
  Vector direction;
  Vector product(cones.size());
  while (!searches.empty()) {
    resources.backend.checkpoint();
    direction.setZero(cones.size());
    for (const Search& search : searches) search.add_direction(direction);
    cones.excess_derivative(direction, product);
    for (Search& search : searches) {
      search.step(product);
      if (search.done()) spectra.push_back(search.take());
    }
    const auto done = [](const Search& search) { return search.done(); };
    searches.erase(std::remove_if(searches.begin(), searches.end(), done), searches.end());
  }
  return spectra;
}

}  // namespace meritopt
