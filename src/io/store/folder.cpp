#include "io/store/folder.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdio>
#include <filesystem>

#include "hbvm/error.hpp"
#include "io/files/first_rank.hpp"
#include "io/files/output_file.hpp"
#include "run/store.hpp"

namespace hbvm::io {
namespace {

// The journal of the states comes last: see Folder::clear().
Names result_files() {
  Names names{files::summary, files::final_state, files::history,
              files::events,  files::trajectory,  files::xdmf,
              files::report,  files::checkpoint,  files::sensitivities};
  for (const TableKind& table : table_kinds) {
    for (const char* ending : {files::csv, files::journal})
      names.push_back(std::string(table.name) + ending);
  }
  return with(names, {files::events_journal, files::states_journal});
}

}  // namespace

Folder::Folder(std::string path, Use use) : path_(std::move(path)) {
  try {
    on_first_rank([&] {
      open_or_create();
      claim(use);
    });
  } catch (...) {
    if (descriptor_ >= 0) close(descriptor_);
    throw;
  }
  had_checkpoint_ = on_any_rank(is_first_rank() && has(files::checkpoint));
}

Folder::~Folder() {
  if (descriptor_ >= 0) close(descriptor_);
}

void Folder::open_or_create() {
  std::error_code error;
  std::filesystem::create_directories(path_, error);
  if (error) {
    throw OutputError(fmt::format("cannot create the folder {}: {}", path_, error.message()));
  }
  descriptor_ = open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor_ < 0) throw cannot("open the folder", path_);
}

void Folder::claim(Use use) const {
  // The system drops this lock however the run ends. A file system without locks goes unguarded.
  if (flock(descriptor_, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    throw OutputError(fmt::format("another run is writing to {}", path_));
  }
  const bool keep = use == Use::inspect || (use == Use::resume && has(files::checkpoint));
  const bool died_early = use == Use::resume && has(files::states_journal);
  for (const std::string& name : result_files()) {
    if (keep || died_early || use == Use::overwrite || !has(name)) continue;
    throw InputError(fmt::format(
        "{} already holds results ({}){}; use {}--force to overwrite them, or another --out", path_,
        name, use == Use::resume ? fmt::format(", but no {} to resume", files::checkpoint) : "",
        has(files::checkpoint) ? "--resume to go on, " : ""));
  }
  const OutputFile probe(file(files::summary));  // fail now, not at the end of a long run
  for (const std::string& name : result_files())
    unlink(OutputFile::partial_path(file(name)).c_str());
  if (!keep) clear();
}

// The summary goes first, since it vouches for the others. Then one rename turns the old run into
// one that died before its first checkpoint, which is what a kill in here must leave.
void Folder::clear() const {
  remove(files::summary);
  std::rename(file(files::checkpoint).c_str(), file(files::states_journal).c_str());
  for (const std::string& name : result_files()) remove(name);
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

bool Folder::has(std::string_view name) const { return access(file(name).c_str(), F_OK) == 0; }

void Folder::remove(std::string_view name) const {
  if (unlink(file(name).c_str()) != 0 && errno != ENOENT) throw cannot("replace", file(name));
}

}  // namespace hbvm::io
