#include "driver/memory_limit.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <fstream>
#include <limits>

#ifdef _WIN32
#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <windows.h>
#elif __has_include(<sys/resource.h>) && __has_include(<unistd.h>)
#include <sys/resource.h>
#include <unistd.h>
#define MERITOPT_POSIX
#endif

namespace meritopt {
namespace {

// Assumed where the system is not asked, or does not say.
constexpr double kUsualMemory = 8e9;
// Every solve holds more vectors than this over the variables and over the rows: limits, scales,
// values and multipliers at the iterate and at a trial point, and the result.
constexpr double kLeastVectors = 8;
// Any process has this many bytes to spare.
constexpr double kAlwaysAvailable = 32e6;

/// The least limit of a group and of those above it. A container may see only the top one.
double least_limit(const std::string& mount, std::string group, const char* file) {
  double least = std::numeric_limits<double>::infinity();
  for (;;) {
    double limit = 0;
    if (std::ifstream(mount + group + file) >> limit && limit > 0) least = std::min(least, limit);
    const std::size_t slash = group.rfind('/');
    if (slash == std::string::npos) return least;
    group.erase(slash);
  }
}

/// The least of the machine's memory and the process's limits; infinite if none is known.
double usable_memory() {
  double bytes = std::numeric_limits<double>::infinity();
#ifdef _WIN32
  MEMORYSTATUSEX status{};
  status.dwLength = sizeof(status);
  if (GlobalMemoryStatusEx(&status) != 0) {
    bytes = static_cast<double>(std::min(status.ullTotalPhys, status.ullTotalVirtual));
  }
  JOBOBJECT_EXTENDED_LIMIT_INFORMATION job{};
  if (QueryInformationJobObject(nullptr, JobObjectExtendedLimitInformation, &job, sizeof(job),
                                nullptr) != 0) {
    const DWORD limits = job.BasicLimitInformation.LimitFlags;
    if ((limits & JOB_OBJECT_LIMIT_PROCESS_MEMORY) != 0) {
      bytes = std::min(bytes, static_cast<double>(job.ProcessMemoryLimit));
    }
    if ((limits & JOB_OBJECT_LIMIT_JOB_MEMORY) != 0) {
      bytes = std::min(bytes, static_cast<double>(job.JobMemoryLimit));
    }
  }
#elif defined(MERITOPT_POSIX)
  const long pages = sysconf(_SC_PHYS_PAGES);
  if (pages > 0) bytes = static_cast<double>(pages) * static_cast<double>(sysconf(_SC_PAGESIZE));
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
      bytes = std::min(bytes, static_cast<double>(limit.rlim_cur));
    }
  }
  bytes = std::min(bytes, cgroup_memory_limit("/proc/self/cgroup", "/sys/fs/cgroup"));
#endif
  return bytes;
}

}  // namespace

// Each line is "number:controllers:path". Version 2 names no controllers.
double cgroup_memory_limit(const std::string& membership, const std::string& mount) {
  std::string unified;
  std::string legacy;
  std::ifstream lines(membership);
  for (std::string number, controllers, path; std::getline(lines, number, ':') &&
                                              std::getline(lines, controllers, ':') &&
                                              std::getline(lines, path);) {
    if (controllers.empty()) unified = path;
    if (("," + controllers + ",").find(",memory,") != std::string::npos) legacy = path;
  }
  return std::min(least_limit(mount, unified, "/memory.max"),
                  least_limit(mount + "/memory", legacy, "/memory.limit_in_bytes"));
}

double default_memory_limit(bool thorough) {
  const double bytes = thorough ? usable_memory() : kUsualMemory;
  return (std::isinf(bytes) ? kUsualMemory : bytes) / 2;
}

void require_memory(Index size) {
  const double needed = kLeastVectors * sizeof(double) * static_cast<double>(size);
  if (needed <= kAlwaysAvailable) return;
  const double usable = usable_memory();
  if (needed <= usable) return;
  std::array<char, 256> text{};
  std::snprintf(
      text.data(), text.size(),
      "there is not enough memory: %.0f variables and constraint entries need more than "
      "%.3g GB, and this process may use %.3g GB (a PSD block of order k has k^2 entries)",
      static_cast<double>(size), needed / 1e9, usable / 1e9);
  throw TooLarge(text.data());
}

}  // namespace meritopt
