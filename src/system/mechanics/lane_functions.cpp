#include "system/mechanics/lane_functions.hpp"

#include "system/layout.hpp"

namespace hbvm {

LaneFunctions::LaneFunctions(const std::vector<Formula>& functions,
                             const std::vector<std::string>& variables)
    : count_(static_cast<int>(functions.size())), values_(2 * functions.size()) {
  const std::vector<Partials> partials = partial_derivatives(functions, with(variables, {"t"}));
  std::vector<Formula> slopes, values = functions;
  for (int function = 0; function < count_; ++function) {
    Formula size = functions[function].size_of_terms();
    for (const auto& [variable, slope] : partials[function]) {
      slopes_.push_back({function, variable});
      slopes.push_back(slope);
      if (variable < std::ssize(variables))
        size = size + (slope * Formula::variable(variables[variable])).size_of_terms();
    }
    values.push_back(size);
  }
  of_slopes_ = StateFormulas(slopes, variables);
  of_values_ = StateFormulas(values, variables);
}

const double* LaneFunctions::slopes_at(const Stages& at) {
  of_slopes_(at, rows_.reserve(std::ssize(slopes_), at.stride));
  return rows_.data();
}

LaneFunctions::Values LaneFunctions::at(double t, std::span<const double> y) {
  of_values_(t, y.data(), values_.data());
  return {std::span(values_).first(count_), std::span(values_).last(count_)};
}

}  // namespace hbvm
