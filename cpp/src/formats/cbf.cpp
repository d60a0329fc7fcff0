// The Conic Benchmark Format, versions 1 to 4.
// x is the scalar variables, then the lower triangle of each matrix variable, row by row.
// The rows are those of CON, of PSDCON, of the variables' own cones, and of the matrix variables.
#include <algorithm>
#include <cmath>
#include <limits>
#include <set>
#include <utility>
#include <vector>

#include "driver/memory_limit.hpp"
#include "formats/affine_model.hpp"
#include "formats/readers.hpp"
#include "formats/scanner.hpp"

namespace meritopt::formats {
namespace {

constexpr Index kNewestVersion = 4;
constexpr Index kMostEntries = std::numeric_limits<int>::max();
constexpr std::string_view kStructure[] = {"PSDVAR", "VAR", "PSDCON", "CON"};
constexpr std::string_view kObjectiveData[] = {"OBJFCOORD", "OBJACOORD", "OBJBCOORD"};
constexpr std::string_view kConstraintData[] = {"FCOORD", "ACOORD", "BCOORD", "HCOORD", "DCOORD"};
constexpr std::string_view kOtherKeywords[] = {"VER",      "OBJSENSE",  "INT",
                                               "POWCONES", "POW*CONES", "CHANGE"};
// SCIP-SDP adds these.
constexpr std::string_view kRankOne[] = {"PSDVARRANK1", "PSDCONRANK1"};

template <class List>
bool is_in(const List& list, std::string_view keyword) {
  return std::find(std::begin(list), std::end(list), keyword) != std::end(list);
}

std::string upper_case(std::string_view field) {
  std::string text(field);
  for (char& c : text) c = c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;
  return text;
}

Index triangle(Index order) { return order * (order + 1) / 2; }

/// A list of symmetric matrices, and where each starts among their variables or rows.
struct Matrices {
  std::vector<Index> orders;
  std::vector<Index> starts;
  Index total = 0;

  Index last() const { return static_cast<Index>(orders.size()) - 1; }
};

class CbfReader {
 public:
  CbfReader(std::string_view text, const ReadOptions& options)
      : scanner_(text, "", "#"), options_(options) {}

  Problem read() {
    std::string previous;
    while (scanner_.next_line()) {
      const std::string_view field = scanner_.field();
      std::string keyword = upper_case(field);
      if (!is_cbf_keyword(keyword)) {
        const bool surplus = !previous.empty() && (to_number(field) || is_in(kStructure, previous));
        scanner_.fail("expected a keyword, found " + in_quotes(field) +
                      (surplus ? "; has " + previous + " more lines than it declares?" : ""));
      }
      scanner_.end_line(keyword);
      check_order(keyword);
      read_section(keyword);
      previous = std::move(keyword);
    }
    if (seen_.count("OBJSENSE") == 0) scanner_.fail("the file ends with no OBJSENSE");
    if (variables() == 0) scanner_.fail("the file ends with no variables (VAR or PSDVAR)");
    if (scalar_rows_ + matrix_rows_.total > 0 && !has_constraint_data_) {
      scanner_.fail("the file ends with no coefficients for its constraints; is it truncated?");
    }
    return build();
  }

 private:
  Index variables() const { return scalar_variables_ + matrix_variables_.total; }

  void check_order(const std::string& keyword) {
    if (seen_.empty() && keyword != "VER") scanner_.fail("a CBF file must begin with VER");
    if (!seen_.insert(keyword).second) scanner_.fail(keyword + " appears twice");
    // Older versions of JuMP put the objective's coefficients before the constraints' sizes.
    const bool of_rows = keyword == "CON" || keyword == "PSDCON";
    if (is_in(kStructure, keyword) && (of_rows ? has_constraint_data_ : has_data_)) {
      scanner_.fail(keyword + " must come before all coefficients");
    }
    has_constraint_data_ |= is_in(kConstraintData, keyword);
    has_data_ |= has_constraint_data_ || is_in(kObjectiveData, keyword);
  }

