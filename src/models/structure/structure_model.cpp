#include "models/structure/structure_model.hpp"

#include <fmt/core.h>

#include "linalg/block_ops.hpp"
#include "models/structure/massless.hpp"
#include "models/structure/modal_damping.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

constexpr int load_batch = 16;  // times for which the load vectors are read once

SparseMatrix free_part(SparseMatrix matrix, const Unknowns& unknowns) {
  if (unknowns.fixed.empty()) return matrix;
  return submatrix(matrix, unknowns.free, unknowns.free);
}

// Some rows of A times the held values, accurately.
Block times_held(const SparseMatrix& a, const Subset& rows, const Unknowns& unknowns) {
  Block product(rows.part.count(), 1);
  SparseOperator(submatrix(a, rows, unknowns.fixed), unknowns.fixed.part)
      .apply(to_column(unknowns.held), product);
  return product;
}

// Some rows of the sampling matrix, with their weights, if there are any, as the variable w.
Sites weighted_sites(const Subset& rows, const std::vector<double>& weights, const char* noun) {
  Sites sites{.count = rows.part.count(), .describe = [=](Index site) {
                return fmt::format("{} {}", noun, rows.number(site));
              }};
  if (total_rows(std::ssize(weights)) == 0) return sites;
  sites.variables = {"w"};
  sites.fill = [own = rows.take(weights)](int, Index first, std::span<double> values) {
    std::copy_n(own.begin() + first, values.size(), values.begin());
  };
  return sites;
}

// w · φ, term by term, so that the energy still knows the size of each.
Formula weighted(const Formula& potential) {
  Formula sum;
  for (const Formula& term : potential.terms()) sum = sum + Formula::variable("w") * term;
  return sum;
}

Energy potential_of_fixed(const Formula& formula, const StructureInput& structure,
                          const Unknowns& unknowns) {
  const LocalPotential potential(formula, {"u"},
                                 weighted_sites(unknowns.fixed, structure.weights, "unknown"));
  const Block held = to_column(unknowns.held);
  check_each(tile_count(held.rows()),
             [&](Index tile) { potential.check(tile, std::array{held.tile(tile)}, false); });
  return sum_energy(held.rows(), [&](Index tile, TileEnergy& energy) {
    potential.add_energy(tile, std::array{held.tile(tile)}, energy);
  });
}

// The columns of a sparse matrix, as dense vectors.
Block dense_columns(const SparseMatrix& a) {
  Block dense(a.rows(), static_cast<int>(a.columns()));
  for (Index row = 0; row < a.rows(); ++row) {
    for_each_in_row(a, row,
                    [&](Index j, double value) { dense[static_cast<int>(j)][row] = value; });
  }
  return dense;
}

// The values of a short vector at all members of a subset, whichever rank holds them. Where none
// are given, each is `otherwise`.
std::vector<double> whole_values(const Subset& members, const std::vector<double>& values,
                                 double otherwise) {
  const std::vector<double> own =
      values.empty() ? std::vector(members.rows.size(), otherwise) : members.take(values);
  const Index count = members.part.total();
  return product(
      matrix_by_rows(count, count, count, [](Index row, const auto& add) { add(row, 1); }), own);
}

SparseMatrix whole_damping(StructureInput& structure, const Partition& rows) {
  const auto [a, b] = structure.rayleigh;
  if (a == 0 && b == 0) return std::move(structure.damping);
  SparseMatrix identity;
  if (is_absent(structure.mass)) identity = identity_matrix(rows);
  const SparseMatrix& mass = is_absent(structure.mass) ? identity : structure.mass;
  return combine(1, structure.damping, 1, combine(a, mass, b, structure.stiffness));
}

}  // namespace

