#include "exact/route.hpp"

#include <fmt/core.h>

#include "exact/unfit.hpp"
#include "linalg/clusters.hpp"
#include "stages/coupling.hpp"

namespace hbvm::exact {
namespace {

// Up to this cost the whole space is taken without a look at the others, since it is exact for any
// load and any span, and no one waits for it.
constexpr double unfelt = 5e7;

// With fewer unknowns, trials in a space would cost more than plain steps on them all, unless
// modal damping makes those dense.
constexpr Index least_sprung_unknowns = 500;

// Where each unknown has a size of its own, only a whole field may be judged by one number.
bool is_one_field(const LinearSystem& system) {
  if (system.model().traits().measure == Model::Measure::by_field) return true;
  if (system.shares().total <= largest_cluster_of_variables) return false;
  return system.shares().processes > 1 || !system.has_entries() ||
         std::ranges::max(clusters_of(system.terms()[0]->matrix())) == 0;
}

RouteChoice cheapest(LinearSystem& system, Costs& costs, double span) {
  const double whole = costs.whole_space(), polynomial = costs.polynomial(span);
  const double rival = std::min(whole, polynomial);
  const double space = whole <= unfelt ? INFINITY : costs.usual_space(rival);
  if (std::isinf(std::min(rival, space))) {
    throw Unfit(system.has_entries()
                    ? "neither a polynomial serves it, nor do its factors fit in memory"
                    : "a matrix without entries needs a diagonal mass and no damping");
  }
  if (whole <= std::max(unfelt, std::min(polynomial, space))) {
    return {Route::whole_space, costs.bytes_of_whole_space(),
            fmt::format("The system is linear and has only {} unknowns, so all its modes are "
                        "integrated exactly.",
                        system.shares().total)};
  }
  if (polynomial <= space) {
    return {
        Route::polynomial, costs.bytes_of_polynomial(),
        fmt::format("The system is linear, and the run spans {:.3g} radians of its fastest mode. "
                    "A polynomial of about that degree is exact, and needs no factorization.",
                    costs.radians(span))};
  }
  return {
      Route::rational_space, costs.bytes_of_space(),
      fmt::format("The system is linear{}. One real factorization gives a rational Krylov space "
                  "for the whole run, which grows until it meets the tolerance{}.",
                  system.springs() ? " but for a few springs" : "",
                  std::isinf(polynomial)
                      ? ""
                      : fmt::format("; a polynomial would cost about {:.2g} times as much",
                                    polynomial / space))};
}

}  // namespace

RouteChoice choose_route(LinearSystem& system, Costs& costs, const TimeOptions& time,
                         bool insists) {
  const double span = std::abs(time.end - time.start);
  if (time.end < time.start && !system.is_undamped() && !insists)
    throw Unfit("backwards in time, damping would make the fastest modes explode");
  if (system.springs() && system.shares().total < least_sprung_unknowns &&
      system.modal_damping() == 0 && !insists)
    throw Unfit("the structure is too small to gain from a space");
  RouteChoice choice = cheapest(system, costs, span);
  if (insists) return choice;
  const bool is_rational = choice.route == Route::rational_space;
  if (!is_one_field(system) && (is_rational || !system.conserves()))
    throw Unfit("the tolerance holds for each unknown by itself");
  if (is_rational && !time.absolute_tolerance.empty())
    throw Unfit("time.absolute_tolerance holds for each unknown by itself");
  if (is_rational && costs.resolving_steps(span) < costs.factoring())
    throw Unfit("the run is so short that steps cost less than a factorization");
  return choice;
}

}  // namespace hbvm::exact
