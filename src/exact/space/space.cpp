#include "exact/space/space.hpp"

#include "base/dense.hpp"
#include "exact/modal/normal_modes.hpp"

namespace hbvm::exact {
namespace {

// The errors of the lowest modes grow with the shift, and those of the highest with its inverse.
// This part of a typical unknown's frequency lies between the two in most meshes.
constexpr double whole_shift_part = 1e-3;

// Every rank has the whole matrix, and takes its own rows.
Block own_rows_of(const SmallMatrix& matrix, Index rows) {
  const int first = static_cast<int>(Partition::of(rows).first());
  Block block(rows, matrix.columns());
  for (int j = 0; j < matrix.columns() && rows > 0; ++j)
    std::copy_n(&matrix(first, j), rows, block[j].begin());
  return block;
}

}  // namespace

Block all_forces(const Outset& outset) {
  const Block& loads = outset.loads.vectors;
  const std::optional<Springs>& springs = outset.system.springs();
  const int count = springs ? springs->vectors.columns() : 0;
  Block forces(loads.rows(), loads.columns() + count);
  copy(loads, forces.slice(0, loads.columns()));
  if (springs) copy(springs->vectors, forces.slice(loads.columns(), count));
  return forces;
}

// Tested against S·V, a system that keeps yᵀSy does so in any space.
std::unique_ptr<Subspace> make_subspace(LinearSystem& system, int capacity) {
  return std::make_unique<Subspace>(system.pencil(), capacity,
                                    system.conserves() ? system.energy_matrix() : nullptr);
}

ProjectedSystem projected_system(const Outset& outset, const Subspace& basis) {
  const LinearSystem& system = outset.system;
  const std::array<SmallMatrix, 3>& projected = basis.projected();
  ProjectedSystem small{.order = system.order(),
                        .mass = symmetric_part(projected[0]),
                        .stiffness = projected[system.order()],
                        .rayleigh = system.rayleigh(),
                        .modal_damping = system.modal_damping(),
                        .conserves = system.conserves() && system.energy_matrix() != nullptr,
                        .span = std::abs(outset.loads.series.end() - outset.t)};
  if (system.order() == 2) small.stiffness = symmetric_part(small.stiffness);
  if (!system.rayleigh()) small.damping = projected[1];
  return small;
}

// The normal modes of the given matrices err by the rounding of K's largest entries. So they only
// become the basis, on which K is projected once more with accurate products.
KeptSpace whole_space(const Outset& outset) {
  LinearSystem& system = outset.system;
  const int size = static_cast<int>(system.shares().total);
  KeptSpace space{.basis = make_subspace(system, size), .end = outset.loads.series.end()};
  Subspace& basis = *space.basis;
  basis.assign(own_rows_of(SmallMatrix::identity(size), system.rows()));
  SmallMatrix state = inner_products(basis.vectors(), outset.state);
  ProjectedSystem small = projected_system(outset, basis);
  const double shift = std::max(whole_shift_part * system.typical_frequency(), 1 / small.span);
  if (system.order() == 2) {
    const SmallMatrix modes = normal_modes(small.mass, small.stiffness, shift).vectors;
    basis.assign(own_rows_of(modes, system.rows()));
    state = solve_dense(modes, state);
    small = projected_system(outset, basis);
  }
  small.state = std::move(state);
  small.shift = shift;
  small.forces = inner_products(basis.vectors(), all_forces(outset));
  space.system = modal_system(small);
  return space;
}

}  // namespace hbvm::exact
