#include <catch2/catch.hpp>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <random>
#include <string>

#include "driver/memory_limit.hpp"

namespace {

/// A folder that stands in for the system's control groups.
struct Groups {
  std::filesystem::path root = std::filesystem::temp_directory_path() /
                               ("meritopt-groups-" + std::to_string(std::random_device()()));

  ~Groups() {
    std::error_code ignored;
    std::filesystem::remove_all(root, ignored);
  }
  void write(const std::string& name, const std::string& text) const {
    std::filesystem::create_directories((root / name).parent_path());
    std::ofstream(root / name) << text << '\n';
  }
  double limit(const std::string& membership) const {
    write("membership", membership);
    return meritopt::cgroup_memory_limit((root / "membership").string(), root.string());
  }
};

}  // namespace

TEST_CASE("The memory limit is the least of the process's own group and those above it") {
  const Groups groups;
  CHECK(std::isinf(groups.limit("0::/")));
  groups.write("jobs/memory.max", "9000");
  groups.write("jobs/mine/memory.max", "5000");
  groups.write("jobs/mine/step/memory.max", "max");
  groups.write("jobs/other/memory.max", "1000");
  CHECK(groups.limit("0::/jobs/mine/step") == 5000);
  CHECK(groups.limit("0::/jobs") == 9000);

  groups.write("memory/batch/7/memory.limit_in_bytes", "3000");
  CHECK(groups.limit("5:cpu:/jobs/other\n4:blkio,memory:/batch/7\n0::/") == 3000);

  // A container sees its own group as the top one, under a path that is not there.
  groups.write("memory.max", "2000");
  CHECK(groups.limit("0::/docker/1f2e") == 2000);
  CHECK(groups.limit("") == 2000);
}

TEST_CASE("The system is asked for its memory, on every platform") {
  CHECK_NOTHROW(meritopt::require_memory(1'000'000));
  // 64 petabytes.
  CHECK_THROWS_WITH(meritopt::require_memory(1'000'000'000'000'000),
                    Catch::Contains("not enough memory"));
}
