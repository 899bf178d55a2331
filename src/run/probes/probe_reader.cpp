#include "run/probes/probe_reader.hpp"

#include <algorithm>
#include <cmath>

namespace hbvm {

ProbeReader::ProbeReader(const Job& job) : job_(job), state_(job.setup.initial.size()) {
  for (const Probe& probe : job.probes)
    own_places_.push_back(job.setup.layout.own_place(probe.place));
}

std::span<const double> ProbeReader::at(Integrator& integrator, std::span<const double> times,
                                        Source source) {
  values_.resize(times.size() * own_places_.size());
  auto value = values_.begin();
  for (const double t : times) {
    if (t == integrator.record().t) {
      integrator.state(state_);
    } else if (source == Source::polynomial) {
      integrator.interpolate(t, state_);
    } else if (!integrator.dense_at(t, state_)) {
      return {};
    }
    table_ = job_.setup.table(t, state_, room_);
    // Adding −0 changes no number, not even the sign of a zero.
    for (const Index place : own_places_) *value++ = place < 0 ? -0.0 : table_[place];
  }
  ranks().sum(values_);
  return values_;
}

std::vector<double> ProbeReader::field_sizes() const {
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
  for (const Probe& probe : job_.probes) sizes.push_back(of_fields[probe.place / layout.rows()]);
  return sizes;
}

}  // namespace hbvm
