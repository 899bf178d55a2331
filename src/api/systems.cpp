#include "hbvm/systems.hpp"

#include <fmt/core.h>

#include <cmath>

#include "api/run_setup.hpp"
#include "method/option_error.hpp"
#include "models/structure.hpp"
#include "stages/small_model.hpp"

namespace hbvm {
namespace {

constexpr Index largest_small_system = 64;

Out zeroed(Out values) {
  std::ranges::fill(values, 0.0);
  return values;
}

void check_jacobian(const SparseMatrix& matrix, Index size, const char* name) {
  if (matrix.rows() == size && matrix.columns() == size) return;
  throw OptionError(name, fmt::format("returned a {} x {} matrix for {} unknowns", matrix.rows(), matrix.columns(), size));
}

Energy single_term(double value) { return {{value}, std::abs(value)}; }

Model::Traits traits_of(const FirstOrderSystem& system, Index size) {
  return {.rows = size, .hamiltonian = system.energy || system.degree, .has_energy = bool{system.energy}, .degree = system.degree};
}

SparseMatrix jacobian_of(const FirstOrderSystem& system, double t, In y) {
  const Index n = std::ssize(y);
  if (system.jacobian) {
    SparseMatrix matrix = system.jacobian(t, y);
    check_jacobian(matrix, n, "jacobian");
    return matrix;
  }
  std::vector<double> dense(n * n);
  system.dense_jacobian(t, y, dense);
  std::vector<Entry> entries;
  for (Index at = 0; at < n * n; ++at) {
    if (dense[at] != 0) entries.push_back({at / n, at % n, dense[at]});
  }
  return {n, n, entries};
}

class LargeSystem final : public FirstOrderModel {
 public:
  LargeSystem(const FirstOrderSystem& system, Index size) : system_(system) { traits_ = traits_of(system, size); }

  Energy energy(double, ConstColumns state) override { return single_term(system_.energy(state[0])); }

  bool has_rest() const override { return true; }
  void rest(std::span<const double> times, ConstColumns y, Columns r) override {
    for (int l = 0; l < y.count; ++l) system_.rhs(times[l], y[l], zeroed(r[l]));
  }

  bool has_jacobian() const override { return system_.jacobian || system_.dense_jacobian; }
  const SparseMatrix* jacobian(double t, ConstColumns y) override {
    return has_jacobian() ? &(jacobian_ = jacobian_of(system_, t, y[0])) : nullptr;
  }

  bool jacobian_product(std::span<const double> times, ConstColumns y, ConstColumns direction, Columns out) override {
    if (!system_.jacobian_product) return false;
    for (int l = 0; l < y.count; ++l) system_.jacobian_product(times[l], y[l], direction[l], zeroed(out[l]));
    return true;
  }

  bool has_shifted_solve() const override { return bool{system_.shifted_solve}; }
  void shifted_solve(double t, In y, Complex shift, std::span<Complex> x) override { system_.shifted_solve(t, y, shift, x); }

 private:
  const FirstOrderSystem& system_;
  SparseMatrix jacobian_;
};

class SmallSystem final : public SmallModel {
 public:
  SmallSystem(const FirstOrderSystem& system, Index size) : system_(system), y_(size), f_(size) {
    traits_ = traits_of(system, size);
  }

  Energy energy(double, ConstColumns state) override { return single_term(system_.energy(state[0])); }

  void rates(int, const Stages& at, double* f) override {
    for (int l = 0; l < at.count; ++l) {
      for (size_t i = 0; i < y_.size(); ++i) y_[i] = at.y[i * at.stride + l];
      system_.rhs(at.times[l], y_, zeroed(f_));
      for (size_t i = 0; i < y_.size(); ++i) f[i * at.stride + l] = f_[i];
    }
  }

  bool jacobian(double t, In y, SmallMatrix& g) override {
    if (!system_.jacobian && !system_.dense_jacobian) return false;
    const SparseMatrix matrix = jacobian_of(system_, t, y);
    for (int j = 0; j < g.columns(); ++j) {
      for (int i = 0; i < g.rows(); ++i) g(i, j) = matrix(i, j);
    }
    return true;
  }

