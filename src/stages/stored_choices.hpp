#pragma once

#include <algorithm>

#include "base/archive.hpp"
#include "base/names.hpp"
#include "hbvm/error.hpp"
#include "stages/convergence.hpp"

// Enumerators in a checkpoint. Each is stored by its word, as an entry "solvers[0]=fixed-point", so
// an enumeration may grow or be reordered. The first checkpoints have only a number in the entry
// "solvers". That is still written, and is read where the word is missing.
namespace hbvm {

constexpr std::array<std::string_view, 10> names_of(Failure) {
  return {"none",
          "not-finite",
          "diverged",
          "too-slow",
          "singular",
          "matrix-equation",
          "krylov",
          "dependent-constraints",
          "irregular-lagrangian",
          "not-conserved"};
}

// What those numbers mean. These tables must never change, not even for a new enumerator.
constexpr auto numbered_in_format_1(Nonlinear) {
  using enum Nonlinear;
  return std::array{automatic, fixed_point, simplified_newton, newton_krylov};
}
constexpr auto numbered_in_format_1(MatrixEquation) {
  using enum MatrixEquation;
  return std::array{automatic, direct, polynomial_krylov, extended_krylov, rational_krylov,
                    adi,       blended};
}
constexpr auto numbered_in_format_1(Failure) {
  using enum Failure;
  return std::array{none, not_finite, diverged, too_slow, singular, matrix_equation, krylov};
}

// A later enumerator has the number 0.
template <class Value>
double stored_number(Value value) {
  if constexpr (std::is_enum_v<Value>) {
    const auto table = numbered_in_format_1(value);
    return (std::ranges::find(table, value) - table.begin()) % table.size();
  } else {
    return static_cast<double>(value);
  }
}

// False if a snapshot that is read has no word for it.
template <class Choice>
bool exchange_by_word(Archive& archive, const std::string& place, Choice& value) {
  for (size_t i = 0; i < names_of(value).size(); ++i) {
    const auto candidate = static_cast<Choice>(i);
    bool chosen = !archive.reading() && candidate == value;
    if (chosen || archive.reading())
      archive.numbers(place + "=" + std::string(name_of(candidate)), chosen);
    if (!chosen) continue;
    value = candidate;
    return true;
  }
  return false;
}

template <class Value>
Value exchange_word(Archive& archive, const std::string& place, Value value, double number) {
  if constexpr (std::is_enum_v<Value>) {
    if (exchange_by_word(archive, place, value)) return value;
    const auto table = numbered_in_format_1(value);
    if (number >= 0 && number < table.size()) return table[static_cast<size_t>(number)];
    throw InputError("the saved state has an unknown choice in '" + place + "'");
  } else {
    return static_cast<Value>(number);
  }
}

// Archive::numbers, for a list that holds enumerators.
template <class... Values>
void exchange_with_choices(Archive& archive, const std::string& name, Values&... values) {
  double all[]{stored_number(values)...};
  archive.array(name, all);
  int i = 0;
  ((values = exchange_word(archive, name + "[" + std::to_string(i) + "]", values, all[i]), ++i),
   ...);
}

}  // namespace hbvm
