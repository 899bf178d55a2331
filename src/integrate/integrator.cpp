#include "integrate/integrator.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "integrate/dense_output.hpp"
#include "integrate/energy_correction.hpp"
#include "integrate/messages.hpp"
#include "integrate/option_checks.hpp"
#include "integrate/step_taker.hpp"
#include "linalg/threads.hpp"
#include "stages/caputo/caputo_stepper.hpp"

namespace hbvm {
namespace {

void copy_out(ConstColumns state, std::span<double> out) {
  for (int j = 0; j < state.count; ++j)
    std::copy_n(state[j].data(), state.rows, out.data() + j * state.rows);
}

double largest_value(ConstColumns state) {
  double largest = 0;
  for (int j = 0; j < state.count; ++j) {
    for (const double value : state[j]) largest = std::max(largest, std::abs(value));
  }
  return max_over_ranks(largest);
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
                     : make_stepper(model, method_.s, options.solver)),
        progress_(options_.time),
        dense_(model, *stepper_, method_.s, options.solver,
               options.method.gauss || (model.traits().hamiltonian && !model.traits().has_energy &&
                                        !model.traits().linear)),
        correction_(model) {
    const ComputeScope scope(threads_);
    set_initial_state(initial);
    taker_.emplace(model_, *stepper_, nodes_, options_.time, method_.s);
    const TimeOptions& time = options.time;
    const double span = std::abs(time.end - time.start);
    const double h = span > 0 ? next_step() : 1;
    const SolverPlan solvers = stepper_->choose_solvers(time.start, h, span / std::abs(h));
    plan = {method_.k, method_.s, solvers.solver, solvers.bytes, method_.reasons};
    plan.reasons.insert(plan.reasons.end(), solvers.reasons.begin(), solvers.reasons.end());
    fill_record(time.start, 0);
  }

  bool running() const { return message_.empty() && !stopped_ && record.t != options_.time.end; }

  bool step() {
    const ComputeScope scope(threads_);
    const SolverStatistics before = stepper_->statistics();
    const StepTaker::Report report = taker_->take(record.t, steps_, ledger_);
    rejected_ += report.rejections;
    failures_ += report.failures;
    if (report.failures > 0) last_failure_ = report.last_failure;
    if (!report.taken) {
      give_up({.step = std::abs(report.step.h),
               .failure = report.failure,
               .error = report.error / stepper_->norm().tolerance().relative});
      return false;
    }
    ++steps_;
    crowded_ = crowded_ || report.crowded;
    ledger_before_step_ = ledger_;
    ledger_.enter(report.energy, report.work);
    fill_record(report.step.end, report.step.h);
    count_iterations(before);
    watch_progress(report);
    return true;
  }

  DenseOutput* dense_output(bool to_be_stored) {
    if (stepper_->interpolates_accurately()) return nullptr;
    const ComputeScope scope(threads_);
    const Failure failure = dense_.prepare(to_be_stored);
    if (failure == Failure::none) return &dense_;
    message_ = fmt::format("for the output between t = {} and {}, {}", previous_time_, record.t,
                           cause_of(failure));
    return nullptr;
  }

  bool state_at(double t, std::span<double> out, bool to_be_stored) {
    const ComputeScope scope(threads_);
    output_ = {t, stepper_->state(), record.energy};
    if (t != record.t && !find_output(t, out, to_be_stored)) return false;
    copy_out(output_.state, out);
    return true;
  }

  Index state_size() const { return stepper_->state().rows * stepper_->state().count; }
  void state(std::span<double> out) const { copy_out(stepper_->state(), out); }

  std::optional<double> output_energy() const {
    if (output_.energy || !model_.traits().has_energy || output_.state.count == 0)
      return output_.energy;
    const ComputeScope scope(threads_);
    return model_.energy(output_.t, output_.state).sum.value();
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
    taker_.emplace(model_, *stepper_, nodes_, options_.time, method_.s);
    message_.clear();
    record.t = time.start;
  }

  void move_to(std::span<const double> state) {
    const ComputeScope scope(threads_);
    stepper_->set_state(state);
  }

  double next_step() const { return taker_->next_step(); }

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
    archive.numbers("run.incidents", crowded_, calm_size_);
    taker_->exchange(archive, record.t);
    progress_.exchange(archive);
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
  // The last state that was asked for.
  struct Output {
    double t = 0;
    ConstColumns state;
    std::optional<double> energy;  // if it is known yet
  };

  bool keeps_energy() const {
    return model_.traits().has_energy && !model_.traits().energy_depends_on_time &&
           !is_fractional(options_.time);
  }

