// Readers for SDPA sparse (.dat-s) and Conic Benchmark Format (.cbf) files: see docs/formats.md.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "meritopt/problem.hpp"

namespace meritopt {

struct ReadOptions {
  /// Read integer variables as continuous ones, instead of refusing the file.
  bool relax_integers = false;
  /// The size of the text, after decompression.
  std::size_t max_bytes = std::size_t{1} << 31;
  Index max_variables = 50'000'000;
  /// The entries of all constraints' values together. A PSD block of order k has k^2.
  Index max_rows = 250'000'000;
};

/// Reads a file, plain or gzipped (which needs a library built with zlib). Its content tells the
/// format. Any fault throws std::invalid_argument, naming the file, the line and the cause. So
/// does a problem that cannot be solved in the memory at hand. On Windows, `path` may be UTF-8.
Problem read_problem(const std::string& path, const ReadOptions& options = {});

/// The same, from the bytes of an uncompressed file.
Problem parse_problem(std::string_view bytes, const ReadOptions& options = {});

}  // namespace meritopt
