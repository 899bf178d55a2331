#include "exact/costs.hpp"

#include <cmath>

#include "base/memory.hpp"

namespace hbvm::exact {
namespace {

// Measured on the problems of bench/, to within a factor of two. Only their ratios matter, apart
// from the patience of space/search.cpp.
constexpr double per_stencil_row = 1, per_matrix_entry = 0.7, per_callback_row = 30;
constexpr double per_recurrence_row = 0.8, per_recurrence_term = 500;
constexpr double flops_per_ns = 25, assembly_per_entry = 8, solve_per_entry = 1.5;
constexpr double solve_per_row = 10, transform_per_row = 30;
constexpr double per_basis_entry = 1.2;
constexpr double symmetric_per_cube = 0.5, general_per_cube = 3, per_mode_and_piece = 250;

// Any space costs this much a row, even if its factors cost nothing; and this much with the
// cheapest sparse ones. A polynomial that is quicker is spared the search for their order.
constexpr double least_space_per_row = 3000, least_sparse_space_per_row = 10000;

constexpr int usual_vectors = 60;

// Plain steps of order 16 have four complex shifts, which bands and transforms solve side by side.
constexpr double radians_per_step = 8, least_plain_steps = 8;
constexpr double factorings_of_steps = 16, solves_per_step = 9, sparse_solves_per_step = 22;

// For each radian of the fastest mode, plain steps with a mass matrix take about so many products.
constexpr double products_per_resolved_radian = 200;

constexpr double usable_memory = 0.6;  // the rest is for output, and for errors in the estimate
constexpr int most_basis_vectors = 1024;

}  // namespace

Costs::Costs(LinearSystem& system, const Recurrence* recurrence, std::optional<int> max_basis)
    : system_(system),
      recurrence_(recurrence),
      max_basis_(max_basis),
      rows_(system.shares().mean()),
      memory_(-max_over_ranks(-usable_memory * available_memory())) {
  double entries = 0;
  for (const Operator* term : system.terms()) {
    if (dynamic_cast<const StencilOperator*>(term) != nullptr) {
      product_ += per_stencil_row * rows_;
    } else {
      entries += static_cast<double>(term->matrix().values().size());
    }
  }
  product_ += per_matrix_entry * sum_over_ranks(entries) / system.shares().processes;
  if (!system.has_entries()) product_ += per_callback_row * rows_;
}

double Costs::radians(double span) const { return recurrence_->radius() * std::abs(span); }

// A second-order system takes half as many products for each of its two fields.
double Costs::polynomial(double span) const {
  if (recurrence_ == nullptr) return INFINITY;
  return radians(span) * (product_ + per_recurrence_row * rows_ + per_recurrence_term);
}

double Costs::small_system(int size, size_t pieces) const {
  const double cube = std::pow(size, 3);
  const bool is_general = system_.order() == 1 || !system_.rayleigh();
  return symmetric_per_cube * cube + per_mode_and_piece * size * static_cast<double>(pieces) +
         (is_general ? general_per_cube * std::pow(system_.order(), 3) * cube : 0);
}

// A callback gives neither entries nor an energy that could be projected.
bool Costs::can_project() const {
  return system_.has_entries() && (system_.order() == 2 || !system_.model().traits().has_energy ||
                                   system_.energy_matrix() != nullptr);
}

double Costs::whole_space() const {
  if (!can_project() || system_.springs() || bytes_of_whole_space() > memory_ ||
      (max_basis_ && *max_basis_ < system_.shares().total))
    return INFINITY;
  const auto size = static_cast<int>(system_.shares().total);
  return small_system(size, 0) + 2 * symmetric_per_cube * std::pow(size, 3);
}

const FactorCost& Costs::factor_cost() {
  if (!factor_cost_) factor_cost_ = system_.pencil().cost();
  return *factor_cost_;
}

double Costs::factoring() {
  return factor_cost().flops / flops_per_ns + assembly_per_entry * factor_cost().entries;
}

double Costs::solving() {
  const bool transforms = factor_cost().kind == FactorCost::Kind::transform;
  return product_ + (transforms ? transform_per_row : solve_per_row) * rows_ +
         solve_per_entry * factor_cost().entries;
}

// Arnoldi's pairs pass over the basis about twice as often.
double Costs::orthogonalising(int size) const {
  return per_basis_entry * rows_ * size * (system_.rayleigh() ? 1 : 2);
}

double Costs::usual_space(double rival) {
  if (!can_project()) return INFINITY;
  if (rival < least_space_per_row * rows_) return least_space_per_row * rows_;
  const double sparse_floor = least_sparse_space_per_row * rows_;
  if (rival < sparse_floor && !system_.pencil().has_quick_cost()) return sparse_floor;
  if (bytes_of_space(usual_vectors) > memory_) return INFINITY;
  return factoring() + usual_vectors * (solving() + orthogonalising(usual_vectors / 2));
}

int Costs::most_vectors() {
  if (max_basis_) return *max_basis_;
  const double room = (memory_ - bytes_of_space(0)) / (bytes_of_space(1) - bytes_of_space(0));
  return static_cast<int>(std::clamp<double>(room, usual_vectors, most_basis_vectors));
}

// Modal damping is a dense matrix to them.
double Costs::plain_steps(double radians, double kinks) {
  if (system_.modal_damping() > 0) return INFINITY;
  const bool is_sparse = factor_cost().kind != FactorCost::Kind::band &&
                         factor_cost().kind != FactorCost::Kind::transform;
  const double steps = least_plain_steps + kinks + radians / radians_per_step;
  return factorings_of_steps * factoring() +
         steps * (is_sparse ? sparse_solves_per_step : solves_per_step) * solving();
}

double Costs::resolving_steps(double span) {
  if (system_.order() == 1 || !system_.has_entries() || system_.modal_damping() > 0)
    return INFINITY;
  const double fastest = std::sqrt(system_.pencil().spectral_bound(2));
  return products_per_resolved_radian * std::max(1.0, fastest * std::abs(span)) * product_;
}

double Costs::bytes_of_polynomial() const { return 8 * rows_ * (4 * system_.order() + 3); }

double Costs::bytes_of_whole_space() const {
  const double dense_matrices = system_.rayleigh() && system_.order() == 2 ? 12 : 48;
  return 8 * dense_matrices * std::pow(static_cast<double>(system_.shares().total), 2);
}

double Costs::bytes_of_space() { return bytes_of_space(usual_vectors); }

// One product with the basis is kept beside it, and without symmetry all are.
double Costs::bytes_of_space(int size) {
  const int copies = system_.rayleigh() && system_.order() == 2 ? 2 : 5;
  return 8 * (factor_cost().entries + rows_ * (copies * size + 4 * system_.order()));
}

}  // namespace hbvm::exact
