#include "integrate/step_integrator.hpp"

#include <fmt/core.h>

#include "integrate/option_checks.hpp"
#include "system/mechanics/constraints.hpp"

namespace hbvm {
namespace {

// Of a pivot: the gradients of the constraints are within about a fifth of a degree of dependence.
constexpr double nearly_singular = 1e-5;

// Whether a run keeps an invariant that no one can evaluate, and so none can restore in an output.
bool has_hidden_invariant(const Model::Traits& traits, const Options& options) {
  if (options.method.spectral_radius < 1) return false;
  return options.method.gauss || (traits.hamiltonian && !traits.has_energy && !traits.linear);
}

}  // namespace

StepIntegrator::StepIntegrator(Model& model, std::span<const double> initial,
                               const Options& options)
    : Integrator(options),
      model_(model),
      method_(choose_method(model, options)),
      stepper_(choose_stepper(model, method_, options)),
      threads_(threads_to_use(options.threads)),
      diagnosis_(model, options_, method_, *stepper_),
      correction_(model, stepper_->shares()) {
  const ComputeScope scope(threads_);
  const TimeOptions& time = options_.time;
  check_initial(initial, state_size(), time);
  stepper_->set_state(initial);
  diagnosis_.note_size();
  ledger_.open(initial_energy(model, time.start, stepper_->state()));
  if (Constraints* constraints = constraints_of(model))
    ledger_.allow_for(constraints->size_of_work(time.start, initial));

  if (dynamic_cast<Retaker*>(stepper_.get()) != nullptr)
    dense_.emplace(model, *stepper_, method_, options.solver,
                   has_hidden_invariant(model.traits(), options));
  taker_.emplace(model, *stepper_, method_, time);
  const double span = std::abs(time.end - time.start);
  const double h = span > 0 ? next_step() : 1;
  const SolverPlan solvers = stepper_->choose_solvers(time.start, h, span / std::abs(h));
  plan_ = {method_.k, method_.s, solvers.solver, solvers.bytes, method_.reasons};
  if (stepper_->is_exact()) {
    plan_.reasons.emplace_back(method_.linear == LinearPart::exact
                                   ? "The linear part is exact, wave by wave."
                                   : "The linear part is exact, wave by wave, unless plain steps "
                                     "show the smaller errors.");
  }
  plan_.reasons.insert(plan_.reasons.end(), solvers.reasons.begin(), solvers.reasons.end());
  fill_record(time.start, 0);
}

bool StepIntegrator::step() {
  if (!running()) return false;
  const ComputeScope scope(threads_);
  const SolverStatistics before = stepper_->statistics();
  const StepReport report = taker_->take(record_.t, diagnosis_.steps, ledger_);
  diagnosis_.enter(report);
  if (report.taken) {
    const Constraints* constraints = constraints_of(model_);
    if (constraints != nullptr && constraints->weakest().share < nearly_singular &&
        std::isnan(singular_time_))
      singular_time_ = report.step.end;
    ledger_before_step_ = ledger_;
    ledger_.enter(report.energy, report.work, report.removal);
    fill_record(report.step.end, report.step.h);
    count_iterations(before);
  }
  if (!report.taken || (running() && diagnosis_.has_stalled()))
    message_ = diagnosis_.dead_end(record_.t, report);
  return report.taken;
}

// The last step is taken again, shorter.
void StepIntegrator::stop_at(double t) {
  stopped_ = true;
  if (t == record_.t) return;
  const ComputeScope scope(threads_);
  const SolverStatistics before = stepper_->statistics();
  stepper_->take_back();
  ledger_ = ledger_before_step_;
  record_.t = previous_time_;
  if (const Failure failure = stepper_->solve(method_.k, record_.t, t - record_.t);
      failure != Failure::none) {
    fill_record(record_.t, 0);
    return fail(fmt::format("on the way to the event at t = {}, {}", t, cause_of(failure)));
  }
  if (model_.traits().has_energy) {
    const StepReport report{.energy = model_.energy(t, stepper_->end()), .work = stepper_->work()};
    ledger_.enter(report.energy, report.work, ledger_.removal(*stepper_, report));
  }
  stepper_->accept();
  fill_record(t, t - record_.t);
  count_iterations(before);
}

void StepIntegrator::fill_record(double t, double h) {
  previous_time_ = record_.t;
  record_ = {.t = t, .h = h, .k = method_.k};
  if (dense_) dense_->follow(previous_time_, h, record_.k);
  if (Constraints* constraints = constraints_of(model_)) {
    for (const double value : constraints->functions().at(t, stepper_->state()[0]).values)
      constraint_error_ = std::abs(larger_error(constraint_error_, value));
  }
  if (model_.traits().has_moving_walls)
    ledger_.enter_walls(model_.wall_energy(t, stepper_->state()));
  if (model_.traits().has_energy) record_.energy = ledger_.value();
  if (keeps_energy() && ledger_.checks_balance()) record_.energy_error = ledger_.error();
}

void StepIntegrator::count_iterations(const SolverStatistics& before) {
  const auto since = [&](Tally SolverStatistics::*tally) {
    return static_cast<int>((stepper_->statistics().*tally).total - (before.*tally).total);
  };
  record_.nonlinear_iterations = since(&SolverStatistics::nonlinear);
  record_.krylov_iterations = since(&SolverStatistics::krylov);
  record_.matrix_equation_iterations = since(&SolverStatistics::matrix_equation);
  record_.warm_start_iterations = since(&SolverStatistics::warm_start);
}

CurveShape StepIntegrator::curve_shape() {
  const DenseOutput* dense = prepared_dense_output(false);
  return dense == nullptr ? CurveShape{} : CurveShape{dense->pieces(), dense->degree()};
}

void StepIntegrator::curve_at(double fraction, std::span<double> out) {
  const ComputeScope scope(threads_);
  if (dense_) copy_out(dense_->at(fraction), out);
}

DenseOutput* StepIntegrator::prepared_dense_output(bool to_be_stored) {
  if (!dense_) return nullptr;
  const ComputeScope scope(threads_);
  const Failure failure = dense_->prepare(to_be_stored);
  return succeeds_in_output(failure) ? &*dense_ : nullptr;
}

bool StepIntegrator::succeeds_in_output(Failure failure) {
  if (failure == Failure::none) return true;
  fail(fmt::format("for the output between t = {} and {}, {}", previous_time_, record_.t,
                   cause_of(failure)));
  return false;
}

bool StepIntegrator::output_at(double t, std::span<double> out, bool to_be_stored) {
  const ComputeScope scope(threads_);
  output_ = t == record_.t ? LastOutput{t, stepper_->state(), record_.energy} : LastOutput{t};
  if (t != record_.t && !dense_) {
    interpolate(t, out);
    output_.state = interpolated_.reserve(std::ssize(out), 1);
    std::ranges::copy(out, interpolated_[0].begin());
  } else if (t != record_.t) {
    if (prepared_dense_output(to_be_stored) == nullptr) return false;
    const double fraction = (t - previous_time_) / record_.h;
    Columns state = dense_->at(fraction, to_be_stored);
    if (to_be_stored && dense_->needs_own_step() && fraction > 0 &&
        !succeeds_in_output(dense_->step_to(fraction, state)))
      return false;
    output_.state = state;
    if (to_be_stored && keeps_energy() && !options_.method.gauss && !method_.is_damped() &&
        !keeps_more(model_)) {
      if (const std::optional<AccurateSum> energy = ledger_.since(ledger_before_step_, fraction))
        output_.energy = correction_.apply(t, state, *energy);
    }
  }
  copy_out(output_.state, out);
  return true;
}

std::optional<double> StepIntegrator::output_energy() const {
  if (output_.t == record_.t || !model_.traits().has_energy || output_.state.count == 0)
    return output_.energy;
  const ComputeScope scope(threads_);
  return (output_.energy ? *output_.energy : model_.energy(output_.t, output_.state).sum.value()) +
         model_.wall_energy(output_.t, output_.state);
}

void StepIntegrator::follow(const TimeOptions& time) {
  options_.time = time;
  check_options(options_);
  const ComputeScope scope(threads_);
  taker_.emplace(model_, *stepper_, method_, options_.time);
  message_.clear();
  record_.t = time.start;
}

void StepIntegrator::move_to(std::span<const double> state) {
  const ComputeScope scope(threads_);
  stepper_->set_state(state);
}

Summary StepIntegrator::summary() const {
  const SolverStatistics& statistics = stepper_->statistics();
  const bool failed = !message_.empty();
  Summary result{
      .status = failed ? Status::failed : Status::ok,
      .message = message_,
      .warnings = diagnosis_.warnings(record_.t, !running() && !failed, failed,
                                      keeps_energy() && !failed ? &ledger_ : nullptr),
      .unknowns = stepper_->shares().total * stepper_->state().count,
      .caputo = method_.order,
      .method = {method_.k, method_.s, stepper_->is_exact() ? LinearPart::exact : LinearPart::pade},
      .solver = statistics.solver,
      .time = {record_.t, diagnosis_.steps, diagnosis_.rejected},
      .iterations = {statistics.nonlinear.summary(), statistics.krylov.summary(),
                     statistics.matrix_equation.summary(), statistics.warm_start.summary(),
                     statistics.refinement.summary()},
      .factorizations = statistics.factorizations,
      .threads = threads_,
      .ranks = stepper_->shares().processes};
  if (model_.traits().has_energy)
    result.energy = ledger_.summary(keeps_energy(), method_.is_damped());
  if (constraints_of(model_) != nullptr) result.constraints = {constraint_error_};
  if (!failed && !std::isnan(singular_time_)) {
    result.warnings.push_back(
        fmt::format("Near t = {:.6g} the configuration was almost singular: the gradients of the "
                    "constraints were nearly "
                    "dependent. The motion may branch there, and the run has followed one branch.",
                    singular_time_));
  }
  return result;
}

void StepIntegrator::exchange(Archive& archive) {
  const ComputeScope scope(threads_);
  exchange_with_choices(archive, "run", record_.t, record_.h, diagnosis_.steps, diagnosis_.rejected,
                        diagnosis_.failures, diagnosis_.last_failure, stopped_);
  stepper_->exchange(archive);
  taker_->exchange(archive, record_.t);
  diagnosis_.exchange(archive);
  archive.numbers("nodes", method_.k, method_.k_capped);
  ledger_.exchange(archive);
  if (constraints_of(model_) != nullptr)
    archive.numbers("constraints", constraint_error_, singular_time_);
  if (archive.reading()) fill_record(record_.t, record_.h);
}

}  // namespace hbvm
