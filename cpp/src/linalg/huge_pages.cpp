#include "linalg/huge_pages.hpp"

#include <cstddef>
#include <memory>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace meritopt {

void prefer_huge_pages([[maybe_unused]] Output array) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kHugePage = std::size_t{1} << 21U;
  void* start = array.data();
  std::size_t bytes = static_cast<std::size_t>(array.size()) * sizeof(double);
  if (std::align(kHugePage, kHugePage, start, bytes) == nullptr) return;
  madvise(start, bytes - bytes % kHugePage, MADV_HUGEPAGE);
#endif
}

}  // namespace meritopt
