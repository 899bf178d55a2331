#include "integrate/integrator.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "integrate/energy_ledger.hpp"
#include "integrate/messages.hpp"
#include "integrate/method_choice.hpp"
#include "integrate/option_checks.hpp"
#include "integrate/step_control.hpp"
#include "linalg/threads.hpp"
#include "stages/caputo/caputo_stepper.hpp"

namespace hbvm {
namespace {

void copy_out(ConstColumns state, std::span<double> out) {
  for (int j = 0; j < state.count; ++j)
    std::copy_n(state[j].data(), state.rows, out.data() + j * state.rows);
}

// A back end's solves are collective, so they must come from one thread.
int threads_for(const Options& options) {
  if (ranks().distributed()) return 1;
  return options.threads > 0 ? options.threads : available_threads();
}

}  // namespace

class Integrator::Run {
 public:
  Run(Model& model, std::span<const double> initial, const Options& options)
      : model_(model),
        options_(options),
        threads_(threads_for(options)),
        unknowns_(sum_over_ranks(std::ssize(initial))),
        method_(choose_method(model, options)),
        nodes_(method_),
        stepper_(is_fractional(options.time)
                     ? make_caputo_stepper(model, method_.k, method_.s, options)
                     : make_stepper(model, method_.s, options.solver)) {
    const ComputeScope scope(threads_);
    set_initial_state(initial);
    make_control();
    const TimeOptions& time = options.time;
    const double span = std::abs(time.end - time.start);
    const double h = span > 0 ? control_->propose().h : 1;
    const SolverPlan solvers = stepper_->choose_solvers(time.start, h, span / std::abs(h));
    plan = {method_.k, method_.s, solvers.solver, solvers.bytes, method_.reasons};
    plan.reasons.insert(plan.reasons.end(), solvers.reasons.begin(), solvers.reasons.end());
    fill_record(time.start, 0);
  }

  bool running() const { return message_.empty() && !stopped_ && record.t != options_.time.end; }

  bool step() {
    const ComputeScope scope(threads_);
    const SolverStatistics before = stepper_->statistics();
    Failure failure = Failure::none;
    while (!control_->exhausted()) {
      const StepControl::Step step = control_->propose();
      const Outcome outcome = attempt(step, failure);
      if (outcome == Outcome::accepted) {
        control_->accept();
        ++steps_;
        fill_record(step.end, step.h);
        count_iterations(before);
        return true;
      }
      if (outcome == Outcome::failed) {
        control_->shorten();
        last_failure_ = failure;
        ++failures_;
      }
      if (outcome != Outcome::more_nodes) ++rejected_;
    }
    message_ = fmt::format("at t = {}, even with a step of {:.3g}, {}", record.t,
                           std::abs(control_->propose().h), cause_of(failure));
    return false;
  }

  // Unless the stepper can interpolate: a step of its own from the start of the last one.
  bool state_at(double t, std::span<double> out) {
    output_ = {t, t == record.t ? stepper_->state() : ConstColumns{}};
    if (t == record.t) {
      copy_out(stepper_->state(), out);
      return true;
    }
    const ComputeScope scope(threads_);
    if (stepper_->interpolates_accurately()) {
      interpolate(t, out);
      const Columns kept = interpolated_.reserve(std::ssize(out), 1);
      std::ranges::copy(out, kept.data);
      output_.second = kept;
      return true;
    }
    const double from = previous_time_;
    if (!side_ || side_->factorizes()) {  // made anew, so that no output depends on those before it
      side_.reset();
      side_ = make_stepper(model_, method_.s, options_.solver);
      side_->branch_from(*stepper_);
      side_->choose_solvers(from, record.h, 1);
    }
    Failure failure = Failure::none;
    for (int pieces = 1; pieces <= 64; pieces *= 2) {
      side_->branch_from(*stepper_);
      const double h = (t - from) / pieces;
      for (int piece = 0; piece < pieces && h != 0; ++piece) {
        failure = side_->solve(record.k, from + piece * h, h);
        if (failure != Failure::none) break;
        side_->advance();
        side_->accept();
      }
      if (failure != Failure::none) continue;
      copy_out(side_->state(), out);
      output_.second = side_->state();
      return true;
    }
    message_ = fmt::format("at the output time t = {}, {}", t, cause_of(failure));
    return false;
  }

  Index state_size() const { return stepper_->state().rows * stepper_->state().count; }
  void state(std::span<double> out) const { copy_out(stepper_->state(), out); }

  std::optional<double> output_energy() const {
    if (!model_.traits().has_energy || output_.second.count == 0) return std::nullopt;
    const ComputeScope scope(threads_);
    return model_.energy(output_.first, output_.second).sum.value();
  }

  void interpolate(double t, std::span<double> out) const {
    stepper_->interpolate((t - previous_time_) / record.h, out);
  }

