#include "io/store/trajectory_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/names.hpp"
#include "io/files/first_rank.hpp"
#include "io/mesh/topology.hpp"
#include "io/store/hdf5_file.hpp"
#include "io/store/mesh_motion.hpp"
#include "io/store/stored_run.hpp"
#include "io/store/xdmf.hpp"

namespace hbvm::io {
namespace {

void write_grid(Hdf5File& file, const Grid& grid) {
  constexpr Index batch = 1 << 14;
  for (size_t a = 0; a < grid.axes.size(); ++a) {
    const Axis& axis = grid.axes[a];
    const std::string dataset = fmt::format("coordinates/{}", "xyz"[a]);
    file.create(dataset, {axis.points()});
    for (Index first = 0; first < axis.points(); first += batch) {
      std::vector<double> values(std::min(batch, axis.points() - first));
      for (Index i = 0; i < std::ssize(values); ++i) values[i] = axis.coordinate(first + i);
      file.write_values(dataset, first, values);
    }
  }
  write_grid_for_xdmf(file, grid);
}

// Deals the columns of the journal's records out to their datasets.
class StateWriter {
 public:
  StateWriter(Hdf5File& file, const Checkpoint& checkpoint, Index states)
      : file_(file), width_(state_table + checkpoint.description.layout.size()) {
    const Layout& layout = checkpoint.description.layout;
    add({"step", state_step, 1}, {states}, Hdf5File::Type::int64);
    add({"t", state_time, 1}, {states});
    if (!std::isnan(checkpoint.run.last[state_energy])) add({"energy", state_energy, 1}, {states});
    std::vector<Index> shape{states};
    shape.insert(shape.end(), layout.sides.begin(), layout.sides.end());
    for (Index field = 0; field < std::ssize(layout.fields); ++field) {
      add({"fields/" + layout.fields[field], state_table + field * layout.rows(), layout.rows()},
          shape);
    }
  }

  // Several whole records, or a part of one.
  void write(Index first, std::span<const double> values) {
    const Index record = first / width_;
    const Index count = std::ssize(values) / width_;
    const Index start = first % width_;
    for (const Part& part : parts_) {
      const Index from = std::max(start, part.first);
      const Index to = std::min(start + std::ssize(values), part.first + part.length);
      if (from >= to) continue;
      std::span<const double> taken = values.subspan(from - start, to - from);
      if (count > 1) {
        gathered_.resize(count * part.length);
        for (Index row = 0; row < count; ++row) {
          std::copy_n(&values[row * width_ + part.first], part.length,
                      &gathered_[row * part.length]);
        }
        taken = gathered_;
      }
      file_.write_values(part.dataset, record * part.length + from - part.first, taken);
    }
  }

 private:
  struct Part {
    std::string dataset;
    Index first, length;
  };

  void add(Part part, const std::vector<Index>& shape,
           Hdf5File::Type type = Hdf5File::Type::float64) {
    file_.create(part.dataset, shape, type);
    parts_.push_back(std::move(part));
  }

