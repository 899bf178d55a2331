#include "stages/caputo/memory.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "linalg/block_ops.hpp"
#include "linalg/threads.hpp"

namespace hbvm {
namespace {

// Checkpoints depend on these.
constexpr double eta = 0.25;  // the rule's error is about e^(−π²/η)
constexpr double dead = 36;   // e^(−36) is round-off
constexpr double slow = 0.5;  // the largest λt of a lumped mode
constexpr int moments = 14;   // slow^14 / 14! is round-off
constexpr int max_modes = 240;

double rate_of(int mode) { return std::exp(eta * mode); }
int mode_below(double rate) { return static_cast<int>(std::floor(std::log(rate) / eta)); }

// Moment p is ∫ (λ (t − τ))^p / p! · f dτ, with the λ of the fastest lumped mode. This takes the
// row of them from t to t + x/λ.
SmallMatrix moment_shift(double x) {
  SmallMatrix shift = SmallMatrix::identity(moments);
  for (int r = 0; r < moments; ++r) {
    for (int p = r + 1; p < moments; ++p) shift(r, p) = shift(r, p - 1) * x / (p - r);
  }
  return shift;
}

}  // namespace

Memory::Memory(const JacobiBasis& basis, Index rows)
    : basis_(basis), recent_(rows, 1 + basis.s()) {}

void Memory::reach(double h) {
  const int lumped = mode_below(slow / (elapsed() + h));
  if (older_.columns() == 0) {
    lumped_ = fastest_ = lumped;
  } else if (lumped < lumped_) {
    change_modes(lumped, std::max(fastest_, lumped_));
  }
}

// A mode that leaves the moments is their Taylor series. A new fast one starts from nothing, since
// all that it missed has died.
void Memory::change_modes(int lumped, int fastest) {
  Block changed(recent_.rows(), moments + std::max(0, fastest - lumped));
  if (older_.columns() > 0) {
    const int freed = lumped_ - lumped;
    SmallMatrix from_moments(moments, moments + freed);
    for (int p = 0; p < moments; ++p) {
      from_moments(p, p) = std::pow(rate_of(-freed), p);
      for (int i = 0; i < freed; ++i)
        from_moments(p, moments + i) = std::pow(-rate_of(i + 1 - freed), p);
    }
    multiply(older_.slice(0, moments), from_moments, 0, changed.slice(0, moments + freed));
    const int kept = std::min(modes(), changed.columns() - moments - freed);
    if (kept > 0) copy(older_.slice(moments, kept), changed.slice(moments + freed, kept));
  }
  older_ = std::move(changed);
  lumped_ = lumped;
  fastest_ = fastest;
}

SmallMatrix Memory::last_step_weights(double h, std::span<const double> c) const {
  const double power = basis_.alpha() - 1, factor = 1 / std::tgamma(basis_.alpha());
  SmallMatrix weights(recent_.columns(), static_cast<int>(c.size()));
  for (int i = 0; i < weights.columns(); ++i) {
    weights(0, i) = 1;
    if (last_h_ == 0) continue;
    const double gap = c[i] * h / last_h_;
    weights.set_part(
        1, i, factor * basis_.against([&](double x) { return std::pow(gap + x, power); }, gap));
  }
  return weights;
}

SmallMatrix Memory::older_weights(double h, std::span<const double> c) const {
  const double alpha = basis_.alpha();
  const double factor =
      eta * std::sin(std::numbers::pi * std::min(alpha, 1 - alpha)) / std::numbers::pi;
  const auto weight_of = [&](int mode) { return factor * std::pow(rate_of(mode), 1 - alpha); };
  SmallMatrix series(moments, 1);  // the lumped modes add up as geometric series
  for (int p = 0; p < moments; ++p)
    series(p, 0) = (p % 2 == 0 ? -1 : 1) * weight_of(lumped_) / std::expm1(-eta * (p + 1 - alpha));

  SmallMatrix weights(older_.columns(), static_cast<int>(c.size()));
  for (int i = 0; i < weights.columns(); ++i)
    weights.set_part(0, i, moment_shift(rate_of(lumped_) * c[i] * h) * series);
  for (int m = 0; m < modes(); ++m) {
    const double rate = rate_of(lumped_ + 1 + m), weight = weight_of(lumped_ + 1 + m);
    for (int i = 0; i < weights.columns(); ++i)
      weights(moments + m, i) = weight * std::exp(-rate * c[i] * h);
  }
  return weights;
}

void Memory::evaluate(double h, std::span<const double> c, Columns out) const {
  const bool any_older = older_.columns() > 0;
  if (any_older) multiply(older_, older_weights(h, c), 0, out);
  multiply(recent_, last_step_weights(h, c), any_older ? 1 : 0, out);
}

// What the last step gives to each moment and mode, a time h after its end.
SmallMatrix Memory::inflow(double h) const {
  SmallMatrix weights(basis_.s(), older_.columns());
  const double slow_rate = rate_of(lumped_);
  for (int p = 0; p < moments; ++p) {
    const auto power = [&](double x) { return std::pow(slow_rate * (h + last_h_ * x), p); };
    weights.set_part(0, p, 1 / std::tgamma(p + 1) * basis_.against(power, 1));
  }
  for (int m = 0; m < modes(); ++m) {
    const double rate = rate_of(lumped_ + 1 + m);
    const auto decay = [&](double x) { return std::exp(-rate * (h + last_h_ * x)); };
    weights.set_part(0, moments + m, basis_.against(decay, 4 / (rate * last_h_)));
  }
  return last_h_ / std::pow(last_h_, basis_.alpha()) * weights;
}

void Memory::append(double h, double scale, ConstColumns z) {
  if (last_h_ > 0) {
    const int fastest = std::min(mode_below(dead / h), lumped_ + max_modes);
    if (fastest != fastest_ || older_.columns() == 0) change_modes(lumped_, fastest);
    // Changes are added, since a rounded factor e^(−λh) would err the same way at every step.
    const SmallMatrix added = inflow(h);
    const SmallMatrix shift = moment_shift(rate_of(lumped_) * h) - SmallMatrix::identity(moments);
    std::vector<double> decay(modes());
    for (int m = 0; m < modes(); ++m) decay[m] = std::expm1(-rate_of(lumped_ + 1 + m) * h);
    for_each_tile(older_.rows(), [&](Index tile) {
      alignas(64) double buffer[(moments + max_modes) * tile_rows];
      const Columns values = tile_of(older_.view(), tile);
      const Columns change = tile_columns(buffer, values.count);
      multiply_tile(tile_of(last_step(), tile), added, 0, change);
      multiply_tile(values.slice(0, moments), shift, 1, change.slice(0, moments));
      for (int j = moments; j < values.count; ++j)
        add_tile(decay[j - moments], values.slice(j, 1), 1, change.slice(j, 1));
      add_tile(1, change, 1, values);
    });
  }
  add(scale, z, 0, last_step());
  last_h_ = h;
  elapsed_ += h;
}

void Memory::exchange(Archive& archive) {
  bool any_older = older_.columns() > 0;
  archive.numbers("memory", elapsed_.rounded, elapsed_.error, last_h_, lumped_, fastest_,
                  any_older);
  if (archive.reading() && any_older) older_ = Block(recent_.rows(), moments + modes());
  archive.columns("memory.recent", recent_);
  archive.columns("memory.older", older_);
}

}  // namespace hbvm