  const Path& path() {
    const ComputeScope scope(threads_);
    stepper_->trace(path_);
    return path_;
  }

  // The last step is taken again, shorter.
  void stop_at(double t) {
    stopped_ = true;
    if (t == record.t) return;
    const ComputeScope scope(threads_);
    const SolverStatistics before = stepper_->statistics();
    stepper_->undo();
    ledger_ = ledger_before_step_;
    record.t = previous_time_;
    Failure failure = stepper_->solve(nodes_.k(), record.t, t - record.t);
    if (failure != Failure::none) {
      fill_record(record.t, 0);
      return fail(fmt::format("on the way to the event at t = {}, {}", t, cause_of(failure)));
    }
    const double work = stepper_->advance();
    stepper_->accept();
    if (model_.traits().has_energy) ledger_.enter(model_.energy(t, stepper_->state()), work);
    fill_record(t, t - record.t);
    count_iterations(before);
  }

  void fail(std::string message) { message_ = std::move(message); }

  void follow(const TimeOptions& time) {
    options_.time = time;
    check_options(options_);
    const ComputeScope scope(threads_);
    make_control();
    message_.clear();
    record.t = time.start;
  }

  void move_to(std::span<const double> state) {
    const ComputeScope scope(threads_);
    stepper_->set_state(state);
  }

  double next_step() const { return control_->propose().h; }

  Summary summary() const {
    const SolverStatistics& statistics = stepper_->statistics();
    Summary result{.status = message_.empty() ? Status::ok : Status::failed,
                   .message = message_,
                   .warnings = warnings(),
                   .unknowns = unknowns_,
                   .caputo = is_fractional(options_.time) ? options_.time.caputo : std::nullopt,
                   .method = {nodes_.k(), method_.s},
                   .solver = statistics.solver,
                   .time = {record.t, steps_, rejected_},
                   .iterations = {statistics.nonlinear.summary(), statistics.krylov.summary(),
                                  statistics.matrix_equation.summary(),
                                  statistics.warm_start.summary(), statistics.refinement.summary()},
                   .factorizations = statistics.factorizations,
                   .threads = threads_,
                   .ranks = ranks().size()};
    if (model_.traits().has_energy) result.energy = ledger_.summary(keeps_energy());
    return result;
  }

  void exchange(Archive& archive) {
    const ComputeScope scope(threads_);
    int last_failure = static_cast<int>(last_failure_);
    archive.numbers("run", record.t, record.h, steps_, rejected_, failures_, last_failure,
                    stopped_);
    last_failure_ =
        static_cast<Failure>(std::clamp(last_failure, 0, static_cast<int>(Failure::krylov)));
    stepper_->exchange(archive);
    control_->exchange(archive);
    nodes_.exchange(archive);
    ledger_.exchange(archive);
    if (!archive.reading()) return;
    fill_record(record.t, record.h);
    if ((options_.time.end - record.t) * (options_.time.end - options_.time.start) < 0) {
      throw OptionError("time.end", fmt::format("the saved run is already at t = {}", record.t));
    }
  }

  Plan plan;
  StepRecord record;

 private:
  enum class Outcome { accepted, failed, inaccurate, more_nodes };

  bool keeps_energy() const {
    return model_.traits().has_energy && !model_.traits().energy_depends_on_time &&
           !is_fractional(options_.time);
  }

  void make_control() {
    const TimeOptions& time = options_.time;
    const double span = std::abs(time.end - time.start);
    if (is_fractional(time)) {
      control_ = make_graded_steps(time, method_.s);
    } else if (is_adaptive(time)) {
      // A method of order 2s resolves about s radians in a step; start at a fraction of that.
      const double reach = method_.s * std::pow(tolerance_of(time), 1.0 / (2 * method_.s + 1));
      const double first = time.step
                               ? *time.step
                               : std::min(span / 4, 0.5 * reach * stepper_->time_scale(time.start));
      control_ = make_adaptive_steps(time, {2 * method_.s + 1, stepper_->factorizes()}, first);
    } else {
      control_ = make_fixed_steps(time);
    }
  }

  void set_initial_state(std::span<const double> initial) {
    const ConstColumns state = stepper_->state();
    if (std::ssize(initial) != state.rows * state.count) {
      throw OptionError("initial", fmt::format("has {} values, but the system has {}",
                                               initial.size(), state.rows * state.count));
    }
    check_initial(initial, options_.time);
    stepper_->set_state(initial);
    if (!model_.traits().has_energy) return;
    ledger_.open(model_.energy(options_.time.start, state));
    if (!std::isfinite(ledger_.value())) {
      throw OptionError("initial", "the energy is not finite at the initial state");
    }
  }

