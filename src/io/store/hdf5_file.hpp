#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "hbvm/sparse_matrix.hpp"

namespace hbvm::io {

// The little of HDF5 that results need. Datasets are named by their paths, and their groups appear
// with them. A row is all that shares a first index. Reading throws InputError, and writing
// OutputError.
class Hdf5File {
 public:
  enum class Mode { read, write };
  enum class Type { float64, int32, int64 };

  // Messages call it `name`.
  Hdf5File(const std::string& path, Mode mode, std::string name);
  ~Hdf5File();
  Hdf5File(const Hdf5File&) = delete;
  Hdf5File& operator=(const Hdf5File&) = delete;

  void close();  // a written file is whole only after this

  void set_attribute(const std::string& name, std::int64_t value);
  void create(const std::string& dataset, const std::vector<Index>& shape,
              Type type = Type::float64);
  // Here and in read_values(), places count through the dataset, the last index running fastest.
  void write_values(const std::string& dataset, Index first, std::span<const double> values);
  void write(const std::string& dataset, std::span<const double> values);
  void write_text(const std::string& dataset, const std::string& text);
  void write_texts(const std::string& dataset, const std::vector<std::string>& texts);

  std::int64_t attribute(const std::string& name) const;
  bool has(const std::string& name) const;  // at the top of the file
  std::vector<Index> shape(const std::string& dataset) const;
  std::vector<double> read_rows(const std::string& dataset, Index first, Index count,
                                Index stride) const;
  std::vector<double> read_values(const std::string& dataset, Index first, Index count) const;
  std::vector<std::string> read_texts(const std::string& dataset) const;

  [[noreturn]] void fail(const std::string& cause) const;

 private:
  class Handle;

  std::int64_t checked(std::int64_t result) const;
  Handle open(const std::string& dataset) const;
  Handle create(const std::string& dataset, std::int64_t type, std::int64_t space);
  Handle text_type() const;
  Handle select_rows(const Handle& space, Index first, Index count, Index stride) const;
  template <class Transfer>
  void for_each_box(const Handle& data, Index first, Index count, const Transfer& transfer) const;

  std::string name_;
  Mode mode_;
  std::int64_t file_ = -1;
};

}  // namespace hbvm::io
