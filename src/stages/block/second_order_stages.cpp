#include "pencil/operator_pencil.hpp"
#include "stages/block/stage_equations.hpp"

namespace hbvm {
namespace {

using Force = SecondOrderModel::Force;

std::vector<PencilTerm> pencil_terms(const SecondOrderModel& model) {
  std::vector<PencilTerm> terms{{0, 1, model.mass()}, {2, 1, &model.stiffness()}};
  if (model.damping() != nullptr) terms.push_back({1, 1, model.damping()});
  return terms;
}

// With the velocity's coefficients V = v e_1ᵀ + Z Xᵀ and the stages U = u 1ᵀ + h V I_sᵀ,
//   F = M Z + h (C V + K (u e_1ᵀ + h V Xᵀ) − b e_1ᵀ − (g(U) + load) B W).
class SecondOrderStages final : public StageEquations {
 public:
  SecondOrderStages(SecondOrderModel& model, StepState& state, int s)
      : StageEquations(model, state, s),
        model_(model),
        pencil_(make_pencil(rows(), 2, pencil_terms(model))) {
    if (model.has_load()) loads_ = Block(rows(), s + 1);
    if (model.mass() == nullptr) return;
    Block masses(rows(), 1);
    pencil_->diagonal(0, masses);
    use_weights(std::move(masses));
  }

  void prepare() override {
    const bool coupled = model_.force_kind() == Force::coupled;
    if (coupled && !std::exchange(has_state_products_, true))
      model_.stiffness().apply(state(), state_products_.reserve(rows(), 2));
    gather(state_and_unknowns());
    if (coupled) forces_at_stages(delta(), forces_.reserve(rows(), method().k));
  }

  void residual_tile(Index tile, double* out) const override {
    const Columns result = tile_columns(out, method().s);
    linear_tile(tile, state_and_unknowns(), result);
    if (const Block* constant = model_.constant_force())
      add_tile(-h(), tile_of(constant->view(), tile), 1, result.slice(0, 1));
    if (model_.has_load()) add_tile(-h(), tile_of(loads_.view(), tile), 1, result);
    if (model_.force_kind() == Force::coupled) {
      project_tile(method(), -h(), tile_of(forces_.view(), tile), result);
    } else if (model_.force_kind() == Force::pointwise) {
      alignas(64) StageTile stages, forces;
      if (frozen()) {
        model_.pointwise_force(tile, 1, state().tile(tile), forces);
        add_tile(-h(), tile_columns(forces, 1), 1, result.slice(0, 1));
      } else {
        stage_values(tile, delta(), tile_columns(stages, method().k));
        model_.pointwise_force(tile, method().k, stages, forces);
        project_tile(method(), -h(), tile_columns(forces, method().k), result);
      }
    }
    clear_padding(rows_in_tile(rows(), tile), result);
  }

  bool jacobian_product(ConstColumns direction, Columns out) override {
    const int k = method().k;
    // A change of Z is a step from a state of zero.
    const Columns change = change_.reserve(rows(), 2 + direction.count);
    copy(direction, change.slice(2, direction.count));
    gather(change);
    if (model_.force_kind() == Force::coupled) {
      const Columns moved = stage_changes_.reserve(rows(), 2 * k).slice(0, k);
      for_each_tile(rows(), [&](Index tile) {
        expand(tile_of(change, tile), delta(), tile_of(moved, tile));
      });
      if (!model_.force_derivative(times(), stages_.slice(0, k), moved, stage_changes_.slice(k, k)))
        return false;
    }
    for_each_tile(rows(), [&](Index tile) {
      alignas(64) CoefficientTile values;
      const Columns result = tile_columns(values, direction.count);
      linear_tile(tile, change, result);
      if (model_.force_kind() == Force::coupled) {
        project_tile(method(), -h(), tile_of(stage_changes_.slice(k, k), tile), result);
      } else if (model_.force_kind() == Force::pointwise) {
        alignas(64) StageTile stages, slopes;
        stage_values(tile, delta(), tile_columns(stages, k));
        model_.pointwise_stiffness(tile, k, stages, slopes);
        expand(tile_of(change, tile), delta(), tile_columns(stages, k));
        for (Index i = 0; i < k * tile_rows; ++i) slopes[i] *= stages[i];
        project_tile(method(), h(), tile_columns(slopes, k), result);
      }
      clear_padding(rows_in_tile(rows(), tile), result);
      add_tile(1, result, 0, tile_of(out, tile));
    });
    return true;
  }

  Pencil& pencil() override { return *pencil_; }

