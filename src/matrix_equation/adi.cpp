#include "matrix_equation/adi.hpp"

#include <algorithm>
#include <utility>

#include "base/dense.hpp"
#include "linalg/block_ops.hpp"

namespace hbvm {
namespace {

// β = z̄ is used if the real part of every eigenvalue is at least this share of the single shift.
// Nearer to the imaginary axis, S + β would be almost singular.
constexpr double least_real_part = 1e-2;

// A sweep aims at this share of the target, and leaves the rest to compression and round-off.
constexpr double sweep_share = 0.5;

// Another sweep follows only one that left less than this share of the residual.
constexpr double useful_sweep = 0.5;

// y += a·x for complex blocks.
void add_complex(Complex a, ConstColumns x, Columns y) {
  SmallMatrix rotation(2, 2);
  rotation(0, 0) = rotation(1, 1) = a.real();
  rotation(0, 1) = a.imag();
  rotation(1, 0) = -a.imag();
  for (int j = 0; j < x.count; j += 2) multiply(x.slice(j, 2), rotation, 1, y.slice(j, 2));
}

void conjugate_in_place(Columns x) {
  for (int j = 1; j < x.count; j += 2) add(-1, x.slice(j, 1), 0, x.slice(j, 1));
}

}  // namespace

AdiSolver::AdiSolver(Pencil& pencil, const Spectrum& spectrum, double h,
                     const SolverOptions& options)
    : MatrixEquationSolver(pencil, spectrum, h),
      shifts_(equation_, options),
      mirrored_(std::ranges::all_of(spectrum.schur.modes,
                                    [&](const Mode& mode) {
                                      return mode.eigenvalue.real() / spectrum.single_shift() >
                                             least_real_part;
                                    })),
      residual_(pencil.rows(), spectrum.size()) {}

void AdiSolver::step(int shift, bool conjugate, Columns delta) {
  Pencil& pencil = equation_.pencil();
  const Complex z = conjugate ? std::conj(shifts_[shift]) : shifts_[shift];
  const SmallComplexMatrix s = to_complex(equation_.right_factor(1).transposed());
  // Otherwise β lies far from every eigenvalue of −S, even if S is zero.
  const Complex beta = mirrored_ ? std::conj(z) : 2 * s.norm() + 1e-100;

  copy(force_, solved_);
  if (pencil.degree() == 2) {
    pencil.apply(2, velocity_, product_);
    add_complex(-z, product_, solved_);
  }
  if (conjugate) conjugate_in_place(solved_);
  shifts_.factors(shift).solve(solved_);
  if (conjugate) conjugate_in_place(solved_);

  // (E − βA) W = L − (z + β) A W
  if (pencil.has(1)) {
    pencil.apply(1, solved_, product_);
    add_complex(-(z + beta), product_, force_);
  }
  if (pencil.degree() == 2) {
    add_complex(z, solved_, velocity_);
    pencil.apply(2, velocity_, product_);
    add_complex(-(z + beta), product_, force_);
    add_complex(beta, solved_, velocity_);
  }

  const SmallComplexMatrix weights =
      (z + beta) * (inverse(s + beta * SmallComplexMatrix::identity(s.rows())) * small_);
  small_ = small_ - weights;
  SmallMatrix real_part(solved_.count, s.rows());
  for (int j = 0; j < s.rows(); ++j) {
    for (int r = 0; r < weights.columns(); ++r) {
      real_part(2 * r, j) = weights(j, r).real();
      real_part(2 * r + 1, j) = -weights(j, r).imag();
    }
  }
  multiply(solved_, real_part, 1, delta);
}

// The residual is force·Bᵀ − K·velocity·(S B)ᵀ.
double AdiSolver::residual_bound() {
  double bound = norm(force_) * small_.norm();
  if (equation_.pencil().degree() == 2) {
    equation_.pencil().apply(2, velocity_, product_);
    bound += norm(product_) * (to_complex(equation_.right_factor(1).transposed()) * small_).norm();
  }
  return bound;
}

int AdiSolver::sweep(ConstColumns right, Columns delta, double target, int max_steps) {
  const SmallMatrix directions = dominant_directions(sketch(right), compression_share * target);
  const int width = 2 * directions.columns();
  const Columns all = storage_.reserve(right.rows, 4 * width);
  force_ = all.slice(0, width);
  velocity_ = all.slice(width, width);
  solved_ = all.slice(2 * width, width);
  product_ = all.slice(3 * width, width);
  SmallMatrix to_pairs(right.count, width);
  for (int r = 0; r < directions.columns(); ++r)
    to_pairs.set_part(0, 2 * r, directions.part(0, r, right.count, 1));
  multiply(right, to_pairs, 0, force_);
  set_zero(velocity_);
  small_ = to_complex(directions);

  int steps = 0;
  for (int turn = 0; steps < max_steps && !(shifts_.are_eigenvalues() && turn == shifts_.count());
       ++turn) {
    const int shift = turn % shifts_.count();
    for (int part = 0; part < (shifts_.is_real(shift) ? 1 : 2); ++part, ++steps)
      step(shift, part == 1, delta);
    if (!(residual_bound() > sweep_share * target)) break;
  }
  return steps;
}

SolveReport AdiSolver::solve(ConstColumns right, Columns delta, const SolveRequest& request) {
  set_zero(delta);
  const double scale = norm(right);
  if (scale == 0) return {};
  SolveReport report{0, 1};
  // The bound leaves out compression and round-off, so sweeps repeat on the true residual.
  for (ConstColumns left = right; report.iterations < max_solver_iterations; left = residual_) {
    report.iterations +=
        sweep(left, delta, request.tolerance * scale, max_solver_iterations - report.iterations);
    equation_.residual(right, delta, residual_);
    const double before = std::exchange(report.residual, norm(residual_) / scale);
    if (report.residual <= request.tolerance || !(report.residual < useful_sweep * before)) break;
  }
  return report;
}

}  // namespace hbvm
