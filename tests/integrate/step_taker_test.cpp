#include "integrate/step_taker.hpp"

#include <gtest/gtest.h>

#include "support/midpoint_stepper.hpp"

namespace hbvm {
namespace {

TEST(StepTaker, DrivesAStepperThatHasNoAbilities) {
  Model model;
  MidpointStepper stepper(1);
  stepper.set_state(std::vector{1.0});
  MethodChoice method{.k = 1, .s = 1, .raises_k = true};
  const TimeOptions time{.end = 2, .step = 0.25, .breaks = {1}};
  StepTaker taker(model, stepper, method, time);
  double t = 0;
  for (int count = 0; count < 8; ++count) {
    const StepReport report = taker.take(t, count, EnergyLedger());
    ASSERT_TRUE(report.taken);
    t = report.step.end;
    EXPECT_EQ(report.on_break, t == 1);
  }
  EXPECT_EQ(t, 2);
  EXPECT_EQ(method.k, 1);
  EXPECT_NEAR(stepper.state()[0][0], std::pow(7.0 / 9, 8), 1e-15);
}

}  // namespace
}  // namespace hbvm
