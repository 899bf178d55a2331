#include "models/wave/gradient_terms.hpp"

#include "models/wave/medium.hpp"

namespace hbvm {

GradientTerms::GradientTerms(const Grid& grid, const Formula& terms)
    : axis_(grid.axes[0]),
      midpoints_(midpoints(axis_, 1)),
      rows_(Partition::even(midpoints_.count)),
      formula_(terms),
      sites_(grid_sites(grid, 0, midpoints_)) {
  if (terms.depends_on("u")) arguments_.push_back({"u", 0.5, 0.5});
  arguments_.push_back({"u_x", -1 / axis_.spacing(), 1 / axis_.spacing()});

  // Half of a bond that is centred on a wall lies outside, so it counts half.
  const bool low = axis_.wall(0) == Boundary::dirichlet;
  if (low != (axis_.wall(1) == Boundary::dirichlet)) {
    formula_ = Formula::variable("bond_share") * terms;
    sites_.variables.emplace_back("bond_share");
    sites_.fill = [coordinate = sites_.fill, on_wall = low ? 0 : midpoints_.count - 1](
                      int variable, Index first, std::span<double> values) {
      if (variable == 0) return coordinate(variable, first, values);
      for (double& share : values) share = first++ == on_wall ? 0.5 : 1;
    };
  }
  sites_ = own_part(sites_);
}

// Beyond the last point lies the wall itself, or else that point's odd reflection about it.
std::vector<SampledPotential::Sampling> GradientTerms::samplings() const {
  const Index count = rows_.count(), points = axis_.points();
  const Index shift = (midpoints_.first + 1 - axis_.half_cells(0)) / 2;
  const double mirror = axis_.boundary == Boundary::dirichlet ? 0 : -1;
  std::vector<SampledPotential::Sampling> all;
  for (const Argument& argument : arguments_) {
    const double left = argument.left, right = argument.right;
    const auto fill = [&](Index row, const auto& add) {
      const Index before = rows_.first() + row + shift - 1;
      const Index after = axis_.boundary == Boundary::periodic ? (before + 1) % points : before + 1;
      if (before >= 0) add(before, after < points ? left : left + mirror * right);
      if (after < points) add(after, before >= 0 ? right : right + mirror * left);
    };
    all.push_back({argument.name, matrix_by_rows(count, points, 2 * count, fill)});
  }
  return all;
}

void GradientTerms::place_walls(double low, double high, SampledPotential& potential) const {
  const double factor = axis_.boundary == Boundary::dirichlet ? 1 : 2;
  for (size_t a = 0; a < arguments_.size(); ++a) {
    std::vector<double>& offsets = potential.offsets_of(a);
    offsets.resize(rows_.count());
    if (axis_.wall(0) == Boundary::dirichlet && rows_.holds(0))
      offsets.front() = factor * arguments_[a].left * low;
    if (axis_.wall(1) == Boundary::dirichlet && rows_.holds(rows_.total() - 1))
      offsets.back() = factor * arguments_[a].right * high;
  }
}

}  // namespace hbvm
