#include "io/results/csv_files.hpp"

#include <fmt/compile.h>

#include <array>
#include <cmath>

#include "io/files/csv_text.hpp"
#include "io/problem/array_settings.hpp"
#include "io/results/history.hpp"
#include "models/observables.hpp"

namespace hbvm::io {
namespace {

class CsvFile {
 public:
  CsvFile(std::string path, const std::vector<std::string>& header) : file_(std::move(path)) {
    for (const std::string& name : header) add(name);
    end_row();
  }

  void add(std::string_view text) {
    flush();
    file_.write(csv_cell(text));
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

  void commit(Outlast outlast) {
    flush();
    file_.commit(outlast);
  }

 private:
  static constexpr int longest_number = 32;

  void make_room() {
    if (buffer_.data() + buffer_.size() - end_ < longest_number) flush();
  }
  void flush() {
    file_.write({buffer_.data(), end_});
    end_ = buffer_.data();
  }

  OutputFile file_;
  std::vector<char> buffer_ = std::vector<char>(1 << 17);
  char* end_ = buffer_.data();
};

void write_final_state(const std::string& path, const Checkpoint& checkpoint, Outlast outlast) {
  const Layout& layout = checkpoint.description.layout;
  const Grid grid = layout.grid.value_or(Grid{});
  Names header = layout.names.empty() ? coordinate_names(grid) : Names{"name", "mass"};
  header.insert(header.end(), layout.fields.begin(), layout.fields.end());
  CsvFile file(path, header);
  std::array<Index, 3> point{};
  for (Index row = 0; row < layout.rows; ++row) {
    if (!layout.names.empty()) {
      file.add(layout.names[row]);
      file.add(layout.masses[row]);
    }
    for (size_t a = 0; a < grid.axes.size(); ++a) file.add(grid.axes[a].coordinate(point[a]));
    for (Index a = std::ssize(grid.axes) - 1; a >= 0; --a) {
      if (++point[a] < grid.axes[a].points()) break;
      point[a] = 0;
    }
    for (Index field = 0; field < std::ssize(layout.fields); ++field) {
      file.add(checkpoint.last[state_table + field * layout.rows + row]);
    }
    file.end_row();
  }
  file.commit(outlast);
}

void write_history(const std::string& path, const Checkpoint& checkpoint, Outlast outlast) {
  const Names& columns = checkpoint.description.history_columns;
  CsvFile file(path, columns);
  for (size_t first = 0; first < checkpoint.history.size(); first += columns.size()) {
    for (size_t column = 0; column < columns.size(); ++column) {
      const double value = checkpoint.history[first + column];
      std::isnan(value) && column < history_columns.size() ? file.add_empty() : file.add(value);
    }
    file.end_row();
  }
  file.commit(outlast);
}

// If there are `names`, a record's first value chooses one.
void write_journal(const std::string& path, const Names& header, const Journal& journal,
                   const Names& names, Outlast outlast) {
  CsvFile file(path, header);
  journal.read([&](std::span<const double> records) {
    for (Index first = 0; first < std::ssize(records); first += journal.width()) {
      if (!names.empty()) file.add(names.at(static_cast<size_t>(records[first])));
      for (Index i = names.empty() ? 0 : 1; i < journal.width(); ++i) file.add(records[first + i]);
      file.end_row();
    }
  });
  file.commit(outlast);
}

Names event_header(const Layout& layout) {
  Names header{"name", "t"};
  for (int field = 0; field < std::ssize(layout.fields); ++field) {
    for (Index row = 0; row < layout.rows; ++row) header.push_back(entry_name(layout, field, row));
  }
  return header;
}

}  // namespace

void write_csv_files(const Folder& folder, const Checkpoint& checkpoint, const Journals& journals,
                     Outlast outlast) {
  const Description& description = checkpoint.description;
  write_final_state(folder.file(files::final_state), checkpoint, outlast);
  write_history(folder.file(files::history), checkpoint, outlast);
  if (journals.probes) {
    write_journal(folder.file(files::probes), description.probe_columns, *journals.probes, {},
                  outlast);
  }
  if (journals.events) {
    write_journal(folder.file(files::events), event_header(description.layout), *journals.events,
                  description.event_names, outlast);
  }
}

}  // namespace hbvm::io
