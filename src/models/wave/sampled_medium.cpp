// A medium that is known only at the grid's points. A bond is springs in series, so it takes a mean
// of the compliance 1/(ρ c²).
#include <cmath>

#include "linalg/block_ops.hpp"
#include "models/wave/medium.hpp"

namespace hbvm {
namespace {

// The mean of a bond's two ends is a smooth function of its length, which keeps the stencil's
// order. The mean along it is exact for layers that meet midway between points, and keeps the
// energy positive. So that is taken where they differ by more than this share.
constexpr double resolved_difference = 0.01;

// Values that differ by more than this share are two layers, and show no trend towards a wall.
constexpr double largest_trend = 0.1;

// In units of the rise from the second point to the first: half a cell further along a line; and a
// whole cell further along a parabola that is level there, as the stencil's reflection assumes.
constexpr double to_face = 1.0 / 2, to_level_wall = 1.0 / 3;

// Values at this rank's rows, and at those of others within reach of the stencil.
class NearbyValues {
 public:
  NearbyValues(const Grid& grid, std::vector<double> own)
      : rows_(Partition::even(grid.points())), values_(std::move(own)) {
    if (!rows_.is_split()) return;
    const Index total = rows_.total(), width = std::min(total, grid.accuracy / 2 * grid.stride(0));
    for (Index i = 0; i < width && rows_.count() > 0; ++i) {
      for (const Index row : {rows_.first() - 1 - i + total, rows_.first() + rows_.count() + i}) {
        if (!rows_.holds(row % total)) others_.push_back(row % total);
      }
    }
    std::ranges::sort(others_);
    others_.erase(std::ranges::unique(others_).begin(), others_.end());
    Halo halo(rows_, {}, others_);
    const Block column = to_column(values_);
    halo.gather(column);
    const double* after = halo.extended(column).data + rows_.count();
    values_.insert(values_.end(), after, after + others_.size());
  }

  // Rows count from the first of all ranks.
  double operator[](Index row) const {
    if (rows_.holds(row)) return values_[row - rows_.first()];
    return values_[rows_.count() + (std::ranges::lower_bound(others_, row) - others_.begin())];
  }

 private:
  Partition rows_;
  std::vector<double> values_;
  std::vector<Index> others_;
};

// The values along one axis, on the grid line of a row.
class LineValues {
 public:
  LineValues(const NearbyValues& values, const Axis& axis, Index stride, Index row)
      : values_(values),
        axis_(axis),
        stride_(stride),
        point_(row / stride % axis.points()),
        first_row_(row - point_ * stride) {}

  // So many points away from the row's. Beyond a wall they are reflected evenly.
  double at_step(int step) const {
    const Index point = point_ + step, width = 2 * axis_.cells;
    if (point >= 0 && point < axis_.points()) return at(point);
    if (axis_.boundary == Boundary::periodic)
      return at((point + max_reach * axis_.cells) % axis_.cells);
    Index place = std::abs(axis_.half_cells(point)) % (2 * width);
    if (place > width) place = 2 * width - place;
    if (place == 0 || place == width) return on_wall(place == 0 ? 0 : 1, to_level_wall);
    return at((place - axis_.half_cells(0)) / 2);
  }

  double on_wall(int end, double rises) const {
    const Index last = axis_.points() - 1, inward = std::min<Index>(1, last);
    const double first = at(end * last), second = at(end == 0 ? inward : last - inward);
    const double ratio = first / second;
    return std::abs(ratio - 1) < largest_trend ? first * std::pow(ratio, rises) : first;
  }

 private:
  double at(Index point) const { return values_[first_row_ + point * stride_]; }

  const NearbyValues& values_;
  const Axis& axis_;
  Index stride_;
  Index point_;
  Index first_row_;
};

// Of a bond with these compliances at its points. The sum is the same from either end.
double bond_modulus(std::span<const double> compliances) {
  const int length = static_cast<int>(compliances.size()) - 1;
  const double of_ends = (compliances.front() + compliances.back()) / 2;
  double sum = of_ends;
  for (int i = 1; 2 * i <= length; ++i)
    sum += 2 * i == length ? compliances[i] : compliances[i] + compliances[length - i];
  const double along = sum / length;
  return 1 / (std::abs(of_ends - along) <= resolved_difference * along ? of_ends : along);
}

InitialField given(const Formula& formula, const std::vector<double>& values) {
  return are_given(values) ? InitialField(values) : formula;
}

class SampledMedium final : public Medium {
 public:
  explicit SampledMedium(const WaveInput& wave)
      : grid_(wave.grid),
        rows_(Partition::even(grid_.points())),
        points_(grid_sites(grid_)),
        speeds_(speeds_at(given(wave.speed, wave.speed_values), points_, grid_)) {
    if (!has_constant_density(wave))
      densities_ = densities_at(given(wave.density, wave.density_values), points_);
  }

  std::optional<std::vector<double>> densities() const override { return densities_; }

  std::unique_ptr<Laplacian> laplacian(std::vector<std::string>& /*notes*/) const override {
    std::vector<double> own = moduli_of(speeds_, varying_densities(), points_, grid_);
    for (double& value : own) value = 1 / value;
    const NearbyValues compliances(grid_, std::move(own));
    std::vector<Block> on_bonds(grid_.axes.size());
    for (int a = 0; a < std::ssize(on_bonds); ++a) on_bonds[a] = bond_moduli(compliances, a);
    return std::make_unique<Laplacian>(grid_, std::move(on_bonds));
  }

  std::function<double(Index row)> impedance(int axis, int end) const override {
    std::vector<double> own = speeds_;
    const std::span<const double> densities = varying_densities();
    for (size_t row = 0; row < densities.size(); ++row) own[row] *= densities[row];
    return [this, axis, end, values = NearbyValues(grid_, std::move(own))](Index row) {
      return LineValues(values, grid_.axes[axis], grid_.stride(axis), rows_.first() + row)
          .on_wall(end, to_face);
    };
  }

 private:
  std::span<const double> varying_densities() const {
    return densities_ ? *densities_ : std::span<const double>();
  }

  Block bond_moduli(const NearbyValues& compliances, int a) const {
    const int reach = grid_.accuracy / 2;
    const Index stride = grid_.stride(a);
    Block moduli(rows_.count(), grid_.accuracy);
    for (Index row = 0; row < rows_.count(); ++row) {
      const LineValues line(compliances, grid_.axes[a], stride, rows_.first() + row);
      std::array<double, 2 * max_reach + 1> around{};
      for (int step = -reach; step <= reach; ++step) around[reach + step] = line.at_step(step);
      for (int bond = 0; bond < moduli.columns(); ++bond) {
        moduli[bond][row] = bond_modulus(
            std::span(around).subspan(reach + std::min(0, bond_step(bond)), bond_length(bond) + 1));
      }
    }
    return moduli;
  }

  Grid grid_;
  Partition rows_;
  Sites points_;
  std::vector<double> speeds_;
  std::optional<std::vector<double>> densities_;
};

}  // namespace

std::unique_ptr<Medium> sampled_medium(const WaveInput& wave) {
  return std::make_unique<SampledMedium>(wave);
}

}  // namespace hbvm
