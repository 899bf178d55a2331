#include "matrix_equation/solver.hpp"

#include "linalg/block_ops.hpp"
#include "linalg/threads.hpp"
#include "matrix_equation/adi.hpp"
#include "matrix_equation/blended.hpp"
#include "matrix_equation/direct.hpp"
#include "matrix_equation/projection.hpp"
#include "method/coefficients.hpp"

namespace hbvm {

Equation::Equation(Pencil& pencil, const Spectrum& spectrum, double h)
    : pencil_(pencil), spectrum_(spectrum), h_(h) {
  right_factors_[0] = SmallMatrix::identity(s());
  right_factors_[1] = h * spectrum.matrix.transposed();
  right_factors_[2] = right_factors_[1] * right_factors_[1];
}

void Equation::apply(ConstColumns delta, Columns out) {
  pencil_.apply(0, delta, out);
  for (int power = 1; power <= pencil_.degree(); ++power) {
    if (!pencil_.has(power)) continue;
    const Columns product = product_.reserve(delta.rows, s());
    pencil_.apply(power, delta, product);
    multiply(product, right_factors_[power], 1, out);
  }
}

void Equation::residual(ConstColumns right, ConstColumns delta, Columns out) {
  apply(delta, out);
  add(1, right, -1, out);
}

SolveReport MatrixEquationSolver::solve_tiles(TileSource right, TileSink delta,
                                              const SolveRequest& request) {
  const Index rows = equation_.pencil().rows();
  const int s = equation_.s();
  const Columns stored_right = right_.reserve(rows, s);
  const Columns stored_delta = delta_.reserve(rows, s);
  for_each_tile(rows, [&](Index tile) {
    alignas(64) double values[max_s * tile_rows];
    right(tile, values);
    tiles_into(stored_right)(tile, values);
  });
  const SolveReport report = solve(stored_right, stored_delta, request);
  for_each_tile(rows, [&](Index tile) {
    alignas(64) double values[max_s * tile_rows];
    tiles_from(stored_delta)(tile, values);
    delta(tile, values);
  });
  return report;
}

SolverOptions with_poles(SolverOptions options, Pencil& pencil) {
  if (options.poles != Poles::automatic) return options;
  const bool iterative =
      pencil.has_quick_cost() && pencil.cost().kind == FactorCost::Kind::iterative;
  options.poles = iterative ? Poles::single : Poles::eigenvalues;
  return options;
}

std::unique_ptr<MatrixEquationSolver> make_solver(MatrixEquation kind, const SolverOptions& options,
                                                  Pencil& pencil, const Spectrum& spectrum,
                                                  double h) {
  switch (kind) {
    case MatrixEquation::automatic:
    case MatrixEquation::direct:
      return std::make_unique<DirectSolver>(pencil, spectrum, h);
    case MatrixEquation::adi:
      return std::make_unique<AdiSolver>(pencil, spectrum, h, with_poles(options, pencil));
    case MatrixEquation::blended:
      return std::make_unique<BlendedSolver>(pencil, spectrum, h);
    default:
      return std::make_unique<ProjectionSolver>(pencil, spectrum, h, kind,
                                                with_poles(options, pencil));
  }
}

int factorization_units(MatrixEquation kind, const SolverOptions& options, int s) {
  switch (kind) {
    case MatrixEquation::polynomial_krylov:
      return options.inverse_powers ? 1 : 0;
    case MatrixEquation::extended_krylov:
    case MatrixEquation::blended:
      return 1;
    case MatrixEquation::rational_krylov:
    case MatrixEquation::adi:
      if (!options.pole_list.empty()) return 2 * static_cast<int>(options.pole_list.size());
      return options.poles == Poles::single ? 1 : s;
    default:
      return s;
  }
}

}  // namespace hbvm
