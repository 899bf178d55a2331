#include "stages/block/linearisation.hpp"

#include "linalg/block_ops.hpp"

namespace hbvm {

Linearisation::Linearisation(StageEquations& stages, const SolverOptions& options,
                             SolverStatistics& statistics)
    : stages_(stages),
      spectrum_(stages.spectrum()),
      options_(options),
      statistics_(statistics),
      jacobian_state_(stages.rows(), 1) {}

void Linearisation::use(MatrixEquation kind) {
  if (kind != kind_) solver_.reset();
  kind_ = kind;
  needs_choice_ = false;
}

MatrixEquationSolver& Linearisation::solver() {
  if (!solver_ || solver_->equation().h() != stages_.h()) {
    solver_.reset();  // first, so that two sets of factors are never held
    solver_ = make_solver(kind_, options_, stages_.pencil(), spectrum_, stages_.h());
    count_factorizations();
  }
  return *solver_;
}

void Linearisation::solve_mass(Columns x) {
  if (stages_.weights(0) == nullptr) return;
  if (!mass_) {
    mass_ = stages_.pencil().factor_roughly(at_shift(0));
    count_factorizations();
  }
  mass_->solve(x);
}

void Linearisation::count_factorizations() {
  statistics_.factorizations += stages_.pencil().factorizations() - counted_factorizations_;
  counted_factorizations_ = stages_.pencil().factorizations();
}

bool Linearisation::refresh(double t, double h) {
  const double shift = std::abs(h) * spectrum_.largest;
  lost_iterations_ = 0;
  if (has_jacobian_ &&
      ((jacobian_time_ == t && shift <= jacobian_shift_) || stages_.model().traits().linear))
    return false;
  if (!stages_.linearise(t, stages_.state(), shift)) return false;
  solver_.reset();
  needs_choice_ = true;
  jacobian_shift_ = shift;
  has_jacobian_ = true;
  jacobian_time_ = t;
  copy(stages_.state().slice(0, 1), jacobian_state_);
  iterations_when_fresh_ = -1;
  return true;
}

void Linearisation::follow(const Linearisation& other) {
  lost_iterations_ = 0;
  iterations_when_fresh_ = -1;
  if (!other.has_jacobian_ || (has_jacobian_ && jacobian_time_ == other.jacobian_time_ &&
                               jacobian_shift_ == other.jacobian_shift_))
    return;
  has_jacobian_ = true;
  jacobian_time_ = other.jacobian_time_;
  jacobian_shift_ = other.jacobian_shift_;
  copy(other.jacobian_state_, jacobian_state_);
  solver_.reset();
  stages_.linearise(jacobian_time_, jacobian_state_, jacobian_shift_);
}

// In iterations. A factorization does about ten flops in the time that a solve reads one entry.
double Linearisation::refresh_cost() {
  if (factorization_units(kind_, options_, 1) == 0) return 1;
  const FactorCost cost = stages_.pencil().cost();
  return 4 + (cost.entries > 0 ? cost.flops / (10 * cost.entries) : 0);
}

void Linearisation::note_iterations(int count) {
  constexpr int fast_enough = 8;
  if (iterations_when_fresh_ < 0) iterations_when_fresh_ = count;
  lost_iterations_ +=
      std::max(0, count - std::max(fast_enough, std::min(iterations_when_fresh_ * 5 / 4, 30)));
}

void Linearisation::refresh_if_due(double t, double h) {
  if (lost_iterations_ > 0 && lost_iterations_ >= refresh_cost()) refresh(t, h);
}

bool Linearisation::record(const SolveReport& report, double tolerance) {
  count_factorizations();
  statistics_.matrix_equation.add(report.iterations);
  if (!(report.residual <= tolerance)) ++statistics_.unconverged_solves;
  return report.residual <= std::max(0.5, tolerance);
}

void Linearisation::exchange(Archive& archive) {
  archive.numbers("jacobian", has_jacobian_, jacobian_time_, jacobian_shift_,
                  iterations_when_fresh_, lost_iterations_);
  if (!has_jacobian_) return;
  archive.columns("jacobian.state", jacobian_state_);
  if (!archive.reading()) return;
  solver_.reset();
  stages_.linearise(jacobian_time_, jacobian_state_, jacobian_shift_);
}

}  // namespace hbvm