StructureModel::StructureModel(StructureInput structure, const Unknowns& unknowns)
    : PotentialModel(unknowns.free.part.count()), supports_{unknowns} {
  if (largest_magnitude(unknowns.held) > 0) set_held_values(structure.stiffness, unknowns);
  if (!structure.load.empty()) set_loads(structure.load, unknowns);
  if (structure.potential.constant() != 0.0) set_potential(structure, unknowns);
  rayleigh_ = structure.rayleigh;
  modal_damping_ = structure.modal_damping;
  if (rayleigh_ != std::array<double, 2>{} && !is_absent(structure.damping))
    other_damping_.emplace(free_part(structure.damping, unknowns), partition());
  SparseMatrix damping = whole_damping(structure, unknowns.free.whole);
  set_supports(structure, damping);
  if (!is_absent(damping)) damping_.emplace(free_part(std::move(damping), unknowns), partition());
  if (!is_absent(structure.mass))
    mass_.emplace(free_part(std::move(structure.mass), unknowns), partition());
  stiffness_.emplace(free_part(std::move(structure.stiffness), unknowns), partition());
}

const Operator* StructureModel::damping() const {
  if (modal_damping_ == 0 || damping_lacks_modal()) return damping_but_modal();
  if (!damping_with_modal_) {
    SparseMatrix sum = modal_damping_matrix(stiffness(), mass(), modal_damping_);
    if (damping_) sum = combine(1, damping_->matrix(), 1, sum);
    damping_with_modal_.emplace(std::move(sum), partition());
  }
  return &*damping_with_modal_;
}

const Operator* StructureModel::damping_but_rayleigh() const {
  if (rayleigh_ == std::array<double, 2>{}) return damping_but_modal();
  return other_damping_ ? &*other_damping_ : nullptr;
}

bool StructureModel::damping_lacks_modal() const {
  return modal_damping_ != 0 && partition().total() > most_modally_damped_unknowns;
}

void StructureModel::set_supports(StructureInput& structure, const SparseMatrix& damping) {
  supports_.ground = std::move(structure.ground);
  const Subset& fixed = supports_.unknowns.fixed;
  if (fixed.empty()) return;
  const Subset all = Subset::all(fixed.whole.count());
  const auto or_identity = [&](const SparseMatrix& a) {
    return is_absent(a) ? submatrix(identity_matrix(all.whole), fixed, all)
                        : submatrix(a, fixed, all);
  };
  supports_.rows = {submatrix(structure.stiffness, fixed, all),
                    is_absent(damping) ? SparseMatrix() : submatrix(damping, fixed, all),
                    or_identity(structure.mass)};
  for (const StructureInput::Load& load : structure.load)
    supports_.loads.push_back(fixed.take(load.vector));
  if (!structure.potential.depends_on("u")) return;
  supports_.sampling =
      is_absent(structure.sampling) ? identity_matrix(all.whole) : std::move(structure.sampling);
  supports_.weights = std::move(structure.weights);
  supports_.potential = structure.potential;
}

void StructureModel::set_held_values(const SparseMatrix& stiffness, const Unknowns& unknowns) {
  // The held values pull on the free unknowns, and have a constant energy among themselves.
  held_force_ = times_held(stiffness, unknowns.free, unknowns);
  add(-1, *held_force_, 0, *held_force_);
  const Block held = to_column(unknowns.held),
              pull = times_held(stiffness, unknowns.fixed, unknowns);
  constant_energy_ = sum_energy(held.rows(), [&](Index tile, TileEnergy& energy) {
    energy.add_products(0.5, held.tile(tile), pull.tile(tile));
  });
}

void StructureModel::set_loads(const std::vector<StructureInput::Load>& loads,
                               const Unknowns& unknowns) {
  const auto fill = [&](Index row, const auto& add) {
    for (Index l = 0; l < std::ssize(loads); ++l) {
      if (const double value = loads[l].vector[unknowns.free.rows[row]]; value != 0) add(l, value);
    }
  };
  load_vectors_.emplace(matrix_by_rows(traits_.rows, std::ssize(loads), 0, fill));
  std::vector<Formula> rates;
  rates.reserve(loads.size());
  for (const auto& load : loads)
    rates.push_back(loads_.loads.emplace_back(load.amplitude).derivative("t"));
  amplitudes_ = Evaluator(loads_.loads, {"t"});
  rates_ = Evaluator(rates, {"t"});
  factors_ = Block(std::ssize(loads), load_batch);
}

