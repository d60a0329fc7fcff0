#include "meritopt/formats.hpp"

#include <limits>
#include <new>
#include <stdexcept>

#include "driver/memory_limit.hpp"
#include "formats/encoding.hpp"
#include "formats/file.hpp"
#include "formats/readers.hpp"
#include "formats/scanner.hpp"

namespace meritopt {
namespace {

constexpr const char* kNoMemory = "there is not enough memory to hold this problem";

/// Rows and columns are stored as int, with room for the objective and the constant.
void check_limit(const char* name, Index limit) {
  constexpr Index kLargest = std::numeric_limits<int>::max() - 2;
  if (limit < 1 || limit > kLargest) {
    throw std::invalid_argument(std::string("ReadOptions::") + name + " must be from 1 to " +
                                std::to_string(kLargest));
  }
}

Problem parse_text(std::string_view text, const ReadOptions& options) {
  formats::Scanner start(text, "=[]", formats::kSdpaComments);
  if (!start.next_line()) start.fail("the file is empty, or has only comments");
  if (formats::is_cbf_keyword(start.peek())) return formats::read_cbf(text, options);
  if (formats::to_number(start.peek())) return formats::read_sdpa(text, options);
  start.fail("expected VER (CBF) or the number of variables (SDPA), found " +
             formats::in_quotes(start.peek()));
}

}  // namespace

Problem parse_problem(std::string_view bytes, const ReadOptions& options) {
  check_limit("max_variables", options.max_variables);
  check_limit("max_rows", options.max_rows);
  if (bytes.size() > options.max_bytes) formats::refuse_length(options.max_bytes);
  try {
    std::string storage;
    return parse_text(formats::decode(bytes, storage), options);
  } catch (const TooLarge& error) {
    throw std::invalid_argument(error.what());
  } catch (const std::bad_alloc&) {
    throw std::invalid_argument(kNoMemory);
  }
}

Problem read_problem(const std::string& path, const ReadOptions& options) {
  try {
    return parse_problem(formats::load_file(path, options.max_bytes), options);
  } catch (const std::invalid_argument& error) {
    throw std::invalid_argument(path + ": " + error.what());
  } catch (const std::bad_alloc&) {
    throw std::invalid_argument(path + ": " + kNoMemory);
  }
}

}  // namespace meritopt
