#include "exact/space/modal_leg.hpp"

#include "base/sparse_rows.hpp"
#include "exact/space/survey.hpp"
#include "exact/unfit.hpp"
#include "models/structure/gauges.hpp"
#include "stages/coupling.hpp"
#include "system/tile_energy.hpp"

namespace hbvm::exact {
namespace {

// In place, since the basis may be most of the run's memory.
void turn(Columns vectors, const SmallMatrix& coordinates) {
  for_each_part(vectors.rows, [&](int, Index first, Index end) {
    const Block buffer(tile_rows, vectors.count);
    for (Index tile = first; tile < end; ++tile) {
      multiply_tile(tile_of(ConstColumns(vectors), tile), coordinates, 0, buffer);
      add_tile(1, buffer, 0, tile_of(vectors, tile));
    }
  });
}

// Modes that are nearly parallel lose up to this many roundings for each unit of their condition.
constexpr double roundings_per_condition = 1;

// Of the outputs from one to another, with the potential of the constant force.
Energy energy_of(const ModalSystem& system, std::span<const double> x, Index from, Index to) {
  Energy energy;
  const auto add = [&](double term) {
    energy.sum += term;
    energy.terms += std::abs(term);
  };
  for (Index i = from; i < std::min(to, system.modes.energy.rows()); ++i) {
    double image = 0;
    for_each_in_row(system.modes.energy, i, [&](Index j, double value) { image += value * x[j]; });
    add(x[i] * image / 2);
    if (i < system.forces.rows()) add(-system.forces(static_cast<int>(i), 0) * x[i]);
  }
  return energy;
}

}  // namespace

SpaceLeg::SpaceLeg(const Outset& outset, KeptSpace space)
    : system_(std::move(space.system)),
      end_(space.end),
      vectors_(std::move(*space.basis).release()),
      state_(outset.state.rows, outset.state.count),
      watched_(static_cast<int>(system_.start.size()), static_cast<int>(outset.watched.size())) {
  const int size = system_.coordinates.columns();
  turn(vectors(), system_.coordinates);
  for (int j = 0; j < size; ++j) {
    const ConstColumns vector = vectors().slice(j, 1);
    mean_squares_.push_back(dot(vector, vector) /
                            static_cast<double>(outset.system.shares().total));
  }
  sizes_.assign(outset.state.count, 0);
  for (int i = 0; i < watched_.columns(); ++i) {
    const Index entry = outset.watched[i], rows = state_.rows();
    for (int j = 0; j < size && entry >= 0; ++j)
      watched_(static_cast<int>(entry / rows) * size + j, i) = vectors_[j][entry % rows];
  }
  for (int field = 0; outset.forms != nullptr && field < 3; ++field) {
    forms_[field] = SmallMatrix(outset.forms->count, size);
    for (int j = 0; j < size; ++j) {
      for (const auto& [form, row, value] : outset.forms->terms[field])
        forms_[field](static_cast<int>(form), j) += value * vectors_[j][row];
    }
  }
}

// As if the vectors were orthogonal, which is near enough for a size.
void SpaceLeg::note_sizes(std::span<const double> x) {
  for (size_t field = 0, size = mean_squares_.size(); field < sizes_.size(); ++field) {
    double square = 0;
    for (size_t j = 0; j < size; ++j) square += mean_squares_[j] * std::pow(x[field * size + j], 2);
    sizes_[field] = std::max(sizes_[field], std::sqrt(square));
  }
  if (forms_[2].rows() == 0) return;
  // A mode's acceleration is what its forces leave, and they may nearly cancel.
  double square = 0;
  for (int j = system_.massless, size = system_.coordinates.columns(); j < size; ++j) {
    square += mean_squares_[j] * (std::pow(system_.stiffnesses[j] * x[j], 2) +
                                  std::pow(system_.damping(j, j) * x[size + j], 2));
  }
  acceleration_terms_ = std::max(acceleration_terms_, std::sqrt(square));
}

ConstColumns SpaceLeg::state_at(double t, bool /*remembered*/) {
  if (std::exchange(state_time_, t) == t) return state_;
  SmallMatrix x(system_.coordinates.columns(), state_.columns());
  std::ranges::copy(outputs_at(t), x.data());
  x.rows() > 0 ? multiply(vectors(), x, 0, state_) : set_zero(state_);
  return state_;
}

void SpaceLeg::watched_at(double t, std::span<double> out) {
  const std::span<const double> x = outputs_at(t);
  for (int i = 0; i < watched_.columns(); ++i) {
    double sum = 0;
    for (int j = 0; j < watched_.rows(); ++j) sum += watched_(j, i) * x[j];
    out[i] = sum;
  }
}

ModalLeg::ModalLeg(const Outset& outset, KeptSpace space)
    : SpaceLeg(outset, std::move(space)),
      motion_(system_.modes, outset.loads.series, outset.t, end_),
      weight_(outset.system.order() == 2 ? outset.system.model().traits().energy_weight : 1),
      outputs_(system_.start) {
  if (const Operator* s = outset.system.energy_matrix(); s != nullptr && vectors().count > 0) {
    const Block images(vectors().rows, vectors().count);
    s->apply(vectors(), images);
    system_.modes.energy = without_zeros(inner_products(vectors(), images));
  }
  const Energy own = weight_ * energy_of(system_, outputs_, 0, std::ssize(outputs_));
  offset_ = {outset.energy.sum};
  offset_.sum += -own.sum.value();
  offset_.terms = std::abs(offset_.sum.value());
  if (outset.forms != nullptr) {
    const int size = system_.coordinates.columns();
    SmallMatrix of_outputs(outset.forms->count, 2 * size), of_rates = of_outputs;
    of_outputs.set_part(0, 0, forms_[0]);
    of_outputs.set_part(0, size, forms_[1]);
    of_rates.set_part(0, size, forms_[2]);
    readings_.emplace(system_.modes, of_outputs, of_rates);
  }
  take_measure(outset);
  strides_.emplace(outset, end_, longest_stride(outset.options.time, frequency_));
}

// In the first order the modes' rates stand in for velocities.
void ModalLeg::take_measure(const Outset& outset) {
  const int size = system_.coordinates.columns(), order = outset.system.order();
  ModalMotion motion(system_.modes, outset.loads.series, outset.t, end_);
  std::vector<double> x(outputs_.size());
  std::array<double, 2> moving{};  // the largest squares of the motion, and of its rate
  for (const double t : survey_times(outset.loads.series, outset.t, end_)) {
    motion.skip_to(t);
    motion.outputs_at(t, x);
    std::array<double, 2> now{};
    for (int i = 0; order == 2 && i < 2 * size; ++i)
      now[i / size] += i % size >= system_.massless ? x[i] * x[i] : 0;
    const std::vector<Complex>& z = motion.amplitudes_at(t);
    for (size_t j = 0; order == 1 && j < z.size(); ++j) {
      const double square = std::norm(z[j]);
      now[0] += square;
      now[1] += square * std::pow(system_.modes.rates[j].imag(), 2);
    }
    if (!std::isfinite(now[0] + now[1])) break;
    for (const int field : {0, 1}) moving[field] = std::max(moving[field], now[field]);
    note_sizes(x);
  }
  frequency_ = moving[0] > 0 ? std::sqrt(moving[1] / moving[0]) : 0;
}

std::span<const double> ModalLeg::outputs_at(double t) {
  motion_.outputs_at(t, outputs_);
  return outputs_;
}

// A static coordinate is a spring without mass, so the work on it is what it stores, also where a
// load jumps.
double ModalLeg::static_energy(std::span<const double> x) const {
  return weight_ * energy_of(system_, x, 0, system_.statics).sum.value();
}

double ModalLeg::advance(double limit) {
  if (system_.statics > 0)
    static_energy_ = static_energy(stepped_ ? outputs_at(motion_.time()) : system_.start);
  stepped_ = true;
  motion_.advance(strides_->next(limit));
  const auto is_finite = [](double x) { return std::isfinite(x); };
  if (!std::ranges::all_of(outputs_at(motion_.time()), is_finite)) throw Unfit(blow_up);
  return motion_.time();
}

Balance ModalLeg::balance_at(double t) {
  const std::span<const double> x = outputs_at(t);
  Balance balance{weight_ * energy_of(system_, x, 0, std::ssize(x)),
                  weight_ * motion_.work_until(t) + (static_energy(x) - static_energy_)};
  balance.energy += offset_;
  return balance;
}

double rounding_loss(const Outset& outset, const ModalSystem& system, double end) {
  const double foreseen = roundings_per_condition * round_off * system.condition;
  if (outset.system.rayleigh()) return foreseen;
  ModalMotion motion(system.modes, outset.loads.series, outset.t, end);
  std::vector<double> x = system.start;
  const Energy first = energy_of(system, x, system.statics, std::ssize(x));
  double expected = first.sum.value(), size = first.terms, worst = 0;
  for (const double t : survey_times(outset.loads.series, outset.t, end)) {
    motion.advance(t);
    motion.outputs_at(t, x);
    const Energy energy = energy_of(system, x, system.statics, std::ssize(x));
    expected += motion.work_until(t);
    size = std::max(size, energy.terms);
    worst = std::max(worst, std::abs(energy.sum.value() - expected));
  }
  return worst > 0 ? std::max(foreseen, worst / size) : foreseen;
}

}  // namespace hbvm::exact
