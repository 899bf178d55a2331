#pragma once

#include <complex>
#include <optional>
#include <string>
#include <vector>

// The names are those of the problem file. What is left out is chosen automatically.
namespace hbvm {

struct TimeOptions {
  double start = 0;
  double end = 0;                   ///< may lie before start
  std::optional<double> step;       ///< the fixed step; with a tolerance, the first one
  std::optional<double> tolerance;  ///< relative to the solution's size; 1e-8 without a step
  std::optional<double> max_step;

  /// Empty, one value, or one for each unknown. Then the root mean square of the local errors, each
  /// over its absolute_tolerance + tolerance * |y|, is kept below 1, as in SciPy and SUNDIALS.
  std::vector<double> absolute_tolerance;

  /// α, between 0 and 2. A first-order system then stands for D^α y = f(t, y), with Caputo's
  /// derivative from `start`.
  std::optional<double> caputo;

  /// Times at which a step must end, such as the jumps of a callback. They may come in any order.
  std::vector<double> breaks;
};

/// How the linear part of the equations is integrated.
enum class LinearPart {
  automatic,  ///< by their cost; `pade` for a fixed step, or if k, s or a solver is named
  pade,       ///< by plain HBVM(k,s) steps
  exact       ///< exactly: in a kept space, by a polynomial of the matrix, or wave by wave
};

struct MethodOptions {
  std::optional<int> k;  ///< quadrature nodes, s to 128
  std::optional<int> s;  ///< half the order, 1 to 32
  bool gauss = false;    ///< k = s, whichever s is used
  LinearPart linear = LinearPart::automatic;

  /// From 0 to 1: what a step leaves of an infinitely stiff mode. Only 1 keeps the energy.
  double spectral_radius = 1;

  /// Invariants to keep to round-off beside the energy: those of a small system that are formulas,
  /// or the "norm" of Schrödinger's equation.
  std::vector<std::string> keep{};
};

enum class Nonlinear { automatic, fixed_point, simplified_newton, newton_krylov };

enum class MatrixEquation {
  automatic,
  direct,
  polynomial_krylov,
  extended_krylov,
  rational_krylov,
  adi,
  blended
};

enum class Krylov { fgmres, gmres, bicgstab };

/// The poles of a rational Krylov space.
enum class Poles {
  automatic,    ///< `single` where shifted solves are iterative, and otherwise `eigenvalues`
  eigenvalues,  ///< 1/(hλ) for each eigenvalue λ of the small matrix
  single,       ///< one real pole, repeated
  adaptive      ///< each placed where the residual is largest
};

struct SolverOptions {
  Nonlinear nonlinear = Nonlinear::automatic;
  MatrixEquation matrix_equation = MatrixEquation::automatic;
  Krylov krylov = Krylov::fgmres;

  /// Stop at a residual of abs_tol + rel_tol * (first residual). Without either, at round-off.
  std::optional<double> abs_tol;
  std::optional<double> rel_tol;
  std::optional<int> max_iterations;

  std::optional<double> matrix_equation_tol;  ///< relative residual of the iterative solvers
  std::optional<int> max_basis;               ///< vectors that a projection keeps before a restart
  bool inverse_powers = false;                ///< polynomial Krylov in powers of G⁻¹, not of G
  Poles poles = Poles::automatic;
  std::vector<std::complex<double>> pole_list;  ///< your own poles; conjugates are implied

  /// Newton–Krylov only.
  std::optional<double> forcing_max;  ///< the loosest relative residual of a linear solve
  double forcing_gamma = 0.9;
  bool warm_start = true;  ///< start from a few fixed-point iterations
};

/// Derivatives of the last state, which are integrated with it.
struct SensitivityOptions {
  std::vector<std::string> of{};  ///< parameters, or named variables for their initial values
  int lyapunov = 0;               ///< how many of Lyapunov's exponents
};

struct Options {
  TimeOptions time;
  MethodOptions method;
  SolverOptions solver;
  int threads = 0;  ///< 0: as many as the machine offers

  std::vector<double> initial_rate;  ///< y' at the start, for a time.caputo above 1
  SensitivityOptions sensitivities{};
};

}  // namespace hbvm
