#include "system/mesh_rows.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>
#include <unordered_map>

#include "base/option_error.hpp"
#include "system/cell_types.hpp"

namespace hbvm {
namespace {

// A mesh has no extent along an axis if it is this much thinner than along another.
constexpr double flatness = 1e-9;

[[noreturn]] void refuse(const std::string& cause) { throw OptionError("model.mesh", cause); }

void check_cells(const Mesh::Cells& cells, Index points) {
  const std::optional<CellType> type = cell_type_named(cells.type);
  if (!type) {
    std::vector<std::string_view> names;
    for (const CellShape& shape : cell_shapes()) names.push_back(shape.name);
    refuse(
        fmt::format("cells of type '{}' cannot be drawn; expected one of {}, or one with its "
                    "number of points, such as tetra10",
                    cells.type, fmt::join(names, ", ")));
  }
  if (cells.points.size() % type->points != 0) {
    refuse(fmt::format("a {} has {} points, but these cells list {} in all", cells.type,
                       type->points, cells.points.size()));
  }
  for (size_t i = 0; i < cells.points.size(); ++i) {
    if (cells.points[i] >= 0 && cells.points[i] < points) continue;
    refuse(fmt::format("{} cell {} has the point {}, but the points are counted from 0 to {}",
                       cells.type, i / type->points, cells.points[i], points - 1));
  }
}

void match_by_labels(const Mesh& mesh, const std::vector<Label>& labels, MeshRows& matched) {
  std::unordered_map<Index, Index> points;
  for (Index point = 0; point < std::ssize(mesh.points); ++point)
    points.emplace(node_number(mesh, point), point);
  std::set<Index> absent;
  std::vector<int> sharing(3 * mesh.points.size());
  for (Index row = 0; row < std::ssize(labels); ++row) {
    const auto [node, direction] = labels[row];
    if (direction < 1 || direction > 3) continue;
    if (const auto found = points.find(node); found != points.end()) {
      matched.links.push_back({row, 3 * found->second + direction - 1});
      ++sharing[matched.links.back().place];
    } else if (node > 0) {  // Abaqus gives its internal nodes negative numbers
      absent.insert(node);
    }
  }
  for (MeshRows::Link& link : matched.links) link.weight /= sharing[link.place];
  if (matched.links.empty()) {
    refuse(absent.empty() ? "no row has the direction 1, 2 or 3 at a node, so nothing would move"
                          : fmt::format("it has none of the nodes of the matrices, which run from "
                                        "{} to {}; is it the mesh of this model?",
                                        *absent.begin(), *absent.rbegin()));
  }
  if (mesh.nodes.empty()) {
    matched.notes.emplace_back(
        "The mesh does not give each point a number of its own, so its points are drawn as the "
        "nodes 1, 2, 3 and so on.");
  }
  if (!absent.empty()) {
    matched.notes.push_back(fmt::format(
        "The mesh lacks {} of the matrices' nodes, such as node {}. They are not drawn.",
        absent.size(), *absent.begin()));
  }
}

// One unknown a point is a deflection: of a string, a membrane, or the floors of a building.
int axis_across(const Mesh& mesh) {
  std::array<double, 3> extent{};
  for (const auto& point : mesh.points) {
    for (int a = 0; a < 3; ++a)
      extent[a] = std::max(extent[a], std::abs(point[a] - mesh.points[0][a]));
  }
  for (int a = 0; a < 2; ++a) {
    if (extent[a] <= flatness * std::ranges::max(extent)) return a;
  }
  return 2;
}

std::vector<Index> points_of_cells(const Mesh& mesh) {
  std::vector<char> used(mesh.points.size());
  for (const Mesh::Cells& cells : mesh.cells) {
    for (const Index point : cells.points) used[point] = 1;
  }
  std::vector<Index> points;
  for (Index point = 0; point < std::ssize(used); ++point) {
    if (used[point]) points.push_back(point);
  }
  return points;
}

void match_by_order(const Mesh& mesh, Index rows, MeshRows& matched) {
  std::vector<Index> points(mesh.points.size());
  std::iota(points.begin(), points.end(), 0);
  const auto fits = [&] {
    return std::ranges::any_of(std::array{1, 2, 3, 6},
                               [&](int each) { return each * std::ssize(points) == rows; });
  };
  // A point in no cell, such as one that orients a beam, has no rows in most programs.
  if (!fits()) points = points_of_cells(mesh);
  if (!fits()) {
    refuse(
        fmt::format("it has {} points, and the {} rows are not 1, 2, 3 or 6 for each. Export the "
                    "matrices with their nodes and directions, or list those in model.labels",
                    mesh.points.size(), rows));
  }
  const Index each = rows / std::ssize(points);
  const int first_axis = each == 1 ? axis_across(mesh) : 0;
  for (Index i = 0; i < std::ssize(points); ++i) {
    for (Index j = 0; j < std::min<Index>(each, 3); ++j)
      matched.links.push_back({each * i + j, 3 * points[i] + first_axis + j});
  }
  const std::string meaning = each == 1   ? std::string(1, "xyz"[first_axis])
                              : each == 2 ? "x and y"
                              : each == 3 ? "x, y and z"
                                          : "x, y, z and three rotations";
  matched.notes.push_back(
      fmt::format("The rows have no labels, so the mesh shows them as {} of each {} in turn.",
                  meaning, points.size() < mesh.points.size() ? "point of a cell" : "point"));
}

}  // namespace

void check_mesh(const Mesh& mesh) {
  if (mesh.points.empty()) refuse("it has no points");
  for (size_t i = 0; i < mesh.points.size(); ++i) {
    if (!std::ranges::all_of(mesh.points[i], [](double x) { return std::isfinite(x); }))
      refuse(fmt::format("point {} is at ({})", i, fmt::join(mesh.points[i], ", ")));
  }
  for (const Mesh::Cells& cells : mesh.cells) check_cells(cells, std::ssize(mesh.points));
  if (!mesh.nodes.empty() && mesh.nodes.size() != mesh.points.size())
    refuse(fmt::format("it has {} nodes for {} points", mesh.nodes.size(), mesh.points.size()));
  std::vector<Index> nodes = mesh.nodes;
  std::ranges::sort(nodes);
  if (const auto twice = std::ranges::adjacent_find(nodes); twice != nodes.end())
    refuse(fmt::format("two points are both node {}", *twice));
}

MeshRows match_rows(const Mesh& mesh, Index rows, const std::vector<Label>& labels) {
  MeshRows matched;
  labels.empty() ? match_by_order(mesh, rows, matched) : match_by_labels(mesh, labels, matched);
  return matched;
}

}  // namespace hbvm
