#include "io/files/record_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <functional>

#include "io/files/bytes.hpp"
#include "io/files/exports/foreign_formats.hpp"
#include "io/files/formats.hpp"
#include "io/files/table.hpp"
#include "io/files/text.hpp"

namespace hbvm::io {
namespace {

std::optional<Index> find_any_column(const TextTable& table, std::string_view names) {
  for (const std::string_view name : split_words(names)) {
    if (const auto found = table.find_column(name)) return found;
  }
  return std::nullopt;
}

std::optional<Index> named_time_column(const TextTable& table) {
  constexpr std::string_view names =
      "time time_s time_sec t_s time/s t/s zeit temps tiempo tempo tijd Время время 時間 時刻 时间";
  if (const auto found = find_any_column(table, names)) return found;
  // A capital T is as likely a tension or a torque.
  const std::optional<Index> found = table.find_column("t");
  return found && !table.header()[*found].starts_with('T') ? found : std::nullopt;
}

// The columns that may hold times or values.
std::vector<Index> data_columns(const TextTable& table) {
  std::vector<Index> columns;
  for (Index column = table.has_row_labels() ? 1 : 0; column < table.columns(); ++column) {
    if (!columns.empty() || column + 1 == table.columns() || !table.is_empty(column))
      columns.push_back(column);
  }
  return columns;
}

// One that numbers the samples.
std::optional<Index> counter_column(const TextTable& table) {
  const auto found = find_any_column(table, "no no. nr nr. index step sample point row");
  if (!found) return std::nullopt;
  const std::vector<double> counts = table.numbers(*found);
  const auto skips = [](double count, double next) { return next != count + 1; };
  return std::ranges::adjacent_find(counts, skips) == counts.end() ? found : std::nullopt;
}

// Some programs write the number of the samples above them. No record starts with just that value
// by chance, and then drops to less than half of it.
bool starts_with_its_length(const std::vector<double>& values) {
  constexpr size_t fewest = 16;
  return values.size() > fewest && values[0] == static_cast<double>(values.size() - 1) &&
         std::abs(values[1]) < values[0] / 2;
}

Index value_column(const TextTable& table, const Selection& selection,
                   std::vector<Index> candidates) {
  if (selection.required) return table.column(selection.name);
  const auto has_numbers = [&](Index column) { return table.has_numbers(column); };
  if (std::ranges::any_of(candidates, has_numbers)) {
    std::erase_if(candidates, std::not_fn(has_numbers));  // such as remarks
  }
  if (candidates.size() == 1) return candidates[0];
  if (const auto found = table.find_column(selection.name)) return *found;
  if (const auto counter = counter_column(table)) {
    std::erase(candidates, *counter);
    if (candidates.size() == 1) return candidates[0];
  }
  if (table.header().empty()) {
    throw ContentError(fmt::format(
        "there are {} columns and no header; put names above them, and choose one "
        "with {{ file = ..., name = ... }}; or, if they are one series, put a value on each line",
        table.columns()));
  }
  std::vector<std::string> names;
  names.reserve(candidates.size());
  for (const Index column : candidates) names.push_back(table.header()[column]);
  throw ContentError(fmt::format(
      "there are several columns of values; choose among {} with {{ file = ..., name = ... }}",
      excerpt(join(names, ", "))));
}

std::vector<double> times_in(const TextTable& table, Index column) {
  std::vector<double> times = table.numbers(column);
  for (Index row = 1; row < table.rows(); ++row) {
    if (times[row] >= times[row - 1]) continue;
    throw ContentError(table.line_of(row),
                       fmt::format("the times in column {} go back, from {} to {}", column + 1,
                                   times[row - 1], times[row]));
  }
  return times;
}

Samples from_table(const TextTable& table, const Selection& selection, bool evenly_spaced) {
  std::vector<Index> columns = data_columns(table);
  if (evenly_spaced && table.rows() == 1 && !selection.required) {
    Samples row;
    for (const Index column : columns) row.values.push_back(table.numbers(column)[0]);
    return row;
  }
  std::optional<Index> time = columns.size() > 1 ? named_time_column(table) : std::nullopt;
  // With fewer, a short last row is as likely a table of components that was cut short.
  constexpr Index fewest_wrapped = 4;
  if (evenly_spaced && !time && !selection.required && table.columns() >= fewest_wrapped) {
    if (auto values = table.wrapped_numbers()) return {.values = std::move(*values)};
  }
  if (!time && !evenly_spaced && columns.size() > 1) {
    if (counter_column(table) == columns[0]) {
      throw ContentError(fmt::format(
          "the column {} only counts the samples; give dt, or name it \"time\" if it holds times",
          excerpt(table.header()[columns[0]])));
    }
    time = columns[0];
  }
  if (time) std::erase(columns, *time);
  if (evenly_spaced && columns.size() == 2 && table.header().empty()) {
    throw ContentError(
        "there are two columns; if the first has the times, leave out dt; if the commas are "
        "decimal marks, put a one-word header above the numbers");
  }
  const Index value = value_column(table, selection, columns);
  Samples samples{.values = table.numbers(value)};
  if (table.columns() == 1 && starts_with_its_length(samples.values))
    samples.values.erase(samples.values.begin());
  if (time && time != value) samples.times = times_in(table, *time);
  return samples;
}

}  // namespace

Samples parse_record(std::string_view bytes, const Selection& column, bool evenly_spaced) {
  if (!is_binary_array(bytes)) {
    refuse_foreign_bytes(bytes, column.path);
    std::string text = decode_text(bytes);
    if (is_peer(text) && !has_columns_under_peer_header(text)) {
      if (column.required) throw ContentError("a PEER file holds one record, so leave out name");
      return parse_peer(text);
    }
    if (!is_text_array(text)) {
      refuse_foreign_text(text);
      return from_table(TextTable(std::move(text), evenly_spaced), column, evenly_spaced);
    }
  }
  return to_samples(to_dense(parse_array(bytes, column)));
}

Samples to_samples(DenseArray array) {
  const std::vector<Index>& shape = array.shape;
  if (shape.size() == 1 || (shape.size() == 2 && (shape[0] == 1 || shape[1] == 1))) {
    return {.values = std::move(array.values)};
  }
  if (shape.size() != 2 || shape[1] != 2) {
    throw ContentError(fmt::format(
        "expected rows of a time and a value, not an array of {}; or give t and values apart",
        shape_text(shape)));
  }
  Samples samples;
  for (Index row = 0; row < shape[0]; ++row) {
    samples.times.push_back(array.values[2 * row]);
    samples.values.push_back(array.values[2 * row + 1]);
  }
  return samples;
}

std::vector<double> even_times(double dt, size_t count) {
  // In doubles 35 · 0.02 is above 0.7, while 35 · 2 / 100 is 0.7, as a user would write that time.
  constexpr int most_decimals = 9;
  double numerator = dt, denominator = 1;
  for (int decimals = 0; decimals <= most_decimals; ++decimals) {
    const double scale = std::pow(10.0, decimals);
    if (std::round(dt * scale) / scale != dt) continue;
    numerator = std::round(dt * scale);
    denominator = scale;
    break;
  }
  std::vector<double> times(count);
  for (size_t i = 0; i < count; ++i) times[i] = static_cast<double>(i) * numerator / denominator;
  return times;
}

}  // namespace hbvm::io
