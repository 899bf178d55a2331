#pragma once

#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "base/function_ref.hpp"
#include "formula/formula.hpp"
#include "system/path.hpp"

namespace hbvm {

// A model's functions as far as they are formulas. The step control finds their kinks, jumps and
// narrow peaks from these.
struct KnownFormulas {
  // Gets each input's polynomial at one site, as a row of degree + 1 terms in the form of Path.
  // Returns false once it has seen enough.
  using SiteVisitor = FunctionRef<bool(const double* terms)>;

  // Formulas of t and a few inputs, which hold at each of some sites: points, springs or pairs.
  struct Forces {
    std::vector<Formula> formulas;
    std::vector<std::string> moving;  // the inputs that follow the state
    std::vector<std::string> fixed;   // and then those that only tell the sites apart
    bool may_hide_peaks = true;       // not among so many sites that the nodes see some of them
    std::function<void(const Path& path, SiteVisitor visit)> visit_sites;  // on all ranks together
  };

  std::vector<Formula> loads;  // of t and the coordinates
  std::vector<std::pair<std::string, Interval>> coordinates;
  bool only_loads_move_it = false;  // from a state of zero
  std::vector<Forces> forces;
};

}  // namespace hbvm
