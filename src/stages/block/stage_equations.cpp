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

void StageEquations::write_end() {
  for_each_tile(rows(), [&](Index tile) {
    const auto accumulate = [&](int field, double h, const double* rate) {
      accumulate_tile(h, rate, state().tile(tile, field), state_.carry().tile(tile, field),
                      state_.end().tile(tile, field), state_.end_carry().tile(tile, field));
    };
    if (order() == 2) {
      alignas(64) double velocity[2 * tile_rows];  // its mean needs only two coefficients
      integrate_tile(*method_, state().tile(tile, 1), tile_of(unknowns(), tile),
                     tile_columns(velocity, std::min(2, method_->s)));
      accumulate(0, h_, velocity);
    }
    accumulate(order() - 1, 1, unknowns().tile(tile));
  });
}

}  // namespace hbvm
