#include "io/problem/options.hpp"

#include "base/names.hpp"
#include "io/files/text.hpp"
#include "io/problem/array_settings.hpp"

namespace hbvm::io {
namespace {

// An absent key leaves the default.
template <class Option>
void read(const Setting& setting, Option& option) {
  if (!setting) return;
  if constexpr (std::is_enum_v<Option>) {
    option = static_cast<Option>(setting.choice(names_of(option)));
  } else if constexpr (std::is_same_v<Option, bool>) {
    option = setting.boolean();
  } else if constexpr (std::is_same_v<Option, std::optional<int>>) {
    option = setting.small_integer();
  } else {
    option = setting.number();
  }
}

bool is_word(const Setting& setting, std::string_view word) {
  return setting.get_if<std::string>() && lower_case(trim(setting.text())) == word;
}

TimeOptions read_time(const Setting& table) {
  table.with_keys(
      {"start", "end", "step", "tolerance", "absolute_tolerance", "max_step", "breaks", "caputo"});
  TimeOptions time{.end = table["end"].number()};
  read(table["start"], time.start);
  read(table["step"], time.step);
  read(table["tolerance"], time.tolerance);
  read(table["max_step"], time.max_step);
  read(table["caputo"], time.caputo);
  if (const Setting breaks = table["breaks"]) time.breaks = read_numbers(breaks);
  return time;
}

MethodOptions read_method(const Setting& table) {
  table.with_keys({"k", "s"});
  MethodOptions method{.gauss = is_word(table["k"], "s")};
  if (!method.gauss && !is_word(table["k"], "auto")) read(table["k"], method.k);
  if (!is_word(table["s"], "auto")) read(table["s"], method.s);
  return method;
}

std::complex<double> read_pole(const Setting& pole) {
  if (!pole.get_if<Value::List>()) return pole.number();
  const std::vector<Setting> parts = pole.list(2);
  return {parts[0].number(), parts[1].number()};
}

SolverOptions read_solver(const Setting& table) {
  table.with_keys({"nonlinear", "matrix_equation", "krylov", "abs_tol", "rel_tol", "max_iterations",
                   "matrix_equation_tol", "max_basis", "inverse_powers", "poles", "forcing_max",
                   "forcing_gamma", "warm_start"});
  SolverOptions solver;
  read(table["nonlinear"], solver.nonlinear);
  read(table["matrix_equation"], solver.matrix_equation);
  read(table["krylov"], solver.krylov);
  read(table["abs_tol"], solver.abs_tol);
  read(table["rel_tol"], solver.rel_tol);
  read(table["max_iterations"], solver.max_iterations);
  read(table["matrix_equation_tol"], solver.matrix_equation_tol);
  read(table["max_basis"], solver.max_basis);
  read(table["inverse_powers"], solver.inverse_powers);
  read(table["forcing_max"], solver.forcing_max);
  read(table["forcing_gamma"], solver.forcing_gamma);
  read(table["warm_start"], solver.warm_start);
  if (const Setting poles = table["poles"]; poles.get_if<Value::List>()) {
    for (const Setting& pole : poles.list()) solver.pole_list.push_back(read_pole(pole));
    if (solver.pole_list.empty()) poles.fail("the list is empty");
  } else {
    read(poles, solver.poles);
  }
  return solver;
}

}  // namespace

Options read_options(const Setting& root) {
  return {.time = read_time(root["time"]),
          .method = read_method(root["method"]),
          .solver = read_solver(root["solver"])};
}

}  // namespace hbvm::io
