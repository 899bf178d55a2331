#include "results.hpp"

#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>

#include "io/results/json.hpp"
#include "io/results/recorder.hpp"

namespace hbvm::python {
namespace {

nb::tuple table(const std::vector<std::string>& names, std::vector<double> values, size_t width) {
  return nb::make_tuple(names, to_numpy(std::move(values), std::max<size_t>(width, 1)));
}

// Whole states, each with its fields one after another.
std::vector<double> read_states(const io::StoredRun& run, Index first, Index count, Index stride) {
  const Index rows = run.fields[0].width(), width = rows * std::ssize(run.fields);
  std::vector<double> states(count * width);
  for (Index field = 0; field < std::ssize(run.fields) && count > 0; ++field) {
    const std::vector<double> values = run.fields[field].read(first, count, stride);
    for (Index i = 0; i < count; ++i) {
      std::copy_n(&values[i * rows], rows, &states[i * width + field * rows]);
    }
  }
  return states;
}

std::vector<double> column_of(const MemoryLog& states, size_t width, io::StateColumn column) {
  std::vector<double> values(states.size());
  for (size_t row = 0; row < values.size(); ++row)
    values[row] = states.values[row * (io::state_table + width) + column];
  return values;
}

// In place, since the states may fill much of the memory.
std::vector<double> take_tables(MemoryLog& states, size_t width) {
  std::vector<double> values = std::move(states.values);
  for (Index row = 0; row < states.size(); ++row) {
    const double* table = &values[row * (io::state_table + width) + io::state_table];
    std::copy(table, table + width, &values[row * width]);
  }
  values.resize(states.size() * width);
  if (values.size() < values.capacity() / 2) values.shrink_to_fit();
  return values;
}

}  // namespace

nb::dict result_of(MemoryStore& store, const io::Problem& problem, io::Outcome outcome) {
  const io::Description description = io::describe(problem);
  const Layout& layout = description.layout;
  const size_t width = outcome.final_table.size();
  std::vector<Index> shape;
  nb::list coordinates;
  const Grid grid = layout.grid.value_or(Grid{});
  for (const Axis& axis : grid.axes) {
    std::vector<double> values(axis.points());
    for (Index i = 0; i < axis.points(); ++i) values[i] = axis.coordinate(i);
    coordinates.append(to_numpy(std::move(values)));
    shape.push_back(axis.points());
  }
  if (!layout.grid && !layout.named) shape.push_back(layout.rows);

  nb::dict result;
  result["summary"] = io::to_json(outcome);
  result["fields"] = layout.fields;
  result["shape"] = shape;
  result["coordinates"] = coordinates;
  result["bodies"] = layout.names;
  result["t"] = to_numpy(column_of(store.states, width, io::state_time));
  result["energy"] = to_numpy(column_of(store.states, width, io::state_energy));
  result["y"] = to_numpy(take_tables(store.states, width), width);
  result["final"] = to_numpy(std::move(outcome.final_table));
  result["history"] = table(description.history_columns, std::move(store.recorder.history()),
                            description.history_columns.size());
  result["probes"] = table(description.probe_columns, std::move(store.probes.values),
                           description.probe_columns.size());
  result["events"] = table(description.event_names, std::move(store.events.values), 2 + width);
  return result;
}

nb::dict result_of(const io::StoredRun& run, const nb::slice& states) {
  const auto [first, last, stride, length] = states.compute(run.t.rows());
  if (stride < 1) throw nb::value_error("the step of `states` must be positive");
  const auto count = static_cast<Index>(length);
  const auto selected = [&, first = first, stride = stride](const io::StoredArray& array) {
    return array.rows() > 0 && count > 0 ? array.read(first, count, stride) : std::vector<double>();
  };
  const auto whole = [](const io::StoredArray& array) {
    return array.rows() > 0 ? array.read() : std::vector<double>();
  };
  const std::vector<Index>& shape = run.fields[0].shape();
  const size_t width = run.fields[0].width() * run.fields.size();
  nb::list coordinates;
  for (const io::StoredArray& axis : run.coordinates) coordinates.append(to_numpy(axis.read()));

  nb::dict result;
  result["summary"] = run.summary;
  result["fields"] = run.field_names;
  result["shape"] = std::vector(shape.begin() + 1, shape.end());
  result["coordinates"] = coordinates;
  result["bodies"] = run.bodies;
  result["t"] = to_numpy(selected(run.t));
  result["y"] = to_numpy(read_states(run, first, count, stride), width);
  result["energy"] = to_numpy(selected(run.energy));
  result["final"] =
      to_numpy(run.final.rows() > 0 ? run.final.read() : read_states(run, run.t.rows() - 1, 1, 1));
  result["history"] =
      table(run.history.columns, whole(run.history.values), run.history.columns.size());
  result["probes"] = table(run.probes.columns, whole(run.probes.values), run.probes.columns.size());
  result["events"] = table(run.event_names, whole(run.events), 2 + width);
  return result;
}

}  // namespace hbvm::python
