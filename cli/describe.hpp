#pragma once

#include <string>

#include "hbvm/tableau.hpp"
#include "run/job.hpp"

// Text for people.
namespace hbvm::cli {

std::string describe_plan(const Job& job, const Plan& plan, Facts facts);
std::string describe_outcome(const Summary& summary, const Options& options,
                             const std::string& folder);
std::string describe_tableau(const Tableau& tableau);

std::string format_seconds(double seconds);

}  // namespace hbvm::cli
