#include "run/order_study.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "base/option_error.hpp"
#include "integrate/control/step_control.hpp"
#include "run/memory_store.hpp"

namespace hbvm {
namespace {

// Rounding is certain at a few units for each √steps, and likely where a small error falls at
// under half the order. If it stops falling, the error before was rounding too.
void judge(OrderStudy::Run& run, double error, int s, OrderStudy::Run* before) {
  const double noise =
      10 * std::numeric_limits<double>::epsilon() * std::sqrt(static_cast<double>(run.steps));
  const double last = before ? before->error.value_or(0) : HUGE_VAL;
  const bool small = error < 1e4 * noise;
  const bool stalled = small && error > last / 3;
  run.error = error;
  run.round_off = error <= noise || stalled || (small && error > std::ldexp(last, -s));
  if (before == nullptr) return;
  if (!run.round_off) run.order = std::log2(last / error);
  if (!stalled) return;
  before->round_off = true;
  before->order.reset();
}

void add_verdict(OrderStudy& study) {
  const auto& runs = study.runs;
  const auto first = std::ranges::find(runs, true, &OrderStudy::Run::round_off);
  if (first != runs.end()) {
    study.notes.push_back(
        fmt::format("Round-off is reached at a step of {:g}.{}", first->step,
                    first - runs.begin() > 1
                        ? ""
                        : " A longer time.step or a lower method.s would show the order."));
  } else if (runs[runs.size() - 2].order.value_or(2) < 1) {
    study.notes.emplace_back(
        "The error does not fall: the steps are still too long, or the motion is chaotic over this "
        "time.");
  }
}

bool failed(const Summary& summary, const std::string& which, OrderStudy& study) {
  if (summary.status == Status::ok) return false;
  study.status = summary.status;
  study.message = fmt::format("{}: {}", which, summary.message);
  return true;
}

}  // namespace

double relative_distance(const Layout& layout, std::span<const double> start,
                         std::span<const double> a, std::span<const double> b) {
  std::vector<double> difference(a.size());
  std::ranges::transform(a, b, difference.begin(), std::minus());
  const size_t parts = layout.pairing == Layout::Pairing::motion ? 2 : 1;
  double result = 0;
  for (size_t part = 0; part < parts; ++part) {
    const auto size = [&](std::span<const double> x) {
      return largest_magnitude(x.subspan(part * x.size() / parts, x.size() / parts));
    };
    if (size(difference) > 0)
      result = std::max(result, size(difference) / std::max({size(start), size(a), size(b)}));
  }
  return result;
}

OrderStudy converge(Job job, int halvings) {
  OrderStudy study;
  if (job.automatic) {
    job = on_lasting_grid(std::move(job));
    study.notes.push_back(job.setup.notes.back());
  }
  if (!job.events.empty()) study.notes.emplace_back("Events are left out.");
  job.setup.invariants.clear();
  job = {.setup = std::move(job.setup),
         .options = job.options,
         .state_times = OutputTimes(job.options.time, {})};
  TimeOptions& time = job.options.time;
  const double span = std::abs(time.end - time.start);
  if (span == 0) throw OptionError("time.end", "equals time.start, so there is no step to halve");
  if (is_fractional(time))
    throw OptionError(
        "time.caputo",
        "a Caputo equation has no order 2s to measure; compare two tolerances instead");
  job.options.method.linear = LinearPart::pade;  // exact integration has no order to measure
  study.s = Driver(job).integrator().plan().s;
  job.options.method.s = study.s;
  study.expected_order = 2 * study.s - (job.options.method.spectral_radius < 1 ? 1 : 0);
  double step = std::min({time.step.value_or(span), time.max_step.value_or(span), span});
  if (is_adaptive(time)) {
    const Summary summary = run_in_memory(job).summary;
    if (failed(summary, "with the problem's tolerance", study)) return study;
    step = span / std::ceil(0.5 * static_cast<double>(summary.time.steps));
    study.notes.emplace_back("The first step is twice the mean step that the tolerance gives.");
  }
  time = {.start = time.start, .end = time.end, .breaks = time.breaks};

  std::vector<double> room;
  const std::span<const double> start = job.setup.table(time.start, job.setup.initial, room);
  std::vector<double> last;
  for (int level = 0; level <= halvings; ++level, step /= 2) {
    time.step = step;
    Result outcome = run_in_memory(job);
    const Summary& summary = outcome.summary;
    if (failed(summary, fmt::format("with a step of {:g}", step), study)) return study;
    study.runs.push_back({step, summary.time.steps, summary.time.rejected, summary.method.k,
                          summary.energy ? summary.energy->max_rel_error : std::nullopt});
    if (summary.time.rejected > 0) {
      study.notes.push_back(fmt::format(
          "Some steps of {:g} had to be halved, which distorts the orders beside them.", step));
    }
    if (level > 0) {
      OrderStudy::Run& coarser = study.runs[level - 1];
      judge(coarser, relative_distance(job.setup.layout, start, last, outcome.final), study.s,
            level > 1 ? &study.runs[level - 2] : nullptr);
      if (coarser.round_off) break;
    }
    last = std::move(outcome.final);
  }
  add_verdict(study);
  return study;
}

}  // namespace hbvm
