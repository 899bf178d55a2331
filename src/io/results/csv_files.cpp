#include "io/results/csv_files.hpp"

#include <fmt/compile.h>

#include <array>
#include <cmath>
#include <functional>

#include "io/files/csv_text.hpp"
#include "io/files/first_rank.hpp"
#include "run/history.hpp"

namespace hbvm::io {
namespace {

// Cells become text, which goes to a sink whenever the buffer is full.
class CsvText {
 public:
  explicit CsvText(std::function<void(std::string_view)> sink) : sink_(std::move(sink)) {}

  void add(std::string_view text) {
    flush();
    sink_(csv_cell(text));
    *end_++ = ',';
  }

  // In the fewest digits that read back exactly.
  void add(double number) {
    make_room();
    const bool small_count = number >= 1 && number < 1e9 && number == static_cast<int>(number);
    end_ = small_count ? fmt::format_to(end_, FMT_COMPILE("{}"), static_cast<int>(number))
                       : fmt::format_to(end_, FMT_COMPILE("{}"), number);
    *end_++ = ',';
  }

  void add_empty() {
    make_room();
    *end_++ = ',';
  }

  void end_row() { end_[-1] = '\n'; }

  void add_row(const Names& texts) {
    for (const std::string& text : texts) add(text);
    end_row();
  }

  void flush() {
    sink_({buffer_.data(), end_});
    end_ = buffer_.data();
  }

 private:
  static constexpr int longest_number = 32;

  void make_room() {
    if (buffer_.data() + buffer_.size() - end_ < longest_number) flush();
  }

  std::function<void(std::string_view)> sink_;
  std::vector<char> buffer_ = std::vector<char>(1 << 17);
  char* end_ = buffer_.data();
};

class CsvFile : public CsvText {
 public:
  explicit CsvFile(std::string path)
      : CsvText([this](std::string_view text) { file_.write(text); }), file_(std::move(path)) {}

  void add_lines(std::string_view lines) {
    flush();
    file_.write(lines);
  }

  void commit(Outlast outlast) {
    flush();
    file_.commit(outlast);
  }

