#include "problem/point_cache.hpp"

#include <algorithm>

#include "linalg/hash.hpp"

namespace meritopt {
namespace {

constexpr Index kBudget = 1 << 15;
constexpr Index kMostPoints = 64;

}  // namespace

void PointCache::assign(Index variables, Index first_size, Index second_size) {
  stride_ = variables + first_size + second_size;
  capacity_ = std::min(kMostPoints, kBudget / stride_);
  stored_ = 0;
  hashes_.resize(capacity_);
  if (entries_.size() < capacity_ * stride_) entries_.resize(capacity_ * stride_);
}

bool PointCache::load(Input x, Output first, Output second) {
  if (capacity_ == 0) return false;
  missed_ = hash_of(x);
  for (Index k = 0; k < std::min(stored_, capacity_); ++k) {
    const double* entry = &entries_[k * stride_];
    if (hashes_[k] != missed_ || !std::equal(x.begin(), x.end(), entry)) continue;
    std::copy_n(entry + x.size(), first.size(), first.begin());
    std::copy_n(entry + x.size() + first.size(), second.size(), second.begin());
    return true;
  }
  return false;
}

void PointCache::store(Input x, Input first, Input second) {
  if (capacity_ == 0) return;
  const Index k = stored_++ % capacity_;
  hashes_[k] = missed_;
  double* entry = std::copy(x.begin(), x.end(), &entries_[k * stride_]);
  std::copy(second.begin(), second.end(), std::copy(first.begin(), first.end(), entry));
}

}  // namespace meritopt
