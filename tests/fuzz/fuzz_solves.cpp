// The libFuzzer harness of the solver: see tests/fuzz/run. Any bytes make a small problem with a
// known solution, about which no claim may be false.
#include <cstdio>
#include <cstdlib>

#include "../cpp/planted_problems.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace planted;
  const Planted planted(Bytes(data, data + size));
  Options options = planted.options();
  options.time_limit = 1;
  const Result result = solve(planted.problem(), options);
  if (const std::string falsehood = planted.falsehood(result); !falsehood.empty()) {
    std::fprintf(stderr, "%s (%s)\n", falsehood.c_str(), result.message.c_str());
    std::abort();
  }
  if (result.success() && planted.form() != Form::kGlobal) Sensitivity(planted.problem(), result);
  return 0;
}
