#include "io/problem/array_settings.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/ranks.hpp"
#include "io/files/bytes.hpp"
#include "io/files/text.hpp"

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
  const Partition share = Partition::even(std::ssize(array.values));
  array.values.erase(array.values.begin(), array.values.begin() + share.first());
  array.values.resize(share.count());
  return array;
}

// Returns convert(array), with its errors and the file's placed in the problem.
template <class Convert>
auto read_array(const Setting& setting, const Convert& convert) {
  const std::string path = setting.path();
  return placed_at(setting, [&] {
    if (const auto* array = setting.get_if<Value::InMemory>()) return convert(**array);
    if (setting.get_if<Value::List>()) return convert(from_list(setting));
    Selection selection{.name = setting.name()};
    if (setting.get_if<Value::Members>()) {
      const Setting name = setting.with_keys({"file", "name"})["name"];
      if (name) selection = {.name = name.text(), .required = true};
    }
    if (path.empty()) {
      setting.fail(setting ? "expected a file or a list" : "this key is missing; expected a file");
    }
    return convert(parse_array(FileBytes(path).view(), selection));
  });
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

bool is_formula(const Setting& setting) {
  if (const auto* text = setting.get_if<std::string>()) {
    for (const char* extension : {".csv", ".txt", ".mtx", ".npy", ".npz", ".gz"}) {
      if (lower_case(*text).ends_with(extension)) {
        setting.fail(fmt::format("text here is a formula; for a file, write {{ file = {} }}",
                                 excerpt(*text)));
      }
    }
  }
  return !setting.get_if<Value::List>() && !setting.get_if<Value::Members>() &&
         !setting.get_if<Value::InMemory>();
}

}  // namespace

SparseMatrix read_matrix(const Setting& setting) { return read_array(setting, to_sparse); }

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
