#include "run/probes/probe_reader.hpp"

#include <algorithm>
#include <cmath>

namespace hbvm {

std::vector<Index> watched_entries(const Job& job) {
  const Setup& setup = job.setup;
  std::vector<Index> entries, entry_at;
  if (setup.present && !job.probes.empty()) entry_at.assign(setup.layout.own_size(), -1);
  for (Index i = 0; !entry_at.empty() && i < std::ssize(setup.places); ++i)
    entry_at[setup.places[i]] = i;
  entries.reserve(job.probes.size());
  for (const Probe& probe : job.probes) {
    const Index place = setup.layout.own_place(probe.place);
    entries.push_back(place >= 0 && setup.present ? entry_at[place] : place);
  }
  return entries;
}

// Adding −0 changes no number, not even the sign of a zero.
ProbeReader::ProbeReader(const Job& job, const Plan& plan)
    : job_(job), is_exact_(plan.linear == LinearPart::exact) {
  for (const Probe& probe : job.probes)
    own_places_.push_back(job.setup.layout.own_place(probe.place));
  if (!is_exact_) {
    state_.resize(job.setup.initial.size());
    return;
  }
  std::vector<double> room;
  const std::span<const double> table =
      job.setup.table(job.options.time.start, job.setup.initial, room);
  const std::vector<Index> entries = watched_entries(job);
  for (size_t i = 0; i < entries.size(); ++i)
    constants_.push_back(entries[i] < 0 && own_places_[i] >= 0 ? table[own_places_[i]] : -0.0);
}

bool ProbeReader::read_table(Integrator& integrator, double t, Source source,
                             std::span<double> out) {
  if (t == integrator.record().t) {
    integrator.state(state_);
  } else if (source == Source::polynomial) {
    integrator.interpolate(t, state_);
  } else if (!integrator.dense_at(t, state_)) {
    return false;
  }
  table_ = job_.setup.table(t, state_, room_);
  for (size_t i = 0; i < out.size(); ++i)
    out[i] = own_places_[i] < 0 ? -0.0 : table_[own_places_[i]];
  return true;
}

std::span<const double> ProbeReader::at(Integrator& integrator, std::span<const double> times,
                                        Source source) {
  const size_t count = own_places_.size();
  values_.resize(times.size() * count);
  for (size_t i = 0; i < times.size(); ++i) {
    const std::span<double> row = std::span(values_).subspan(i * count, count);
    if (is_exact_) {
      integrator.watched_at(times[i], row);
      for (size_t probe = 0; probe < count; ++probe) row[probe] += constants_[probe];
    } else if (!read_table(integrator, times[i], source, row)) {
      return {};
    }
  }
  ranks().sum(values_);
  return values_;
}

std::vector<double> ProbeReader::field_sizes(const Integrator& integrator) const {
  const Layout& layout = job_.setup.layout;
  const size_t rows = table_.size() / layout.fields.size();
  std::vector<double> of_fields(layout.fields.size());
  for (size_t field = 0; field < of_fields.size(); ++field) {
    for (const double value : table_.subspan(field * rows, rows))
      of_fields[field] = std::max(of_fields[field], std::abs(value));
  }
  ranks().max(of_fields);
  if (is_exact_) {
    const std::vector<double> own = integrator.field_sizes();
    for (size_t field = 0; field < of_fields.size(); ++field)
      of_fields[field] = own[std::min(field, own.size() - 1)];
  }
  std::vector<double> sizes;
  sizes.reserve(own_places_.size());
  for (const Probe& probe : job_.probes) sizes.push_back(of_fields[probe.place / layout.rows()]);
  return sizes;
}

}  // namespace hbvm
