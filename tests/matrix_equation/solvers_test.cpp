#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "base/dense.hpp"
#include "hbvm/error.hpp"
#include "hbvm/matrix_equation.hpp"
#include "linalg/block_ops.hpp"
#include "matrix_equation/solver.hpp"
#include "method/coefficients.hpp"
#include "pencil/dense_pencil.hpp"
#include "pencil/sparse_pencil.hpp"
#include "support/solver_variants.hpp"

namespace hbvm {
namespace {

SmallMatrix random_matrix(int rows, int columns, std::mt19937& random) {
  SmallMatrix result(rows, columns);
  for (int i = 0; i < rows * columns; ++i) result.data()[i] = std::normal_distribution<>()(random);
  return result;
}

SparseMatrix sparse(const SmallMatrix& a) {
  std::vector<Entry> entries;
  for (int i = 0; i < a.rows(); ++i) {
    for (int j = 0; j < a.rows(); ++j) {
      if (a(i, j) != 0) entries.push_back({i, j, a(i, j)});
    }
  }
  return {a.rows(), a.rows(), entries};
}

// Springs between neighbours, with free ends or held ones.
SmallMatrix chain(int n, bool free) {
  SmallMatrix k(n, n);
  for (int i = 0; i + 1 < n; ++i) {
    const double spring = 1 + 0.5 * std::sin(i);
    k(i, i) += spring;
    k(i + 1, i + 1) += spring;
    k(i, i + 1) = k(i + 1, i) = -spring;
  }
  if (!free) k(0, 0) += 1;
  return k;
}

// −G of the first-order form.
SmallMatrix first_order(const SmallMatrix& k) {
  const int n = k.rows();
  SmallMatrix g(2 * n, 2 * n);
  g.set_part(0, n, -1 * SmallMatrix::identity(n));
  g.set_part(n, 0, k);
  return g;
}

using Terms = std::vector<SmallMatrix>;

std::vector<std::pair<std::string, Terms>> pencils() {
  constexpr int n = 24;
  const SmallMatrix identity = SmallMatrix::identity(n);
  SmallMatrix upwind = identity;
  SmallMatrix lumped = identity;
  SmallMatrix gyroscopic = 0.1 * identity;
  for (int i = 0; i + 1 < n; ++i) {
    upwind(i, i + 1) = -1.2;
    lumped(i, i) = i % 3 == 0 ? 0 : 2;
    gyroscopic(i, i + 1) = 0.3;
    gyroscopic(i + 1, i) = -0.3;
  }
  return {{"wave", {identity, first_order(chain(n / 2, false))}},
          {"singular G", {identity, first_order(chain(n / 2, true))}},
          {"non-normal G", {identity, upwind}},
          {"G = 0", {identity, SmallMatrix(n, n)}},
          {"second order", {identity, {}, chain(n, false)}},
          {"free, consistent mass", {identity + -0.1 * chain(n, true), {}, chain(n, true)}},
          {"massless, damped", {lumped, 0.05 * chain(n, false), chain(n, false)}},
          {"gyroscopic", {identity, gyroscopic, chain(n, true)}}};
}

// Σ Sᵖ ⊗ A_p
SmallMatrix kronecker(const Terms& terms, const SmallMatrix& small) {
  const int n = terms[0].rows(), s = small.rows();
  SmallMatrix big(n * s, n * s), power = SmallMatrix::identity(s);
  for (const SmallMatrix& term : terms) {
    for (int i = 0; i < s && term.rows() > 0; ++i) {
      for (int j = 0; j < s; ++j)
        big.set_part(i * n, j * n, big.part(i * n, j * n, n, n) + power(i, j) * term);
    }
    power = power * small;
  }
  return big;
}

SmallMatrix stacked(const SmallMatrix& a) {
  SmallMatrix column(a.rows() * a.columns(), 1);
  std::copy_n(a.data(), column.rows(), column.data());
  return column;
}

struct Assembled {
  explicit Assembled(const Terms& terms) {
    std::vector<SparsePencil::Term> parts;
    for (int power = 0; power < std::ssize(terms); ++power) {
      if (terms[power].rows() == 0) continue;
      operators.push_back(std::make_unique<SparseOperator>(sparse(terms[power])));
      parts.push_back({power, 1, operators.back().get()});
    }
    pencil = std::make_unique<SparsePencil>(terms[0].rows(), terms.size() - 1, parts);
  }
  std::vector<std::unique_ptr<SparseOperator>> operators;
  std::unique_ptr<SparsePencil> pencil;
};

SmallMatrix solve(MatrixEquationSolver& solver, const SmallMatrix& right,
                  SolveReport* report = nullptr) {
  const Block r(right.rows(), right.columns()), delta(right.rows(), right.columns());
  copy(right, r);
  const SolveReport result = solver.solve(r, delta, {1e-11});
  if (report != nullptr) *report = result;
  return to_small_matrix(delta);
}

class EverySolver : public testing::TestWithParam<SolverVariant> {
 protected:
  static std::unique_ptr<MatrixEquationSolver> make(Pencil& pencil, int s, double h) {
    return make_solver(GetParam().options.matrix_equation, GetParam().options, pencil,
                       legendre_spectrum(s), h);
  }
};

TEST_P(EverySolver, AgreesWithAKroneckerSolveAtEveryRank) {
  std::mt19937 random(1);
  for (const auto& [name, terms] : pencils()) {
    const Assembled large(terms);
    const int n = terms[0].rows();
    for (const int s : {1, 2, 3, 6}) {
      const double h = std::uniform_real_distribution<>(0.5, 4)(random);
      const SmallMatrix big = kronecker(terms, h * legendre_integration_matrix(s));
      const SmallMatrix inverted = inverse(big);
      const auto solver = make(*large.pencil, s, h);
      for (int rank = 0; rank <= s; ++rank) {
        SCOPED_TRACE(name + ", s = " + std::to_string(s) + ", rank " + std::to_string(rank));
        const SmallMatrix right = random_matrix(n, rank, random) * random_matrix(rank, s, random);
        const SmallMatrix delta = stacked(solve(*solver, right));
        const SmallMatrix exact = inverted * stacked(right);
        EXPECT_LE((big * delta - stacked(right)).norm(), 2e-11 * right.norm());
        EXPECT_LE((delta - exact).norm(), 1e-9 * exact.norm());
      }
    }
  }
}

// The right side is a rigid motion, so the space is invariant from its first vector.
TEST_P(EverySolver, SurvivesBreakdown) {
  const Terms terms{SmallMatrix::identity(30), {}, chain(30, true)};
  const Assembled large(terms);
  SmallMatrix right(30, 3);
  for (int i = 0; i < 30; ++i) right(i, 0) = right(i, 2) = 1;
  EXPECT_LE((solve(*make(*large.pencil, 3, 2), right) - right).norm(), 1e-10);
}

TEST_P(EverySolver, TakesAnySmallMatrixThroughThePublicFunction) {
  std::mt19937 random(2);
  constexpr int n = 20, s = 4;
  const Terms terms{SmallMatrix::identity(n), first_order(chain(n / 2, false))};
  SmallMatrix jordan = 0.3 * SmallMatrix::identity(s), nilpotent(s, s);
  for (int i = 0; i + 1 < s; ++i) jordan(i, i + 1) = nilpotent(i, i + 1) = 0.2;
  for (const SmallMatrix& x :
       {0.2 * random_matrix(s, s, random), jordan, nilpotent, SmallMatrix(s, s)}) {
    const SmallMatrix right = random_matrix(n, s, random);
    const MatrixEquationResult result =
        solve_matrix_equation(sparse(-1 * terms[1]), {s, s, {x.data(), x.data() + s * s}}, 0.7,
                              {n, s, {right.data(), right.data() + n * s}}, GetParam().options);
    SmallMatrix delta(n * s, 1);
    std::copy_n(result.solution.values.data(), n * s, delta.data());
    const double residual =
        (kronecker(terms, 0.7 * x) * delta - stacked(right)).norm() / right.norm();
    EXPECT_NEAR(result.residual, residual, 1e-12 * (1 + residual));
    EXPECT_EQ(result.converged, residual <= 1e-10);
    EXPECT_TRUE(result.converged) << "X(0,0) = " << x(0, 0) << ", residual " << residual;
  }
}

INSTANTIATE_TEST_SUITE_P(, EverySolver, testing::ValuesIn(solver_variants()), variant_name);

TEST(Solvers, StayAccurateUpToTheLargestS) {
  std::mt19937 random(3);
  const Terms terms{SmallMatrix::identity(100), {}, chain(100, true)};
  const Assembled large(terms);
  for (const auto kind :
       {MatrixEquation::direct, MatrixEquation::rational_krylov, MatrixEquation::adi}) {
    for (const int s : {17, 24, 31, 32}) {
      const SmallMatrix right = random_matrix(100, 1, random) * random_matrix(1, s, random);
      const SmallMatrix small = 100 * legendre_integration_matrix(s);
      const SmallMatrix delta =
          solve(*make_solver(kind, {}, *large.pencil, legendre_spectrum(s), 100), right);
      EXPECT_LE((delta + terms[2] * delta * (small * small).transposed() - right).norm(),
                1e-11 * right.norm())
          << "s = " << s << ", solver " << static_cast<int>(kind);
    }
  }
}

TEST(Projection, RestartsWithinItsCap) {
  std::mt19937 random(4);
  const Terms terms{SmallMatrix::identity(400), {}, chain(400, false)};
  const Assembled large(terms);
  const SmallMatrix right = random_matrix(400, 2, random),
                    small = 3 * legendre_integration_matrix(2);
  SolveReport report;
  const SmallMatrix delta = solve(*make_solver(MatrixEquation::polynomial_krylov, {.max_basis = 12},
                                               *large.pencil, legendre_spectrum(2), 3),
                                  right, &report);
  EXPECT_LE(report.basis, 12);
  EXPECT_GT(report.iterations, 6);
  EXPECT_LE((delta + terms[2] * delta * (small * small).transposed() - right).norm(),
            1e-11 * right.norm());
}

TEST(Projection, EigenvaluePolesNeedOnlySVectors) {
  std::mt19937 random(5);
  const Assembled large({SmallMatrix::identity(300), {}, chain(300, false)});
  for (const int s : {2, 5, 8, 16}) {
    SolveReport report;
    const SmallMatrix right = random_matrix(300, s, random);
    const Block r(300, s), delta(300, s);
    copy(right, r);
    report =
        make_solver(MatrixEquation::rational_krylov, {}, *large.pencil, legendre_spectrum(s), 256)
            ->solve(r, delta, {1e-10});
    EXPECT_LE(report.residual, 1e-10);
    EXPECT_LE(report.basis, s);
  }
}

TEST(PublicSolver, ReportsFailureAndRefusesMisuse) {
  const SparseMatrix g(2, 2, {{0, 0, 1}, {1, 1, 2}});
  EXPECT_FALSE(solve_matrix_equation(g, {1, 1, {1}}, 1, {2, 1, {1, 1}}).converged);
  EXPECT_THROW(solve_matrix_equation(g, {1, 1, {1}}, 1, {3, 1, {1, 1, 1}}), InputError);
  EXPECT_THROW(solve_matrix_equation(g, {1, 1, {NAN}}, 1, {2, 1, {1, 1}}), InputError);
  EXPECT_THROW(solve_matrix_equation(g, {1, 1, {1}}, 1, {2, 1, {1}}), InputError);
}

}  // namespace
}  // namespace hbvm
