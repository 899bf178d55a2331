#include "stages/stepper.hpp"

#include <numbers>

#include "base/dense.hpp"
#include "linalg/block_ops.hpp"
#include "stages/paired/paired_stepper.hpp"
#include "stages/small/small_stepper.hpp"

namespace hbvm {

void Stepper::set_state(std::span<const double> values) {
  const Columns state = state_.now();
  for (int j = 0; j < state.count; ++j)
    std::copy_n(values.data() + j * state.rows, state.rows, state[j].data());
  set_zero(state_.carry());
}

void Stepper::trace(Path& path) const {
  const Index rows = state().rows;
  const int fields = state().count, points = s_ + 1;
  const Block values(rows, fields * points);
  std::vector<double> sample(rows * fields);
  SmallMatrix basis(points, points);
  for (int i = 0; i < points; ++i) {
    const double fraction = std::pow(std::sin(std::numbers::pi / 2 * i / s_), 2);
    interpolate(fraction, sample);
    for (int field = 0; field < fields; ++field)
      std::copy_n(sample.data() + field * rows, rows, values[field * points + i].data());
    basis(0, i) = 1;
    legendre_integrals(fraction, s_, &basis(1, i));
  }
  path.reshape(rows, fields, s_);
  for (int field = 0; field < fields; ++field)
    multiply(values.slice(field * points, points), inverse(basis), 0, path.terms(field));
}

void Stepper::accept() {
  state_.move(true);
  norm_.accept();
}

void Stepper::exchange(Archive& archive) {
  archive.columns("state", state_.now());
  archive.columns("carry", state_.carry());
  statistics_.exchange(archive);
}

void Stepper::start_like(const Stepper& other) {
  copy(other.state_.start(), state_.now());
  copy(other.state_.start_carry(), state_.carry());
  statistics_.nonlinear = other.statistics_.nonlinear;  // the count of steps sets the accuracy
}

std::unique_ptr<Stepper> make_stepper(Model& model, int s, const SolverOptions& options,
                                      double spectral_radius, LinearPart linear) {
  auto* paired = dynamic_cast<PairedModel*>(&model);
  const bool may_pair = paired != nullptr && options.nonlinear != Nonlinear::fixed_point &&
                        options.matrix_equation <= MatrixEquation::direct;
  if (may_pair && (linear == LinearPart::exact || paired->pair_fit() == PairedModel::Fit::good))
    return std::make_unique<PairedStepper>(model, s, options, linear);
  auto* small = dynamic_cast<SmallModel*>(&model);
  if (small != nullptr && spectral_radius == 1 && options.nonlinear != Nonlinear::newton_krylov &&
      options.matrix_equation <= MatrixEquation::direct) {
    return std::make_unique<SmallStepper>(*small, s, options);
  }
  return std::make_unique<BlockStepper>(model, s, options, spectral_radius);
}

}  // namespace hbvm
