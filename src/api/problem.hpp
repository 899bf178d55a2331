#pragma once

#include "run/job.hpp"

// The one way from a problem to a run, for every front end.
namespace hbvm {

Kind kind_of_any(models::Any& model);

// Throws OptionError. What it understood is added to `facts`, if there are any.
Job prepare(Problem problem, Facts* facts = nullptr);

// The parameters, definitions and records.
Scope scope_of(const models::Any& model);

// Once the cells of any grid are numbers.
Job build_job(Problem problem, Facts* facts = nullptr,
              std::optional<AutomaticCells> automatic = std::nullopt);

// How one of a structure's loads, or an acceleration of its ground, goes with t.
struct NamedLoad {
  std::string name;  // such as "load 2: sin(t)" or "ground 1: 9.81 * quake(t)"
  Formula amplitude;
};

// The ground comes first. Other models have none. Throws OptionError.
std::vector<NamedLoad> loads_of(const Problem& problem);

}  // namespace hbvm
