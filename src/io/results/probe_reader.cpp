#include "io/results/probe_reader.hpp"

#include <algorithm>
#include <cmath>

#include "io/store/record.hpp"

namespace hbvm::io {

ProbeReader::ProbeReader(const Problem& problem)
    : problem_(problem),
      state_(problem.setup.initial.size()),
      table_(problem.setup.present ? problem.setup.layout.own_size() : 0) {
  const Layout& layout = problem.setup.layout;
  const RecordShape shape{0, std::ssize(layout.fields), layout.partition()};
  for (const Probe& probe : problem.output.probes)
    own_places_.push_back(shape.own_place(probe.place));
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
    if (problem_.setup.present) problem_.setup.present(t, state_, table_);
    // Adding −0 changes no number, not even the sign of a zero.
    for (const Index place : own_places_) *value++ = place < 0 ? -0.0 : table()[place];
  }
  ranks().sum(values_);
  return values_;
}

std::vector<double> ProbeReader::field_sizes() const {
  const Layout& layout = problem_.setup.layout;
  const size_t rows = table().size() / layout.fields.size();
  std::vector<double> of_fields(layout.fields.size());
  for (size_t field = 0; field < of_fields.size(); ++field) {
    for (const double value : std::span(table()).subspan(field * rows, rows))
      of_fields[field] = std::max(of_fields[field], std::abs(value));
  }
  ranks().max(of_fields);
  std::vector<double> sizes;
  sizes.reserve(own_places_.size());
  for (const Probe& probe : problem_.output.probes)
    sizes.push_back(of_fields[probe.place / layout.rows]);
  return sizes;
}

}  // namespace hbvm::io
