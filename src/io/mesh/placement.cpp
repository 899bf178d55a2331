#include "io/mesh/placement.hpp"

#include <numbers>

namespace hbvm::io {
namespace {

constexpr double degree = std::numbers::pi / 180;

Point point_at(const DataLine& line, size_t first) {
  return {line.number(first), line.number(first + 1), line.number(first + 2)};
}

Point direction_of(const Point& vector, const DataLine& line) {
  const double size = length(vector);
  if (!std::isnormal(size)) line.place.fail("these points do not define an axis");
  return 1 / size * vector;
}

}  // namespace

// First a translation, and then a rotation about the line through two points.
Placement read_instance_placement(DeckLines& lines) {
  Placement placement;
  DataLine line;
  if (!lines.next(line)) return placement;
  if (line.fields.size() <= 3) {  // or else the line of the translation was blank
    placement.origin = point_at(line, 0);
    if (!lines.next(line)) return placement;
  }
  const double angle = line.number(6) * degree;
  if (angle == 0) return placement;
  const Point centre = point_at(line, 0), axis = direction_of(point_at(line, 3) - centre, line);
  const auto turned = [&](const Point& vector) {
    return std::cos(angle) * vector + std::sin(angle) * cross(axis, vector) +
           (1 - std::cos(angle)) * dot(axis, vector) * axis;
  };
  placement.origin = centre + turned(placement.origin - centre);
  for (Point& vector : placement.axes) vector = turned(vector);
  return placement;
}

// The origin, a point on the first axis, and one in the plane of the first two. Without the last,
// the third axis stays z.
Placement read_local_system(DeckLines& lines) {
  Placement placement;
  DataLine line;
  if (!lines.next(line)) return placement;
  placement.origin = point_at(line, 0);
  if (line.fields.size() <= 3) return placement;
  auto& [x, y, z] = placement.axes;
  x = point_at(line, 3) - placement.origin;
  if (lines.next(line)) z = direction_of(cross(x, point_at(line, 0) - placement.origin), line);
  y = direction_of(cross(z, x), line);
  x = cross(y, z);
  return placement;
}

Point node_position(const DataLine& line, char system) {
  const auto [radius, second, third] = point_at(line, 1);
  if (system == 'R') return {radius, second, third};
  const Point outward{std::cos(second * degree), std::sin(second * degree), 0}, up{0, 0, 1};
  if (system == 'C') return radius * outward + third * up;
  return radius * (std::cos(third * degree) * outward + std::sin(third * degree) * up);
}

}  // namespace hbvm::io
