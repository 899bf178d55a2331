#pragma once

#include "linalg/lanes/lane_ldl.hpp"
#include "system/mechanics/state_formulas.hpp"

namespace hbvm {

// One state in the lanes of the fewest stages.
class SingleStage {
 public:
  static constexpr int stride = 8;

  const Stages& operator()(double t, std::span<const double> y) {
    double* rows = rows_.reserve(std::ssize(y) + 1, stride);
    for (Index i = 0; i <= std::ssize(y); ++i)
      std::fill_n(rows + i * stride, stride, i == 0 ? t : y[i - 1]);
    return stage_ = {rows, rows + stride, 1, stride};
  }

 private:
  LaneRows rows_;
  Stages stage_;
};

// All of a model's f, whether it is split or not.
inline void all_rates(SmallModel& model, const Stages& at, double* f) {
  model.rates(0, at, f);
  if (model.split() > 0) model.rates(1, at, f);
}

// Functions of t and a small system's state, with their sparse derivatives.
class LaneFunctions {
 public:
  // A derivative that is not zero. The variable after the state's last is t.
  struct Slope {
    int function, variable;
  };

  LaneFunctions(const std::vector<Formula>& functions, const std::vector<std::string>& variables);

  int count() const { return count_; }
  const std::vector<Slope>& slopes() const { return slopes_; }  // by function, then by variable

  // A row for each slope. It lasts until the next call.
  const double* slopes_at(const Stages& at);

  // The value of each, and the size at which that is rounded: of its terms, and of what the
  // rounding of the state does to it. Both last until the next call.
  struct Values {
    std::span<const double> values, sizes;
  };
  Values at(double t, std::span<const double> y);

 private:
  int count_;
  std::vector<Slope> slopes_;
  StateFormulas of_slopes_, of_values_;
  LaneRows rows_;
  std::vector<double> values_;
};

}  // namespace hbvm
