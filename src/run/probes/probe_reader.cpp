#include "run/probes/probe_reader.hpp"

#include <algorithm>
#include <cmath>

#include "stages/convergence.hpp"

namespace hbvm {

ProbeReader::ProbeReader(const Job& job, const Plan& plan) : job_(job) {
  for (const Probe& probe : job.probes)
    own_places_.push_back(job.setup.layout.own_place(probe.place));
  if (plan.linear == LinearPart::exact) {
    watched_.emplace(job);
  } else {
    state_.resize(job.setup.initial.size());
  }
}

// Adding −0 changes no number, not even the sign of a zero.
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
    if (watched_) {
      std::ranges::copy(watched_->own_at(integrator, times[i]).first(count), row.begin());
    } else if (!read_table(integrator, times[i], source, row)) {
      return {};
    }
  }
  ranks().sum(values_);
  return values_;
}

std::vector<double> ProbeReader::field_noise(const Integrator& integrator) const {
  if (watched_) {
    std::vector<double> noise = watched_->noise(integrator);
    noise.resize(own_places_.size());
    return noise;
  }
  const Layout& layout = job_.setup.layout;
  const size_t rows = table_.size() / layout.fields.size();
  std::vector<double> of_fields(layout.fields.size());
  for (size_t field = 0; field < of_fields.size(); ++field) {
    for (const double value : table_.subspan(field * rows, rows))
      of_fields[field] = std::max(of_fields[field], std::abs(value));
  }
  ranks().max(of_fields);
  std::vector<double> sizes;
  sizes.reserve(own_places_.size());
  for (const Probe& probe : job_.probes)
    sizes.push_back(round_off * of_fields[probe.place / layout.rows()]);
  return sizes;
}

}  // namespace hbvm
