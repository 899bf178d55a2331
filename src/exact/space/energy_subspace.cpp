#include "exact/space/energy_subspace.hpp"

#include "base/dense.hpp"

namespace hbvm::exact {

void EnergySubspace::note_images(int power, int first, ConstColumns images) {
  const Columns own = images_.slice(first, images.count);
  if (power == 0) add(shift_ * shift_, images, 0, own);
  if (power != 2) return;
  add(1, images, 1, own);
  // The rounding of a rough vector's image would couple it to the smooth ones, a free body's motion
  // among them. Their orthogonality tells those entries better.
  SmallMatrix& stiffness = projected_matrix(2);
  for (int i = 0; i < first; ++i) {
    if (square_of(i) < square_of(first))
      stiffness(i, first) = stiffness(first, i) = -shift_ * shift_ * projected()[0](i, first);
  }
}

double EnergySubspace::square_of(int vector) const {
  return projected()[2](vector, vector) + shift_ * shift_ * projected()[0](vector, vector);
}

SmallMatrix EnergySubspace::overlap(ConstColumns x) const {
  SmallMatrix coordinates = inner_products(images_.slice(0, size()), x);
  for (int i = 0; i < size(); ++i) {
    const double square = square_of(i);
    if (!(square > 0)) throw SingularMatrix();
    for (int j = 0; j < x.count; ++j) coordinates(i, j) /= square;
  }
  return coordinates;
}

}  // namespace hbvm::exact
