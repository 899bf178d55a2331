#pragma once

#include <cstdio>
#include <memory>
#include <string>
#include <string_view>

#include "base/function_ref.hpp"

// Among several ranks, none may hold a whole input. Each scans it through a mapping, and lets go of
// the pages behind it.
namespace hbvm::io {

using File = std::unique_ptr<FILE, int (*)(FILE*)>;

class Mapping {
 public:
  Mapping() = default;
  ~Mapping();
  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;

  bool map(FILE* file, size_t size);  // at most once; false if the system refuses
  std::string_view view() const { return view_; }

 private:
  std::string_view view_;
};

// Of all this thread's mappings, which stay valid. It does nothing on a single rank.
void release_mapped_pages();

void for_each_piece(std::string_view bytes, FunctionRef<void(std::string_view)> use);

// Bytes in a file with a name, for a library that reads nothing else.
class TemporaryCopy {
 public:
  explicit TemporaryCopy(std::string_view bytes);
  ~TemporaryCopy();
  TemporaryCopy(const TemporaryCopy&) = delete;
  TemporaryCopy& operator=(const TemporaryCopy&) = delete;

  const std::string& path() const { return path_; }

 private:
  std::string path_;
};

// Bytes that are made as a file is read. Among several ranks, many go to a temporary file.
class Spool {
 public:
  void append(std::string_view more);
  size_t size() const { return spilled_ + held_.size(); }
  std::string_view view() const;  // after the last append

 private:
  std::string held_;
  size_t spilled_ = 0;
  File file_{nullptr, std::fclose};
  mutable Mapping mapping_;
};

}  // namespace hbvm::io
