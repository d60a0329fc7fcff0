#include "formats/scanner.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <stdexcept>

#ifndef __cpp_lib_to_chars
#include <locale>
#include <sstream>
#endif

namespace meritopt::formats {
namespace {

constexpr std::size_t kLongestQuote = 40;
/// Whole numbers of up to this many digits are exact in a double.
constexpr std::size_t kExactDigits = 15;

bool is_digit(char c) { return c >= '0' && c <= '9'; }

std::optional<double> parse_decimal(std::string_view field) {
  double value = 0;
#ifdef __cpp_lib_to_chars
  const char* end = field.data() + field.size();
  const auto [stop, error] = std::from_chars(field.data(), end, value);
  if (stop != end || error == std::errc::invalid_argument) return std::nullopt;
  if (error == std::errc::result_out_of_range) {
    const bool underflow = field.find('-', 1) != std::string_view::npos;
    return underflow ? 0.0 : HUGE_VAL;
  }
#else
  std::istringstream stream{std::string(field)};
  stream.imbue(std::locale::classic());
  if (!(stream >> value) || !stream.eof()) return std::nullopt;
#endif
  return value;
}

}  // namespace

void fail_at(Index line, const std::string& cause) {
  throw std::invalid_argument("line " + std::to_string(std::max<Index>(line, 1)) + ": " + cause);
}

std::string in_quotes(std::string_view field) {
  std::string text = "'";
  for (const char c : field.substr(0, kLongestQuote)) text += c >= ' ' && c <= '~' ? c : '?';
  return text + (field.size() > kLongestQuote ? "...'" : "'");
}

std::optional<double> to_number(std::string_view field) {
  if (field.size() > 1 && field[0] == '+' && field[1] != '-') field.remove_prefix(1);
  if (field.empty()) return std::nullopt;
  if (field.size() <= kExactDigits && std::all_of(field.begin(), field.end(), is_digit)) {
    long long whole = 0;
    for (const char c : field) whole = 10 * whole + (c - '0');
    return static_cast<double>(whole);
  }
  if (const auto value = parse_decimal(field)) return value;
  const std::size_t exponent = field.find_first_of("Dd");
  if (exponent == std::string_view::npos) return std::nullopt;
  std::string respelled(field);
  respelled[exponent] = 'e';
  return parse_decimal(respelled);
}

Scanner::Scanner(std::string_view text, std::string_view separators, std::string_view comments)
    : unread_(text) {
  // 0x1a is the end-of-file mark of DOS.
  for (const std::string_view set : {std::string_view(" \t\v\f\x1a{}(),;"), separators}) {
    for (const char c : set) roles_[static_cast<unsigned char>(c)] = Role::kSeparator;
  }
  for (const char c : comments) roles_[static_cast<unsigned char>(c)] = Role::kComment;
}

bool Scanner::next_raw_line() {
  rest_ = {};
  if (unread_.empty()) return false;
  std::size_t end = 0;
  while (end < unread_.size() && unread_[end] != '\n' && unread_[end] != '\r') ++end;
  rest_ = unread_.substr(0, end);
  unread_.remove_prefix(std::min(unread_.size(), end + (unread_.substr(end, 2) == "\r\n" ? 2 : 1)));
  ++line_;
  return true;
}

bool Scanner::next_line() {
  while (next_raw_line()) {
    if (has_field()) return true;
  }
  return false;
}

void Scanner::require_line(std::string_view expected) {
  if (!next_line()) fail("the file ends before " + std::string(expected) + "; is it truncated?");
}

bool Scanner::has_field() {
  while (!rest_.empty() && role(rest_[0]) == Role::kSeparator) rest_.remove_prefix(1);
  return !rest_.empty() && role(rest_[0]) == Role::kField;
}

std::string_view Scanner::peek() {
  if (!has_field()) return {};
  std::size_t end = 1;
  while (end < rest_.size() && role(rest_[end]) != Role::kSeparator && rest_[end] != '#') ++end;
  return rest_.substr(0, end);
}

std::string_view Scanner::field() {
  last_field_ = peek();
  rest_.remove_prefix(last_field_.size());
  return last_field_;
}

double Scanner::number(std::string_view name) {
  if (field().empty()) {
    fail("the line ends before " + std::string(name) +
         (unread_.empty() ? "; is the file truncated?" : ""));
  }
  const std::optional<double> value = to_number(last_field_);
  if (!value) fail("expected " + std::string(name) + ", found " + in_quotes(last_field_));
  if (!std::isfinite(*value)) fail(std::string(name) + " is not finite: " + in_quotes(last_field_));
  return *value;
}

double Scanner::whole_number(std::string_view name) {
  const double value = number(name);
  if (value != std::floor(value)) {
    fail(std::string(name) + " must be a whole number, not " + in_quotes(last_field_));
  }
  return value;
}

Index Scanner::integer(std::string_view name, Index least, Index most) {
  const double value = whole_number(name);
  if (value < static_cast<double>(least) || value > static_cast<double>(most)) {
    fail(std::string(name) + " is " + in_quotes(last_field_) +
         (most < least ? ", but the file declares none"
                       : ", outside " + std::to_string(least) + " to " + std::to_string(most)));
  }
  return static_cast<Index>(value);
}

Index Scanner::size(std::string_view name, Index least, Index limit) {
  const double value = whole_number(name);
  if (std::abs(value) > static_cast<double>(limit)) {
    fail(std::string(name) + " is " + in_quotes(last_field_) + ", beyond the limit of " +
         std::to_string(limit));
  }
  if (value < static_cast<double>(least)) {
    fail(std::string(name) + " must be at least " + std::to_string(least) + ", not " +
         in_quotes(last_field_));
  }
  return static_cast<Index>(value);
}

void Scanner::end_line(std::string_view after) {
  if (!has_field()) return;
  const bool after_comma = rest_.data()[-1] == ',' && is_digit(rest_[0]);
  fail("unexpected " + in_quotes(peek()) + " after " + std::string(after) +
       (after_comma ? " (decimals are written with a point, not a comma)" : ""));
}

void Scanner::end_header(std::string_view after) {
  if (to_number(peek())) end_line(after);
}

}  // namespace meritopt::formats
