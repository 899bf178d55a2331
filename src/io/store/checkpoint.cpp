#include "io/store/checkpoint.hpp"

#include <fmt/core.h>

#include <cstring>
#include <optional>

#include "base/names.hpp"
#include "io/files/bytes.hpp"
#include "io/files/checksum.hpp"
#include "io/files/first_rank.hpp"
#include "io/files/text.hpp"
#include "io/mesh/topology.hpp"
#include "io/store/format1.hpp"

// The file is the signature, its format and its length; then entries, each a name and a value; then
// the checksum of all that. Whole numbers take 8 bytes, and names and values follow their lengths.
// A list of texts repeats its name. Readers ignore names that they do not know.
namespace hbvm::io {
namespace {

constexpr std::string_view signature = "hbvm checkpoint\n";
constexpr std::uint64_t format = 2;
constexpr size_t word = sizeof(std::uint64_t);
constexpr std::string_view snapshot_prefix = "snapshot/";
constexpr std::string_view tall_prefix = "tall/";  // of the arrays that the ranks split

class Writer {
 public:
  struct Value {
    std::string_view text;
    std::span<const double> record;
    RecordShape shape;

    size_t size() const { return text.size() + sizeof(double) * shape.width(); }
  };

  void operator()(const std::string& name, const std::string& text) {
    entries.emplace(name, Value{text});
  }
  void operator()(const std::string& name, const std::vector<double>& values) {
    entries.emplace(name, Value{bytes_of<double>(values)});
  }
  void operator()(const std::string& name, const std::vector<std::string>& texts) {
    for (const std::string& text : texts) (*this)(name, text);
  }
  template <class Choice>
  requires std::is_enum_v<Choice>
  void operator()(const std::string& name, Choice choice) {
    entries.emplace(name, Value{name_of(choice)});
  }
  void all(const std::string& prefix, const auto& by_name) {
    for (const auto& [name, value] : by_name) (*this)(prefix + name, value);
  }
  void operator()(const Snapshot& snapshot) {
    for (const auto& [name, values] : snapshot) {
      if (snapshot.tall.contains(name)) {
        entries.emplace(std::string(tall_prefix) + name,
                        Value{{}, values, {0, 1, Partition::of(std::ssize(values))}});
      } else {
        (*this)(std::string(snapshot_prefix) + name, values);
      }
    }
  }
  void flag(const std::string& name, bool set) {
    if (set) entries.emplace(name, Value{});
  }

  std::multimap<std::string, Value> entries;
};

template <class Choice>
Choice named(std::string_view word) {
  if (const std::optional<Choice> choice = choice_named<Choice>(word)) return *choice;
  throw ContentError(fmt::format("this hbvm does not know the word {}", excerpt(word)));
}

class Reader {
 public:
  void operator()(const std::string& name, std::string& text) const { text = find(name); }
  void operator()(const std::string& name, std::vector<double>& values) const {
    values = own_part(name, {length(name)});
  }
  void operator()(const std::string& name, std::vector<std::string>& texts) const {
    for (auto [entry, end] = entries.equal_range(name); entry != end; ++entry) {
      texts.emplace_back(entry->second);
    }
  }
  template <class Choice>
  requires std::is_enum_v<Choice>
  void operator()(const std::string& name, Choice& choice) const {
    choice = named<Choice>(find(name));
  }
  void all(const std::string& prefix, auto& by_name) const {
    for (auto entry = entries.begin(); entry != entries.end();
         entry = entries.upper_bound(entry->first)) {
      if (entry->first.starts_with(prefix))
        (*this)(entry->first, by_name[entry->first.substr(prefix.size())]);
    }
  }
  // Tall data of another length is of another problem, which the caller finds out.
  void operator()(Snapshot& snapshot) const {
    all(std::string(snapshot_prefix), snapshot);
    for (const auto& [key, bytes] : entries) {
      if (!key.starts_with(tall_prefix)) continue;
      const Index size = length(key);
      snapshot[key.substr(tall_prefix.size())] =
          own_part(key, {0, 1, size == rows.total() ? rows : Partition::even(size)});
    }
  }
  void flag(const std::string& name, bool& set) const { set = entries.contains(name); }

  Index length(const std::string& name) const {
    return static_cast<Index>(find(name).size() / sizeof(double));
  }

  std::vector<double> own_part(const std::string& name, const RecordShape& shape) const {
    std::vector<double> values(shape.own_width());
    char* out = reinterpret_cast<char*>(values.data());
    const auto copy = [&](Index first, Index count) {
      out += find(name).copy(out, count * sizeof(double), first * sizeof(double));
    };
    copy(0, shape.head);
    for (Index column = 0; column < shape.columns; ++column) {
      copy(shape.head + column * shape.rows.total() + shape.rows.first(), shape.rows.count());
    }
    return values;
  }

