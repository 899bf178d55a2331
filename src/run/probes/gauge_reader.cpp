#include "run/probes/gauge_reader.hpp"

#include "exact/exact_integrator.hpp"
#include "linalg/block_ops.hpp"
#include "stages/convergence.hpp"

namespace hbvm {

GaugeReader::GaugeReader(const Setup& setup, StructureModel& model)
    : setup_(setup),
      model_(model),
      inertia_(model),
      accelerations_(inertia_),
      motion_(model.traits().rows, 3),
      forms_(model.gauges()->forms().count),
      values_(model.gauges()->count()) {}

std::span<const double> GaugeReader::from_table(Integrator& integrator, double t,
                                                std::span<const double> table) {
  const Index rows = motion_.rows();
  for (int field = 0; field < 2; ++field) {
    for (Index row = 0, entry = field * rows; row < rows; ++row, ++entry)
      motion_[field][row] = table[setup_.present ? setup_.places[entry] : entry];
  }
  const ConstColumns state = motion_.slice(0, 2);
  const bool is_stiff = accelerations_.is_stiff(integrator, state);
  if (is_stiff && !std::exchange(has_met_stiffness_, true))
    stiff_gauges_ = model_.gauges()->by_shapes(model_);
  const Gauges& gauges = is_stiff && stiff_gauges_ ? *stiff_gauges_ : *model_.gauges();
  if (gauges.needs_accelerations()) accelerations_.at(integrator, t, state, motion_.slice(2, 1));
  forms_.resize(gauges.forms().count);
  gauges.forms().evaluate(motion_, forms_);
  return read_forms(gauges, model_.amplitudes_at(t));
}

// The whole equation would need the dense matrix of modal damping, unless the start is at rest.
bool GaugeReader::needs_forms(const Integrator& integrator) const {
  if (integrator.record().h != 0) return true;
  return integrator.running() && model_.modal_damping() != 0 &&
         largest_magnitude(std::span(setup_.initial).last(motion_.rows())) > 0;
}

// A rational space holds only a part of the acceleration that a sudden load starts with, as the
// rest dies away at once. So at the end of a step, a jump of the loads is added by a solve with M.
std::span<const double> GaugeReader::from_forms(Integrator& integrator, double t) {
  auto& exact = dynamic_cast<exact::ExactIntegrator&>(integrator);
  const StepRecord& step = integrator.record();
  const double before = step.t - std::copysign(2 * time_margin(step.t), step.h);
  // The solve misses the own acceleration of a damped direction without mass, which a row needs.
  const bool is_whole = model_.massless() == nullptr ||
                        (model_.rayleigh()[1] == 0 && model_.damping_but_rayleigh() == nullptr);
  const bool jumps = integrator.plan().solver.matrix_equation == MatrixEquation::rational_krylov &&
                     (t - (is_whole ? before : step.t)) * step.h > 0 &&
                     inertia_.has_jump(before, t, step.t - step.h / 2);
  const std::vector<double> amplitudes = model_.amplitudes_at(t);
  if (!jumps) {
    exact.forms_at(t, amplitudes, forms_);
    return read_forms(*model_.gauges(), amplitudes);
  }
  exact.forms_at(before, model_.amplitudes_at(before), forms_);
  const Columns change = motion_.slice(2, 1);
  set_zero(change);
  inertia_.add_jump(before, t, step.t - step.h / 2, change);
  for (const auto& [form, row, value] : model_.gauges()->forms().terms[2])
    forms_[form] += value * change[0][row];
  return read_forms(*model_.gauges(), amplitudes);
}

std::span<const double> GaugeReader::read_forms(const Gauges& gauges,
                                                std::span<const double> amplitudes) {
  ranks().sum(forms_);
  gauges.read(amplitudes, forms_, values_);
  ranks().sum(values_);
  return values_;
}

std::vector<double> GaugeReader::noise(const Integrator& integrator, double of_u,
                                       double of_v) const {
  const auto* exact = dynamic_cast<const exact::ExactIntegrator*>(&integrator);
  const double of_a = exact != nullptr ? exact->acceleration_noise()
                                       : round_off * largest_magnitude(motion_.slice(2, 1));
  std::vector<double> noise(values_.size());
  for (int gauge = 0; gauge < std::ssize(noise); ++gauge)
    noise[gauge] = model_.gauges()->noise(gauge, {of_u, of_v, of_a});
  return noise;
}

}  // namespace hbvm
