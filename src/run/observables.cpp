#include "run/observables.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

namespace hbvm {
namespace {

constexpr Index chunk = 256;

Sites sites_of(const Layout& layout) {
  if (layout.form == Layout::Form::grid) return grid_sites(layout.grid);
  if (layout.form != Layout::Form::bodies) return index_sites(layout.partition);
  return {
      layout.rows(), {"mass"}, [masses = layout.masses](int, Index first, std::span<double> out) {
        std::copy_n(masses.begin() + first, out.size(), out.begin());
      }};
}

}  // namespace

StateNames::StateNames(const Layout& layout) {
  if (layout.form != Layout::Form::variables) {
    columns = sites_of(layout).variables;
    columns.insert(columns.end(), layout.fields.begin(), layout.fields.end());
    if (layout.form != Layout::Form::bodies) return;
  }
  for (int field = 0; field < std::ssize(layout.fields); ++field) {
    for (Index row = 0; row < layout.rows(); ++row) {
      const Index place = field * layout.rows() + row;
      entries[layout.entry_name(field, row)] = place;
      if (layout.form != Layout::Form::variables)
        entries[layout.fields[field] + std::to_string(row + 1)] = place;
    }
  }
}

std::vector<std::string> StateNames::scalars() const {
  std::vector<std::string> names{"t"};
  for (const auto& entry : entries) names.push_back(entry.first);
  return names;
}

void StateNames::admit(const Layout& layout, const std::string& name) {
  for (Index field = 0; layout.form == Layout::Form::unknowns && field < std::ssize(layout.fields);
       ++field) {
    if (!name.starts_with(layout.fields[field])) continue;
    Index number = 0;
    std::from_chars(name.data() + layout.fields[field].size(), name.data() + name.size(), number);
    if (number >= 1 && number <= layout.rows() && name == layout.entry_name(field, number - 1))
      entries[name] = field * layout.rows() + number - 1;
  }
}

Observables::Observables(const Setup& setup, const std::vector<Observable>& formulas)
    : rows_(setup.layout.partition.count()),
      volume_(setup.layout.form == Layout::Form::grid ? setup.layout.grid.cell_volume() : 1),
      sites_(sites_of(setup.layout)),
      masses_(setup.layout.masses),
      present_(setup.present),
      values_(formulas.size()) {
  if (formulas.empty()) return;
  if (present_) table_.resize(rows_ * setup.layout.fields.size());

  // Where two have one name, the first entered counts.
  using From = Input::From;
  StateNames names(setup.layout);
  std::map<std::string, Input> known{{"t", {From::time}}};
  for (const auto& [name, place] : names.entries) known.insert({name, {From::entry, place}});
  for (Index c = 0, sites = std::ssize(sites_.variables); c < std::ssize(names.columns); ++c) {
    known.insert(
        {names.columns[c], c < sites ? Input{From::site, c} : Input{From::field, c - sites}});
  }
  for (const auto& [name, formula, function] : formulas) {
    Compiled compiled{.variables = formula.variables(), .function = function};
    const std::vector<std::string>& used = compiled.variables;
    for (const std::string& variable : used) {
      if (!known.contains(variable)) {
        names.admit(setup.layout, variable);
        known.insert({variable, {From::numbered, std::ssize(numbered_)}});
        numbered_.push_back(names.entries.at(variable));
        own_numbered_.push_back(setup.layout.own_place(numbered_.back()));
      }
      const Input input = compiled.inputs.emplace_back(known.at(variable));
      compiled.summed |= input.from == From::field || input.from == From::site;
      needs_table_ |= input.from == From::entry;
    }
    needs_table_ |= compiled.summed || function;
    compiled.evaluator = Evaluator({formula}, used);
    scratch_.reserve(chunk, 2 + static_cast<int>(used.size()));
    known.insert({name, {From::earlier, std::ssize(formulas_)}});
    formulas_.push_back(std::move(compiled));
  }
}

void Observables::evaluate_at_rows(const Compiled& formula, double t, const double* table,
                                   Index first, Index count) {
  int column = 1;
  for (const auto [from, index] : formula.inputs) {
    const std::span<double> values = scratch_[column++].first(count);
    if (from == Input::From::site) {
      sites_.fill(static_cast<int>(index), first, values);
    } else if (from == Input::From::field) {
      std::copy_n(table + index * rows_ + first, count, values.begin());
    } else {
      std::ranges::fill(values, from == Input::From::time       ? t
                                : from == Input::From::entry    ? table[index]
                                : from == Input::From::numbered ? numbered_values_[index]
                                                                : values_[index]);
    }
  }
  formula.evaluator.strided(scratch_[1].data(), scratch_[0].data(), scratch_.view().stride, count);
}

std::span<const double> Observables::operator()(double t, std::span<const double> state) {
  if (formulas_.empty()) return {};
  if (present_) present_(t, state, table_);
  const std::span<const double> table = present_ ? table_ : state;
  numbered_values_.clear();
  for (const Index place : own_numbered_)
    numbered_values_.push_back(place < 0 ? -0.0 : table[place]);
  if (!numbered_.empty()) ranks().sum(numbered_values_);
  return evaluate(t, table);
}

std::span<const double> Observables::from_values(double t, std::span<const Index> places,
                                                 std::span<const double> values) {
  numbered_values_.clear();
  for (const Index place : numbered_)
    numbered_values_.push_back(values[std::ranges::find(places, place) - places.begin()]);
  return evaluate(t, {});
}

std::span<const double> Observables::evaluate(double t, std::span<const double> table) {
  for (size_t f = 0; f < formulas_.size(); ++f) {
    const Compiled& formula = formulas_[f];
    if (formula.function) {
      values_[f] = formula.function(t, table);
      continue;
    }
    AccurateSum sum;
    for (Index first = 0, rows = formula.summed ? rows_ : 1; first < rows; first += chunk) {
      const Index count = std::min(chunk, rows - first);
      evaluate_at_rows(formula, t, table.data(), first, count);
      for (Index row = 0; row < count; ++row) {
        if (!formula.summed || masses_.empty() || !std::isinf(masses_[first + row]))
          sum += scratch_[0][row];
      }
    }
    values_[f] = formula.summed ? volume_ * sum_over_ranks(sum).value() : sum.rounded;
  }
  return values_;
}

std::vector<std::string> Observables::last_variables() const {
  std::vector<std::string> names = formulas_.back().variables;
  std::erase(names, "t");
  return names;
}

void Observables::last_arguments(std::vector<double>& out) const {
  out.clear();
  int column = 1;
  for (const Input& input : formulas_.back().inputs) {
    const double value = scratch_[column++][0];
    if (input.from != Input::From::time) out.push_back(value);
  }
}

}  // namespace hbvm
