#include "io/report/report.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "io/files/checksum.hpp"
#include "io/files/text.hpp"
#include "io/report/sampling.hpp"
#include "io/store/checkpoint.hpp"
#include "report_page.hpp"

// The page's data is one JSON object, which report.js draws. Arrays are in base 64.
namespace hbvm::io {
namespace {

// With a third more for base 64, and six bytes at worst for a byte of text, these stay under 5 MB.
constexpr Index solution_bytes = 2'000'000;
constexpr Index event_bytes = 300'000;
constexpr Index curve_bins = 500;
constexpr Index most_history_curves = 16;
constexpr Index most_probe_curves = 12;
constexpr Index most_variables = 48;
constexpr Index most_bodies = 200;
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

std::string curves(const StoredTable& table, Index most) {
  const Index all = std::max<Index>(0, std::ssize(table.columns) - 1);
  const std::vector<Curve> found = envelopes(table.values, std::min(all, most), curve_bins);
  const std::string items = list(std::ssize(found), [&](Index i) {
    return fmt::format(R"({{"name":{},"t":{},"y":{}}})", json_text(table.columns[i + 1]),
                       packed(found[i].t), packed(found[i].y));
  });
  return fmt::format(R"({{"count":{},"curves":{}}})", all, items);
}

// A grid, or a long vector as a grid of one axis.
std::string field_solution(const StoredRun& run) {
  const std::vector<Index> sides(run.fields[0].shape().begin() + 1, run.fields[0].shape().end());
  const Index rank = std::ssize(sides);
  const Index fields = std::min<Index>(2, std::ssize(run.fields));
  const int bytes = rank == 1 ? 2 : 1;
  const Index stride = stride_for(run.t.rows() - 1, rank == 1 ? 300 : rank == 2 ? 48 : 16);
  const std::vector<Index> rows = sampled_rows(run.t.rows(), stride);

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
    std::vector<double> places(counts[a]);
    for (Index i = 0; i < counts[a]; ++i) places[i] = static_cast<double>(i * strides[a] + 1);
    if (!run.coordinates.empty()) places = run.coordinates[a].read(0, counts[a], strides[a]);
    return fmt::format(R"({{"name":"{}","points":{},"places":{}}})",
                       run.coordinates.empty() ? "unknown" : std::string(1, "xyz"[a]), sides[a],
                       packed(places));
  });
  const std::string items = list(fields, [&](Index i) {
    const Frames frames = read_frames(run.fields[i], rows, strides, bytes);
    return fmt::format(R"({{"name":{},"low":{},"high":{},"levels":{}}})",
                       json_text(run.field_names[i]), packed(frames.low), packed(frames.high),
                       base64(frames.levels));
  });
  return fmt::format(R"({{"kind":"field","t":{},"bytes":{},"axes":{},"fields":{}}})",
                     packed(read_sampled(run.t, stride)), bytes, axes, items);
}

Index series_stride(const StoredRun& run, Index series) {
  return stride_for(run.t.rows() - 1, std::min<Index>(8192, solution_bytes / 8 / (series + 1) - 1));
}

std::string bodies_solution(const StoredRun& run) {
  const Index count = std::min(most_bodies, std::ssize(run.bodies));
  const Index stride = series_stride(run, 3 * count);
  return fmt::format(
      R"({{"kind":"bodies","t":{},"count":{},"names":{},"positions":{}}})",
      packed(read_sampled(run.t, stride)), run.bodies.size(),
      list(count, [&](Index i) { return json_text(run.bodies[i]); }),
      list(3, [&](Index i) { return packed(read_sampled(run.fields[i], stride, count)); }));
}

// Named variables, or the entries of a short vector, with their values at the events.
std::string variables_solution(const StoredRun& run) {
  const Index width = run.fields[0].width();
  const Index all = width * std::ssize(run.fields);
  const Index count = std::min(most_variables, all);
  const Index stride = series_stride(run, count);
  const Index event_width = event_table + count;
  const std::vector<double> events = read_sampled(
      run.events, stride_for(run.events.rows(), event_bytes / 8 / event_width), event_width);
  const auto column = [](const std::vector<double>& table, Index columns, Index index) {
    std::vector<double> values(table.size() / columns);
    for (Index row = 0; row < std::ssize(values); ++row) values[row] = table[row * columns + index];
    return packed(values);
  };
  const bool named = run.fields[0].shape().size() == 1;
  const std::string items = list(count, [&](Index i) {
    const std::string& field = run.field_names[i / width];
    return fmt::format(R"({{"name":{},"y":{},"events":{}}})",
                       json_text(named ? field : field + std::to_string(i % width + 1)),
                       column(read_sampled(run.fields[i / width], stride, width), width, i % width),
                       column(events, event_width, event_table + i));
  });
  return fmt::format(R"({{"kind":"variables","t":{},"count":{},"variables":{}}})",
                     packed(read_sampled(run.t, stride)), all, items);
}

std::string solution(const StoredRun& run) {
  constexpr Index short_vector = 8;
  if (!run.bodies.empty() && run.fields.size() >= 3) return bodies_solution(run);
  const bool small = run.coordinates.empty() && run.fields[0].width() <= short_vector;
  return small ? variables_solution(run) : field_solution(run);
}

// The invariants are what can make a summary long, and the page takes them from the history.
std::string short_summary(std::string summary) {
  const size_t first = summary.find("\n  \"invariants\": {\n");
  const size_t last = summary.find("\n  },", first);
  if (last != std::string::npos) summary.erase(first, last + 5 - first);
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
      json_text(short_summary(run.summary), longest_text), run.t.rows(),
      curves(run.history, most_history_curves), curves(run.probes, most_probe_curves)));
  file.write(solution(run));
  file.write("}");
  file.write(report_page.substr(place + slot.size()));
  file.commit(outlast);
}

}  // namespace hbvm::io
