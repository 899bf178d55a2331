#pragma once

#include "linalg/block_ops.hpp"
#include "system/model.hpp"

namespace hbvm {

// out = b + g(t, u) + load(t) − K u − C v, with this C, which may be null. `term` is a column of
// scratch space.
inline void set_net_force(SecondOrderModel& model, const Operator* damping, double t,
                          ConstColumns state, Columns out, Columns term) {
  if (model.force_kind() == SecondOrderModel::Force::none) {
    set_zero(out);
  } else {
    model.coupled_force({&t, 1}, state.slice(0, 1), out);
  }
  if (const Block* b = model.constant_force()) add(1, *b, 1, out);
  if (model.has_load()) {
    model.load({&t, 1}, term);
    add(1, term, 1, out);
  }
  model.stiffness().apply(state.slice(0, 1), term);
  add(-1, term, 1, out);
  if (damping == nullptr) return;
  damping->apply(state.slice(1, 1), term);
  add(-1, term, 1, out);
}

}  // namespace hbvm
