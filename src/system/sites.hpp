#pragma once

#include "base/block.hpp"
#include "formula/evaluator.hpp"
#include "system/setup.hpp"

namespace hbvm {

// Numbered places at which formulas are evaluated, and the variables that tell them apart.
struct Sites {
  Index count = 0;
  std::vector<std::string> variables;
  std::function<void(int variable, Index first, std::span<double> values)> fill;
  std::function<std::string(Index)> describe;  // for messages: "x = 0.5", "unknown 3"
};

// Evenly spaced places along an axis, in half cells from its low end.
struct Positions {
  Index first = 0;
  Index step = 2;
  Index count = 1;
};

// `count` of the sites from `first` on. After the last comes the first again.
Sites part_of(const Sites& sites, Index first, Index count);

// This rank's even share.
Sites own_part(const Sites& sites);

// This rank's points of a grid, with the variables x, y and z.
Sites grid_sites(const Grid& grid);

// Those of all ranks, but with other places along one axis.
Sites grid_sites(const Grid& grid, int axis, Positions positions);

// This rank's unknowns, with the variable i that counts those of all ranks from 1.
Sites index_sites(const Partition& rows);

// Among more sites, some are at a peak when the nodes of a step look, so none need be searched for.
bool may_hide_peaks(const Sites& sites);

// Describes the first site with some property, or is empty if there is none. Each rank passes the
// first of its own.
std::string describe_first(const Sites& sites, std::optional<Index> site);

// A field's values at the sites. Throws OptionError unless they are as many, and finite, on all
// ranks.
void sample(const InitialField& field, const Sites& sites, const std::string& key,
            std::span<double> out);
std::vector<double> sample(const InitialField& field, const Sites& sites, const std::string& key);

// All that one formula takes from the sites, tabulated for the step loop: the exp(−x²) of
// exp(−x²)·u⁴, and any of the sites' variables that are left.
class SiteValues {
 public:
  static constexpr int max_arguments = 16;
  static constexpr int max_outputs = max_arguments * max_arguments;

  SiteValues(const Sites& sites, const Formula& formula);

  // The formula in terms of the tables.
  const Formula& formula() const { return formula_; }

  // Compiles formula(), or others derived from it, as functions of the arguments and the site.
  Evaluator compile(const std::vector<Formula>& outputs, std::vector<std::string> arguments) const;

  // Each argument and output is a tile buffer of `stages` columns.
  void evaluate(const Evaluator& evaluator, Index tile, int stages,
                std::span<const double* const> arguments, std::span<double* const> outputs) const;

 private:
  Formula formula_;
  std::vector<std::string> variables_;
  Block values_;
};

}  // namespace hbvm
