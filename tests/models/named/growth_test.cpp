// Set-up must grow in proportion to the model. The measure of work is the bytes that it allocates,
// since every visit to a node of a formula, and every copy of a list of names, allocates some.
#include <fmt/core.h>

#include <cstdlib>
#include <new>

#include "models/model_tools.hpp"
#include "models/named/named_systems.hpp"

namespace {
thread_local double allocated = 0;
}

[[gnu::noinline]] void* operator new(std::size_t bytes) {
  allocated += static_cast<double>(bytes);
  if (void* memory = std::malloc(bytes + (bytes == 0 ? 1 : 0))) return memory;
  throw std::bad_alloc();
}
[[gnu::noinline]] void* operator new(std::size_t bytes, const std::nothrow_t&) noexcept {
  return std::malloc(bytes);
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t) noexcept { std::free(memory); }

namespace hbvm {
namespace {

NamedState state_of(int n) {
  NamedState state{.values = Vector(n, 0.5)};
  for (int i = 0; i < n; ++i) state.variables.push_back(fmt::format("y{}", i));
  return state;
}

// The first half of the variables are places on a ring, and the second half their momenta.
Formula ring_energy(const NamedState& state) {
  std::string text = "0";
  for (size_t i = 0, n = state.variables.size() / 2; i < n; ++i)
    text += fmt::format(" + y{}^2/2 + (y{} - y{})^4/4", n + i, (i + 1) % n, i);
  return parse_formula(text, state.variables);
}

// Of the work at eight times the size, to that at the first.
double growth(int n, const std::function<void(const NamedState&)>& set_up) {
  const auto work = [&](int size) {
    const double before = allocated;
    set_up(state_of(size));
    return allocated - before;
  };
  const double small = work(n);
  return work(8 * n) / small;
}

TEST(SetUp, OfAHamiltonianChainIsLinear) {
  EXPECT_LT(
      growth(200, [](const NamedState& state) { build_hamiltonian(ring_energy(state), state); }),
      10);
}

// A linear system with a forcing has its Jacobian formed, to see whether that depends on t.
TEST(SetUp, OfAnOdeAndItsJacobianIsLinear) {
  const auto set_up = [](const NamedState& state) {
    std::vector<std::string> names = state.variables;
    names.emplace_back("t");
    const VariableList variables(names);
    std::vector<Formula> rates;
    for (size_t i = 0, n = state.variables.size(); i < n; ++i)
      rates.push_back(parse_formula(fmt::format("y{} - y{} + sin(t)", (i + 1) % n, i), variables));
    EXPECT_TRUE(build_ode(rates, state).model->traits().linear);
  };
  EXPECT_LT(growth(200, set_up), 10);
}

// Its n² entries of S are given, and the pairs of them that are not zero must be probed.
TEST(SetUp, OfAPoissonChainIsLinearBesideItsMatrix) {
  const auto set_up = [](const NamedState& state) {
    const size_t n = state.variables.size();
    const double before = allocated;
    std::vector s(n, std::vector(n, Formula()));
    allocated = before - (allocated - before);  // nor does the builder's one copy count
    for (size_t i = 0; i + 1 < n; ++i) {
      const Formula a = Formula::variable(state.variables[i]),
                    b = Formula::variable(state.variables[i + 1]);
      s[i][i + 1] = a * b;
      s[i + 1][i] = -b * a;
    }
    build_poisson(s, ring_energy(state), state);
  };
  EXPECT_LT(growth(60, set_up), 10);
}

}  // namespace
}  // namespace hbvm
