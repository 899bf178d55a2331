#include "run/watched_values.hpp"

namespace hbvm {

std::vector<Index> watched_places(const Job& job) {
  std::vector<Index> places;
  places.reserve(job.probes.size() + job.numbered_places.size());
  for (const Probe& probe : job.probes) places.push_back(probe.place);
  places.insert(places.end(), job.numbered_places.begin(), job.numbered_places.end());
  return places;
}

std::vector<Index> watched_entries(const Job& job) {
  const Setup& setup = job.setup;
  std::vector<Index> entries = watched_places(job);
  for (Index& entry : entries) entry = setup.layout.own_place(entry);
  if (!setup.present || entries.empty()) return entries;
  std::vector<Index> entry_at(setup.layout.own_size(), -1);
  for (Index i = 0; i < std::ssize(setup.places); ++i) entry_at[setup.places[i]] = i;
  for (Index& entry : entries) entry = entry < 0 ? entry : entry_at[entry];
  return entries;
}

WatchedValues::WatchedValues(const Job& job)
    : rows_(job.setup.layout.rows()),
      places_(watched_places(job)),
      constants_(places_.size()),
      values_(places_.size()) {
  if (places_.empty()) return;
  std::vector<double> room;
  const std::span<const double> table =
      job.setup.table(job.options.time.start, job.setup.initial, room);
  const std::vector<Index> entries = watched_entries(job);
  for (size_t i = 0; i < entries.size(); ++i) {
    const Index own = job.setup.layout.own_place(places_[i]);
    if (own >= 0 && entries[i] < 0) constants_[i] = table[own];
  }
}

std::span<const double> WatchedValues::own_at(Integrator& integrator, double t) {
  integrator.watched_at(t, values_);
  for (size_t i = 0; i < values_.size(); ++i) values_[i] += constants_[i];
  return values_;
}

// The fields of a complex state are one to the integrator.
std::vector<double> WatchedValues::noise(const Integrator& integrator) const {
  const std::vector<double> of_fields = integrator.field_noise();
  std::vector<double> noise;
  noise.reserve(places_.size());
  for (const Index place : places_)
    noise.push_back(of_fields[std::min(place / rows_, std::ssize(of_fields) - 1)]);
  return noise;
}

std::span<const double> WatchedValues::at(Integrator& integrator, double t) {
  own_at(integrator, t);
  ranks().sum(values_);
  return values_;
}

}  // namespace hbvm
