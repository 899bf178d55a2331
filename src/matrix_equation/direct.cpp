#include "matrix_equation/direct.hpp"

#include "linalg/block_ops.hpp"
#include "linalg/threads.hpp"
#include "method/coefficients.hpp"

namespace hbvm {

DirectSolver::DirectSolver(Pencil& pencil, const Spectrum& spectrum, double h, bool backward_stable)
    : MatrixEquationSolver(pencil, spectrum, h),
      independent_(spectrum.diagonal && !backward_stable),
      form_(independent_ ? *spectrum.diagonal : spectrum.schur) {
  if (independent_) together_ = pencil.factor_modes(form_, h);
  if (together_) return;
  factors_ = pencil.factor(shifted_matrices(form_, h));
  modal_ = Block(pencil.rows(), spectrum.size());
  if (independent_) return;
  product_ = Block(pencil.rows(), 2);
  const SmallMatrix first = -h * form_.form.transposed();
  const SmallMatrix second = -1 * (first * first);
  for (const Mode& mode : form_.modes) {
    couplings_.push_back({{{},
                           first.part(mode.column, 0, mode.width(), mode.column),
                           second.part(mode.column, 0, mode.width(), mode.column)}});
  }
}

void DirectSolver::solve_modes() {
  const auto columns = [&](Index m) {
    return modal_.slice(form_.modes[m].column, form_.modes[m].width());
  };
  if (independent_) {
    constexpr Index least_rows = 512;  // for which a solve takes longer than waking a thread
    parallel_for(std::ssize(factors_), modal_.rows() >= least_rows,
                 [&](Index m) { factors_[m]->solve(columns(m)); });
    return;
  }
  Pencil& pencil = equation_.pencil();
  for (Index m = std::ssize(factors_) - 1; m >= 0; --m) {
    factors_[m]->solve(columns(m));
    for (int power = 1; power <= pencil.degree() && m > 0; ++power) {
      if (!pencil.has(power)) continue;
      const Columns product = product_.slice(0, form_.modes[m].width());
      pencil.apply(power, columns(m), product);
      multiply(product, couplings_[m][power], 1, modal_.slice(0, form_.modes[m].column));
    }
  }
}

SolveReport DirectSolver::solve_tiles(TileSource right, TileSink delta, const SolveRequest&) {
  if (together_) {
    together_->solve(right, delta);
    return {};
  }
  const int s = equation_.s();
  for_each_tile(modal_.rows(), [&](Index tile) {
    alignas(64) double values[max_s * tile_rows];
    right(tile, values);
    multiply_tile(tile_columns(values, s), form_.to_modes, 0, tile_of(modal_.view(), tile));
  });
  solve_modes();
  for_each_tile(modal_.rows(), [&](Index tile) {
    alignas(64) double values[max_s * tile_rows];
    multiply_tile(tile_of(modal_.view(), tile), form_.from_modes, 0, tile_columns(values, s));
    delta(tile, values);
  });
  return {};
}

SolveReport DirectSolver::solve(ConstColumns right, Columns delta, const SolveRequest& request) {
  return solve_tiles(tiles_from(right), tiles_into(delta), request);
}

}  // namespace hbvm
