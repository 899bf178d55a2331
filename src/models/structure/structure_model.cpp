#include "models/structure/structure_model.hpp"

#include <fmt/core.h>

#include <cmath>
#include <numeric>

#include "linalg/sparse_algebra.hpp"
#include "linalg/threads.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

constexpr int load_batch = 16;  // times

std::vector<Index> all_rows(const SparseMatrix& matrix) {
  std::vector<Index> rows(matrix.rows());
  std::iota(rows.begin(), rows.end(), 0);
  return rows;
}

SparseMatrix free_part(SparseMatrix matrix, const Unknowns& unknowns) {
  if (!unknowns.any_fixed) return matrix;
  return submatrix(matrix, unknowns.free, unknowns.free, unknowns.all);
}

// A · (the held values), accurately.
std::vector<double> times_held(const SparseMatrix& a, const Unknowns& unknowns) {
  const Block held(std::ssize(unknowns.fixed), 1), product(a.rows(), 1);
  for (Index j = 0; j < held.rows(); ++j) held[0][j] = unknowns.held[unknowns.fixed[j]];
  SparseOperator(submatrix(a, all_rows(a), unknowns.fixed, unknowns.all),
                 Partition::of(held.rows()))
      .apply(held, product);
  return {product[0].begin(), product[0].end()};
}

bool any_held(const Unknowns& unknowns) {
  return on_any_rank(std::ranges::any_of(unknowns.held, [](double u) { return u != 0; }));
}

// Some rows of the sampling matrix, counted from `first_row`, with their weights as the variable w.
Sites weighted_sites(const std::vector<Index>& rows, Index first_row,
                     const std::vector<double>& weights, const char* noun) {
  Sites sites{.count = std::ssize(rows), .describe = [=](Index site) {
                return fmt::format("{} {}", noun, first_row + rows[site] + 1);
              }};
  if (!on_any_rank(!weights.empty())) return sites;
  sites.variables = {"w"};
  sites.fill = [=](int, Index first, std::span<double> values) {
    for (double& value : values) value = weights[rows[first++]];
  };
  return sites;
}

// Term by term, so that the terms stay known.
Formula weighted(const Formula& potential) {
  Formula sum;
  for (const Formula& term : potential.terms()) sum = sum + Formula::variable("w") * term;
  return sum;
}

Energy potential_of_fixed(const Formula& formula, const StructureInput& structure,
                          const Unknowns& unknowns) {
  const LocalPotential potential(
      formula, {"u"},
      weighted_sites(unknowns.fixed, unknowns.all.first(), structure.weights, "unknown"));
  const Block held(potential.sites(), 1);
  for (Index j = 0; j < held.rows(); ++j) held[0][j] = unknowns.held[unknowns.fixed[j]];
  const auto u = [&](Index tile) { return std::array<const double*, 1>{held.tile(tile)}; };
  check_on_each_rank([&] {
    for (Index tile = 0; tile < tile_count(held.rows()); ++tile)
      potential.check_value(tile, u(tile));
  });
  return sum_over_tiles<Energy>(held.rows(), [&](Index tile) {
    TileEnergy energy;
    potential.add_energy(tile, u(tile), energy);
    return energy.total();
  });
}

SparseMatrix whole_damping(StructureInput& structure, const Partition& rows) {
  const auto [a, b] = structure.rayleigh;
  if (a == 0 && b == 0) return std::move(structure.damping);
  SparseMatrix identity;
  if (is_absent(structure.mass)) {
    identity = diagonal_matrix(std::vector<double>(rows.count(), 1), rows);
  }
  const SparseMatrix& mass = is_absent(structure.mass) ? identity : structure.mass;
  return combine(1, structure.damping, 1, combine(a, mass, b, structure.stiffness));
}

}  // namespace

StructureModel::StructureModel(StructureInput structure, const Unknowns& unknowns)
    : PotentialModel(std::ssize(unknowns.free)) {
  if (any_held(unknowns)) set_held_values(structure.stiffness, unknowns);
  if (!structure.load.empty()) set_loads(structure.load, unknowns);
  if (structure.potential.constant() != 0.0) set_potential(structure, unknowns);
  if (SparseMatrix damping = whole_damping(structure, unknowns.all); !is_absent(damping)) {
    damping_.emplace(free_part(std::move(damping), unknowns), partition());
  }
  if (!is_absent(structure.mass))
    mass_.emplace(free_part(std::move(structure.mass), unknowns), partition());
  stiffness_ = std::make_unique<SparseOperator>(free_part(std::move(structure.stiffness), unknowns),
                                                partition());
}

