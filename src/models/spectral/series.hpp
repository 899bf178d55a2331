#pragma once

#include <array>
#include <vector>

#include "system/grid.hpp"

// A field on a grid as an orthonormal series of cosines and sines, with a mode for each point. The
// modes are numbered as the points are, with the last axis running fastest.
namespace hbvm {

// Of a derivative, along x, y and z.
using Orders = std::array<int, 3>;

inline Orders operator+(const Orders& a, const Orders& b) {
  return {a[0] + b[0], a[1] + b[1], a[2] + b[2]};
}

// The modes of one axis: sines between Dirichlet walls, cosines between Neumann walls, and on a
// periodic axis the constant, then the cosine and the sine of each wavenumber in turn.
class AxisSeries {
 public:
  // factor · cos or sin of the wavenumber with this index. Index 1 is the longest wave.
  struct Wave {
    Index index = 0;
    bool is_sine = false;
    double factor = 1;
  };

  AxisSeries(const Axis& axis, int accuracy);

  const Axis& axis() const { return axis_; }
  bool is_periodic() const { return axis_.boundary == Boundary::periodic; }
  Index modes() const { return axis_.points(); }

  Wave derivative(Index mode, int order) const;

  // −1 if the series lacks it, as it does the sine of the shortest periodic wave.
  Index mode_of(const Wave& wave) const;

  // From 0 for the constant to 1 for the shortest wave that the grid holds.
  double fineness(Index mode) const;

 private:
  Axis axis_;
  std::vector<double> wavenumbers_;  // as the grid's accuracy sees them
};

class Series {
 public:
  struct Image {
    Index mode = 0;
    double factor = 0;
  };

  explicit Series(const Grid& grid);  // throws OptionError for walls that no series fits

  const Grid& grid() const { return grid_; }
  const std::vector<AxisSeries>& axes() const { return axes_; }
  Index modes() const { return grid_.points(); }

  // The first axis on which this derivative leaves the series, as an odd one does between walls.
  std::optional<int> axis_that_refuses(const Orders& orders) const;

  // The derivative of a mode is a multiple of another, unless an axis refuses it.
  Image derivative(Index mode, const Orders& orders) const;

 private:
  Grid grid_;
  std::vector<AxisSeries> axes_;
};

}  // namespace hbvm
