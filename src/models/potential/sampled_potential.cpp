#include "models/potential/sampled_potential.hpp"

#include <algorithm>

#include "system/checks.hpp"

namespace hbvm {
namespace {

std::vector<std::string> names_of(const std::vector<SampledPotential::Sampling>& samplings) {
  std::vector<std::string> names(samplings.size());
  for (size_t a = 0; a < names.size(); ++a) names[a] = samplings[a].name;
  return names;
}

}  // namespace

// A tile buffer for each argument of φ, or for each of its derivatives.
template <int Stages>
struct SampledPotential::Buffers {
  explicit Buffers(size_t used) : count(used) {}

  // The arguments in one tile of sites, for some gathered columns, of which the first
  // `offset_columns` get the offsets.
  Buffers(const std::vector<Map>& maps, Index tile, ConstColumns u, int offset_columns = Stages)
      : count(maps.size()) {
    for (size_t a = 0; a < count; ++a) {
      maps[a].forward.apply_tile(tile, u, values[a]);
      const std::vector<double>& offset = maps[a].offset;
      for (int j = 0; j < std::min(u.count, offset_columns); ++j) {
        for (Index r = 0, rows = rows_in_tile(std::ssize(offset), tile); r < rows; ++r)
          values[a][j * tile_rows + r] += offset[tile * tile_rows + r];
      }
    }
  }

  LocalPotential::Outputs all() const { return {pointers.data(), count}; }

  void store(size_t which, Index tile, Columns out) const {
    for (int j = 0; j < out.count; ++j)
      std::copy_n(values[which] + j * tile_rows, rows_in_tile(out.rows, tile), out.tile(tile, j));
  }

