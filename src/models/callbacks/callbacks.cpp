#include "models/callbacks/callbacks.hpp"

#include <fmt/core.h>

#include <array>
#include <cmath>

#include "base/option_error.hpp"
#include "linalg/block_ops.hpp"
#include "linalg/split_matrix.hpp"
#include "method/coefficients.hpp"
#include "models/callbacks/coloured_jacobian.hpp"
#include "models/callbacks/divergence.hpp"
#include "models/structure/structure.hpp"
#include "system/small_model.hpp"

namespace hbvm {
namespace {

// Up to here a dense Jacobian by differences is cheap, and the stages fit the cache in SIMD lanes.
constexpr Index largest_small_system = 64;

Out zeroed(Out values) {
  std::ranges::fill(values, 0.0);
  return values;
}

void check_jacobian(const SparseMatrix& matrix, Index size, const char* name) {
  if (total_rows(size) == matrix.columns() && matrix.rows() == size) return;
  throw OptionError(name, fmt::format("is {} x {}, but there are {} unknowns", matrix.rows(),
                                      matrix.columns(), size));
}

Energy single_term(double value) { return {{value}, std::abs(value)}; }

// Either form of a function, as the form that takes all stages.
template <class Single>
StageFunction for_stages(const Single& single, const StageFunction& staged, const char* name) {
  if (!single) return staged;
  if (staged) throw OptionError(name, fmt::format("cannot be given together with {}_stages", name));
  return [single](In t, std::span<const In> in, std::span<const Out> out) {
    for (size_t l = 0; l < t.size(); ++l) single(t[l], in[l], out[l]);
  };
}

void evaluate(const StageFunction& function, In times, ConstColumns in, Columns out) {
  std::array<In, max_k> inputs;
  std::array<Out, max_k> outputs;
  for (int l = 0; l < in.count; ++l) {
    inputs[l] = in[l];
    outputs[l] = zeroed(out[l]);
  }
  const auto count = static_cast<size_t>(in.count);
  function(times.first(count), {inputs.data(), count}, {outputs.data(), count});
}

// A bare f may well have an energy, so k rises until the quadrature is exact, unless f shows that
// it has none.
Model::Traits traits_of(const FirstOrderSystem& system, double t, In y) {
  return {.rows = std::ssize(y),
          .hamiltonian = system.energy || system.degree || !changes_volume(system, t, y),
          .has_energy = bool{system.energy},
          .degree = system.degree,
          .takes_caputo = true,
          .measure = Model::Measure::by_cluster,
          .callbacks = Model::Callbacks::all,
          .linear_callback = system.linear};
}

bool differs_between(const StageFunction& function, In times, ConstColumns y) {
  const int count = static_cast<int>(times.size());
  const Block values(y.rows, count);
  evaluate(function, times, {y.data, y.rows, count, 0}, values);
  Index differing = 0;
  for (int l = 1; l < count; ++l) differing += std::ranges::equal(values[l], values[0]) ? 0 : 1;
  return total_rows(differing) > 0;
}

// Leaves `rhs_stages`, and `jacobian` if there is any way to it.
FirstOrderSystem in_standard_form(FirstOrderSystem system, Index n) {
  system.rhs_stages = for_stages(system.rhs, system.rhs_stages, "rhs");
  if (!system.rhs_stages) throw OptionError("rhs", "is missing");
  if (system.jacobian) {
    system.jacobian = [unchecked = system.jacobian, n](double t, In y) {
      SparseMatrix matrix = unchecked(t, y);
      check_jacobian(matrix, n, "jacobian");
      return matrix;
    };
  } else if (system.dense_jacobian) {
    system.jacobian = [fill = system.dense_jacobian, n](double t, In y) {
      std::vector<double> dense(n * n);
      fill(t, y, dense);
      std::vector<Entry> entries;
      for (Index at = 0; at < n * n; ++at) {
        if (dense[at] != 0) entries.push_back({at / n, at % n, dense[at]});
      }
      return SparseMatrix(n, n, entries);
    };
  } else if (!system.jacobian_sparsity.empty()) {
    check_jacobian(system.jacobian_sparsity, n, "jacobian_sparsity");
    system.jacobian = ColouredJacobian(std::move(system.jacobian_sparsity), system.rhs_stages);
  }
  return system;
}

class LargeSystem final : public FirstOrderModel {
 public:
  LargeSystem(FirstOrderSystem system, const Traits& traits) : system_(std::move(system)) {
    traits_ = traits;
  }