  void read_section(const std::string& keyword) {
    if (keyword == "CHANGE") scanner_.fail("sequences of problems (CHANGE) are not supported");
    scanner_.require_line("the content of " + keyword);
    if (keyword == "VER") {
      scanner_.integer("the version", 1, kNewestVersion);
      scanner_.end_header("the version");
    } else if (keyword == "OBJSENSE") {
      const std::string sense = upper_case(scanner_.field());
      if (sense != "MIN" && sense != "MAX") {
        scanner_.fail("expected MIN or MAX, found " + in_quotes(sense));
      }
      maximize_ = sense == "MAX";
    } else if (keyword == "POWCONES" || keyword == "POW*CONES") {
      read_exponents(keyword, keyword == "POWCONES" ? exponents_ : dual_exponents_);
    } else if (is_in(kRankOne, keyword)) {
      read_list(keyword, [&] {
        scanner_.fail("rank-one constraints (" + keyword + ") are not convex, and not supported");
      });
    } else if (keyword == "VAR") {
      scalar_variables_ = scanner_.size("the number of variables", 0, options_.max_variables);
      variable_cones_ = read_cones(keyword, scalar_variables_);
      for (const Segment& cone : variable_cones_) count_rows(cone.is_linear() ? 0 : cone.size());
    } else if (keyword == "CON") {
      scalar_rows_ = scanner_.size("the number of rows", 0, options_.max_rows);
      count_rows(scalar_rows_);
      row_cones_ = read_cones(keyword, scalar_rows_);
    } else if (keyword == "PSDVAR") {
      read_orders(keyword, matrix_variables_, triangle);
    } else if (keyword == "PSDCON") {
      read_orders(keyword, matrix_rows_, [](Index order) { return order * order; });
    } else if (keyword == "INT") {
      read_list(keyword, [&] {
        if (!options_.relax_integers) scanner_.fail(std::string("INT: ") + kIntegerRefusal);
        variable();
      });
    } else {
      read_coefficients(keyword);
    }
    if (variables() > options_.max_variables) {
      scanner_.fail("there are more variables than the limit of " +
                    std::to_string(options_.max_variables));
    }
  }

  /// A count, then that many lines.
  template <class ReadLine>
  void read_list(const std::string& keyword, ReadLine read_line) {
    const Index count = scanner_.size("the length of " + keyword, 0, kMostEntries);
    scanner_.end_header("the length of " + keyword);
    const std::string lines = "the " + std::to_string(count) + " lines of " + keyword;
    const std::string end = "the end of " + lines;
    const std::string item = "an entry of " + keyword;
    for (Index k = 0; k < count; ++k) {
      scanner_.require_line(end);
      if (scanner_.rest()[0] > '9' && is_cbf_keyword(scanner_.peek())) {
        scanner_.fail("found " + in_quotes(scanner_.peek()) + " after only " + std::to_string(k) +
                      " of " + lines);
      }
      read_line();
      scanner_.end_line(item);
    }
  }

  std::vector<Segment> read_cones(const std::string& keyword, Index total) {
    std::vector<Segment> cones;
    Index sum = 0;
    read_list(keyword, [&] {
      const Segment cone = read_cone();
      Domain domain = cone.domain;
      const Index least = domain == Domain::kRotated ? 2 : domain == Domain::kSecondOrder ? 1 : 0;
      const Index dimension = scanner_.size("the cone's dimension", least, kMostEntries);
      if (cone.dimension > 0 && dimension != cone.dimension) {
        scanner_.fail("exponential and power cones must have dimension 3, not " +
                      std::to_string(dimension));
      }
      // The smallest cone of either quadratic kind is an orthant.
      if (dimension == least) domain = Domain::kNonnegative;
      if (dimension > 0) cones.push_back({domain, dimension, cone.alpha});
      sum += dimension;
    });
    if (sum != total) {
      scanner_.fail("the cones of " + keyword + " have " + std::to_string(sum) +
                    " entries in all, but it declares " + std::to_string(total));
    }
    return cones;
  }

