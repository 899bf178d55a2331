#include "io/results/folder.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <filesystem>

#include "hbvm/error.hpp"
#include "io/results/output_file.hpp"

namespace hbvm::io {
namespace {

// The summary is written last and removed first, so it vouches for the others.
constexpr std::array result_files{"summary.json", "final.csv", "history.csv", "events.csv"};

}  // namespace

Folder::Folder(std::string path, bool overwrite) : path_(std::move(path)) {
  std::error_code error;
  std::filesystem::create_directories(path_, error);
  if (error) {
    throw OutputError(fmt::format("cannot create the folder {}: {}", path_, error.message()));
  }
  descriptor_ = open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor_ < 0) throw cannot("open the folder", path_);
  try {
    claim(overwrite);
  } catch (...) {
    close(descriptor_);
    throw;
  }
}

Folder::~Folder() { close(descriptor_); }

void Folder::claim(bool overwrite) const {
  // The system drops this lock however the run ends. A file system without locks goes unguarded.
  if (flock(descriptor_, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    throw OutputError(fmt::format("another run is writing to {}", path_));
  }
  for (const char* name : result_files) {
    if (!overwrite && access(file(name).c_str(), F_OK) == 0) {
      throw InputError(fmt::format(
          "{} already holds results ({}); use --force to overwrite them, or another --out", path_,
          name));
    }
  }
  const OutputFile probe(file(result_files[0]));  // fail now, not at the end of a long run
  for (const char* name : result_files) {
    if (unlink(file(name).c_str()) != 0 && errno != ENOENT) throw cannot("replace", file(name));
  }
}

std::string Folder::create_new(const std::string& name) {
  constexpr int max_number = 100000;
  for (int number = 1; number <= max_number; ++number) {
    std::string path = number == 1 ? name : fmt::format("{}-{}", name, number);
    if (mkdir(path.c_str(), 0777) == 0) return path;
    if (errno != EEXIST) break;
  }
  throw cannot("create the folder", name);
}

std::string Folder::file(std::string_view name) const {
  return std::filesystem::path(path_) / name;
}

}  // namespace hbvm::io
