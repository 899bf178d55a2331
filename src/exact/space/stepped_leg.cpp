#include "exact/space/stepped_leg.hpp"

#include "base/option_error.hpp"
#include "exact/unfit.hpp"
#include "formula/evaluator.hpp"
#include "models/structure/structure_inertia.hpp"
#include "stages/coupling.hpp"
#include "system/tile_energy.hpp"

namespace hbvm::exact {
namespace {

// The structure has one more unknown, which is held at 1. The constant force and the offsets of the
// springs come from it.
StructureInput projected_structure(const Outset& outset, const ModalSystem& system,
                                   const std::vector<Formula>& amplitudes) {
  const Springs none{};
  const Springs& springs = outset.system.springs() ? *outset.system.springs() : none;
  const int size = system.coordinates.columns(), loads = outset.loads.vectors.columns();
  const int count = springs.vectors.columns();
  SmallMatrix stiffness(size + 1, size + 1), sampling(count, size + 1);
  std::vector<double> masses(size + 1, 1.0);
  for (int j = 0; j < size; ++j) {
    stiffness(j, j) = system.stiffnesses[j];
    stiffness(j, size) = stiffness(size, j) = -system.forces(j, 0);
    if (j < system.massless) masses[j] = 0;
  }
  sampling.set_part(0, 0, system.forces.part(0, loads, size, count).transposed());
  for (int i = 0; i < count; ++i) sampling(i, size) = springs.offsets[i];
  SmallMatrix damping(size + 1, size + 1);
  const int moving = size - system.statics;
  damping.set_part(system.statics, system.statics,
                   system.damping.part(system.statics, system.statics, moving, moving));
  std::vector<double> u(system.start.begin(), system.start.begin() + size);
  std::vector<double> v(system.start.begin() + size, system.start.end());
  u.push_back(1);
  v.push_back(0);
  StructureInput structure{.stiffness = without_zeros(stiffness),
                           .mass = SparseMatrix::diagonal(masses),
                           .damping = damping.norm() > 0 ? without_zeros(damping) : SparseMatrix(),
                           .fixed = {size + 1},
                           .potential = springs.potential,
                           .sampling = count > 0 ? without_zeros(sampling) : SparseMatrix(),
                           .weights = springs.weights,
                           .u = std::move(u),
                           .v = std::move(v),
                           .start = outset.t};
  for (int load = 1; load < loads; ++load) {
    const SmallMatrix vector = system.forces.part(0, load, size + 1, 1);
    structure.load.push_back({{vector.data(), vector.data() + size + 1}, amplitudes[load - 1]});
  }
  return structure;
}

}  // namespace

SteppedMotion::SteppedMotion(const Outset& outset, const ModalSystem& system, double end) {
  const std::optional<SeparatedLoad> load = outset.system.second_order()->separated_load();
  const RankScope scope(alone_);
  Options options = outset.options;
  options.time.start = outset.t;
  options.time.end = end;
  options.time.tolerance =
      is_adaptive(options.time) ? std::optional(tolerance_of(options.time)) : std::nullopt;
  options.time.absolute_tolerance.clear();
  options.threads = 1;
  try {
    setup_ = build_structure(
        projected_structure(outset, system, load ? load->amplitudes : std::vector<Formula>()));
    steps_.emplace(*setup_.model, setup_.initial, options);
  } catch (const OptionError& error) {
    throw Unfit(std::string("in the space, ") + error.what());
  }
  state_.resize(setup_.initial.size());
  first_energy_ = steps_->record().energy.value_or(0);
}

void SteppedMotion::check() const {
  if (steps_->running()) return;
  if (const Summary summary = steps_->summary(); summary.status == Status::failed)
    throw Unfit(summary.message);
}

double SteppedMotion::advance() {
  const RankScope scope(alone_);
  work_before_ += balance_at(time()).work;
  steps_->step();
  check();
  return time();
}

void SteppedMotion::stop_at(double t) {
  const RankScope scope(alone_);
  steps_->stop_at(t);
  check();
}

std::span<const double> SteppedMotion::outputs_at(double t) {
  const RankScope scope(alone_);
  if (!steps_->dense_at(t, state_)) check();
  const std::span<const double> table = setup_.table(t, state_, table_);
  const size_t size = table.size() / 2 - 1;
  outputs_.assign(table.begin(), table.begin() + static_cast<Index>(size));
  outputs_.insert(outputs_.end(), table.end() - static_cast<Index>(size) - 1, table.end() - 1);
  return outputs_;
}

ConstColumns SteppedMotion::motion_at(double t) {
  const RankScope scope(alone_);
  if (!inertia_) {
    inertia_ = std::make_unique<StructureInertia>(dynamic_cast<StructureModel&>(*setup_.model));
    accelerations_.emplace(*inertia_);
    motion_ = Block(setup_.model->traits().rows, 3);
  }
  copy_in(outputs_at(t), motion_.slice(0, 2));
  accelerations_->at(*steps_, t, motion_.slice(0, 2), motion_.slice(2, 1));
  check();
  return motion_;
}

// Within a step only the energy is known.
Balance SteppedMotion::balance_at(double t) {
  const RankScope scope(alone_);
  const StepRecord& record = steps_->record();
  double energy = record.energy.value_or(0);
  // The leg's states have their massless coordinates recomputed, and a load there works on that.
  if (dynamic_cast<StructureModel&>(*setup_.model).massless() != nullptr) {
    const Block state(setup_.model->traits().rows, 2);
    copy_in(outputs_at(record.t), state);
    energy = setup_.model->energy(record.t, state).sum.value();
  }
  const double work = (energy - first_energy_) - record.energy_error.value_or(0) - work_before_;
  if (t != record.t && steps_->dense_at(t, state_)) energy = steps_->output_energy().value_or(0);
  return {{{energy}, std::abs(energy)}, work};
}

LoadSeries loads_with_springs(const Outset& outset, const ModalSystem& system) {
  const LoadSeries& given = outset.loads.series;
  const Springs& springs = *outset.system.springs();
  const int loads = given.loads(), count = springs.vectors.columns();
  const Evaluator slope({springs.potential.derivative("u")}, {"u"});
  const Coefficients& rule = coefficients(load_terms, load_terms);
  // The trial need only show what kind of force the springs exert.
  constexpr double trial_tolerance = 1e-6;
  Options rough = outset.options;
  if (is_adaptive(rough.time))
    rough.time.tolerance = std::max(tolerance_of(rough.time), trial_tolerance);
  SteppedMotion motion({outset.system, outset.loads, rough, {}, outset.t}, system, given.end());
  LoadSeries series(outset.t);
  SmallMatrix values(load_terms, loads + count);
  std::vector<Series<double>> fits;
  while (motion.time() != given.end()) {
    outset.heed_user();
    const double t = motion.time(), h = motion.advance() - t;
    for (int i = 0; i < load_terms; ++i) {
      const double at = t + rule.c[i] * h;
      for (int load = 1; load < loads; ++load) values(i, load) = given.value(load, at);
      const std::span<const double> x = motion.outputs_at(at);
      for (int spring = 0; spring < count; ++spring) {
        double stretch = springs.offsets[spring], pull = 0;
        for (int j = 0; j < system.forces.rows(); ++j)
          stretch += system.forces(j, loads + spring) * x[j];
        slope.strided(&stretch, &pull, 1, 1);
        values(i, loads + spring) = -springs.weights[spring] * pull;
      }
    }
    fits.clear();
    for (int load = 1; load < loads + count; ++load)
      fits.push_back(series_through(rule, &values(0, load)));
    series.append(motion.time(), LoadSeries::Cut::shape, load_terms, fits);
  }
  return series;
}

bool SteppedLeg::serves(const LinearSystem& system) {
  const SecondOrderModel* model = system.second_order();
  return model != nullptr && (!model->has_load() || model->separated_load());
}

SteppedLeg::SteppedLeg(const Outset& outset, KeptSpace space)
    : SpaceLeg(outset, std::move(space)),
      motion_(outset, system_, end_),
      offset_(outset.energy.sum),
      weight_(outset.system.model().traits().energy_weight),
      sign_(std::copysign(1.0, end_ - outset.t)) {
  offset_ += -weight_ * motion_.balance_at(outset.t).energy.sum.value();
}

double SteppedLeg::advance(double limit) {
  if (sign_ * (motion_.advance() - limit) > 0) {
    motion_.stop_at(limit);
    end_ = limit;
  }
  note_sizes(outputs_at(motion_.time()));
  return motion_.time();
}

Balance SteppedLeg::balance_at(double t) {
  Balance balance = motion_.balance_at(t);
  balance = {weight_ * balance.energy, weight_ * balance.work};
  balance.energy.sum += offset_;
  return balance;
}

void SteppedLeg::forms_at(double t, std::span<const double> /*amplitudes*/, std::span<double> out) {
  const ConstColumns motion = motion_.motion_at(t);
  std::ranges::fill(out, 0.0);
  for (int field = 0; field < motion.count; ++field) {
    for (int j = 0; j < motion.rows; ++j) {
      for (int form = 0; form < forms_[field].rows(); ++form)
        out[form] += forms_[field](form, j) * motion[field][j];
    }
  }
}

Balance SteppedLeg::cut_at(double t) {
  motion_.stop_at(t);
  forget_state();
  return balance_at(t);
}

}  // namespace hbvm::exact
