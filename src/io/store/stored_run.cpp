#include "io/store/stored_run.hpp"

#include <fmt/core.h>

#include <functional>
#include <numeric>

#include "io/store/checkpoint.hpp"
#include "io/store/hdf5_file.hpp"

namespace hbvm::io {

StoredArray::StoredArray(std::shared_ptr<const Hdf5File> file, std::string name)
    : file_(std::move(file)), name_(std::move(name)), shape_(file_->shape(name_)) {
  if (shape_.empty() || width() == 0) file_->fail(fmt::format("'{}' is not an array", name_));
}

Index StoredArray::width() const {
  return std::accumulate(shape_.begin() + 1, shape_.end(), Index{1}, std::multiplies());
}

std::vector<double> StoredArray::read(Index first, Index count, Index stride) const {
  return file_ ? file_->read_rows(name_, first, count, stride) : std::vector<double>();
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
                .t = {file, "t"},
                .field_names = file->read_texts("field_names"),
                .history = table("history")};
  const Index states = run.t.rows();
  require((states > 0 || file->has("final")) && run.t.width() == 1, "t");
  require(!run.field_names.empty(), "field_names");
  run.step = shaped("step", {states});
  if (file->has("energy")) run.energy = shaped("energy", {states});

  std::vector<Index> shape = StoredArray(file, "fields/" + run.field_names[0]).shape();
  shape[0] = states;
  require(shape.size() <= (file->has("coordinates") ? 4 : 2), "fields");
  for (const std::string& name : run.field_names) {
    run.fields.push_back(shaped("fields/" + name, shape));
  }
  const Index rows = run.fields[0].width();
  for (size_t axis = 0; file->has("coordinates") && axis + 1 < shape.size(); ++axis) {
    const std::string name = fmt::format("coordinates/{}", "xyz"[axis]);
    run.coordinates.push_back(shaped(name, {shape[axis + 1]}));
  }
  if (file->has("bodies")) {
    run.bodies = file->read_texts("bodies/names");
    run.masses = shaped("bodies/masses", {rows}).read();
    require(std::ssize(run.bodies) == rows, "bodies");
  }
  if (file->has("final")) run.final = shaped("final", {rows * std::ssize(run.fields)});
  if (file->has("probes")) run.probes = table("probes");
  if (file->has("outline")) {
    const Index curves = outlined_probes(std::ssize(run.probes.columns) - 1);
    run.outline = shaped("outline", {StoredArray(file, "outline").rows(), curves, 2});
  }
  if (file->has("events")) {
    run.event_names = file->read_texts("events/names");
    run.events = {file, "events/values"};
    require(run.events.width() == event_table + rows * std::ssize(run.fields), "events");
  }
  return run;
}

}  // namespace hbvm::io
