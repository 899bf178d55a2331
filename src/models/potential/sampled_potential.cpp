#include "models/potential/sampled_potential.hpp"

#include <algorithm>

#include "linalg/sparse_algebra.hpp"
#include "linalg/threads.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

std::vector<std::string> names_of(const std::vector<SampledPotential::Sampling>& samplings) {
  std::vector<std::string> names(samplings.size());
  for (size_t a = 0; a < names.size(); ++a) names[a] = samplings[a].name;
  return names;
}

// Tile buffers for the results of a LocalPotential.
template <int Stages>
struct Results {
  alignas(64) double values[3][Stages * tile_rows];
  std::array<double*, 3> pointers{values[0], values[1], values[2]};

  LocalPotential::Outputs first(size_t count) const { return {pointers.data(), count}; }

  void store(size_t which, Index tile, Columns out) const {
    for (int j = 0; j < out.count; ++j) {
      std::copy_n(values[which] + j * tile_rows, rows_in_tile(out.rows, tile), out.tile(tile, j));
    }
  }
};

}  // namespace

// The arguments of φ in one tile of sites, for at most a batch of gathered stages.
class SampledPotential::Samples {
 public:
  Samples(const std::vector<Map>& maps, Index tile, ConstColumns u) : count_(maps.size()) {
    for (size_t a = 0; a < count_; ++a) {
      maps[a].forward.apply_tile(tile, u, values_[a]);
      const std::vector<double>& offset = maps[a].offset;
      for (int j = 0; j < u.count; ++j) {
        for (Index r = 0, rows = rows_in_tile(std::ssize(offset), tile); r < rows; ++r) {
          values_[a][j * tile_rows + r] += offset[tile * tile_rows + r];
        }
      }
    }
  }
  operator LocalPotential::Inputs() const { return {pointers_.data(), count_}; }

 private:
  alignas(64) double values_[2][batch * tile_rows];
  std::array<const double*, 2> pointers_{values_[0], values_[1]};
  size_t count_;
};

SampledPotential::SampledPotential(const Formula& potential, std::vector<Sampling> samplings,
                                   Sites sites, const Partition& unknowns)
    : local_(potential, names_of(samplings), std::move(sites)),
      unknowns_(unknowns),
      curvature_(local_.sites(), 2 * static_cast<int>(samplings.size()) - 1) {
  const Partition all_sites = Partition::of(local_.sites());
  for (Sampling& sampling : samplings) {
    SparseMatrix transposed = transpose(sampling.matrix, all_sites, unknowns);
    ReachedRows reached(transposed, sampling.matrix, all_sites);
    std::vector<ColumnValues> curvatures;
    curvatures.reserve(samplings.size());
    for (size_t b = 0; b < samplings.size(); ++b) curvatures.emplace_back(transposed, all_sites);
    maps_.push_back({SparseOperator(std::move(sampling.matrix), unknowns),
                     SparseOperator(std::move(transposed), all_sites), std::move(sampling.offset),
                     Block(local_.sites(), batch), std::move(reached), std::move(curvatures)});
  }
}

void SampledPotential::gather(ConstColumns u) const {
  for (const Map& map : maps_) map.forward.gather(u);
}

Energy SampledPotential::energy(ConstColumns u) const {
  gather(u);
  return sum_over_tiles<Energy>(local_.sites(), [&](Index tile) {
    TileEnergy energy;
    local_.add_energy(tile, Samples(maps_, tile, u), energy);
    return energy.total();
  });
}

void SampledPotential::check(ConstColumns u) const {
  gather(u);
  check_on_each_rank([&] {
    for (Index tile = 0; tile < tile_count(local_.sites()); ++tile) {
      local_.check(tile, Samples(maps_, tile, u));
    }
  });
}

// The samples are linear in u, so they have polynomials too. An offset joins their first term.
KnownFormulas::Forces SampledPotential::known_forces() const {
  KnownFormulas::Forces forces = local_.known_forces();
  forces.visit_sites = [this](const Path& path, KnownFormulas::SiteVisitor visit) {
    const ConstColumns u = path.terms(0);
    gather(u);
    alignas(64) double terms[2][(max_s + 1) * tile_rows];
    const std::array<const double*, 2> arguments{terms[0], terms[1]};
    for (Index tile = 0; tile < tile_count(local_.sites()); ++tile) {
      for (size_t a = 0; a < maps_.size(); ++a) {
        maps_[a].forward.apply_tile(tile, u, terms[a]);
        const std::vector<double>& offset = maps_[a].offset;
        for (Index r = 0; r < rows_in_tile(std::ssize(offset), tile); ++r)
          terms[a][r] += offset[tile * tile_rows + r];
      }
      if (!local_.visit_tile(tile, u.count, {arguments.data(), maps_.size()}, visit)) return;
    }
  };
  return forces;
}

