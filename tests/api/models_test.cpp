#include "hbvm/models.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <numbers>

#include "hbvm/error.hpp"

namespace hbvm {
namespace {

using std::numbers::pi;

const Options options{.time = {.end = 2, .tolerance = 1e-12}};

void expect_circle(const Result& result, size_t x, size_t y, double angle) {
  ASSERT_EQ(result.summary.status, Status::ok) << result.summary.message;
  EXPECT_NEAR(result.final[x], std::cos(angle), 1e-10);
  EXPECT_NEAR(result.final[y], std::sin(angle), 1e-10);
}

TEST(Models, SmallSystemsMoveOnCircles) {
  const models::Hamiltonian oscillator{.q = {"q"},
                                       .p = {"p"},
                                       .H = "w * square / 2",
                                       .parameters = {{"w", 3}},
                                       .definitions = {{"square", "q^2 + p^2"}}};
  expect_circle(integrate(oscillator, {1}, {0}, options), 0, 1, -6);

  const models::Poisson top{{"a", "b"}, {{"0", "-1"}, {"1", "0"}}, "(a^2 + b^2)^2"};
  expect_circle(integrate(top, {1, 0}, options), 0, 1, 8);

  const models::Ode chirp{{"a", "b"}, {"-t * b", "t * a"}};
  expect_circle(integrate(chirp, {1, 0}, options), 0, 1, 2);

  const models::Particles orbit{{{.name = "Sun"}, {.name = "dust", .mass = 0, .x = 1, .vz = 1}},
                                "-m1 * m2 / r"};
  expect_circle(integrate(orbit, options), 1, 5, 2);
}

// The record is a ramp to 3 at t = 1, and then 0.
TEST(Models, RecordsAreFunctionsInFormulas) {
  models::Ode model{{"y"}, {"hit(t)"}, {}, {}, {{"hit", {.t = {0, 1}, .values = {0, 3}}}}};
  const Options fixed{.time = {.end = 2, .step = 0.5}};
  EXPECT_NEAR(integrate(model, {0}, fixed).final[0], 1.5, 1e-14);

  model.records["hit"].t = {1, 0};
  try {
    integrate(model, {0}, fixed);
    FAIL();
  } catch (const InputError& error) {
    EXPECT_STREQ(error.what(), "records.hit: the times go back at sample 2, from 1 to 0");
  }
}

// A jump has the derivative 0, which must not pass for a constant coefficient.
TEST(Models, ACoefficientMayJump) {
  const Options fixed{.time = {.end = 2, .step = 0.125}, .method = {.s = 6}};
  const models::Ode switched{{"a", "b"}, {"-(1 + step(t - 1))*b", "where(t < 1, a, 2*a)"}};
  expect_circle(integrate(switched, {1, 0}, fixed), 0, 1, 3);
  const models::Ode stairs{{"a", "b"}, {"-floor(t + 1)*b", "floor(t + 1)*a"}};
  expect_circle(integrate(stairs, {1, 0}, fixed), 0, 1, 3);
}

// On four cells, the mode cos x has the eigenvalue 8/π².
TEST(Models, FieldsFollowTheirDispersionRelations) {
  const double eigenvalue = 8 / (pi * pi);
  const models::Wave wave{.domain = {{0, 2 * pi}},
                          .cells = {4},
                          .boundary = {"periodic"},
                          .speed = "2",
                          .potential = "u^2 / 2"};
  const double frequency = std::sqrt(4 * eigenvalue + 1);
  const std::vector<double> v{0, frequency, 0, -frequency};
  expect_circle(integrate(wave, "cos(x)", v, options), 0, 1, 2 * frequency);

  const models::Schrodinger schrodinger{.domain = {{0, 2 * pi}, {0, 1}},
                                        .cells = {4},
                                        .boundary = {"periodic", "neumann"},
                                        .potential = "rho^2 / 2"};
  expect_circle(integrate(schrodinger, "cos(x)", "sin(x)", options), 0, 16, -(eigenvalue + 2));
}

TEST(Models, CaputoOrders) {
  const Result relaxed = integrate(models::Ode{{"y"}, {"-y"}}, {1},
                                   {.time = {.end = 4, .tolerance = 1e-12, .caputo = 0.5}});
  EXPECT_NEAR(relaxed.final[0], std::exp(4) * std::erfc(2), 1e-12);

  // y = 1 + 3t + t^2.5
  const models::Ode forced{{"y"}, {"gamma(3.5) * t + (1 + 3 * t + t^2.5)^2 - y^2"}};
  Options sloped{.time = {.end = 1, .absolute_tolerance = {1e-12}, .caputo = 1.5},
                 .initial_rate = {3}};
  sloped.time.tolerance = 1e-12;
  EXPECT_NEAR(integrate(forced, {1}, sloped).final[0], 5, 1e-11);
  sloped.initial_rate = {3, 3};
  EXPECT_THROW(integrate(forced, {1}, sloped), InputError);
}

TEST(Models, ErrorsNameTheMember) {
  const auto message = [](const auto& model, const auto&... initial) -> std::string {
    try {
      integrate(model, initial..., options);
    } catch (const InputError& error) {
      return error.what();
    }
    return "";
  };
  const std::vector<double> one{1}, two{1, 2};
  EXPECT_TRUE(message(models::Hamiltonian{{"q"}, {"p"}, "z"}, one, one).starts_with("model.H"));
  EXPECT_TRUE(message(models::Hamiltonian{{"q"}, {"p"}, "p"}, two, two).starts_with("initial"));
  EXPECT_TRUE(message(models::Ode{{"y"}, {"y +"}}, one).starts_with("model.rhs[1]"));
  EXPECT_TRUE(message(models::Wave{{{0, 1}}, {4, 4}}, "0", "0").starts_with("model.cells"));
  EXPECT_TRUE(
      message(models::Wave{{{0, 1}}, {4}, {"open"}}, "0", "0").starts_with("model.boundary"));
}

}  // namespace
}  // namespace hbvm
