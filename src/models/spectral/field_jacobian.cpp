#include "models/spectral/field_jacobian.hpp"

#include "base/dense.hpp"

namespace hbvm {
namespace {

using Curvature = LocalDensity::Curvature;

bool joins_modes_to_themselves(const SymbolTerm& term) {
  return term.row == term.column &&
         std::ranges::all_of(term.orders, [](int order) { return order % 2 == 0; });
}

// Each wave then meets one other. The rows of J S tell, with a 1 for all of S's diagonal.
bool has_single_partners(const Symbol& structure, const Symbol& quadratic, int fields) {
  if (!std::ranges::all_of(quadratic, joins_modes_to_themselves)) return false;
  const auto parities = [](const SymbolTerm& term) {
    return Orders{term.orders[0] % 2, term.orders[1] % 2, term.orders[2] % 2};
  };
  std::vector<const SymbolTerm*> first(fields);
  return std::ranges::all_of(structure, [&](const SymbolTerm& term) {
    const SymbolTerm*& other = first[term.row];
    if (other == nullptr) other = &term;
    return other->column == term.column && parities(*other) == parities(term);
  });
}

}  // namespace

const SparseMatrix& FieldJacobian::of_rest(double t, ConstColumns y) {
  const ConstColumns values = rest_.curvature_values(t, y);
  Symbol hessian;
  for (int j = 0; j < values.count; ++j)
    hessian.push_back(LocalDensity::typical(rest_.curvatures()[j], values[j]));
  return of_rest_ = matrix_of(given_.structure, hessian, given_.series, given_.fields);
}

Symbol FieldJacobian::own_terms(ConstColumns values) const {
  Symbol terms;
  for (int j = 0; j < values.count; ++j) {
    const Curvature& curvature = rest_.curvatures()[j];
    if (!joins_modes_to_themselves(curvature.term)) continue;
    SymbolTerm term = LocalDensity::typical(curvature, values[j]);
    // The mean over the phase stays true as that turns.
    for (int part = 0; given_.is_complex && part < 2; ++part)
      terms.push_back({part, part, term.orders, term.factor / 2});
    if (!given_.is_complex) terms.push_back(term);
  }
  return terms;
}

std::optional<PairForm> FieldJacobian::form_with(const Symbol& terms) const {
  Symbol whole = given_.quadratic;
  whole.insert(whole.end(), terms.begin(), terms.end());
  return pair_form_of(matrix_of(given_.structure, whole, given_.series, given_.fields));
}

PairedModel::Fit FieldJacobian::pair_fit() {
  using enum PairedModel::Fit;
  if (fit_) return *fit_;
  if (!has_single_partners(given_.structure, given_.quadratic, given_.fields))
    return *(fit_ = form_with({}) ? poor : none);
  const bool misses_much = std::ranges::any_of(rest_.curvatures(), [](const Curvature& curvature) {
    return !joins_modes_to_themselves(curvature.term) &&
           (curvature.is_stiff || curvature.is_constant);
  });
  return *(fit_ = misses_much ? poor : good);
}

// A trap is what the curvatures are where the fields vanish.
void FieldJacobian::find_trap() {
  const auto may_trap = [](const Curvature& curvature) {
    return curvature.is_of_place && curvature.term.orders == Orders{} &&
           curvature.term.row == curvature.term.column;
  };
  if (std::exchange(has_sought_trap_, true) || !rest_.is_on_own_points() ||
      std::ranges::none_of(rest_.curvatures(), may_trap))
    return;
  const Block nothing(given_.series.modes() * given_.fields, 1);
  const ConstColumns values = rest_.curvature_values(given_.start, nothing);
  std::vector<std::span<const double>> potentials(given_.fields);
  for (int j = 0; j < values.count; ++j) {
    const Curvature& curvature = rest_.curvatures()[j];
    if (curvature.is_stiff) return;
    if (may_trap(curvature)) potentials[curvature.term.row] = values[j];
  }
  trap_ = Trap::find(given_.series, given_.structure, given_.quadratic, potentials);
}

PairForm FieldJacobian::pair_form(double t, ConstColumns y, double shift) {
  find_trap();
  const Columns values = rest_.curvature_values(t, y);
  const bool takes_trap = trap_ && shift > trap_->least_shift();
  for (int j = 0; takes_trap && j < values.count; ++j) {
    const SymbolTerm& term = rest_.curvatures()[j].term;
    if (term.row == term.column && term.orders == Orders{}) trap_->subtract(term.row, values[j]);
  }
  std::optional<PairForm> form =
      takes_trap ? trap_->form_with(own_terms(values)) : form_with(own_terms(values));
  if (!form) form = form_with({});
  if (!form) throw SingularMatrix();  // pair_fit() has ruled this out
  if (trap_ && !takes_trap) form->longest_shift = trap_->least_shift();
  return std::move(*form);
}

}  // namespace hbvm
