#include "run/probes/probe_reader.hpp"

#include <algorithm>
#include <cmath>

#include "run/observables.hpp"
#include "run/probes/gauge_reader.hpp"
#include "stages/convergence.hpp"

namespace hbvm {

ProbeReader::ProbeReader(const Job& job, const Plan& plan)
    : job_(job), places_(watched_places(job)) {
  for (const Index place : places_) own_places_.push_back(job.setup.layout.own_place(place));
  if (plan.linear == LinearPart::exact) watched_.emplace(job);
  auto* structure = dynamic_cast<StructureModel*>(job.setup.model.get());
  if (structure != nullptr && structure->gauges() != nullptr)
    gauges_ = std::make_unique<GaugeReader>(job.setup, *structure);
}

ProbeReader::~ProbeReader() = default;

bool ProbeReader::read_table(Integrator& integrator, double t, Source source) {
  state_.resize(job_.setup.initial.size());
  if (t == integrator.record().t) {
    integrator.state(state_);
  } else if (source == Source::polynomial) {
    integrator.interpolate(t, state_);
  } else if (!integrator.dense_at(t, state_)) {
    return false;
  }
  table_ = job_.setup.table(t, state_, room_);
  return true;
}

// This rank's part of them. Adding −0 changes no number, not even the sign of a zero.
bool ProbeReader::read_entries(Integrator& integrator, double t, Source source,
                               std::span<double> out) {
  time_ = t;
  if (watched_) {
    std::ranges::copy(watched_->own_at(integrator, t), out.begin());
    return true;
  }
  if (!read_table(integrator, t, source)) return false;
  for (size_t i = 0; i < out.size(); ++i)
    out[i] = own_places_[i] < 0 ? -0.0 : table_[own_places_[i]];
  const Layout& layout = job_.setup.layout;
  for (size_t i = 0; i < job_.probes.size(); ++i) {
    const Probe& probe = job_.probes[i];
    if (probe.between.empty()) continue;
    const Index rows = layout.rows();
    out[i] = value_at(layout.grid, probe.between, table_.subspan(probe.place / rows * rows, rows));
  }
  return true;
}

void ProbeReader::read_gauges(Integrator& integrator, double t, std::span<double> row) {
  const bool from_forms = watched_ && gauges_->needs_forms(integrator);
  if (watched_ && !from_forms) read_table(integrator, t, Source::dense);
  const std::span<const double> values =
      from_forms ? gauges_->from_forms(integrator, t) : gauges_->from_table(integrator, t, table_);
  for (size_t i = 0; i < row.size(); ++i) {
    if (job_.probes[i].of == Probe::Of::gauge) row[i] = values[job_.probes[i].index];
  }
}

std::span<const double> ProbeReader::at(Integrator& integrator, std::span<const double> times,
                                        Source source) {
  const size_t count = job_.probes.size(), places = places_.size();
  const auto row = [&](size_t i) { return std::span(values_).subspan(i * count, count); };
  const auto entries = [&](size_t i) { return std::span(entries_).subspan(i * places, places); };
  values_.resize(times.size() * count);
  entries_.resize(times.size() * places);
  for (size_t i = 0; i < times.size(); ++i) {
    if (!read_entries(integrator, times[i], source, entries(i))) return {};
    if (gauges_) read_gauges(integrator, times[i], row(i));
  }
  ranks().sum(entries_);
  for (size_t i = 0; i < times.size(); ++i) {
    std::span<const double> invariants;
    if (job_.probed_invariants)
      invariants = job_.probed_invariants->from_values(times[i], places_, entries(i));
    for (size_t j = 0; j < count; ++j) {
      const Probe& probe = job_.probes[j];
      if (probe.of == Probe::Of::entry) row(i)[j] = entries(i)[j];
      if (probe.of == Probe::Of::invariant) row(i)[j] = invariants[probe.index];
    }
  }
  return values_;
}

// The fields of a complex state are one to an exact integrator.
std::vector<double> ProbeReader::noise_of_fields(const Integrator& integrator) const {
  const size_t fields = job_.setup.layout.fields.size();
  if (watched_) {
    std::vector<double> noise = integrator.field_noise();
    const double last = noise.back();
    noise.resize(fields, last);
    return noise;
  }
  const size_t rows = table_.size() / fields;
  std::vector<double> noise(fields);
  for (size_t field = 0; field < fields; ++field) {
    for (const double value : table_.subspan(field * rows, rows))
      noise[field] = std::max(noise[field], round_off * std::abs(value));
  }
  ranks().max(noise);
  return noise;
}

// Each entry is moved by its error in turn, enlarged so that the formula's rounding cannot hide it.
std::vector<double> ProbeReader::noise_of_invariants(const std::vector<double>& of_fields) const {
  constexpr double enlarged = 1e4;
  Observables& formulas = *job_.probed_invariants;
  std::vector<double> entries(entries_.end() - std::ssize(places_), entries_.end());
  const std::span<const double> found = formulas.from_values(time_, places_, entries);
  const std::vector<double> values(found.begin(), found.end());
  std::vector<double> noise(values.size());
  for (const Index place : *formulas.numbered_places()) {
    double& entry = entries[std::ranges::find(places_, place) - places_.begin()];
    const double kept =
        std::exchange(entry, entry + enlarged * of_fields[place / job_.setup.layout.rows()]);
    const std::span<const double> moved = formulas.from_values(time_, places_, entries);
    for (size_t i = 0; i < noise.size(); ++i) noise[i] += std::abs(moved[i] - values[i]) / enlarged;
    entry = kept;
  }
  return noise;
}

std::vector<double> ProbeReader::field_noise(const Integrator& integrator) const {
  const std::vector<double> of_fields = noise_of_fields(integrator);
  std::vector<double> of_gauges, of_invariants, noise;
  if (gauges_) of_gauges = gauges_->noise(integrator, of_fields[0], of_fields[1]);
  if (job_.probed_invariants) of_invariants = noise_of_invariants(of_fields);
  noise.reserve(job_.probes.size());
  for (const Probe& probe : job_.probes) {
    noise.push_back(probe.of == Probe::Of::entry ? of_fields[probe.place / job_.setup.layout.rows()]
                    : probe.of == Probe::Of::gauge ? of_gauges[probe.index]
                                                   : of_invariants[probe.index]);
  }
  return noise;
}

}  // namespace hbvm
