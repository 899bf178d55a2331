#include "io/problem/model_rows.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "base/ranks.hpp"
#include "io/files/bytes.hpp"
#include "io/files/exports/row_labels.hpp"
#include "io/files/text.hpp"
#include "system/labels.hpp"

namespace hbvm::io {

bool is_label_file_name(std::string_view path) {
  const std::string name = lower_case(path);
  return name.ends_with(".dof") || name.ends_with(".mapping");
}

std::vector<Index> rows_of(const std::vector<Label>& labels, ModelRows& rows, bool may_add) {
  std::vector<Index> places(labels.size());
  if (labels == rows.labels) {  // even if some repeat, as in CalculiX's shells and beams
    std::iota(places.begin(), places.end(), 0);
    return places;
  }
  const RowsByLabel known = rows_by_label(rows.labels);
  if (known.size() < rows.labels.size() || rows_by_label(labels).size() < labels.size()) {
    throw ContentError(
        "its labels are not those of the model's rows, and cannot be matched since some repeat");
  }
  const auto is_known = [&](const Label& label) { return known.contains(label); };
  if (may_add && std::ranges::none_of(labels, is_known)) {
    throw ContentError(fmt::format(
        "none of its labels, such as {}, is among the model's rows; are the files from one model?",
        label_text(labels[0])));
  }
  for (size_t i = 0; i < labels.size(); ++i) {
    if (const auto found = known.find(labels[i]); found != known.end()) {
      places[i] = found->second;
    } else if (may_add) {
      places[i] = std::ssize(rows.labels);
      rows.labels.push_back(labels[i]);
      ++rows.added;
    } else {
      throw ContentError(fmt::format("it has a row for {}, which is not among {}",
                                     label_text(labels[i]),
                                     rows.listed ? "model.labels" : "the rows of the matrices"));
    }
  }
  rows.count = std::ssize(rows.labels);
  return places;
}

SparseMatrix moved(const SparseMatrix& matrix, const std::vector<Index>& places, Index rows,
                   bool square) {
  const Partition before = Partition::of(matrix.rows()), after = Partition::even(rows);
  const auto place_of = [&](Index row) { return places.empty() ? row : places[row]; };
  constexpr double bytes_per_entry = 2 * sizeof(Entry);
  require_memory(bytes_per_entry * static_cast<double>(matrix.values().size()),
                 "matching the rows");
  std::vector<std::vector<Entry>> outgoing(ranks().size());
  for (Index row = 0; row < matrix.rows(); ++row) {
    const Index place = place_of(before.first() + row);
    const int owner = after.owner(place);
    for (Index p = matrix.row_starts()[row]; p < matrix.row_starts()[row + 1]; ++p) {
      const Index column = matrix.column_indices()[p];
      outgoing[owner].push_back(
          {place - after.first(owner), square ? place_of(column) : column, matrix.values()[p]});
    }
  }
  std::vector<std::vector<Entry>> incoming = deliver(std::move(outgoing));
  for (size_t rank = 1; rank < incoming.size(); ++rank)
    incoming[0].insert(incoming[0].end(), incoming[rank].begin(), incoming[rank].end());
  return {after.count(), square ? rows : matrix.columns(), incoming[0]};
}

Array in_model_rows(Contents contents, ModelRows& rows) {
  const auto* column = std::get_if<SparseMatrix>(&contents.array);
  if (!column || column->columns() != 1 || rows.count == 0) return std::move(contents.array);
  if (!contents.labels.empty()) {
    if (rows.labels.empty()) {
      throw ContentError(
          "its rows have labels, but those of the matrices have none; give them as model.labels");
    }
    return moved(*column, rows_of(contents.labels, rows, false), rows.count, false);
  }
  if (contents.states_size || shape_of(contents.array)[0] >= rows.count)
    return std::move(contents.array);
  return moved(*column, {}, rows.count, false);
}

}  // namespace hbvm::io
