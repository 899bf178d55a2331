#pragma once

#include "base/option_error.hpp"
#include "integrate/control/step_control.hpp"

// From the options to the parts of a run: its method, its stepper and its step control.
namespace hbvm {

struct MethodChoice {
  int k = 0;
  int s = 0;
  std::vector<std::string> reasons;
  std::optional<double> order;  // of the derivative, if it is not 1. No energy is then kept.
  double spectral_radius = 1;
  LinearPart linear = LinearPart::pade;  // for a stepper that has the choice
  bool raises_k = false;                 // k is only a start
  bool k_capped = false;                 // a higher one was wanted than there is

  bool is_damped() const { return spectral_radius < 1; }

  // By about a quarter; false at the cap. k never falls: what the hardest step needs leaves the
  // others a wide margin, and so no error that could drift.
  bool raise_k() {
    k_capped = k == max_k;
    k = std::min(max_k, k + std::max(2, k / 8 * 2));
    return !k_capped;
  }
};

// Whoever names a part of the plain method wants that method, unless method.linear says otherwise.
bool names_plain_steps(const Options& options);

// Whether its steps keep constraints or invariants beside the energy.
bool keeps_more(const Model& model);

OptionError not_exact(std::string_view cause);

// Throws OptionError if the model does not suit the options.
MethodChoice choose_method(Model& model, const Options& options);

std::unique_ptr<Stepper> choose_stepper(Model& model, const MethodChoice& method,
                                        const Options& options);

// If the control needs error estimates, this aims the stepper's norm, which then refers to `time`.
std::unique_ptr<StepControl> choose_control(const Model& model, Stepper& stepper,
                                            const TimeOptions& time, const MethodChoice& method);

}  // namespace hbvm
