#include "io/mesh/topology.hpp"

#include <algorithm>

#include "hbvm/error.hpp"
#include "io/mesh/vectors.hpp"
#include "system/cell_types.hpp"
#include "system/mesh_rows.hpp"

namespace hbvm::io {
namespace {

struct Code {
  std::string_view type;
  int number;
};
constexpr std::array codes{Code{"vertex", 1},     Code{"line", 2},       Code{"triangle", 4},
                           Code{"quad", 5},       Code{"tetra", 6},      Code{"pyramid", 7},
                           Code{"wedge", 8},      Code{"hexahedron", 9}, Code{"line3", 34},
                           Code{"triangle6", 36}, Code{"quad8", 37},     Code{"tetra10", 38},
                           Code{"wedge15", 40},   Code{"pyramid13", 39}, Code{"hexahedron20", 48}};

// XDMF knows these as a set of points and a chain of lines, of any length.
bool is_counted(int code) { return code <= 2; }

// Six times the volume between the corners.
double signed_volume(const Mesh& mesh, const CellShape& shape, const Index* cell) {
  const auto corner = [&](int i) { return mesh.points[cell[i]] - mesh.points[cell[0]]; };
  double volume = 0;
  for (const std::vector<int>& face : shape.faces) {
    // The two ways to cut a warped quadrilateral into triangles count half each.
    const size_t count = face.size();
    for (size_t i = 0; i < count; ++i) {
      volume += dot(corner(face[i]),
                    cross(corner(face[(i + 1) % count]), corner(face[(i + 2) % count]))) /
                (count == 3 ? 3 : 2);
    }
  }
  return volume;
}

std::vector<int> mirrored_order(const CellShape& shape) {
  std::vector<int> order = shape.mirrored;
  if (order.empty()) return order;
  for (const auto& [a, b] : shape.edges)
    order.push_back(shape.middle(shape.mirrored[a], shape.mirrored[b]));
  return order;
}

void require(bool sound) {
  if (!sound) throw InputError("the stored mesh or its labels are damaged");
}

Index whole(double value) {
  require(std::abs(value) <= 0x1p53);
  return static_cast<Index>(value);
}

}  // namespace

Topology topology_of(const Mesh& mesh) {
  Topology topology;
  std::vector<double>& list = topology.list;
  for (const Mesh::Cells& cells : mesh.cells) {
    const CellType given = cell_type_named(cells.type).value();
    const CellType drawn{given.shape, given.drawn_points()};
    const int code = std::ranges::find(codes, drawn.name(), &Code::type)->number;
    const std::vector<int> mirrored = mirrored_order(*drawn.shape);
    for (size_t first = 0; first < cells.points.size(); first += given.points, ++topology.cells) {
      const Index* cell = &cells.points[first];
      const bool inside_out = !mirrored.empty() && signed_volume(mesh, *drawn.shape, cell) < 0;
      list.push_back(code);
      if (is_counted(code)) list.push_back(drawn.points);
      for (int i = 0; i < drawn.points; ++i)
        list.push_back(static_cast<double>(cell[inside_out ? mirrored[i] : i]));
    }
  }
  if (topology.cells > 0) return topology;
  for (; topology.cells < std::ssize(mesh.points); ++topology.cells)
    list.insert(list.end(), {1, 1, static_cast<double>(topology.cells)});
  return topology;
}

Mesh mesh_of(std::span<const double> points, std::span<const double> nodes,
             std::span<const double> topology) {
  Mesh mesh;
  require(points.size() % 3 == 0);
  for (size_t i = 0; i < points.size(); i += 3)
    mesh.points.push_back({points[i], points[i + 1], points[i + 2]});
  for (const double node : nodes) mesh.nodes.push_back(whole(node));
  while (!topology.empty()) {
    const auto* code = std::ranges::find(codes, whole(topology[0]), &Code::number);
    require(code != codes.end());
    if (mesh.cells.empty() || mesh.cells.back().type != code->type)
      mesh.cells.push_back({std::string(code->type), {}});
    const size_t head = is_counted(code->number) ? 2 : 1;
    const size_t count = cell_type_named(code->type).value().points;
    require(head + count <= topology.size());
    for (const double point : topology.subspan(head, count))
      mesh.cells.back().points.push_back(whole(point));
    topology = topology.subspan(head + count);
  }
  try {
    check_mesh(mesh);
  } catch (const InputError&) {
    require(false);
  }
  return mesh;
}

std::vector<double> coordinates_of(const Mesh& mesh) {
  std::vector<double> coordinates;
  for (const Point& point : mesh.points)
    coordinates.insert(coordinates.end(), point.begin(), point.end());
  return coordinates;
}

std::vector<Label> labels_of(std::span<const double> pairs) {
  require(pairs.size() % 2 == 0);
  std::vector<Label> labels;
  for (size_t i = 0; i < pairs.size(); i += 2)
    labels.push_back({whole(pairs[i]), static_cast<int>(whole(pairs[i + 1]))});
  return labels;
}

std::vector<double> pairs_of(const std::vector<Label>& labels) {
  std::vector<double> pairs;
  for (const auto [node, direction] : labels)
    pairs.insert(pairs.end(), {static_cast<double>(node), static_cast<double>(direction)});
  return pairs;
}

}  // namespace hbvm::io
