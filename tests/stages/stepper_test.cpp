// Holds every stepper to the contract in stepper.hpp.
#include "stages/stepper.hpp"

#include <gtest/gtest.h>

#include "models/callbacks/callbacks.hpp"
#include "stages/abilities.hpp"
#include "stages/caputo/caputo_stepper.hpp"
#include "support/differences.hpp"
#include "support/midpoint_stepper.hpp"

namespace hbvm {
namespace {

constexpr int k = 6, s = 4;
const std::vector<double> initial{0.8, 0.3};

void pendulum(double, In y, Out f) {
  f[0] = y[1];
  f[1] = -std::sin(y[0]);
}

std::unique_ptr<Model> first_order(const std::function<void(double, In, Out)>& f) {
  return build_system(FirstOrderSystem{.rhs = f}, 0, initial).model;
}

std::unique_ptr<Model> damped_spring() {
  SecondOrderSystem system;
  system.stiffness = {1, 1, {{0, 0, 2.0}}};
  system.damping = {1, 1, {{0, 0, 0.1}}};
  return build_system(system, {initial[0]}, {initial[1]}).model;
}

struct Way {
  const char* name;
  SolverOptions solver;
  std::optional<double> caputo;
};
void PrintTo(const Way& way, std::ostream* out) { *out << way.name; }

// A named matrix equation other than `direct` takes a small system to the block stepper.
const Way iterations[]{{"SmallFixedPoint", {Nonlinear::fixed_point}},
                       {"SmallNewton", {Nonlinear::simplified_newton}},
                       {"BlockFixedPoint", {Nonlinear::fixed_point, MatrixEquation::blended}},
                       {"BlockNewton", {Nonlinear::simplified_newton, MatrixEquation::blended}},
                       {"NewtonKrylov", {Nonlinear::newton_krylov}},
                       {"Caputo", {}, 0.7}};
const Way others[]{{"SecondOrder"}, {"CaputoAboveOne", {}, 1.5}, {"Midpoint"}};

std::unique_ptr<Stepper> ready_stepper(Model& model, const Way& way, int k, int s, double h) {
  const Options options{
      .time = {.end = 10, .caputo = way.caputo}, .solver = way.solver, .initial_rate = {0.1, 0}};
  std::unique_ptr<Stepper> stepper = way.name == std::string("Midpoint")
                                         ? std::make_unique<MidpointStepper>(2)
                                     : way.caputo ? make_caputo_stepper(model, k, s, options, false)
                                                  : make_stepper(model, s, way.solver);
  stepper->set_state(initial);
  if (auto* estimator = dynamic_cast<ErrorEstimator*>(stepper.get()))
    estimator->aim_at({1e-8, {}, 10}, 0);
  stepper->choose_solvers(0, h, 10);
  return stepper;
}

std::vector<double> values_of(ConstColumns state) {
  std::vector<double> values;
  for (int j = 0; j < state.count; ++j)
    values.insert(values.end(), state[j].begin(), state[j].end());
  return values;
}

std::vector<double> interpolated(const Stepper& stepper, double fraction) {
  std::vector<double> values(initial.size());
  stepper.interpolate(fraction, values);
  return values;
}

class EveryStepper : public testing::TestWithParam<Way> {
 protected:
  // After one step of 0.25.
  std::unique_ptr<Stepper> under_way() {
    std::unique_ptr<Stepper> stepper = ready_stepper(*model_, GetParam(), k, s, 0.25);
    EXPECT_EQ(stepper->solve(k, 0, 0.25), Failure::none);
    stepper->accept();
    return stepper;
  }

  // The state after further steps of these sizes.
  static std::vector<double> go_on(Stepper& stepper, std::initializer_list<double> steps) {
    double t = 0.25;
    for (const double h : steps) {
      EXPECT_EQ(stepper.solve(k, std::exchange(t, t + h), h), Failure::none);
      stepper.accept();
    }
    return values_of(stepper.state());
  }

