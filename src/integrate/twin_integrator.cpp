#include "integrate/twin_integrator.hpp"

#include <fmt/format.h>

#include <numeric>
#include <utility>

#include "base/memory.hpp"
#include "system/series/paired_model.hpp"

namespace hbvm {
namespace {

// A snapshot has the twin's own arrays under this prefix. The others are those of plain steps,
// which can therefore go on from it, as they must under MPI.
constexpr std::string_view own_prefix = "series.";
std::string own(const std::string& name) { return std::string(own_prefix) + name; }

// What means nothing to other equations. They start afresh where it is missing.
bool belongs_to_twin(const Snapshot& snapshot, const std::string& name) {
  return snapshot.tall.contains(name) || name.starts_with("norm.") || name == "jacobian" ||
         name == "predictor" || name == "solvers" || name == "waves" || name == "run.incidents";
}

// A twin whose iterations are dearer pays up to the first part of the cells. To repay its making as
// well, it must start with no more than the second.
constexpr double few_cells = 0.4, few_first_cells = 1.0 / 16;

// With the true Jacobian a step takes about half this many iterations. The run is handed over once
// it has lost that many more than it has won back; a failed attempt counts for the third number.
constexpr double fair_iterations = 20, most_lost_iterations = 100, failed_iterations = 40;

constexpr double bytes_per_unknown = 600, usable_memory = 0.5;

// Whether the shortest waves of a line hold far more than the tolerance. Plain steps would then
// have to be nearly as short as explicit ones. An eighth difference, over 2⁸, leaves little but
// those waves.
bool is_rough(std::vector<double> values, double tolerance) {
  constexpr int differences = 8;
  constexpr double tolerances = 100;
  constexpr double rounding = 1e-10;  // of a slope, on a fine grid
  const auto size = [&] {
    return std::sqrt(std::inner_product(values.begin(), values.end(), values.begin(), 0.0));
  };
  const double whole = size();
  for (int count = 0; count < differences && !values.empty(); ++count) {
    for (size_t i = 0; i + 1 < values.size(); ++i) values[i] = (values[i + 1] - values[i]) / 2;
    values.pop_back();
  }
  return size() > std::max(tolerances * tolerance, rounding) * whole;
}

bool is_rough_wave(std::span<const double> state, double tolerance) {
  const std::span<const double> u = state.first(state.size() / 2), v = state.last(u.size());
  std::vector<double> slopes(u.size());
  std::adjacent_difference(u.begin(), u.end(), slopes.begin());
  return is_rough({slopes.begin() + 1, slopes.end()}, tolerance) ||
         is_rough({v.begin(), v.end()}, tolerance);
}

}  // namespace

std::string TwinIntegrator::obstacle(const Model& model, const Options& options) {
  const auto* offer = dynamic_cast<const TwinOffer*>(&model);
  if (offer == nullptr) return "it is not on a grid";
  if (!offer->make_twin) return offer->twin_obstacle;
  if (!options.time.absolute_tolerance.empty()) return "time.absolute_tolerance is given";
  return {};
}

std::unique_ptr<TwinIntegrator> TwinIntegrator::if_quicker(Model& model,
                                                           std::span<const double> initial,
                                                           const Options& options) {
  if (!obstacle(model, options).empty() || model.traits().linear ||
      dynamic_cast<const TwinOffer&>(model).twin_gain == TwinOffer::Gain::never)
    return nullptr;
  std::unique_ptr<TwinIntegrator> twin(new TwinIntegrator(model, initial, options, {}));
  if (!twin->pays_with(twin->cells_)) return nullptr;
  twin->start();
  const bool fits =
      dynamic_cast<PairedModel&>(*twin->twin_model_).pair_fit() == PairedModel::Fit::good;
  return fits ? std::move(twin) : nullptr;
}

bool TwinIntegrator::has_written(const Snapshot& snapshot) {
  return snapshot.contains(own("cells"));
}

TwinIntegrator::TwinIntegrator(Model& model, std::span<const double> initial,
                               const Options& options, Unstarted)
    : Integrator(options),
      model_(model),
      size_(std::ssize(initial)),
      memory_(usable_memory * available_memory()),
      now_(initial.begin(), initial.end()) {
  const auto& offer = dynamic_cast<const TwinOffer&>(model);
  const double tolerance = tolerance_of(options.time);
  twin_ = offer.make_twin();
  cells_ = is_adaptive(options.time) ? twin_->cells_for(initial) : twin_->all_cells();
  needs_few_cells_ = offer.twin_gain == TwinOffer::Gain::at_dearer_iterations &&
                     !is_rough_wave(initial, tolerance);
}

TwinIntegrator::TwinIntegrator(Model& model, std::span<const double> initial,
                               const Options& options)
    : TwinIntegrator(model, initial, options, {}) {
  start();
}

void TwinIntegrator::start() {
  use(cells_, now_);
  while (true) {  // until the first energy is right; the cells grow in each round, up to all
    const Cells cells = cells_after_step(false);
    if (cells == cells_) break;
    use(cells, now_);
  }
  plan_ = steps_->plan();
  add_reason(
      fmt::format("The coefficients are constant, so the steps are taken in series of sines and "
                  "cosines, with {}.",
                  cells_ == twin_->all_cells()
                      ? "all the grid's waves"
                      : fmt::format("at first the waves of {} cells", fmt::join(cells_, " x "))));
  follow_steps();
}

void TwinIntegrator::use(const Cells& cells, std::span<const double> state) {
  steps_.reset();
  twin_model_ = &twin_->use(cells_ = cells);
  series_.resize(twin_model_->traits().rows);
  twin_->to_series(state, series_);
  steps_ = std::make_unique<StepIntegrator>(*twin_model_, series_, options_);
}

SeriesTwin::Cells TwinIntegrator::cells_after_step(bool is_retaken) {
  const StepRecord& step = steps_->record();
  steps_->state(series_);
  return twin_->cells_after({step.t, step.h, step.energy.value_or(0), series_, is_retaken},
                            tolerance_of(options_.time));
}

bool TwinIntegrator::pays_with(const Cells& cells) const {
  if (options_.method.linear == LinearPart::exact) return true;
  const auto points_of = [](const Cells& counts) {
    return std::accumulate(counts.begin(), counts.end(), 1.0, std::multiplies());
  };
  const double part = points_of(cells) / points_of(twin_->all_cells());
  return slowness_ <= most_lost_iterations &&
         (!needs_few_cells_ || part <= (twin_model_ != nullptr ? few_cells : few_first_cells)) &&
         bytes_per_unknown * part * static_cast<double>(size_) <= memory_;
}

void TwinIntegrator::follow_steps() {
  record_ = steps_->record();
  if (!steps_->failure().empty()) message_ = steps_->failure();
}

bool TwinIntegrator::convert(std::span<double> out,
                             FunctionRef<bool(std::span<double>)> write) const {
  if (!twin_) return write(out);
  if (!write(series_)) return false;
  twin_->to_state(series_, out);
  return true;
}

// The initial values come out as they went in.
bool TwinIntegrator::convert_at(double t, std::span<double> out,
                                FunctionRef<bool(std::span<double>)> write) {
  const bool done = convert(out, write);
  if (done && t == record_.t) state(out);
  follow_steps();
  return done;
}

void TwinIntegrator::state(std::span<double> out) const {
  if (now_.empty()) {
    now_.resize(state_size());
    convert(now_, [&](std::span<double> to) {
      steps_->state(to);
      return true;
    });
  }
  std::ranges::copy(now_, out.begin());
}

bool TwinIntegrator::state_at(double t, std::span<double> out) {
  return convert_at(t, out, [&](std::span<double> to) { return steps_->state_at(t, to); });
}

bool TwinIntegrator::dense_at(double t, std::span<double> out) {
  return convert_at(t, out, [&](std::span<double> to) { return steps_->dense_at(t, to); });
}

CurveShape TwinIntegrator::curve_shape() {
  const CurveShape shape = steps_->curve_shape();
  follow_steps();
  return shape;
}

void TwinIntegrator::curve_at(double fraction, std::span<double> out) {
  convert(out, [&](std::span<double> to) {
    steps_->curve_at(fraction, to);
    return true;
  });
}

void TwinIntegrator::interpolate(double t, std::span<double> out) {
  convert(out, [&](std::span<double> to) {
    steps_->interpolate(t, to);
    return true;
  });
}

// From a snapshot of the twin's steps: with these cells if that pays, or else with the model's own.
void TwinIntegrator::go_on_from(Snapshot snapshot, const Cells& cells) {
  series_ = snapshot.at("state.0");
  std::erase_if(snapshot,
                [&](const auto& entry) { return belongs_to_twin(snapshot, entry.first); });
  steps_.reset();
  if (pays_with(cells)) {
    twin_model_ = &twin_->grow(cells_ = cells, series_);
    steps_ = std::make_unique<StepIntegrator>(*twin_model_, series_, options_);
  } else {
    std::vector<double> state(size_);
    twin_->to_state(series_, state);
    twin_.reset();
    steps_ = std::make_unique<StepIntegrator>(model_, state, options_);
  }
  steps_->restore(snapshot);
}

// Where a step changes ψ by this much, it is the solution that makes the iteration slow, and a
// Jacobian from the start of the step would not help. A wave's Jacobian does not turn with a phase,
// so it helps over long steps too.
void TwinIntegrator::note_slowness(std::int64_t failures) {
  constexpr double great_change = 0.05;
  double lost = record_.nonlinear_iterations - fair_iterations +
                failed_iterations * static_cast<double>(failures);
  if (lost > 0 && dynamic_cast<const SecondOrderModel*>(&model_) == nullptr) {
    std::vector<double> before(series_.size());
    steps_->interpolate(record_.t - record_.h, before);
    steps_->state(series_);
    double change = 0, size = 0;
    for (size_t i = 0; i < before.size(); ++i) {
      change += std::pow(series_[i] - before[i], 2);
      size += std::pow(series_[i], 2);
    }
    if (change > great_change * great_change * size) lost = 0;
  }
  slowness_ = std::max(0.0, slowness_ + lost);
}

bool TwinIntegrator::step() {
  if (!running()) return false;
  if (twin_ && !pays_with(cells_)) go_on_from(steps_->save(), cells_);
  const std::int64_t failures = steps_->failed_attempts();
  bool taken = false;
  for (bool is_retaken = false;; is_retaken = true) {  // the cells grow in each round, up to all
    const bool may_grow = twin_ && cells_ != twin_->all_cells();
    Snapshot before = may_grow ? steps_->save() : Snapshot{};
    taken = steps_->step();
    if (!may_grow) break;
    Cells cells = taken ? cells_after_step(is_retaken) : twin_->all_cells();
    if (cells == cells_) break;
    // The series converges slowly, so few cells will not do for long.
    if (is_retaken && needs_few_cells_ && options_.method.linear != LinearPart::exact)
      cells = twin_->all_cells();
    go_on_from(std::move(before), cells);
  }
  follow_steps();
  if (!taken) return false;
  now_.clear();
  if (twin_) note_slowness(steps_->failed_attempts() - failures);
  return true;
}

void TwinIntegrator::stop_at(double t) {
  stopped_ = true;
  if (t != record_.t) now_.clear();
  steps_->stop_at(t);
  follow_steps();
}

Summary TwinIntegrator::summary() const {
  if (!message_.empty()) steps_->fail(message_);
  Summary summary = steps_->summary();
  summary.unknowns = size_;
  return summary;
}

Snapshot TwinIntegrator::save() const {
  Snapshot inner = steps_->save();
  if (!twin_) return inner;
  Snapshot snapshot;
  for (const auto& [name, values] : inner)
    snapshot[belongs_to_twin(inner, name) ? own(name) : name] = values;
  snapshot[own("slowness")] = {slowness_};
  snapshot[own("cells")].assign(cells_.begin(), cells_.end());
  const Index rows = model_.traits().rows;
  std::vector<double> values(size_);
  state(values);
  Archive(snapshot).columns("state", {values.data(), rows, static_cast<int>(size_ / rows), rows});
  return snapshot;
}

void TwinIntegrator::restore(const Snapshot& snapshot) {
  Snapshot inner;
  for (const auto& [name, values] : snapshot) {
    if (name.starts_with(own_prefix)) {
      inner[name.substr(own_prefix.size())] = values;
    } else if (!name.starts_with("state.")) {
      inner[name] = values;
    }
  }
  Archive(std::as_const(inner)).numbers("slowness", slowness_);
  const Cells all = twin_->all_cells();
  std::vector<double> stored(all.size());
  Archive(std::as_const(inner)).array("cells", stored);
  Cells cells(all.size());
  for (size_t a = 0; a < all.size(); ++a)
    cells[a] = stored[a] >= 2 && stored[a] < all[a] ? static_cast<int>(stored[a]) : all[a];
  if (cells != cells_) use(cells, now_);
  steps_->restore(inner);
  follow_steps();
  stopped_ = steps_->is_stopped();
  if (record_.t != options_.time.start) now_.clear();
}

}  // namespace hbvm
