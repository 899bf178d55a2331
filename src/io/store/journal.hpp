#pragma once

#include <array>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "io/files/output_file.hpp"
#include "stages/stepper.hpp"

namespace hbvm::io {

// Takes some whole records at a time.
using RecordSink = std::function<void(std::span<const double> records)>;

// Records of doubles, all of one width, in a file that only grows. A checkpoint holds their number
// and checksum, so whatever a kill leaves after them is of no account.
//
// Records that begin with a step number can be thinned: only the multiples of stride() then count.
class Journal {
 public:
  Journal(std::string path, Index width) : path_(std::move(path)), width_(width) {}
  ~Journal();
  Journal(const Journal&) = delete;
  Journal& operator=(const Journal&) = delete;

  const std::string& path() const { return path_; }
  Index width() const { return width_; }
  Index size() const;
  Index stride() const { return Index{1} << level_; }

  void create();

  // After exchange() has read it: checks the file, and drops what is past the checkpoint. Throws
  // InputError, which says how `source` is damaged.
  void reopen(const std::string& source);

  void append(std::span<const double> record, Index step = 1);
  void thin() { ++level_; }
  void flush(Outlast outlast);

  void read(const RecordSink& sink) const;  // of a flushed journal

  void exchange(Archive& archive, const std::string& name);

 private:
  static constexpr int levels = 48;

  Index scan(const RecordSink& sink) const;

  std::string path_;
  Index width_;
  int descriptor_ = -1;
  std::vector<double> buffer_;

  // By the number of times that 2 divides a record's step, so that thinning needs no second look.
  int level_ = 0;
  std::array<double, levels> counts_{};
  std::array<double, levels> checksums_{};
};

}  // namespace hbvm::io
