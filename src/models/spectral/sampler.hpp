#pragma once

#include "base/block.hpp"
#include "models/spectral/series.hpp"
#include "pencil/transform/axis_transform.hpp"

namespace hbvm {

// One field of a state, which holds the coefficients of all fields for one mode after another.
struct FieldRows {
  int field = 0;
  int fields = 1;
};

// The linear map from a field's coefficients to the values of one of its derivatives, and the
// transpose. Without a derivative, and on the series' own points, each is the other's inverse.
class Sampler {
 public:
  // `points` is the series' grid, in which a Dirichlet axis may have the cells' centres in place of
  // its own points. It must have them for an odd derivative.
  Sampler(const Series& series, const Grid& points, const Orders& orders, FieldRows rows);

  // These take any number of columns. The second spoils the values.
  void sample(ConstColumns state, Columns values);
  void add_transposed(Columns values, Columns state);

 private:
  // For each place in a line that is to be transformed: the mode that belongs there, and its
  // factor.
  struct Line {
    std::vector<Index> rows{0};
    std::vector<double> factors{1};
    std::vector<double> transposed_factors{1};
    bool is_periodic = false;
    bool alternates = false;  // the sign of the values, from point to point
  };

  void add_axis(const AxisSeries& series, const Axis& points, int order, Index row_stride,
                Line& line);
  template <class Visit>
  void for_each_place(std::vector<double> Line::*factors, const Visit& visit) const;
  template <class Transform>
  void for_each_pair(Columns values, const Transform& transform);
  void mix_mirrored(int axis, bool transposed, double* re, double* im) const;
  void alternate(int axis, double* values) const;

  Grid points_;
  int field_;
  std::array<Line, 3> lines_;                           // the grid's axes are the last ones
  std::vector<std::vector<AxisTransform>> transforms_;  // for each share of the columns, and axis
  std::vector<Eigenbasis::Factor> kinds_;
  Block spare_;  // the partner of an odd column
};

}  // namespace hbvm