  bool linearise(double t, ConstColumns state, double shift) override {
    if (model_.force_kind() == Force::pointwise) {
      linearise_pointwise(state,
                          model_.traits().linear || model_.mass() != nullptr ? INFINITY : shift);
      return true;
    }
    const SparseMatrix* stiffness = model_.force_kind() == Force::coupled
                                        ? model_.force_stiffness(t, state.slice(0, 1))
                                        : nullptr;
    if (stiffness != nullptr) pencil_->set_jacobian(1, *stiffness);
    return stiffness != nullptr;
  }

  // A consistent mass matrix is lighter in its short waves than its diagonal shows.
  double fastest_rate() override {
    const double coupling = model_.mass() == nullptr ? 1 : pencil_->spectral_bound(0);
    return coupling * (std::sqrt(pencil_->spectral_bound(2)) +
                       (pencil_->has(1) ? pencil_->spectral_bound(1) : 0));
  }

  SolveRequest energy_request() override { return {.anchor = state().slice(1, 1)}; }

  void increment_of(ConstColumns z, Columns out) const override {
    add(0.5 * h(), z.slice(0, 1), 0, out.slice(0, 1));
    if (z.count > 1) add(-method().xi[1] * h(), z.slice(1, 1), 1, out.slice(0, 1));
    copy(z.slice(0, 1), out.slice(1, 1));
  }

  // h Σ v_jᵀ (l_j − C v_j)
  double work() const override {
    if (!model_.has_load() && model_.damping() == nullptr) return 0;
    const int s = method().s;
    if (model_.damping() != nullptr) model_.damping()->gather(state_and_unknowns());
    const auto power_of = [&](Index tile) {
      alignas(64) CoefficientTile velocity_values, friction_values;
      const Columns velocity = tile_columns(velocity_values, s),
                    friction = tile_columns(friction_values, s);
      velocity_tile(tile, state_and_unknowns(), velocity);
      const double of_loads =
          model_.has_load() ? dot_tile(velocity, tile_of(loads_.view(), tile)) : 0;
      if (model_.damping() == nullptr) return of_loads;
      damping_tile(tile, state_and_unknowns(), friction);
      return of_loads - dot_tile(velocity, friction);
    };
    return h() * sum_over_tiles<AccurateSum>(rows(), power_of).value() *
           model_.traits().energy_weight;
  }

  // With z and w the last columns of Z and V, the quadratic part loses δ (zᵀ M z + h² wᵀ K w). The
  // rest loses the work by which g on the step's polynomial exceeds g at the displaced stages.
  std::optional<double> removed_energy() override {
    const int s = method().s, k = method().k;
    const Columns velocity = scratch_.reserve(rows(), s + 1).slice(0, s),
                  product = scratch_.slice(s, 1);
    for_each_tile(rows(), [&](Index tile) {
      velocity_tile(tile, state_and_unknowns(), tile_of(velocity, tile));
    });
    const auto square = [&](const Operator* op, ConstColumns x) {
      if (op != nullptr) op->apply(x, product);
      return dot(x, op != nullptr ? product : x);
    };
    const double quadratic = square(model_.mass(), unknowns().slice(s - 1, 1)) +
                             h() * h() * square(&model_.stiffness(), velocity.slice(s - 1, 1));
    double rest = 0;
    if (model_.force_kind() != Force::none) {
      const Columns on_path = stage_changes_.reserve(rows(), k),
                    displaced = forces_.reserve(rows(), k);
      forces_at_stages(0, on_path);
      forces_at_stages(delta(), displaced);
      add(-1, displaced, 1, on_path);
      rest = sum_over_tiles<double>(rows(), [&](Index tile) {
        alignas(64) CoefficientTile values{};
        project_tile(method(), h(), tile_of(on_path, tile), tile_columns(values, s));
        clear_padding(rows_in_tile(rows(), tile), tile_columns(values, s));
        return dot_tile(tile_of(velocity, tile), tile_columns(values, s));
      });
    }
    return (delta() * quadratic + rest) * model_.traits().energy_weight;
  }

 private:
  void project_loads() override {
    has_state_products_ = false;
    if (!model_.has_load()) return;
    const Columns values = forces_.reserve(rows(), method().k);
    model_.load(times(), values);
    const Columns loads = loads_.slice(0, method().s);
    set_zero(loads);
    for_each_tile(rows(), [&](Index tile) {
      project_tile(method(), 1, tile_of(values, tile), tile_of(loads, tile));
      clear_padding(rows_in_tile(rows(), tile), tile_of(loads, tile));
    });
  }

  void gather(ConstColumns x) const {
    for (const Operator* op : {model_.mass(), model_.damping(), &model_.stiffness()}) {
      if (op != nullptr) op->gather(x);
    }
  }