void StructureModel::set_potential(const StructureInput& structure, const Unknowns& unknowns) {
  const std::vector<double>& weights = structure.weights;
  const Formula potential =
      total_rows(std::ssize(weights)) > 0 ? weighted(structure.potential) : structure.potential;
  const SparseMatrix& d = structure.sampling;
  potential_ = structure.potential;
  if (!weights.empty()) weights_ = is_absent(d) ? unknowns.free.take(weights) : weights;
  if (is_absent(d)) {
    set_pointwise_potential(potential, weighted_sites(unknowns.free, weights, "unknown"));
    if (!unknowns.fixed.empty())
      constant_energy_ += potential_of_fixed(potential, structure, unknowns);
    return;
  }
  const Subset rows = Subset::all(d.rows());
  std::vector<SampledPotential::Sampling> samplings;
  samplings.push_back({"u", submatrix(d, rows, unknowns.free)});
  if (held_force_) samplings[0].offset = rows.take(times_held(d, rows, unknowns)[0]);
  set_sampled_potential(potential, std::move(samplings), weighted_sites(rows, weights, "sample"));
}

void StructureModel::load(std::span<const double> times, Columns out) {
  for (int first = 0; first < std::ssize(times); first += load_batch) {
    const int count = std::min(load_batch, static_cast<int>(times.size()) - first);
    for (int j = 0; j < count; ++j)
      amplitudes_.strided(&times[first + j], factors_[j].data(), 1, 1);
    load_vectors_->apply(factors_.slice(0, count), out.slice(first, count));
  }
}

std::vector<double> StructureModel::amplitudes_at(double t) const {
  std::vector<double> values(loads_.loads.size());
  if (!values.empty()) amplitudes_.strided(&t, values.data(), 1, 1);
  return values;
}

ForceDerivatives StructureModel::force_derivatives() {
  ForceDerivatives derivatives;
  derivatives.rate = [this](double t, ConstColumns state, const Subset&, Columns out) {
    force_derivative({&t, 1}, state.slice(0, 1), state.slice(1, 1), out);
    if (!has_load()) return;
    rates_.strided(&t, factors_[0].data(), 1, 1);
    load_vectors_->apply(factors_.slice(0, 1), out, 1);
  };
  if (force_kind() == Force::none) return derivatives;
  derivatives.stiffness = [this](double, ConstColumns u, SparseMatrix& matrix) {
    potential_stiffness(u, matrix);
  };
  return derivatives;
}

std::optional<SeparatedLoad> StructureModel::separated_load() const {
  if (!load_vectors_) return std::nullopt;
  return SeparatedLoad{dense_columns(load_vectors_->matrix()), loads_.loads};
}

std::optional<Springs> StructureModel::springs(int most) const {
  if (force_kind() == Force::none) return std::nullopt;
  const SampledPotential* sampled = sampled_potential();
  const Subset acting(sampled != nullptr ? sampled->sites() : traits_.rows,
                      [&](Index site) { return weights_.empty() || weights_[site] != 0; });
  if (acting.part.total() > most) return std::nullopt;
  const SparseMatrix ends =
      sampled != nullptr ? sampled->transposed() : identity_matrix(partition());
  return Springs{.vectors = dense_columns(submatrix(ends, Subset::all(traits_.rows), acting)),
                 .weights = whole_values(acting, weights_, 1),
                 .offsets = whole_values(
                     acting, sampled != nullptr ? sampled->offsets() : std::vector<double>(), 0),
                 .potential = potential_};
}

bool StructureModel::massless_response(Columns forces) {
  return massless_ && massless_->respond(forces);
}

void StructureModel::add_elastic_energy(Index tile, ConstColumns u, TileEnergy& energy) const {
  energy.add_quadratic(&stiffness(), tile, u);
  if (held_force_) energy.add_products(-1, held_force_->tile(tile), u.tile(tile));
}

}  // namespace hbvm
