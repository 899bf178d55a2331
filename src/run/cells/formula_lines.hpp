#pragma once

#include <optional>

#include "base/function_ref.hpp"
#include "formula/evaluator.hpp"
#include "system/grid.hpp"

namespace hbvm {

// Formulas of the coordinates, sampled on the lines along one axis and continued past its walls as
// a series is. Each line is sampled twice, an irrational part of a cell apart. A wave that is too
// short for the samples poses as a long one in each set, but then the two sets disagree.
class FormulaLines {
 public:
  // The grid's other axes have a line for each cell.
  FormulaLines(const std::vector<Formula>& formulas, Grid grid, int axis);

  struct Spectrum {
    std::vector<double> power;  // for each index of a wave, as the mean square that it adds
    double aliased = 0;         // the power on which the two sets disagree
  };
  Spectrum spectrum(Index cells) const;

  // By how much a local polynomial through one set misses the other, as a part of the formulas'
  // mean variation. That is about the error of a sum over the samples.
  struct Roughness {
    double inside = 0;
    double across_ends = 0;
    double worst_place = 0;  // inside
  };
  Roughness roughness(Index cells) const;

  // The coordinate of a sample that is not finite, if there is one.
  std::optional<double> fault(Index cells) const;

 private:
  using Visitor = FunctionRef<void(std::span<double> first, std::span<double> second)>;

  const Axis& along() const { return grid_.axes[axis_]; }
  Index period(Index cells) const;
  double coordinate(double place, Index cells) const;
  void for_each_line(Index cells, Visitor visit) const;

  std::vector<Evaluator> evaluators_;
  Grid grid_;
  int axis_;
  Index lines_ = 1;
};

}  // namespace hbvm
