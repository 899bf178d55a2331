#include "io/results/output_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <charconv>
#include <cstdio>
#include <cstring>
#include <utility>

namespace hbvm::io {

OutputError cannot(std::string_view action, const std::string& path) {
  return OutputError(fmt::format("cannot {} {}: {}", action, path, std::strerror(errno)));
}

OutputFile::OutputFile(std::string path)
    : path_(std::move(path)), partial_path_(path_ + ".partial") {
  unlink(partial_path_.c_str());  // left by a run that was killed
  descriptor_ = open(partial_path_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
  if (descriptor_ < 0) throw cannot("write", path_);
}

OutputFile::~OutputFile() {
  if (descriptor_ >= 0) close(descriptor_);
  unlink(partial_path_.c_str());
}

void OutputFile::write(std::string_view bytes) {
  buffer_ += bytes;
  if (buffer_.size() >= 1 << 16) flush();
}

void OutputFile::write(double number) {
  std::array<char, 32> digits;
  char* const first = digits.data();
  write(
      {first, std::to_chars(first, first + digits.size(), number, std::chars_format::general).ptr});
}

void OutputFile::flush() {
  for (std::string_view rest = buffer_; !rest.empty();) {
    const ssize_t written = ::write(descriptor_, rest.data(), rest.size());
    if (written < 0 && errno == EINTR) continue;
    if (written <= 0) throw cannot("write", path_);
    rest.remove_prefix(written);
  }
  buffer_.clear();
}

void OutputFile::commit() {
  flush();
  // Some file systems cannot sync, and say EINVAL.
  if ((fsync(descriptor_) != 0 && errno != EINVAL) || close(std::exchange(descriptor_, -1)) != 0 ||
      std::rename(partial_path_.c_str(), path_.c_str()) != 0) {
    throw cannot("write", path_);
  }
}

}  // namespace hbvm::io