void StructureModel::set_held_values(const SparseMatrix& stiffness, const Unknowns& unknowns) {
  const std::vector<double> pull = times_held(stiffness, unknowns);
  const std::span<double> force = held_force_.emplace(traits_.rows, 1)[0];
  for (Index i = 0; i < traits_.rows; ++i) force[i] = -pull[unknowns.free[i]];
  for (const Index i : unknowns.fixed) {
    const double term = 0.5 * unknowns.held[i] * pull[i];
    held_energy_ += {{term}, std::abs(term)};
  }
  held_energy_ = sum_over_ranks(held_energy_);
}

void StructureModel::set_loads(const std::vector<StructureInput::Load>& loads,
                               const Unknowns& unknowns) {
  std::vector<Entry> entries;
  std::vector<Formula> amplitudes, rates;
  for (Index l = 0; l < std::ssize(loads); ++l) {
    for (Index i = 0; i < traits_.rows; ++i) {
      const double value = loads[l].vector[unknowns.free[i]];
      if (value != 0) entries.push_back({i, l, value});
    }
    amplitudes.push_back(loads[l].amplitude);
    rates.push_back(loads[l].amplitude.derivative("t"));
  }
  load_vectors_ =
      std::make_unique<SparseOperator>(SparseMatrix(traits_.rows, std::ssize(loads), entries));
  loads_.loads = amplitudes;
  amplitudes_ = Evaluator(amplitudes, {"t"});
  rates_ = Evaluator(rates, {"t"});
  factors_ = Block(std::ssize(loads), load_batch);
}

void StructureModel::set_potential(const StructureInput& structure, const Unknowns& unknowns) {
  const Formula potential =
      on_any_rank(!structure.weights.empty()) ? weighted(structure.potential) : structure.potential;
  const SparseMatrix& d = structure.sampling;
  if (is_absent(d)) {
    set_pointwise_potential(potential, weighted_sites(unknowns.free, unknowns.all.first(),
                                                      structure.weights, "unknown"));
    if (unknowns.any_fixed) held_energy_ += potential_of_fixed(potential, structure, unknowns);
    return;
  }
  const std::vector<Index> rows = all_rows(d);
  std::vector<SampledPotential::Sampling> samplings;
  samplings.push_back({"u", submatrix(d, rows, unknowns.free, unknowns.all),
                       any_held(unknowns) ? times_held(d, unknowns) : std::vector<double>()});
  set_sampled_potential(
      potential, std::move(samplings),
      weighted_sites(rows, Partition::of(d.rows()).first(), structure.weights, "sample"));
}

void StructureModel::load(std::span<const double> times, Columns out) {
  for (int first = 0; first < std::ssize(times); first += load_batch) {
    const int count = std::min(load_batch, static_cast<int>(times.size()) - first);
    for (int j = 0; j < count; ++j)
      amplitudes_.strided(&times[first + j], factors_[j].data(), 1, 1);
    load_vectors_->apply(factors_.slice(0, count), out.slice(first, count));
  }
}

void StructureModel::load_rate(double t, Columns out) {
  rates_.strided(&t, factors_[0].data(), 1, 1);
  load_vectors_->apply(factors_.slice(0, 1), out);
}

Energy StructureModel::energy(double /*t*/, ConstColumns state) {
  const ConstColumns u = state.slice(0, 1), v = state.slice(1, 1);
  stiffness_->gather(u);
  if (mass_) mass_->gather(v);
  auto total = sum_over_tiles<Energy>(state.rows, [&](Index tile) {
    TileEnergy energy;
    energy.add_quadratic(mass(), tile, v);
    energy.add_quadratic(stiffness_.get(), tile, u);
    if (held_force_) energy.add_products(-1, held_force_->tile(tile), u.tile(tile));
    add_pointwise_energy(tile, u, energy);
    return energy.total();
  });
  total += sampled_energy(u);
  total += held_energy_;
  return total;
}

}  // namespace hbvm
