#include "io/store/stored_run.hpp"

#include <fmt/core.h>

#include <functional>
#include <numeric>

#include "base/names.hpp"
#include "hbvm/error.hpp"
#include "io/mesh/topology.hpp"
#include "io/store/format1.hpp"
#include "io/store/hdf5_file.hpp"
#include "io/store/load_outline.hpp"
#include "run/store.hpp"

namespace hbvm::io {

StoredArray::StoredArray(std::shared_ptr<const Hdf5File> file, std::string name)
    : file_(std::move(file)), name_(std::move(name)), shape_(file_->shape(name_)) {
  if (shape_.empty() || width() == 0) file_->fail(fmt::format("'{}' is not an array", name_));
}

Index StoredArray::width() const {
  return std::accumulate(shape_.begin() + 1, shape_.end(), Index{1}, std::multiplies());
}

std::vector<double> StoredArray::read(Index first, Index count, Index stride) const {
  return file_ && count > 0 ? file_->read_rows(name_, first, count, stride) : std::vector<double>();
}

std::vector<double> StoredArray::read_values(Index first, Index count) const {
  return file_->read_values(name_, first, count);
}

StoredRun read_trajectory(const std::string& path) {
  const auto file = std::make_shared<const Hdf5File>(path, Hdf5File::Mode::read, path);
  if (const std::int64_t format = file->attribute("format"); format != trajectory_format) {
    file->fail(
        fmt::format("it has format {}, and this hbvm reads format {}", format, trajectory_format));
  }
  const auto require = [&](bool sound, const std::string& name) {
    if (!sound) file->fail(fmt::format("'{}' does not have the size that it should", name));
  };
  const auto text = [&](const std::string& name) {
    const std::vector<std::string> texts = file->read_texts(name);
    require(texts.size() == 1, name);
    return texts[0];
  };
  const auto shaped = [&](const std::string& name, const std::vector<Index>& shape) {
    StoredArray array(file, name);
    require(array.shape() == shape, name);
    return array;
  };
  const auto table = [&](const std::string& name) {
    StoredTable table{file->read_texts(name + "/columns"), {file, name + "/values"}};
    require(table.values.width() == std::ssize(table.columns), name);
    return table;
  };

  StoredRun run{.title = text("title"),
                .problem = text("problem"),
                .summary = text("summary"),
                .shape = {.fields = file->read_texts("field_names")},
                .t = {file, "t"},
                .history = table("history")};
  const Index states = run.t.rows();
  require((states > 0 || file->has("final")) && run.t.width() == 1, "t");
  require(!run.shape.fields.empty(), "field_names");
  run.step = shaped("step", {states});
  if (file->has("energy")) run.energy = shaped("energy", {states});

  std::vector<Index> shape = StoredArray(file, "fields/" + run.shape.fields[0]).shape();
  shape[0] = states;
  require(shape.size() <= (file->has("coordinates") ? 4 : 2), "fields");
  for (const std::string& name : run.shape.fields) {
    run.fields.push_back(shaped("fields/" + name, shape));
  }
  const Index rows = run.fields[0].width();
  for (size_t axis = 0; file->has("coordinates") && axis + 1 < shape.size(); ++axis) {
    const std::string name = fmt::format("coordinates/{}", "xyz"[axis]);
    run.coordinates.push_back(shaped(name, {shape[axis + 1]}));
  }
  if (file->has("bodies")) {
    run.shape.bodies = file->read_texts("bodies/names");
    run.shape.masses = shaped("bodies/masses", {rows}).read();
    require(std::ssize(run.shape.bodies) == rows, "bodies");
  }
  using Form = StateShape::Form;
  run.shape.sides.assign(shape.begin() + 1, shape.end());
  run.shape.form = shape.size() == 1          ? Form::variables
                   : file->has("coordinates") ? Form::grid
                   : file->has("bodies")      ? Form::bodies
                                              : Form::unknowns;
  run.shape.pairing =
      file->has("pairing")
          ? choice_named<StateShape::Pairing>(text("pairing")).value_or(StateShape::Pairing::none)
          : pairing_in_format1(run.shape.form, run.shape.fields[0]);
  if (file->has("final")) run.final = shaped("final", {rows * std::ssize(run.fields)});
  for (const TableKind& kind : table_kinds) {
    if (file->has(kind.name)) run.tables[kind.name] = table(kind.name);
  }
  if (file->has("sensitivities")) {
    run.sensitivities = table("sensitivities");
    require(run.sensitivities.values.rows() == rows, "sensitivities");
  }
  if (file->has("outline")) {
    const Index curves = outlined_probes(std::ssize(run.table("probes").columns) - 1);
    run.outline = shaped("outline", {StoredArray(file, "outline").rows(), curves, 2});
  }
  if (file->has("labels")) run.shape.labels = labels_of(shaped("labels", {rows, 2}).read());
  if (file->has("mesh")) {
    const Index points = StoredArray(file, "mesh/points").rows();
    run.mesh = {shaped("mesh/points", {points, 3}), shaped("mesh/nodes", {points}),
                StoredArray(file, "mesh/topology"),
                shaped("mesh/displacement", {states, points, 3})};
  }
  if (file->has("loads")) {
    run.load_names = file->read_texts("loads/names");
    run.load_outline = shaped("loads/outline", {StoredArray(file, "loads/outline").rows(),
                                                outlined_loads(std::ssize(run.load_names)), 2});
  }
  if (file->has("events")) {
    run.event_names = file->read_texts("events/names");
    run.events = {file, "events/values"};
    require(run.events.width() == event_table + rows * std::ssize(run.fields), "events");
  }
  return run;
}

Result read_result(const StoredRun& run, Index first, Index count, Index stride) {
  const auto states = [&](Index from, Index wanted) {
    std::vector tables(wanted, std::vector<double>(run.shape.size()));
    const Index rows = run.shape.rows();
    for (Index field = 0; field < std::ssize(run.fields); ++field) {
      const std::vector<double> values = run.fields[field].read(from, wanted, stride);
      for (Index i = 0; i < wanted; ++i)
        std::copy_n(&values[i * rows], rows, &tables[i][field * rows]);
    }
    return tables;
  };
  Result result{.final = run.final.rows() > 0 ? run.final.read() : states(run.t.rows() - 1, 1)[0],
                .t = run.t.read(first, count, stride),
                .y = states(first, count),
                .energy = run.energy.read(first, count, stride),
                .event_names = run.event_names,
                .shape = run.shape,
                .history = {run.history.columns, run.history.values.read()}};
  for (const StoredArray& axis : run.coordinates) result.coordinates.push_back(axis.read());
  for (const auto [name, member] : table_kinds)
    result.*member = {run.table(name).columns, run.table(name).values.read()};
  result.sensitivities = {run.sensitivities.columns, run.sensitivities.values.read()};
  const std::vector<double> events = run.events.read();
  for (auto record = events.begin(); record != events.end(); record += run.events.width()) {
    const double place = record[event_index];
    if (!(place >= 0 && place < static_cast<double>(run.event_names.size())))
      throw InputError("the stored events are damaged: one has no name");
    result.events.push_back({run.event_names[static_cast<size_t>(place)],
                             record[event_time],
                             {record + event_table, record + run.events.width()}});
  }
  return result;
}

}  // namespace hbvm::io
