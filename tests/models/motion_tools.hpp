#pragma once

#include "integrate/step_integrator.hpp"
#include "models/model_tools.hpp"

// For tests of the models under the integrator, against closed forms.
namespace hbvm {

struct Outcome {
  Vector table;
  Summary summary;

  double energy_error() const { return summary.energy.value().max_rel_error.value(); }
};

inline Outcome run(const Built& setup, double end, int steps, int k, int s) {
  StepIntegrator integrator(*setup.model, setup.initial,
                            {.time = {.end = end, .step = end / steps}, .method = {k, s}});
  while (integrator.running()) integrator.step();
  Outcome outcome{Vector(setup.layout.rows() * setup.layout.fields.size()), integrator.summary()};
  EXPECT_EQ(outcome.summary.status, Status::ok) << outcome.summary.message;
  Vector state(setup.initial.size());
  integrator.state(state);
  if (setup.present) {
    setup.present(end, state, outcome.table);
  } else {
    outcome.table = state;
  }
  return outcome;
}

// u and v = ∂u/∂t, from a formula of t for each unknown.
inline Vector motion(const std::vector<std::string>& unknowns, double t) {
  Vector state(2 * unknowns.size());
  for (size_t i = 0; i < unknowns.size(); ++i) {
    const Formula u = formula(unknowns[i]);
    state[i] = u.substitute("t", t).constant().value();
    state[unknowns.size() + i] = u.derivative("t").substitute("t", t).constant().value();
  }
  return state;
}

}  // namespace hbvm
