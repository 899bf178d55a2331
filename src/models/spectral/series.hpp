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

// The modes of one axis: sines between Dirichlet walls, and cosines between Neumann walls. With one
// wall of each kind, the longest is a quarter of a wave. A periodic axis has the cosine and the
// sine of each wavenumber in turn, so that a derivative acts on neighbouring pairs; then come the
// constant, and the shortest wave if that has no sine.
class AxisSeries {
 public:
  // factor · cos or sin of the wavenumber with this index. Index 1 is the longest wave; between
  // mixed walls, index 0.
  struct Wave {
    Index index = 0;
    bool is_sine = false;
    double factor = 1;
  };

  AxisSeries(const Axis& axis, int accuracy) : AxisSeries(axis, accuracy, axis.cells) {}

  // The waves have the wavenumbers that differences of this accuracy see on so many cells.
  AxisSeries(const Axis& axis, int accuracy, Index seen_cells);

  const Axis& axis() const { return axis_; }
  bool is_periodic() const { return axis_.boundary == Boundary::periodic; }
  bool is_mixed() const { return axis_.walls.has_value(); }
  Index modes() const { return axis_.points(); }

  Wave derivative(Index mode, int order) const;

  // −1 if the series lacks it, as it does the sine of the shortest periodic wave.
  Index mode_of(const Wave& wave) const;

 private:
  Index paired_modes() const { return (axis_.cells - 1) / 2 * 2; }  // of a periodic axis

  Axis axis_;
  std::vector<double> wavenumbers_;  // as the grid's accuracy sees them
};

class Series {
 public:
  struct Image {
    Index mode = 0;
    double factor = 0;
  };

  explicit Series(const Grid& grid) : Series(grid, grid) {}

  // The longer waves of a finer grid. Both throw OptionError for walls that no series fits.
  Series(const Grid& grid, const Grid& finer);

  const Grid& grid() const { return grid_; }
  const std::vector<AxisSeries>& axes() const { return axes_; }
  Index modes() const { return grid_.points(); }

  // The first axis on which this derivative leaves the series, as an odd one does between walls.
  std::optional<int> axis_that_refuses(const Orders& orders) const;

  // The derivative of each mode, which is a multiple of another unless an axis refuses it.
  std::vector<Image> derivatives(const Orders& orders) const;

  // From an image in this series for each mode along each axis, one for each product of those.
  std::vector<Image> products(const std::vector<std::vector<Image>>& along) const;

 private:
  Grid grid_;
  std::vector<AxisSeries> axes_;
};

}  // namespace hbvm
