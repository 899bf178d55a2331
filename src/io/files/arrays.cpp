#include "io/files/arrays.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "io/files/bytes.hpp"
#include "io/files/exports/exports.hpp"
#include "io/files/exports/foreign_formats.hpp"
#include "io/files/formats.hpp"
#include "io/files/npy.hpp"
#include "io/files/record_file.hpp"
#include "io/files/table.hpp"
#include "io/files/text.hpp"
#include "io/files/triplets.hpp"

namespace hbvm::io {
namespace {

constexpr std::string_view npy_mark = "\x93NUMPY", zip_mark = "PK\3\4";

// Moves the ranks' consecutive values, so that each has an even share of the rows of `width`.
std::vector<double> share_evenly(std::vector<double> values, Index width = 1) {
  if (ranks().size() == 1 || width == 0) return values;
  const Partition held = Partition::of(std::ssize(values));
  const Partition wanted = Partition::even(held.total() / width);
  std::vector<std::vector<double>> outgoing(ranks().size());
  for (int rank = 0; rank < ranks().size(); ++rank) {
    const auto start = [&](int r) {
      return values.begin() +
             std::clamp<Index>(width * wanted.first(r) - held.first(), 0, held.count());
    };
    outgoing[rank].assign(start(rank), start(rank + 1));
  }
  values.clear();
  for (const std::vector<double>& part : deliver(std::move(outgoing)))
    values.insert(values.end(), part.begin(), part.end());
  return values;
}

DenseArray named_column(const TextTable& table, Index column) {
  DenseArray array{.shape = {sum_over_ranks(table.rows())},
                   .values = share_evenly(table.numbers(column))};
  for (const char* axis : {"x", "y", "z"}) {
    const std::optional<Index> found = table.find_column(axis);
    if (found && *found != column) array.coordinates[axis] = share_evenly(table.numbers(*found));
  }
  return array;
}

DenseArray from_table(const TextTable& table, const Selection& selection) {
  const Index first = table.has_row_labels() ? 1 : 0;
  const Index columns = table.columns() - first;
  if (selection.required || (!selection.name.empty() && table.find_column(selection.name))) {
    return named_column(table, table.column(selection.name));
  }
  const Index rows = sum_over_ranks(table.rows());
  if (columns > 1 && !table.header().empty() && first == 0 && rows > 1) {
    throw ContentError(
        fmt::format("there is no column {}; choose among {} with {{ file = ..., name = ... }}",
                    excerpt(selection.name), excerpt(join(table.header(), ", "))));
  }
  require_memory(8.0 * static_cast<double>(table.rows()) * static_cast<double>(columns),
                 "the table");
  DenseArray array{.shape = {rows, columns}};
  for (Index column = 0; column < columns; ++column) {
    const std::vector<double> values = table.numbers(first + column);
    array.values.resize(table.rows() * columns);
    for (Index row = 0; row < table.rows(); ++row) {
      array.values[row * columns + column] = values[row];
    }
  }
  array.values = share_evenly(std::move(array.values));
  return array;
}

DenseArray own_share_of_table(std::string_view text, const Selection& selection) {
  DenseArray array = [&] {
    Ranks alone;
    const RankScope whole_table(alone);
    return from_table(TextTable(std::string(text)), selection);
  }();
  keep_own_share(array.values);
  for (auto& [axis, coordinates] : array.coordinates) keep_own_share(coordinates);
  return array;
}

// Each rank learns the table's form from its head, and reads one stretch of its lines.
DenseArray from_table_text(std::string_view text, const Selection& selection) {
  if (ranks().size() == 1) return from_table(TextTable(std::string(text)), selection);
  constexpr size_t head_bytes = 1 << 16;
  if (text.size() <= head_bytes) return own_share_of_table(text, selection);
  const auto line_start = [&](size_t at) {
    return at == 0 ? 0 : std::min(text.find('\n', at - 1), text.size() - 1) + 1;
  };
  const TextTable head(std::string(text.substr(0, line_start(head_bytes))));
  Lines lines(text);
  while (lines.number() + 1 < head.first_line()) lines.take();
  text = lines.rest();
  const Partition bytes = Partition::even(std::ssize(text));
  const size_t first = line_start(bytes.first());
  std::string own(text.substr(first, line_start(bytes.first() + bytes.count()) - first));
  release_mapped_pages();
  const Index line = head.first_line() + Partition::of(std::ranges::count(own, '\n')).first();
  return from_table(TextTable(head, std::move(own), line), selection);
}

Contents parse_text(std::string_view text, const Selection& selection) {
  if (is_matrix_market(text)) return {parse_matrix_market(text)};
  if (is_harwell_boeing(text)) return {parse_harwell_boeing(text)};
  if (is_text_output4(text)) return {parse_text_output4(text, selection)};
  if (is_abaqus_load(text)) return parse_abaqus_load(text);
  refuse_foreign_text(text);
  if (is_entry_list(text, selection.wanted)) return parse_entry_list(text);
  if (is_bulk_data(text)) return parse_dmig(text, selection);
  if (is_peer(text) && !has_columns_under_peer_header(text))
    throw ContentError("this is a PEER record of ground motion; name it under [records]");
  return {from_table_text(text, selection)};
}

}  // namespace

void keep_own_share(std::vector<double>& values) {
  const Partition share = Partition::even(std::ssize(values));
  values.erase(values.begin(), values.begin() + share.first());
  values.resize(share.count());
}

size_t choose(const std::vector<std::string>& names, const Selection& selection,
              std::string_view noun) {
  for (const bool exact : {true, false}) {
    const auto matches = [&](const std::string& name) {
      return exact ? name == selection.name : lower_case(name) == lower_case(selection.name);
    };
    const auto found = std::ranges::find_if(names, matches);
    if (found == names.end()) continue;
    if (std::any_of(found + 1, names.end(), matches))
      throw ContentError(fmt::format("more than one {} is named {}", noun, excerpt(*found)));
    return found - names.begin();
  }
  if (names.size() == 1 && !selection.required) return 0;
  constexpr size_t longest_list = 400;
  throw ContentError(
      fmt::format("there is no {} {}; choose among {} with {{ file = ..., name = ... }}", noun,
                  excerpt(selection.name), excerpt(join(names, ", "), longest_list)));
}

bool is_binary_array(std::string_view bytes) {
  return bytes.starts_with(npy_mark) || bytes.starts_with(zip_mark) || is_matlab(bytes) ||
         is_petsc_binary(bytes) || is_binary_output4(bytes);
}

bool is_text_array(std::string_view text) {
  return is_matrix_market(text) || is_harwell_boeing(text) || is_text_output4(text) ||
         is_bulk_data(text);
}

Array parse_array(std::string_view bytes, const Selection& selection) {
  return parse_contents(bytes, selection).array;
}

Contents parse_contents(std::string_view bytes, const Selection& selection) {
  if (bytes.starts_with(npy_mark)) return {NpyArray(bytes).dense()};
  if (is_matlab(bytes)) return {parse_matlab(bytes, selection)};
  if (is_petsc_binary(bytes)) return {parse_petsc_binary(bytes, selection)};
  if (is_binary_output4(bytes)) return {parse_binary_output4(bytes, selection)};
  refuse_foreign_bytes(bytes, selection.path);
  if (bytes.starts_with(zip_mark)) return {parse_npz(bytes, selection)};
  // Large matrices are plain ASCII, so do not spend a pass on making sure. Any byte that decoding
  // would change in the data makes the parser fail.
  if (is_matrix_market(bytes) && !needs_decoding(bytes.substr(0, 1000))) {
    try {
      return {parse_matrix_market(bytes)};
    } catch (const ContentError&) {
      if (!needs_decoding(bytes)) throw;
    }
  }
  Spool decoded;
  const bool plain = !needs_decoding(bytes);
  if (!plain) decode_text(bytes, decoded);
  return parse_text(plain ? bytes : decoded.view(), selection);
}

SparseMatrix to_sparse(Array array) {
  if (auto* matrix = std::get_if<SparseMatrix>(&array)) return std::move(*matrix);
  DenseArray& dense = std::get<DenseArray>(array);
  if (dense.shape.size() != 2) {
    throw ContentError(
        fmt::format("expected a matrix, not an array of {}", shape_text(dense.shape)));
  }
  Triplets matrix(dense.shape[0], dense.shape[1], Symmetry::general);
  dense.values = share_evenly(std::move(dense.values), matrix.columns());
  const Index first = Partition::even(matrix.rows()).first();
  for (Index e = 0; e < std::ssize(dense.values); ++e) {
    if (dense.values[e] != 0) {
      matrix.add(first + e / matrix.columns() + 1, e % matrix.columns() + 1, dense.values[e]);
    }
  }
  return std::move(matrix).assemble();
}

DenseArray to_dense(Array array) {
  if (auto* dense = std::get_if<DenseArray>(&array)) return std::move(*dense);
  const SparseMatrix& matrix = std::get<SparseMatrix>(array);
  DenseArray dense{.shape = shape_of(array)};
  require_memory(8.0 * static_cast<double>(matrix.rows() * matrix.columns()),
                 fmt::format("a dense array of {}", shape_text(dense.shape)));
  dense.values.resize(matrix.rows() * matrix.columns());
  for (Index row = 0; row < matrix.rows(); ++row) {
    for (Index p = matrix.row_starts()[row]; p < matrix.row_starts()[row + 1]; ++p) {
      dense.values[row * matrix.columns() + matrix.column_indices()[p]] = matrix.values()[p];
    }
  }
  dense.values = share_evenly(std::move(dense.values));
  return dense;
}

std::vector<Index> shape_of(const Array& array) {
  if (const auto* dense = std::get_if<DenseArray>(&array)) return dense->shape;
  const SparseMatrix& matrix = std::get<SparseMatrix>(array);
  return {sum_over_ranks(matrix.rows()), matrix.columns()};
}

std::string shape_text(const std::vector<Index>& shape) {
  return shape.empty() ? "1" : join(shape, " x ");
}

}  // namespace hbvm::io
