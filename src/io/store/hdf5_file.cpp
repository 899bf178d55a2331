#include "io/store/hdf5_file.hpp"

#include <fmt/core.h>
#include <hdf5.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <mutex>
#include <utility>

#include "io/files/bytes.hpp"
#include "io/files/hdf5_mutex.hpp"
#include "io/files/output_file.hpp"

namespace hbvm::io {
namespace {

static_assert(std::is_same_v<hid_t, std::int64_t>);

// Holds the library, and keeps it from printing its errors.
class LibraryLock {
 public:
  LibraryLock() {
    // At exit it would close again a file that a full disk kept from closing, and crash.
    [[maybe_unused]] static const herr_t once = H5dont_atexit();
    H5Eget_auto2(H5E_DEFAULT, &printer_, &printer_data_);
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
    errno = 0;
  }
  ~LibraryLock() { H5Eset_auto2(H5E_DEFAULT, printer_, printer_data_); }
  LibraryLock(const LibraryLock&) = delete;
  LibraryLock& operator=(const LibraryLock&) = delete;

 private:
  std::lock_guard<std::recursive_mutex> lock_{hdf5_mutex};
  H5E_auto2_t printer_ = nullptr;
  void* printer_data_ = nullptr;
};

std::string last_error() {
  if (errno != 0) return std::strerror(errno);
  std::string cause = "an error in HDF5";
  const auto innermost = [](unsigned depth, const H5E_error2_t* error, void* text) -> herr_t {
    if (depth == 0 && error->desc) *static_cast<std::string*>(text) = error->desc;
    return 0;
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, innermost, &cause);
  return cause;
}

std::vector<hsize_t> sides_of(hid_t space) {
  std::vector<hsize_t> sides(std::max(0, H5Sget_simple_extent_ndims(space)));
  H5Sget_simple_extent_dims(space, sides.data(), nullptr);
  return sides;
}

}  // namespace

class Hdf5File::Handle {
 public:
  explicit Handle(hid_t id) : id_(id) {}
  Handle(Handle&& other) noexcept : id_(std::exchange(other.id_, -1)) {}
  ~Handle() {
    if (id_ >= 0) H5Idec_ref(id_);
  }
  operator hid_t() const { return id_; }

 private:
  hid_t id_;
};

Hdf5File::Hdf5File(const std::string& path, Mode mode, std::string name)
    : name_(std::move(name)), mode_(mode) {
  const LibraryLock lock;
  const Handle access(checked(H5Pcreate(H5P_FILE_ACCESS)));
  // No file is changed under its final name, so locks could only get in the way.
  checked(H5Pset_file_locking(access, false, true));
  // Otherwise a failed write could surface only as a dataset closes.
  checked(H5Pset_sieve_buf_size(access, mode == Mode::write ? 0 : 1 << 16));
  errno = 0;
  file_ = checked(mode == Mode::read ? H5Fopen(path.c_str(), H5F_ACC_RDONLY, access)
                                     : H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, access));
}

Hdf5File::~Hdf5File() {
  const LibraryLock lock;
  if (file_ >= 0) H5Fclose(file_);
}

void Hdf5File::close() {
  const LibraryLock lock;
  checked(H5Fclose(std::exchange(file_, -1)));
}

void Hdf5File::fail(const std::string& cause) const {
  if (mode_ == Mode::write) throw OutputError(fmt::format("cannot write {}: {}", name_, cause));
  throw InputError(fmt::format("cannot read {}: {}", name_, cause));
}

hid_t Hdf5File::checked(hid_t result) const {
  if (result < 0) fail(last_error());
  return result;
}

Hdf5File::Handle Hdf5File::open(const std::string& dataset) const {
  return Handle(checked(H5Dopen2(file_, dataset.c_str(), H5P_DEFAULT)));
}