  Energy energy(double, ConstColumns state) override {
    return single_term(system_.energy(state[0]));
  }

  bool varies_in_time(In times, ConstColumns state) override {
    return differs_between(system_.rhs_stages, times, state);
  }

  bool has_rest() const override { return true; }
  void rest(std::span<const double> times, ConstColumns y, Columns r) override {
    evaluate(system_.rhs_stages, times, y, r);
  }

  bool has_jacobian() const override { return bool{system_.jacobian}; }
  const SparseMatrix* jacobian(double t, ConstColumns y) override {
    return has_jacobian() ? &(jacobian_ = system_.jacobian(t, y[0])) : nullptr;
  }

  bool jacobian_product(std::span<const double> times, ConstColumns y, ConstColumns direction,
                        Columns out) override {
    if (!system_.jacobian_product) return false;
    for (int l = 0; l < y.count; ++l)
      system_.jacobian_product(times[l], y[l], direction[l], zeroed(out[l]));
    return true;
  }

  bool has_shifted_solve() const override { return bool{system_.shifted_solve}; }
  void shifted_solve(double t, In y, Complex shift, std::span<Complex> x) override {
    system_.shifted_solve(t, y, shift, x);
  }

 private:
  FirstOrderSystem system_;
  SparseMatrix jacobian_;
};

class SmallSystem final : public SmallModel {
 public:
  SmallSystem(FirstOrderSystem system, const Traits& traits)
      : system_(std::move(system)), y_(traits.rows, max_k), f_(traits.rows, max_k) {
    traits_ = traits;
  }

  Energy energy(double, ConstColumns state) override {
    return single_term(system_.energy(state[0]));
  }

  bool varies_in_time(In times, ConstColumns state) override {
    return differs_between(system_.rhs_stages, times, state);
  }

  void rates(int, const Stages& at, double* f) override {
    for (int l = 0; l < at.count; ++l) {
      for (Index i = 0; i < y_.rows(); ++i) y_[l][i] = at.y[i * at.stride + l];
    }
    evaluate(system_.rhs_stages, {at.times, static_cast<size_t>(at.count)}, y_.slice(0, at.count),
             f_);
    for (int l = 0; l < at.count; ++l) {
      for (Index i = 0; i < y_.rows(); ++i) f[i * at.stride + l] = f_[l][i];
    }
  }

  bool jacobian(double t, In y, SmallMatrix& g) override {
    if (!system_.jacobian) return false;
    const SparseMatrix matrix = system_.jacobian(t, y);
    for (int j = 0; j < g.columns(); ++j) {
      for (int i = 0; i < g.rows(); ++i) g(i, j) = matrix(i, j);
    }
    return true;
  }

 private:
  FirstOrderSystem system_;
  Block y_;
  Block f_;
};

// The callbacks, added to the linear structure of the system's matrices.
class ForcedStructure final : public SecondOrderModel {
 public:
  ForcedStructure(SecondOrderSystem system, std::unique_ptr<Model> linear)
      : system_(std::move(system)),
        owned_(std::move(linear)),
        linear_(dynamic_cast<SecondOrderModel&>(*owned_)) {
    traits_ = linear_.traits();
    traits_.callbacks = system_.force_stages ? Callbacks::all : Callbacks::load;
    if (!system_.force_stages) return;
    traits_.linear = false;
    traits_.linear_callback = system_.linear;
    traits_.has_energy = bool{system_.potential};
    traits_.degree = system_.degree ? std::optional(std::max(2, *system_.degree)) : std::nullopt;
  }

  Energy energy(double t, ConstColumns state) override {
    Energy energy = linear_.energy(t, state);
    if (system_.potential) energy += single_term(system_.potential(state[0]));
    return energy;
  }

  bool varies_in_time(In times, ConstColumns state) override {
    return system_.force_stages && differs_between(system_.force_stages, times, state);
  }

  const Operator* mass() const override { return linear_.mass(); }
  const Operator* damping() const override { return linear_.damping(); }
  const Operator& stiffness() const override { return linear_.stiffness(); }

  bool has_load() const override { return bool{system_.load}; }
  void load(std::span<const double> times, Columns out) override {
    for (int l = 0; l < out.count; ++l) system_.load(times[l], zeroed(out[l]));
  }