  bool broken_ = false;
  std::unique_ptr<Model> model_ = GetParam().name == std::string("SecondOrder")
                                      ? damped_spring()
                                      : first_order([this](double t, In y, Out f) {
                                          pendulum(t, y, f);
                                          if (broken_) f[1] = NAN;
                                        });
};

TEST_P(EveryStepper, MovesOnlyOnAcceptAndReadsTheSameBeforeAndAfter) {
  const auto stepper = under_way();
  const std::vector<double> start = values_of(stepper->state());
  ASSERT_EQ(stepper->solve(k, 0.25, 0.25), Failure::none);
  const std::vector<double> end = values_of(stepper->end()), middle = interpolated(*stepper, 0.4);
  const double work = stepper->work();
  EXPECT_GT(distance(start, end), 1e-3);
  EXPECT_LE(distance(interpolated(*stepper, 0), start), 1e-15);
  EXPECT_LE(distance(interpolated(*stepper, 1), end), 1e-15);

  if (auto* estimator = dynamic_cast<ErrorEstimator*>(stepper.get())) {
    EXPECT_LT(estimator->local_error(), 0.1);
  }
  if (auto* check = dynamic_cast<QuadratureCheck*>(stepper.get())) check->needs_more_nodes(k);
  EXPECT_EQ(values_of(stepper->state()), start);
  for (int accepts = 0; accepts < 2; ++accepts) {
    EXPECT_EQ(values_of(stepper->end()), end);
    EXPECT_EQ(interpolated(*stepper, 0.4), middle);
    EXPECT_EQ(stepper->work(), work);
    Path path;
    stepper->trace(path);
    const Block state(path.rows(), path.fields());
    path.evaluate(0.5, state);  // a Chebyshev point, at which every trace is exact
    EXPECT_LE(distance(values_of(state), interpolated(*stepper, 0.5)), 1e-14);
    if (accepts == 0) stepper->accept();
    EXPECT_EQ(values_of(stepper->state()), end);
  }
}

TEST_P(EveryStepper, IsNotLedAstrayByTrialsThatAreDroppedOrFail) {
  const auto stepper = under_way();
  const std::vector<double> start = values_of(stepper->state());
  ASSERT_EQ(stepper->solve(k, 0.25, 0.4), Failure::none);
  if (GetParam().name != std::string("SecondOrder") && GetParam().name != std::string("Midpoint")) {
    broken_ = true;
    EXPECT_NE(stepper->solve(k, 0.25, 0.3), Failure::none);
    broken_ = false;
  }
  EXPECT_EQ(values_of(stepper->state()), start);
  EXPECT_LE(distance(go_on(*stepper, {0.2, 0.1}), go_on(*under_way(), {0.2, 0.1})), 1e-14);
}

TEST_P(EveryStepper, TakesAnAcceptedStepBack) {
  const auto stepper = under_way();
  const std::vector<double> start = values_of(stepper->state());
  go_on(*stepper, {0.4});
  stepper->take_back();
  EXPECT_EQ(values_of(stepper->state()), start);
  EXPECT_LE(distance(go_on(*stepper, {0.2, 0.1}), go_on(*under_way(), {0.2, 0.1})), 1e-14);
}

TEST_P(EveryStepper, GoesOnBitForBitFromAnArchive) {
  const auto first = under_way(), second = ready_stepper(*model_, GetParam(), k, s, 0.25);
  Snapshot snapshot;
  Archive writer(snapshot), reader(std::as_const(snapshot));
  first->exchange(writer);
  second->exchange(reader);
  EXPECT_EQ(go_on(*second, {0.25, 0.1}), go_on(*first, {0.25, 0.1}));
}

std::string way_name(const testing::TestParamInfo<Way>& info) { return info.param.name; }
INSTANTIATE_TEST_SUITE_P(Iterations, EveryStepper, testing::ValuesIn(iterations), way_name);
INSTANTIATE_TEST_SUITE_P(Others, EveryStepper, testing::ValuesIn(others), way_name);

// With k = s = 1, F(Z)/h = (end − start)/h − f((start + end)/2) can be evaluated from outside. The
// system is stiff, so that a Newton update is some 500 times smaller than the residual.
TEST(AbsTol, BoundsTheResidualUnderEveryIteration) {
  for (const Way& way : std::span(iterations).first(5)) {
    const double stiffness = way.solver.nonlinear == Nonlinear::fixed_point ? 0.5 : 1000, h = 1;
    const auto f = [=](double, In y, Out rates) {
      for (size_t i = 0; i < y.size(); ++i) rates[i] = -stiffness * (y[i] + y[i] * y[i] * y[i] / 4);
    };
    const auto model = first_order(f);
    std::int64_t last_count = 0;
    for (const double abs_tol : {1e-1, 1e-2, 1e-4, 1e-6, 1e-8}) {
      Way loose = way;
      loose.solver.abs_tol = abs_tol;
      const auto stepper = ready_stepper(*model, loose, 1, 1, h);
      ASSERT_EQ(stepper->solve(1, 0, h), Failure::none) << way.name;
      stepper->accept();
      std::vector<double> rates(2), end = values_of(stepper->state());
      f(0, interpolated(*stepper, 0.5), rates);
      const double residual =
          std::hypot((end[0] - initial[0]) / h - rates[0], (end[1] - initial[1]) / h - rates[1]) /
          std::sqrt(2);
      EXPECT_LE(residual, abs_tol) << way.name;
      if (way.solver.nonlinear != Nonlinear::newton_krylov) {  // the others converge linearly
        EXPECT_GT(residual, abs_tol / 100) << way.name;
      }
      EXPECT_GE(stepper->statistics().nonlinear.total, last_count) << way.name;
      last_count = stepper->statistics().nonlinear.total;
    }
  }
}

}  // namespace
}  // namespace hbvm
