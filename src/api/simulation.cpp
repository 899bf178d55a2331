#include "hbvm/simulation.hpp"

#include <fmt/core.h>

#include <cmath>
#include <numbers>

#include "api/problem.hpp"
#include "hbvm/error.hpp"
#include "run/memory_store.hpp"

namespace hbvm {

struct Simulation::Parts {
  explicit Parts(Problem problem) : job(on_lasting_grid(prepare(std::move(problem)))) {
    run.start(store);
  }

  Job job;
  MemoryStore store{job};
  Driver run{job};
  double step_start = job.options.time.start;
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
  Integrator& integrator = parts_->run.integrator();
  const auto [pieces, degree] = h == 0 ? CurveShape{} : integrator.curve_shape();
  if (pieces == 0) return {};
  StepCurve curve;
  for (int j = 0; j <= degree; ++j)
    curve.fractions.push_back(std::pow(std::sin(std::numbers::pi / 2 * j / degree), 2));
  std::vector<double> state(integrator.state_size()), room;
  for (int piece = 0; piece < pieces; ++piece) {
    for (const double fraction : curve.fractions) {
      const double along = (piece + fraction) / pieces;
      integrator.curve_at(along, state);
      const std::span<const double> table = parts_->job.setup.table(start + along * h, state, room);
      curve.states.insert(curve.states.end(), table.begin(), table.end());
    }
  }
  return curve;
}

Summary Simulation::summary() const { return parts_->run.summary(); }

Result Simulation::result() && { return parts_->store.finish(parts_->run); }

}  // namespace hbvm
