#include "run/probes/peaks.hpp"

#include <algorithm>
#include <cmath>

#include "integrate/control/step_control.hpp"

namespace hbvm {
namespace {

// A series carries a few rounding errors for each term. A smaller gain is no new peak.
constexpr double noise = 64 * round_off;

// The error of the step's polynomial is about its first missing term. While a step resolves the
// motion, that is under half of its last two terms; if it does not, those are as large as the
// value.
constexpr double safety = 2;

// The polynomial serves as it is if its error is surely below this part of the tolerance.
constexpr double part_of_tolerance = 0.1;

// A series whose last terms are above this part of the peak may overshoot, as it does beside a
// jump. The samples themselves are then the better guide.
constexpr double unresolved = 1e-3;

// A motion that is too fast for a series spreads over all its terms. So many of the last add up to
// more than its size. A steady ripple would have every part halved, hence the limit.
constexpr size_t aliased_terms = 8;
constexpr size_t most_parts_of_a_step = 256;

}  // namespace

// The polynomial has degree s, and the dense output about 2s. The terms beyond show whether a
// probe is something else, as that of a massless unknown under a load is.
PeakFinder::PeakFinder(const Job& job, const Plan& plan)
    : s_(plan.s),
      is_exact_(plan.linear == LinearPart::exact),
      accuracy_(is_adaptive(job.options.time) ? part_of_tolerance * tolerance_of(job.options.time)
                                              : 0),
      rough_(s_ + 2),
      fine_(2 * s_ + 4),
      values_(job.probes.size()),
      times_(values_.size(), job.options.time.start) {}

void PeakFinder::enter(double t, std::span<const double> values) {
  for (size_t probe = 0; probe < values.size(); ++probe) enter(probe, t, values[probe]);
}

void PeakFinder::enter(size_t probe, double t, double value) {
  // A NaN, as of a formula outside its domain, stays for the summary to warn of.
  if (std::abs(value) <= std::abs(values_[probe]) || std::isnan(values_[probe])) return;
  values_[probe] = value;
  times_[probe] = t;
}

void PeakFinder::search(Integrator& integrator, ProbeReader& reader, Outline* outline) {
  end_ = integrator.record().t;
  h_ = integrator.record().h;
  std::span<const double> samples =
      sample(rough_, integrator, reader, ProbeReader::Source::polynomial);
  if (outline) draw(samples, *outline);
  screen(samples, integrator, reader);
  if (doubtful_.empty()) return;
  if (is_exact_) return divide(integrator, reader);
  samples = sample(fine_, integrator, reader, ProbeReader::Source::dense);
  if (!samples.empty()) refine(samples);
}

std::span<const double> PeakFinder::sample(const Chebyshev& basis, Integrator& integrator,
                                           ProbeReader& reader, ProbeReader::Source source) {
  series_.resize(basis.terms());
  on_grid_.resize(basis.grid().size());
  sample_times_.clear();
  for (const double x : basis.nodes()) sample_times_.push_back(time_at(x));
  return reader.at(integrator, sample_times_, source);
}

void PeakFinder::fit(const Chebyshev& basis, std::span<const double> samples, size_t probe) {
  basis.fit(&samples[probe], values_.size(), series_);
}

// The ends of the step are left to the caller, who has their exact values.
void PeakFinder::draw(std::span<const double> samples, Outline& outline) {
  const size_t curves = outline.curves(), points = on_grid_.size();
  drawn_.resize(curves * points);
  for (size_t probe = 0; probe < curves; ++probe) {
    fit(rough_, samples, probe);
    rough_.tabulate(series_, on_grid_);
    for (size_t i = 0; i < points; ++i) drawn_[i * curves + probe] = on_grid_[i];
  }
  for (size_t i = 1; i + 1 < points; ++i) {
    outline.add(time_at(rough_.grid()[i]), std::span(drawn_).subspan(i * curves, curves));
  }
}

void PeakFinder::screen(std::span<const double> samples, const Integrator& integrator,
                        const ProbeReader& reader) {
  doubtful_.clear();
  field_noise_.clear();
  for (size_t probe = 0; probe < values_.size(); ++probe) {
    fit(rough_, samples, probe);
    // The constant and the slope say nothing of the error, also where s is 1 or 2.
    const double margin = safety * last_terms(std::max(2, s_ - 1));
    if (!find_candidates(rough_, probe, margin)) continue;
    if (field_noise_.empty()) field_noise_ = reader.field_noise(integrator);
    if (is_negligible(margin, probe)) {
      enter_candidates(rough_, probe);
    } else {
      doubtful_.push_back(probe);
    }
  }
}

// A probe on a nodal line holds only the round-off of its field, which nothing can refine.
bool PeakFinder::is_negligible(double margin, size_t probe) const {
  return margin <=
         std::max(accuracy_ * std::abs(values_[probe]), noise / round_off * field_noise_[probe]);
}

// The widest parts come first, so that the records rise early and rule out most of the rest.
void PeakFinder::divide(Integrator& integrator, ProbeReader& reader) {
  struct Part {
    double end, h;
    std::vector<size_t> probes;
  };
  std::vector<Part> parts{{end_, h_, doubtful_}};
  for (size_t next = 0; next < std::min(parts.size(), most_parts_of_a_step); ++next) {
    const Part part = std::move(parts[next]);
    end_ = part.end;
    h_ = part.h;
    const std::span<const double> samples =
        sample(fine_, integrator, reader, ProbeReader::Source::dense);
    doubtful_.clear();
    for (const size_t probe : part.probes) {
      for (size_t i = 0; i < sample_times_.size(); ++i)
        enter(probe, sample_times_[i], samples[i * values_.size() + probe]);
      fit(fine_, samples, probe);
      const double margin = safety * last_terms(series_.size() - aliased_terms);
      if (is_negligible(margin / aliased_terms, probe)) {
        if (find_candidates(fine_, probe, 0)) enter_candidates(fine_, probe);
      } else if (find_candidates(fine_, probe, margin)) {
        doubtful_.push_back(probe);
      }
    }
    if (doubtful_.empty()) continue;
    const double middle = time_at(0);
    enter(middle, reader.at(integrator, middle));
    parts.push_back({middle, h_ / 2, doubtful_});
    parts.push_back({end_, h_ / 2, doubtful_});
  }
}

void PeakFinder::refine(std::span<const double> samples) {
  for (const size_t probe : doubtful_) {
    for (size_t i = 0; i < sample_times_.size(); ++i)
      enter(probe, sample_times_[i], samples[i * values_.size() + probe]);
    fit(fine_, samples, probe);
    if (last_terms(series_.size() - 2) > unresolved * std::abs(values_[probe])) continue;
    if (find_candidates(fine_, probe, 0)) enter_candidates(fine_, probe);
  }
}

double PeakFinder::last_terms(size_t first) const {
  double sum = 0;
  for (size_t j = first; j < series_.size(); ++j) sum += std::abs(series_[j]);
  return sum;
}

// The probe is within `margin` of the series. That error is 0 at the ends of the step, and by
// Markov's inequality it grows from there with a slope of at most terms² · margin.
bool PeakFinder::find_candidates(const Chebyshev& basis, size_t probe, double margin) {
  candidates_.clear();
  const double record = (1 + noise) * std::abs(values_[probe]);
  if (!(last_terms(0) + margin > record)) return false;
  basis.tabulate(series_, on_grid_);
  const std::vector<double>& grid = basis.grid();
  const double error_slope = margin * basis.terms() * basis.terms();
  const auto bound = [&](size_t i) {
    return std::abs(on_grid_[i]) + std::min(margin, error_slope * (1 - std::abs(grid[i])));
  };
  const auto may_rise_inwards = [&](size_t end) {
    const double slope = Chebyshev::evaluate(series_, grid[end]).slope;
    return -grid[end] * std::copysign(1.0, on_grid_[end]) * slope + error_slope > 0;
  };
  const double grid_error = basis.grid_error(series_);
  for (size_t i = 0, last = grid.size() - 1; i <= last; ++i) {
    const double size = bound(i);
    if (size + grid_error <= record) continue;
    if ((i > 0 && bound(i - 1) > size) || (i < last && bound(i + 1) > size)) continue;
    // The ends have been entered, so one counts only if the probe jumps or turns there.
    if ((i > 0 && i < last) || size > record || may_rise_inwards(i)) candidates_.push_back(i);
  }
  return !candidates_.empty();
}

void PeakFinder::enter_candidates(const Chebyshev& basis, size_t probe) {
  for (const size_t point : candidates_) {
    const auto [x, value] = basis.extreme_near(series_, point, std::copysign(1.0, on_grid_[point]));
    if (std::abs(value) > (1 + noise) * std::abs(values_[probe])) enter(probe, time_at(x), value);
  }
}

}  // namespace hbvm
