#include "stages/block/stage_equations.hpp"

#include <cmath>

#include "linalg/block_ops.hpp"
#include "linalg/threads.hpp"

namespace hbvm {

StageEquations::StageEquations(Model& model, int order, int s)
    : model_(model),
      order_(order),
      s_(s),
      all_rows_(sum_over_ranks(model.traits().rows)),
      block_(model.traits().rows, order + s + 1),
      history_(model.traits().rows, 3 * order),
      method_(&coefficients(s, s)) {}

void StageEquations::use_weights(Block weights) {
  weights_ = std::move(weights);
  has_massless_rows_ = on_any_rank(std::ranges::count(weights_[0], 0.0) > 0);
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
  for (int i = 0; i < method.k; ++i) times_[i] = t_ + method.c[i] * h_;
  if (method.nodes == Nodes::to_edges) keep_inside(t_, h_, times_[0], times_[method.k - 1]);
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

void StageEquations::advance() {
  for_each_tile(rows(), [&](Index tile) {
    const auto accumulate = [&](int field, double h, const double* rate) {
      double* value = previous_state().tile(tile, field);
      double* lost = previous_carry().tile(tile, field);
      std::copy_n(state().tile(tile, field), tile_rows, value);
      std::copy_n(carry().tile(tile, field), tile_rows, lost);
      accumulate_tile(h, rate, value, lost, state().tile(tile, field), carry().tile(tile, field));
    };
    if (order_ == 2) {
      alignas(64) double velocity[2 * tile_rows];  // its mean needs only two coefficients
      integrate_tile(*method_, state().tile(tile, 1), tile_of(unknowns(), tile),
                     tile_columns(velocity, std::min(2, method_->s)));
      accumulate(0, h_, velocity);
    }
    accumulate(order_ - 1, 1, unknowns().tile(tile));
  });
}

void StageEquations::undo() {
  copy(previous_state(), state());
  copy(previous_carry(), carry());
}

}  // namespace hbvm
