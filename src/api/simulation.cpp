#include "hbvm/simulation.hpp"

#include <fmt/core.h>

#include <cmath>
#include <numbers>

#include "api/problem.hpp"
#include "hbvm/error.hpp"
#include "integrate/dense_output.hpp"
#include "linalg/threads.hpp"
#include "run/memory_store.hpp"

namespace hbvm {

struct Simulation::Parts {
  explicit Parts(Problem problem) : job(prepare(std::move(problem))) { run.start(store); }

  Job job;
  MemoryStore store{job};
  Driver run{job};
  double step_start = job.options.time.start;
  int threads = run.integrator().summary().threads;
};

Simulation::Simulation(Problem problem) : parts_(std::make_unique<Parts>(std::move(problem))) {}
Simulation::~Simulation() = default;
Simulation::Simulation(Simulation&&) noexcept = default;
Simulation& Simulation::operator=(Simulation&&) noexcept = default;

bool Simulation::step() {
  const double before = time();
  if (!parts_->run.step()) return false;
  parts_->step_start = before;
  return true;
}

double Simulation::time() const { return parts_->run.integrator().record().t; }

std::span<const double> Simulation::state() { return parts_->run.table_at(time()); }

std::span<const double> Simulation::state_at(double t) {
  const double start = parts_->step_start;
  if (!(t >= std::min(start, time()) && t <= std::max(start, time()))) {
    throw InputError(
        fmt::format("t = {} is outside the last step, from {} to {}", t, start, time()));
  }
  return parts_->run.table_at(t);
}

StepCurve Simulation::curve() {
  const double start = parts_->step_start, h = time() - start;
  const ComputeScope scope(parts_->threads);
  DenseOutput* dense = h == 0 ? nullptr : parts_->run.integrator().dense_output();
  if (dense == nullptr) return {};
  StepCurve curve;
  for (int j = 0; j <= dense->degree(); ++j)
    curve.fractions.push_back(std::pow(std::sin(std::numbers::pi / 2 * j / dense->degree()), 2));
  std::vector<double> state, room;
  for (int piece = 0; piece < dense->pieces(); ++piece) {
    for (const double fraction : curve.fractions) {
      const double along = (piece + fraction) / dense->pieces();
      const ConstColumns columns = dense->at(along);
      state.clear();
      for (int j = 0; j < columns.count; ++j)
        state.insert(state.end(), columns[j].begin(), columns[j].end());
      const std::span<const double> table = parts_->job.setup.table(start + along * h, state, room);
      curve.states.insert(curve.states.end(), table.begin(), table.end());
    }
  }
  return curve;
}

Summary Simulation::summary() const { return parts_->run.summary(); }

Result Simulation::result() && { return parts_->store.finish(parts_->run); }

}  // namespace hbvm
