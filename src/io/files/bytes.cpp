#include "io/files/bytes.hpp"

#include <fmt/core.h>
#include <sys/stat.h>
#define ZLIB_CONST
#include <zlib.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstring>

#include "base/memory.hpp"
#include "base/ranks.hpp"

namespace hbvm::io {
namespace {

constexpr size_t chunk_bytes = size_t{1} << 16;
constexpr size_t min_mapped_bytes = size_t{1} << 18;

// Real matrices shrink up to 30 times, so only a damaged or degenerate file comes near these.
constexpr size_t gzip_allowance = size_t{128} << 20;
constexpr size_t gzip_max_ratio = 200;

// A pipe or a device has no size to check beforehand.
constexpr size_t max_stream_bytes = size_t{512} << 20;

bool is_gzip(std::string_view bytes) { return bytes.starts_with("\x1f\x8b"); }

class Inflater {
 public:
  Inflater(std::string_view input, int window_bits) : input_(input) {
    if (inflateInit2(&stream_, window_bits) != Z_OK) throw std::bad_alloc();
  }
  ~Inflater() { inflateEnd(&stream_); }
  Inflater(const Inflater&) = delete;
  Inflater& operator=(const Inflater&) = delete;

  bool ended() const { return ended_; }
  std::string_view unread() const { return input_; }

  std::string_view next_chunk() {
    const size_t offered = std::min(input_.size(), chunk_bytes);
    stream_.next_in = reinterpret_cast<const Bytef*>(input_.data());
    stream_.avail_in = offered;
    stream_.next_out = reinterpret_cast<Bytef*>(chunk_.data());
    stream_.avail_out = chunk_.size();
    const int status = inflate(&stream_, Z_NO_FLUSH);
    if (status == Z_BUF_ERROR) throw ContentError("the compressed data is cut short");
    ended_ = status == Z_STREAM_END;
    if (status != Z_OK && !ended_) throw ContentError("the compressed data is damaged");
    input_.remove_prefix(offered - stream_.avail_in);
    return {chunk_.data(), chunk_.size() - stream_.avail_out};
  }

 private:
  std::string_view input_;
  z_stream stream_{};
  std::array<char, chunk_bytes> chunk_;
  bool ended_ = false;
};

}  // namespace

InputError ContentError::in_file(const std::string& path) const {
  return InputError(line_ > 0 ? fmt::format("{}:{}: {}", path, line_, what())
                              : fmt::format("{}: {}", path, what()));
}

FileBytes::FileBytes(const std::string& path) {
  const File file(std::fopen(path.c_str(), "rb"), std::fclose);
  const auto unreadable = [] {
    return ContentError(fmt::format("cannot be read: {}", std::strerror(errno)));
  };
  struct stat status {};
  if (!file || fstat(fileno(file.get()), &status) != 0) throw unreadable();

  const bool regular = S_ISREG(status.st_mode);
  const size_t size = regular ? status.st_size : 0;
  require_memory(static_cast<double>(size) / ranks().size(), "the file");
  if (size >= min_mapped_bytes && mapped_.map(file.get(), size)) {
    view_ = mapped_.view();
  } else {
    if (!regular && !S_ISDIR(status.st_mode) && ranks().size() > 1) {
      throw ContentError("several ranks cannot share a pipe or device; use a file");
    }
    std::array<char, chunk_bytes> chunk;
    while (const size_t count = std::fread(chunk.data(), 1, chunk.size(), file.get())) {
      if (!regular && copied_.size() + count > max_stream_bytes) {
        throw ContentError("a pipe or device may give at most 512 MiB; use a file");
      }
      copied_.append({chunk.data(), count});
    }
    if (std::ferror(file.get())) throw unreadable();
    view_ = copied_.view();
  }
  if (!is_gzip(view_)) return;
  gunzip(view_, unpacked_);
  view_ = unpacked_.view();
}

void gunzip(std::string_view compressed, Spool& bytes) {
  for (std::string_view rest = compressed; is_gzip(rest);) {  // a file may have several members
    Inflater inflater(rest, MAX_WBITS + 16);
    while (!inflater.ended()) {
      bytes.append(inflater.next_chunk());
      rest = inflater.unread();
      if (bytes.size() > gzip_allowance + gzip_max_ratio * (compressed.size() - rest.size())) {
        throw ContentError(fmt::format(
            "the file expands more than {} times, past the limit for gzip; unpack it first",
            gzip_max_ratio));
      }
    }
  }
}

void inflate_exactly(std::string_view deflated, size_t size, Spool& bytes) {
  require_memory(static_cast<double>(size) / ranks().size(), "the unpacked data");
  Inflater inflater(deflated, -MAX_WBITS);
  while (!inflater.ended() && bytes.size() <= size) bytes.append(inflater.next_chunk());
  if (bytes.size() != size) throw ContentError("the compressed data is not of its stated size");
}

void check_zlib_stream(std::string_view compressed) {
  for (Inflater inflater(compressed, MAX_WBITS); !inflater.ended();) inflater.next_chunk();
  release_mapped_pages();
}

void require_memory(double bytes, std::string_view what) {
  if (bytes < 1e7) return;  // not worth asking the system
  if (const double available = available_memory(); bytes > available) {
    throw ContentError(fmt::format("{} needs {} of memory, and there is {}", what,
                                   format_bytes(bytes), format_bytes(available)));
  }
}

std::string format_bytes(double bytes) {
  constexpr std::array units{"bytes", "kB", "MB", "GB", "TB", "PB"};
  size_t unit = 0;
  for (; bytes >= 999.5 && unit + 1 < units.size(); ++unit) bytes /= 1000;
  return fmt::format("{:.3g} {}", bytes, units[unit]);
}

}  // namespace hbvm::io
