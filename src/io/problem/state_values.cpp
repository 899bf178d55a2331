#include "io/problem/state_values.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "io/files/text.hpp"
#include "io/problem/array_settings.hpp"
#include "system/labels.hpp"
#include "system/sites.hpp"

namespace hbvm::io {
namespace {

bool is_by_name(const Setting& setting) {
  return setting.get_if<Value::Members>() && setting.path().empty();
}

std::vector<double> read_tolerances(const Setting& setting) {
  std::vector<double> values = read_numbers(setting);
  for (const double value : values) {
    if (!(value >= 0)) setting.fail(fmt::format("must be zero or positive, but is {}", value));
  }
  return values;
}

// `column` has a value for each row of the layout, or one for all.
void append_own_rows(std::span<const double> column, const Layout& layout,
                     std::vector<double>& table) {
  const Partition rows = layout.partition;
  for (Index row = rows.first(); rows.holds(row); ++row) {
    table.push_back(column[column.size() == 1 ? 0 : row]);
  }
}

std::vector<double> table_by_name(const Setting& setting, const Layout& layout) {
  const Setting fields = setting.with_keys(layout.fields);
  std::vector<double> table;
  for (const std::string& name : layout.fields) {
    const std::vector<double> column = read_tolerances(fields[name]);
    if (column.size() != 1 && std::ssize(column) != layout.rows()) {
      fields[name].fail(fmt::format("has {} values for {} unknowns", column.size(), layout.rows()));
    }
    append_own_rows(column, layout, table);
  }
  return table;
}

// The list has the fields one after another, or a value for each row that serves all its fields.
std::vector<double> table_from_list(const Setting& setting, std::span<const double> values,
                                    const Layout& layout) {
  const Index count = std::ssize(values), fields = std::ssize(layout.fields);
  if (count != layout.rows() && count != fields * layout.rows()) {
    setting.fail(fmt::format("has {} values; expected one number, or {} for {}{}", count,
                             fields * layout.rows(), join(layout.fields, ", "),
                             fields > 1 && layout.rows() > 1
                                 ? fmt::format(", or {} that serve each", layout.rows())
                                 : ""));
  }
  std::vector<double> table;
  for (Index field = 0; field < fields; ++field) {
    append_own_rows(values.subspan(field * layout.rows() % count, layout.rows()), layout, table);
  }
  return table;
}

// Text that is no number may be the name of an invariant, which the run looks up.
Values read_probe_of_unknowns(const Setting& probe) {
  try {
    return read_unknown(probe);
  } catch (const InputError&) {
    if (!probe.get_if<std::string>()) throw;
    return probe.text();
  }
}

}  // namespace

Initial read_initial(const Setting& initial, const Layout& layout, bool takes_rate) {
  if (layout.form == Layout::Form::bodies) {
    initial.with_keys({});
    return {};
  }
  const Setting table =
      initial.with_keys(takes_rate ? with(layout.fields, {"rate"}) : layout.fields);
  Initial values;
  for (const std::string& name : layout.fields) {
    if (layout.form == Layout::Form::variables) {
      values[name] = table[name].number();
    } else if (table[name]) {
      values[name] = read_field(table[name], layout.grid);
    }
  }
  return values;
}

std::vector<double> read_initial_rate(const Setting& initial, const Layout& layout, bool needed) {
  const Setting rate = initial["rate"];
  if (!rate) return {};
  const auto is_rate = [](const std::string& name) { return lower_case(name) == "rate"; };
  if (std::ranges::any_of(layout.fields, is_rate)) {
    if (needed) rate.fail("a Caputo order above 1 has its slopes here, so rename this variable");
    return {};
  }
  if (!needed) return {0};  // the run only notes that there is one
  const Setting table = is_by_name(rate) ? rate.with_keys(layout.fields) : rate;
  std::vector<double> values;
  if (is_by_name(rate) && layout.form == Layout::Form::variables) {
    for (const std::string& name : layout.fields) values.push_back(table[name].number());
    return values;
  }
  const Setting field = is_by_name(rate) ? table["y"] : rate;
  const Values given = read_field(field, {});
  const auto* listed = std::get_if<std::vector<double>>(&given.data);
  return sample(listed ? InitialField(*listed) : field.formula({"i"}),
                index_sites(Partition::of(layout.own_size())),
                is_by_name(rate) ? "initial.rate.y" : "initial.rate");
}

std::vector<double> read_absolute_tolerance(const Setting& setting, const Layout& layout) {
  if (!setting) return {};
  std::vector<double> values =
      is_by_name(setting) ? table_by_name(setting, layout) : read_tolerances(setting);
  if (!is_by_name(setting) && values.size() != 1) values = table_from_list(setting, values, layout);
  // A rank without rows must still know, as the others do, that there is such a tolerance.
  return values.empty() ? std::vector{0.0} : values;
}

Values read_unknown(const Setting& setting) {
  const auto* text = setting.get_if<std::string>();
  return text && parse_label(*text) ? Values(*text) : Values(setting.number());
}

std::vector<Values> read_probes(const Setting& probes, const Layout& layout) {
  if (!probes) return {};
  std::vector<Setting> list = probes.one_or_list();
  const bool one_point =
      layout.grid.axes.size() > 1 && !list.empty() && !list[0].get_if<Value::List>();
  const bool has_names =
      layout.form == Layout::Form::variables || layout.form == Layout::Form::bodies;
  if (one_point) list = {probes};
  std::vector<Values> values;
  for (const Setting& probe : list) {
    if (has_names && probe.get_if<std::string>()) {
      values.emplace_back(probe.text());
    } else if (probe.get_if<Value::List>()) {
      values.emplace_back(read_whole_vector(probe));
    } else if (layout.form == Layout::Form::unknowns) {
      values.push_back(read_probe_of_unknowns(probe));
    } else {
      values.emplace_back(probe.number());
    }
  }
  return values;
}

}  // namespace hbvm::io