 private:
  OutputFile file_;
};

// The columns that say which row of the table it is, and then these.
Names header_of(const Layout& layout, const Names& columns) {
  if (!layout.labels.empty()) return with({"node", "direction"}, columns);
  return with(
      layout.form != Layout::Form::bodies ? coordinate_names(layout.grid) : Names{"name", "mass"},
      columns);
}

// `values` is by rows of so many `fields`, from row `first` on.
void add_state_rows(const Layout& layout, size_t fields, Index first,
                    std::span<const double> values, CsvText& text) {
  const Grid& grid = layout.grid;
  std::array<Index, 3> point{};
  for (size_t a = 0; a < grid.axes.size(); ++a)
    point[a] = first / grid.stride(a) % grid.axes[a].points();
  for (Index row = first; !values.empty(); ++row, values = values.subspan(fields)) {
    if (layout.form == Layout::Form::bodies) {
      text.add(layout.bodies[row]);
      text.add(layout.masses[row]);
    }
    if (!layout.labels.empty()) {
      text.add(static_cast<double>(layout.labels[row].node));
      text.add(layout.labels[row].direction);
    }
    for (size_t a = 0; a < grid.axes.size(); ++a) text.add(grid.axes[a].coordinate(point[a]));
    for (Index a = std::ssize(grid.axes) - 1; a >= 0; --a) {
      if (++point[a] < grid.axes[a].points()) break;
      point[a] = 0;
    }
    for (const double value : values.first(fields)) text.add(value);
    text.end_row();
  }
}

// From row `first` on, deals `batch` rows of the table to each rank, and returns this one's by
// rows.
std::vector<double> deal_rows(const RecordShape& shape, std::span<const double> record, Index first,
                              Index batch) {
  const Partition& rows = shape.rows;
  std::vector<std::vector<double>> outgoing(ranks().size());
  for (std::vector<double>& values : outgoing) {
    const Index end = std::min(first + batch - rows.first(), rows.count());
    for (Index row = std::max<Index>(0, first - rows.first()); row < end; ++row) {
      for (Index column = 0; column < shape.columns; ++column) {
        values.push_back(record[shape.head + column * rows.count() + row]);
      }
    }
    first += batch;
  }
  std::vector<double> mine;
  for (const std::vector<double>& values : deliver(std::move(outgoing))) {
    mine.insert(mine.end(), values.begin(), values.end());
  }
  return mine;
}

// Digits cost far more than moving numbers, so all ranks work on the part that is next to be
// written.
void write_final_state(const std::string& path, const Checkpoint& checkpoint, Outlast outlast) {
  constexpr Index batch = 1 << 12;
  const Layout& layout = checkpoint.description.layout;
  const RecordShape shape = record_of(layout, state_table);
  std::optional<CsvFile> file;
  if (is_first_rank()) file.emplace(path).add_row(header_of(layout, layout.fields));
  std::string lines;
  std::optional<CsvText> for_first_rank;
  CsvText& text =
      file ? *file : for_first_rank.emplace([&](std::string_view more) { lines += more; });
  for (Index first = 0; first < layout.rows(); first += batch * ranks().size()) {
    add_state_rows(layout, layout.fields.size(), first + batch * ranks().rank(),
                   deal_rows(shape, checkpoint.run.last, first, batch), text);
    text.flush();
    send_to_first_rank(lines, [&](std::string_view more) { file->add_lines(more); });
    lines.clear();
  }
  if (file) file->commit(outlast);
}

void write_history(const std::string& path, const Checkpoint& checkpoint, Outlast outlast) {
  const Names& columns = checkpoint.description.history_columns;
  CsvFile file(path);
  file.add_row(columns);
  for (size_t first = 0; first < checkpoint.run.history.size(); first += columns.size()) {
    for (size_t column = 0; column < columns.size(); ++column) {
      const double value = checkpoint.run.history[first + column];
      std::isnan(value) && column < history_columns.size() ? file.add_empty() : file.add(value);
    }
    file.end_row();
  }
  file.commit(outlast);
}

// If there are `names`, a record's first value chooses one.
void add_journal(const Journal& journal, const Names& names, CsvText& text) {
  Index column = 0;
  journal.read([&](Index, std::span<const double> values) {
    for (const double value : values) {
      column == 0 && !names.empty() ? text.add(names.at(static_cast<size_t>(value)))
                                    : text.add(value);
      if (++column < journal.width()) continue;
      text.end_row();
      column = 0;
    }
  });
}

void add_event_header(const Layout& layout, CsvText& text) {
  for (const char* name : {"name", "t"}) text.add(name);
  for (int field = 0; field < std::ssize(layout.fields); ++field) {
    for (Index row = 0; row < layout.rows(); ++row) text.add(layout.entry_name(field, row));
  }
  text.end_row();
}

}  // namespace

void write_csv_files(const Folder& folder, const Checkpoint& checkpoint, const Journals& journals,
                     Outlast outlast) {
  const Description& description = checkpoint.description;
  write_final_state(folder.file(files::final_state), checkpoint, outlast);
  if (!is_first_rank()) return;
  write_history(folder.file(files::history), checkpoint, outlast);
  if (const auto& [columns, values] = checkpoint.run.sensitivities; !columns.empty()) {
    CsvFile file(folder.file(files::sensitivities));
    file.add_row(header_of(description.layout, columns));
    add_state_rows(description.layout, columns.size(), 0, values, file);
    file.commit(outlast);
  }
  for (const auto& [name, journal] : journals.tables) {
    CsvFile file(folder.file(name + files::csv));
    file.add_row(description.tables.at(name));
    add_journal(journal, {}, file);
    file.commit(outlast);
  }
  if (journals.events) {
    CsvFile file(folder.file(files::events));
    add_event_header(description.layout, file);
    add_journal(*journals.events, description.event_names, file);
    file.commit(outlast);
  }
}

}  // namespace hbvm::io