  Partition rows;
  CheckpointEntries entries;

 private:
  std::string_view find(const std::string& name) const {
    const auto found = entries.find(name);
    if (found == entries.end()) throw ContentError(fmt::format("it lacks '{}'", name));
    return found->second;
  }
};

// A grid as it is stored: low, high and cells of each axis, and its boundaries by name.
struct StoredGrid {
  std::vector<double> axes;
  Names boundaries;
};

// The arrays that only some runs have, and that earlier versions did not write.
using Extras = std::map<std::string, std::vector<double>>;

Extras extras_of(const Checkpoint& checkpoint) {
  const Layout& layout = checkpoint.description.layout;
  Extras extras;
  if (!layout.labels.empty()) extras["labels"] = pairs_of(layout.labels);
  if (!checkpoint.loads.points.empty()) extras["load_outline"] = checkpoint.loads.points;
  if (const Table& table = checkpoint.run.sensitivities; !table.columns.empty())
    extras["sensitivities"] = table.values;
  if (layout.mesh) {
    extras["points"] = coordinates_of(*layout.mesh);
    extras["nodes"].assign(layout.mesh->nodes.begin(), layout.mesh->nodes.end());
    extras["topology"] = topology_of(*layout.mesh).list;
  }
  return extras;
}

// Writes or reads all but the last state, so that one list serves both ways.
void exchange(auto& entry, auto& checkpoint, auto& grid, auto& extras) {
  auto& description = checkpoint.description;
  entry("title", checkpoint.title);
  entry("problem", checkpoint.problem);
  entry("form", description.layout.form);
  entry("pairing", description.layout.pairing);
  entry("fields", description.layout.fields);
  entry("axes", grid.axes);
  entry("boundaries", grid.boundaries);
  entry("bodies", description.layout.bodies);
  entry("masses", description.layout.masses);
  entry("history_columns", description.history_columns);
  entry("event_names", description.event_names);
  entry("summary", checkpoint.summary);
  entry("failure", checkpoint.run.failure);
  entry("history", checkpoint.run.history);
  entry.flag("listed_times", description.listed_times);
  entry.flag("last_is_stored", checkpoint.run.last_is_stored);
  entry("probe_outline", checkpoint.run.probe_outline);
  entry("load_names", checkpoint.loads.names);
  entry("sensitivity_columns", checkpoint.run.sensitivities.columns);
  entry.all("extras/", extras);
  entry.all("columns/", description.tables);
  entry.all("fingerprint/", checkpoint.fingerprint);
  entry(checkpoint.run.snapshot);
}

void require(bool sound) {
  if (!sound) throw ContentError("its parts do not fit together");
}

// The number of rows follows from the length of the last state.
void complete_layout(const StoredGrid& grid, Index table_size, Layout& layout) {
  require(!layout.fields.empty() && table_size > 0);
  const Index rows = table_size / std::ssize(layout.fields);
  require(grid.boundaries.size() <= 3 && grid.axes.size() == 3 * grid.boundaries.size());
  for (size_t a = 0; a < grid.boundaries.size(); ++a) {
    const double* axis = &grid.axes[3 * a];
    require(axis[2] >= 1 && axis[2] <= static_cast<double>(rows + 1));
    layout.grid.axes.push_back(
        {axis[0], axis[1], static_cast<Index>(axis[2]), named<Boundary>(grid.boundaries[a])});
    layout.sides.push_back(layout.grid.axes[a].points());
  }
  if (layout.form == Layout::Form::unknowns || layout.form == Layout::Form::bodies)
    layout.sides.push_back(rows);
  layout.partition = Partition::even(rows);
  const Index bodies = layout.form == Layout::Form::bodies ? rows : 0;
  require(layout.size() == table_size && std::ssize(layout.bodies) == bodies &&
          std::ssize(layout.masses) == bodies);
}

void take_extras(Extras& extras, Checkpoint& checkpoint) {
  Layout& layout = checkpoint.description.layout;
  layout.labels = labels_of(extras["labels"]);
  require(layout.labels.empty() || std::ssize(layout.labels) == layout.rows());
  if (extras.contains("points")) {
    require(layout.form == Layout::Form::unknowns);
    layout.mesh =
        std::make_shared<Mesh>(mesh_of(extras["points"], extras["nodes"], extras["topology"]));
  }
  Table& sensitivities = checkpoint.run.sensitivities;
  sensitivities.values = std::move(extras["sensitivities"]);
  require(sensitivities.values.size() == layout.rows() * sensitivities.columns.size());
  LoadOutline& loads = checkpoint.loads;
  loads.points = std::move(extras["load_outline"]);
  require(loads.names.empty() ||
          loads.points.size() % (2 * outlined_loads(std::ssize(loads.names))) == 0);
}

void check_tables(const Description& description, const SavedRun& run) {
  require(!description.history_columns.empty() && !run.history.empty() &&
          run.history.size() % description.history_columns.size() == 0);
  for (const auto& [name, columns] : description.tables)
    require(std::ranges::count(table_kinds, name, &TableKind::name) == 1);  // it names files
  const Index curves = outlined_probes(description.probes());
  require(run.probe_outline.empty() ||
          (curves > 0 && run.probe_outline.size() % (4 * curves) == 0));
}

std::string_view take(std::string_view& rest, size_t length) {
  if (length > rest.size()) throw ContentError("it is cut short");
  const std::string_view taken = rest.substr(0, length);
  rest.remove_prefix(length);
  return taken;
}

std::uint64_t take_number(std::string_view& rest) {
  std::uint64_t number = 0;
  std::memcpy(&number, take(rest, word).data(), word);
  return number;
}

Checkpoint parse(std::string_view bytes, const Partition& rows) {
  std::string_view rest = bytes;
  if (bytes.empty()) throw ContentError("it is empty");
  if (take(rest, signature.size()) != signature) {
    throw ContentError("it does not begin as a checkpoint does");
  }
  const std::uint64_t found = take_number(rest);
  if (found < 1 || found > format) {
    throw ContentError(fmt::format("it says it has format {}, and this hbvm reads formats 1 to {}",
                                   found, format));
  }
  if (const std::uint64_t length = take_number(rest); length != bytes.size()) {
    throw ContentError(fmt::format("it has {} bytes, and should have {}", bytes.size(), length));
  }
  std::string_view body = take(rest, rest.size() - word);
  std::uint32_t sum = 0;
  for_each_piece(bytes.substr(0, bytes.size() - word),
                 [&](std::string_view piece) { sum = checksum(piece, sum); });
  if (take_number(rest) != sum) {
    throw ContentError("its checksum does not match its contents");
  }
  Reader reader{rows};
  while (!body.empty()) {
    const std::string_view name = take(body, take_number(body));
    reader.entries.emplace(name, take(body, take_number(body)));
  }
  std::deque<std::string> storage;
  if (found == 1) upgrade_from_format1(reader.entries, storage);

  Checkpoint checkpoint;
  StoredGrid grid;
  Extras extras;
  exchange(reader, checkpoint, grid, extras);
  Layout& layout = checkpoint.description.layout;
  complete_layout(grid, reader.length("last") - state_table, layout);
  take_extras(extras, checkpoint);
  check_tables(checkpoint.description, checkpoint.run);
  checkpoint.run.last = reader.own_part("last", record_of(layout, state_table));
  return checkpoint;
}

}  // namespace

void write_checkpoint(const std::string& path, const Checkpoint& checkpoint, Outlast outlast) {
  const Layout& layout = checkpoint.description.layout;
  StoredGrid grid;
  for (const Axis& axis : layout.grid.axes) {
    grid.axes.insert(grid.axes.end(), {axis.low, axis.high, static_cast<double>(axis.cells)});
    grid.boundaries.emplace_back(name_of(axis.boundary));
  }
  Writer writer;
  const Extras extras = extras_of(checkpoint);
  exchange(writer, checkpoint, std::as_const(grid), extras);
  writer.entries.emplace("last",
                         Writer::Value{{}, checkpoint.run.last, record_of(layout, state_table)});
  std::uint64_t length = signature.size() + 3 * word;
  for (const auto& [name, value] : writer.entries) length += 2 * word + name.size() + value.size();

  std::optional<OutputFile> file;
  if (is_first_rank()) file.emplace(path);
  std::uint32_t sum = 0;
  const auto put = [&](std::string_view bytes) {
    if (!file) return;
    sum = checksum(bytes, sum);
    file->write(bytes);
  };
  const auto put_number = [&](std::uint64_t number) { put(bytes_of<std::uint64_t>({&number, 1})); };
  put(signature);
  put_number(format);
  put_number(length);
  for (const auto& [name, value] : writer.entries) {
    put_number(name.size());
    put(name);
    put_number(value.size());
    put(value.text);
    value.shape.collect(value.record,
                        [&](Index, std::span<const double> values) { put(bytes_of(values)); });
  }
  put_number(sum);
  if (file) file->commit(outlast);
}

Checkpoint read_checkpoint(const std::string& path, const Partition& rows) {
  try {
    return parse(FileBytes(path).view(), rows);
  } catch (const ContentError& error) {
    throw InputError(fmt::format(
        "{} is damaged or unreadable: {}. Restore a copy of it, or start again with --force", path,
        error.what()));
  }
}

}  // namespace hbvm::io
