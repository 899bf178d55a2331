#include "io/problem/output_options.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "io/files/text.hpp"
#include "io/problem/array_settings.hpp"
#include "io/problem/setting.hpp"
#include "run/observables.hpp"

namespace hbvm::io {
namespace {

// Every field at the grid point nearest to the one given, named by where that really is.
std::vector<Probe> at_point(const Setting& point, const Layout& layout) {
  const std::vector<Axis>& axes = layout.grid->axes;
  const std::vector<Setting> given = axes.size() == 1 && !point.get_if<Value::List>()
                                         ? std::vector{point}
                                         : point.list(axes.size());
  Index row = 0;
  Names place;
  for (size_t a = 0; a < axes.size(); ++a) {
    const Axis& axis = axes[a];
    const double x = given[a].number();
    if (x < axis.low || x > axis.high) {
      given[a].fail(fmt::format("{} = {} is outside the domain, which runs from {} to {}", "xyz"[a],
                                x, axis.low, axis.high));
    }
    Index nearest = std::llround((x - axis.coordinate(0)) / axis.spacing());
    if (axis.boundary == Boundary::periodic) nearest %= axis.points();
    nearest = std::clamp<Index>(nearest, 0, axis.points() - 1);
    row = row * axis.points() + nearest;
    place.push_back(fmt::format("{:.12g}", axis.coordinate(nearest)));
  }
  std::vector<Probe> probes;
  probes.reserve(layout.fields.size());
  for (Index field = 0; field < std::ssize(layout.fields); ++field) {
    probes.push_back(
        {fmt::format("{}({})", layout.fields[field], join(place, " ")), field * layout.rows + row});
  }
  return probes;
}

std::vector<Probe> in_row(Index row, const Layout& layout) {
  std::vector<Probe> probes;
  probes.reserve(layout.fields.size());
  for (int field = 0; field < std::ssize(layout.fields); ++field) {
    probes.push_back({entry_name(layout, field, row), field * layout.rows + row});
  }
  return probes;
}

std::vector<Probe> read_probe(const Setting& probe, const Layout& layout) {
  if (layout.grid) return at_point(probe, layout);
  if (layout.named) {
    const auto found = std::ranges::find(layout.fields, probe.text());
    if (found == layout.fields.end()) {
      probe.fail(fmt::format("{} is not a variable; expected one of {}", excerpt(probe.text()),
                             join(layout.fields, ", ")));
    }
    return {{*found, found - layout.fields.begin()}};
  }
  if (!layout.names.empty() && probe.get_if<std::string>()) {
    const auto found = std::ranges::find(layout.names, probe.text());
    if (found == layout.names.end()) probe.fail("no body is named " + excerpt(probe.text()));
    return in_row(found - layout.names.begin(), layout);
  }
  const Index number = probe.integer();
  if (number < 1 || number > layout.rows) {
    probe.fail(fmt::format("expected a number from 1 to {}, not {}", layout.rows, number));
  }
  return in_row(number - 1, layout);
}

}  // namespace

OutputOptions read_output(const Setting& table, const TimeOptions& time, const Layout& layout) {
  table.with_keys({"every", "times", "probes", "probe_every", "checkpoint_seconds"});
  const Setting every = table["every"], times = table["times"];
  OutputOptions output{.state_times = OutputTimes::of_states(
                           time, every ? std::optional(every.number()) : std::nullopt,
                           times ? std::optional(read_numbers(times)) : std::nullopt)};
  if (const Setting seconds = table["checkpoint_seconds"]) {
    output.checkpoint_seconds = seconds.number();
    if (*output.checkpoint_seconds < 0) seconds.fail("must not be negative");
  }
  if (const Setting probes = table["probes"]) {
    std::vector<Setting> list = probes.one_or_list();
    const bool one_point = layout.grid && layout.grid->axes.size() > 1 && !list.empty() &&
                           !list[0].get_if<Value::List>();
    if (one_point) list = {probes};
    std::set<Index> places;
    for (const Setting& setting : list) {
      for (Probe& probe : read_probe(setting, layout)) {
        if (places.insert(probe.place).second) output.probes.push_back(std::move(probe));
      }
    }
  }
  if (const Setting interval = table["probe_every"]) {
    output.probe_times.emplace(time, interval.number(), "output.probe_every");
    if (output.probes.empty()) interval.fail("there are no output.probes to record");
  }
  return output;
}

}  // namespace hbvm::io
