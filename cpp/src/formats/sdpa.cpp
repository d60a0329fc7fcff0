// The SDPA formats, sparse and dense: min c'x subject to sum_i x_i F_i - F_0 positive semidefinite.
#include <cmath>
#include <cstdlib>
#include <stdexcept>
#include <utility>
#include <vector>

#include "formats/affine_model.hpp"
#include "formats/readers.hpp"
#include "formats/scanner.hpp"

namespace meritopt::formats {
namespace {

constexpr int kFieldsOfEntry = 5;

class SdpaReader {
 public:
  SdpaReader(std::string_view text, const ReadOptions& options)
      : scanner_(text, "=[]", kSdpaComments), options_(options) {}

  Problem read() {
    scanner_.require_line("the number of variables");
    variables_ = scanner_.size("the number of variables", 1, options_.max_variables);
    scanner_.require_line("the number of blocks");
    read_blocks(scanner_.size("the number of blocks", 1, options_.max_rows));
    read_objective();
    const Scanner matrices = scanner_;
    const AffineModel objective = model_;
    // Whatever is a valid sparse file is read as one.
    try {
      return read_sparse();
    } catch (const std::invalid_argument&) {
      if (!looks_dense(matrices)) throw;
    }
    scanner_ = matrices;
    model_ = objective;
    return read_dense();
  }

 private:
  /// Moves to the next line that has a field.
  bool next_data_line() {
    while (scanner_.next_raw_line()) {
      if (scanner_.has_field()) return true;
      refuse_extensions();
    }
    return false;
  }

  Problem read_sparse() {
    while (next_data_line()) read_entry();
    // The format has no end mark, so this is the only sign of a cut between two lines.
    if (!saw_last_matrix_) {
      scanner_.fail("the file ends with no entry of the last matrix, " +
                    std::to_string(variables_) +
                    "; is it truncated? (If that matrix is zero, give it one entry of 0.)");
    }
    return model_.build(variables_, blocks_, false);
  }

  /// The numbers of a dense file's matrices.
  double dense_size() const {
    return static_cast<double>(variables_ + 1) *
           static_cast<double>(first_rows_.back() + blocks_.back().size());
  }

  // Most lines must not begin like a sparse entry, so that a faulty sparse file is never taken for
  // a dense one. Braces or the count must speak for it besides.
  bool looks_dense(Scanner text) const {
    Index lines = 0;
    Index entries = 0;
    double numbers = 0;
    bool braces = false;
    while (text.next_raw_line()) {
      const bool opens = text.rest().find('{') < text.rest().find_first_of(kSdpaComments);
      braces = braces || opens;
      if (!text.has_field()) continue;
      ++lines;
      Scanner line = text;
      if (!opens && skip_indices(line, variables_)) ++entries;
      for (; text.has_field(); text.field()) ++numbers;
    }
    return 2 * entries < lines && (braces || numbers == dense_size());
  }

  // Every matrix is written whole, block by block and row by row. A diagonal block is a vector.
  Problem read_dense() {
    for (Index matrix = 0; matrix <= variables_; ++matrix) {
      for (std::size_t k = 0; k < blocks_.size(); ++k) read_dense_block(matrix, k);
    }
    if (scanner_.has_field() || next_data_line()) {
      scanner_.fail("unexpected " + in_quotes(scanner_.peek()) + " after the " +
                    std::to_string(variables_ + 1) + " matrices of a dense SDPA file");
    }
    return model_.build(variables_, blocks_, false);
  }

  void read_dense_block(Index matrix, std::size_t k) {
    const Index order = blocks_[k].dimension;
    const Index column = matrix == 0 ? AffineModel::kConstant : matrix - 1;
    dense_block_.clear();
    for (Index at = 0; at < blocks_[k].size(); ++at) {
      if (!scanner_.has_field() && !next_data_line()) {
        scanner_.fail("the file ends inside matrix " + std::to_string(matrix) +
                      " of a dense SDPA file; is it truncated?");
      }
      const double value = scanner_.number("an entry of a dense matrix") * (matrix == 0 ? -1 : 1);
      dense_block_.push_back(value);
      const Index i = at / order;
      const Index j = at % order;
      if (blocks_[k].domain != Domain::kPsd) {
        if (value != 0) model_.add(first_rows_[k] + at, column, value, scanner_.line());
      } else if (j < i && value != dense_block_[j * order + i]) {
        scanner_.fail("block " + std::to_string(k + 1) + " of dense matrix " +
                      std::to_string(matrix) + " is not symmetric in row " + std::to_string(i + 1) +
                      ", column " + std::to_string(j + 1));
      } else if (j <= i && value != 0) {
        model_.add_symmetric(first_rows_[k], order, i, j, column, value, scanner_.line());
      }
    }
  }