// out = Σ Dᵀ pull
void SampledPotential::spread_pulls(Columns out) const {
  maps_[0].transposed.apply(maps_[0].pull.slice(0, out.count), out);
  if (maps_.size() == 1) return;
  maps_[1].transposed.gather(maps_[1].pull.slice(0, out.count));
  for_each_tile(out.rows, [&](Index tile) {
    alignas(64) double product[batch * tile_rows];
    maps_[1].transposed.apply_tile(tile, maps_[1].pull.slice(0, out.count), product);
    for (int j = 0; j < out.count; ++j) {
      for (Index r = 0; r < tile_rows; ++r) out.tile(tile, j)[r] += product[j * tile_rows + r];
    }
  });
}

void SampledPotential::force(ConstColumns u, Columns g) {
  for (int first = 0; first < u.count; first += batch) {
    const int stages = std::min(batch, u.count - first);
    gather(u.slice(first, stages));
    for_each_tile(local_.sites(), [&](Index tile) {
      Results<batch> pulls;
      local_.force(tile, stages, Samples(maps_, tile, u.slice(first, stages)),
                   pulls.first(maps_.size()));
      for (size_t a = 0; a < maps_.size(); ++a)
        pulls.store(a, tile, maps_[a].pull.slice(0, stages));
    });
    spread_pulls(g.slice(first, stages));
  }
}

void SampledPotential::force_derivative(ConstColumns u, ConstColumns direction, Columns out) {
  for (int first = 0; first < u.count; first += batch) {
    const int stages = std::min(batch, u.count - first);
    // The samples' changes wait where their pulls will be.
    for (const Map& map : maps_)
      map.forward.apply(direction.slice(first, stages), map.pull.slice(0, stages));
    gather(u.slice(first, stages));
    for_each_tile(local_.sites(), [&](Index tile) {
      Results<batch> curvature, pulls;
      local_.curvature(tile, stages, Samples(maps_, tile, u.slice(first, stages)),
                       curvature.first(curvature_.columns()));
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
    spread_pulls(out.slice(first, stages));
  }
}

SparseMatrix SampledPotential::stiffness_pattern() const {
  std::vector<Index> starts{0};
  std::vector<std::int32_t> columns, of_row;
  for (Index row = 0; row < unknowns_.count(); ++row) {
    of_row.assign(1, static_cast<std::int32_t>(unknowns_.first() + row));
    for (const Map& map : maps_) {
      for_each_in_row(map.transposed.matrix(), row, [&](Index site, double) {
        map.reached.for_each_in_row(map.forward.matrix(), site, [&](Index column, double) {
          const auto place = std::ranges::lower_bound(of_row, column);
          if (place == of_row.end() || *place != column)
            of_row.insert(place, static_cast<std::int32_t>(column));
        });
      });
    }
    columns.insert(columns.end(), of_row.begin(), of_row.end());
    starts.push_back(std::ssize(columns));
  }
  std::vector<double> values(columns.size());
  return {unknowns_.count(), unknowns_.total(), std::move(starts), std::move(columns),
          std::move(values)};
}

// sums += one row of D_aᵀ diag(∂²φ/∂a∂b) D_b, whose pattern is `columns`.
void SampledPotential::add_couplings(int a, int b, Index row, std::span<const std::int32_t> columns,
                                     double* sums) const {
  for_each_in_row(maps_[a].transposed.matrix(), row, [&](Index site, double left) {
    const double curvature = maps_[a].curvatures[b][site];
    auto place = columns.begin();
    maps_[b].reached.for_each_in_row(
        maps_[b].forward.matrix(), site, [&](Index column, double right) {
          if (*place != column) place = std::lower_bound(place, columns.end(), column);
          sums[place++ - columns.begin()] += curvature * (left * right);
        });
  });
}

// An entry and its mirror image are rounded alike, so the matrix is exactly symmetric.
void SampledPotential::stiffness(ConstColumns u, SparseMatrix& matrix) {
  gather(u);
  for_each_tile(local_.sites(), [&](Index tile) {
    Results<1> curvature;
    local_.curvature(tile, 1, Samples(maps_, tile, u), curvature.first(curvature_.columns()));
    for (int j = 0; j < curvature_.columns(); ++j) curvature.store(j, tile, curvature_.slice(j, 1));
  });
  const int count = static_cast<int>(maps_.size());
  for (int a = 0; a < count; ++a) {
    for (int b = 0; b < count; ++b) maps_[a].curvatures[b].fetch(curvature_[a + b]);
  }
  std::ranges::fill(matrix.values(), 0.0);
  for (Index row = 0; row < matrix.rows(); ++row) {
    const Index start = matrix.row_starts()[row], width = matrix.row_starts()[row + 1] - start;
    const auto columns = matrix.column_indices().subspan(start, width);
    double* values = &matrix.values()[start];
    for (int a = 0; a < count; ++a) add_couplings(a, a, row, columns, values);
    if (count == 1) continue;
    sums_.assign(2 * width, 0.0);
    add_couplings(0, 1, row, columns, sums_.data());
    add_couplings(1, 0, row, columns, &sums_[width]);
    for (Index p = 0; p < width; ++p) values[p] += sums_[p] + sums_[width + p];
  }
}

}  // namespace hbvm