  // V from (u, v, Z).
  void velocity_tile(Index tile, const ConstColumns& x, const Columns& out) const {
    integrate_tile(method(), delta(), x.tile(tile, 1), tile_of(x.slice(2, out.count), tile), out);
  }

  // U from a tile of (u, v, Z), displaced from the step's polynomial by this δ.
  void expand(const ConstColumns& x, double displacement, const Columns& out) const {
    expand_tile(method(), delta(), 2, h(), x, out);
    if (displacement == 0) return;
    alignas(64) CoefficientTile values;
    const Columns velocity = tile_columns(values, method().s);
    velocity_tile(0, x, velocity);
    displace_tile(method(), displacement * h(), velocity.tile(0, velocity.count - 1), out);
  }

  void stage_values(Index tile, double displacement, const Columns& out) const {
    if (!frozen()) return expand(tile_of(state_and_unknowns(), tile), displacement, out);
    for (int i = 0; i < out.count; ++i) std::copy_n(state().tile(tile), tile_rows, out[i].data());
  }

  void forces_at_stages(double displacement, Columns out) {
    const Columns stages = stages_.reserve(rows(), out.count);
    const bool coupled = model_.force_kind() == Force::coupled;
    for_each_tile(rows(), [&](Index tile) {
      stage_values(tile, displacement, tile_of(stages, tile));
      for (int i = 0; i < out.count && !coupled; ++i)
        model_.pointwise_force(tile, 1, stages.tile(tile, i), out.tile(tile, i));
    });
    if (coupled) model_.coupled_force(times(), stages, out);
  }

  // C V from (u, v, Z).
  void damping_tile(Index tile, const ConstColumns& x, const Columns& out) const {
    alignas(64) CoefficientTile product;
    model_.damping()->apply_tile(tile, x.slice(1, 1 + out.count), product);
    integrate_tile(method(), delta(), product, tile_columns(product + tile_rows, out.count), out);
  }

  // The terms of F in M, C and K, from (u, v, Z). Each matrix is applied first, to the stored
  // columns, so that a tile needs nothing that its neighbours compute.
  void linear_tile(Index tile, const ConstColumns& x, const Columns& out) const {
    alignas(64) CoefficientTile product;
    const int s = out.count;
    if (model_.mass() != nullptr) model_.mass()->apply_tile(tile, x.slice(2, s), out.data);
    if (has_state_products_ && x.data == state().data) {
      tiles_from(state_products_)(tile, product);
      model_.stiffness().apply_tile(tile, x.slice(2, s), product + 2 * tile_rows);
    } else {
      model_.stiffness().apply_tile(tile, x, product);
    }
    stiffness_tile(method(), delta(), h(), product,
                   model_.mass() != nullptr ? out : tile_of(x.slice(2, s), tile), out);
    if (model_.damping() == nullptr) return;
    damping_tile(tile, x, tile_columns(product, s));
    add_tile(h(), tile_columns(product, s), 1, out);
  }

  // An error e in the stiffness makes the iteration contract by about shift² · e. One constant
  // stands for all rows if the factor stays this small; a larger one is worth it to keep fast
  // transforms.
  void linearise_pointwise(ConstColumns state, double shift) {
    constexpr double harmless = 0.05, bearable = 0.3;
    const Block stiffness(rows(), 1);
    for_each_tile(rows(), [&](Index tile) {
      model_.pointwise_stiffness(tile, 1, state.tile(tile), stiffness.tile(tile));
    });
    std::ranges::replace_if(
        stiffness[0], [](double x) { return !std::isfinite(x); }, 0.0);
    const auto [low, high, sum] = range_of_values(stiffness[0]);
    if (shift * shift * (high - low) <= harmless) {
      // The mean is the background's, to which a pulse's stiffness tends as it spreads.
      pencil_->set_jacobian(sum / static_cast<double>(shares().total));
    } else if (shift * shift * (high - low) / 2 <=
               (pencil_->has_transforms() ? bearable : harmless)) {
      pencil_->set_jacobian((high + low) / 2);
    } else {
      pencil_->set_jacobian(1, SparseMatrix::diagonal(stiffness[0]));
    }
  }

  SecondOrderModel& model_;
  std::unique_ptr<OperatorPencil> pencil_;
  Block loads_;
  Block stages_;  // these two only if the force couples the rows
  Block forces_;
  Block change_;  // and these only for Jacobian products
  Block stage_changes_;
  Block scratch_;
  Block state_products_;  // K u and K v, kept through the many iterations of a coupled force
  bool has_state_products_ = false;
};

}  // namespace

std::unique_ptr<StageEquations> make_second_order_stages(SecondOrderModel& model, StepState& state,
                                                         int s) {
  return std::make_unique<SecondOrderStages>(model, state, s);
}

}  // namespace hbvm
