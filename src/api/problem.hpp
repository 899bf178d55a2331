#pragma once

#include "run/job.hpp"

// The one way from a problem to a run, for every front end.
namespace hbvm {

Kind kind_of_any(models::Any& model);

// The same problem with another value for one parameter, from a source in which other numbers may
// be formulas of it. Without one, only the parameter itself changes.
using Reread = std::function<Problem(const std::string& parameter, double value)>;

// Throws OptionError. What it understood is added to `facts`, if there are any.
Job prepare(Problem problem, Facts* facts = nullptr, const Reread& reread = {});

Result integrate(Problem problem, const Reread& reread);

// The parameters, definitions and records.
Scope scope_of(const models::Any& model);

// Once the cells of any grid are numbers.
Job build_job(Problem problem, Facts* facts = nullptr,
              std::optional<AutomaticCells> automatic = std::nullopt, const Reread& reread = {});

// How one of a structure's loads, or an acceleration of its ground, goes with t.
struct NamedLoad {
  std::string name;  // such as "load 2: sin(t)" or "ground 1: 9.81 * quake(t)"
  Formula amplitude;
};

// The ground comes first. Other models have none. Throws OptionError.
std::vector<NamedLoad> loads_of(const Problem& problem);

}  // namespace hbvm
