#pragma once

#include <gtest/gtest.h>

#include <string>
#include <vector>

#include "hbvm/options.hpp"

namespace hbvm {

struct SolverVariant {
  std::string name;
  SolverOptions options;
};

inline void PrintTo(const SolverVariant& variant, std::ostream* out) { *out << variant.name; }
inline std::string variant_name(const testing::TestParamInfo<SolverVariant>& info) {
  return info.param.name;
}

// Every solver of the matrix equation, with each of its spaces.
inline std::vector<SolverVariant> solver_variants() {
  using enum MatrixEquation;
  return {{"direct", {.matrix_equation = direct}},
          {"polynomial", {.matrix_equation = polynomial_krylov}},
          {"inverse_powers", {.matrix_equation = polynomial_krylov, .inverse_powers = true}},
          {"extended", {.matrix_equation = extended_krylov}},
          {"rational", {.matrix_equation = rational_krylov}},
          {"single_pole", {.matrix_equation = rational_krylov, .poles = Poles::single}},
          {"adaptive_poles", {.matrix_equation = rational_krylov, .poles = Poles::adaptive}},
          {"own_poles", {.matrix_equation = rational_krylov, .pole_list = {{3, 0}, {2, 2}}}},
          {"adi", {.matrix_equation = adi}},
          {"blended", {.matrix_equation = blended}}};
}

}  // namespace hbvm
