#pragma once

#include "io/mesh/deck_lines.hpp"
#include "io/mesh/vectors.hpp"

// The ways in which a deck says where its nodes are.
namespace hbvm::io {

// A rigid motion.
struct Placement {
  Point origin{};
  std::array<Point, 3> axes{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};

  Point operator()(const Point& local) const {
    return origin + local[0] * axes[0] + local[1] * axes[1] + local[2] * axes[2];
  }
};

// These read the data lines of an *INSTANCE and of a *SYSTEM.
Placement read_instance_placement(DeckLines& lines);
Placement read_local_system(DeckLines& lines);

// The point of a line of *NODE, whose SYSTEM is 'R', 'C' (cylindrical) or 'S' (spherical).
Point node_position(const DataLine& line, char system);

}  // namespace hbvm::io