Hdf5File::Handle Hdf5File::create(const std::string& dataset, hid_t type, hid_t space) {
  const Handle link(checked(H5Pcreate(H5P_LINK_CREATE)));
  checked(H5Pset_create_intermediate_group(link, 1));
  checked(H5Pset_char_encoding(link, H5T_CSET_UTF8));
  return Handle(
      checked(H5Dcreate2(file_, dataset.c_str(), type, space, link, H5P_DEFAULT, H5P_DEFAULT)));
}

Hdf5File::Handle Hdf5File::text_type() const {
  Handle type(checked(H5Tcopy(H5T_C_S1)));
  checked(H5Tset_size(type, H5T_VARIABLE));
  checked(H5Tset_cset(type, H5T_CSET_UTF8));
  return type;
}

// Returns the same rows as they lie in memory.
Hdf5File::Handle Hdf5File::select_rows(const Handle& space, Index first, Index count,
                                       Index stride) const {
  std::vector<hsize_t> sides = sides_of(space);
  if (sides.empty()) fail("a single value stands where an array should");
  std::vector<hsize_t> starts(sides.size(), 0), strides(sides.size(), 1);
  starts[0] = first;
  strides[0] = stride;
  sides[0] = count;
  checked(H5Sselect_hyperslab(space, H5S_SELECT_SET, starts.data(), strides.data(), sides.data(),
                              nullptr));
  return Handle(checked(H5Screate_simple(static_cast<int>(sides.size()), sides.data(), nullptr)));
}

// A run of places is a few boxes, each as large as its start and the rest of the run allow.
template <class Transfer>
void Hdf5File::for_each_box(const Handle& data, Index first, Index count,
                            const Transfer& transfer) const {
  const Handle space(checked(H5Dget_space(data)));
  const std::vector<hsize_t> sides = sides_of(space);
  if (first + count > checked(H5Sget_simple_extent_npoints(space))) fail("an array is too short");
  for (Index done = 0; done < count;) {
    std::vector<hsize_t> starts(sides.size()), box(sides.size(), 1);
    hsize_t place = first + done;
    hsize_t size = 1;
    bool whole_so_far = true;
    for (size_t axis = sides.size(); axis-- > 0; place /= sides[axis]) {
      starts[axis] = place % sides[axis];
      if (whole_so_far)
        box[axis] = std::min<hsize_t>(sides[axis] - starts[axis], (count - done) / size);
      size *= box[axis];
      whole_so_far = whole_so_far && box[axis] == sides[axis];
    }
    checked(
        H5Sselect_hyperslab(space, H5S_SELECT_SET, starts.data(), nullptr, box.data(), nullptr));
    const Handle memory(
        checked(H5Screate_simple(static_cast<int>(box.size()), box.data(), nullptr)));
    checked(transfer(memory, space, done));
    done += static_cast<Index>(size);
  }
}

void Hdf5File::set_attribute(const std::string& name, std::int64_t value) {
  const LibraryLock lock;
  const Handle space(checked(H5Screate(H5S_SCALAR)));
  const Handle attribute(
      checked(H5Acreate2(file_, name.c_str(), H5T_STD_I64LE, space, H5P_DEFAULT, H5P_DEFAULT)));
  checked(H5Awrite(attribute, H5T_NATIVE_INT64, &value));
}

void Hdf5File::create(const std::string& dataset, const std::vector<Index>& shape, Type type) {
  const LibraryLock lock;
  const std::vector<hsize_t> sides(shape.begin(), shape.end());
  const Handle space(
      checked(H5Screate_simple(static_cast<int>(sides.size()), sides.data(), nullptr)));
  create(dataset,
         type == Type::float64 ? H5T_IEEE_F64LE
         : type == Type::int32 ? H5T_STD_I32LE
                               : H5T_STD_I64LE,
         space);
}

void Hdf5File::write_values(const std::string& dataset, Index first,
                            std::span<const double> values) {
  const LibraryLock lock;
  const Handle data = open(dataset);
  for_each_box(data, first, std::ssize(values), [&](hid_t memory, hid_t space, Index done) {
    return H5Dwrite(data, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, &values[done]);
  });
}

void Hdf5File::write(const std::string& dataset, std::span<const double> values) {
  create(dataset, {std::ssize(values)});
  write_values(dataset, 0, values);
}

