#include "stages/block/block_stepper.hpp"

#include "base/dense.hpp"
#include "linalg/block_ops.hpp"
#include "stages/small/small_stages.hpp"

namespace hbvm {
namespace {

std::unique_ptr<StageEquations> make_stages(Model& model, int s, const SolverOptions& options) {
  if (auto* second = dynamic_cast<SecondOrderModel*>(&model))
    return make_second_order_stages(*second, s);
  return make_first_order_stages(dynamic_cast<FirstOrderModel&>(model), s, options);
}

}  // namespace

BlockStepper::BlockStepper(Model& model, int s, const SolverOptions& options)
    : s_(s),
      view_(first_order_view(model, s)),
      stages_(make_stages(view_ ? *view_ : model, s, options)),
      solver_(*stages_, options, statistics_),
      error_(*stages_, s, solver_) {}

// From the first residual of the midpoint rule, which is −h times the force or the rate.
double BlockStepper::time_scale(double t) {
  const double tiny = 1e-30;
  const Block rate(stages_->rows(), 1);
  stages_->pose(coefficients(1, 1), t, tiny);
  set_zero(stages_->unknowns());
  stages_->residual(rate);
  for (Index i = 0; i < rate.rows() && stages_->weights(0) != nullptr; ++i) {
    rate[0][i] = stages_->weights(0)[i] > 0 ? rate[0][i] / stages_->weights(0)[i] : 0;
  }
  const double change = stages_->weighted_norm(rate) / tiny;
  const double size = stages_->weighted_norm(state().slice(0, 1));
  double scale = size / change;
  if (stages_->order() == 2) {
    const double speed = stages_->weighted_norm(state().slice(1, 1));
    scale = std::max(std::sqrt(scale), std::min(size / speed, speed / change));
  }
  return scale > 0 ? scale : INFINITY;
}

Failure BlockStepper::solve(int k, double t, double h) {
  if (method_ == nullptr || method_->k != k) method_ = &coefficients(k, s_);
  stages_->pose(*method_, t, h);
  return solver_.solve();
}

double BlockStepper::local_error() {
  try {
    return error_.truncation(solver_.was_fast());
  } catch (const SingularMatrix&) {
    return INFINITY;
  }
}

void BlockStepper::accept() {
  solver_.count_accepted_step();
  error_.note_accepted();
}

double BlockStepper::advance() {
  const double work = stages_->work();
  stages_->advance();
  return work;
}

void BlockStepper::interpolate(double fraction, std::span<double> out) const {
  const ConstColumns start = stages_->previous_state();
  const ConstColumns z = stages_->unknowns();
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
  add_polynomial(stages_->h() * (legendre_spectrum(s_).matrix.transposed() * integrals),
                 out.data());
}

// In second-order form u has the coefficients h V, with V = v e_1ᵀ + Z Xᵀ.
void BlockStepper::trace(Path& path) const {
  const ConstColumns start = stages_->previous_state(), z = stages_->unknowns();
  path.reshape(start.rows, start.count, s_);
  for (int field = 0; field < start.count; ++field)
    copy(start.slice(field, 1), path.terms(field).slice(0, 1));
  copy(z, path.terms(start.count - 1).slice(1, s_));
  if (start.count == 1) return;
  const Columns of_u = path.terms(0).slice(1, s_);
  multiply(z, stages_->h() * legendre_spectrum(s_).matrix.transposed(), 0, of_u);
  add(stages_->h(), start.slice(1, 1), 1, of_u.slice(0, 1));
}

void BlockStepper::set_state(std::span<const double> values) {
  const Columns state = stages_->state();
  for (int j = 0; j < state.count; ++j)
    std::copy_n(values.data() + j * state.rows, state.rows, state[j].data());
  set_zero(stages_->carry());
}

void BlockStepper::branch_from(const Stepper& other, double h, double accuracy) {
  const auto& stepper = dynamic_cast<const BlockStepper&>(other);
  const StageEquations& source = *stepper.stages_;
  statistics_.nonlinear = stepper.statistics_.nonlinear;
  copy(source.previous_state(), stages_->state());
  copy(source.previous_carry(), stages_->carry());
  solver_.follow(stepper.solver_, h);
  // From a good guess, updates that end at f's own rounding would not be told from divergence.
  const bool guesses = h == source.h() && accuracy > 0;
  solver_.iteration().shorten(guesses ? source.unknowns() : ConstColumns{}, accuracy);
}

void BlockStepper::exchange(Archive& archive) {
  archive.columns("state", stages_->state());
  archive.columns("carry", stages_->carry());
  solver_.exchange(archive);
  error_.exchange(archive);
  statistics_.exchange(archive);
}

}  // namespace hbvm
