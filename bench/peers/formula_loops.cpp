// Times the gradients of some formulas against the same loops compiled ahead of time, as JSON.
#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <stdexcept>

#include "formula/evaluator.hpp"
#include "formula/parser.hpp"

namespace {

using hbvm::Index;
using In = const double* __restrict;
using Out = double* __restrict;
using Loop = void (*)(In, Out, Index);

[[gnu::noinline]] void cubic(In u, Out f, Index n) {
  for (Index i = 0; i < n; ++i) f[i] = 10 * u[i] * u[i];
}

[[gnu::noinline]] void double_well(In u, Out f, Index n) {
  for (Index i = 0; i < n; ++i) f[i] = (u[i] * u[i] - 1) * u[i];
}

[[gnu::noinline]] void sine_gordon(In u, Out f, Index n) {
  for (Index i = 0; i < n; ++i) f[i] = std::sin(u[i]);
}

[[gnu::noinline]] void toda(In u, Out f, Index n) {
  for (Index i = 0; i < n; ++i) f[i] = std::exp(u[i]) - 1;
}

template <Index n>
[[gnu::noinline]] void henon_heiles(In z, Out g, Index) {
  for (Index i = 0; i < n; ++i) {
    const double x = z[i], y = z[n + i];
    g[i] = x + 2 * x * y;
    g[n + i] = y + x * x - y * y;
  }
  std::copy_n(z + 2 * n, 2 * n, g + 2 * n);
}

template <Index n>
[[gnu::noinline]] void kepler(In z, Out g, Index) {
  for (Index i = 0; i < n; ++i) {
    const double x = z[i], y = z[n + i], r2 = x * x + y * y, w = 1 / (r2 * std::sqrt(r2));
    g[i] = w * x;
    g[n + i] = w * y;
  }
  std::copy_n(z + 2 * n, 2 * n, g + 2 * n);
}

constexpr int bodies = 6;

template <Index n>
[[gnu::noinline]] void gravity(In q, Out g, Index) {
  std::fill_n(g, 3 * bodies * n, 0.0);
  for (Index a = 0; a < 3 * n * bodies; a += 3 * n) {
    for (Index b = 0; b < a; b += 3 * n) {
#pragma GCC ivdep
#pragma GCC unroll 1
      for (Index i = 0; i < n; ++i) {
        const auto gap = [&](int axis) { return q[a + axis * n + i] - q[b + axis * n + i]; };
        const double d[] = {gap(0), gap(1), gap(2)}, r2 = d[0] * d[0] + d[1] * d[1] + d[2] * d[2];
        const double w = 0.3 / (r2 * std::sqrt(r2));
        for (int axis = 0; axis < 3; ++axis) {
          g[a + axis * n + i] += w * d[axis];
          g[b + axis * n + i] -= w * d[axis];
        }
      }
    }
  }
}

template <class F>
double nanoseconds(F call) {
  constexpr int calls = 500, rounds = 40;
  double best = HUGE_VAL;
  for (int round = 0; round < rounds; ++round) {
    const auto start = std::chrono::steady_clock::now();
    for (int i = 0; i < calls; ++i) {
      call();
      asm volatile("" ::: "memory");
    }
    const std::chrono::duration<double, std::nano> spent = std::chrono::steady_clock::now() - start;
    best = std::min(best, spent.count() / calls);
  }
  return best;
}

void compare(const char* name, const std::string& text, const std::vector<std::string>& variables,
             Index count, Loop loop) {
  const hbvm::Formula energy = hbvm::parse_formula(text, variables);
  std::vector<hbvm::Formula> gradient;
  gradient.reserve(variables.size());
  for (const std::string& variable : variables) gradient.push_back(energy.derivative(variable));
  const hbvm::Evaluator evaluator(gradient, variables);

  constexpr int size = 1024;
  alignas(64) double in[size], ours[size] = {}, compiled[size] = {};
  for (int i = 0; i < size; ++i) in[i] = 3 * std::sin(i * i + 1.0);
  const double our_time = nanoseconds([&] { evaluator.strided(in, ours, count, count); });
  const double loop_time = nanoseconds([&] { loop(in, compiled, count); });
  for (int i = 0; i < size; ++i) {
    if (!(std::abs(ours[i] - compiled[i]) < 1e-12)) throw std::runtime_error(text + " differs");
  }
  fmt::print(R"({{"gradient of": "{}", "values": {}, "formula ns": {}, "compiled ns": {}}}{})",
             name, count, our_time, loop_time, '\n');
}

template <Index n>
void compare_small_systems() {
  const std::vector<std::string> plane{"x", "y", "px", "py"};
  compare("Hénon–Heiles", "(px^2 + py^2 + x^2 + y^2)/2 + x^2*y - y^3/3", plane, n, henon_heiles<n>);
  compare("Kepler", "(px^2 + py^2)/2 - 1/sqrt(x^2 + y^2)", plane, n, kepler<n>);
  std::vector<std::string> positions;
  std::string potential = "0";
  for (int a = 0; a < bodies; ++a) {
    for (const char axis : {'x', 'y', 'z'}) positions.push_back(fmt::format("{}{}", axis, a));
    for (int b = 0; b < a; ++b) {
      potential +=
          fmt::format("- 0.3/sqrt((x{0} - x{1})^2 + (y{0} - y{1})^2 + (z{0} - z{1})^2)", a, b);
    }
  }
  compare("six bodies", potential, positions, n, gravity<n>);
}

}  // namespace

int main() try {
  constexpr Index tile = 768;
  compare("10/3*u^3", "10/3*u^3", {"u"}, tile, cubic);
  compare("(u^2 - 1)^2/4", "(u^2 - 1)^2/4", {"u"}, tile, double_well);
  compare("1 - cos(u)", "1 - cos(u)", {"u"}, tile, sine_gordon);
  compare("exp(u) - u", "exp(u) - u", {"u"}, tile, toda);
  compare_small_systems<8>();
  compare_small_systems<16>();
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
