#include "run/probes/probe_recorder.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "method/coefficients.hpp"

namespace hbvm {
namespace {

// Between half of these and all are in use: about one for each pixel of a chart.
constexpr Index outline_bins = 1024;

// The next step of a rational space does not know the whole acceleration just after a jump.
bool looks_past_jumps(const Job& job, const Plan& plan) {
  return plan.linear == LinearPart::exact &&
         plan.solver.matrix_equation == MatrixEquation::rational_krylov &&
         std::ranges::count(job.probes, Probe::Of::gauge, &Probe::of) > 0;
}

}  // namespace

ProbeRecorder::ProbeRecorder(const Job& job, const Plan& plan, Store& store)
    : job_(job),
      store_(store),
      outlined_(store.has_report()),
      reader_(job, plan),
      peaks_(job, plan),
      outline_(outlined_probes(std::ssize(job.probes)), outline_bins),
      times_(job.probe_times),
      searched_from_(job.options.time.start) {}

void ProbeRecorder::observe(Integrator& integrator) {
  const StepRecord& end = integrator.record();
  const std::span<const double> at_end = reader_.at(integrator, end.t);
  at_end_.assign(at_end.begin(), at_end.end());
  peaks_.enter(end.t, at_end_);
  if (end.h != 0 && integrator.running() && looks_past_jumps(job_, integrator.plan()))
    peaks_.enter(end.t,
                 reader_.at(integrator, end.t + std::copysign(2 * time_margin(end.t), end.h)));
  if (end.h != 0) peaks_.search(integrator, reader_, outlined_ ? &outline_ : nullptr);
  if (outlined_) outline_.add(end.t, at_end_);
  if (!times_) return append(end.t, at_end_);
  while (const std::optional<double> t = times_->next(end.t)) {
    const std::span<const double> values = reader_.at(integrator, *t);
    if (values.empty()) return;  // the run has failed, and will say so
    peaks_.enter(*t, values);
    append(*t, values);
  }
}

void ProbeRecorder::append(double t, std::span<const double> values) {
  row_.assign(1, t);
  row_.insert(row_.end(), values.begin(), values.end());
  store_.add_row("probes", row_);
}

void ProbeRecorder::add_to(Summary& summary) const {
  const std::vector<Probe>& probes = job_.probes;
  for (size_t i = 0; i < probes.size(); ++i) {
    if (std::isfinite(peaks_.values()[i])) {
      summary.peaks.push_back({probes[i].name, peaks_.values()[i], peaks_.times()[i]});
      continue;
    }
    summary.warnings.push_back(
        fmt::format("The probe \"{}\" became infinite or NaN at t = {}, so it has no peak.",
                    probes[i].name, peaks_.times()[i]));
  }
  if (searched_from_ == job_.options.time.start) return;
  summary.notes.push_back(
      fmt::format("Up to t = {}, the peaks are those of the steps' ends: the checkpoint was "
                  "written by a version that kept no others.",
                  searched_from_));
}

void ProbeRecorder::exchange(Archive& archive) {
  archive.array("peaks.values", peaks_.values());
  archive.array("peaks.times", peaks_.times());
  archive.numbers("peaks.searched_from", searched_from_);
  outline_.exchange(archive, "probes.outline");
}

void ProbeRecorder::skip_to(double reached) {
  if (times_) times_->skip_to(reached);
}

bool ProbeRecorder::is_in(const Snapshot& snapshot) { return snapshot.contains("peaks.values"); }

void ProbeRecorder::recover(std::span<const double> values) {
  for (const double value : values) {
    row_.push_back(value);
    if (row_.size() <= job_.probes.size()) continue;
    peaks_.enter(row_[0], std::span(row_).subspan(1));
    outline_.add(row_[0], std::span(row_).subspan(1));
    row_.clear();
  }
}

void ProbeRecorder::finish_recovery(double reached) {
  for (std::vector<double>* numbers : {&peaks_.values(), &peaks_.times()})
    ranks().broadcast(std::as_writable_bytes(std::span(*numbers)), 0);
  searched_from_ = reached;
}

}  // namespace hbvm
