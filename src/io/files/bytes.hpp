#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "hbvm/error.hpp"
#include "hbvm/sparse_matrix.hpp"

namespace hbvm::io {

// What a parser throws. It knows the line (0 for none); parse_file adds the file's name.
class ContentError : public InputError {
 public:
  ContentError(Index line, const std::string& cause) : InputError(cause), line_(line) {}
  explicit ContentError(const std::string& cause) : ContentError(0, cause) {}
  InputError in_file(const std::string& path) const;

 private:
  Index line_;
};

// A file's content, with gzip undone. A large file is mapped, which saves a quarter of the time to
// read a matrix and half of the memory.
class FileBytes {
 public:
  explicit FileBytes(const std::string& path);
  ~FileBytes();
  FileBytes(const FileBytes&) = delete;
  FileBytes& operator=(const FileBytes&) = delete;

  std::string_view view() const { return mapped_.empty() ? copied_ : mapped_; }

 private:
  std::string_view mapped_;
  std::string copied_;
};

template <class Parser>
auto parse_file(const std::string& path, const Parser& parse) {
  try {
    return parse(FileBytes(path).view());
  } catch (const ContentError& error) {
    throw error.in_file(path);
  }
}

std::string gunzip(std::string_view compressed);
std::string inflate_exactly(std::string_view deflated, size_t size);

// Throws ContentError, which says that `what` is too large, unless the machine has so many bytes.
void require_memory(double bytes, std::string_view what);

std::string format_bytes(double bytes);

}  // namespace hbvm::io
