#include "exact/loads/loads.hpp"

#include <fmt/core.h>

#include "exact/unfit.hpp"
#include "formula/evaluator.hpp"
#include "integrate/control/step_control.hpp"
#include "integrate/features/time_features.hpp"
#include "linalg/block_ops.hpp"

namespace hbvm::exact {
namespace {

// The loads are followed to this part of the tolerance, so that a resonance can magnify the rest.
constexpr double part_of_tolerance = 1e-3;
constexpr double loosest_accuracy = 1e-9, tightest_accuracy = 16 * round_off;

// Until a load has reached this part of its top, that part is the measure of its errors.
constexpr double faint_part = 1e-6;

constexpr int most_sampled_vectors = 16;  // each starts a chain of its own in the space
constexpr size_t most_pieces = 1 << 16;   // at a time, which bounds the memory

// A callback is sampled on at least this many pieces, which is at about a thousand times.
constexpr double least_blind_pieces = 64;

// Loads whose first pieces foretell more than these are noise, or too fast for any method.
constexpr size_t foretelling_pieces = 4096;
constexpr double hopeless_pieces = 1e8, hopeless_sampled_pieces = 1e6;

// In spans. A piece of the first length is as short as one can get near t = 0. A load that grows
// by `pole_growth` over pieces shorter than the second has a pole.
constexpr double shortest_piece = 1e-18, brief_piece = 1e-9, pole_growth = 1e3;

using Cut = LoadSeries::Cut;

// The amplitudes at some times, a row for each time.
class Amplitudes {
 public:
  Amplitudes(const LinearSystem& system, double accuracy)
      : model_(system.second_order()), accuracy_(accuracy) {
    if (model_ == nullptr || !model_->has_load()) return;
    if (std::optional<SeparatedLoad> separated = model_->separated_load()) {
      vectors_ = std::move(separated->vectors);
      count_ = vectors_.columns();
      formulas_ = Evaluator(separated->amplitudes, {"t"});
    } else {
      sampled_ = true;
      vectors_ = Block(system.rows(), most_sampled_vectors);
      load_ = Block(system.rows(), 1);
    }
  }

  bool is_sampled() const { return sampled_; }
  ConstColumns vectors() const { return vectors_.slice(0, count_); }

  SmallMatrix at(std::span<const double> times) {
    const int count = static_cast<int>(times.size());
    SmallMatrix values(count, sampled_ ? most_sampled_vectors : count_);
    if (!sampled_ && count_ > 0) formulas_.strided(times.data(), values.data(), count, count);
    for (int i = 0; sampled_ && i < count; ++i) values.set_part(i, 0, sample(times[i]));
    for (int i = 0; i < count * count_; ++i) {
      if (!std::isfinite(values.data()[i])) refuse_value(times[i % count]);
    }
    return values.part(0, 0, count, count_);
  }

 private:
  [[noreturn]] static void refuse_value(double t) {
    throw Unfit(fmt::format("the load is infinite or NaN at t = {}", t));
  }

  // What the vectors so far leave of the load becomes one more of them.
  SmallMatrix sample(double t) {
    model_->load({&t, 1}, load_);
    const double length = norm(load_);
    if (!std::isfinite(length)) refuse_value(t);
    longest_ = std::max(longest_, length);
    SmallMatrix weights(count_, 1);
    double left = length;
    for (int pass = 0; pass < 2 && count_ > 0 && left > accuracy_ * longest_; ++pass) {
      const SmallMatrix overlap = inner_products(vectors(), load_);
      multiply(vectors(), -1 * overlap, 1, load_);
      weights = weights + overlap;
      left = norm(load_);
    }
    if (left <= accuracy_ * longest_) return weights.transposed();
    if (count_ == most_sampled_vectors)
      throw Unfit(fmt::format("the load takes more than {} shapes", most_sampled_vectors));
    add(1 / left, load_, 0, vectors_.slice(count_++, 1));
    weights = weights.part(0, 0, count_, 1);
    weights(count_ - 1, 0) = left;
    return weights.transposed();
  }

