#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "formula/formula.hpp"
#include "system/layout.hpp"
#include "system/model.hpp"

namespace hbvm {

// An initial field: a formula (of x, y, z on a grid, else of the 1-based index i), or its values.
using InitialField = std::variant<Formula, std::vector<double>>;

// A quantity of the whole state: a formula, which Observables evaluates, or else the user's own
// function of t and this rank's table.
struct Observable {
  std::string name;
  Formula formula;
  std::function<double(double t, std::span<const double> table)> function = nullptr;
};

// What can be asked of a state that holds the coefficients of series.
struct SeriesQuantities {
  using OfTable = std::function<double(double t, std::span<const double> table)>;

  Names derivatives;  // of the fields, as formulas name them
  std::function<OfTable(const Formula& density)> integral_of;
};

// A model that is ready to integrate. Its builders throw OptionError with the key at fault.
struct Setup {
  std::unique_ptr<Model> model;
  std::vector<double> initial;  // the integrator's state
  Layout layout;
  std::vector<std::string> notes;      // what was changed or assumed
  std::vector<Observable> invariants;  // the model's own

  // Turns the integrator's state at time t into the layout's table. Empty if they are the same.
  std::function<void(double t, std::span<const double> state, std::span<double> table)> present;

  // With `present`: where each value of the integrator's state is in this rank's table.
  std::vector<Index> places;

  std::optional<SeriesQuantities> series;  // then the state's values have no places

  // The table of a state: that state itself, or else written into `room`.
  std::span<const double> table(double t, std::span<const double> state,
                                std::vector<double>& room) const {
    if (!present) return state;
    room.resize(layout.own_size());
    present(t, state, room);
    return room;
  }
};

}  // namespace hbvm
