#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <string_view>

#include "hbvm/state_shape.hpp"
#include "hbvm/summary.hpp"

// The words for each choice, in the order of its enumerators.
namespace hbvm {

constexpr std::array<std::string_view, 3> names_of(LinearPart) { return {"auto", "pade", "exact"}; }
constexpr std::array<std::string_view, 4> names_of(Nonlinear) {
  return {"auto", "fixed-point", "simplified-newton", "newton-krylov"};
}
constexpr std::array<std::string_view, 7> names_of(MatrixEquation) {
  return {"auto", "direct", "polynomial-krylov", "extended-krylov", "rational-krylov",
          "adi",  "blended"};
}
constexpr std::array<std::string_view, 3> names_of(Krylov) {
  return {"fgmres", "gmres", "bicgstab"};
}
constexpr std::array<std::string_view, 4> names_of(Poles) {
  return {"auto", "eigenvalues", "single", "adaptive"};
}
constexpr std::array<std::string_view, 3> names_of(Status) {
  return {"ok", "failed", "interrupted"};
}
constexpr std::array<std::string_view, 4> names_of(StateShape::Form) {
  return {"variables", "unknowns", "grid", "bodies"};
}
constexpr std::array<std::string_view, 3> names_of(StateShape::Pairing) {
  return {"none", "motion", "complex"};
}

template <class Choice>
constexpr std::string_view name_of(Choice choice) {
  return names_of(choice)[static_cast<size_t>(choice)];
}

template <class Choice>
std::optional<Choice> choice_named(std::string_view word) {
  const auto words = names_of(Choice{});
  const auto found = std::ranges::find(words, word);
  if (found == words.end()) return std::nullopt;
  return static_cast<Choice>(found - words.begin());
}

}  // namespace hbvm
