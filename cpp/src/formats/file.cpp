#include "formats/file.hpp"

#include <cerrno>
#include <cstdint>
#include <cstdio>
#include <memory>
#include <stdexcept>
#include <string_view>
#include <system_error>
#include <vector>

#ifdef MERITOPT_HAVE_ZLIB
#include <zlib.h>
#endif

#ifdef _WIN32
#include <windows.h>
#endif

namespace meritopt::formats {
namespace {

constexpr std::size_t kChunk = std::size_t{1} << 16;

[[noreturn]] void fail_with_errno() {
  throw std::invalid_argument("cannot be read: " + std::generic_category().message(errno));
}

#ifdef _WIN32
/// A name is taken as UTF-8 if it can be, and otherwise in the system's code page.
std::FILE* open_for_reading(const std::string& path) {
  std::wstring wide(path.size() + 1, L'\0');
  const bool unicode = MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, path.c_str(), -1,
                                           wide.data(), static_cast<int>(wide.size())) != 0;
  return unicode ? _wfopen(wide.c_str(), L"rb") : std::fopen(path.c_str(), "rb");
}

// There a long has 32 bits.
std::int64_t seek_end(std::FILE* file) {
  return _fseeki64(file, 0, SEEK_END) == 0 ? _ftelli64(file) : -1;
}
#else
std::FILE* open_for_reading(const std::string& path) { return std::fopen(path.c_str(), "rb"); }

std::int64_t seek_end(std::FILE* file) {
  return std::fseek(file, 0, SEEK_END) == 0 ? std::ftell(file) : -1;
}
#endif

std::string read_bytes(const std::string& path, std::size_t max_bytes) {
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(open_for_reading(path), std::fclose);
  if (!file) fail_with_errno();
  const std::int64_t length = seek_end(file.get());  // Negative for a pipe.
  if (length >= 0) std::rewind(file.get());

  std::string bytes;
  std::vector<char> chunk(kChunk);
  while (const std::size_t count = std::fread(chunk.data(), 1, kChunk, file.get())) {
    if (bytes.empty() && length > 0) {
      if (static_cast<std::uint64_t>(length) > max_bytes) refuse_length(max_bytes);
      bytes.reserve(static_cast<std::size_t>(length));
    }
    if (count > max_bytes - bytes.size()) refuse_length(max_bytes);
    bytes.append(chunk.data(), count);
  }
  if (std::ferror(file.get()) != 0) fail_with_errno();
  return bytes;
}

#ifdef MERITOPT_HAVE_ZLIB
/// Returns the length of the text, and appends it to `text` unless that is null.
std::size_t inflate_members(std::string_view packed, std::size_t max_bytes, std::string* text) {
  constexpr int kGzipWindow = MAX_WBITS + 16;
  z_stream stream{};
  if (inflateInit2(&stream, kGzipWindow) != Z_OK) throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_stream*)> closer(&stream, inflateEnd);
  std::vector<char> chunk(kChunk);
  std::size_t length = 0;
  while (true) {
    const std::string_view input = packed.substr(0, kChunk);
    stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(input.data()));
    stream.avail_in = static_cast<uInt>(input.size());
    stream.next_out = reinterpret_cast<Bytef*>(chunk.data());
    stream.avail_out = kChunk;
    const int code = inflate(&stream, Z_NO_FLUSH);
    if (code == Z_MEM_ERROR) throw std::bad_alloc();
    if (code == Z_BUF_ERROR) throw std::invalid_argument("the gzip data is truncated");
    if (code != Z_OK && code != Z_STREAM_END)
      throw std::invalid_argument("the gzip data is damaged");
    packed.remove_prefix(input.size() - stream.avail_in);
    const std::size_t count = kChunk - stream.avail_out;
    length += count;
    if (length > max_bytes) refuse_length(max_bytes);
    if (text != nullptr) text->append(chunk.data(), count);
    if (code == Z_STREAM_END) {
      // Another member may follow, or padding.
      if (packed.find_first_not_of('\0') == std::string_view::npos) return length;
      inflateReset(&stream);
    }
  }
}

std::string gunzip(std::string_view packed, std::size_t max_bytes) {
  // Measuring first refuses an oversized text without holding any of it.
  std::string text;
  text.reserve(inflate_members(packed, max_bytes, nullptr));
  inflate_members(packed, max_bytes, &text);
  return text;
}
#else
std::string gunzip(std::string_view /*packed*/, std::size_t /*max_bytes*/) {
  throw std::invalid_argument(
      "this is gzip data, and the library was built without zlib; unpack it first");
}
#endif

}  // namespace

void refuse_length(std::size_t max_bytes) {
  throw std::invalid_argument("the text is longer than the limit of " + std::to_string(max_bytes) +
                              " bytes");
}

std::string load_file(const std::string& path, std::size_t max_bytes) {
  std::string bytes = read_bytes(path, max_bytes);
  if (bytes.compare(0, 2, "\x1f\x8b") == 0) return gunzip(bytes, max_bytes);
  return bytes;
}

}  // namespace meritopt::formats
