#include "exact/polynomial/polynomial_leg.hpp"

#include <set>

#include "base/sparse_rows.hpp"
#include "exact/unfit.hpp"
#include "models/structure/gauges.hpp"

namespace hbvm::exact {
namespace {

// In radians of the fastest mode. Each leg has some dozens of terms more than radians, but the cost
// of a probe or a load grows with the terms, and a run can be interrupted only between legs.
constexpr double longest_leg = 2048;
constexpr double longest_leg_of_few_rows = 512;
constexpr Index few_rows = 16384;

// A first-order system gains little from a long leg, and its invariants need each step's state. So
// each of its legs is one step, of no fewer radians than this, unless that leaves too few steps.
constexpr double least_step_radians = 128;
constexpr double least_steps = 16;

constexpr double shortening = 4;

// An acceleration is read as the rate of its v.
Index entry_for(int field, Index row, const Outset& outset) {
  return (field == 0 ? 0 : outset.state.rows) + row;
}

std::vector<Index> entries_for(const Outset& outset) {
  std::set<Index> needed;
  for (int field = 0; outset.forms != nullptr && field < 3; ++field) {
    for (const Entry& term : outset.forms->terms[field])
      needed.insert(entry_for(field, term.column, outset));
  }
  std::vector<Index> entries(outset.watched.begin(), outset.watched.end());
  entries.insert(entries.end(), needed.begin(), needed.end());
  return entries;
}

}  // namespace

PolynomialLeg::PolynomialLeg(const Outset& outset, Recurrence& recurrence, bool may_shorten)
    : outset_(outset),
      entries_(entries_for(outset)),
      recurrence_(recurrence),
      end_state_(outset.state.rows, outset.state.count) {
  recurrence_.start_with_rate(outset.state, outset.loads.vectors.slice(0, 1));
  const ConstColumns x = outset.state.slice(0, 1), rate = recurrence_.first();
  if (const double square = dot(x, x); square > 0) {
    frequency_ = outset.system.order() == 1 ? norm(rate) / std::sqrt(square)
                                            : std::sqrt(std::abs(dot(x, rate)) / square);
  }
  for (end_ = planned_end();; end_ = outset.t + (end_ - outset.t) / shortening) {
    Expansion expansion(recurrence_.radius(), end_ - outset.t);
    std::vector watches(loads(), watch_of(expansion.terms()));
    if (propagate(expansion, outset.t, outset.state, end_, end_state_, &watches)) {
      read_outputs(expansion, watches);
      break;
    }
    if (!std::isfinite(norm(end_state_)) && recurrence_.radius() * std::abs(end_ - outset.t) < 1)
      throw Unfit(blow_up);
    if (!may_shorten || recurrence_.radius() * std::abs(end_ - outset.t) < 1)
      throw Unfit("the matrix has eigenvalues far from the imaginary axis");
  }
  take_measure();
  if (outset.forms != nullptr) take_forms();
  if (outset.system.order() == 2)
    strides_.emplace(outset, end_, longest_stride(outset.options.time, frequency_));
}

double PolynomialLeg::planned_end() {
  const TimeOptions& time = outset_.options.time;
  const double last = outset_.loads.series.end(), left = std::abs(last - outset_.t);
  const double radius = recurrence_.radius(), stride = longest_stride(time, frequency_);
  double length =
      (outset_.system.shares().total < few_rows ? longest_leg_of_few_rows : longest_leg) / radius;
  if (!is_adaptive(time)) {
    const double steps = outset_.system.order() == 1 ? 1 : std::floor(length / stride);
    length = std::min(length, std::max(1.0, steps) * stride);
  } else {
    if (outset_.system.order() == 1) {
      const double few = std::abs(time.end - time.start) / least_steps;
      length = std::min({length, std::max(stride, std::min(least_step_radians / radius, few)),
                         time.max_step.value_or(INFINITY)});
    }
    length = left / std::max(1.0, std::ceil(left / length - edge_gap));
  }
  if (outset_.system.order() == 1) return Strides(outset_, last, length).next(last);
  return length >= (1 - edge_gap) * left ? last
                                         : outset_.t + std::copysign(length, last - outset_.t);
}

// The change of the state is its response to its own first rate, held constant, and to each load.
bool PolynomialLeg::propagate(Expansion& expansion, double from, ConstColumns start, double to,
                              Columns end, std::vector<Watch>* watches) {
  const Block& vectors = outset_.loads.vectors;
  const int last_field = start.count - 1;
  const auto run = [&](int field, int load, const std::vector<double>& coefficients) {
    return recurrence_.run(field, expansion.tau(), coefficients, end,
                           watches != nullptr ? &(*watches)[load] : nullptr);
  };
  copy(start, end);
  recurrence_.start_with_rate(start, vectors.slice(0, 1));
  if (!run(last_field, 0, expansion.of_constant())) return false;
  if (last_field == 0) return true;
  copy(start.slice(1, 1), recurrence_.first());
  if (!run(0, 0, expansion.of_constant())) return false;
  for (int load = 1; load < loads(); ++load) {
    const Modes nodes = expansion.node_modes(load, load + 1);
    ModalMotion motion(nodes, outset_.loads.series, from, to);
    motion.skip_to(to);
    const std::vector<double> coefficients = expansion.of_response(motion.amplitudes_at(to));
    if (largest_magnitude(coefficients) == 0) continue;
    recurrence_.start_with_force(vectors.slice(load, 1));
    if (!run(1, load, coefficients)) return false;
  }
  return true;
}

Watch PolynomialLeg::watch_of(int terms) const {
  return {entries_, outset_.loads.vectors.slice(1, loads() - 1),
          SmallMatrix(terms, watched() + loads() - 1)};
}

void PolynomialLeg::read_outputs(Expansion& expansion, std::vector<Watch>& watches) {
  const int count = watched() + loads() - 1, terms = expansion.terms();
  for (Watch& watch : watches) watch.sum_over_ranks();
  if (count > 0) modes_ = expansion.node_modes(0, loads());
  modes_.shapes =
      matrix_by_rows(count, Index{terms} * loads(), 0, [&](Index output, const auto& add) {
        for (int load = 0; load < loads(); ++load) {
          const std::vector<double> shape = expansion.shape_of(
              {&watches[load].readings(0, static_cast<int>(output)), static_cast<size_t>(terms)});
          for (int i = 0; i < terms; ++i) add(Index{load} * terms + i, shape[i]);
        }
      });
  Watch at_start = watch_of(1);
  for (int field = 0; field < outset_.state.count; ++field)
    at_start.read(0, field, outset_.state.slice(field, 1));
  at_start.sum_over_ranks();
  modes_.direct = at_start.readings.transposed();
  modes_.forces = SmallMatrix(count, loads());
  for (int load = 1; load < loads(); ++load) modes_.forces(watched() + load - 1, load) = 1;
  outputs_.resize(count);
  motion_.emplace(modes_, outset_.loads.series, outset_.t, end_);
}

void PolynomialLeg::take_forms() {
  SmallMatrix of_outputs(outset_.forms->count, watched()), of_rates = of_outputs;
  const auto needed = entries_.begin() + std::ssize(outset_.watched);
  for (int field = 0; field < 3; ++field) {
    for (const auto& [form, row, value] : outset_.forms->terms[field]) {
      const auto place = std::lower_bound(needed, entries_.end(), entry_for(field, row, outset_));
      (field < 2 ? of_outputs : of_rates)(static_cast<int>(form),
                                          static_cast<int>(place - entries_.begin())) += value;
    }
  }
  readings_.emplace(modes_, of_outputs, of_rates);
  acceleration_terms_ =
      recurrence_.radius() * std::max(sizes_[1], recurrence_.radius() * sizes_[0]);
}

void PolynomialLeg::take_measure() {
  const double root = std::sqrt(static_cast<double>(outset_.system.shares().total));
  for (int field = 0; field < end_state_.columns(); ++field) {
    sizes_.push_back(
        std::max(norm(outset_.state.slice(field, 1)), norm(end_state_.slice(field, 1))) / root);
  }
  if (sizes_.size() == 2 && sizes_[0] > 0) frequency_ = std::max(frequency_, sizes_[1] / sizes_[0]);
  frequency_ = std::min(frequency_, recurrence_.radius());
}

double PolynomialLeg::advance(double limit) {
  earlier_work_ += motion_->work_until(motion_->time());
  const bool is_cut = (limit - end_) * (end_ - outset_.t) < 0;
  motion_->advance(strides_ ? strides_->next(limit) : is_cut ? limit : end_);
  return motion_->time();
}

// Between the ends of the leg, H is taken to be what the work has made it.
Balance PolynomialLeg::balance_at(double t) {
  Model& model = outset_.system.model();
  if (model.traits().has_energy && !outset_.system.conserves())
    return {model.energy(t, state_at(t, false))};
  const double weight = model.traits().energy_weight;
  Balance balance{outset_.energy, weight * motion_->work_until(t)};
  balance.energy.sum += weight * earlier_work_.value();
  balance.energy.sum += balance.work;
  balance.energy.terms = std::max(balance.energy.terms, std::abs(balance.energy.sum.value()));
  return balance;
}

ConstColumns PolynomialLeg::state_at(double t, bool remembered) {
  using Known = std::pair<double, ConstColumns>;
  Known nearest{outset_.t, outset_.state};
  for (const Known& known : {Known{end_, end_state_}, Known{remembered_time_, remembered_}}) {
    if (std::abs(known.first - t) < std::abs(nearest.first - t)) nearest = known;
  }
  if (nearest.first == t) return nearest.second;
  Expansion expansion(recurrence_.radius(), t - nearest.first);
  const Columns state = latest_.reserve(end_state_.rows(), end_state_.columns());
  propagate(expansion, nearest.first, nearest.second, t, state, nullptr);
  if (remembered) {
    std::swap(latest_, remembered_);
    remembered_time_ = t;
  }
  return state;
}

void PolynomialLeg::watched_at(double t, std::span<double> out) {
  motion_->outputs_at(t, outputs_);
  std::copy_n(outputs_.begin(), out.size(), out.begin());
}

void PolynomialLeg::exchange(Archive& archive) {
  archive.numbers("exact.remembered_time", remembered_time_);
  if (std::isnan(remembered_time_)) return;
  archive.columns("exact.remembered", remembered_.reserve(end_state_.rows(), end_state_.columns()));
}

}  // namespace hbvm::exact