  /// Its dimension is 0 unless the name fixes it.
  Segment read_cone() {
    const std::string name = upper_case(scanner_.field());
    if (name == "F") return {Domain::kFree, 0};
    if (name == "L+") return {Domain::kNonnegative, 0};
    if (name == "L-") return {Domain::kNonpositive, 0};
    if (name == "L=") return {Domain::kZero, 0};
    if (name == "Q") return {Domain::kSecondOrder, 0};
    if (name == "QR") return {Domain::kRotated, 0};
    if (name == "EXP") return {Domain::kExponential, 3};
    if (name == "EXP*") return {Domain::kDualExponential, 3};
    const std::size_t colon = name.find(':');
    if (name[0] == '@' && colon != std::string::npos) {
      const std::string kind = name.substr(colon + 1);
      const std::optional<double> index = to_number(std::string_view(name).substr(1, colon - 1));
      if (index && kind == "POW") return {Domain::kPower, 3, exponent(name, *index, false)};
      if (index && kind == "POW*") return {Domain::kDualPower, 3, exponent(name, *index, true)};
    }
    scanner_.fail("the cone " + in_quotes(name) +
                  " is not supported; the supported ones are F, L+, L-, L=, Q, QR, EXP, EXP*, "
                  "@k:POW and @k:POW*");
  }

  double exponent(const std::string& name, double index, bool dual) const {
    const std::vector<double>& list = dual ? dual_exponents_ : exponents_;
    if (!(index >= 0 && index < static_cast<double>(list.size())) || index != std::floor(index)) {
      scanner_.fail("the cone " + in_quotes(name) + " has no entry in an earlier " +
                    (dual ? "POW*CONES" : "POWCONES"));
    }
    const double alpha = list[static_cast<std::size_t>(index)];
    if (std::isnan(alpha)) {
      scanner_.fail("the cone " + in_quotes(name) +
                    " is not supported: a power cone must have two parameters");
    }
    return alpha;
  }

  void read_exponents(const std::string& keyword, std::vector<double>& exponents) {
    const Index count = scanner_.size("the number of cones", 0, kMostEntries);
    const Index declared = scanner_.size("the number of parameters", 0, kMostEntries);
    scanner_.end_header("the number of parameters");
    const std::string end = "the end of " + keyword;
    Index total = 0;
    for (Index k = 0; k < count; ++k) {
      scanner_.require_line(end);
      const Index length = scanner_.size("a cone's number of parameters", 1, kMostEntries);
      scanner_.end_line("a cone's number of parameters");
      double first = 0;
      double sum = 0;
      for (Index i = 0; i < length; ++i) {
        scanner_.require_line(end);
        const double parameter = scanner_.number("a parameter of a power cone");
        scanner_.end_line("a parameter of a power cone");
        if (!(parameter > 0)) scanner_.fail("the parameters of a power cone must be positive");
        if (i == 0) first = parameter;
        sum += parameter;
      }
      if (length == 2 && !(first / sum > 0 && first / sum < 1)) {
        scanner_.fail("the two parameters of this power cone are too far apart");
      }
      exponents.push_back(length == 2 ? first / sum : std::numeric_limits<double>::quiet_NaN());
      total += length;
    }
    if (total != declared) {
      scanner_.fail("the cones of " + keyword + " have " + std::to_string(total) +
                    " parameters in all, but it declares " + std::to_string(declared));
    }
  }

  void read_orders(const std::string& keyword, Matrices& matrices, Index (*size_of)(Index)) {
    read_list(keyword, [&] {
      const Index order = scanner_.size("the order of a matrix", 1, options_.max_rows);
      count_rows(order * order);
      matrices.orders.push_back(order);
      matrices.starts.push_back(matrices.total);
      matrices.total += size_of(order);
    });
  }

  void count_rows(Index rows) {
    all_rows_ += rows;
    if (all_rows_ > options_.max_rows) scanner_.fail(too_many_rows(options_));
  }

  void read_coefficients(const std::string& keyword) {
    constexpr Index kObjective = AffineModel::kObjective;
    constexpr Index kConstant = AffineModel::kConstant;
    if (keyword == "OBJBCOORD") {
      scalar_term(kObjective, kConstant);
      scanner_.end_line("the objective's constant");
    } else if (keyword == "OBJACOORD") {
      read_list(keyword, [&] { scalar_term(kObjective, variable()); });
    } else if (keyword == "OBJFCOORD") {
      read_list(keyword, [&] { matrix_variable_term(kObjective); });
    } else if (keyword == "ACOORD") {
      read_list(keyword, [&] {
        const Index i = row();
        scalar_term(i, variable());
      });
    } else if (keyword == "BCOORD") {
      read_list(keyword, [&] { scalar_term(row(), kConstant); });
    } else if (keyword == "FCOORD") {
      read_list(keyword, [&] { matrix_variable_term(row()); });
    } else {
      const bool constant = keyword == "DCOORD";
      read_list(keyword, [&] {
        const Index k = scanner_.integer("the PSD constraint", 0, matrix_rows_.last());
        const Index column = constant ? kConstant : variable();
        const auto [i, j] = position(matrix_rows_.orders[k]);
        model_.add_symmetric(scalar_rows_ + matrix_rows_.starts[k], matrix_rows_.orders[k], i, j,
                             column, scanner_.number("the value"), scanner_.line());
      });
    }
  }

