#pragma once

#include <concepts>
#include <functional>
#include <initializer_list>
#include <span>
#include <string>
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

/// A quantity of the time and the state: a function of yours, or else a formula as in a problem
/// file.
struct StateFunction : std::function<double(double t, std::span<const double> y)> {
  template <class Function>
  requires std::constructible_from<function, Function> &&
      (!std::same_as<std::remove_cvref_t<Function>, StateFunction>)
          StateFunction(Function&& callable)
      : function(std::forward<Function>(callable)) {}
  StateFunction() = default;
  StateFunction(const char* text) : formula(text) {}
  StateFunction(std::string text) : formula(std::move(text)) {}

  std::string formula;
};

}  // namespace hbvm
