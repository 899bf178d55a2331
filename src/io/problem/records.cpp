#include "io/problem/records.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/ranks.hpp"
#include "io/files/bytes.hpp"
#include "io/files/record_file.hpp"
#include "io/problem/array_settings.hpp"

namespace hbvm::io {
namespace {

// A file, or an array that stands for one.
Samples read_source(const Setting& source, Selection column, bool evenly_spaced) {
  if (source.get_if<Value::List>() || source.get_if<Value::InMemory>()) {
    if (column.required) source.fail("an array has no named columns, so leave out name");
    DenseArray array = read_dense(source);
    return placed_at(source, [&] { return to_samples(std::move(array)); });
  }
  const std::string path = source.path();
  if (path.empty()) {
    source.fail(
        "expected a file, as in { file = \"quake.csv\" }, or { t = [...], values = [...] }");
  }
  column.path = path;
  return placed_at(source,
                   [&] { return parse_record(FileBytes(path).view(), column, evenly_spaced); });
}

Samples read_table(const Setting& record) {
  record.with_keys({"file", "name", "dt", "t", "values"});
  const Setting file = record["file"], name = record["name"], dt = record["dt"];
  const Setting times = record["t"], values = record["values"];
  if (file && (times || values)) record.fail("give either file, or t and values, but not both");
  if (name && !file) name.fail("this picks a column of a file, but there is no file");
  if (times && dt) record.fail("give either t or dt, but not both");

  Samples samples;
  if (times || values) {
    samples.values = read_vector(values);
    if (!times && !dt) record.fail("the values need their times as t, or their interval as dt");
    if (times) samples.times = read_vector(times);
  } else {
    const Selection column = name ? Selection{name.text(), true} : Selection{record.name()};
    samples = read_source(file, column, static_cast<bool>(dt));
  }
  if (dt) {
    if (!samples.times.empty()) dt.fail("the file has its own times, so leave out dt");
    if (dt.number() <= 0) dt.fail(fmt::format("must be positive, but is {}", dt.number()));
    samples.times = even_times(dt.number(), samples.values.size());
  }
  return samples;
}

std::string description(const Setting& setting, const PiecewiseLinear& record) {
  const std::vector<double>&times = record.times(), &values = record.values();
  const auto largest = std::ranges::max_element(values, {}, [](double x) { return std::abs(x); });
  const std::string path = setting.path();
  return fmt::format("{}: {} samples on [{:g}, {:g}], peak {:g} at {:g}{}", setting.name(),
                     times.size(), times.front(), times.back(), *largest,
                     times[largest - values.begin()], path.empty() ? "" : ", from " + path);
}

}  // namespace

void read_records(const Setting& records, Scope& scope, Facts& facts) {
  Ranks alone;
  const RankScope whole_record(alone);
  for (const Setting& setting : records.members()) {
    try {
      check_record_name(setting.name(), scope);
    } catch (const InputError& error) {
      setting.fail(error.what());
    }
    Samples samples = setting.get_if<Value::Members>()
                          ? read_table(setting)
                          : read_source(setting, {setting.name()}, false);
    const auto record = placed_at(setting, [&] {
      if (samples.times.empty() && !samples.values.empty()) {
        throw ContentError(
            "there are values but no times; give their interval, as in { file = ..., dt = 0.01 }");
      }
      try {
        return std::make_shared<const PiecewiseLinear>(std::move(samples.times),
                                                       std::move(samples.values));
      } catch (const InputError& error) {
        throw ContentError(error.what());
      }
    });
    scope.records.emplace(setting.name(), record);
    facts.push_back({"record", description(setting, *record)});
  }
}

}  // namespace hbvm::io
