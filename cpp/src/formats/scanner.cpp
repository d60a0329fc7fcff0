#include "formats/scanner.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <stdexcept>

namespace meritopt::formats {
namespace {

constexpr std::size_t kLongestQuote = 40;
/// Whole numbers of up to this many digits are exact in a double.
constexpr std::size_t kExactDigits = 15;

bool is_digit(char c) { return c >= '0' && c <= '9'; }

/// Removes a leading sign, and tells whether it was a minus.
bool take_sign(std::string_view& text) {
  const bool minus = !text.empty() && text[0] == '-';
  if (minus || (!text.empty() && text[0] == '+')) text.remove_prefix(1);
  return minus;
}

std::string_view take_digits(std::string_view& text) {
  std::size_t count = 0;
  while (count < text.size() && is_digit(text[count])) ++count;
  const std::string_view digits = text.substr(0, count);
  text.remove_prefix(count);
  return digits;
}

bool spells(std::string_view text, std::string_view lower_case) {
  return std::equal(text.begin(), text.end(), lower_case.begin(), lower_case.end(),
                    [](char c, char letter) { return c == letter || c == letter - 'a' + 'A'; });
}

/// The number is written again without its point, which strtod reads alike in every locale. Beyond
/// the range of a double, that gives zero or infinity.
std::optional<double> parse_unsigned(std::string_view text) {
  if (spells(text, "inf") || spells(text, "infinity")) return HUGE_VAL;
  if (spells(text, "nan")) return std::nan("");
  std::string digits(take_digits(text));
  long long exponent = 0;
  if (!text.empty() && text[0] == '.') {
    text.remove_prefix(1);
    const std::string_view fraction = take_digits(text);
    digits += fraction;
    exponent -= static_cast<long long>(fraction.size());
  }
  if (digits.empty()) return std::nullopt;
  if (!text.empty()) {
    if (std::string_view("eEdD").find(text[0]) == std::string_view::npos) return std::nullopt;
    text.remove_prefix(1);
    const bool minus = take_sign(text);
    const std::string_view written = take_digits(text);
    if (written.empty() || !text.empty()) return std::nullopt;
    // Any exponent this far from the number of digits is out of range.
    const long long far_out = static_cast<long long>(digits.size()) + 1000;
    long long size = 0;
    for (const char c : written) size = std::min(10 * size + (c - '0'), far_out);
    exponent += minus ? -size : size;
  }
  return std::strtod((digits + 'e' + std::to_string(exponent)).c_str(), nullptr);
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
  const bool minus = take_sign(field);
  if (field.empty() || field[0] == '-') return std::nullopt;
  if (field.size() <= kExactDigits && std::all_of(field.begin(), field.end(), is_digit)) {
    long long whole = 0;
    for (const char c : field) whole = 10 * whole + (c - '0');
    return minus ? -static_cast<double>(whole) : static_cast<double>(whole);
  }
#ifdef __cpp_lib_to_chars
  // Faster, but not in every standard library.
  double usual = 0;
  const char* end = field.data() + field.size();
  const auto [stop, error] = std::from_chars(field.data(), end, usual);
  if (stop == end && error == std::errc() && std::isfinite(usual)) return minus ? -usual : usual;
#endif
  const std::optional<double> value = parse_unsigned(field);
  return value && minus ? -*value : value;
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
