#include "run/tangents/tangents.hpp"

#include <fmt/core.h>

#include <numeric>

#include "linalg/block_ops.hpp"
#include "system/options.hpp"

namespace hbvm {
namespace {

// An entry's scale is at least this part of the largest. A lower floor would take one that has
// hardly moved for a sign of small units. One that is only rounding, such as the z of a plane
// orbit, says nothing, and gets the largest.
constexpr double least_scale = 1e-3, only_rounding = 1e3 * round_off;

// A tangent that falls is measured against these parts of its size at the step's start, and of its
// largest. Smaller ones would follow a stiff decay down to underflow.
constexpr double start_share = 0.1, largest_share = 1e-3;

// A tangent may leave zero as a power of t, with the same relative error in a step of any length.
// So it counts as at least this large, when its name changes by a unit.
constexpr double least_effect = 1e-8;

double dot_product(std::span<const double> a, std::span<const double> b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

}  // namespace

Tangents::Tangents(const Job& job)
    : job_(job),
      now_(named() + job.options.sensitivities.lyapunov, Vector(job.setup.initial.size())),
      next_(now_),
      scales_(job.setup.initial.size()),
      t_(job.options.time.start),
      reached_(scales_),
      largest_(named(), scales_),
      growth_{Vector(job.options.sensitivities.lyapunov)} {
  if (is_adaptive(job.options.time)) tolerance_ = tolerance_of(job.options.time);
}

// Lyapunov's vectors start with no symmetry, since an axis may lie in a subspace that it never
// leaves.
void Tangents::join(const Stepper& stepper, const MethodChoice& method) {
  stepper_ = &stepper;
  method_ = &method;
  const ConstColumns state = stepper.state();  // a resumed run's is no longer the initial one
  include_in_scales({job_.setup.initial.data(), state.rows, state.count, state.rows});
  std::uint64_t count = 0;
  for (size_t d = named(); d < now_.size(); ++d) {
    for (double& value : now_[d])
      value = 0x1p-63 * static_cast<double>(static_cast<std::int64_t>(scrambled(count++)));
  }
  orthonormalise();
  begin();
  orthonormalise();  // begin() may have moved them onto constraints
  std::ranges::fill(growth_.logarithms, 0.0);
}

void Tangents::include_in_scales(ConstColumns state) {
  const Model::Traits& traits = job_.setup.model->traits();
  for (int j = 0; j < state.count; ++j) {
    const std::span<double> field = std::span(reached_).subspan(j * state.rows, state.rows);
    for (Index i = 0; i < state.rows; ++i) field[i] = std::max(field[i], std::abs(state[j][i]));
    if (traits.measure == Model::Measure::by_variable) continue;
    for (int first = 0; first < traits.interleaved_fields; ++first) {
      double largest = 0;
      for (Index i = first; i < state.rows; i += traits.interleaved_fields)
        largest = std::max(largest, field[i]);
      for (Index i = first; i < state.rows; i += traits.interleaved_fields) field[i] = largest;
    }
  }
  const double largest = std::ranges::max(reached_);
  std::ranges::transform(reached_, scales_.begin(), [=](double size) {
    if (size > only_rounding * largest) return std::max(size, least_scale * largest);
    return largest > 0 ? largest : 1;
  });
}

double Tangents::measure(std::span<const double> change) const {
  double largest = 0;
  for (size_t i = 0; i < change.size(); ++i)
    largest = larger_error(largest, change[i] / scales_[i]);
  return std::abs(largest);
}

double Tangents::largest_of(size_t tangent) const {
  return measure(tangent < named() ? largest_[tangent] : now_[tangent]);
}

double Tangents::size_of(size_t tangent) const {
  const double own = std::max(measure(next_[tangent]), start_share * measure(now_[tangent]));
  if (tangent >= named()) return own;
  return std::max({own, largest_share * largest_of(tangent),
                   least_effect / job_.variations->names[tangent].unit});
}

StepCompanion::Outcome Tangents::follow(double t, const StepReport& trial) {
  include_in_scales(stepper_->end());
  next_t_ = trial.step.end;
  const Outcome outcome = advance(t, trial);
  has_objected_ = has_objected_ || outcome.failure != Failure::none ||
                  !(outcome.error <= tolerance_.value_or(0));
  return outcome;
}

void Tangents::accept() {
  has_objected_ = false;
  for (size_t d = 0; d < named(); ++d) {
    for (size_t i = 0; i < scales_.size(); ++i)
      largest_[d][i] = std::max({largest_[d][i], std::abs(now_[d][i]), std::abs(next_[d][i])});
  }
  std::swap(now_, next_);
  std::swap(t_, next_t_);
  growth_before_ = growth_;
  note_accepted();
  if (may_orthonormalise()) orthonormalise();
}

void Tangents::take_back() {
  std::swap(now_, next_);
  std::swap(t_, next_t_);
  growth_ = growth_before_;
}

// QR by Gram and Schmidt. A second pass removes what rounding has left of the earlier vectors.
void Tangents::orthonormalise() {
  growth_.elapsed = std::abs(t_ - job_.options.time.start);
  for (size_t d = named(); d < now_.size(); ++d) {
    Vector& vector = now_[d];
    for (int pass = 0; pass < 2; ++pass) {
      for (size_t earlier = named(); earlier < d; ++earlier) {
        const double along = dot_product(now_[earlier], vector);
        for (size_t i = 0; i < vector.size(); ++i) vector[i] -= along * now_[earlier][i];
      }
    }
    const double length = std::sqrt(dot_product(vector, vector));
    growth_.logarithms[d - named()] += std::log(length);
    for (double& value : vector) value = length > 0 ? value / length : 0;
  }
}

Table Tangents::table() {
  const Layout& layout = job_.setup.layout;
  const size_t rows = layout.rows(), fields = layout.fields.size(), width = fields * named();
  Table table{.values = Vector(rows * width)};
  for (size_t d = 0; d < named(); ++d) {
    const Vector values = of_table(d);
    for (size_t field = 0; field < fields; ++field) {
      table.columns.push_back(
          fmt::format("d{}/d{}", layout.fields[field], job_.variations->names[d].name));
      for (size_t row = 0; row < rows; ++row)
        table.values[row * width + d * fields + field] = values[field * rows + row];
    }
  }
  return table;
}

void Tangents::add_to(Summary& summary) const {
  constexpr double nearly_overflowing = 1e280;
  const auto overflows = [](const Vector& tangent) {
    return largest_magnitude(tangent) > nearly_overflowing;
  };
  if (summary.status == Status::failed && std::ranges::any_of(now_, overflows)) {
    summary.message = fmt::format(
        "at t = {}, the sensitivities have grown past 1e280, as they do in a chaotic motion. "
        "sensitivities.lyapunov gives the rate of such growth",
        t_);
  } else if (summary.status == Status::failed && has_objected_) {
    summary.message += ". This was found in the sensitivities; the state alone may go on";
  }
  if (growth_.elapsed == 0) return;
  for (const double sum : growth_.logarithms) summary.lyapunov.push_back(sum / growth_.elapsed);
  std::ranges::sort(summary.lyapunov, std::greater());
}

void Tangents::exchange(Snapshot& snapshot, bool reading) {
  Archive archive = archive_of(snapshot, reading);
  archive.numbers("tangents", t_, growth_.elapsed);
  archive.array("tangents.reached", reached_);
  archive.array("tangents.scales", scales_);
  archive.array("tangents.growth", growth_.logarithms);
  for (size_t d = 0; d < now_.size(); ++d) {
    archive.array(fmt::format("tangents.{}", d), now_[d]);
    if (d < named()) archive.array(fmt::format("tangents.{}.largest", d), largest_[d]);
  }
}

std::unique_ptr<Tangents> make_tangents(const Job& job) {
  if (!asks_for_tangents(job.options)) return nullptr;
  if (!job.variations) throw tangents_need_formulas();
  return job.variations->equations ? make_formula_tangents(job) : make_differenced_tangents(job);
}

}  // namespace hbvm
