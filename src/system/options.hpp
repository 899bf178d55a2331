#pragma once

#include "base/option_error.hpp"
#include "system/keys.hpp"

// The keys of the options, and the values that they may have.
namespace hbvm {

Keys keys_of(TimeOptions& time);
Keys keys_of(MethodOptions& method);
Keys keys_of(SolverOptions& solver);
Keys keys_of(SensitivityOptions& sensitivities);
Keys keys_of(Output& output);

inline bool asks_for_tangents(const Options& options) {
  return !options.sensitivities.of.empty() || options.sensitivities.lyapunov > 0;
}
OptionError tangents_need_formulas();

// Throws OptionError.
void check_options(const Options& options);

}  // namespace hbvm
