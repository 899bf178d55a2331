#include "io/store/checkpoint.hpp"

#include <fmt/core.h>

#include <cstring>

#include "io/files/bytes.hpp"
#include "io/files/checksum.hpp"

// The file is the signature, its format and its length; then entries, each a name and a value; then
// the checksum of all that. Whole numbers take 8 bytes, and names and values follow their lengths.
// A list of texts repeats its name. Readers ignore names that they do not know.
namespace hbvm::io {
namespace {

constexpr std::string_view signature = "hbvm checkpoint\n";
constexpr std::uint64_t format = 1;
constexpr size_t word = sizeof(std::uint64_t);
constexpr std::string_view snapshot_prefix = "snapshot/";
constexpr std::string_view fingerprint_prefix = "fingerprint/";

using Entries = std::multimap<std::string, std::string_view, std::less<>>;

class Writer {
 public:
  void operator()(const std::string& name, const std::string& text) { entries.emplace(name, text); }
  void operator()(const std::string& name, const std::vector<double>& values) {
    entries.emplace(name, bytes_of<double>(values));
  }
  void operator()(const std::string& name, const std::vector<std::string>& texts) {
    for (const std::string& text : texts) entries.emplace(name, text);
  }
  template <class Map>
  void all(std::string_view prefix, const Map& map) {
    for (const auto& [name, value] : map) (*this)(std::string(prefix) + name, value);
  }

  Entries entries;
};

class Reader {
 public:
  void operator()(const std::string& name, std::string& text) const { text = find(name); }
  void operator()(const std::string& name, std::vector<double>& values) const {
    const std::string_view bytes = find(name);
    values.resize(bytes.size() / sizeof(double));
    bytes.copy(reinterpret_cast<char*>(values.data()), values.size() * sizeof(double));
  }
  void operator()(const std::string& name, std::vector<std::string>& texts) const {
    for (auto [entry, end] = entries.equal_range(name); entry != end; ++entry) {
      texts.emplace_back(entry->second);
    }
  }
  template <class Map>
  void all(std::string_view prefix, Map& map) const {
    for (const auto& [name, value] : entries) {
      if (name.starts_with(prefix)) (*this)(name, map[name.substr(prefix.size())]);
    }
  }

  Entries entries;

