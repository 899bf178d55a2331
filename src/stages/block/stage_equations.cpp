#include "stages/block/stage_equations.hpp"

namespace hbvm {

void StageEquations::use_weights(Block weights) {
  weights_ = std::move(weights);
  has_massless_rows_ = range_of_values(weights_[0]).low <= 0;
}

double StageEquations::weighted_norm(ConstColumns x) const {
  return std::sqrt(sum_over_tiles<double>(rows(), [&](Index tile) {
    return dot_tile(tile_of(x, tile), tile_of(x, tile), weights(tile));
  }));
}

void StageEquations::pose(const Coefficients& method, double t, double h) {
  t_ = t;
  h_ = h;
  change_nodes(method);
  project_loads();
}

void StageEquations::change_nodes(const Coefficients& method) {
  method_ = &method;
  const double length = duration();
  for (int i = 0; i < method.k; ++i) times_[i] = t_ + method.c[i] * length;
  if (method.nodes == Nodes::to_edges) keep_inside(t_, length, times_[0], times_[method.k - 1]);
  note_nodes();
}

void StageEquations::residual(Columns out) {
  prepare();
  for_each_tile(rows(), [&](Index tile) {
    alignas(64) CoefficientTile values;
    residual_tile(tile, values);
    add_tile(1, tile_columns(values, out.count), 0, tile_of(out, tile));
  });
}

// A_0 Z + h (A_1 V + A_2 U), where V holds the coefficients of the last field, and U those of u.
void StageEquations::frozen_residual(ConstColumns x, Columns out) {
  const Columns series = integrals_.reserve(rows(), 2 * s_).slice(0, s_),
                product = integrals_.slice(s_, s_);
  pencil().apply(0, x.slice(order(), s_), out);
  for (int power = 1; power <= order(); ++power) {
    for_each_tile(rows(), [&](Index tile) {
      const Columns own = tile_of(series, tile);
      add_tile(power == 1 ? 1 : h_, power == 1 ? tile_of(x.slice(order(), s_), tile) : own, 0, own);
      integrate_tile(*method_, delta(), x.tile(tile, order() - power), own, own);
    });
    if (!pencil().has(power)) continue;
    pencil().apply(power, series, product);
    add(h_, product, 1, out);
  }
}

// Each field is its start plus the integral of a series: Z for the last, and h V for u.
void StageEquations::last_coefficients(Columns of_stages, Columns of_polynomial) const {
  for_each_tile(rows(), [&](Index tile) {
    alignas(64) CoefficientTile values;
    const Columns series = tile_columns(values, s_), last = series.slice(s_ - 1, 1);
    add_tile(1, tile_of(unknowns(), tile), 0, series);
    for (int field = order() - 1; field >= 0; --field) {
      add_tile(method_->xi[s_], last, 0, tile_of(of_polynomial.slice(field, 1), tile));
      integrate_tile(*method_, delta(), state().tile(tile, field), series, series);
      add_tile(1, last, 0, tile_of(of_stages.slice(field, 1), tile));
      add_tile(h_, series, 0, series);
    }
  });
}

void StageEquations::first_field_at(double fraction, Columns out) const {
  SmallMatrix integrals(s_, 1);
  legendre_integrals(fraction, s_, integrals.data());
  copy(state().slice(0, 1), out);
  if (order() == 2) {
    add(fraction * h_, state().slice(1, 1), 1, out);
    integrals = h_ * (spectrum().matrix.transposed() * integrals);
  }
  multiply(unknowns(), integrals, 1, out);
}

void StageEquations::write_end() {
  for_each_tile(rows(), [&](Index tile) {
    const auto accumulate = [&](int field, double h, const double* rate) {
      accumulate_tile(h, rate, state().tile(tile, field), state_.carry().tile(tile, field),
                      state_.end().tile(tile, field), state_.end_carry().tile(tile, field));
    };
    if (order() == 2) {
      alignas(64) double velocity[2 * tile_rows];  // its mean needs only two coefficients
      integrate_tile(*method_, delta(), state().tile(tile, 1), tile_of(unknowns(), tile),
                     tile_columns(velocity, std::min(2, method_->s)));
      accumulate(0, h_, velocity);
    }
    accumulate(order() - 1, 1, unknowns().tile(tile));
  });
}

}  // namespace hbvm
