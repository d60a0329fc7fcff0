#include "meritopt/cone.hpp"

#include <cmath>
#include <limits>
#include <stdexcept>
#include <string>
#include <utility>

namespace meritopt {
namespace {

constexpr double kNoLimit = std::numeric_limits<double>::infinity();

void require_at_least(const char* name, Index value, Index least) {
  if (value >= least) return;
  throw std::invalid_argument(std::string(name) + " must be at least " + std::to_string(least) +
                              ", not " + std::to_string(value));
}

// Rows are numbered with int.
void require_countable(const char* cone, Index first, Index second = 1, Index third = 1) {
  const double entries =
      static_cast<double>(first) * static_cast<double>(second) * static_cast<double>(third);
  if (entries <= std::numeric_limits<int>::max()) return;
  throw std::invalid_argument(std::string(cone) + ": the size is above the limit of " +
                              std::to_string(std::numeric_limits<int>::max()) + " entries");
}

Cone uniform_interval(const char* name, Index size, double lower, double upper) {
  require_at_least((std::string(name) + ": size").c_str(), size, 0);
  require_countable(name, size);
  return Cone::interval(std::vector<double>(size, lower), std::vector<double>(size, upper));
}

const char* fault_of_limits(double lower, double upper) {
  if (std::isnan(lower)) return "lower is NaN";
  if (std::isnan(upper)) return "upper is NaN";
  if (lower > upper) return "lower is above upper";
  if (lower == kNoLimit) return "lower is +infinity";
  if (upper == -kNoLimit) return "upper is -infinity";
  return nullptr;
}

}  // namespace

Cone Cone::zero(Index size) { return uniform_interval("Cone::zero", size, 0, 0); }

Cone Cone::nonnegative(Index size) {
  return uniform_interval("Cone::nonnegative", size, 0, kNoLimit);
}

Cone Cone::nonpositive(Index size) {
  return uniform_interval("Cone::nonpositive", size, -kNoLimit, 0);
}

Cone Cone::interval(std::vector<double> lower, std::vector<double> upper) {
  if (lower.size() != upper.size()) {
    throw std::invalid_argument("Cone::interval: lower has " + std::to_string(lower.size()) +
                                " entries but upper has " + std::to_string(upper.size()));
  }
  for (std::size_t i = 0; i < lower.size(); ++i) {
    if (const char* fault = fault_of_limits(lower[i], upper[i])) {
      throw std::invalid_argument(std::string("Cone::interval: ") + fault + " at entry " +
                                  std::to_string(i));
    }
  }
  Cone cone;
  cone.dimension_ = static_cast<Index>(lower.size());
  cone.lower_ = std::move(lower);
  cone.upper_ = std::move(upper);
  return cone;
}

Cone Cone::second_order(Index dimension, Index count) {
  require_at_least("Cone::second_order: dimension", dimension, 1);
  require_at_least("Cone::second_order: count", count, 0);
  require_countable("Cone::second_order", dimension, count);
  Cone cone;
  cone.kind_ = Kind::kSecondOrder;
  cone.dimension_ = dimension;
  cone.count_ = count;
  return cone;
}

Cone Cone::rotated_second_order(Index dimension, Index count) {
  require_at_least("Cone::rotated_second_order: dimension", dimension, 2);
  require_at_least("Cone::rotated_second_order: count", count, 0);
  require_countable("Cone::rotated_second_order", dimension, count);
  Cone cone = second_order(dimension, count);
  cone.kind_ = Kind::kRotatedSecondOrder;
  return cone;
}

Cone Cone::psd(Index order, Index count) {
  require_at_least("Cone::psd: order", order, 0);
  require_at_least("Cone::psd: count", count, 0);
  require_countable("Cone::psd", order, order);
  require_countable("Cone::psd", order, order, count);
  Cone cone;
  cone.kind_ = Kind::kPsd;
  cone.dimension_ = order;
  cone.count_ = count;
  return cone;
}

Cone Cone::exponential(Index count) {
  require_at_least("Cone::exponential: count", count, 0);
  require_countable("Cone::exponential", 3, count);
  Cone cone;
  cone.kind_ = Kind::kExponential;
  cone.dimension_ = 3;
  cone.count_ = count;
  return cone;
}

Cone Cone::power(double alpha, Index count) {
  require_at_least("Cone::power: count", count, 0);
  require_countable("Cone::power", 3, count);
  return power(std::vector<double>(count, alpha));
}

Cone Cone::power(std::vector<double> alpha) {
  const auto count = static_cast<Index>(alpha.size());
  require_countable("Cone::power", 3, count);
  for (Index i = 0; i < count; ++i) {
    if (alpha[i] > 0 && alpha[i] < 1) continue;
    throw std::invalid_argument("Cone::power: alpha is not strictly between 0 and 1 at entry " +
                                std::to_string(i));
  }
  Cone cone = exponential(count);
  cone.kind_ = Kind::kPower;
  cone.alpha_ = std::move(alpha);
  return cone;
}

Cone Cone::custom(Index size, Projection projection) {
  require_at_least("Cone::custom: size", size, 0);
  require_countable("Cone::custom", size);
  if (!projection) throw std::invalid_argument("Cone::custom: projection is empty");
  Cone cone;
  cone.kind_ = Kind::kCustom;
  cone.dimension_ = size;
  cone.projection_ = std::move(projection);
  return cone;
}

}  // namespace meritopt
