#include "petsc/ksp_pencil.hpp"

#include <algorithm>

#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "base/dense.hpp"

namespace hbvm::petsc {
namespace {

// A complex unknown is two real ones, side by side.
int width_of(const Weights& weights) { return is_real(weights) ? 1 : 2; }

class KspSolve final : public Factorization {
 public:
  KspSolve(OwnedKsp ksp, int width) : ksp_(std::move(ksp)), width_(width) {
    Mat matrix = nullptr;
    check(KSPGetOperators(ksp_, &matrix, nullptr));
    check(MatCreateVecs(matrix, solution_.out(), right_.out()));
  }

  // A solve that falls short is no failure: every caller goes by its own true residual.
  void solve(Columns x) override {
    for (int first = 0; first < x.count; first += width_) {
      double* values = nullptr;
      check(VecGetArrayWrite(right_, &values));
      for (int part = 0; part < width_; ++part) {
        for (Index i = 0; i < x.rows; ++i) values[width_ * i + part] = x[first + part][i];
      }
      check(VecRestoreArrayWrite(right_, &values));
      check(KSPSolve(ksp_, right_, solution_));
      check(VecGetArray(solution_, &values));
      for (int part = 0; part < width_; ++part) {
        for (Index i = 0; i < x.rows; ++i) x[first + part][i] = values[width_ * i + part];
      }
      check(VecRestoreArray(solution_, &values));
    }
  }

