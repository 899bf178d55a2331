#include "models/field/structure_symbol.hpp"

#include <fmt/core.h>

#include <cmath>
#include <map>
#include <utility>

#include "base/option_error.hpp"

namespace hbvm {
namespace {

constexpr int highest_power = 8;
constexpr double skew_rounding = 1e-14;

using Polynomial = std::map<Orders, double>;

// By Taylor's formula, one axis after another.
Polynomial coefficients_of(const Formula& formula, const Names& variables) {
  std::map<Orders, Formula> parts{{{}, formula}};
  for (size_t axis = 0; axis < variables.size(); ++axis) {
    for (const auto& [found, whole] : std::exchange(parts, {})) {
      Orders orders = found;
      for (Formula part = whole; part.constant() != 0.0 && orders.at(axis) <= highest_power;) {
        parts[orders] = part.substitute(variables[axis], 0);
        part = part.derivative(variables[axis]) / ++orders.at(axis);
      }
    }
  }
  Polynomial polynomial;
  for (const auto& [orders, part] : parts) {
    if (part.constant() != 0.0) polynomial[orders] = part.constant().value_or(NAN);
  }
  return polynomial;
}

Polynomial polynomial_of(const std::string& text, const std::string& key, int axes,
                         const ModelInput& input) {
  Names variables{"d_x", "d_y", "d_z"};
  variables.resize(axes);
  const Formula formula = input.parse(text, key, VariableList(variables));
  if (formula.degree(variables).value_or(highest_power + 1) > highest_power)
    throw OptionError(key,
                      fmt::format("must be a polynomial of d_x, d_y and d_z, of degree {} at most",
                                  highest_power));
  Polynomial polynomial = coefficients_of(formula, variables);
  for (const auto& [orders, factor] : polynomial) {
    if (!std::isfinite(factor)) throw OptionError(key, "is not finite");
  }
  return polynomial;
}

Symbol canonical(int fields) {
  if (fields % 2 == 1) {
    throw OptionError(
        "model.structure",
        fmt::format("is needed, since {} field{} cannot be paired as positions and momenta; "
                    "for u_t = (dH/du)_x, write [[\"d_x\"]]",
                    fields, fields == 1 ? "" : "s"));
  }
  Symbol symbol;
  for (int i = 0; i < fields / 2; ++i)
    symbol.insert(symbol.end(), {{i, i + fields / 2, {}, 1}, {i + fields / 2, i, {}, -1}});
  return symbol;
}

}  // namespace

Symbol structure_symbol(const std::vector<Names>& rows, int fields, int axes,
                        const ModelInput& input) {
  if (rows.empty()) return canonical(fields);
  const auto is_whole = [&](const Names& row) { return std::ssize(row) == fields; };
  if (std::ssize(rows) != fields || !std::ranges::all_of(rows, is_whole))
    throw OptionError(
        "model.structure",
        fmt::format("must be {0} x {0}, with a row and a column for each field", fields));
  const auto key_of = [](int i, int j) {
    return fmt::format("model.structure[{}][{}]", i + 1, j + 1);
  };
  Symbol symbol;
  for (int i = 0; i < fields; ++i) {
    for (int j = 0; j < fields; ++j) {
      Polynomial mirrored = polynomial_of(rows[j][i], key_of(j, i), axes, input);
      for (const auto& [orders, factor] : polynomial_of(rows[i][j], key_of(i, j), axes, input)) {
        const double sign = (orders[0] + orders[1] + orders[2]) % 2 == 0 ? -1 : 1;
        if (std::abs(sign * mirrored[orders] - factor) > skew_rounding * std::abs(factor)) {
          throw OptionError(
              key_of(i, j),
              i == j ? fmt::format("J is not skew-adjoint: its diagonal may hold only odd "
                                   "derivatives, not \"{}\"",
                                   rows[i][j])
                     : fmt::format(
                           "J is not skew-adjoint: \"{}\" faces \"{}\" in row {}, column {}; odd "
                           "derivatives must have the same sign in both, and all else the opposite",
                           rows[i][j], rows[j][i], j + 1, i + 1));
        }
        symbol.push_back({i, j, orders, (factor + sign * mirrored[orders]) / 2});
      }
    }
  }
  return symbol;
}

}  // namespace hbvm
