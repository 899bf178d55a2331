#include "stages/caputo/caputo_stages.hpp"

namespace hbvm {
namespace {

SmallMatrix plain_integrals_at_nodes(const JacobiBasis& basis) {
  const Coefficients& method = basis.method();
  SmallMatrix integrals(method.s, method.k);
  for (int i = 0; i < method.k; ++i) integrals.set_part(0, i, basis.plain_integrals(method.c[i]));
  return integrals;
}

// Row i: the polynomial that is 1 at node i and 0 at the others, at each of the points.
SmallMatrix lagrange_basis(std::span<const double> nodes, std::span<const double> points) {
  SmallMatrix values(static_cast<int>(nodes.size()), static_cast<int>(points.size()));
  for (int i = 0; i < values.rows(); ++i) {
    for (int l = 0; l < values.columns(); ++l) {
      double above = 1, below = 1;
      for (int m = 0; m < values.rows(); ++m) {
        above *= m == i ? 1 : points[l] - nodes[m];
        below *= m == i ? 1 : nodes[i] - nodes[m];
      }
      values(i, l) = above / below;
    }
  }
  return values;
}

// Raises `out` to the most that the last coefficient adds to any stage. That one may vanish by
// chance, so a fifth of the one before it counts too, unless that is still among the leading terms.
void raise_to_last(ConstColumns coefficients, const SmallMatrix& to_stages, double weight,
                   Columns out) {
  const int last = coefficients.count - 1;
  double reach = 0;
  for (int i = 0; i < to_stages.columns(); ++i)
    reach = std::max(reach, weight * std::abs(to_stages(last, i)));
  const double share = last >= 4 ? 0.2 : 0;
  for (Index i = 0; i < out.rows; ++i) {
    out[0][i] = std::max({out[0][i], reach * std::abs(coefficients[last][i]),
                          reach * share * std::abs(coefficients[last - 1][i])});
  }
}

}  // namespace

CaputoStages::CaputoStages(Model& model, StepState& state, int k, int s, const Options& options)
    : FirstOrderStages(model, state, s, options.solver),
      alpha_(options.time.caputo.value_or(1)),
      basis_(alpha_ > 1 ? alpha_ - 1 : alpha_, k, s),
      to_slope_(basis_.method().integrals.transposed() * basis_.method().weighted),
      integrate_(alpha_ > 1 ? plain_integrals_at_nodes(basis_) : SmallMatrix()),
      to_stages_(alpha_ > 1 ? to_slope_ * integrate_ : basis_.method().integrals.transposed()),
      spectrum_((to_stages_ * basis_.method().weighted).transposed()),
      x_transposed_(spectrum_.matrix.transposed()),
      memory_(basis_, rows()),
      known_(rows(), k),
      known_slope_(rows(), alpha_ > 1 ? s : 0) {
  change_nodes(basis_.method());
  if (alpha_ > 1) std::ranges::copy(options.initial_rate, memory_.initial()[0].begin());
}

void CaputoStages::pose_step(double t, double h) {
  const Coefficients& method = basis_.method();
  step_ = h;
  pose(method, t, std::pow(h, alpha_));
  to_residual_ = -this->h() * method.weighted;
  if (alpha_ < 1 && elapsed() == 0) copy(state(), memory_.initial());
  memory_.reach(h);
  memory_.evaluate(h, method.c, known_);
  if (alpha_ > 1) {
    multiply(known_, h * method.weighted, 0, known_slope_);
    multiply(known_slope_, integrate_, 0, known_);
    for (int i = 0; i < method.k; ++i) add(1, state(), 1, known_.slice(i, 1));
  }
  if (const Operator* linear = model_.linear_part()) {
    multiply(known_, method.weighted, 0, unknowns());  // which is free until the solve
    linear->apply(unknowns(), known_linear_.reserve(rows(), method.s));
  }
}

void CaputoStages::solution(double fraction, Columns out) const {
  if (fraction <= 0) return copy(state_.start(), out);
  if (alpha_ < 1) {
    memory_.evaluate(step_, {&fraction, 1}, out);
    return multiply(unknowns(), basis_.integrals(fraction), 1, out);
  }
  const SmallMatrix integrals = basis_.plain_integrals(fraction);
  multiply(known_slope_, integrals, 0, out);
  multiply(unknowns(), to_slope_ * integrals, 1, out);
  add(1, state_.start(), 1, out);
}

void CaputoStages::truncation(double weight, Columns out) {
  set_zero(out);
  raise_to_last(unknowns(), to_stages_, weight, out);
  if (alpha_ < 1) return;
  const Columns slope = stages_.reserve(rows(), method().k).slice(0, method().s);
  copy(known_slope_, slope);
  multiply(unknowns(), to_slope_, 1, slope);
  // In the first step y' has a power of t, whose coefficients fall slowly and so add up.
  raise_to_last(slope, integrate_, elapsed() == 0 ? method().s : 1, out);
}

void CaputoStages::unseen_change(int points, Columns out) {
  set_zero(out);
  if (!model_.has_rest()) return;
  const std::vector<double>& c = method().c;
  const int k = method().k, count = points + 2;
  // Each sample stands for its share of the step; the two at the edges, for the gaps beside the
  // nodes.
  std::vector<double> fractions(count), times(count);
  SmallMatrix weights(count, 1);
  for (int l = 0; l < count; ++l) {
    fractions[l] = l == 0 ? edge_gap : l == count - 1 ? 1 - edge_gap : (l - 0.5) / points;
    times[l] = t() + fractions[l] * step_;
    weights(l, 0) = h() * (l == 0           ? std::ranges::min(c)
                           : l == count - 1 ? std::pow(1 - std::ranges::max(c), basis_.alpha())
                                            : 1.0 / points);
  }
  keep_inside(t(), step_, times.front(), times.back());

  const SmallMatrix from_nodes = lagrange_basis(c, fractions);
  prepare();
  const Columns y = samples_.reserve(rows(), 2 * count).slice(0, count);
  const Columns r = samples_.slice(count, count);
  multiply(stages_.slice(0, k), from_nodes, 0, y);
  model_.rest(times, y, r);
  multiply(rates_.slice(0, k), from_nodes, -1, r);
  multiply(r, weights, 0, out.slice(0, 1));
}

void CaputoStages::remember() { memory_.append(step_, alpha_ > 1 ? 1 / step_ : 1, unknowns()); }

void CaputoStages::exchange(Archive& archive) {
  archive.columns("step", unknowns());
  archive.numbers("step_size", step_);
  memory_.exchange(archive);
}

void CaputoStages::expand(ConstColumns x, bool whole, Columns out) const {
  multiply(x.slice(1, method().s), to_stages_, 0, out);
  if (whole) add(1, known_, 1, out);
}

void CaputoStages::project_linear(Index tile, const double* product, bool whole,
                                  Columns out) const {
  multiply_tile(tile_columns(product + tile_rows, out.count), x_transposed_, 0, out);
  if (whole) add_tile(1, tile_of(known_linear_.view(), tile), 1, out);
}

}  // namespace hbvm
