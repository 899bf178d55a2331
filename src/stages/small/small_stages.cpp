#include "stages/small/small_stages.hpp"

#include "base/sparse_rows.hpp"
#include "linalg/differences.hpp"
#include "stages/coupling.hpp"
#include "system/energy_gradient.hpp"
#include "system/mechanics/constraints.hpp"
#include "system/mechanics/kept_invariants.hpp"

namespace hbvm {

SmallStages::SmallStages(SmallModel& model, int s)
    : model_(model),
      size_(static_cast<int>(model.traits().rows)),
      split_(model.split()),
      poisson_(model.is_poisson()),
      stride_(whole_vectors(s + 1)),
      gradient_coefficients_(make_unknowns()),
      ones_(size_, 1.0),
      nystrom_(model),
      cancelled_(model.constraints() != nullptr ? size_ : 0),
      floor_(cancelled_.size()) {}

void SmallStages::reserve(int stage_stride) {
  if (stage_stride <= reserved_) return;
  reserved_ = stage_stride;
  times_ = ZeroedArray(stage_stride);
  for (ZeroedArray* rows : {&stages_, &rates_, &gradients_})
    *rows = ZeroedArray(Index{size_} * stage_stride);
}

void SmallStages::pose(int k, int s, double t, double h, Nodes nodes) {
  const auto found = std::ranges::find_if(methods_, [&](const LaneMethod& known) {
    return known.k == k && known.s == s && known.rule == nodes;
  });
  method_ = found != methods_.end() ? &*found
                                    : &methods_.emplace_front(coefficients(k, s, nodes), stride_);
  reserve(method_->stage_stride);
  h_ = h;
  std::transform(method_->nodes.data(), method_->nodes.data() + method_->stage_stride,
                 times_.data(), [=](double c) { return t + c * h; });
  if (nodes == Nodes::gauss) return;
  keep_inside(t, h, times_.data()[0], times_.data()[k - 1]);
  std::fill(times_.data() + k, times_.data() + method_->stage_stride, times_.data()[k - 1]);
}

// Leaves the polynomial part of values at the nodes.
void SmallStages::smooth(double* rows, int count) {
  project_rows(*method_, is_exact_, {0, count}, 1, rows, ones_.data(),
               gradient_coefficients_.data());
  if (is_exact_)
    return evaluate_rows_exactly(*method_, {0, count}, gradient_coefficients_.data(), rows);
  evaluate_rows(*method_, {0, count}, gradient_coefficients_.data(), method_->values.data(),
                method_->s, rows);
}

// PHBVM applies S to the polynomial part of ∇H. That keeps S's skewness in the discrete equations.
void SmallStages::evaluate(int half, const Stages& at, bool projected) {
  if (!poisson_ || !projected) return model_.rates(half, at, rates_.data());
  model_.gradient(at, gradients_.data());
  smooth(gradients_.data(), size_);
  model_.apply_structure(at, gradients_.data(), rates_.data());
}

// With k = s the nodes are independent. Otherwise the multipliers need an iteration of their own,
// which goes along with the sweeps unless it is wanted `in_full`.
void SmallStages::add_constraint_forces(const Stages& at, bool projected, bool in_full) {
  constexpr int most_passes = 40;
  Constraints& constraints = *model_.constraints();
  constraints.linearise(at);
  const bool smooths = projected && method_->k > method_->s;
  const auto smooth_rows = [&](double* rows, int count) { smooth(rows, count); };
  const FunctionRef<void(double*, int)> smoother = smooth_rows;
  const bool is_known =
      std::exchange(multipliers_of_, smooths ? method_ : nullptr) == method_ && smooths;
  if (is_known) {
    constraints.add_forces(multipliers_.data(), rates_.data(), &smoother);
  } else {
    multipliers_.zeroed(2 * Index{constraints.count()}, at.stride);
  }
  double last = INFINITY;
  for (int pass = 0; pass < most_passes; ++pass) {
    const double change =
        constraints.improve(multipliers_.data(), rates_.data(), smooths ? &smoother : nullptr);
    if ((is_known && !in_full) || !(change > round_off && change < last)) break;
    last = change;
  }
}

double SmallStages::constrained_sweep(const LaneState& start, double* z, bool in_full, bool exact) {
  const LaneMethod& method = *method_;
  const Stages at{times_.data(), stages_.data(), method.k, method.stage_stride};
  expand_rows(method, exact, {0, size_}, start.y, start.carry, z, stages_.data());
  evaluate(0, at, true);
  if (split_ > 0) evaluate(1, at, false);
  add_constraint_forces(at, true, in_full);
  std::ranges::fill(cancelled_, 0.0);
  model_.constraints()->add_force_sizes(multipliers_.data(), std::abs(h_), cancelled_);
  for (int i = 0; i < size_; ++i) floor_[i] = start.floor[i] + cancelled_[i];
  return std::sqrt(project_rows(method, exact, {0, size_}, h_, rates_.data(), floor_.data(), z));
}

Failure SmallStages::fault(const LaneState& start, const double* z, bool has_failed) {
  // An iteration may fail long before a solve has lost its digits.
  const double least =
      has_failed ? std::sqrt(SmallModel::least_regularity) : SmallModel::least_regularity;
  const Constraints* constraints = model_.constraints();
  if (model_.regularity() <= least) return Failure::irregular_lagrangian;
  if (constraints != nullptr && constraints->weakest().share <= least)
    return Failure::dependent_constraints;
  if (has_failed || model_.kept() == nullptr) return Failure::none;
  // The stages lie only near the constraints, so there the step's end gives the strict test.
  constexpr double near_constraints = 0.1;
  const Stages at{times_.data(), stages_.data(), method_->k, method_->stage_stride};
  expand_rows(*method_, false, {0, size_}, start.y, start.carry, z, stages_.data());
  return model_.kept()->breach_at(
             at, constraints != nullptr ? near_constraints : KeptInvariants::rounding_share)
             ? Failure::not_conserved
             : Failure::none;
}

double SmallStages::sweep(const LaneState& start, double* z, bool in_turn, bool exact) {
  is_exact_ = exact;
  if (model_.constraints() != nullptr) return constrained_sweep(start, z, !in_turn, exact);
  const LaneMethod& method = *method_;
  const Stages at{times_.data(), stages_.data(), method.k, method.stage_stride};
  const auto expand = [&](RowRange rows) {
    expand_rows(method, exact, rows, start.y, start.carry, z, stages_.data());
  };
  const auto project = [&](RowRange rows) {
    return project_rows(method, exact, rows, h_, rates_.data(), start.floor, z);
  };
  if (split_ > 0 && in_turn) {
    expand({0, split_});
    evaluate(1, at, false);
    const double second = project({split_, size_});
    expand({split_, size_});
    evaluate(0, at, false);
    return std::sqrt(second + project({0, split_}));
  }
  expand({0, size_});
  evaluate(0, at, true);
  if (split_ > 0) evaluate(1, at, false);
  return std::sqrt(project({0, size_}));
}

void SmallStages::predict(const Guess& guess, const double* floor, double* z) {
  const double* values = method_->values_beyond(guess.origin, h_ / guess.h);
  evaluate_rows(*method_, {0, size_}, guess.z, values, guess.terms, rates_.data());
  project_rows(*method_, false, {0, size_}, h_ / guess.h, rates_.data(), floor, z);
}

Stages SmallStages::to_lanes(std::span<const double> times, ConstColumns y, double* lane_times) {
  const int stride = whole_vectors(y.count);
  reserve(stride);
  for (int l = 0; l < stride; ++l) {
    const int column = std::min(l, y.count - 1);
    lane_times[l] = times[column];
    for (int i = 0; i < size_; ++i) stages_.data()[i * stride + l] = y[column][i];
  }
  return {lane_times, stages_.data(), y.count, stride};
}

void SmallStages::from_lanes(const double* lanes, Columns out) const {
  const int stride = whole_vectors(out.count);
  for (int l = 0; l < out.count; ++l) {
    for (int i = 0; i < size_; ++i) out[l][i] = lanes[i * stride + l];
  }
}

void SmallStages::rates(std::span<const double> times, ConstColumns y, Columns f) {
  alignas(64) double lane_times[whole_vectors(max_k + 1)];
  const Stages at = to_lanes(times, y, lane_times);
  const bool projected = method_ != nullptr && method_->k == y.count && y.count > 1;
  evaluate(0, at, projected);
  if (split_ > 0) evaluate(1, at, false);
  if (model_.constraints() != nullptr) {
    multipliers_of_ = nullptr;
    add_constraint_forces(at, projected, true);
  }
  from_lanes(rates_.data(), f);
}

void SmallStages::gradient(std::span<const double> times, ConstColumns y, Columns out) {
  alignas(64) double lane_times[whole_vectors(max_k + 1)];
  const Stages at = to_lanes(times, y, lane_times);
  model_.gradient(at, gradients_.data());
  from_lanes(gradients_.data(), out);
}

SmallMatrix SmallStages::jacobian(double t, std::span<const double> y,
                                  std::span<const double> sizes) {
  SmallMatrix g(size_, size_);
  if (model_.constraints() != nullptr || !model_.jacobian(t, y, g)) {
    const auto f = [&](In times, std::span<const In> in, std::span<const Out> out) {
      rates(times, {in[0].data(), size_, 1}, {out[0].data(), size_, 1});
    };
    const SparseMatrix found = differenced_jacobian(f, t, y, {sizes});
    for (int i = 0; i < size_; ++i)
      for_each_in_row(found, i, [&](Index j, double value) { g(i, j) = value; });
  }
  // At the edge of f's domain a derivative can be infinite; the iteration may manage without it.
  std::replace_if(
      g.data(), g.data() + Index{size_} * size_, [](double x) { return !std::isfinite(x); }, 0.0);
  return g;
}

namespace {

class FirstOrderView final : public FirstOrderModel, public EnergyGradient {
 public:
  FirstOrderView(SmallModel& model, int s)
      : model_(model), stages_(model, s), sizes_(model.traits().rows) {
    traits_ = model.traits();
  }