 private:
  std::string_view find(const std::string& name) const {
    const auto found = entries.find(name);
    if (found == entries.end()) throw ContentError(fmt::format("it lacks '{}'", name));
    return found->second;
  }
};

// `shape` is last_is_stored, named, rows, and then low, high, cells and boundary of each axis.
void exchange(auto& entry, auto& checkpoint, auto& shape) {
  auto& description = checkpoint.description;
  entry("title", description.title);
  entry("problem", description.problem);
  entry("shape", shape);
  entry("fields", description.layout.fields);
  entry("bodies", description.layout.names);
  entry("masses", description.layout.masses);
  entry("history_columns", description.history_columns);
  entry("probe_columns", description.probe_columns);
  entry("event_names", description.event_names);
  entry("summary", checkpoint.summary);
  entry("failure", checkpoint.failure);
  entry("last", checkpoint.last);
  entry("history", checkpoint.history);
  entry.all(fingerprint_prefix, checkpoint.fingerprint);
  entry.all(snapshot_prefix, checkpoint.snapshot);
}

std::vector<double> shape_of(const Checkpoint& checkpoint) {
  const Layout& layout = checkpoint.description.layout;
  std::vector<double> shape{checkpoint.last_is_stored ? 1.0 : 0.0, layout.named ? 1.0 : 0.0,
                            static_cast<double>(layout.rows)};
  for (const Axis& axis : layout.grid.value_or(Grid{}).axes) {
    shape.insert(shape.end(), {axis.low, axis.high, static_cast<double>(axis.cells),
                               static_cast<double>(axis.boundary)});
  }
  return shape;
}

void take_shape(const std::vector<double>& shape, Checkpoint& checkpoint) {
  const auto require = [](bool sound) {
    if (!sound) throw ContentError("its parts do not fit together");
  };
  const auto count = [&](size_t place, double most) {
    require(place < shape.size() && shape[place] >= 0 && shape[place] <= most);
    return static_cast<Index>(shape[place]);
  };
  Description& description = checkpoint.description;
  Layout& layout = description.layout;
  const auto most = static_cast<double>(checkpoint.last.size());
  checkpoint.last_is_stored = count(0, 1) == 1;
  layout.named = count(1, 1) == 1;
  layout.rows = count(2, most);
  for (size_t first = 3; first < shape.size(); first += 4) {
    if (!layout.grid) layout.grid.emplace();
    const Index cells = count(first + 2, most);
    const auto boundary = static_cast<Boundary>(count(first + 3, 2));
    layout.grid->axes.push_back({shape[first], shape[first + 1], cells, boundary});
  }
  require(description.table_size() > 0 &&
          std::ssize(checkpoint.last) == state_table + description.table_size());
  require(!layout.grid || (layout.grid->axes.size() <= 3 && layout.grid->points() == layout.rows));
  require(layout.names.size() == layout.masses.size() &&
          (layout.names.empty() || std::ssize(layout.names) == layout.rows));
  require(!description.history_columns.empty() && !checkpoint.history.empty() &&
          checkpoint.history.size() % description.history_columns.size() == 0);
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

Checkpoint parse(std::string_view bytes) {
  std::string_view rest = bytes;
  if (bytes.empty()) throw ContentError("it is empty");
  if (take(rest, signature.size()) != signature) {
    throw ContentError("it does not begin as a checkpoint does");
  }
  if (const std::uint64_t found = take_number(rest); found != format) {
    throw ContentError(
        fmt::format("it says it has format {}, and this hbvm reads format {}", found, format));
  }
  if (const std::uint64_t length = take_number(rest); length != bytes.size()) {
    throw ContentError(fmt::format("it has {} bytes, and should have {}", bytes.size(), length));
  }
  std::string_view body = take(rest, rest.size() - word);
  if (take_number(rest) != checksum(bytes.substr(0, bytes.size() - word))) {
    throw ContentError("its checksum does not match its contents");
  }
  Reader reader;
  while (!body.empty()) {
    const std::string_view name = take(body, take_number(body));
    reader.entries.emplace(name, take(body, take_number(body)));
  }
  Checkpoint checkpoint;
  std::vector<double> shape;
  exchange(reader, checkpoint, shape);
  take_shape(shape, checkpoint);
  return checkpoint;
}

}  // namespace

void write_checkpoint(const std::string& path, const Checkpoint& checkpoint, Outlast outlast) {
  const std::vector<double> shape = shape_of(checkpoint);
  Writer writer;
  exchange(writer, checkpoint, shape);
  std::uint64_t length = signature.size() + 3 * word;
  for (const auto& [name, value] : writer.entries) length += 2 * word + name.size() + value.size();

  OutputFile file(path);
  std::uint32_t sum = 0;
  const auto put = [&](std::string_view bytes) {
    sum = checksum(bytes, sum);
    file.write(bytes);
  };
  const auto put_number = [&](std::uint64_t number) { put(bytes_of<std::uint64_t>({&number, 1})); };
  put(signature);
  put_number(format);
  put_number(length);
  for (const auto& [name, value] : writer.entries) {
    put_number(name.size());
    put(name);
    put_number(value.size());
    put(value);
  }
  put_number(sum);
  file.commit(outlast);
}

Checkpoint read_checkpoint(const std::string& path) {
  try {
    return parse(FileBytes(path).view());
  } catch (const ContentError& error) {
    throw InputError(fmt::format(
        "{} is damaged or unreadable: {}. Restore a copy of it, or start again with --force", path,
        error.what()));
  }
}

}  // namespace hbvm::io
