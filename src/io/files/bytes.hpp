#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "hbvm/error.hpp"
#include "hbvm/sparse_matrix.hpp"
#include "io/files/mapping.hpp"

namespace hbvm::io {

// What a parser throws. It knows the line (0 for none); in_file() adds the file's name.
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

  std::string_view view() const { return view_; }

 private:
  Mapping mapped_;
  Spool copied_;
  Spool unpacked_;
  std::string_view view_;
};

void gunzip(std::string_view compressed, Spool& bytes);
void inflate_exactly(std::string_view deflated, size_t size, Spool& bytes);
void check_zlib_stream(std::string_view compressed);  // that it is whole, by its checksum

// Throws ContentError, which says that `what` is too large, unless the machine has so many bytes.
void require_memory(double bytes, std::string_view what);

std::string format_bytes(double bytes);

}  // namespace hbvm::io
