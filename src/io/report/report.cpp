#include "io/report/report.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "io/report/deformed_shape.hpp"
#include "io/report/page_data.hpp"
#include "io/report/probe_data.hpp"
#include "io/store/load_outline.hpp"
#include "report_page.hpp"
#include "run/store.hpp"

namespace hbvm::io {
namespace {

constexpr Index event_bytes = 300'000;
constexpr Index most_history_curves = 16;
constexpr Index most_variables = 48;
constexpr Index most_bodies = 200;
constexpr Index most_series_rows = 8193;
constexpr std::array<Index, 3> most_frames{301, 49, 17};  // by the number of axes
constexpr size_t longest_text = 60'000;

std::string history_curves(const StoredTable& history) {
  const Index columns = std::ssize(history.columns) - 1;
  const std::vector<Curve> curves =
      envelopes(history.values, std::min(columns, most_history_curves), curve_bins);
  return fmt::format(R"({{"count":{},"curves":{}}})", columns,
                     curve_list(std::span(history.columns).subspan(1), curves));
}

std::string load_curves(const StoredRun& run) {
  const Index count = std::ssize(run.load_names);
  return fmt::format(
      R"({{"count":{},"curves":{}}})", count,
      curve_list(run.load_names, curves_of(run.load_outline.read(), outlined_loads(count))));
}

std::string packed_rows(const Series& series, const std::vector<Index>& rows) {
  return packed(read_rows(series, rows));
}

// The first columns of each of the first fields.
std::vector<Series> series_of(const StoredRun& run, Index fields, Index columns) {
  std::vector<Series> series(fields);
  for (Index i = 0; i < fields; ++i) series[i] = {&run.fields[i], 0, columns};
  return series;
}

// A grid, or a long vector as a grid of one axis.
std::string field_solution(const StoredRun& run) {
  const std::vector<Index>& sides = run.shape.sides;
  const Index rank = std::ssize(sides);
  const Index fields = std::min<Index>(2, std::ssize(run.fields));
  const int bytes = rank == 1 ? 2 : 1;
  const std::vector<Index> rows =
      rows_to_draw(series_of(run, fields, run.fields[0].width()), most_frames.at(rank - 1));

  const Index most_points = solution_bytes / (bytes * fields * std::ssize(rows));
  std::vector<Index> strides(rank), counts(rank);
  for (Index most = 1000; most > 0; --most) {
    Index points = 1;
    for (Index a = 0; a < rank; ++a) {
      strides[a] = stride_for(sides[a], most);
      points *= counts[a] = stride_for(sides[a], strides[a]);
    }
    if (points <= most_points) break;
  }

  const std::string axes = list(rank, [&](Index a) {
    std::vector<Index> middles(counts[a]);  // of the blocks
    for (Index i = 0; i < counts[a]; ++i)
      middles[i] = (i * strides[a] + std::min(sides[a], (i + 1) * strides[a]) - 1) / 2;
    std::vector<double> places(counts[a]);
    for (Index i = 0; i < counts[a]; ++i) places[i] = static_cast<double>(middles[i] + 1);
    if (!run.coordinates.empty()) places = read_rows({&run.coordinates[a]}, middles);
    return fmt::format(R"({{"name":"{}","points":{},"places":{}}})",
                       run.coordinates.empty() ? "unknown" : std::string(1, "xyz"[a]), sides[a],
                       packed(places));
  });
  const bool is_complex = run.shape.pairing == StateShape::Pairing::complex;
  // The page forms |ψ|² from re and im, so those must come from the same points.
  const Index together = is_complex ? fields : 1;
  std::vector<Frames> group;
  const std::string items = list(fields, [&](Index i) {
    if (i % together == 0)
      group = read_frames(std::span(run.fields).subspan(i, together), rows, strides, bytes);
    const Frames& frames = group[i % together];
    return fmt::format(R"({{"name":{},"low":{},"high":{},"levels":{}}})",
                       json_text(run.shape.fields[i]), packed(frames.low), packed(frames.high),
                       base64(frames.levels));
  });
  return fmt::format(R"({{"kind":"field","complex":{},"t":{},"bytes":{},"axes":{},"fields":{}}})",
                     is_complex, packed_rows({&run.t}, rows), bytes, axes, items);
}

Index most_rows_of(Index curves) {
  return std::min(most_series_rows, solution_bytes / 8 / (curves + 1));
}

std::string bodies_solution(const StoredRun& run) {
  const Index count = std::min(most_bodies, std::ssize(run.shape.bodies));
  const std::vector<Series> positions = series_of(run, 3, count);
  const std::vector<Index> rows = rows_to_draw(positions, most_rows_of(3 * count));
  return fmt::format(R"({{"kind":"bodies","t":{},"count":{},"names":{},"positions":{}}})",
                     packed_rows({&run.t}, rows), run.shape.bodies.size(),
                     list(count, [&](Index i) { return json_text(run.shape.bodies[i]); }),
                     list(3, [&](Index i) { return packed_rows(positions[i], rows); }));
}

// Named variables, or the entries of a short vector, with their values at the events.
std::string variables_solution(const StoredRun& run) {
  const Index width = run.fields[0].width();
  const Index all = width * std::ssize(run.fields);
  const Index count = std::min(most_variables, all);
  std::vector<Series> variables(count);
  for (Index i = 0; i < count; ++i) variables[i] = {&run.fields[i / width], i % width};
  const std::vector<Index> rows = rows_to_draw(variables, most_rows_of(count));
  const std::vector<Index> events = sampled_rows(
      run.events.rows(), stride_for(run.events.rows(), event_bytes / 8 / (event_table + count)));
  const bool named = run.shape.form == StateShape::Form::variables;
  const std::string items = list(count, [&](Index i) {
    const std::string& field = run.shape.fields[i / width];
    return fmt::format(R"({{"name":{},"y":{},"events":{}}})",
                       json_text(named ? field : field + std::to_string(i % width + 1)),
                       packed_rows(variables[i], rows),
                       packed_rows({&run.events, event_table + i}, events));
  });
  return fmt::format(R"({{"kind":"variables","t":{},"count":{},"variables":{}}})",
                     packed_rows({&run.t}, rows), all, items);
}

std::string solution(const StoredRun& run) {
  constexpr Index short_vector = 8;
  if (run.t.rows() == 0) return R"({"kind":"none"})";
  if (run.shape.form == StateShape::Form::bodies && run.fields.size() >= 3)
    return bodies_solution(run);
  if (run.mesh.points.rows() > 0) return deformed_shape(run);
  const bool small = run.coordinates.empty() && run.fields[0].width() <= short_vector;
  return small ? variables_solution(run) : field_solution(run);
}

// For each of the first columns, its value of largest size, with the row and what that row is.
std::string sensitivity_data(const StoredRun& run) {
  constexpr Index most_columns = 400;
  const StoredArray& stored = run.sensitivities.values;
  const Index width = std::ssize(run.sensitivities.columns);
  const std::vector<double> values = stored.read();
  const std::string items = list(std::min(width, most_columns), [&](Index column) {
    Index row = 0;
    for (Index i = 1; i < stored.rows(); ++i) {
      if (!(std::abs(values[i * width + column]) <= std::abs(values[row * width + column])))
        row = i;
    }
    const std::string place =
        run.shape.bodies.empty() ? std::to_string(row + 1) : run.shape.bodies[row];
    return fmt::format(R"({{"name":{},"value":{},"row":{}}})",
                       json_text(run.sensitivities.columns[column]),
                       packed({values[row * width + column]}), json_text(place));
  });
  return fmt::format(R"({{"count":{},"rows":{},"columns":{}}})", width, stored.rows(), items);
}

// The invariants and the peaks are what can make a summary long. The page takes the first from the
// history, and shows only the first peaks.
std::string short_summary(std::string summary) {
  const auto keep_members = [&](std::string_view key, Index count) {
    const std::string opening = fmt::format("\n  \"{}\": {{\n", key);
    size_t first = summary.find(opening);
    const size_t last = summary.find("\n  },", first);
    if (last == std::string::npos) return;
    constexpr std::string_view closing = "\n    }";
    first += opening.size();
    for (Index i = 0; i < count && first < last; ++i)
      first = std::min(summary.find(closing, first), last) + closing.size();
    if (first < last) summary.erase(first, last - first);
  };
  keep_members("invariants", 0);
  keep_members("peaks", most_listed_peaks);
  return summary;
}

}  // namespace

void write_report(const std::string& path, const StoredRun& run, Outlast outlast) {
  constexpr std::string_view slot = "{{data}}";
  const size_t place = report_page.find(slot);
  OutputFile file(path);
  file.write(report_page.substr(0, place));
  file.write(fmt::format(R"({{"title":{},"problem":{},"summary":{},"states":{},"motion":{},)"
                         R"("history":{},"probes":{},"loads":{},"sensitivities":{},"solution":)",
                         json_text(run.title), json_text(run.problem, longest_text),
                         json_text(short_summary(run.summary), longest_text), run.t.rows(),
                         run.shape.form == StateShape::Form::unknowns &&
                             run.shape.pairing == StateShape::Pairing::motion,
                         history_curves(run.history), probe_data(run), load_curves(run),
                         sensitivity_data(run)));
  file.write(solution(run));
  file.write("}");
  file.write(report_page.substr(place + slot.size()));
  file.commit(outlast);
}

}  // namespace hbvm::io
