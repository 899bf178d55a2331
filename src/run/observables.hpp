#pragma once

#include <map>

#include "formula/evaluator.hpp"
#include "system/sites.hpp"

namespace hbvm {

// The names that a formula of the whole state may use.
struct StateNames {
  explicit StateNames(const Layout& layout);

  std::map<std::string, Index> entries;  // places in the table: named variables, x_Jupiter, x1
  std::vector<std::string> columns;      // with a value in each row: u, x, i, mass

  std::vector<std::string> scalars() const;  // t and the entries

  // Unknowns are too many to list, so a name such as u7 becomes an entry only when it is admitted.
  // Any other name is passed over.
  void admit(const Layout& layout, const std::string& name);
};

// Quantities of the state, evaluated in order. A formula may use t, StateNames, and the names of
// those before it. One that uses a column is summed over the rows, on a grid with the cell volume.
class Observables {
 public:
  Observables(const Setup& setup, const std::vector<Observable>& formulas);

  // Of the integrator's state, on all ranks together. The values last until the next call.
  std::span<const double> operator()(double t, std::span<const double> state);

  // If the formulas need nothing of the state but some numbered unknowns: their places in the
  // table. They can then be evaluated from the values at any list of places that has these.
  const std::vector<Index>* numbered_places() const { return needs_table_ ? nullptr : &numbered_; }
  std::span<const double> from_values(double t, std::span<const Index> places,
                                      std::span<const double> values);

  // Of the last formula, which must not be summed: its variables other than t, and the values that
  // they had in the last call.
  std::vector<std::string> last_variables() const;
  void last_arguments(std::vector<double>& out) const;

 private:
  struct Input {
    enum class From { time, entry, numbered, earlier, field, site } from;
    Index index = 0;
  };
  struct Compiled {
    Evaluator evaluator;
    std::vector<Input> inputs;
    std::vector<std::string> variables;  // their names
    bool summed = false;
    decltype(Observable::function) function;  // in place of all that
  };

  std::span<const double> evaluate(double t, std::span<const double> table);
  void evaluate_at_rows(const Compiled& formula, double t, const double* table, Index first,
                        Index count);

  Index rows_;
  double volume_;
  Sites sites_;                 // the columns that are not fields
  std::vector<double> masses_;  // of bodies; those that are held in place are in no sum
  decltype(Setup::present) present_;
  std::vector<double> table_;
  bool needs_table_ = false;
  std::vector<Index> numbered_, own_numbered_;  // places in the whole table, and in this rank's
  std::vector<double> numbered_values_;
  std::vector<Compiled> formulas_;
  std::vector<double> values_;
  Block scratch_;  // the result, then the inputs
};

}  // namespace hbvm
