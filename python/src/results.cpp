#include "results.hpp"

#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>

#include "run/store.hpp"
#include "system/labels.hpp"

namespace hbvm::python {
namespace {

nb::tuple named_rows(const std::vector<std::string>& names, std::vector<double> values,
                     size_t width) {
  return nb::make_tuple(names, to_numpy(std::move(values), std::max<size_t>(width, 1)));
}

nb::tuple named_rows(Table table) {
  return named_rows(table.columns, std::move(table.values), table.columns.size());
}

// The states may fill much of the memory, so each is freed once it is copied. The last goes first,
// since the heap shrinks only from its end.
nb::object stacked(std::vector<std::vector<double>> states, size_t width) {
  nb::object array =
      nb::module_::import_("numpy").attr("empty")(nb::make_tuple(states.size(), width));
  const Buffer buffer(array);
  for (; !states.empty(); states.pop_back())
    std::ranges::copy(states.back(),
                      reinterpret_cast<double*>(buffer.bytes()) + (states.size() - 1) * width);
  return array;
}

}  // namespace

nb::dict result_of(Result result, const std::string& summary) {
  const size_t width = result.final.size();
  const std::vector<std::string>& names = result.event_names;
  std::vector<double> events;
  for (const Occurrence& event : result.events) {
    events.insert(
        events.end(),
        {static_cast<double>(std::ranges::find(names, event.name) - names.begin()), event.t});
    events.insert(events.end(), event.y.begin(), event.y.end());
  }
  nb::list coordinates;
  for (std::vector<double>& axis : result.coordinates)
    coordinates.append(to_numpy(std::move(axis)));
  std::vector<std::string> labels(result.shape.labels.size());
  std::ranges::transform(result.shape.labels, labels.begin(), label_text);

  nb::dict parts;
  parts["summary"] = summary;
  parts["fields"] = result.shape.fields;
  parts["shape"] = result.shape.sides;
  parts["bodies"] = result.shape.bodies;
  parts["labels"] = labels;
  parts["coordinates"] = coordinates;
  parts["t"] = to_numpy(std::move(result.t));
  parts["energy"] = to_numpy(std::move(result.energy));
  parts["y"] = stacked(std::move(result.y), width);
  parts["final"] = to_numpy(std::move(result.final));
  parts["history"] = named_rows(std::move(result.history));
  parts["sensitivities"] = named_rows(std::move(result.sensitivities));
  parts["events"] = named_rows(names, std::move(events), event_table + width);
  for (const auto [name, member] : table_kinds) parts[name] = named_rows(std::move(result.*member));
  return parts;
}

}  // namespace hbvm::python
