#include "models/sampled_potential.hpp"

#include <utility>

#include "linalg/threads.hpp"
#include "models/sparse_algebra.hpp"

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

// The arguments of φ in one tile of sites, for at most a batch of stages.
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
                                   Sites sites)
    : local_(potential, names_of(samplings), std::move(sites)),
      curvature_(local_.sites(), 2 * static_cast<int>(samplings.size()) - 1),
      dense_row_(samplings[0].matrix.columns(), 1) {
  for (Sampling& sampling : samplings) {
    SparseMatrix transposed = transpose(sampling.matrix);
    maps_.push_back({SparseOperator(std::move(sampling.matrix)),
                     SparseOperator(std::move(transposed)), std::move(sampling.offset),
                     Block(local_.sites(), batch)});
  }
}

Energy SampledPotential::energy(ConstColumns u) const {
  return sum_over_tiles<Energy>(local_.sites(), [&](Index tile) {
    TileEnergy energy;
    local_.add_energy(tile, Samples(maps_, tile, u), energy);
    return energy.total();
  });
}

void SampledPotential::check(ConstColumns u) const {
  for (Index tile = 0; tile < tile_count(local_.sites()); ++tile) {
    local_.check(tile, Samples(maps_, tile, u));
  }
}

// out = Σ Dᵀ pull
void SampledPotential::spread_pulls(Columns out) const {
  maps_[0].transposed.apply(maps_[0].pull.slice(0, out.count), out);
  if (maps_.size() == 1) return;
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
    for_each_tile(local_.sites(), [&](Index tile) {
      Results<batch> curvature, pulls;
      local_.curvature(tile, stages, Samples(maps_, tile, u.slice(first, stages)),
                       curvature.first(curvature_.columns()));
      alignas(64) double change[batch * tile_rows];
      for (size_t b = 0; b < maps_.size(); ++b) {
        maps_[b].forward.apply_tile(tile, direction.slice(first, stages), change);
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
  const Index rows = dense_row_.rows();
  std::vector<Index> starts{0}, last_row(rows, -1);
  std::vector<std::int32_t> columns;
  for (Index row = 0; row < rows; ++row) {
    const auto include = [&](Index column, double) {
      if (std::exchange(last_row[column], row) != row) columns.push_back(column);
    };
    include(row, 0);
    for (const Map& left : maps_) {
      for_each_in_row(left.transposed.matrix(), row, [&](Index site, double) {
        for (const Map& right : maps_) for_each_in_row(right.forward.matrix(), site, include);
      });
    }
    starts.push_back(std::ssize(columns));
  }
  std::vector<double> values(columns.size());
  return {rows, rows, std::move(starts), std::move(columns), std::move(values)};
}

// Σ D_aᵀ diag(∂²φ/∂a∂b) D_b. The upper triangle is copied from the lower, to be exactly symmetric.
void SampledPotential::stiffness(ConstColumns u, SparseMatrix& matrix) {
  for_each_tile(local_.sites(), [&](Index tile) {
    Results<1> curvature;
    local_.curvature(tile, 1, Samples(maps_, tile, u), curvature.first(curvature_.columns()));
    for (int j = 0; j < curvature_.columns(); ++j) curvature.store(j, tile, curvature_.slice(j, 1));
  });
  const std::span<double> sums = dense_row_[0];
  for (Index row = matrix.rows() - 1; row >= 0; --row) {
    for (int a = 0; a < std::ssize(maps_); ++a) {
      for_each_in_row(maps_[a].transposed.matrix(), row, [&](Index site, double left) {
        for (int b = 0; b < std::ssize(maps_); ++b) {
          const double factor = left * curvature_[a + b][site];
          for_each_in_row(maps_[b].forward.matrix(), site,
                          [&](Index column, double right) { sums[column] += factor * right; });
        }
      });
    }
    for (Index p = matrix.row_starts()[row]; p < matrix.row_starts()[row + 1]; ++p) {
      const Index column = matrix.column_indices()[p];
      const double sum = std::exchange(sums[column], 0.0);
      matrix.values()[p] = column > row ? matrix(column, row) : sum;
    }
  }
}

}  // namespace hbvm
