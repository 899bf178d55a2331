#include "io/files/output_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <filesystem>
#include <utility>

namespace hbvm::io {

OutputError cannot(std::string_view action, const std::string& path) {
  return OutputError(fmt::format("cannot {} {}: {}", action, path, std::strerror(errno)));
}

void write_all(int descriptor, std::string_view bytes, const std::string& path) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(descriptor, bytes.data(), bytes.size());
    if (written < 0 && errno == EINTR) continue;
    if (written <= 0) throw cannot("write", path);
    bytes.remove_prefix(written);
  }
}

void sync_to_disk(int descriptor, const std::string& path) {
  // Some file systems cannot sync, and say EINVAL.
  if (fsync(descriptor) != 0 && errno != EINVAL) throw cannot("write", path);
}

OutputFile::OutputFile(std::string path)
    : path_(std::move(path)), partial_path_(partial_path(path_)) {
  unlink(partial_path_.c_str());  // left by a run that was killed
  descriptor_ = open(partial_path_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
  if (descriptor_ < 0) throw cannot("write", path_);
}

OutputFile::~OutputFile() {
  if (descriptor_ >= 0) close(descriptor_);
  unlink(partial_path_.c_str());
}

void OutputFile::write(std::string_view bytes) {
  constexpr size_t buffer_size = 1 << 16;
  if (buffer_.size() + bytes.size() > buffer_size) flush();
  if (bytes.size() > buffer_size) {
    write_all(descriptor_, bytes, path_);
  } else {
    buffer_ += bytes;
  }
}

void OutputFile::flush() {
  write_all(descriptor_, buffer_, path_);
  buffer_.clear();
}

void OutputFile::commit(Outlast outlast) {
  flush();
  if (outlast == Outlast::power_cut) sync_to_disk(descriptor_, path_);
  if (close(std::exchange(descriptor_, -1)) != 0 ||
      std::rename(partial_path_.c_str(), path_.c_str()) != 0) {
    throw cannot("write", path_);
  }
  if (outlast == Outlast::process) return;
  // The new name must be on the disk before anything that it replaces is removed.
  const std::filesystem::path folder = std::filesystem::absolute(path_).parent_path();
  descriptor_ = open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor_ >= 0) sync_to_disk(descriptor_, path_);
}

}  // namespace hbvm::io