 private:
  OwnedKsp ksp_;
  int width_;
  OwnedVec right_;
  OwnedVec solution_;
};

PC preconditioner_of(KSP ksp) {
  PC pc = nullptr;
  check(KSPGetPC(ksp, &pc));
  return pc;
}

void use_factors(KSP ksp, [[maybe_unused]] bool symmetric) {
#ifdef PETSC_HAVE_MUMPS
  check(KSPSetType(ksp, KSPPREONLY));
  check(PCSetType(preconditioner_of(ksp), symmetric ? PCCHOLESKY : PCLU));
  check(PCFactorSetMatSolverType(preconditioner_of(ksp), MATSOLVERMUMPS));
#else
  // PETSc's default iteration stands in for the factors, so it must come close to round-off.
  constexpr double tolerance = 1e-12;
  constexpr int max_iterations = 1000;
  check(KSPSetTolerances(ksp, tolerance, 0, PETSC_DEFAULT, max_iterations));
#endif
}

// One cycle: the caller is itself a Krylov method, and does better with many cheap solves.
void use_multigrid(KSP ksp) {
  check(KSPSetType(ksp, KSPPREONLY));
  // These hold if the user's options name an iteration. The caller does the rest of the reduction.
  constexpr double tolerance = 1e-2;
  constexpr int max_iterations = 100;
  check(KSPSetTolerances(ksp, tolerance, 0, PETSC_DEFAULT, max_iterations));
  check(PCSetType(preconditioner_of(ksp), PCGAMG));
}

// GAMG keeps the work space of its products for another set-up, which never comes. On several ranks
// that is larger than the hierarchy itself.
void release_products(PC pc) {
  PetscBool is_gamg = PETSC_FALSE;
  check(PetscObjectTypeCompare(as_object(pc), PCGAMG, &is_gamg));
  if (is_gamg == PETSC_FALSE) return;
  PetscInt levels = 0;
  check(PCMGGetLevels(pc, &levels));
  for (PetscInt level = 0; level + 1 < levels; ++level) {
    KSP smoother = nullptr;
    Mat coarse = nullptr, interpolation = nullptr;
    check(PCMGGetSmoother(pc, level, &smoother));
    check(KSPGetOperators(smoother, &coarse, nullptr));
    check(PCMGGetInterpolation(pc, level + 1, &interpolation));
    check(MatProductClear(coarse));
    check(MatProductClear(interpolation));
  }
#ifdef __GLIBC__
  malloc_trim(0);  // blocks are mapped apart, and cannot reuse the heap
#endif
}

std::unique_ptr<Factorization> set_up(OwnedKsp ksp, const Weights& weights) {
  check(KSPSetFromOptions(ksp));
  check(KSPSetUp(ksp));
  PCFailedReason reason = PC_NOERROR;
  check(PCGetFailedReason(preconditioner_of(ksp), &reason));
  if (on_any_rank(reason != PC_NOERROR)) {
    check(KSPDestroy(ksp.out()));
    throw SingularMatrix();
  }
  release_products(preconditioner_of(ksp));
  return std::make_unique<KspSolve>(std::move(ksp), width_of(weights));
}

}  // namespace

KspPencil::KspPencil(MPI_Comm communicator, std::string prefix, Index rows, int degree,
                     std::vector<Term> terms)
    : OperatorPencil(rows, degree, std::move(terms)),
      communicator_(communicator),
      prefix_(std::move(prefix)),
      partition_(Partition::of(rows)) {}

FactorCost KspPencil::cost() {
  // For each entry of the matrix. A multigrid hierarchy holds about twice the matrix, which a cycle
  // reads several times; and its set-up takes as long as this many flops of a dense kernel.
  constexpr double reads = 8, set_up_flops = 4000;
  double entries = 0;
  for (const MatrixSum::Term& term : sum().terms)
    entries +=
        static_cast<double>(term.matrix == nullptr ? rows_ : std::ssize(term.matrix->values()));
  entries = sum_over_ranks(entries) / ranks().size();
  return {FactorCost::Kind::iterative, reads * entries, set_up_flops * entries};
}

OwnedMat KspPencil::assemble(const Weights& weights, double diagonal_factor) const {
  const int width = width_of(weights);
  const MatrixSum& matrices = sum();
  std::vector<PetscInt> starts{0}, columns;
  std::vector<double> values;
  std::vector<std::pair<Index, Complex>> entries;
  for (Index row = 0; row < rows_; ++row) {
    entries.assign(1, {row, 0});  // PETSc's solvers want the whole diagonal in the pattern
    matrices.for_each_in_row(row, [&](Index column, int power, double value) {
      if (weights[power] != 0.0) entries.emplace_back(column, value * weights[power]);
    });
    std::ranges::stable_sort(entries, {}, &std::pair<Index, Complex>::first);
    for (int part = 0; part < width; ++part) {
      for (size_t e = 0; e < entries.size();) {
        const Index column = entries[e].first;
        Complex z = 0;
        for (; e < entries.size() && entries[e].first == column; ++e) z += entries[e].second;
        if (column == row) z *= diagonal_factor;
        const double block[2][2] = {{z.real(), -z.imag()}, {z.imag(), z.real()}};
        for (int other = 0; other < width; ++other) {
          columns.push_back(static_cast<PetscInt>(width * (partition_.first() + column) + other));
          values.push_back(block[part][other]);
        }
      }
      starts.push_back(static_cast<PetscInt>(values.size()));
    }
  }
  OwnedMat matrix;
  const auto size = static_cast<PetscInt>(width * rows_);
  check(MatCreate(communicator_, matrix.out()));
  check(MatSetSizes(matrix, size, size, PETSC_DETERMINE, PETSC_DETERMINE));
  check(MatSetType(matrix, MATAIJ));
  check(MatSeqAIJSetPreallocationCSR(matrix, starts.data(), columns.data(), values.data()));
  check(MatMPIAIJSetPreallocationCSR(matrix, starts.data(), columns.data(), values.data()));
  if (width == 1 && symmetric()) check(MatSetOption(matrix, MAT_SYMMETRIC, PETSC_TRUE));
  return matrix;
}

OwnedKsp KspPencil::make_ksp(const Weights& weights, const std::string& prefix,
                             double diagonal_factor) {
  OwnedKsp ksp;
  const OwnedMat matrix = assemble(weights, diagonal_factor);
  check(KSPCreate(communicator_, ksp.out()));
  check(KSPSetOptionsPrefix(ksp, prefix.c_str()));
  check(KSPSetOperators(ksp, matrix, matrix));
  ++factorizations_;
  return ksp;
}

std::vector<std::unique_ptr<Factorization>> KspPencil::factor(std::span<const Weights> matrices) {
  std::vector<std::unique_ptr<Factorization>> solvers;
  for (const Weights& weights : matrices) {
    OwnedKsp ksp = make_ksp(weights, prefix_ + "direct_");
    use_factors(ksp, is_real(weights) && symmetric());
    solvers.push_back(set_up(std::move(ksp), weights));
  }
  return solvers;
}

// Multigrid is for definite matrices. It does not converge on I − hρG with a skew G.
std::unique_ptr<Factorization> KspPencil::factor_roughly(const Weights& matrix) {
  OwnedKsp ksp = make_ksp(matrix, prefix_);
  is_real(matrix) && symmetric() ? use_multigrid(ksp) : use_factors(ksp, false);
  return set_up(std::move(ksp), matrix);
}

bool KspPencil::positive_definite() {
#ifdef PETSC_HAVE_MUMPS
  // MUMPS tells only the signs of the pivots, so the round-off of the diagonal is taken away first.
  constexpr double round_off = 1e-14;
  const OwnedKsp ksp = make_ksp(at_shift(0), prefix_ + "inertia_", 1 - round_off);
  use_factors(ksp, true);
  Mat factors = nullptr;
  check(PCFactorSetUpMatSolverType(preconditioner_of(ksp)));
  check(PCFactorGetMatrix(preconditioner_of(ksp), &factors));
  check(MatMumpsSetIcntl(factors, 13, 1));  // or the pivots of the root are not counted
  check(KSPSetFromOptions(ksp));
  check(KSPSetUp(ksp));
  PCFailedReason reason = PC_NOERROR;
  check(PCGetFailedReason(preconditioner_of(ksp), &reason));
  if (on_any_rank(reason == PC_FACTOR_OUTMEMORY)) throw std::bad_alloc();
  if (on_any_rank(reason != PC_NOERROR)) return false;
  PetscInt negative = 0;
  check(MatGetInertia(factors, &negative, nullptr, nullptr));
  return negative == 0;
#else
  throw std::runtime_error("massless unknowns and singular mass matrices need a PETSc with MUMPS");
#endif
}

}  // namespace hbvm::petsc