  // A linear force belongs to K, but its entries are not known.
  bool massless_response(Columns forces) override {
    return !traits_.linear_callback && linear_.massless_response(forces);
  }

  Force force_kind() const override { return system_.force_stages ? Force::coupled : Force::none; }
  void coupled_force(std::span<const double> times, ConstColumns u, Columns g) override {
    evaluate(system_.force_stages, times, u, g);
  }

  const SparseMatrix* force_stiffness(double t, ConstColumns u) override {
    if (!system_.force_jacobian) return nullptr;
    force_stiffness_ = system_.force_jacobian(t, u[0]);
    check_jacobian(force_stiffness_, u.rows, "force_jacobian");
    for (double& value : force_stiffness_.values()) value = -value;
    return &force_stiffness_;
  }

  ForceDerivatives force_derivatives(TimeSpan span) {
    ForceDerivatives derivatives{.exact = false};
    derivatives.rate = [this, span](double t, ConstColumns state, const Subset& rows, Columns out) {
      const auto sample = [&](double time, Columns sum) {
        sample_forces(time, time - t, state, sum);
      };
      sampled_rate(sample, t, span, rows, out);
    };
    if (!system_.force_stages || !system_.force_jacobian) return derivatives;
    derivatives.stiffness = [this](double t, ConstColumns u, SparseMatrix& matrix) {
      const SparseMatrix jacobian = system_.force_jacobian(t, u[0]);
      check_jacobian(jacobian, u.rows, "force_jacobian");
      matrix = combine(-0.5, jacobian, -0.5, transpose(jacobian, Partition::of(u.rows)));
    };
    return derivatives;
  }

 private:
  // g + load at time t, where u has moved on from a state for so long.
  void sample_forces(double t, double elapsed, ConstColumns state, Columns sum) {
    const Columns term = term_.reserve(state.rows, 1);
    if (system_.force_stages) {
      copy(state.slice(0, 1), term);
      add(elapsed, state.slice(1, 1), 1, term);
      coupled_force({&t, 1}, term, sum);
    }
    if (!system_.load) return;
    load({&t, 1}, term);
    add(1, term, system_.force_stages ? 1 : 0, sum);
  }

  SecondOrderSystem system_;
  std::unique_ptr<Model> owned_;
  SecondOrderModel& linear_;
  SparseMatrix force_stiffness_;
  Block term_;
};

void check_degree(std::optional<int> degree) {
  if (degree && *degree < 0) throw OptionError("degree", fmt::format("cannot be {}", *degree));
}

}  // namespace

Setup build_system(FirstOrderSystem system, double t, const std::vector<double>& y) {
  if (total_rows(std::ssize(y)) == 0) throw OptionError("initial", "is empty");
  check_degree(system.degree);
  const Index size = std::ssize(y);
  Setup setup{.initial = y,
              .layout = Layout::of_unknowns({"y"}, Layout::Pairing::none, Partition::of(size))};
  system = in_standard_form(std::move(system), size);
  const Model::Traits traits = traits_of(system, t, y);
  if (size <= largest_small_system && !system.jacobian_product && !system.shifted_solve &&
      !rows_may_be_split()) {
    setup.model = std::make_unique<SmallSystem>(std::move(system), traits);
  } else {
    setup.model = std::make_unique<LargeSystem>(std::move(system), traits);
  }
  return setup;
}

Setup build_system(SecondOrderSystem system, const std::vector<double>& u,
                   const std::vector<double>& v, TimeSpan span) {
  check_degree(system.degree);
  system.force_stages = for_stages(system.force, system.force_stages, "force");
  if (system.potential && !system.force_stages) {
    throw OptionError("force", "is missing, but there is a potential");
  }
  StructureInput structure{.stiffness = std::move(system.stiffness),
                           .mass = std::move(system.mass),
                           .damping = std::move(system.damping),
                           .u = u,
                           .v = v,
                           .start = span.start};
  if (structure.stiffness.columns() == 0)
    structure.stiffness = SparseMatrix(std::ssize(u), total_rows(std::ssize(u)), {});
  if (!system.force_stages && !system.load) return build_structure(std::move(structure));
  return build_structure(std::move(structure), [&](std::unique_ptr<SecondOrderModel>& model) {
    auto forced = std::make_unique<ForcedStructure>(std::move(system), std::move(model));
    ForceDerivatives derivatives = forced->force_derivatives(span);
    model = std::move(forced);
    return derivatives;
  });
}

}  // namespace hbvm