  void set_initial_state(std::span<const double> initial) {
    const ConstColumns state = stepper_->state();
    if (std::ssize(initial) != state.rows * state.count) {
      throw OptionError("initial", fmt::format("has {} values, but the system has {}",
                                               initial.size(), state.rows * state.count));
    }
    check_initial(initial, options_.time);
    stepper_->set_state(initial);
    calm_size_ = largest_value(state);
    if (!model_.traits().has_energy) return;
    ledger_.open(model_.energy(options_.time.start, state));
    if (!std::isfinite(ledger_.value())) {
      throw OptionError("initial", "the energy is not finite at the initial state");
    }
  }

  void watch_progress(const StepTaker::Report& report) {
    const double size = std::abs(report.step.h);
    if (size > 2 * progress_.longest_step() && (steps_ > 1 || calm_size_ == 0))
      calm_size_ = largest_value(stepper_->state());
    progress_.enter({record.t, size, report.rejections, report.failures, report.on_break,
                     report.on_kink, stepper_->norm().worst()});
    if (const std::optional<double> step = progress_.stall();
        step && is_adaptive(options_.time) && running())
      give_up({.step = *step, .stalled = true});
  }

  void give_up(DeadEnd end) {
    end.t = record.t;
    end.on_kink = taker_->is_on_kink();
    end.longest_step = progress_.longest_step();
    end.size_then = calm_size_;
    end.size_now = largest_value(stepper_->state());
    message_ = message_of(end);
  }

  bool find_output(double t, std::span<double> scratch, bool to_be_stored) {
    output_ = {t};
    if (stepper_->interpolates_accurately()) {
      interpolate(t, scratch);
      output_.state = interpolated_.reserve(std::ssize(scratch), 1);
      std::ranges::copy(scratch, interpolated_[0].begin());
      return true;
    }
    if (dense_output(to_be_stored) == nullptr) return false;
    const double fraction = (t - previous_time_) / record.h;
    const Columns state = to_be_stored ? dense_.to_store_at(fraction) : dense_.at(fraction);
    output_.state = state;
    if (!to_be_stored || !keeps_energy() || options_.method.gauss) return true;
    if (const std::optional<AccurateSum> energy = ledger_.since(ledger_before_step_, fraction))
      output_.energy = correction_.apply(t, state, *energy);
    return true;
  }

  void fill_record(double t, double h) {
    previous_time_ = record.t;
    record = {.t = t, .h = h, .k = nodes_.k()};
    dense_.follow(previous_time_, h, record.k);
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

  // The rounding of t, if it is far from 0, has disturbed f, and passes the tolerance.
  double time_rounding() const {
    constexpr double far_from_zero = 100;  // spans
    const double elapsed = std::abs(record.t - options_.time.start);
    const double rounding = round_off * std::abs(record.t);
    const bool limits =
        stepper_->norm().met_noise() && std::abs(record.t) > far_from_zero * elapsed &&
        rounding * static_cast<double>(steps_) > tolerance_of(options_.time) * elapsed;
    return limits ? rounding : 0;
  }

  std::string name_of_quantity(Index quantity) const {
    const ConstColumns state = stepper_->state();
    if (ranks().size() > 1 || stepper_->norm().quantities() < state.rows * state.count)
      return state.count == 1 || stepper_->norm().quantities() != 2 ? "the solution"
             : quantity == 0                                        ? "u"
                                                                    : "v";
    return fmt::format("value {} of the state", quantity + 1);
  }

  std::vector<std::string> warnings() const {
    const bool adaptive = is_adaptive(options_.time);
    Incidents incidents{
        .halvings = adaptive || !message_.empty() ? 0 : failures_,
        .last_failure = last_failure_,
        .k_capped = nodes_.capped(),
        .knows_energy = model_.traits().has_energy,
        .crowded = crowded_,
        .time_rounding = time_rounding(),
        .crawl = adaptive ? progress_.crawl(!running() && message_.empty()) : std::nullopt};
    if (keeps_energy() && message_.empty()) {
      incidents.energy_error = ledger_.relative_error();
      incidents.energy_error_in_terms = ledger_.error_in_terms();
    }
    if (incidents.crawl) incidents.crawl_holder = name_of_quantity(incidents.crawl->worst);
    return warnings_of(incidents, stepper_->statistics(), options_);
  }

  Model& model_;
  Options options_;
  int threads_;
  Index unknowns_;
  MethodChoice method_;
  NodeControl nodes_;
  std::unique_ptr<Stepper> stepper_;
  std::optional<StepTaker> taker_;
  Progress progress_;
  DenseOutput dense_;
  EnergyCorrection correction_;
  EnergyLedger ledger_;
  EnergyLedger ledger_before_step_;
  Output output_;
  Block interpolated_;
  Path path_;
  bool stopped_ = false;
  bool crowded_ = false;
  double calm_size_ = 0;  // the largest value in the state, about when the steps were longest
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
bool Integrator::state_at(double t, std::span<double> out) { return run_->state_at(t, out, true); }
bool Integrator::dense_at(double t, std::span<double> out) { return run_->state_at(t, out, false); }
DenseOutput* Integrator::dense_output() { return run_->dense_output(false); }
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