  Outcome attempt(const StepControl::Step& step, Failure& failure) {
    failure = stepper_->solve(nodes_.k(), record.t, step.h);
    if (failure != Failure::none) return Outcome::failed;
    if (control_->needs_error() &&
        !control_->approve(
            stepper_->local_error({tolerance_of(options_.time), options_.time.absolute_tolerance})))
      return Outcome::inaccurate;

    const bool has_energy = model_.traits().has_energy;
    const double work = stepper_->advance();
    const Energy energy = has_energy ? model_.energy(step.end, stepper_->state()) : Energy{};
    if (!std::isfinite(energy.sum.value() + work)) {
      stepper_->undo();
      failure = Failure::not_finite;
      return Outcome::failed;
    }
    // The energy is a free alarm, but only the quadrature's own error tells if k is to blame.
    constexpr int spot_check_period = 8;
    if (nodes_.active() &&
        (!has_energy || steps_ % spot_check_period == 0 || ledger_.jumps(energy, work))) {
      stepper_->undo();
      if (stepper_->needs_more_nodes() && nodes_.raise()) return Outcome::more_nodes;
      stepper_->advance();
    }
    stepper_->accept();
    ledger_before_step_ = ledger_;
    ledger_.enter(energy, work);
    return Outcome::accepted;
  }

  void fill_record(double t, double h) {
    previous_time_ = record.t;
    record = {.t = t, .h = h, .k = nodes_.k()};
    if (!model_.traits().has_energy) return;
    record.energy = ledger_.value();
    if (keeps_energy()) record.energy_error = ledger_.error();
  }

  void count_iterations(const SolverStatistics& before) {
    const SolverStatistics& now = stepper_->statistics();
    record.nonlinear_iterations = static_cast<int>(now.nonlinear.total - before.nonlinear.total);
    record.krylov_iterations = static_cast<int>(now.krylov.total - before.krylov.total);
    record.matrix_equation_iterations =
        static_cast<int>(now.matrix_equation.total - before.matrix_equation.total);
    record.warm_start_iterations = static_cast<int>(now.warm_start.total - before.warm_start.total);
  }

  std::vector<std::string> warnings() const {
    const bool finished_with_constant_energy = keeps_energy() && message_.empty();
    return warnings_of(
        {.halvings = is_adaptive(options_.time) || !message_.empty() ? 0 : failures_,
         .last_failure = last_failure_,
         .k_capped = nodes_.capped(),
         .energy_error = finished_with_constant_energy ? ledger_.error_in_terms() : 0},
        stepper_->statistics(), options_);
  }

  Model& model_;
  Options options_;
  int threads_;
  Index unknowns_;
  MethodChoice method_;
  NodeControl nodes_;
  std::unique_ptr<Stepper> stepper_;
  std::unique_ptr<Stepper> side_;
  std::unique_ptr<StepControl> control_;
  EnergyLedger ledger_;
  EnergyLedger ledger_before_step_;
  std::pair<double, ConstColumns> output_{};  // the last state that was asked for
  Block interpolated_;
  Path path_;
  bool stopped_ = false;
  double previous_time_ = 0;
  std::int64_t steps_ = 0;
  std::int64_t rejected_ = 0;
  std::int64_t failures_ = 0;
  Failure last_failure_ = Failure::none;
  std::string message_;
};

Integrator::Integrator(Model& model, std::span<const double> initial, const Options& options) {
  check_options(options);
  check_caputo(model, options);
  run_ = std::make_unique<Run>(model, initial, options);
}

Integrator::~Integrator() = default;
const Plan& Integrator::plan() const { return run_->plan; }
bool Integrator::running() const { return run_->running(); }
bool Integrator::step() { return run_->running() && run_->step(); }
const StepRecord& Integrator::record() const { return run_->record; }
Index Integrator::state_size() const { return run_->state_size(); }
void Integrator::state(std::span<double> out) const { run_->state(out); }
bool Integrator::state_at(double t, std::span<double> out) { return run_->state_at(t, out); }
std::optional<double> Integrator::output_energy() const { return run_->output_energy(); }
void Integrator::interpolate(double t, std::span<double> out) const { run_->interpolate(t, out); }
const Path& Integrator::path() { return run_->path(); }
void Integrator::stop_at(double t) { run_->stop_at(t); }
void Integrator::fail(std::string message) { run_->fail(std::move(message)); }
void Integrator::follow(const TimeOptions& time) { run_->follow(time); }
void Integrator::move_to(std::span<const double> state) { run_->move_to(state); }
double Integrator::next_step() const { return run_->next_step(); }
Summary Integrator::summary() const { return run_->summary(); }

Snapshot Integrator::save() const {
  Snapshot snapshot;
  Archive archive(snapshot);
  run_->exchange(archive);
  return snapshot;
}

void Integrator::restore(const Snapshot& snapshot) {
  Archive archive(snapshot);
  run_->exchange(archive);
}

}  // namespace hbvm
