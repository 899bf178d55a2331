#pragma once

#include <vector>

#include "hbvm/sparse_matrix.hpp"

namespace hbvm {

enum class Boundary { dirichlet, periodic, neumann };

struct Axis {
  double low = 0;
  double high = 1;
  Index cells = 1;
  Boundary boundary = Boundary::dirichlet;

  double spacing() const { return (high - low) / static_cast<double>(cells); }
  Index points() const { return boundary == Boundary::dirichlet ? cells - 1 : cells; }
  double coordinate(Index point) const {
    const double offset = boundary == Boundary::dirichlet ? 1
                          : boundary == Boundary::neumann ? 0.5
                                                          : 0;
    return low + (static_cast<double>(point) + offset) * spacing();
  }
};

// One to three axes, named x, y and z. Points are numbered with the last axis running fastest.
struct Grid {
  std::vector<Axis> axes;
  int accuracy = 2;

  Index points() const {
    Index count = 1;
    for (const Axis& axis : axes) count *= axis.points();
    return count;
  }
};

}  // namespace hbvm