  SecondOrderModel* model_;
  double accuracy_;
  bool sampled_ = false;
  Block vectors_;
  int count_ = 0;
  Evaluator formulas_;
  Block load_;
  double longest_ = 0;
};

// Cuts the time into pieces on which a series follows every amplitude.
class Follower {
 public:
  Follower(const LinearSystem& system, const TimeOptions& time)
      : time_(time),
        span_(std::abs(time.end - time.start)),
        accuracy_(load_accuracy(time)),
        is_blind_(system.model().traits().callbacks != Model::Callbacks::none &&
                  system.second_order() != nullptr && system.second_order()->has_load()),
        features_(system.model().formulas(), under_a_tolerance(time), false),
        amplitudes_(system, accuracy_),
        series_(time.start) {}

  LoadSeries follow() {
    for (const Stretch& stretch : survey()) {
      for (double h = stretch.end - series_.end(); series_.end() != stretch.end;) {
        if (series_.pieces().size() == most_pieces) return std::move(series_);
        const double t = series_.end(), left = stretch.end - t;
        double to =
            std::abs(h) >= std::abs(left) ? stretch.end : t + left / std::ceil(std::abs(left / h));
        if (const std::optional<double> peak = features_.hidden_peak(t, to - t))
          to = t + *peak * (to - t);
        h = (to - t) * try_piece(t, to, to == stretch.end ? stretch.cut : Cut::shape);
      }
    }
    return std::move(series_);
  }

  ConstColumns vectors() const { return amplitudes_.vectors(); }

 private:
  struct Stretch {
    double end;
    Cut cut;
  };
  static constexpr int samples = load_nodes + 2;  // the last two are at the edges

  // Whatever the steps are, the pieces end on every kink.
  static TimeOptions under_a_tolerance(TimeOptions time) {
    time.tolerance = tolerance_of(time);
    return time;
  }

  // The stretches between the known kinks and peaks, and a first look at how large the loads get.
  std::vector<Stretch> survey() {
    const double longest =
        is_blind_ ? std::min(span_ / least_blind_pieces, longest_blind_step(time_)) : INFINITY;
    std::vector<Stretch> stretches;
    for (double t = time_.start; t != time_.end && stretches.size() < most_pieces;) {
      const double left = features_.next_stop() - t;
      const double parts = std::max(1.0, std::ceil(std::abs(left) / longest - edge_gap));
      double to = parts == 1 ? features_.next_stop() : t + left / parts;
      const std::optional<double> peak = features_.hidden_peak(t, to - t);
      if (peak) to = t + *peak * (to - t);
      const std::array<double, samples> times = sample_times(t, to);
      const SmallMatrix values = amplitudes_.at(std::span(times).last(is_blind_ ? 1 : samples));
      for (int load = 0; load < values.columns(); ++load) note_size(tops_, values, load);
      stretches.push_back({to, features_.reach(to) ? Cut::break_point
                               : peak              ? Cut::shape
                                                   : Cut::sampling});
      t = to;
    }
    return stretches;
  }

  static std::array<double, samples> sample_times(double t, double to) {
    std::array<double, samples> times{};
    const double h = to - t;
    const Coefficients& rule = coefficients(load_nodes, load_nodes);
    for (int i = 0; i < load_nodes; ++i) times[i] = t + rule.c[i] * h;
    times[load_nodes] = t + edge_gap * h;
    times[load_nodes + 1] = to - edge_gap * h;
    keep_inside(t, h, times[load_nodes], times[load_nodes + 1]);
    return times;
  }

  // The vectors of a sampled load are orthonormal, so their amplitudes share one size.
  double& size_in(std::vector<double>& sizes, int load) const {
    sizes.resize(std::max<size_t>(sizes.size(), load + 1));
    return sizes[amplitudes_.is_sampled() ? 0 : load];
  }
  double note_size(std::vector<double>& sizes, const SmallMatrix& values, int load) const {
    double& size = size_in(sizes, load);
    for (int i = 0; i < values.rows(); ++i) size = std::max(size, std::abs(values(i, load)));
    return size;
  }

