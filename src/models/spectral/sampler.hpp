#pragma once

#include "base/block.hpp"
#include "models/spectral/derivatives.hpp"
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

  // The same, but the transpose is followed by these operators.
  Sampler(const Series& series, const Grid& points, const Orders& orders, FieldRows rows,
          const Symbol& after);

  // These take any number of columns. The second spoils the values.
  void sample(ConstColumns state, Columns values);
  void add_transposed(Columns values, Columns state);

 private:
  template <class Task>
  void for_each_pair(int columns, const Task& transform);
  void alternate(double* re, double* im) const;

  Grid points_;
  std::vector<Eigenbasis::Factor> kinds_;
  std::vector<int> alternating_;  // the axes along which the values change sign from point to point
  LineMap source_;
  std::vector<LineMap> targets_;                        // of the transpose, one for each operator
  std::vector<std::vector<AxisTransform>> transforms_;  // for each share of the columns, and axis
  Block spare_values_, spare_state_;                    // the partners of an odd column
};

}  // namespace hbvm
