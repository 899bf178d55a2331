#include "linalg/krylov.hpp"

#include <cmath>
#include <utility>

#include "linalg/block_ops.hpp"

namespace hbvm {
namespace {

// GMRES gives up when a whole cycle leaves more than this share of the residual. Nearer to 1, it
// would spend longer on a system that restarts cannot solve.
constexpr double stagnation = 0.99;

// min ‖β e_1 − H y‖ for a growing Hessenberg matrix H, by Givens rotations.
class HessenbergLeastSquares {
 public:
  HessenbergLeastSquares(int capacity, double beta) : h_(capacity + 1, capacity), right_{beta} {}

  double& operator()(int i, int j) { return h_(i, j); }
  int size() const { return static_cast<int>(rotations_.size()); }
  double residual() const { return std::abs(right_.back()); }

  // False if the column makes H singular.
  bool take_column() {
    const int j = size();
    for (int i = 0; i < j; ++i) rotate(rotations_[i], h_(i, j), h_(i + 1, j));
    const double length = std::hypot(h_(j, j), h_(j + 1, j));
    if (!(length > 0 && std::isfinite(length))) return false;
    rotations_.emplace_back(h_(j, j) / length, h_(j + 1, j) / length);
    h_(j, j) = length;
    right_.push_back(0);
    rotate(rotations_[j], right_[j], right_[j + 1]);
    return true;
  }

  std::vector<double> solution() const {
    std::vector<double> y(right_.begin(), right_.end() - 1);
    for (int j = size() - 1; j >= 0; --j) {
      y[j] /= h_(j, j);
      for (int i = 0; i < j; ++i) y[i] -= h_(i, j) * y[j];
    }
    return y;
  }

 private:
  static void rotate(Complex rotation, double& a, double& b) {
    const Complex turned = std::conj(rotation) * Complex(a, b);
    a = turned.real();
    b = turned.imag();
  }

  SmallMatrix h_;
  std::vector<double> right_;
  std::vector<Complex> rotations_;
};

}  // namespace

Columns KrylovSolver::vector(int index, ConstColumns like) {
  if (index >= std::ssize(vectors_)) vectors_.resize(index + 1);
  return vectors_[index].reserve(like.rows, like.count);
}

KrylovReport KrylovSolver::solve(LinearMap a, LinearMap preconditioner, ConstColumns b, Columns x,
                                 double tolerance, int max_iterations) {
  set_zero(x);
  if (norm(b) == 0) return {};
  return method_ == Krylov::bicgstab ? bicgstab(a, preconditioner, b, x, tolerance, max_iterations)
                                     : gmres(a, preconditioner, b, x, tolerance, max_iterations);
}

// The flexible form keeps each preconditioned vector, so the preconditioner may vary.
KrylovReport KrylovSolver::gmres(LinearMap a, LinearMap preconditioner, ConstColumns b, Columns x,
                                 double tolerance, int max_iterations) {
  const bool flexible = method_ == Krylov::fgmres;
  const auto basis = [&](int j) { return vector(2 * j, b); };
  const auto preconditioned = [&](int j) { return vector(flexible ? 2 * j + 1 : 1, b); };
  const double scale = norm(b);
  KrylovReport report{0, 1};
  copy(b, basis(0));
  while (true) {
    const double beta = norm(basis(0));
    HessenbergLeastSquares least(restart_, beta);
    std::vector<ConstColumns> known;
    bool stuck = false;
    for (double length = beta; least.size() < restart_ && report.iterations < max_iterations &&
                               least.residual() > tolerance * scale && !stuck;) {
      const int j = least.size();
      add(1 / length, basis(j), 0, basis(j));
      preconditioner(basis(j), preconditioned(j));
      const Columns w = basis(j + 1);
      a(preconditioned(j), w);
      // Classical Gram–Schmidt, twice: as stable as the modified one, with two reductions.
      known.push_back(basis(j));
      for (int pass = 0; pass < 2; ++pass) {
        const SmallMatrix overlap = dots(known, w);
        add_combination(known, -1 * overlap, w);
        for (int i = 0; i <= j; ++i) least(i, j) += overlap(i, 0);
      }
      least(j + 1, j) = length = norm(w);
      stuck = !least.take_column();
      ++report.iterations;
    }

    const std::vector<double> y = least.solution();
    if (flexible) {
      for (int j = 0; j < least.size(); ++j) add(y[j], preconditioned(j), 1, x);
    } else if (!y.empty()) {
      for (int j = 0; j < least.size(); ++j) add(y[j], basis(j), j == 0 ? 0 : 1, basis(0));
      preconditioner(basis(0), preconditioned(0));
      add(1, preconditioned(0), 1, x);
    }
    report.residual = least.residual() / scale;
    stuck = stuck || !(least.residual() < stagnation * beta);
    if (stuck || report.residual <= tolerance || report.iterations >= max_iterations) return report;
    a(x, basis(0));
    add(1, b, -1, basis(0));
  }
}

KrylovReport KrylovSolver::bicgstab(LinearMap a, LinearMap preconditioner, ConstColumns b,
                                    Columns x, double tolerance, int max_iterations) {
  const Columns r = vector(0, b), p = vector(1, b), v = vector(2, b), z = vector(3, b),
                t = vector(4, b);
  const double scale = norm(b);
  copy(b, r);
  copy(b, p);
  double rho = dot(b, r);
  KrylovReport report{0, 1};
  // A breakdown makes the step length infinite or NaN, and ends the solve with the last iterate.
  const auto advance = [&](double length, ConstColumns image) {
    if (!std::isfinite(length)) return false;
    add(length, z, 1, x);
    add(-length, image, 1, r);
    report.residual = norm(r) / scale;
    return report.residual > tolerance;
  };
  while (report.iterations < max_iterations) {
    ++report.iterations;
    preconditioner(p, z);
    a(z, v);
    const double alpha = rho / dot(b, v);
    if (!advance(alpha, v)) break;
    preconditioner(r, z);
    a(z, t);
    const double omega = dot(t, r) / dot(t, t);
    if (!advance(omega, t)) break;
    const double previous_rho = std::exchange(rho, dot(b, r));
    const double beta = rho / previous_rho * alpha / omega;
    if (!std::isfinite(beta)) break;
    add(-omega, v, 1, p);
    add(1, r, beta, p);
  }
  return report;
}

bool conjugate_gradients_converge(LinearMap a, Columns residual, double tolerance,
                                  double least_curvature, int max_iterations) {
  const Block direction(residual.rows, 1), image(residual.rows, 1);
  copy(residual, direction);
  double square = dot(residual, residual);
  for (int i = 0; i < max_iterations && square > tolerance * tolerance; ++i) {
    a(direction, image);
    const double curvature = dot(direction, image);
    if (curvature <= least_curvature * dot(direction, direction)) return false;
    add(-square / curvature, image, 1, residual);
    const double previous = std::exchange(square, dot(residual, residual));
    add(1, residual, square / previous, direction);
  }
  return square <= tolerance * tolerance;
}

}  // namespace hbvm
