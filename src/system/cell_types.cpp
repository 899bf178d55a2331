#include "system/cell_types.hpp"

#include <algorithm>
#include <charconv>

namespace hbvm {
namespace {

constexpr int most_points = 1331;  // of meshio's largest cell

}  // namespace

int CellShape::middle(int corner, int other) const {
  const auto edge = std::ranges::find_if(edges, [&](const std::array<int, 2>& ends) {
    return ends == std::array{corner, other} || ends == std::array{other, corner};
  });
  return corners + static_cast<int>(edge - edges.begin());
}

std::span<const CellShape> cell_shapes() {
  // clang-format off
  static const std::vector<CellShape> shapes{
      {"vertex", 0, 1, {}, {}, {}},
      {"line", 1, 2, {{0, 1}}, {}, {}},
      {"triangle", 2, 3, {{0, 1}, {1, 2}, {2, 0}}, {{0, 1, 2}}, {}},
      {"quad", 2, 4, {{0, 1}, {1, 2}, {2, 3}, {3, 0}}, {{0, 1, 2, 3}}, {}},
      {"tetra", 3, 4,
       {{0, 1}, {1, 2}, {2, 0}, {0, 3}, {1, 3}, {2, 3}},
       {{0, 2, 1}, {0, 1, 3}, {1, 2, 3}, {2, 0, 3}},
       {0, 2, 1, 3}},
      {"pyramid", 3, 5,
       {{0, 1}, {1, 2}, {2, 3}, {3, 0}, {0, 4}, {1, 4}, {2, 4}, {3, 4}},
       {{0, 3, 2, 1}, {0, 1, 4}, {1, 2, 4}, {2, 3, 4}, {3, 0, 4}},
       {0, 3, 2, 1, 4}},
      {"wedge", 3, 6,
       {{0, 1}, {1, 2}, {2, 0}, {3, 4}, {4, 5}, {5, 3}, {0, 3}, {1, 4}, {2, 5}},
       {{0, 2, 1}, {3, 4, 5}, {0, 1, 4, 3}, {1, 2, 5, 4}, {2, 0, 3, 5}},
       {0, 2, 1, 3, 5, 4}},
      {"hexahedron", 3, 8,
       {{0, 1}, {1, 2}, {2, 3}, {3, 0}, {4, 5}, {5, 6}, {6, 7}, {7, 4},
        {0, 4}, {1, 5}, {2, 6}, {3, 7}},
       {{0, 3, 2, 1}, {4, 5, 6, 7}, {0, 1, 5, 4}, {1, 2, 6, 5}, {2, 3, 7, 6}, {3, 0, 4, 7}},
       {0, 3, 2, 1, 4, 7, 6, 5}}};
  // clang-format on
  return shapes;
}

// meshio leaves wedge18 and pyramid14 in the order of their file, so only their corners are sure.
bool CellType::is_quadratic() const {
  const int more = points - shape->corners - static_cast<int>(shape->edges.size());
  if (shape->dimension == 2) return more == 0 || more == 1;
  if (shape->name == "hexahedron") return more == 0 || more == 4 || more == 7;
  return shape->dimension > 0 && more == 0;
}

int CellType::drawn_points() const {
  return shape->corners + (is_quadratic() ? static_cast<int>(shape->edges.size()) : 0);
}

std::string CellType::name() const {
  return std::string(shape->name) + (points > shape->corners ? std::to_string(points) : "");
}

std::optional<CellType> cell_type_named(std::string_view name) {
  for (const CellShape& shape : cell_shapes()) {
    if (!name.starts_with(shape.name)) continue;
    CellType type{&shape, shape.corners};
    std::from_chars(name.data() + shape.name.size(), name.data() + name.size(), type.points);
    if (type.points >= shape.corners && type.points <= most_points && type.name() == name)
      return type;
  }
  return std::nullopt;
}

}  // namespace hbvm
