#pragma once

#include "hbvm/simulation.hpp"
#include "io/problem/setting.hpp"

// The keys whose form follows the state's. Each rank gets its own rows.
namespace hbvm::io {

Initial read_initial(const Setting& initial, const Layout& layout, bool takes_rate);

// initial.rate: a table like [initial] itself, or one field for all unknowns.
std::vector<double> read_initial_rate(const Setting& initial, const Layout& layout, bool needed);

// One number, or one for each entry of the table.
std::vector<double> read_absolute_tolerance(const Setting& setting, const Layout& layout);

std::vector<Values> read_probes(const Setting& probes, const Layout& layout);

// A label such as "112.3" stays text, and all else is a number.
Values read_unknown(const Setting& setting);

}  // namespace hbvm::io
