#pragma once

#include <array>
#include <span>
#include <string>
#include <vector>

#include "base/archive.hpp"
#include "io/files/output_file.hpp"
#include "io/store/record.hpp"

namespace hbvm::io {

// Records of one width in a file that only grows. Those that begin with a step number can be
// thinned: only the multiples of stride() then count. A checkpoint holds the number and checksum of
// its records, so whatever a kill leaves after them is of no account.
//
// All ranks append and count. The first has the file, and it alone opens and reads.
class Journal {
 public:
  Journal(std::string path, RecordShape shape)
      : path_(std::move(path)), shape_(std::move(shape)), width_(shape_.width()) {}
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

  // Of a flushed journal: some whole records at a time, or a part of one that is wide.
  void read(ValueSink sink) const;

  void exchange(Archive& archive, const std::string& name);

 private:
  static constexpr int levels = 48;

  void write(std::span<const double> values);
  Index scan(ValueSink sink) const;

  std::string path_;
  RecordShape shape_;
  Index width_;
  int descriptor_ = -1;
  std::vector<double> buffer_;

  // By the number of times that 2 divides a record's step, so that thinning needs no second look.
  int level_ = 0;
  std::array<double, levels> counts_{};
  std::array<double, levels> checksums_{};
};

}  // namespace hbvm::io
