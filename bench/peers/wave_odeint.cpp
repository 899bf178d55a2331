// The semilinear wave or 2D sine-Gordon by Boost odeint's explicit steppers.
// Settings: axes, cells, method, and steps or (for fehlberg78) tolerance.
#include <boost/align/aligned_allocator.hpp>
#include <boost/numeric/odeint.hpp>
// This one needs the one above.
#include <boost/numeric/odeint/stepper/symplectic_rkn_sb3a_m4_mclachlan.hpp>

#include "peer.hpp"
#include "semilinear_wave.hpp"
#include "sine_gordon.hpp"

namespace {

namespace odeint = boost::numeric::odeint;
using State = std::vector<double, boost::alignment::aligned_allocator<double, 64>>;

template <class Stepper, class System, class Y>
void march(System system, Y&& y, int steps) {
  Stepper stepper;
  const double h = 1.0 / steps;
  for (int step = 0; step < steps; ++step) stepper.do_step(system, y, step * h, h);
}

template <class Wave>
void order_eight(const Wave& wave, const bench::Settings& settings, State& u, State& v) {
  using Stepper = odeint::runge_kutta_fehlberg78<State>;
  const int n = wave.points + 1;  // one idle entry keeps v aligned
  u.resize(2 * n);
  const auto system = [&](const State& y, State& rate, double) {
    std::copy_n(y.data() + n, n, rate.data());
    wave.acceleration(y.data(), rate.data() + n);
  };
  if (settings.has("steps")) {
    march<Stepper>(system, u, settings.integer("steps"));
  } else {
    const double tolerance = settings.number("tolerance");
    odeint::integrate_adaptive(odeint::make_controlled<Stepper>(tolerance, tolerance), system, u,
                               0.0, 1.0, wave.dx);
  }
  std::copy_n(u.begin() + n, wave.points, v.begin());
}

template <class Wave>
std::vector<double> integrate(const bench::Settings& settings) {
  const Wave wave(settings.integer("cells"));
  State u(wave.points), v(wave.points);
  for (int j = 0; j < wave.points; ++j) u[j] = wave.initial(j);
  auto state = std::make_pair(std::ref(u), std::ref(v));
  const auto force = [&](const State& q, State& a) { wave.acceleration(q.data(), a.data()); };
  const std::string& method = settings.text("method");
  if (method == "verlet") {
    const auto system = [&](const State& q, const State&, State& a, double) { force(q, a); };
    march<odeint::velocity_verlet<State>>(system, state, settings.integer("steps"));
  } else if (method == "sb3a") {
    march<odeint::symplectic_rkn_sb3a_mclachlan<State>>(force, state, settings.integer("steps"));
  } else if (method == "sb3a_m4") {
    march<odeint::symplectic_rkn_sb3a_m4_mclachlan<State>>(force, state, settings.integer("steps"));
  } else if (method == "fehlberg78") {
    order_eight(wave, settings, u, v);
  } else {
    throw std::invalid_argument("unknown method " + method);
  }
  std::vector<double> result(u.begin(), u.begin() + wave.points);
  result.insert(result.end(), v.begin(), v.end());
  return result;
}

std::vector<double> solve(const bench::Settings& settings) {
  return settings.integer("axes") == 1 ? integrate<bench::SemilinearWave>(settings)
                                       : integrate<bench::SineGordon>(settings);
}

}  // namespace

int main(int argc, char** argv) { return bench::run_peer(argc, argv, solve); }
