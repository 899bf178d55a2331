#include "io/report/report.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "io/files/checksum.hpp"
#include "io/files/text.hpp"
#include "io/report/sampling.hpp"
#include "report_page.hpp"
#include "run/store.hpp"

// The page's data is one JSON object, which report.js draws. Arrays are in base 64.
namespace hbvm::io {
namespace {

// With a third more for base 64, and six bytes at worst for a byte of text, these stay under 5 MB.
constexpr Index solution_bytes = 2'000'000;
constexpr Index event_bytes = 300'000;
constexpr Index curve_bins = 640;
constexpr Index most_history_curves = 16;
constexpr Index most_variables = 48;
constexpr Index most_bodies = 200;
constexpr Index most_series_rows = 8193;
constexpr std::array<Index, 3> most_frames{301, 49, 17};  // by the number of axes
constexpr size_t longest_text = 60'000;
constexpr size_t longest_name = 80;

// Nothing in it can end the script element that holds it.
std::string json_text(std::string_view text, size_t longest = longest_name) {
  std::string json = "\"";
  for (const char c : text.substr(0, longest)) {
    const bool plain = static_cast<unsigned char>(c) >= ' ' && c != '"' && c != '\\' && c != '<';
    json += plain ? std::string(1, c) : fmt::format("\\u{:04x}", static_cast<int>(c));
  }
  return json + (text.size() > longest ? "…\"" : "\"");
}

std::string base64(std::string_view bytes) {
  constexpr std::string_view digits =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string json((bytes.size() + 2) / 3 * 4 + 2, '=');
  char* out = json.data() + 1;
  unsigned pending = 0;
  int bits = 0;
  for (const unsigned char byte : bytes) {
    pending = pending << 8 | byte;
    for (bits += 8; bits >= 6; bits -= 6) *out++ = digits[pending >> (bits - 6) & 63];
  }
  if (bits > 0) *out = digits[pending << (6 - bits) & 63];
  json.front() = json.back() = '"';
  return json;
}

std::string packed(const std::vector<double>& values) { return base64(bytes_of<double>(values)); }

template <class Item>
std::string list(Index count, const Item& item) {
  std::vector<std::string> items(count);
  for (Index i = 0; i < count; ++i) items[i] = item(i);
  return fmt::format("[{}]", join(items, ","));
}

Index columns_after_t(const StoredTable& table) {
  return std::max<Index>(0, std::ssize(table.columns) - 1);
}

std::string curves(const StoredTable& table, const std::vector<Curve>& found) {
  const std::string items = list(std::ssize(found), [&](Index i) {
    return fmt::format(R"({{"name":{},"t":{},"y":{}}})", json_text(table.columns[i + 1]),
                       packed(found[i].t), packed(found[i].y));
  });
  return fmt::format(R"({{"count":{},"curves":{}}})", columns_after_t(table), items);
}

std::string history_curves(const StoredTable& history) {
  const Index count = std::min(columns_after_t(history), most_history_curves);
  return curves(history, envelopes(history.values, count, curve_bins));
}

// Results of earlier versions have only the rows of probes.csv.
std::string probe_curves(const StoredRun& run) {
  const Index count = outlined_probes(columns_after_t(run.table("probes")));
  return curves(run.table("probes"),
                run.outline.rows() > 0 ? curves_of(run.outline.read(), count)
                                       : envelopes(run.table("probes").values, count, curve_bins));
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
  const bool small = run.coordinates.empty() && run.fields[0].width() <= short_vector;
  return small ? variables_solution(run) : field_solution(run);
}

// The invariants and the peaks are what can make a summary long. The page takes the first from the
// history, and shows only the peaks of the probes that it draws.
std::string short_summary(std::string summary, Index peaks) {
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
  keep_members("peaks", peaks);
  return summary;
}

}  // namespace

void write_report(const std::string& path, const StoredRun& run, Outlast outlast) {
  constexpr std::string_view slot = "{{data}}";
  const size_t place = report_page.find(slot);
  OutputFile file(path);
  file.write(report_page.substr(0, place));
  file.write(fmt::format(
      R"({{"title":{},"problem":{},"summary":{},"states":{},"history":{},"probes":{},"solution":)",
      json_text(run.title), json_text(run.problem, longest_text),
      json_text(short_summary(run.summary, outlined_probes(columns_after_t(run.table("probes")))),
                longest_text),
      run.t.rows(), history_curves(run.history), probe_curves(run)));
  file.write(solution(run));
  file.write("}");
  file.write(report_page.substr(place + slot.size()));
  file.commit(outlast);
}

}  // namespace hbvm::io