  void read_blocks(Index count) {
    Index rows = 0;
    for (Index k = 0; k < count; ++k) {
      if (k == 0 || !scanner_.has_field()) scanner_.require_line("the end of the block sizes");
      const Index size = scanner_.size("a block size", -options_.max_rows, options_.max_rows);
      if (size == 0) scanner_.fail("a block size is 0");
      blocks_.push_back({size < 0 ? Domain::kNonnegative : Domain::kPsd, std::abs(size)});
      first_rows_.push_back(rows);
      rows += blocks_.back().size();
      if (rows > options_.max_rows) scanner_.fail(too_many_rows(options_));
    }
    scanner_.end_header("the " + std::to_string(count) + " block sizes");
  }

  void read_objective() {
    Index on_line = 0;
    for (Index k = 0; k < variables_; ++k, ++on_line) {
      if (k == 0 || !scanner_.has_field()) {
        scanner_.require_line("the end of the objective");
        // A short vector must not swallow an entry. Fives that follow fives are a wrapped vector.
        if (k > 0 && on_line != kFieldsOfEntry && looks_like_first_entry(scanner_)) {
          scanner_.fail("the objective has " + std::to_string(k) + " coefficients, not " +
                        std::to_string(variables_));
        }
        on_line = 0;
      }
      const double value = scanner_.number("a coefficient of the objective");
      model_.add(AffineModel::kObjective, k, value, scanner_.line());
    }
    scanner_.end_header("the " + std::to_string(variables_) + " coefficients of the objective");
  }

  bool looks_like_first_entry(Scanner line) const {
    return skip_indices(line, 1) && !line.field().empty() && !line.has_field();
  }

  /// False unless the line begins with the four indices of a sparse entry.
  bool skip_indices(Scanner& line, Index last_matrix) const {
    const auto next_is_within = [&line](Index least, Index most) {
      const std::string_view field = line.field();
      const std::optional<double> value = to_number(field);
      return value && field.find_first_not_of("0123456789") == std::string_view::npos &&
             *value >= static_cast<double>(least) && *value <= static_cast<double>(most);
    };
    return next_is_within(0, last_matrix) &&
           next_is_within(1, static_cast<Index>(blocks_.size())) &&
           next_is_within(1, options_.max_rows) && next_is_within(1, options_.max_rows);
  }

  void read_entry() {
    const Index matrix = scanner_.integer("the matrix number", 0, variables_);
    const Index k = scanner_.integer("the block number", 1, static_cast<Index>(blocks_.size())) - 1;
    const Index order = blocks_[k].dimension;
    const Index i = scanner_.integer("the row", 1, order) - 1;
    const Index j = scanner_.integer("the column", 1, order) - 1;
    const double value = scanner_.number("the entry's value") * (matrix == 0 ? -1 : 1);
    scanner_.end_line("the entry's value");

    saw_last_matrix_ |= matrix == variables_;
    const Index column = matrix == 0 ? AffineModel::kConstant : matrix - 1;
    if (blocks_[k].domain == Domain::kPsd) {
      model_.add_symmetric(first_rows_[k], order, i, j, column, value, scanner_.line());
    } else if (i == j) {
      model_.add(first_rows_[k] + i, column, value, scanner_.line());
    } else if (value != 0) {
      scanner_.fail("this entry is off the diagonal, but block " + std::to_string(k + 1) +
                    " is diagonal");
    }
  }

  /// Mixed-integer solvers add sections that look like comments to other readers.
  void refuse_extensions() {
    const std::string_view line = scanner_.rest();
    const std::string_view mark = line.substr(0, line.find_last_not_of(" \t*") + 1);
    if (mark == "*INTEGER" && !options_.relax_integers) scanner_.fail(kIntegerRefusal);
    if (mark == "*RANK1") scanner_.fail("rank constraints (*RANK1) are not supported");
  }

  Scanner scanner_;
  const ReadOptions& options_;
  AffineModel model_;
  Index variables_ = 0;
  std::vector<Segment> blocks_;
  std::vector<Index> first_rows_;
  std::vector<double> dense_block_;
  bool saw_last_matrix_ = false;
};

}  // namespace

Problem read_sdpa(std::string_view text, const ReadOptions& options) {
  return SdpaReader(text, options).read();
}

}  // namespace meritopt::formats