  alignas(64) double values[3][Stages * tile_rows];
  std::array<double*, 3> pointers{values[0], values[1], values[2]};
  size_t count;
};

SampledPotential::SampledPotential(const Formula& potential, std::vector<Sampling> samplings,
                                   Sites sites, const Partition& unknowns)
    : local_(potential, names_of(samplings), std::move(sites)),
      unknowns_(unknowns),
      curvature_(local_.sites(), 2 * static_cast<int>(samplings.size()) - 1) {
  const Partition all_sites = Partition::of(local_.sites());
  for (Sampling& sampling : samplings) {
    SparseOperator transposed(transpose(sampling.matrix, unknowns), all_sites);
    maps_.push_back({SparseOperator(std::move(sampling.matrix), unknowns), std::move(transposed),
                     std::move(sampling.offset), Block(local_.sites(), batch)});
  }
  for (Map& left : maps_) {
    for (const Map& right : maps_)
      left.couplings.emplace_back(left.transposed.matrix(), right.forward.matrix());
  }
}

void SampledPotential::gather(ConstColumns u) const {
  for (const Map& map : maps_) map.forward.gather(u);
}

Energy SampledPotential::energy(ConstColumns u) const {
  gather(u);
  return sum_energy(local_.sites(), [&](Index tile, TileEnergy& energy) {
    local_.add_energy(tile, Buffers<>(maps_, tile, u).all(), energy);
  });
}

void SampledPotential::check(ConstColumns u) const {
  gather(u);
  check_each(tile_count(local_.sites()),
             [&](Index tile) { local_.check(tile, Buffers<>(maps_, tile, u).all()); });
}

// The samples are linear in u, so they have polynomials too. An offset joins their first term.
KnownFormulas::Forces SampledPotential::known_forces() const {
  KnownFormulas::Forces forces = local_.known_forces();
  forces.visit_sites = [this](const Path& path, KnownFormulas::SiteVisitor visit) {
    const ConstColumns u = path.terms(0);
    gather(u);
    for (Index tile = 0; tile < tile_count(local_.sites()); ++tile) {
      if (!local_.visit_tile(tile, u.count, Buffers<max_s + 1>(maps_, tile, u, 1).all(), visit))
        return;
    }
  };
  return forces;
}

// out = keep·out + Σ Dᵀ pull
void SampledPotential::spread_pulls(Columns out, double keep) const {
  for (size_t a = 0; a < maps_.size(); ++a)
    maps_[a].transposed.apply(maps_[a].pull.slice(0, out.count), out, a == 0 ? keep : 1);
}

void SampledPotential::force(ConstColumns u, Columns g, double keep) {
  for (int first = 0; first < u.count; first += batch) {
    const int stages = std::min(batch, u.count - first);
    gather(u.slice(first, stages));
    for_each_tile(local_.sites(), [&](Index tile) {
      Buffers<> pulls(maps_.size());
      local_.force(tile, stages, Buffers<>(maps_, tile, u.slice(first, stages)).all(), pulls.all());
      for (size_t a = 0; a < maps_.size(); ++a)
        pulls.store(a, tile, maps_[a].pull.slice(0, stages));
    });
    spread_pulls(g.slice(first, stages), keep);
  }
}

void SampledPotential::force_derivative(ConstColumns u, ConstColumns direction, Columns out,
                                        double keep) {
  for (int first = 0; first < u.count; first += batch) {
    const int stages = std::min(batch, u.count - first);
    // The samples' changes wait where their pulls will be.
    for (const Map& map : maps_)
      map.forward.apply(direction.slice(first, stages), map.pull.slice(0, stages));
    gather(u.slice(first, stages));
    for_each_tile(local_.sites(), [&](Index tile) {
      Buffers<> curvature(curvature_.columns()), pulls(maps_.size());
      local_.curvature(tile, stages, Buffers<>(maps_, tile, u.slice(first, stages)).all(),
                       curvature.all());
      alignas(64) double change[batch * tile_rows];
      for (size_t b = 0; b < maps_.size(); ++b) {
        for (int j = 0; j < stages; ++j)
          std::copy_n(maps_[b].pull.tile(tile, j), tile_rows, change + j * tile_rows);
        for (size_t a = 0; a < maps_.size(); ++a) {
          double* pull = pulls.values[a];
          for (Index r = 0; r < stages * tile_rows; ++r) {
            pull[r] = (b == 0 ? 0 : pull[r]) - curvature.values[a + b][r] * change[r];
          }
        }
      }
      for (size_t a = 0; a < maps_.size(); ++a)
        pulls.store(a, tile, maps_[a].pull.slice(0, stages));
    });
    spread_pulls(out.slice(first, stages), keep);
  }
}

SparseMatrix SampledPotential::stiffness_pattern() const {
  std::vector<Index> columns;
  return matrix_by_rows(unknowns_.count(), unknowns_.total(), 0, [&](Index row, const auto& add) {
    columns.assign(1, unknowns_.first() + row);
    maps_[0].couplings[0].for_each_term(row, [&](Index column, double) {
      const auto place = std::ranges::lower_bound(columns, column);
      if (place == columns.end() || *place != column) columns.insert(place, column);
    });
    for (const Index column : columns) add(column, 0);
  });
}

// An entry and its mirror image are rounded alike, so the matrix is exactly symmetric.
void SampledPotential::stiffness(ConstColumns u, SparseMatrix& matrix) {
  gather(u);
  for_each_tile(local_.sites(), [&](Index tile) {
    Buffers<1> curvature(curvature_.columns());
    local_.curvature(tile, 1, Buffers<>(maps_, tile, u).all(), curvature.all());
    for (int j = 0; j < curvature_.columns(); ++j) curvature.store(j, tile, curvature_.slice(j, 1));
  });
  const int count = static_cast<int>(maps_.size());
  for (int a = 0; a < count; ++a) {
    for (int b = 0; b < count; ++b) maps_[a].couplings[b].set_weights(curvature_[a + b]);
  }
  std::ranges::fill(matrix.values(), 0.0);
  for (Index row = 0; row < matrix.rows(); ++row) {
    const Index start = matrix.row_starts()[row], width = matrix.row_starts()[row + 1] - start;
    const auto columns = matrix.column_indices().subspan(start, width);
    double* values = &matrix.values()[start];
    // The columns of each site's terms rise, so the next place is usually the right one.
    const auto add_couplings = [&](int a, int b, double* sums) {
      Index place = 0;
      maps_[a].couplings[b].for_each_term(row, [&](Index column, double term) {
        if (place == width || columns[place] != column)
          place = std::ranges::lower_bound(columns, column) - columns.begin();
        sums[place++] += term;
      });
    };
    for (int a = 0; a < count; ++a) add_couplings(a, a, values);
    if (count == 1) continue;
    mixed_.assign(2 * width, 0.0);
    add_couplings(0, 1, mixed_.data());
    add_couplings(1, 0, &mixed_[width]);
    for (Index p = 0; p < width; ++p) values[p] += mixed_[p] + mixed_[width + p];
  }
}

}  // namespace hbvm
