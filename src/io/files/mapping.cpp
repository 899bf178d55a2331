#include "io/files/mapping.hpp"

#include <fmt/core.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <utility>
#include <vector>

#include "base/ranks.hpp"
#include "io/files/bytes.hpp"

namespace hbvm::io {
namespace {

constexpr size_t piece_bytes = size_t{1} << 20;

thread_local std::vector<const Mapping*> mappings;

ContentError no_room() {
  return ContentError(fmt::format("cannot be unpacked into a temporary file: {}; set TMPDIR",
                                  std::strerror(errno)));
}

File temporary_file(std::string& path) {
  std::error_code unused;
  path = std::filesystem::temp_directory_path(unused) / "hbvm-XXXXXX";
  const int descriptor = mkstemp(path.data());
  if (descriptor < 0) throw no_room();
  File file(fdopen(descriptor, "w+b"), std::fclose);
  if (!file) throw no_room();
  return file;
}

}  // namespace

bool Mapping::map(FILE* file, size_t size) {
  void* const start = mmap(nullptr, size, PROT_READ, MAP_PRIVATE, fileno(file), 0);
  if (start == MAP_FAILED) return false;
  view_ = {static_cast<const char*>(start), size};
  mappings.push_back(this);
  return true;
}

Mapping::~Mapping() {
  if (view_.empty()) return;
  std::erase(mappings, this);
  munmap(const_cast<char*>(view_.data()), view_.size());
}

void release_mapped_pages() {
  if (ranks().size() == 1) return;
  for (const Mapping* mapping : mappings) {
    madvise(const_cast<char*>(mapping->view().data()), mapping->view().size(), MADV_DONTNEED);
  }
}

void for_each_piece(std::string_view bytes, FunctionRef<void(std::string_view)> use) {
  for (size_t first = 0; first < bytes.size(); first += piece_bytes) {
    use(bytes.substr(first, piece_bytes));
    release_mapped_pages();
  }
}

TemporaryCopy::TemporaryCopy(std::string_view bytes) {
  const File file = temporary_file(path_);
  if (std::fwrite(bytes.data(), 1, bytes.size(), file.get()) == bytes.size() &&
      std::fflush(file.get()) == 0) {
    return;
  }
  unlink(path_.c_str());
  throw no_room();
}

TemporaryCopy::~TemporaryCopy() { unlink(path_.c_str()); }

void Spool::append(std::string_view more) {
  if (!file_) {
    if (held_.size() + more.size() > held_.capacity()) {
      require_memory(2.0 * static_cast<double>(held_.size()), "the content");
    }
    held_ += more;
    if (held_.size() < piece_bytes || ranks().size() == 1) return;
    std::string path;
    file_ = temporary_file(path);
    unlink(path.c_str());
    return append(std::exchange(held_, {}));
  }
  if (std::fwrite(more.data(), 1, more.size(), file_.get()) != more.size()) throw no_room();
  spilled_ += more.size();
  release_mapped_pages();
}

std::string_view Spool::view() const {
  if (!file_) return held_;
  if (mapping_.view().empty() &&
      (std::fflush(file_.get()) != 0 || !mapping_.map(file_.get(), spilled_))) {
    throw no_room();
  }
  return mapping_.view();
}

}  // namespace hbvm::io
