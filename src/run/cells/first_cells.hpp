#pragma once

#include "formula/formula.hpp"
#include "run/cells/automatic_cells.hpp"

// The grid on which an automatic run begins: the least that holds the problem's formulas.
namespace hbvm {

struct GridDemands {
  // Of the coordinates alone, and measured together.
  struct Formulas {
    std::string key;
    std::vector<Formula> parts;
    bool with_slope = false;  // of a displacement, whose slope becomes a velocity
  };

  Grid grid;  // its cells count only where the axis is not free
  std::vector<bool> is_free;
  double tolerance = 0;
  std::vector<Formulas> initial;
  std::vector<Formulas> coefficients;

  // Adds those of its terms that vary in space. It may also depend on t and on the fields.
  void add_coefficients(const std::string& key, const Formula& formula, const TimeOptions& time);
};

// Throws OptionError for a formula that no affordable grid holds.
Cells first_cells(const GridDemands& demands);

std::vector<RoughEnds> rough_ends(const GridDemands& demands, const Cells& cells);

}  // namespace hbvm