void Hdf5File::write_text(const std::string& dataset, const std::string& text) {
  const LibraryLock lock;
  const Handle type = text_type();
  const Handle space(checked(H5Screate(H5S_SCALAR)));
  const char* const start = text.c_str();
  checked(H5Dwrite(create(dataset, type, space), type, H5S_ALL, H5S_ALL, H5P_DEFAULT,
                   static_cast<const void*>(&start)));
}

void Hdf5File::write_texts(const std::string& dataset, const std::vector<std::string>& texts) {
  const LibraryLock lock;
  const Handle type = text_type();
  const hsize_t count = texts.size();
  const Handle space(checked(H5Screate_simple(1, &count, nullptr)));
  std::vector<const char*> starts(count);
  std::ranges::transform(texts, starts.begin(), &std::string::c_str);
  checked(H5Dwrite(create(dataset, type, space), type, H5S_ALL, H5S_ALL, H5P_DEFAULT,
                   static_cast<const void*>(starts.data())));
}

std::int64_t Hdf5File::attribute(const std::string& name) const {
  const LibraryLock lock;
  const Handle attribute(checked(H5Aopen(file_, name.c_str(), H5P_DEFAULT)));
  if (H5Sget_simple_extent_npoints(Handle(checked(H5Aget_space(attribute)))) != 1) {
    fail(fmt::format("its attribute '{}' is not one number", name));
  }
  std::int64_t value = 0;
  checked(H5Aread(attribute, H5T_NATIVE_INT64, &value));
  return value;
}

bool Hdf5File::has(const std::string& name) const {
  const LibraryLock lock;
  return checked(H5Lexists(file_, name.c_str(), H5P_DEFAULT)) > 0;
}

std::vector<Index> Hdf5File::shape(const std::string& dataset) const {
  const LibraryLock lock;
  const Handle data = open(dataset);
  const std::vector<hsize_t> sides = sides_of(Handle(checked(H5Dget_space(data))));
  double values = 1;
  for (const hsize_t side : sides) values *= static_cast<double>(std::max<hsize_t>(side, 1));
  if (values > 0x1p53) fail(fmt::format("'{}' has an impossible size", dataset));
  return {sides.begin(), sides.end()};
}

std::vector<double> Hdf5File::read_rows(const std::string& dataset, Index first, Index count,
                                        Index stride) const {
  if (count == 0) return {};
  const LibraryLock lock;
  const Handle data = open(dataset);
  const Handle space(checked(H5Dget_space(data)));
  const Handle memory = select_rows(space, first, count, stride);
  const Index size = checked(H5Sget_simple_extent_npoints(memory));
  require_memory(8 * static_cast<double>(size), fmt::format("'{}' of {}", dataset, name_));
  std::vector<double> values(size);
  errno = 0;
  checked(H5Dread(data, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, values.data()));
  return values;
}

std::vector<double> Hdf5File::read_values(const std::string& dataset, Index first,
                                          Index count) const {
  const LibraryLock lock;
  const Handle data = open(dataset);
  std::vector<double> values(count);
  for_each_box(data, first, count, [&](hid_t memory, hid_t space, Index done) {
    return H5Dread(data, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, &values[done]);
  });
  return values;
}

std::vector<std::string> Hdf5File::read_texts(const std::string& dataset) const {
  const LibraryLock lock;
  const Handle data = open(dataset);
  const Index count = checked(H5Sget_simple_extent_npoints(Handle(checked(H5Dget_space(data)))));
  require_memory(64 * static_cast<double>(count), fmt::format("'{}' of {}", dataset, name_));
  std::vector<char*> starts(count);
  checked(
      H5Dread(data, text_type(), H5S_ALL, H5S_ALL, H5P_DEFAULT, static_cast<void*>(starts.data())));
  std::vector<std::string> texts;
  texts.reserve(count);
  for (char* start : starts) {
    texts.emplace_back(start ? start : "");
    H5free_memory(start);
  }
  return texts;
}

}  // namespace hbvm::io
