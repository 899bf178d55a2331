#include "exact/exact_integrator.hpp"

#include <fmt/core.h>

#include "base/dense.hpp"
#include "exact/polynomial/polynomial_leg.hpp"
#include "exact/space/search.hpp"
#include "exact/space/stepped_leg.hpp"
#include "exact/unfit.hpp"
#include "integrate/option_checks.hpp"
#include "models/structure/structure_model.hpp"

namespace hbvm::exact {
namespace {

constexpr double harmless_loss = 1e-11;  // by rounding, whatever the tolerance

// A value is a sum over modes and terms. The error of a load's series swings too fast to move much.
constexpr double roundings_of_a_sum = 8, felt_load_error = 1e-3;

// A curve of this degree follows so many radians to round-off. A step's motion may have parts that
// are this many times as fast as most of it.
constexpr int curve_degree = 24;
constexpr double curve_radians = 8, overtones = 8;
constexpr double most_curve_pieces = 256;

// Other systems have no use for a polynomial: their spectrum is anywhere.
std::unique_ptr<Recurrence> recurrence_of(LinearSystem& system, int threads) {
  const ComputeScope scope(threads);
  const bool oscillates = system.order() == 2 || system.conserves() || !system.has_entries();
  return oscillates ? Recurrence::of(system) : nullptr;
}

// The stiffness of a mode that only K's rounding seems to have made unstable, or 0. Over the run
// it changes the mode's motion by about k · span² / 2.
double unstable_rigid_mode(const ModalSystem& modes, LinearSystem& system,
                           const TimeOptions& time) {
  constexpr double printed_digits = 1e-6, noticeable = 1e-3;
  if (modes.stiffnesses.empty() || system.springs()) return 0;
  const double least = std::ranges::min(modes.stiffnesses);
  const bool matters =
      -least * std::pow(time.end - time.start, 2) / 2 > std::max(noticeable, tolerance_of(time));
  return matters && -least < printed_digits * std::pow(system.typical_frequency(), 2) ? least : 0;
}

const MotionForms* forms_of(const Model& model) {
  const auto* structure = dynamic_cast<const StructureModel*>(&model);
  return structure != nullptr && structure->gauges() != nullptr ? &structure->gauges()->forms()
                                                                : nullptr;
}

}  // namespace

ExactIntegrator::ExactIntegrator(Model& model, std::span<const double> initial,
                                 const Options& options, std::vector<Index> watched,
                                 double first_output, bool insists)
    : Integrator(options),
      model_(model),
      threads_(threads_to_use(options.threads)),
      insists_(insists),
      system_(model, options.time.start),
      recurrence_(recurrence_of(system_, threads_)),
      costs_(system_, recurrence_.get(), options.solver.max_basis),
      watched_(std::move(watched)),
      first_output_(first_output),
      load_times_(options.time),
      leg_start_(options.time.start),
      start_(system_.rows(), system_.order()) {
  const ComputeScope scope(threads_);
  const RouteChoice choice = choose_route(system_, costs_, options.time, insists);
  route_ = choice.route;
  plan_ = {load_nodes, load_terms, {}, choice.bytes, {choice.reason}, LinearPart::exact};
  plan_.solver = summary().solver;
  check_initial(initial, state_size(), options.time);
  copy_in(initial, start_);
  energy_ = initial_energy(model, options.time.start, start_);
  ledger_.open(energy_);
  if (model.traits().has_moving_walls) ledger_.enter_walls(model.wall_energy(leg_start_, start_));
  fill_record(leg_start_, 0);
}

void ExactIntegrator::begin(const std::function<bool()>& goes_on) {
  if (!running()) return;
  const ComputeScope scope(threads_);
  leave_leg();
  make_leg(goes_on);
}

// The present state becomes the next leg's start.
void ExactIntegrator::leave_leg() {
  if (is_in_leg()) copy(leg_->state_at(record_.t, false), start_);
  leg_.reset();
  leg_start_ = record_.t;
  start_energy_ = energy_;
  shift_ = next_shift_;
  if (loads_ && loads_->series.end() != record_.t) return;
  loads_.reset();
  load_times_.start = record_.t;
  load_times_.end = options_.time.end;
}

void ExactIntegrator::make_leg(const std::function<bool()>& goes_on) try {
  if (!loads_) loads_ = follow_loads(system_, load_times_);
  const auto heed_user = [goes_on] {
    if (goes_on && !goes_on()) throw Interrupted();
  };
  const Outset outset{system_, *loads_,       options_,         watched_,      leg_start_,
                      start_,  start_energy_, forms_of(model_), first_output_, heed_user};
  const bool may_give_up = !insists_ && leg_start_ == options_.time.start;
  const double left = loads_->series.end() - leg_start_;
  if (route_ == Route::rational_space) {
    next_shift_ = shift_;
    std::optional<KeptSpace> space = search_space(outset, costs_, next_shift_, may_give_up);
    if (!space || space->end == load_times_.end) system_.release_factors();
    if (space) {
      leg_ = leg_in(outset, std::move(*space));
      return;
    }
    route_ =
        costs_.whole_space() < costs_.polynomial(left) ? Route::whole_space : Route::polynomial;
  }
  if (route_ == Route::whole_space) {
    leg_ = leg_in(outset, whole_space(outset));
  } else {
    // A spectrum off the axis makes a polynomial slow, so plain steps are better while they can.
    leg_ = std::make_unique<PolynomialLeg>(outset, *recurrence_, !may_give_up);
  }
} catch (const SingularMatrix&) {
  throw Unfit("its matrices are too singular to be taken apart into modes");
}

// Where rounding would spoil the modes, plain steps are taken: in a rational space if they can be,
// or else on the whole system if the run has not begun.
std::unique_ptr<Leg> ExactIntegrator::leg_in(const Outset& outset, KeptSpace space) {
  largest_basis_ = std::max(largest_basis_, space.basis->size());
  rounded_stiffness_ =
      std::min(rounded_stiffness_, unstable_rigid_mode(space.system, system_, options_.time));
  const double loss = system_.springs() ? 0 : rounding_loss(outset, space.system, space.end);
  const bool is_spoilt =
      !(loss <= std::clamp(tolerance_of(options_.time), harmless_loss, lost_energy));
  const bool can_step =
      (route_ == Route::rational_space || insists_) && SteppedLeg::serves(system_);
  if (is_spoilt && !can_step && !(loss <= tolerance_of(options_.time) && !system_.conserves())) {
    if (!insists_ && leg_start_ == options_.time.start)
      throw Unfit("rounding errors in its modes would pass the tolerance");
    for (double& error : space.errors) error = std::max(error, loss);
  }
  for (const int field : {0, 1}) errors_[field] = std::max(errors_[field], space.errors[field]);
  if (system_.springs() || (is_spoilt && can_step))
    return std::make_unique<SteppedLeg>(outset, std::move(space));
  return std::make_unique<ModalLeg>(outset, std::move(space));
}

bool ExactIntegrator::step() {
  if (!running()) return false;
  const ComputeScope scope(threads_);
  try {
    if (leg_ == nullptr || record_.t == leg_->end()) {
      leave_leg();
      make_leg();
    }
    const double t = leg_->advance(options_.time.end);
    Balance balance = leg_->balance_at(t);
    const bool is_last = t == leg_->end() || t == options_.time.end;
    if (is_last && model_.traits().has_energy)
      balance.energy = model_.energy(t, leg_->state_at(t, false));
    if (!std::isfinite(balance.energy.sum.value() + balance.work)) throw Unfit(blow_up);
    ledger_before_step_ = ledger_;
    previous_time_ = record_.t;
    ++steps_;
    enter(t, balance);
  } catch (const Unfit& cause) {
    const std::string text = cause.what();
    fail(text.starts_with("at t") ? text : fmt::format("at t = {}, {}", record_.t, text));
    return false;
  }
  return true;
}

void ExactIntegrator::enter(double t, const Balance& balance) {
  energy_ = balance.energy;
  ledger_.enter(balance.energy, balance.work);
  if (model_.traits().has_moving_walls)
    ledger_.enter_walls(model_.wall_energy(t, leg_->state_at(t, true)));
  fill_record(t, t - previous_time_);
}

void ExactIntegrator::fill_record(double t, double h) {
  record_ = {.t = t, .h = h, .k = load_nodes};
  if (model_.traits().has_energy) record_.energy = ledger_.value();
  if (system_.conserves()) record_.energy_error = ledger_.error();
}

void ExactIntegrator::stop_at(double t) {
  stopped_ = true;
  if (t == record_.t) return;
  const ComputeScope scope(threads_);
  try {
    Balance balance = leg_->cut_at(t);
    if (model_.traits().has_energy) balance.energy = model_.energy(t, leg_->state_at(t, false));
    ledger_ = ledger_before_step_;
    enter(t, balance);
  } catch (const Unfit& cause) {
    fail(cause.what());
  }
}

ConstColumns ExactIntegrator::columns_at(double t, bool remembered) const {
  const ComputeScope scope(threads_);
  return leg_ == nullptr || t == leg_start_ ? start_ : leg_->state_at(t, remembered);
}

void ExactIntegrator::state(std::span<double> out) const {
  copy_out(columns_at(record_.t, true), out);
}

bool ExactIntegrator::state_at(double t, std::span<double> out) try {
  output_time_ = t;
  copy_out(columns_at(t, true), out);
  return true;
} catch (const Unfit& cause) {
  fail(cause.what());
  return false;
}

bool ExactIntegrator::dense_at(double t, std::span<double> out) try {
  copy_out(columns_at(t, false), out);
  return true;
} catch (const Unfit& cause) {
  fail(cause.what());
  return false;
}

CurveShape ExactIntegrator::curve_shape() {
  const double radians = overtones * leg_->frequency() * std::abs(record_.h);
  return {static_cast<int>(std::clamp(std::ceil(radians / curve_radians), 1.0, most_curve_pieces)),
          curve_degree};
}

void ExactIntegrator::curve_at(double fraction, std::span<double> out) {
  interpolate(std::lerp(previous_time_, record_.t, fraction), out);
}

std::optional<double> ExactIntegrator::output_energy() const {
  if (!model_.traits().has_energy || output_time_ == record_.t) return record_.energy;
  const ComputeScope scope(threads_);
  const double of_walls = model_.traits().has_moving_walls
                              ? model_.wall_energy(output_time_, columns_at(output_time_, false))
                              : 0;
  return leg_->balance_at(output_time_).energy.sum.value() + of_walls;
}

void ExactIntegrator::watched_at(double t, std::span<double> out) try {
  if (is_in_leg()) return leg_->watched_at(t, out);
  for (size_t i = 0; i < watched_.size(); ++i) {
    const Index entry = watched_[i], rows = start_.rows();
    out[i] = entry < 0 ? 0 : start_[static_cast<int>(entry / rows)][entry % rows];
  }
} catch (const Unfit& cause) {
  fail(cause.what());
}

void ExactIntegrator::forms_at(double t, std::span<const double> amplitudes,
                               std::span<double> out) try {
  leg_->forms_at(t, amplitudes, out);
} catch (const Unfit& cause) {
  fail(cause.what());
}

double ExactIntegrator::relative_noise() const {
  const double of_loads =
      loads_->series.loads() > 1 ? felt_load_error * load_accuracy(options_.time) : 0;
  return std::max(roundings_of_a_sum * round_off, of_loads);
}

std::vector<double> ExactIntegrator::field_noise() const {
  std::vector<double> noise = leg_->sizes();
  for (double& size : noise) size *= relative_noise();
  return noise;
}

double ExactIntegrator::acceleration_noise() const {
  return relative_noise() * leg_->acceleration_terms();
}

Summary ExactIntegrator::summary() const {
  constexpr std::array equations{MatrixEquation::direct, MatrixEquation::rational_krylov,
                                 MatrixEquation::polynomial_krylov};
  Summary result{.status = message_.empty() ? Status::ok : Status::failed,
                 .message = message_,
                 .unknowns = system_.shares().total * system_.order(),
                 .method = {load_nodes, load_terms, LinearPart::exact},
                 .solver = {Nonlinear::simplified_newton, equations[static_cast<size_t>(route_)]},
                 .time = {record_.t, steps_, 0},
                 .factorizations = system_.factorizations(),
                 .threads = threads_,
                 .ranks = system_.shares().processes};
  if (route_ != Route::polynomial && steps_ > 0) result.solver.basis = largest_basis_;
  if (model_.traits().has_energy) result.energy = ledger_.summary(system_.conserves());
  if (errors_[0] + errors_[1] > 0) {
    result.warnings.push_back(fmt::format(
        "No affordable space meets the tolerance. With {} vectors, the estimated relative {}. "
        "Damping or a smoother load would need fewer, solver.max_basis allows more, and "
        "method.linear = \"pade\" takes plain steps.",
        largest_basis_,
        system_.order() == 2
            ? fmt::format("errors are {:.1e} in u and {:.1e} in v", errors_[0], errors_[1])
            : fmt::format("error is {:.1e}", errors_[0])));
  }
  if (rounded_stiffness_ < 0) {
    result.warnings.push_back(fmt::format(
        "The stiffness is slightly indefinite: a mode has omega^2 = {:.2g}, and grows. If this is "
        "a "
        "free body, its matrix has too few digits for so long a run; export more, or hold it.",
        rounded_stiffness_));
  }
  if (system_.conserves() && message_.empty() && ledger_.relative_error() > lost_energy)
    result.warnings.push_back(ledger_.loss_warning(""));
  return result;
}

// The leg is made again from its outset, and its steps are taken again up to the saved time.
void ExactIntegrator::exchange(Archive& archive) {
  const ComputeScope scope(threads_);
  bool goes_on = is_in_leg() && record_.t != leg_->end() && !stopped_ && message_.empty();
  double start = goes_on ? leg_start_ : record_.t, shift = goes_on ? shift_ : next_shift_;
  Energy energy = goes_on ? start_energy_ : energy_;
  const bool keeps_loads = loads_ && loads_->series.end() != record_.t;
  double loads_from = keeps_loads ? load_times_.start : record_.t;
  double loads_to = keeps_loads ? load_times_.end : NAN;
  archive.numbers("exact.run", record_.t, record_.h, steps_, stopped_, largest_basis_, errors_[0],
                  errors_[1]);
  if (!exchange_by_word(archive, "exact.route", route_))
    throw InputError("the saved state has an unknown choice in 'exact.route'");
  archive.numbers("exact.leg", goes_on, start, shift, loads_from, loads_to, energy.sum.rounded,
                  energy.sum.error, energy.terms);
  ledger_.exchange(archive);
  if (!archive.reading()) {
    const ConstColumns state = goes_on ? start_ : columns_at(record_.t, false);
    archive.columns("state",
                    {const_cast<double*>(state.data), state.rows, state.count, state.stride});
    if (goes_on) leg_->exchange(archive);
    return;
  }
  archive.columns("state", start_);
  fill_record(record_.t, record_.h);
  leg_start_ = start;
  energy_ = start_energy_ = energy;
  next_shift_ = shift_ = shift;
  if (std::isnan(loads_to)) return;
  load_times_.start = loads_from;
  load_times_.end = loads_to;
  try {
    loads_ = follow_loads(system_, load_times_);
    if (!goes_on) return;
    make_leg();
    // With other ranks, the space may serve for a little less than it did.
    for (double t = start; t != record_.t;) {
      if (t == leg_->end()) {
        const StepRecord saved = std::exchange(record_, {.t = t});
        energy_ = model_.energy(t, leg_->state_at(t, false));
        leave_leg();
        record_ = saved;
        make_leg();
      }
      t = leg_->advance(record_.t);
    }
    leg_->exchange(archive);
    energy_ = leg_->balance_at(record_.t).energy;
  } catch (const Unfit& cause) {
    throw OptionError("method.linear",
                      fmt::format("the saved run cannot go on, since {}", cause.what()));
  }
}

}  // namespace hbvm::exact
