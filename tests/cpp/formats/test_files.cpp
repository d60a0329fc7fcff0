#include <cmath>
#include <filesystem>
#include <fstream>
#include <limits>
#include <random>

#include "formats/scanner.hpp"
#include "reading.hpp"

using namespace meritopt;
using namespace reading;
using Catch::Contains;

namespace {

const std::string kText = "1\n1\n1\n2.5\n1 1 1 1 3\n";

class ScratchFile {
 public:
  explicit ScratchFile(const std::string& bytes, const std::string& name = "meritopt-")
      : path_(std::filesystem::temp_directory_path() /
              std::filesystem::u8path(name + std::to_string(std::random_device{}()))) {
    std::ofstream(path_, std::ios::binary) << bytes;
  }
  ~ScratchFile() { std::filesystem::remove(path_); }
  std::string path() const { return path_.u8string(); }

 private:
  std::filesystem::path path_;
};

/// A gzip member of one stored block, after RFC 1951 and RFC 1952.
std::string gzipped(const std::string& text) {
  unsigned crc = ~0U;
  for (const unsigned char c : text) {
    crc ^= c;
    for (int bit = 0; bit < 8; ++bit) crc = crc >> 1 ^ ((crc & 1) != 0 ? 0xEDB88320 : 0);
  }
  const auto little_endian = [](std::size_t value, int length) {
    std::string bytes;
    for (int k = 0; k < length; ++k) bytes += static_cast<char>(value >> 8 * k & 0xFF);
    return bytes;
  };
  return "\x1f\x8b\x08" + std::string(7, '\0') + "\x01" + little_endian(text.size(), 2) +
         little_endian(~text.size(), 2) + text + little_endian(~crc, 4) +
         little_endian(text.size(), 4);
}

Problem read_bytes(const std::string& bytes, const ReadOptions& options = {}) {
  return read_problem(ScratchFile(bytes).path(), options);
}

}  // namespace

TEST_CASE("a file's faults name the file") {
  CHECK(read_bytes(kText).quadratic->linear == Values{2.5});
  const ScratchFile cut(kText.substr(0, 6));
  CHECK_THROWS_WITH(read_problem(cut.path()), Contains(cut.path() + ": line 3"));
  CHECK_THROWS_WITH(read_problem(cut.path() + "-absent"), Contains("-absent: cannot be read"));
  CHECK_THROWS_WITH(read_problem(std::filesystem::temp_directory_path().string()),
                    Contains("cannot be read"));
}

TEST_CASE("a file's name may have any letters") {
  const ScratchFile file(kText, "meritopt-\xce\xbb\xe6\x9c\x80-");  // Greek and Chinese, in UTF-8.
  CHECK(read_problem(file.path()).quadratic->linear == Values{2.5});
}

TEST_CASE("numbers are rounded correctly, also at the ends of the range") {
  using formats::to_number;
  constexpr double kInfinite = std::numeric_limits<double>::infinity();
  const std::string zeros(400, '0');
  // With D for e, a number takes the path that all take where there is no std::from_chars.
  for (const std::string e : {"e", "D"}) {
    CAPTURE(e);
    CHECK(to_number("-1.25" + e + "+2") == -125.0);
    CHECK(to_number("+.1" + e + "0") == 0.1);
    CHECK(to_number("5." + e + "-1") == 0.5);
    CHECK(to_number("9007199254740993.0000000001" + e + "0") == 0x1p53 + 2);
    CHECK(to_number("4.9406564584124654" + e + "-324") == 0x1p-1074);
    CHECK(to_number("1.7976931348623157" + e + "308") == std::numeric_limits<double>::max());
    CHECK(to_number("1" + e + "-400") == 0.0);
    CHECK(to_number("1" + e + "-99999999999999999999") == 0.0);
    CHECK(to_number("-1" + e + "400") == -kInfinite);
    CHECK(to_number("0." + zeros + "1" + e + "401") == 1.0);
    CHECK(to_number("0." + zeros + "1" + e + "1") == 0.0);
    CHECK(to_number("1" + zeros + e + "-1") == kInfinite);
    for (const std::string& faulty :
         {"1" + e, "1" + e + "+", e + "1", "." + e + "1", "1" + e + "1.5"})
      CHECK_FALSE(to_number(faulty));
  }
  CHECK(to_number("-Infinity") == -kInfinite);
  CHECK(std::isnan(to_number("NaN").value_or(0)));
  for (const char* faulty : {"", "-", "+-1", "--1", "-+1", "0x10", "1.2.3", "1f", "info"})
    CHECK_FALSE(to_number(faulty));
}

TEST_CASE("other kinds of file are told apart from faulty ones") {
  CHECK_THAT(refusal(""), Contains("empty"));
  CHECK_THAT(refusal("NAME afiro\nROWS\n"), Contains("line 1: expected VER") && Contains("'NAME'"));
  CHECK_THAT(refusal("PK\x03\x04..."), Contains("zip"));
  CHECK_THAT(refusal("BZh91AY"), Contains("bzip2"));
}

TEST_CASE("the readers' limits are options") {
  ReadOptions options;
  options.max_bytes = kText.size();
  CHECK_NOTHROW(read_bytes(kText, options));
  CHECK_THROWS_WITH(read_bytes(kText + "\n", options), Contains("longer than the limit"));
  CHECK_THAT(refusal(kText + "\n", options), Contains("longer than the limit"));
  options.max_rows = 0;
  CHECK_THAT(refusal(kText, options), Contains("max_rows"));
}

#ifdef MERITOPT_HAVE_ZLIB
TEST_CASE("gzipped files are read, and damaged ones refused") {
  const std::string packed = gzipped(kText);
  CHECK(read_bytes(packed).quadratic->linear == Values{2.5});
  const std::string members = gzipped(kText.substr(0, 8)) + gzipped(kText.substr(8));
  CHECK(read_bytes(members + std::string(9, '\0')).quadratic->linear == Values{2.5});
  CHECK_THROWS_WITH(read_bytes(packed.substr(0, packed.size() - 1)), Contains("truncated"));
  CHECK_THROWS_WITH(read_bytes(replaced(packed, "2.5", "3.5")), Contains("damaged"));
  CHECK_THROWS_WITH(read_bytes(packed + "more text"), Contains("damaged"));
}

TEST_CASE("a gzipped file that expands past the limit is refused") {
  // One block in the fixed code of RFC 1951: a space, then 16 copies of 258 bytes from 1 back.
  std::string bits = "110" + std::string("01010000");
  for (int k = 0; k < 16; ++k) bits += "1100010100000";
  bits.resize(bits.size() + 7 + 7, '0');
  std::string packed = gzipped("").substr(0, 10);
  for (std::size_t at = 0; at + 8 <= bits.size(); at += 8) {
    packed += '\0';
    for (int k = 0; k < 8; ++k) packed.back() |= static_cast<char>((bits[at + k] - '0') << k);
  }
  ReadOptions options;
  options.max_bytes = 1000;
  REQUIRE(packed.size() < options.max_bytes);
  CHECK_THROWS_WITH(read_bytes(packed, options), Contains("longer than the limit of 1000"));
}
#else
TEST_CASE("without zlib, a gzipped file is refused by name") {
  CHECK_THROWS_WITH(read_bytes(gzipped(kText)), Contains("without zlib"));
}
#endif