  Index row() { return scanner_.integer("the row", 0, scalar_rows_ - 1); }
  Index variable() { return scanner_.integer("the variable", 0, scalar_variables_ - 1); }
  std::pair<Index, Index> position(Index order) {
    const Index i = scanner_.integer("the matrix row", 0, order - 1);
    return {i, scanner_.integer("the matrix column", 0, order - 1)};
  }
  Index matrix_variable(Index k, Index i, Index j) const {
    return scalar_variables_ + matrix_variables_.starts[k] + triangle(std::max(i, j)) +
           std::min(i, j);
  }

  void scalar_term(Index row, Index column) {
    model_.add(row, column, scanner_.number("the value"), scanner_.line());
  }

  /// A term of <F, X>, in which an entry off the diagonal counts twice.
  void matrix_variable_term(Index row) {
    const Index k = scanner_.integer("the PSD variable", 0, matrix_variables_.last());
    const auto [i, j] = position(matrix_variables_.orders[k]);
    const double value = scanner_.number("the value") * (i == j ? 1 : 2);
    if (!std::isfinite(value)) scanner_.fail("the value is too large");
    model_.add(row, matrix_variable(k, i, j), value, scanner_.line(), i < j);
  }

  Problem build() {
    require_memory(all_rows_ + variables());  // Before the variables' cones become entries.
    std::vector<Segment> segments = std::move(row_cones_);
    for (const Index order : matrix_rows_.orders) segments.push_back({Domain::kPsd, order});
    Index row = scalar_rows_ + matrix_rows_.total;
    Index column = 0;
    for (const Segment& cone : variable_cones_) {
      if (!cone.is_linear()) {
        segments.push_back(cone);
        for (Index i = 0; i < cone.dimension; ++i) model_.add(row++, column + i, 1, 0);
      }
      column += cone.dimension;
    }
    for (const Index order : matrix_variables_.orders) {
      segments.push_back({Domain::kPsd, order});
      for (Index i = 0; i < order; ++i) {
        for (Index j = 0; j <= i; ++j) model_.add_symmetric(row, order, i, j, column++, 1, 0);
      }
      row += order * order;
    }

    Problem problem = model_.build(variables(), segments, true);
    problem.maximize = maximize_;
    variable_cones_.push_back({Domain::kFree, matrix_variables_.total});
    for (const Segment& cone : variable_cones_) cone.append_limits(problem.lower, problem.upper);
    return problem;
  }

  Scanner scanner_;
  const ReadOptions& options_;
  AffineModel model_;
  std::set<std::string> seen_;
  bool has_data_ = false;
  bool has_constraint_data_ = false;
  bool maximize_ = false;
  Index scalar_variables_ = 0;
  Index scalar_rows_ = 0;
  Index all_rows_ = 0;
  std::vector<Segment> variable_cones_;
  std::vector<Segment> row_cones_;
  /// For each entry of POWCONES and POW*CONES. NaN unless it has two parameters.
  std::vector<double> exponents_;
  std::vector<double> dual_exponents_;
  Matrices matrix_variables_;
  Matrices matrix_rows_;
};

}  // namespace

bool is_cbf_keyword(std::string_view field) {
  const std::string word = upper_case(field);
  return is_in(kStructure, word) || is_in(kObjectiveData, word) || is_in(kConstraintData, word) ||
         is_in(kOtherKeywords, word) || is_in(kRankOne, word);
}

Problem read_cbf(std::string_view text, const ReadOptions& options) {
  return CbfReader(text, options).read();
}

}  // namespace meritopt::formats
