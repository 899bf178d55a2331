#include "io/problem/initial_rate.hpp"

#include <algorithm>

#include "io/files/text.hpp"
#include "io/problem/array_settings.hpp"
#include "system/sites.hpp"

namespace hbvm::io {

void read_initial_rate(const Setting& initial, Problem& problem) {
  const Layout& layout = problem.setup.layout;
  const bool needed = problem.options.time.caputo > 1;
  const Setting rate = initial["rate"];
  if (!rate) return;
  const auto is_rate = [](const std::string& name) { return lower_case(name) == "rate"; };
  if (std::ranges::any_of(layout.fields, is_rate)) {
    if (needed) rate.fail("a Caputo order above 1 has its slopes here, so rename this variable");
    return;
  }
  if (!needed) {
    problem.setup.notes.emplace_back("initial.rate has no effect unless time.caputo is above 1.");
    return;
  }
  const bool by_name = rate.get_if<Value::Members>() && rate.path().empty();
  const Setting table = by_name ? rate.with_keys(layout.fields) : rate;
  std::vector<double>& values = problem.options.initial_rate;
  if (by_name && layout.named) {
    for (const std::string& name : layout.fields) values.push_back(table[name].number());
    return;
  }
  const Partition unknowns = Partition::of(std::ssize(problem.setup.initial));
  values = sample(read_indexed_field(by_name ? table["y"] : rate), index_sites(unknowns),
                  by_name ? "initial.rate.y" : "initial.rate");
}

}  // namespace hbvm::io
