#include <fmt/core.h>
#include <hdf5.h>
#include <matio.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <fstream>
#include <memory>
#include <span>

#include "io/files/bytes.hpp"
#include "io/files/exports/binary_reader.hpp"
#include "io/files/exports/exports.hpp"
#include "io/files/exports/separate_process.hpp"
#include "io/files/hdf5_mutex.hpp"
#include "io/files/npy.hpp"
#include "io/files/text.hpp"
#include "io/files/triplets.hpp"

// MAT-files of versions 5 to 7.3, through matio. On a damaged file matio and HDF5 may print, abort
// or crash, and matio changes HDF5's settings. So they run in a process of their own, which sends
// back a dense array in NumPy's format, or a sparse one as its shape and its entries.
namespace hbvm::io {
namespace {

constexpr size_t header_bytes = 128;
constexpr int deepest_struct = 8;

// A sound file is read at 10 MB a second even if it expands a hundredfold. HDF5 may loop for ever
// on a damaged one.
constexpr double seconds_for_any_file = 10, seconds_per_byte = 1e-6;

using Variable = std::unique_ptr<matvar_t, decltype(&Mat_VarFree)>;

std::string complaint;  // matio's first, in the separate process

void note_complaint(int level, char* message) {
  if (level <= (MATIO_LOG_LEVEL_CRITICAL) && complaint.empty()) complaint = message;
}

void require_sound(bool condition) {
  if (condition && complaint.empty()) return;
  const bool telling = !complaint.empty() && !complaint.starts_with("HDF5");  // not a stack trace
  throw ContentError(fmt::format("the MATLAB file is damaged or cut short{}",
                                 telling ? ": " + excerpt(complaint) : ""));
}

// matio takes a file of version 5 that is cut short, or fails its checksums, for a sound one.
void check_elements(std::string_view bytes) {
  if (bytes.size() < header_bytes) throw ContentError("the MATLAB file is cut short");
  const bool little = bytes.substr(header_bytes - 2, 2) == "IM";
  if (bytes[header_bytes - (little ? 3 : 4)] != 1) return;  // version 7.3, which HDF5 checks
  BinaryReader file(bytes.substr(header_bytes), little ? std::endian::little : std::endian::big);
  while (file.left() > 0) {
    const Index type = file.integer(4);
    const std::string_view element = file.bytes(static_cast<std::uint32_t>(file.integer(4)));
    if (type == MAT_T_COMPRESSED) check_zlib_stream(element);
  }
}

bool is_array(const matvar_t& variable) {
  return variable.class_type >= MAT_C_SPARSE && variable.class_type <= MAT_C_UINT64;
}

double size_of(const matvar_t& variable) {
  double size = 1;
  for (int side = 0; side < variable.rank && variable.dims; ++side)
    size *= static_cast<double>(variable.dims[side]);
  return size;
}

// Shows a variable, or else each field of a single struct, with a name such as "model.K".
void for_each_leaf(matvar_t& variable, const std::string& name, int depth,
                   FunctionRef<void(const std::string&, matvar_t&)> see) {
  if (variable.class_type != MAT_C_STRUCT || size_of(variable) != 1 || depth == deepest_struct)
    return see(name, variable);
  char* const* names = Mat_VarGetStructFieldnames(&variable);
  for (size_t i = 0; names && i < Mat_VarGetNumberOfFields(&variable); ++i) {
    if (matvar_t* field = Mat_VarGetStructFieldByIndex(&variable, i, 0); field && names[i])
      for_each_leaf(*field, fmt::format("{}.{}", name, names[i]), depth + 1, see);
  }
}

std::string chosen_name(mat_t* file, const Selection& selection) {
  std::vector<std::string> names;
  std::vector<double> bytes;  // of the whole variable that each belongs to
  while (const Variable variable{Mat_VarReadNextInfo(file), Mat_VarFree}) {
    if (!variable->name || variable->name[0] == 0) continue;
    double needed = 0;
    for_each_leaf(*variable, variable->name, 0, [&](const std::string& name, matvar_t& leaf) {
      if (is_array(leaf)) {
        names.push_back(name);
        // It is held here, and twice by the process that takes it.
        if (leaf.class_type != MAT_C_SPARSE) needed += 3 * sizeof(double) * size_of(leaf);
      } else if (selection.required && name == selection.name) {
        throw ContentError(fmt::format("{} is {}, not an array of numbers", excerpt(name),
                                       leaf.class_type == MAT_C_CHAR   ? "text"
                                       : leaf.class_type == MAT_C_CELL ? "a cell array"
                                                                       : "a struct or an object"));
      }
    });
    bytes.resize(names.size(), needed);
  }
  if (names.empty()) {
    require_sound(true);
    throw ContentError("the MATLAB file holds no array of numbers, outside cells and objects");
  }
  complaint.clear();  // about objects that matio does not know
  const size_t chosen = choose(names, selection, "variable");
  require_memory(bytes[chosen], "the variable");
  return names[chosen];
}

// NumPy's name for the type.
std::string_view type_code(matio_types type) {
  constexpr std::pair<matio_types, std::string_view> codes[] = {
      {MAT_T_DOUBLE, "f8"}, {MAT_T_SINGLE, "f4"}, {MAT_T_INT8, "i1"},  {MAT_T_UINT8, "u1"},
      {MAT_T_INT16, "i2"},  {MAT_T_UINT16, "u2"}, {MAT_T_INT32, "i4"}, {MAT_T_UINT32, "u4"},
      {MAT_T_INT64, "i8"},  {MAT_T_UINT64, "u8"}};
  const auto* found = std::ranges::find(codes, type, [](const auto& code) { return code.first; });
  require_sound(found != std::end(codes));
  return found->second;
}

void send_npy(matio_types type, std::span<const size_t> shape, const void* data, size_t count,
              const Send& send) {
  send(fmt::format("\x93NUMPY\1   {{'descr': '={}', 'fortran_order': True, 'shape': ({},)}}\n",
                   type_code(type), fmt::join(shape, ", ")));
  send({static_cast<const char*>(data), count * Mat_SizeOf(type)});
}

// The shape and the number of entries, the compressed columns, and then the values as an array.
void send_sparse(const matvar_t& variable, const Send& send) {
  const auto* sparse = static_cast<const mat_sparse_t*>(variable.data);
  require_sound(variable.rank == 2 && sparse->jc && sparse->njc == variable.dims[1] + 1);
  const size_t count = sparse->jc[sparse->njc - 1];
  require_sound(count == 0 ||
                (count <= sparse->nir && count <= sparse->ndata && sparse->ir && sparse->data));
  const std::array<size_t, 3> sizes{variable.dims[0], variable.dims[1], count};
  send("S");
  send({reinterpret_cast<const char*>(sizes.data()), sizeof(sizes)});
  send({reinterpret_cast<const char*>(sparse->jc), sparse->njc * sizeof(*sparse->jc)});
  send({reinterpret_cast<const char*>(sparse->ir), count * sizeof(*sparse->ir)});
  send_npy(count == 0 ? MAT_T_DOUBLE : variable.data_type, {&count, 1}, sparse->data, count, send);
}

// matio reads a class's name into a string of the same size. Where h5py has written it, HDF5 then
// turns "double" into "doubl" to make room for a null. This conversion leaves such strings alone.
herr_t keep_string(hid_t from, hid_t to, H5T_cdata_t* request, size_t, size_t, size_t, void*, void*,
                   hid_t) {
  if (request->command != H5T_CONV_INIT) return 0;
  request->need_bkg = H5T_BKG_NO;
  const bool fixed = H5Tis_variable_str(from) == 0 && H5Tis_variable_str(to) == 0;
  return fixed && H5Tget_size(from) == H5Tget_size(to) ? 0 : -1;
}

void send_variable(const std::string& path, const Selection& selection, const Send& send) {
  Mat_LogInitFunc("hbvm", note_complaint);
  H5Tregister(H5T_PERS_SOFT, "keep_string", H5T_C_S1, H5T_C_S1, keep_string);
  const std::unique_ptr<mat_t, decltype(&Mat_Close)> file(Mat_Open(path.c_str(), MAT_ACC_RDONLY),
                                                          Mat_Close);
  require_sound(file != nullptr);
  const std::string name = chosen_name(file.get(), selection);
  const std::string outermost = name.substr(0, name.find('.'));
  const Variable whole(Mat_VarRead(file.get(), outermost.c_str()), Mat_VarFree);
  require_sound(whole != nullptr);
  const matvar_t* variable = nullptr;
  for_each_leaf(*whole, outermost, 0, [&](const std::string& leaf_name, matvar_t& leaf) {
    if (leaf_name == name) variable = &leaf;
  });
  require_sound(variable != nullptr && variable->dims != nullptr);
  if (variable->isComplex)
    throw ContentError(fmt::format("{} is complex; its values must be real", excerpt(name)));
  if (size_of(*variable) == 0) throw ContentError(fmt::format("{} is empty", excerpt(name)));
  require_sound(variable->data != nullptr);
  if (variable->class_type == MAT_C_SPARSE) return send_sparse(*variable, send);
  const auto count = static_cast<size_t>(size_of(*variable));
  require_sound(count * Mat_SizeOf(variable->data_type) <= variable->nbytes);
  send_npy(variable->data_type, {variable->dims, static_cast<size_t>(variable->rank)},
           variable->data, count, send);
}

SparseMatrix received_sparse(std::string_view bytes) {
  BinaryReader message(bytes, std::endian::native);
  const Index rows = message.integer(8), columns = message.integer(8), count = message.integer(8);
  Triplets matrix(rows, columns, Symmetry::general);
  matrix.reserve(count);
  BinaryReader starts = message.part(columns + 1, 4), row_indices = message.part(count, 4);
  const NpyArray values(message.bytes(message.left()));
  const auto next_start = [&] { return Index{static_cast<std::uint32_t>(starts.integer(4))}; };
  Index entry = next_start();
  require_sound(entry == 0);
  for (Index column = 1; column <= columns; ++column) {
    const Index end = next_start();
    require_sound(end >= entry && end <= count);
    for (; entry < end; ++entry) {
      const Index row = row_indices.integer(4);
      require_sound(row >= 0 && row < rows);
      matrix.add(row + 1, column, values[entry]);
    }
  }
  return std::move(matrix).assemble();
}

// matio opens only files, so what came through gzip or a pipe is first written to one.
bool is_stored_plainly(const std::string& path) {
  std::error_code unused;
  if (!std::filesystem::is_regular_file(path, unused)) return false;
  std::string start(header_bytes, 0);
  std::ifstream(path, std::ios::binary).read(start.data(), std::ssize(start));
  return is_matlab(start);
}

}  // namespace

bool is_matlab(std::string_view bytes) {
  if (bytes.starts_with("MATLAB 5.0 MAT-file") || bytes.starts_with("MATLAB 7.3 MAT-file"))
    return true;
  // The text is free, but the version and the byte order follow it.
  using namespace std::string_view_literals;
  constexpr std::array marks{"\0\1IM"sv, "\1\0MI"sv, "\0\2IM"sv, "\2\0MI"sv};
  return bytes.size() >= header_bytes &&
         std::ranges::count(marks, bytes.substr(header_bytes - 4, 4)) > 0;
}

Array parse_matlab(std::string_view bytes, const Selection& selection) {
  check_elements(bytes);
  std::optional<TemporaryCopy> copy;
  if (!is_stored_plainly(selection.path)) copy.emplace(bytes);
  Spool received;
  {
    // No other thread may be within HDF5 while this process is copied.
    const std::lock_guard lock(hdf5_mutex);
    const bool finished = run_in_separate_process(
        [&](const Send& send) {
          send_variable(copy ? copy->path() : selection.path, selection, send);
        },
        seconds_for_any_file + seconds_per_byte * static_cast<double>(bytes.size()), received);
    if (!finished) throw ContentError("the MATLAB file is damaged, or too large for the memory");
  }
  const std::string_view message = received.view();
  if (message.starts_with('S')) return received_sparse(message.substr(1));
  return NpyArray(message).dense();
}

}  // namespace hbvm::io
