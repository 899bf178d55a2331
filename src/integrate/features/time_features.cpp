#include "integrate/features/time_features.hpp"

#include <algorithm>
#include <cmath>

#include "formula/parser.hpp"
#include "integrate/control/step_control.hpp"
#include "integrate/features/search.hpp"

namespace hbvm {
namespace {

// The far tail of a smooth pulse grows by hundreds of powers of e, and following all of them to the
// tolerance would take most of the run. Below this part of its top, a load's errors count less.
constexpr double faint_load = 1e-6;

// Near t = 0 rounding sets no margin, so this part of the span does.
constexpr double least_leg = 1e-20;

}  // namespace

TimeFeatures::TimeFeatures(const KnownFormulas& formulas, const TimeOptions& time, bool from_rest)
    : start_(time.start),
      end_(time.end),
      sign_(std::copysign(1.0, time.end - time.start)),
      last_stop_(time.start) {
  for (const double t : time.breaks) breaks_.push_back(sign_ * t);
  std::ranges::sort(breaks_);

  Features found = features_of(formulas.loads, {"t"}, 0);
  for (const KnownFormulas::Forces& forces : formulas.forces) {
    const Features all = features_of(forces.formulas, {"t"}, 0);
    const auto of_time_alone = [&](const Formula& f) { return f.degree(forces.moving) == 0; };
    for (const auto part : {&Features::branches, &Features::samples, &Features::heights})
      std::ranges::copy_if(all.*part, std::back_inserter(found.*part), of_time_alone);
  }
  if (is_adaptive(time)) {
    found.samples.insert(found.samples.end(), found.branches.begin(), found.branches.end());
  } else {
    found.heights.clear();
  }
  std::vector<std::string> inputs{"t"};
  for (const auto& [name, range] : formulas.coordinates) inputs.push_back(name);
  features_ = FeatureBounds(found.samples, found.heights, inputs);
  for (size_t i = 0; i < formulas.coordinates.size(); ++i)
    features_.inputs()[1 + i] = formulas.coordinates[i].second;
  next_stop_ = stop_after(start_);

  if (!from_rest || !formulas.only_loads_move_it || found.heights.empty()) return;
  const Formula log_size = parse_formula("log(abs(load))", {"load"});
  std::vector<Formula> sizes;
  sizes.reserve(formulas.loads.size());
  for (const Formula& load : formulas.loads) sizes.push_back(log_size.substitute("load", load));
  loads_ = Bounds(sizes, inputs);
  load_ranges_.resize(sizes.size());
  for (size_t l = 0; l < sizes.size(); ++l) {
    const auto range = [&](double from, double to) {
      set_times(from, to);
      loads_(features_.inputs(), load_ranges_);
      return load_ranges_[l];
    };
    const Summit top = highest_point(range, start_, end_, -INFINITY, 1);
    top_loads_.push_back(top.is_pole || std::isinf(top.value) ? NAN : top.value);
  }
}

void TimeFeatures::set_times(double from, double to) {
  features_.inputs()[0] = {std::min(from, to), std::max(from, to)};
}

// Points within rounding of each other, or of the end, count as one.
double TimeFeatures::stop_after(double t) {
  const double from = t + sign_ * std::max(time_margin(t), least_leg * std::abs(end_ - start_));
  const auto named = std::ranges::upper_bound(breaks_, sign_ * from);
  double stop = named != breaks_.end() && *named < sign_ * end_ ? sign_ * *named : end_;
  if (features_.has_branches() && sign_ * (stop - from) > 0) {
    const auto branch = [&](double a, double b) {
      set_times(a, b);
      return features_.branch();
    };
    stop = first_change(branch, from, stop, 0).value_or(stop);
  }
  return std::abs(end_ - stop) <= time_margin(end_) ? end_ : stop;
}

bool TimeFeatures::reach(double t) {
  if (sign_ * (t - next_stop_) < 0 || next_stop_ == end_) return false;
  last_stop_ = t;
  next_stop_ = stop_after(t);
  return true;
}

std::optional<double> TimeFeatures::hidden_peak(double t, double h) {
  if (features_.heights() == 0) return std::nullopt;
  return first_hidden_peak(
      features_.heights(),
      [&](double from, double to) {
        set_times(t + from * h, t + to * h);
        return features_.height_ranges();
      },
      least_fraction(t, h), 1);
}

double TimeFeatures::weight_of_errors(double t) {
  if (top_loads_.empty()) return 1;
  set_times(start_, t);
  loads_(features_.inputs(), load_ranges_);
  double weight = 0;
  for (size_t l = 0; l < top_loads_.size(); ++l) {
    const double part = std::exp(load_ranges_[l].high - top_loads_[l]);
    weight = std::max(weight, std::fmin(1, part / faint_load));
  }
  return weight;
}

// A checkpoint of format 1 knows no break points, so the search starts where it stands.
void TimeFeatures::exchange(Archive& archive, double t) {
  if (archive.reading()) last_stop_ = t;
  archive.numbers("breaks", last_stop_);
  if (!archive.reading()) return;
  next_stop_ = stop_after(last_stop_);
  reach(t);
}

}  // namespace hbvm
