#pragma once

#include <array>
#include <string_view>

#include "exact/costs.hpp"

namespace hbvm::exact {

// The ways to integrate a linear part exactly.
enum class Route { whole_space, rational_space, polynomial };

constexpr std::array<std::string_view, 3> names_of(Route) {
  return {"whole-space", "rational-space", "polynomial"};
}

struct RouteChoice {
  Route route = Route::whole_space;
  double bytes = 0;
  std::string reason;
};

// The cheapest. Throws Unfit if there is none; and unless the user `insists`, if plain steps would
// be quicker or would serve the tolerance better.
RouteChoice choose_route(LinearSystem& system, Costs& costs, const TimeOptions& time, bool insists);

}  // namespace hbvm::exact