  // Appends the piece if its series are good enough. Returns the factor for the next length.
  double try_piece(double t, double to, Cut cut) {
    const double length = std::abs(to - t);
    const std::array<double, samples> times = sample_times(t, to);
    const SmallMatrix values = amplitudes_.at(times);
    std::vector<double> sizes = sizes_;
    std::vector<Series<double>> fits;
    double ratio = 0;
    int terms = 1;
    for (int load = 0; load < values.columns(); ++load) {
      const std::span<const double> own(&values(0, load), samples);
      const Series<double>& fit =
          fits.emplace_back(series_through(coefficients(load_nodes, load_nodes), own.data()));
      const auto [low, high] = std::ranges::minmax(own);
      const double size = note_size(sizes, values, load), top = size_in(tops_, load);
      const double noise =
          tightest_accuracy *
          (std::max(size, top) + std::max(std::abs(t), std::abs(to)) / length * (high - low) / 4);
      // A callback's unknown kinks would each take dozens of pieces, though a brief error does
      // less.
      const double brevity = is_blind_ ? std::max(1.0, span_ / (most_pieces * length)) : 1;
      const double allowed =
          std::max(accuracy_ * brevity * std::max(size, faint_part * top), noise);
      double error = 0;
      for (int n = load_terms; n < load_nodes; ++n) error = std::max(error, std::abs(fit[n]));
      for (int edge = load_nodes; edge < samples; ++edge) {
        const Series<double> at_edge = legendre_values((times[edge] - t) / (to - t), load_terms);
        error = std::max(error, std::abs(sum_of(fit, at_edge, load_terms) - own[edge]) / 4);
      }
      if (error > 0) ratio = std::max(ratio, error / allowed);
      for (int n = terms; n < load_terms; ++n) {
        if (std::abs(fit[n]) > std::min(allowed, noise)) terms = n + 1;
      }
    }
    if (ratio > 1 && length > std::max(shortest_piece * span_, 4 * time_margin(t))) return 0.5;
    sizes_ = std::move(sizes);
    watch_for_trouble(t, length);
    series_.append(to, cut, terms, fits);
    // The error goes as the length to the power of the terms.
    constexpr double safety = 0.9, most_growth = 4;
    return std::clamp(safety * std::pow(ratio, -1.0 / load_terms), 1.0, most_growth);
  }

  void watch_for_trouble(double t, double length) {
    if (length > brief_piece * span_) calm_sizes_ = sizes_;
    for (size_t load = 0; load < calm_sizes_.size(); ++load) {
      const bool at_resolution = length <= std::max(shortest_piece * span_, 64 * time_margin(t));
      if (at_resolution && sizes_[load] > pole_growth * std::max(calm_sizes_[load], tops_[load]) &&
          calm_sizes_[load] > 0)
        throw Unfit(fmt::format("the load grows without bound near t = {}", t));
    }
    const double hopeless = amplitudes_.is_sampled() ? hopeless_sampled_pieces : hopeless_pieces;
    if (series_.pieces().size() == foretelling_pieces &&
        foretelling_pieces * span_ > hopeless * std::abs(t - time_.start))
      throw Unfit(fmt::format("the load is noisy or varies too fast near t = {}", t));
  }

  const TimeOptions& time_;
  double span_;
  double accuracy_;
  bool is_blind_;
  TimeFeatures features_;
  Amplitudes amplitudes_;
  LoadSeries series_;
  std::vector<double> tops_;        // of each amplitude, as the survey saw it
  std::vector<double> sizes_;       // the largest so far
  std::vector<double> calm_sizes_;  // as of the last piece that was not brief
};

}  // namespace

double load_accuracy(const TimeOptions& time) {
  return std::clamp(part_of_tolerance * tolerance_of(time), tightest_accuracy, loosest_accuracy);
}

Loads follow_loads(const LinearSystem& system, const TimeOptions& time) {
  Follower follower(system, time);
  LoadSeries series = follower.follow();
  Block vectors(system.rows(), series.loads());
  copy(follower.vectors().slice(0, series.loads() - 1), vectors.slice(1, series.loads() - 1));
  system.add_constant_force(vectors.slice(0, 1));
  return {std::move(vectors), std::move(series)};
}

}  // namespace hbvm::exact
