#pragma once

#include "hbvm/models.hpp"
#include "system/setup.hpp"

namespace hbvm {

// In the order of body_fields.
inline constexpr std::array body_members{&models::Body::x,  &models::Body::y,  &models::Body::z,
                                         &models::Body::vx, &models::Body::vy, &models::Body::vz};

inline const std::vector<std::string> pair_variables{"r", "m1", "m2"};

// H = Σ (m_i |v_i|²/2 + potential) + Σ_{i<j} pair(r, m_i, m_j)
struct ParticlesInput {
  std::vector<std::string> names;
  std::vector<double> masses;
  std::vector<double> state;  // each of body_fields in turn, for all bodies
  Formula pair;
  Formula potential{};                     // of x, y, z, mass and t
  std::vector<std::array<int, 2>> rods{};  // bodies, counted from 0
  double start = 0;
};

Setup build_particles(const ParticlesInput& particles);

}  // namespace hbvm
