#include "system/kind.hpp"

#include "base/option_error.hpp"
#include "models/callbacks/callbacks.hpp"
#include "system/sites.hpp"

namespace hbvm {
namespace {

// Nothing else tells how many unknowns there are, so a number or a formula will not do.
const std::vector<double>& listed(const Initial& initial, const std::string& name) {
  const auto found = initial.find(name);
  if (found == initial.end() || !std::holds_alternative<std::vector<double>>(found->second.data))
    throw OptionError("initial." + name, "needs a value for each unknown");
  return std::get<std::vector<double>>(found->second.data);
}

}  // namespace

template <>
Kind kind_of(FirstOrderSystem& system) {
  const auto layout = [](const Initial& initial) {
    return Layout::of_unknowns({"y"}, Layout::Pairing::none,
                               Partition::of(std::ssize(listed(initial, "y"))));
  };
  const auto build = [&](ModelInput& input) {
    return build_system(std::move(system), input.start, listed(input.initial, "y"));
  };
  return {.layout = layout, .build = build};
}

template <>
Kind kind_of(SecondOrderSystem& system) {
  const auto layout = [](const Initial& initial) {
    return Layout::of_unknowns({"u", "v"}, Layout::Pairing::motion,
                               Partition::of(std::ssize(listed(initial, "u"))));
  };
  const auto build = [&](ModelInput& input) {
    const std::vector<double>& u = listed(input.initial, "u");
    const Sites unknowns = index_sites(Partition::of(std::ssize(u)));
    return build_system(std::move(system), u,
                        sample(input.field("v", {"i"}), unknowns, "initial.v"),
                        {input.start, input.end});
  };
  return {.layout = layout, .build = build};
}

}  // namespace hbvm
