// A system of your own: the pendulum, released just below the top, for 100 periods.
#include <cmath>
#include <cstdio>
#include <hbvm/hbvm.hpp>

int main() {
  const hbvm::FirstOrderSystem pendulum{
      .rhs =
          [](double, hbvm::In y, hbvm::Out f) {
            f[0] = y[1];
            f[1] = -std::sin(y[0]);
          },
      .energy = [](hbvm::In y) { return y[1] * y[1] / 2 - std::cos(y[0]); }};

  const double angle = 3;
  const double period = 4 * std::comp_ellint_1(std::sin(angle / 2));
  const hbvm::Result result =
      hbvm::integrate(pendulum, {angle, 0}, {.time = {.end = 100 * period, .tolerance = 1e-12}});

  const double error = std::hypot(result.final[0] - angle, result.final[1]);
  const double energy_error = *result.summary.energy->max_abs_error;
  std::printf("pendulum: error %.1e, energy error %.1e\n", error, energy_error);
  return result.summary.status == hbvm::Status::ok && error < 1e-8 && energy_error < 1e-13 ? 0 : 1;
}