 private:
  const FirstOrderSystem& system_;
  std::vector<double> y_;
  std::vector<double> f_;
};

// The callbacks, added to the linear structure of the system's matrices.
class ForcedStructure final : public SecondOrderModel {
 public:
  ForcedStructure(const SecondOrderSystem& system, std::unique_ptr<Model> linear)
      : system_(system), owned_(std::move(linear)), linear_(dynamic_cast<SecondOrderModel&>(*owned_)) {
    traits_ = linear_.traits();
    if (!system.force) return;
    traits_.linear = false;
    traits_.has_energy = bool{system.potential};
    traits_.degree = system.degree ? std::optional(std::max(2, *system.degree)) : std::nullopt;
  }

  Energy energy(double t, ConstColumns state) override {
    Energy energy = linear_.energy(t, state);
    if (system_.potential) energy += single_term(system_.potential(state[0]));
    return energy;
  }

  const Operator* mass() const override { return linear_.mass(); }
  const Operator* damping() const override { return linear_.damping(); }
  const Operator& stiffness() const override { return linear_.stiffness(); }

  bool has_load() const override { return bool{system_.load}; }
  void load(std::span<const double> times, Columns out) override {
    for (int l = 0; l < out.count; ++l) system_.load(times[l], zeroed(out[l]));
  }

  Force force_kind() const override { return system_.force ? Force::coupled : Force::none; }
  void coupled_force(std::span<const double> times, ConstColumns u, Columns g) override {
    for (int l = 0; l < u.count; ++l) system_.force(times[l], u[l], zeroed(g[l]));
  }

  const SparseMatrix* force_stiffness(double t, ConstColumns u) override {
    if (!system_.force_jacobian) return nullptr;
    force_stiffness_ = system_.force_jacobian(t, u[0]);
    check_jacobian(force_stiffness_, u.rows, "force_jacobian");
    for (double& value : force_stiffness_.values()) value = -value;
    return &force_stiffness_;
  }

 private:
  const SecondOrderSystem& system_;
  std::unique_ptr<Model> owned_;
  SecondOrderModel& linear_;
  SparseMatrix force_stiffness_;
};

void check_degree(std::optional<int> degree) {
  if (degree && *degree < 0) throw OptionError("degree", fmt::format("cannot be {}", *degree));
}

}  // namespace

Result integrate(const FirstOrderSystem& system, const std::vector<double>& y, const Options& options, const Output& output) {
  if (!system.rhs) throw OptionError("rhs", "is missing");
  if (y.empty()) throw OptionError("initial", "is empty");
  check_degree(system.degree);
  const Index size = std::ssize(y);
  Setup setup{.initial = y, .layout = {{"y"}, size}};
  if (size <= largest_small_system && !system.jacobian_product && !system.shifted_solve) {
    setup.model = std::make_unique<SmallSystem>(system, size);
  } else {
    setup.model = std::make_unique<LargeSystem>(system, size);
  }
  return run_setup(std::move(setup), options, output);
}

Result integrate(const SecondOrderSystem& system, const std::vector<double>& u, const std::vector<double>& v,
                 const Options& options, const Output& output) {
  check_degree(system.degree);
  if (system.potential && !system.force) throw OptionError("force", "is missing, but there is a potential");
  Structure structure{.stiffness = system.stiffness, .mass = system.mass, .damping = system.damping, .u = u, .v = v};
  if (structure.stiffness.empty()) structure.stiffness = SparseMatrix(std::ssize(u), std::ssize(u), {});
  Setup setup = build_structure(std::move(structure));
  if (system.force || system.load) {
    // The constraints of massless unknowns now hold terms that the structure does not know.
    if (setup.present) {
      setup.notes = {"The initial u and v of the massless unknowns are used as given; they must balance the forces."};
      setup.present = nullptr;
      std::ranges::copy(v, std::ranges::copy(u, setup.initial.begin()).out);
    }
    setup.model = std::make_unique<ForcedStructure>(system, std::move(setup.model));
  }
  return run_setup(std::move(setup), options, output);
}

}  // namespace hbvm
