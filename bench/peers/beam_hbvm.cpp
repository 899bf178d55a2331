// The beam of beam.hpp from rest, through hbvm's callbacks. Settings: elements, pulse, end,
// tolerance and spectral_radius. The result is u, then the calls of the force and of the tangent,
// and the energy error.
#include "beam.hpp"
#include "peer.hpp"

namespace {

std::vector<double> solve(const bench::Settings& settings) {
  const bench::Beam beam(settings.integer("elements"));
  const hbvm::SecondOrderSystem system = beam.system(settings.number("pulse"));
  hbvm::SecondOrderSystem counted = system;
  double forces = 0, tangents = 0;
  counted.force = [&](double t, hbvm::In u, hbvm::Out g) {
    ++forces;
    system.force(t, u, g);
  };
  counted.force_jacobian = [&](double t, hbvm::In u) {
    ++tangents;
    return system.force_jacobian(t, u);
  };
  const std::vector<double> rest(beam.size());
  hbvm::Result result = hbvm::integrate(
      counted, rest, rest,
      {.time = {.end = settings.number("end"), .tolerance = settings.number("tolerance")},
       .method = {.spectral_radius = settings.number("spectral_radius")},
       .threads = 1});
  if (result.summary.status != hbvm::Status::ok) throw std::runtime_error(result.summary.message);
  result.final.resize(beam.size());
  result.final.insert(result.final.end(),
                      {forces, tangents, result.summary.energy.value().max_rel_error.value()});
  return result.final;
}

}  // namespace

int main(int argc, char** argv) { return bench::run_peer(argc, argv, solve); }
