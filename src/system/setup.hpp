#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "base/ranks.hpp"
#include "formula/formula.hpp"
#include "system/grid.hpp"
#include "system/model.hpp"

namespace hbvm {

// An initial field: a formula (of x, y, z on a grid, else of the 1-based index i), or its values.
using Field = std::variant<Formula, std::vector<double>>;

// The state as users see it: a table stored by columns, one for each field.
struct Layout {
  std::vector<std::string> fields;
  Index rows = 1;
  std::optional<Grid> grid;
  bool named = false;  // one row, whose fields are the user's own variables

  // Where the rows are bodies.
  std::vector<std::string> names;
  std::vector<double> masses;

  std::optional<Partition> split;  // of the rows among the ranks, if it may be uneven

  Partition partition() const { return split ? *split : Partition::even(rows); }
  Index own_size() const { return partition().count() * std::ssize(fields); }
};

// A quantity to track beside the energy. See Observables for what its formula may use.
struct Invariant {
  std::string name;
  Formula formula;
};

// A model that is ready to integrate. Its builders throw OptionError with the key at fault.
struct Setup {
  std::unique_ptr<Model> model;
  std::vector<double> initial;  // the integrator's state
  Layout layout;
  std::vector<std::string> notes;     // what was changed or assumed
  std::vector<Invariant> invariants;  // the model's own

  // Turns the integrator's state at time t into the layout's table. Empty if they are the same.
  std::function<void(double t, std::span<const double> state, std::span<double> table)> present;

  // With `present`: where each value of the integrator's state is in this rank's table.
  std::vector<Index> places;

  // Of numbers that go with the entries of the table, those that go with the integrator's state.
  std::vector<double> for_state(std::vector<double> table) const {
    if (!present) return table;
    std::vector<double> state(places.size());
    for (size_t i = 0; i < places.size(); ++i) state[i] = table[places[i]];
    return state;
  }
};

}  // namespace hbvm
