#include "algorithms/splitting/anderson.hpp"

#include <algorithm>

#include "linalg/chunks.hpp"

namespace meritopt {
namespace {

/// Keeps the weights moderate when the differences are nearly dependent.
constexpr double kRegularization = 1e-10;

}  // namespace

void Anderson::reserve(Index size) {
  for (Vector& v : images_) v.resize(size);
  for (Vector& v : residuals_) v.resize(size);
  solver_.reserve(kDepth);
  clear();
}

void Anderson::advance(Vector& z, const Vector& r) {
  const int count = std::min(steps_, kDepth);
  const auto slot = [this](int age) { return (steps_ + kDepth - age) % (kDepth + 1); };
  const int newest = slot(0);
  const int due = steps_ % (kDepth + 1);
  std::array<double, kDepth> weights{};
  std::array<double, kDepth> products{};
  for_each_chunk(z.size(), [&](auto part) {
    part(z) += part(r);
    part(images_[due]) = part(z);
    part(residuals_[due]) = part(r);
    if (count == 0) return;
    part(images_[newest]) = part(z) - part(images_[newest]);
    part(residuals_[newest]) = part(r) - part(residuals_[newest]);
    for (int i = 0; i < count; ++i) {
      weights[i] += part(residuals_[slot(i)]).dot(part(r));
      products[i] += part(residuals_[slot(i)]).dot(part(residuals_[newest]));
    }
  });

  const Panel matrix = solver_.matrix(count);
  for (int i = 0; i < count; ++i) gram_(slot(i), newest) = gram_(newest, slot(i)) = products[i];
  for (int i = 0; i < count; ++i) {
    for (int j = 0; j <= i; ++j) matrix(i, j) = gram_(slot(i), slot(j));
    matrix(i, i) *= 1 + kRegularization;
  }
  if (count > 0 && solver_.factor() == 0) {
    solver_.solve(weights.data());
    for_each_chunk(z.size(), [&](auto part) {
      for (int i = 0; i < count; ++i) part(z) -= weights[i] * part(images_[slot(i)]);
    });
  }
  ++steps_;
}

}  // namespace meritopt
