#include "io/store/checkpoint.hpp"

#include <fmt/core.h>

#include <cstring>
#include <optional>

#include "io/files/bytes.hpp"
#include "io/files/checksum.hpp"
#include "io/files/first_rank.hpp"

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

// See Archive::columns. Users choose the names of invariants.
bool is_tall(const std::string& name) {
  const size_t last = name.find_last_not_of("0123456789");
  return last + 1 < name.size() && last != name.npos && name[last] == '.' &&
         !name.starts_with("invariant.");
}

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
  void all(std::string_view prefix, const Fingerprint& fingerprint) {
    for (const auto& [name, text] : fingerprint) (*this)(std::string(prefix) + name, text);
  }
  void all(std::string_view prefix, const Snapshot& snapshot) {
    for (const auto& [name, values] : snapshot) {
      const std::string key = std::string(prefix) + name;
      if (!is_tall(name)) {
        (*this)(key, values);
      } else {
        entries.emplace(key, Value{{}, values, {0, 1, Partition::of(std::ssize(values))}});
      }
    }
  }

  void optional(const std::string& name, const std::vector<double>& values) {
    if (!values.empty()) (*this)(name, values);
  }
  void optional(const std::string& name, bool flag) {
    if (flag) entries.emplace(name, Value{});
  }

  std::multimap<std::string, Value> entries;
};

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
  void all(std::string_view prefix, Fingerprint& fingerprint) const {
    for (const auto& [name, text] : entries) {
      if (name.starts_with(prefix)) fingerprint[name.substr(prefix.size())] = text;
    }
  }
  // Tall data of another length is of another problem, which the caller finds out.
  void all(std::string_view prefix, Snapshot& snapshot) const {
    for (const auto& [key, bytes] : entries) {
      if (!key.starts_with(prefix)) continue;
      const std::string name = key.substr(prefix.size());
      const Index size = length(key);
      snapshot[name] =
          own_part(key, is_tall(name)
                            ? RecordShape{0, 1, size == rows.total() ? rows : Partition::even(size)}
                            : RecordShape{size});
    }
  }
  void optional(const std::string& name, std::vector<double>& values) const {
    if (entries.contains(name)) (*this)(name, values);
  }
  void optional(const std::string& name, bool& flag) const { flag = entries.contains(name); }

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
  std::multimap<std::string, std::string_view> entries;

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
  entry("history", checkpoint.history);
  entry.optional("listed_times", description.listed_times);
  entry.optional("probe_outline", checkpoint.probe_outline);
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

void take_shape(const std::vector<double>& shape, Index last_length, Checkpoint& checkpoint) {
  const auto require = [](bool sound) {
    if (!sound) throw ContentError("its parts do not fit together");
  };
  const auto count = [&](size_t place, double most) {
    require(place < shape.size() && shape[place] >= 0 && shape[place] <= most);
    return static_cast<Index>(shape[place]);
  };
  Description& description = checkpoint.description;
  Layout& layout = description.layout;
  const auto most = static_cast<double>(last_length);
  checkpoint.last_is_stored = count(0, 1) == 1;
  layout.named = count(1, 1) == 1;
  layout.rows = count(2, most);
  for (size_t first = 3; first < shape.size(); first += 4) {
    if (!layout.grid) layout.grid.emplace();
    const Index cells = count(first + 2, most);
    const auto boundary = static_cast<Boundary>(count(first + 3, 2));
    layout.grid->axes.push_back({shape[first], shape[first + 1], cells, boundary});
  }
  require(description.table_size() > 0 && last_length == state_table + description.table_size());
  require(!layout.grid || (layout.grid->axes.size() <= 3 && layout.grid->points() == layout.rows));
  require(layout.names.size() == layout.masses.size() &&
          (layout.names.empty() || std::ssize(layout.names) == layout.rows));
  require(!description.history_columns.empty() && !checkpoint.history.empty() &&
          checkpoint.history.size() % description.history_columns.size() == 0);
  const Index curves = outlined_probes(std::ssize(description.probe_columns) - 1);
  require(checkpoint.probe_outline.empty() ||
          (curves > 0 && checkpoint.probe_outline.size() % (4 * curves) == 0));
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
  if (const std::uint64_t found = take_number(rest); found != format) {
    throw ContentError(
        fmt::format("it says it has format {}, and this hbvm reads format {}", found, format));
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
  Checkpoint checkpoint;
  std::vector<double> shape;
  exchange(reader, checkpoint, shape);
  take_shape(shape, reader.length("last"), checkpoint);
  checkpoint.last = reader.own_part("last", checkpoint.description.record(state_table));
  return checkpoint;
}

}  // namespace

void write_checkpoint(const std::string& path, const Checkpoint& checkpoint, Outlast outlast) {
  const std::vector<double> shape = shape_of(checkpoint);
  Writer writer;
  exchange(writer, checkpoint, shape);
  writer.entries.emplace(
      "last", Writer::Value{{}, checkpoint.last, checkpoint.description.record(state_table)});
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