  Hdf5File& file_;
  Index width_;
  std::vector<Part> parts_;
  std::vector<double> gathered_;
};

void copy(const Journal& journal, Hdf5File& file, const std::string& dataset) {
  file.create(dataset, {journal.size(), journal.width()});
  journal.read([&](Index first, std::span<const double> values) {
    file.write_values(dataset, first, values);
  });
}

void collect_last(const Checkpoint& checkpoint, ValueSink sink) {
  if (checkpoint.run.last_is_stored && !checkpoint.description.listed_times) return;
  record_of(checkpoint.description.layout, state_table).collect(checkpoint.run.last, sink);
}

// The state that was reached follows the others, unless the user listed the times of those.
void write_states(Hdf5File& file, const Checkpoint& checkpoint, const Journal& journal) {
  const bool listed = checkpoint.description.listed_times;
  StateWriter states(file, checkpoint,
                     journal.size() + (!listed && !checkpoint.run.last_is_stored));
  journal.read([&](Index first, std::span<const double> values) { states.write(first, values); });
  if (listed) file.create("final", {checkpoint.description.layout.size()});
  collect_last(checkpoint, [&](Index first, std::span<const double> values) {
    if (!listed) return states.write(journal.size() * journal.width() + first, values);
    const Index head = std::max<Index>(0, state_table - first);
    file.write_values("final", first + head - state_table, values.subspan(head));
  });
}

void write_outline(Hdf5File& file, const std::string& dataset, const std::vector<double>& points,
                   Index curves) {
  file.create(dataset, {std::ssize(points) / (2 * curves), curves, 2});
  file.write_values(dataset, 0, points);
}

void write_contents(Hdf5File& file, const Checkpoint& checkpoint, const Journals& journals) {
  const Description& description = checkpoint.description;
  const Layout& layout = description.layout;
  file.set_attribute("format", trajectory_format);
  file.write_text("title", checkpoint.title);
  file.write_text("problem", checkpoint.problem);
  file.write_text("summary", checkpoint.summary);
  file.write_texts("field_names", layout.fields);
  file.write_text("pairing", std::string(name_of(layout.pairing)));
  if (layout.form == Layout::Form::grid) write_grid(file, layout.grid);
  if (layout.form == Layout::Form::bodies) {
    file.write_texts("bodies/names", layout.bodies);
    file.write("bodies/masses", layout.masses);
  }
  if (!layout.labels.empty()) {
    file.create("labels", {layout.rows(), 2}, Hdf5File::Type::int64);
    file.write_values("labels", 0, pairs_of(layout.labels));
  }

  write_states(file, checkpoint, journals.states);

  const Index columns = std::ssize(description.history_columns);
  file.write_texts("history/columns", description.history_columns);
  file.create("history/values", {std::ssize(checkpoint.run.history) / columns, columns});
  file.write_values("history/values", 0, checkpoint.run.history);
  if (const auto& [names, values] = checkpoint.run.sensitivities; !names.empty()) {
    file.write_texts("sensitivities/columns", names);
    file.create("sensitivities/values", {layout.rows(), std::ssize(names)});
    file.write_values("sensitivities/values", 0, values);
  }
  for (const auto& [name, journal] : journals.tables) {
    file.write_texts(name + "/columns", description.tables.at(name));
    copy(journal, file, name + "/values");
  }
  if (const std::vector<double>& points = checkpoint.run.probe_outline; !points.empty())
    write_outline(file, "outline", points, outlined_probes(description.probes()));
  if (const auto& [names, points] = checkpoint.loads; !names.empty()) {
    file.write_texts("loads/names", names);
    write_outline(file, "loads/outline", points, outlined_loads(std::ssize(names)));
  }
  if (journals.events) {
    file.write_texts("events/names", description.event_names);
    copy(*journals.events, file, "events/values");
  }
}

}  // namespace

void write_trajectory(const Folder& folder, const Checkpoint& checkpoint, const Journals& journals,
                      Outlast outlast) {
  if (!is_first_rank()) return collect_last(checkpoint, [](Index, std::span<const double>) {});
  const std::string path = folder.file(files::trajectory);
  OutputFile output(path);
  Hdf5File file(output.partial_path(), Hdf5File::Mode::write, path);
  write_contents(file, checkpoint, journals);
  const Layout& layout = checkpoint.description.layout;
  const Index cells = layout.mesh ? write_mesh_motion(file, layout) : 0;
  file.close();
  output.commit(outlast);
  const std::string xdmf = folder.file(files::xdmf);
  if (layout.mesh) write_mesh_xdmf(xdmf, files::trajectory, read_trajectory(path), cells, outlast);
  if (layout.form == Layout::Form::grid)
    write_grid_xdmf(xdmf, files::trajectory, read_trajectory(path), outlast);
}

}  // namespace hbvm::io
