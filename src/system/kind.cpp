#include "system/kind.hpp"

#include <fmt/core.h>

#include <cmath>

#include "base/option_error.hpp"

namespace hbvm {

void ModelInput::note(std::string label, std::string text) const {
  if (facts) facts->push_back({std::move(label), std::move(text)});
}

Formula ModelInput::parse(const std::string& text, const std::string& key,
                          const VariableList& variables) const {
  try {
    return parse_formula(text, variables, scope);
  } catch (const FormulaError& error) {
    if (error.definition().empty()) throw OptionError(key, error.what());
    throw OptionError(fmt::format("definitions.{} (used by {})", error.definition(), key),
                      error.what());
  } catch (const InputError& error) {
    throw OptionError(key, error.what());
  }
}

Formula ModelInput::formula(const std::string& name, const std::string& text,
                            const Names& variables) const {
  Formula parsed = parse(text, "model." + name, VariableList(variables));
  if (facts && parsed.constant() != 0.0) note(name, parsed.text());
  return parsed;
}

InitialField ModelInput::field(const std::string& name, const Names& variables) {
  auto& given = initial[name].data;
  if (const auto* text = std::get_if<std::string>(&given))
    return parse(*text, "initial." + name, VariableList(variables));
  if (const auto* number = std::get_if<double>(&given)) return *number;
  return std::get<std::vector<double>>(std::move(given));
}

double ModelInput::initial_number(const std::string& name) const {
  const auto found = initial.find(name);
  if (found == initial.end()) throw OptionError("initial." + name, "is missing");
  const auto& given = found->second.data;
  if (const auto* number = std::get_if<double>(&given)) return *number;
  if (const auto* text = std::get_if<std::string>(&given))
    return parse(*text, "initial." + name, VariableList({})).constant().value_or(NAN);
  if (const auto& list = std::get<std::vector<double>>(given); list.size() == 1) return list[0];
  throw OptionError("initial." + name, "needs one number");
}

}  // namespace hbvm
