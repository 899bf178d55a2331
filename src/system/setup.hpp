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
