#pragma once

#include <string>

#include "hbvm/tableau.hpp"
#include "io/results/run.hpp"

// Text for people.
namespace hbvm::cli {

std::string describe_plan(const io::Problem& problem, const Plan& plan);
std::string describe_outcome(const io::Outcome& outcome, const std::string& folder);
std::string describe_tableau(const Tableau& tableau);

std::string format_seconds(double seconds);

}  // namespace hbvm::cli
