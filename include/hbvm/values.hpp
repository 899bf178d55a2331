#pragma once

#include <functional>
#include <initializer_list>
#include <span>
#include <string>
#include <type_traits>
#include <variant>
#include <vector>

namespace hbvm {

/// A number, a text or a list of numbers, as a key of a problem file may hold.
struct Values {
  template <class Number>
  requires std::is_arithmetic_v<Number> Values(Number number) : data(static_cast<double>(number)) {}
  Values() = default;
  Values(const char* text) : data(text) {}
  Values(std::string text) : data(std::move(text)) {}
  Values(std::vector<double> numbers) : data(std::move(numbers)) {}
  Values(std::initializer_list<double> numbers) : data(std::vector(numbers)) {}

  std::variant<double, std::string, std::vector<double>> data;
};

/// A quantity of the time and the state.
using StateFunction = std::function<double(double t, std::span<const double> y)>;

/// A formula as in a problem file, to stand for the StateFunction of an event or an invariant.
struct Expression {
  std::string text;

  /// Only a run knows what its names mean, so this throws InputError.
  double operator()(double t, std::span<const double> y) const;
};

}  // namespace hbvm
