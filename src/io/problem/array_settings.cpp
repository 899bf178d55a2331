#include "io/problem/array_settings.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/ranks.hpp"
#include "io/files/bytes.hpp"
#include "io/files/text.hpp"
#include "io/problem/model_rows.hpp"

namespace hbvm::io {
namespace {

// Lists within lists give the further dimensions.
void append_list(const Setting& setting, size_t depth, DenseArray& array) {
  if (depth == array.shape.size()) {
    array.values.push_back(setting.number());
    return;
  }
  for (const Setting& item : setting.list(array.shape[depth])) append_list(item, depth + 1, array);
}

DenseArray from_list(const Setting& setting) {
  DenseArray array;
  for (const auto* list = setting.get_if<Value::List>(); list;
       list = list->empty() ? nullptr : std::get_if<Value::List>(&list->front().data)) {
    array.shape.push_back(std::ssize(*list));
  }
  append_list(setting, 0, array);
  keep_own_share(array.values);
  return array;
}

// Returns convert(array), with its errors placed in the problem.
template <class Convert>
auto read_array(const Setting& setting, const Convert& convert) {
  Contents contents = read_contents(setting, Selection::Wanted::anything);
  return placed_at(
      setting, [&] { return convert(in_model_rows(std::move(contents), setting.model_rows())); });
}

std::vector<Index> long_sides(std::vector<Index> shape) {
  std::erase(shape, 1);
  return shape;
}

std::vector<double> to_vector(Array array) {
  const std::vector<Index> shape = shape_of(array);
  if (long_sides(shape).size() > 1) {
    throw ContentError(fmt::format(
        "expected one row or column, not {}{}", shape_text(shape),
        std::holds_alternative<DenseArray>(array) && shape.back() == 2
            ? "; if the commas are decimal marks, put a one-word header above the numbers"
            : ""));
  }
  return to_dense(std::move(array)).values;
}

// Values in another order, or from another grid, would otherwise be misread in silence.
void check_against_grid(const DenseArray& array, const Grid& grid) {
  std::vector<Index> points(grid.axes.size());
  std::ranges::transform(grid.axes, points.begin(), &Axis::points);
  const std::vector<Index> sides = long_sides(array.shape);
  const Partition rows = Partition::of(std::ssize(array.values));
  if (rows.total() != grid.points() || (sides.size() > 1 && sides != long_sides(points))) {
    throw ContentError(fmt::format("there are {} values, but the grid has {} points",
                                   shape_text(sides), shape_text(points)));
  }
  const Names names = coordinate_names(grid);
  for (size_t a = 0; a < names.size(); ++a) {
    const Axis& axis = grid.axes[a];
    const Index stride = grid.stride(a);
    const auto given = array.coordinates.find(names[a]);
    if (given == array.coordinates.end()) continue;
    for (Index row = rows.first(); rows.holds(row); ++row) {
      const double found = given->second[row - rows.first()];
      const double expected = axis.coordinate(row / stride % axis.points());
      if (std::abs(found - expected) > 0.25 * axis.spacing()) {
        throw ContentError(fmt::format(
            "row {0} has {1} = {2}, but the grid's point {0} has {1} = {3}; rows must follow the "
            "grid, with the last axis running fastest",
            row + 1, names[a], found, expected));
      }
    }
  }
}

}  // namespace

bool is_formula(const Setting& setting) {
  if (const auto* text = setting.get_if<std::string>()) {
    for (const char* extension :
         {".csv", ".txt", ".mtx", ".npy", ".npz", ".gz", ".mat", ".op4", ".pch"}) {
      if (lower_case(*text).ends_with(extension)) {
        setting.fail(fmt::format("text here is a formula; for a file, write {{ file = {} }}",
                                 excerpt(*text)));
      }
    }
  }
  return !setting.get_if<Value::List>() && !setting.get_if<Value::Members>() &&
         !setting.get_if<Value::InMemory>();
}

Contents read_contents(const Setting& setting, Selection::Wanted wanted) {
  const std::string path = setting.path();
  return placed_at(setting, [&]() -> Contents {
    if (const auto* array = setting.get_if<Value::InMemory>()) return {**array};
    if (setting.get_if<Value::List>()) return {from_list(setting)};
    Selection selection{.name = setting.name(), .wanted = wanted, .path = path};
    if (setting.get_if<Value::Members>()) {
      const Setting name = setting.with_keys({"file", "name"})["name"];
      if (name) selection.name = name.text();
      selection.required = static_cast<bool>(name);
    }
    if (path.empty()) {
      setting.fail(setting ? "expected a file or a list" : "this key is missing; expected a file");
    }
    const FileBytes file(path);
    if (is_label_file_name(path)) {
      throw ContentError(
          "this file lists the labels of the rows, and is found beside the matrices; for one "
          "elsewhere, use the key labels");
    }
    return parse_contents(file.view(), selection);
  });
}

SparseMatrix read_matrix(const Setting& setting) {
  Contents contents = read_contents(setting, Selection::Wanted::matrix);
  return placed_at(setting, [&] { return to_sparse(std::move(contents.array)); });
}

DenseArray read_dense(const Setting& setting) { return read_array(setting, to_dense); }

std::vector<double> read_vector(const Setting& setting) { return read_array(setting, to_vector); }

std::vector<double> read_numbers(const Setting& setting) {
  return is_formula(setting) ? std::vector{setting.number()} : read_whole_vector(setting);
}

std::vector<double> read_whole_vector(const Setting& setting) {
  Ranks alone;
  const RankScope whole_list(alone);
  return read_vector(setting);
}

Values read_field(const Setting& setting, const Grid& grid) {
  if (is_formula(setting)) return setting.formula_text();
  if (grid.axes.empty()) return read_vector(setting);
  return read_array(setting, [&](Array array) {
    DenseArray dense = to_dense(std::move(array));
    check_against_grid(dense, grid);
    return std::move(dense.values);
  });
}

}  // namespace hbvm::io
