#include "pencil/transform/axis_recurrence.hpp"

#include <cmath>
#include <numbers>

#include "base/simd.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "pencil/transform/axis_recurrence.cpp"
#include <hwy/foreach_target.h>

#include "base/lanes_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {

// carry ← x + ρ·carry at `count` points that are `step` apart, for the lines from `line` on. Two
// points at a time, which halves the chain of results that wait for each other.
template <bool Store, bool Gain, int Lanes = HWY_LANES(double)>
void recur(const Columns& table, Index line, double* re, double* im, Index step, Index count) {
  using Z = ComplexLanes<Lanes>;
  for (; line + Lanes <= table.rows; line += Lanes) {
    const auto entry = [&](int value) HWY_ATTR { return table[2 * value].data() + line; };
    const auto lookup = [&](int value)
                            HWY_ATTR { return Z::load(entry(value), entry(value) + table.stride); };
    const Z ratio = lookup(AxisRecurrence::ratio), gain = lookup(AxisRecurrence::gain);
    const Z square = ratio * ratio;
    const auto put = [&](Z value, Index at) HWY_ATTR {
      if (Store) (Gain ? gain * value : value).store(re + at, im + at);
    };
    Z carry = lookup(AxisRecurrence::carry);
    Index at = line;
    for (Index pairs = count / 2; pairs > 0; --pairs, at += 2 * step) {
      const Z first = Z::load(re + at, im + at), second = Z::load(re + at + step, im + at + step);
      put(first.plus_product(ratio, carry), at);
      carry = second.plus_product(ratio, first).plus_product(square, carry);
      put(carry, at + step);
    }
    if (count % 2 == 1) put(carry = Z::load(re + at, im + at).plus_product(ratio, carry), at);
    carry.store(entry(AxisRecurrence::carry), entry(AxisRecurrence::carry) + table.stride);
  }
  if constexpr (Lanes > 1) recur<Store, Gain, Lanes / 2>(table, line, re, im, step, count);
}

