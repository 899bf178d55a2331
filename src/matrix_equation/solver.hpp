#pragma once

#include <memory>

#include "hbvm/options.hpp"
#include "linalg/operator.hpp"
#include "pencil/pencil.hpp"

namespace hbvm {

// The left side of Σ A_p Δ (Sᵖ)ᵀ = R, with S = hX.
class Equation {
 public:
  Equation(Pencil& pencil, const Spectrum& spectrum, double h);

  Pencil& pencil() const { return pencil_; }
  const Spectrum& spectrum() const { return spectrum_; }
  double h() const { return h_; }
  int s() const { return spectrum_.size(); }
  const SmallMatrix& right_factor(int power) const { return right_factors_[power]; }  // (Sᵖ)ᵀ

  void apply(ConstColumns delta, Columns out);
  void residual(ConstColumns right, ConstColumns delta, Columns out);  // R − the left side

 private:
  Pencil& pencil_;
  const Spectrum& spectrum_;
  double h_;
  std::array<SmallMatrix, 3> right_factors_;
  Block product_;
};

// The cap on one iterative solve. It only ends those that go nowhere.
constexpr int max_solver_iterations = 1000;

// Low-rank solvers drop the directions of a residual that are below this share of their target.
// Dropping more saves vectors, but what is dropped stays in the residual.
constexpr double compression_share = 0.1;

struct SolveRequest {
  double tolerance = 0;  // of the residual, relative to R; the direct solver ignores it

  // A projection keeps a quadratic energy, at any tolerance, if its space holds this column: v_n
  // in second-order form, or y_n with `energy` as the inner product.
  ConstColumns anchor;
  const Operator* energy = nullptr;
};

struct SolveReport {
  int iterations = 0;
  double residual = 0;  // relative; 0 from the direct solver, which does not compute it
  bool kept_energy = false;
  int basis = 0;  // the most vectors that a projection held
};

// A solver is made for one equation, and keeps its factorizations for as long as it lives. Making
// or using one may throw SingularMatrix.
class MatrixEquationSolver {
 public:
  MatrixEquationSolver(Pencil& pencil, const Spectrum& spectrum, double h)
      : equation_(pencil, spectrum, h) {}
  virtual ~MatrixEquationSolver() = default;

  Equation& equation() { return equation_; }

  virtual SolveReport solve(ConstColumns right, Columns delta, const SolveRequest& request) = 0;

  // For callers that can make R and use Δ tile by tile, so that neither need be stored.
  virtual SolveReport solve_tiles(TileSource right, TileSink delta, const SolveRequest& request);

 protected:
  Equation equation_;

 private:
  Block right_;
  Block delta_;
};

// The options, with automatic poles settled for this pencil.
SolverOptions with_poles(SolverOptions options, Pencil& pencil);

// `kind` is not automatic.
std::unique_ptr<MatrixEquationSolver> make_solver(MatrixEquation kind, const SolverOptions& options,
                                                  Pencil& pencil, const Spectrum& spectrum,
                                                  double h);

// How many real factorizations' worth of memory that solver keeps.
int factorization_units(MatrixEquation kind, const SolverOptions& options, int s);

}  // namespace hbvm
