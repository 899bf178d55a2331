#include "models/callbacks/sampled_rate.hpp"

#include <array>
#include <cmath>
#include <limits>

#include "linalg/block_ops.hpp"

namespace hbvm {
namespace {

constexpr double epsilon = std::numeric_limits<double>::epsilon();

// Nothing tells the function's time scale. So the steps rise, between these shares of the span, and
// stop once the estimates get worse. Falling steps could be misled by a period or a kink.
constexpr double shortest = 0x1p-36, longest = 0x1p-6, growth = 4;
constexpr int levels = 16;    // from the one to the other
constexpr double worse = 16;  // than the best error, by more than noise explains

// Estimates that never agree to this share of their size are those of a jump.
constexpr double least_agreement = 1e-2;

// Extrapolates the last few difference quotients to the step 0, by Neville's scheme.
class Extrapolation {
 public:
  void add(double step, std::vector<double> quotient) {
    for (size_t j = 0; j < table_.size(); ++j) {
      const double shorter = steps_[j];
      std::swap(table_[j], quotient);
      for (size_t i = 0; i < quotient.size(); ++i)
        quotient[i] += (quotient[i] - table_[j][i]) * shorter / (step - shorter);
    }
    if (table_.size() < order) table_.push_back(std::move(quotient));
    std::shift_right(steps_.begin(), steps_.end(), 1);
    steps_[0] = step;
  }

  const std::vector<double>& estimate() const { return table_.back(); }
  double shortest_step() const { return std::abs(steps_[table_.size() - 1]); }

 private:
  static constexpr size_t order = 4;

  std::vector<std::vector<double>> table_;  // entry j is from the last j + 1 steps
  std::array<double, order> steps_{};       // the last comes first
};

}  // namespace

void sampled_rate(FunctionRef<void(double t, Columns out)> sample, double t, TimeSpan span,
                  const Subset& rows, Columns out) {
  const auto values_at = [&](double time) {
    sample(time, out);
    return rows.take(out[0]);
  };
  const double length = span.end - span.start, reach = longest * std::abs(length);
  const double side = std::copysign(1.0, std::abs(t - span.start) >= reach ? -length : length);
  const std::vector<double> here = values_at(t);
  const double size = largest_magnitude(here);

  Extrapolation extrapolation;
  std::vector<double> best(here.size()), change(here.size());
  double least_error = INFINITY;
  const double least_step = std::max(shortest * std::abs(length), growth * epsilon * std::abs(t));
  for (int level = 0; least_step > 0 && level < levels; ++level) {
    const double step = least_step * std::pow(growth, level);
    if (step > reach) break;
    const double time = t + side * step;
    std::vector<double> quotient = values_at(time);
    if (size == 0 && largest_magnitude(quotient) == 0) break;  // these rows are not loaded
    for (size_t i = 0; i < here.size(); ++i) quotient[i] = (quotient[i] - here[i]) / (time - t);
    if (level > 0) change = extrapolation.estimate();
    extrapolation.add(time - t, std::move(quotient));
    if (level == 0) continue;
    const std::vector<double>& estimate = extrapolation.estimate();
    for (size_t i = 0; i < here.size(); ++i) change[i] -= estimate[i];
    const double rounding = epsilon * (size + std::abs(t) * largest_magnitude(estimate));
    const double error = largest_magnitude(change) + rounding / extrapolation.shortest_step();
    if (error > worse * least_error) break;
    if (error < least_error) {
      least_error = error;
      best = estimate;
    }
  }
  set_zero(out);
  if (least_error <= least_agreement * largest_magnitude(best)) rows.put(best, out[0]);
}

}  // namespace hbvm
