#pragma once

#include <string>
#include <string_view>

namespace hbvm::io {

namespace files {
constexpr const char* summary = "summary.json";
constexpr const char* final_state = "final.csv";
constexpr const char* sensitivities = "sensitivities.csv";
constexpr const char* history = "history.csv";
constexpr const char* events = "events.csv";
constexpr const char* trajectory = "trajectory.h5";
constexpr const char* xdmf = "trajectory.xdmf";
constexpr const char* report = "report.html";
constexpr const char* checkpoint = "checkpoint.bin";
constexpr const char* states_journal = "states.journal";
constexpr const char* events_journal = "events.journal";

// These follow the name of a table.
constexpr const char* csv = ".csv";
constexpr const char* journal = ".journal";
}  // namespace files

// A run's results folder: created, seen to be writable, and locked while this lives. The first rank
// does all that.
class Folder {
 public:
  // What becomes of results that are there. Other files are always left alone.
  enum class Use {
    fresh,      // they are an InputError
    overwrite,  // they are removed
    resume,     // they stay if they have a checkpoint; the traces of a run that has none go
    inspect,    // they stay
  };

  // Throws OutputError if the folder cannot be had.
  Folder(std::string path, Use use);
  ~Folder();
  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;

  // Creates `name`, or else the first of name-2, name-3, … that is free, and returns its path.
  static std::string create_new(const std::string& name);

  const std::string& path() const { return path_; }
  bool had_checkpoint() const { return had_checkpoint_; }  // once it was claimed
  std::string file(std::string_view name) const;
  bool has(std::string_view name) const;
  void remove(std::string_view name) const;
  void clear() const;  // of all results

 private:
  void open_or_create();
  void claim(Use use) const;

  std::string path_;
  int descriptor_ = -1;
  bool had_checkpoint_ = false;
};

}  // namespace hbvm::io
