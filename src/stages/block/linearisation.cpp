#include "stages/block/linearisation.hpp"

namespace hbvm {

Linearisation::Linearisation(StageEquations& stages, const SolverOptions& options,
                             SolverStatistics& statistics)
    : stages_(stages),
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
    solver_ = stages_.has_own_solver()
                  ? stages_.own_solver()
                  : make_solver(kind_, options_, stages_.pencil(), stages_.spectrum(), stages_.h());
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
  const double shift = std::abs(h) * stages_.spectrum().largest;
  age_.lost = 0;
  if (has_jacobian_ &&
      ((jacobian_time_ == t && shift <= jacobian_shift_) || stages_.model().traits().linear))
    return false;
  if (!take(t, stages_.state().slice(0, 1), shift)) return false;
  age_.renew();
  return needs_choice_ = true;
}

bool Linearisation::refresh_within_step() {
  if (!has_jacobian_) return false;
  stages_.first_field_at(0.5, jacobian_state_);
  age_.renew();
  return take(stages_.t() + stages_.h() / 2, jacobian_state_,
              std::abs(stages_.h()) * stages_.spectrum().largest);
}

bool Linearisation::take(double t, ConstColumns position, double shift) {
  if (!stages_.linearise(t, position, shift)) return false;
  solver_.reset();
  ++jacobians_;
  jacobian_time_ = t;
  jacobian_shift_ = shift;
  if (position.data != jacobian_state_.view().data) copy(position, jacobian_state_);
  return has_jacobian_ = true;
}

void Linearisation::follow(const Linearisation& other) {
  age_.renew();
  const bool same = has_jacobian_ && jacobian_time_ == other.jacobian_time_ &&
                    jacobian_shift_ == other.jacobian_shift_;
  if (other.has_jacobian_ && !same)
    take(other.jacobian_time_, other.jacobian_state_, other.jacobian_shift_);
}

// A solver without factors starts afresh for about one iteration. Assembling a matrix takes about
// four, and a factorization does about ten flops in the time that a solve reads one entry.
double Linearisation::cost_of_refresh() const {
  constexpr double assembly = 4, flops_per_entry = 10;
  if (stages_.has_own_solver()) return assembly;
  if (factorization_units(kind_, options_, 1) == 0) return 1;
  const FactorCost cost = stages_.pencil().cost();
  return assembly + (cost.entries > 0 ? cost.flops / (flops_per_entry * cost.entries) : 0);
}

void Linearisation::refresh_if_due(double t, double h) {
  if (age_.is_due([&] { return cost_of_refresh(); })) refresh(t, h);
}

void Linearisation::record(const SolveReport& report, double tolerance) {
  count_factorizations();
  statistics_.matrix_equation.add(report.iterations);
  if (!(report.residual <= tolerance)) ++statistics_.unconverged_solves;
}

void Linearisation::exchange(Archive& archive) {
  archive.numbers("jacobian", has_jacobian_, jacobian_time_, jacobian_shift_, age_.when_fresh,
                  age_.lost);
  if (!has_jacobian_) return;
  archive.columns("jacobian.state", jacobian_state_);
  if (archive.reading()) take(jacobian_time_, jacobian_state_, jacobian_shift_);
}

}  // namespace hbvm
