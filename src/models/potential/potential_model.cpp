#include "models/potential/potential_model.hpp"

#include "linalg/block_ops.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

// Fills `out` by terms(tile, column, values), which may write past the last row.
template <class Terms>
void set_tiles(Columns out, const Terms& terms) {
  for_each_tile(out.rows, [&](Index tile) {
    for (int j = 0; j < out.count; ++j) terms(tile, j, out.tile(tile, j));
    clear_padding(rows_in_tile(out.rows, tile), tile_of(out, tile));
  });
}

}  // namespace

PotentialModel::PotentialModel(Index own_rows) : partition_(Partition::of(own_rows)) {
  traits_ = {.rows = own_rows, .linear = true, .has_energy = true, .degree = 2};
}

void PotentialModel::raise_degree(std::optional<int> degree) {
  traits_.degree = degree && traits_.degree ? std::max(degree, traits_.degree) : std::nullopt;
  traits_.linear = traits_.degree == 2;
}

void PotentialModel::set_pointwise_potential(const Formula& potential, Sites sites) {
  if (potential.constant() == 0.0) return;
  pointwise_.emplace(potential, std::vector<std::string>{"u"}, std::move(sites));
  raise_degree(potential.degree({"u"}));
  if (!sampled_ && potential.depends_on("u")) force_kind_ = Force::pointwise;
}

void PotentialModel::set_sampled_potential(const Formula& potential,
                                           std::vector<SampledPotential::Sampling> samplings,
                                           Sites sites) {
  if (potential.constant() == 0.0 || total_rows(sites.count) == 0) return;
  sampled_.emplace(potential, std::move(samplings), std::move(sites), partition_);
  raise_degree(potential.degree({"u", "u_x"}));
  force_kind_ = Force::coupled;
}

void PotentialModel::place_samples(double t) {
  if (sampled_) move_samples(t, *sampled_);
}

void PotentialModel::let_samples_move() {
  samples_move_ = traits_.energy_depends_on_time = true;
  raise_degree(std::nullopt);
}

// Visits the stages that share their offsets together.
void PotentialModel::for_each_time(std::span<const double> times, int stages,
                                   FunctionRef<void(int, int)> visit) {
  if (!samples_move_) return visit(0, stages);
  for (int stage = 0; stage < stages; ++stage) {
    place_samples(times[stage]);
    visit(stage, 1);
  }
}

KnownFormulas PotentialModel::formulas() const {
  KnownFormulas known = loads_;
  known.only_loads_move_it = force_kind_ == Force::none && constant_force() == nullptr;
  if (sampled_) known.forces.push_back(sampled_->known_forces());
  if (!pointwise_) return known;
  known.forces.push_back(pointwise_->known_forces());
  known.forces.back().visit_sites = [this](const Path& path, KnownFormulas::SiteVisitor visit) {
    const ConstColumns u = path.terms(0);
    alignas(64) double terms[(max_s + 1) * tile_rows];
    for (Index tile = 0; tile < tile_count(u.rows); ++tile) {
      add_tile(1, tile_of(u, tile), 0, tile_columns(terms, u.count));
      if (!pointwise_->visit_tile(tile, u.count, std::array<const double*, 1>{terms}, visit))
        return;
    }
  };
  return known;
}

void PotentialModel::check_potential(std::span<const double> u) const {
  const Block column = to_column(u);
  check_each(pointwise_ ? tile_count(traits_.rows) : 0,
             [&](Index tile) { pointwise_->check(tile, std::array{column.tile(tile)}); });
  if (sampled_) sampled_->check(column);
}

Energy PotentialModel::energy(double t, ConstColumns state) {
  if (samples_move_) place_samples(t);
  const ConstColumns u = state.slice(0, 1), v = state.slice(1, 1);
  stiffness().gather(u);
  if (mass() != nullptr) mass()->gather(v);
  Energy total = sum_energy(state.rows, [&](Index tile, TileEnergy& energy) {
    energy.add_quadratic(mass(), tile, v);
    add_elastic_energy(tile, u, energy);
    if (pointwise_) pointwise_->add_energy(tile, std::array{u.tile(tile)}, energy);
  });
  if (sampled_) total += sampled_->energy(u);
  return traits_.energy_weight * (total += constant_energy_);
}

void PotentialModel::pointwise_force(Index tile, int stages, const double* u, double* g) const {
  if (pointwise_) return pointwise_->force(tile, stages, {&u, 1}, {&g, 1});
  std::fill_n(g, stages * tile_rows, 0.0);
}

void PotentialModel::pointwise_stiffness(Index tile, int stages, const double* u,
                                         double* minus_dg_du) const {
  if (pointwise_) return pointwise_->curvature(tile, stages, {&u, 1}, {&minus_dg_du, 1});
  std::fill_n(minus_dg_du, stages * tile_rows, 0.0);
}

void PotentialModel::coupled_force(std::span<const double> times, ConstColumns u, Columns g) {
  const auto pointwise = [&](Index tile, int j, double* force) {
    pointwise_force(tile, 1, u.tile(tile, j), force);
  };
  if (pointwise_ || !sampled_) set_tiles(g, pointwise);
  for_each_time(times, u.count, [&](int first, int count) {
    if (sampled_) sampled_->force(u.slice(first, count), g.slice(first, count), pointwise_ ? 1 : 0);
  });
}

bool PotentialModel::force_derivative(std::span<const double> times, ConstColumns u,
                                      ConstColumns direction, Columns out) {
  const auto pointwise_change = [&](Index tile, int j, double* change) {
    pointwise_stiffness(tile, 1, u.tile(tile, j), change);
    for (Index r = 0; r < tile_rows; ++r) change[r] *= -direction.tile(tile, j)[r];
  };
  if (pointwise_ || !sampled_) set_tiles(out, pointwise_change);
  for_each_time(times, u.count, [&](int first, int count) {
    if (!sampled_) return;
    sampled_->force_derivative(u.slice(first, count), direction.slice(first, count),
                               out.slice(first, count), pointwise_ ? 1 : 0);
  });
  return true;
}

const SparseMatrix* PotentialModel::force_stiffness(double t, ConstColumns u) {
  if (samples_move_) place_samples(t);
  potential_stiffness(u, force_stiffness_);
  return &force_stiffness_;
}

void PotentialModel::potential_stiffness(ConstColumns u, SparseMatrix& matrix) {
  if (is_absent(matrix)) {
    matrix = sampled_ ? sampled_->stiffness_pattern() : identity_matrix(partition_);
  }
  if (sampled_) sampled_->stiffness(u, matrix);
  for_each_tile(u.rows, [&](Index tile) {
    alignas(64) double diagonal[tile_rows];
    pointwise_stiffness(tile, 1, u.tile(tile), diagonal);
    for (Index r = 0; r < rows_in_tile(u.rows, tile); ++r) {
      const Index row = tile * tile_rows + r;
      Index place = matrix.row_starts()[row];
      while (matrix.column_indices()[place] < partition_.first() + row) ++place;
      matrix.values()[place] = (sampled_ ? matrix.values()[place] : 0) + diagonal[r];
    }
  });
}

}  // namespace hbvm