// One pass of the recurrence over all lines, which reads memory nearly in order.
void recurrence_pass(const Columns& table, bool store, double* re, double* im, Index step,
                     Index count) {
  const auto kernel = !store     ? recur<false, false>
                      : step > 0 ? recur<true, false>
                                 : recur<true, true>;
  // More lines than fill a cache line take only as many points at a time as the prefetcher follows.
  constexpr Index few_lines = 8, few_points = 4;
  const Index block = table.rows > few_lines ? few_points : count;
  for (Index done = 0; done < count; done += block)
    kernel(table, 0, re + done * step, im + done * step, step, std::min(block, count - done));
}

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hbvm {
HWY_EXPORT(recurrence_pass);

namespace {

using Transform = Eigenbasis::Transform;

// After this many e-foldings, a power of ρ is below round-off.
constexpr double negligible_decay = 37;

// With fewer e-foldings in a period, summing the continuation would lose digits that a transform
// keeps.
constexpr double least_decay = 0.1;

// Over a period.
bool changes_sign(const Eigenbasis::Factor& axis) {
  return axis.kind == Transform::odd_even || axis.kind == Transform::even_odd;
}

// What the line's continuation past one end is multiplied by, beside the powers of ρ. An odd one
// passes through a zero, unless the wall lies between two points.
Complex reflection_at(int end, Transform kind, Complex rho) {
  if (kind == Transform::sine) return -rho;
  return kind == (end == 0 ? Transform::odd_even : Transform::even_odd) ? -1 : 1;
}

// w, if the eigenvalues are 4 w sin²(π m / period) at the frequencies m.
std::optional<double> second_difference_weight(const Eigenbasis::Factor& axis) {
  const Index period = axis.period();
  if (period < 4) return std::nullopt;
  const auto symbol = [&](Index m) {
    const double frequency = static_cast<double>(m) + (changes_sign(axis) ? 0.5 : 0);
    return 4 * std::pow(std::sin(std::numbers::pi * frequency / period), 2);
  };
  constexpr double alike = 1e-14;  // the round-off of the eigenvalues
  const double weight = axis.eigenvalues[1] / symbol(1);
  for (Index m = 0; 2 * m <= period; ++m) {
    if (std::abs(axis.eigenvalues[m] - weight * symbol(m)) > alike * std::abs(axis.eigenvalues[m]))
      return std::nullopt;
  }
  return weight;
}

}  // namespace

std::optional<AxisRecurrence> AxisRecurrence::make(const Eigenbasis::Factor& axis,
                                                   std::span<const Complex> c,
                                                   std::span<const Complex> b) {
  const std::optional<double> weight = second_difference_weight(axis);
  if (!weight) return std::nullopt;
  AxisRecurrence result(axis, std::ssize(c));
  const auto period = static_cast<double>(axis.period());
  for (size_t line = 0; line < c.size(); ++line) {
    const Complex bond = *weight * b[line], middle = 0.5 * c[line] + bond;
    const Complex root = 0.5 * std::sqrt(c[line]) * std::sqrt(c[line] + 4.0 * bond);
    const Complex g = (std::conj(middle) * root).real() >= 0 ? middle + root : middle - root;
    const Complex rho = bond / g;
    const double decay = -std::log(std::abs(rho));
    if (!(decay * period > least_decay)) return std::nullopt;
    result.depth_ = std::max(result.depth_, static_cast<Index>(negligible_decay / decay) + 1);

    // The continuation repeats for ever.
    const double sign = changes_sign(axis) ? -1 : 1;
    const Complex repeats =
        decay * period > negligible_decay ? 1 : 1.0 / (1.0 - sign * std::pow(rho, period));
    const Complex high = reflection_at(1, axis.kind, rho);
    const auto set = [&](Quantity value, Complex z) {
      result.table_[2 * value][line] = z.real();
      result.table_[2 * value + 1][line] = z.imag();
    };
    set(ratio, rho);
    set(gain, 1.0 / g);
    set(turn, high);
    set(start_down, reflection_at(0, axis.kind, rho) * repeats);
    set(start_up, axis.kind == Transform::fourier ? repeats
                  : axis.kind == Transform::sine  ? 0
                                                  : high / (1.0 - high * rho));
  }
  return result;
}

void AxisRecurrence::scale_carry(Quantity factor) const {
  const std::span<double> re = table_[2 * carry], im = table_[2 * carry + 1];
  for (size_t line = 0; line < re.size(); ++line) {
    const double a = table_[2 * factor][line], b = table_[2 * factor + 1][line];
    const double real = a * re[line] - b * im[line];
    im[line] = a * im[line] + b * re[line];
    re[line] = real;
  }
}

void AxisRecurrence::solve(double* re, double* im) const {
  const Index lines = table_.rows(), near = std::min(depth_, points_);
  const auto pass = [&](bool store, Index first, Index direction, Index count) {
    HWY_DYNAMIC_DISPATCH(recurrence_pass)
    (table_.view(), store, re + first * lines, im + first * lines, direction * lines, count);
  };
  const auto clear_carry = [&] {
    for (const int part : {0, 1}) std::ranges::fill(table_[2 * carry + part], 0.0);
  };
  clear_carry();
  if (kind_ == Transform::fourier) {
    pass(false, points_ - near, 1, near);
  } else {
    if (depth_ > points_) pass(false, 0, 1, points_);
    scale_carry(turn);
    pass(false, near - 1, -1, near);
  }
  scale_carry(start_down);
  pass(true, 0, 1, points_);
  if (kind_ == Transform::fourier) {
    clear_carry();
    pass(false, near - 1, -1, near);
  }
  scale_carry(start_up);
  pass(true, points_ - 1, -1, points_);
}

}  // namespace hbvm
#endif
