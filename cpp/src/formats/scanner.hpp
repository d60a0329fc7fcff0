// Splits text into lines and fields, and reports faults with their line number.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>

#include "meritopt/span.hpp"

namespace meritopt::formats {

[[noreturn]] void fail_at(Index line, const std::string& cause);

/// A field as it is shown in a message: quoted, printable and short.
std::string in_quotes(std::string_view field);

/// A number in C or Fortran notation, whatever the locale. It may be infinite or NaN.
std::optional<double> to_number(std::string_view field);

class Scanner {
 public:
  /// White space and `{}(),;` separate fields, as do `separators`. A character of `comments` at
  /// the start of a field ends the line.
  Scanner(std::string_view text, std::string_view separators, std::string_view comments);

  /// Moves to the next line, whatever it holds. False at the end of the text.
  bool next_raw_line();
  /// Moves to the next line that has a field.
  bool next_line();
  /// The same, where the end of the text is a fault.
  void require_line(std::string_view expected);

  Index line() const { return line_; }
  /// What is left of the line, comment included.
  std::string_view rest() const { return rest_; }
  bool has_field();
  /// Empty at the end of the line.
  std::string_view peek();
  std::string_view field();

  /// A finite number.
  double number(std::string_view name);
  /// A whole number from `least` to `most`.
  Index integer(std::string_view name, Index least, Index most);
  /// A size that is only bounded by a limit of the reader's.
  Index size(std::string_view name, Index least, Index limit);

  /// Nothing but a comment may follow `after`.
  void end_line(std::string_view after);
  /// Words may follow, but no further number.
  void end_header(std::string_view after);

  [[noreturn]] void fail(const std::string& cause) const { fail_at(line_, cause); }

 private:
  enum class Role : unsigned char { kField, kSeparator, kComment };
  Role role(char c) const { return roles_[static_cast<unsigned char>(c)]; }
  double whole_number(std::string_view name);

  std::array<Role, 256> roles_{};
  std::string_view unread_;
  std::string_view rest_;
  std::string_view last_field_;
  Index line_ = 0;
};

}  // namespace meritopt::formats