  // The rates of a Poisson system, and the forces of constraints, depend on the method.
  void expect_nodes(const Coefficients& method) override {
    if (model_.is_poisson() || model_.constraints() != nullptr)
      stages_.pose(method.k, method.s, 0, 0, method.nodes);
  }

  bool has_rest() const override { return true; }
  void rest(std::span<const double> times, ConstColumns y, Columns r) override {
    stages_.rates(times, y, r);
  }

  bool energy_gradient(std::span<const double> times, ConstColumns y, Columns out) override {
    if (model_.has_gradient()) stages_.gradient(times, y, out);
    return model_.has_gradient();
  }

  bool has_jacobian() const override { return true; }
  const SparseMatrix* jacobian(double t, ConstColumns y) override {
    jacobian_ = without_zeros(stages_.jacobian(t, y[0], sizes_));
    return &jacobian_;
  }

 private:
  SmallModel& model_;
  SmallStages stages_;
  std::vector<double> sizes_;
  SparseMatrix jacobian_;
};

}  // namespace

std::unique_ptr<FirstOrderModel> first_order_view(Model& model, int s) {
  auto* small = dynamic_cast<SmallModel*>(&model);
  return small != nullptr ? std::make_unique<FirstOrderView>(*small, s) : nullptr;
}

}  // namespace hbvm
