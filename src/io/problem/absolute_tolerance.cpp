#include "io/problem/absolute_tolerance.hpp"

#include <fmt/core.h>

#include "io/files/text.hpp"
#include "io/problem/array_settings.hpp"

namespace hbvm::io {
namespace {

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
  const Partition rows = layout.partition();
  for (Index row = rows.first(); rows.holds(row); ++row) {
    table.push_back(column[column.size() == 1 ? 0 : row]);
  }
}

std::vector<double> table_by_name(const Setting& setting, const Layout& layout) {
  const Setting fields = setting.with_keys(layout.fields);
  std::vector<double> table;
  for (const std::string& name : layout.fields) {
    const std::vector<double> column = read_tolerances(fields[name]);
    if (column.size() != 1 && std::ssize(column) != layout.rows) {
      fields[name].fail(fmt::format("has {} values for {} unknowns", column.size(), layout.rows));
    }
    append_own_rows(column, layout, table);
  }
  return table;
}

// The list has the fields one after another, or a value for each row that serves all its fields.
std::vector<double> table_from_list(const Setting& setting, std::span<const double> values,
                                    const Layout& layout) {
  const Index count = std::ssize(values), fields = std::ssize(layout.fields);
  if (count != layout.rows && count != fields * layout.rows) {
    setting.fail(fmt::format(
        "has {} values; expected one number, or {} for {}{}", count, fields * layout.rows,
        join(layout.fields, ", "),
        fields > 1 && layout.rows > 1 ? fmt::format(", or {} that serve each", layout.rows) : ""));
  }
  std::vector<double> table;
  for (Index field = 0; field < fields; ++field) {
    append_own_rows(values.subspan(field * layout.rows % count, layout.rows), layout, table);
  }
  return table;
}

}  // namespace

void read_absolute_tolerance(const Setting& time, Problem& problem) {
  const Setting setting = time["absolute_tolerance"];
  if (!setting) return;
  const Setup& setup = problem.setup;
  std::vector<double>& values = problem.options.time.absolute_tolerance;
  if (setting.get_if<Value::Members>() && setting.path().empty()) {
    values = setup.for_state(table_by_name(setting, setup.layout));
  } else {
    values = read_tolerances(setting);
    if (values.size() != 1)
      values = setup.for_state(table_from_list(setting, values, setup.layout));
  }
  // A rank without unknowns must still know, as the others do, that there is such a tolerance.
  if (values.empty()) values = {0};
}

}  // namespace hbvm::io
