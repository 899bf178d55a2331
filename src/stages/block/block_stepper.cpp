#include "stages/block/block_stepper.hpp"

#include "stages/block/first_order_stages.hpp"

namespace hbvm {

// The spare columns hold Z, and the further coefficient of an error estimate.
BlockStepper::BlockStepper(Model& model, int s, const SolverOptions& options,
                           StageMaker make_stages)
    : Stepper(model.traits().rows, dynamic_cast<SecondOrderModel*>(&model) != nullptr ? 2 : 1, s,
              s + 1),
      stages_(make_stages(state_)),
      solver_(*stages_, options, statistics_),
      measure_(*stages_, solver_, norm_) {
  solver_.use_predictor();
}

BlockStepper::BlockStepper(Model& model, int s, const SolverOptions& options,
                           double spectral_radius)
    : BlockStepper(model, s, options, [&](StepState& state) -> std::unique_ptr<StageEquations> {
        if (auto* second_order = dynamic_cast<SecondOrderModel*>(&model))
          return make_second_order_stages(*second_order, state, s);
        return std::make_unique<FirstOrderStages>(model, state, s, options);
      }) {
  if (spectral_radius < 1) stages_->damp(spectral_radius);
}

void BlockStepper::set_state(std::span<const double> values) {
  Stepper::set_state(values);
  solver_.forget_last_step();
}

// From the first residual of the midpoint rule, which is −h times the force or the rate.
double BlockStepper::time_scale(double t) {
  constexpr double tiny = 1e-30;  // a step over which nothing moves
  const Block rate(stages_->rows(), 1);
  stages_->note_new_state();
  stages_->pose(coefficients(1, 1), t, tiny);
  set_zero(stages_->unknowns());
  stages_->residual(rate);
  const double* masses = stages_->weights(0);
  for (Index i = 0; masses != nullptr && i < rate.rows(); ++i)
    rate[0][i] = masses[i] > 0 ? rate[0][i] / masses[i] : 0;
  const double change = stages_->weighted_norm(rate) / tiny;
  const double size = stages_->weighted_norm(state().slice(0, 1));
  double scale = size / change;
  if (stages_->order() == 2) {
    const double speed = stages_->weighted_norm(state().slice(1, 1));
    scale = std::max(std::sqrt(scale), std::min(size / speed, speed / change));
  }
  return scale > 0 ? scale : INFINITY;
}

Failure BlockStepper::solve_step(int k, double t, double h) {
  stages_->note_new_state();
  stages_->pose(coefficients(k, s_), t, h);
  if (const Failure failure = solver_.solve(); failure != Failure::none) return failure;
  stages_->write_end();
  work_ = stages_->work();
  return Failure::none;
}

void BlockStepper::accept() {
  solver_.note_accepted_step();
  Stepper::accept();
  measure_.note_accepted();
}

void BlockStepper::interpolate(double fraction, std::span<double> out) const {
  const ConstColumns start = state_.start(), z = stages_->unknowns();
  SmallMatrix integrals(s_, 1);
  legendre_integrals(fraction, s_, integrals.data());
  const auto add_polynomial = [&](const SmallMatrix& weights, double* field) {
    for (int j = 0; j < s_; ++j) {
      for (Index i = 0; i < z.rows; ++i) field[i] += weights(j, 0) * z[j][i];
    }
  };
  for (int field = 0; field < start.count; ++field)
    std::ranges::copy(start[field], &out[field * z.rows]);
  add_polynomial(integrals, &out[(start.count - 1) * z.rows]);
  if (start.count == 1) return;
  for (Index i = 0; i < z.rows; ++i) out[i] += fraction * stages_->h() * start[1][i];
  add_polynomial(stages_->h() * (stages_->spectrum().matrix.transposed() * integrals), out.data());
}

// In second-order form u has the coefficients h V, with V = v e_1ᵀ + Z Xᵀ.
void BlockStepper::trace(Path& path) const {
  const ConstColumns start = state_.start(), z = stages_->unknowns();
  path.reshape(start.rows, start.count, s_);
  for (int field = 0; field < start.count; ++field)
    copy(start.slice(field, 1), path.terms(field).slice(0, 1));
  copy(z, path.terms(start.count - 1).slice(1, s_));
  if (start.count == 1) return;
  const Columns of_u = path.terms(0).slice(1, s_);
  multiply(z, stages_->h() * stages_->spectrum().matrix.transposed(), 0, of_u);
  add(stages_->h(), start.slice(1, 1), 1, of_u.slice(0, 1));
}

void BlockStepper::branch_from(const Stepper& other, double h, double accuracy) {
  const auto& source = dynamic_cast<const BlockStepper&>(other);
  start_like(source);
  solver_.follow(source.solver_, h);
  // The other's Z is a good guess, but not on the way to round-off: updates that start near the
  // rounding of f and end there could not be told from a divergence.
  const bool guesses = h == source.stages_->h() && accuracy > 0;
  solver_.iteration().shorten(guesses ? source.stages_->unknowns() : ConstColumns{}, accuracy);
}

void BlockStepper::exchange(Archive& archive) {
  Stepper::exchange(archive);
  solver_.exchange(archive);
  measure_.exchange(archive);
}

}  // namespace hbvm
