#include "run/kept_formulas.hpp"

#include <fmt/format.h>

#include "base/option_error.hpp"
#include "run/observables.hpp"
#include "system/mechanics/kept_invariants.hpp"

namespace hbvm {
namespace {

[[noreturn]] void refuse(const std::string& cause) { throw OptionError("method.keep", cause); }

// As a formula of t and the state's entries alone, with any sum over the bodies written out.
Formula in_entries(Formula formula, const Layout& layout, const StateNames& names,
                   const Names& entries) {
  for (const std::string& name : formula.variables()) {
    if (const auto found = names.entries.find(name); found != names.entries.end())
      formula = formula.substitute(name, Formula::variable(entries[found->second]));
  }
  if (formula.degree(names.columns) == 0) return formula;
  Formula sum;
  for (Index row = 0; row < layout.rows(); ++row) {
    if (std::isinf(layout.masses[row])) continue;
    Formula term = formula.substitute("mass", layout.masses[row]);
    for (Index field = 0; field < std::ssize(layout.fields); ++field)
      term = term.substitute(layout.fields[field],
                             Formula::variable(entries[field * layout.rows() + row]));
    sum = sum + term;
  }
  return sum;
}

}  // namespace

void keep_named_invariants(Setup& setup, const Names& names, double start) {
  if (names.empty()) return;
  const Layout& layout = setup.layout;
  if (dynamic_cast<SmallModel*>(setup.model.get()) == nullptr ||
      layout.form == Layout::Form::unknowns) {
    refuse(fmt::format(
        "'{}' cannot be kept; beside the energy, only the invariants of a small system of "
        "formulas can, and the \"norm\" of a schrodinger model",
        names[0]));
  }
  const StateNames known(layout);
  Names entries;
  for (Index field = 0; field < std::ssize(layout.fields); ++field) {
    for (Index row = 0; row < layout.rows(); ++row)
      entries.push_back(layout.entry_name(field, row));
  }
  // Each with the earlier ones written out. A function is left as its name.
  std::vector<Observable> written;
  for (const Observable& invariant : setup.invariants) {
    Formula formula = in_entries(invariant.formula, layout, known, entries);
    for (const Observable& earlier : written) {
      if (!known.entries.contains(earlier.name))
        formula = formula.substitute(earlier.name, earlier.formula);
    }
    written.push_back(
        {invariant.name, invariant.function ? Formula::variable("a function") : formula});
  }
  std::vector<Observable> kept;
  for (const std::string& name : names) {
    const auto found = std::ranges::find(written, name, &Observable::name);
    if (found == written.end()) refuse(fmt::format("'{}' is not among the [invariants]", name));
    if (found->formula.depends_on("a function"))
      refuse(
          fmt::format("'{}' must be a formula of the state, since its gradient is needed", name));
    if (std::ranges::count(kept, name, &Observable::name) == 0) kept.push_back(*found);
  }
  keep_invariants(setup, kept, entries, start);
}

}  // namespace hbvm
