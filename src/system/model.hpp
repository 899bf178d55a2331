#pragma once

#include <complex>
#include <optional>
#include <span>

#include "base/accurate_sum.hpp"
#include "linalg/operator.hpp"
#include "system/known_formulas.hpp"

// What the stage equations ask of a system. Methods called in the step loop do not allocate.
// Const methods that take a tile are called from several threads at once; they may leave any
// values in the rows past the last.
namespace hbvm {

class MappedTerm;

struct Energy {
  AccurateSum sum;
  double terms = 0;  // Σ |term|, the size at which H is rounded

  Energy& operator+=(const Energy& other) {
    sum += other.sum;
    terms += other.terms;
    return *this;
  }
};

class Model {
 public:
  // What has a size of its own in the error norm. by_field: y, or u and v, each as a whole.
  // by_variable: each unknown. by_cluster: each unknown, unless it is one of many that are coupled.
  enum class Measure { by_field, by_cluster, by_variable };

  // Which of its functions can only be sampled.
  enum class Callbacks { none, load, all };

  struct Traits {
    Index rows = 0;           // of the state: n, or n/2 for a second-order system
    bool linear = false;      // the Jacobian is constant, and jacobian() or force_stiffness() exact
    bool hamiltonian = true;  // there is an energy to keep, even if the model cannot evaluate it
    bool has_energy = false;
    bool energy_depends_on_time = false;
    std::optional<int> degree;  // of H, if it is a polynomial in the state
    double energy_weight = 1;   // of force · velocity in H; on a grid, the cell volume
    bool takes_caputo = false;  // its f is the user's own, and means something under D^α too
    Measure measure = Measure::by_field;
    Callbacks callbacks = Callbacks::none;
    bool has_moving_walls = false;  // so wall_energy() is not zero
    bool linear_callback = false;  // rest() or coupled_force() is a constant matrix times the state
    bool holds_series = false;     // its state has coefficients, and no values at points
    int interleaved_fields = 1;    // row i belongs to field i mod this, which has a size of its own
  };

  virtual ~Model() = default;
  const Traits& traits() const { return traits_; }

  // The state has one column y, or the two columns u and v.
  virtual Energy energy(double /*t*/, ConstColumns /*state*/) { return {}; }

  // Walls that move act as a load, whose work balances energy() with the walls at rest. This is
  // what their true places add to it. Users see the sum, and its change is part of the walls' work.
  virtual double wall_energy(double /*t*/, ConstColumns /*state*/) { return 0; }

  virtual KnownFormulas formulas() const { return {}; }

  // Of callbacks: whether the force at this state differs between any of these times.
  virtual bool varies_in_time(std::span<const double> /*times*/, ConstColumns /*state*/) {
    return false;
  }

  // Where an unknown's value is no measure of it, as a position depends on the origin: a size for
  // each at this state. False if the model has none.
  virtual bool natural_sizes(std::span<const double> /*y*/, std::span<double> /*sizes*/) {
    return false;
  }

 protected:
  Traits traits_;
};

// load(t) = Σ vectors_l · amplitudes_l(t)
struct SeparatedLoad {
  Block vectors;
  std::vector<Formula> amplitudes;
};

// The potential Σ weights_l · φ(vectors_lᵀ u + offsets_l). Every rank has all weights and offsets.
struct Springs {
  Block vectors;
  std::vector<double> weights;
  std::vector<double> offsets;
  Formula potential;  // φ, of u
};

// M u'' + C u' + K u = b + g(t, u) + load(t). The energy includes the potentials of b and g.
class SecondOrderModel : public Model {
 public:
  enum class Force { none, pointwise, coupled };

  virtual const Operator* mass() const { return nullptr; }  // null: the identity
  virtual const Operator* damping() const { return nullptr; }
  virtual const Operator& stiffness() const = 0;
  virtual const Block* constant_force() const { return nullptr; }  // b

  virtual bool has_load() const { return false; }
  virtual void load(std::span<const double> /*times*/, Columns /*out*/) {}  // a column a time

  virtual std::optional<SeparatedLoad> separated_load() const { return std::nullopt; }

  // If all of g comes from at most so many.
  virtual std::optional<Springs> springs(int /*most*/) const { return std::nullopt; }

  // Replaces each force f by the displacement N (NᵀKN)⁻¹ Nᵀ f with which the directions N that have
  // no mass balance it. False, with f unchanged, if there are none or K does not hold them.
  virtual bool massless_response(Columns /*forces*/) { return false; }

  virtual Force force_kind() const { return Force::none; }

  // Pointwise: g_i depends on u_i alone. Both arrays are tile buffers of `stages` columns.
  virtual void pointwise_force(Index /*tile*/, int /*stages*/, const double* /*u*/,
                               double* /*g*/) const {}
  virtual void pointwise_stiffness(Index /*tile*/, int /*stages*/, const double* /*u*/,
                                   double* /*minus_dg_du*/) const {}

  // Coupled: a column a stage.
  virtual void coupled_force(std::span<const double> /*times*/, ConstColumns /*u*/, Columns /*g*/) {
  }

  // −∂g/∂u at the one column u, valid until the next call; null if unknown.
  virtual const SparseMatrix* force_stiffness(double /*t*/, ConstColumns /*u*/) { return nullptr; }

  // out = ∂g/∂u · direction at each stage; false if the model has no exact product.
  virtual bool force_derivative(std::span<const double> /*times*/, ConstColumns /*u*/,
                                ConstColumns /*direction*/, Columns /*out*/) {
    return false;
  }
};

// y' = L y + r(t, y). Either part may be absent.
class FirstOrderModel : public Model {
 public:
  // L is projected exactly, with s products rather than k.
  virtual const Operator* linear_part() const { return nullptr; }

  // S, where H = yᵀSy/2.
  virtual const Operator* energy_matrix() const { return nullptr; }

  // The nodes at which rest() is asked for whole steps from now on.
  virtual void expect_nodes(const Coefficients& /*method*/) {}

  virtual bool has_rest() const { return false; }
  virtual void rest(std::span<const double> /*times*/, ConstColumns /*y*/, Columns /*r*/) {}

  // The same as rest(), if it has this form.
  virtual MappedTerm* mapped_term() { return nullptr; }

  // The g in y' = J (∇H + g), whose work −∫ gᵀ dy the energy's balance then allows for.
  virtual MappedTerm* unconserved_slopes() { return nullptr; }

  // ∂r/∂y at the one column y, valid until the next call.
  virtual bool has_jacobian() const { return false; }
  virtual const SparseMatrix* jacobian(double /*t*/, ConstColumns /*y*/) { return nullptr; }

  // out = ∂r/∂y · direction at each stage; false if the model has no exact product.
  virtual bool jacobian_product(std::span<const double> /*times*/, ConstColumns /*y*/,
                                ConstColumns /*direction*/, Columns /*out*/) {
    return false;
  }

  // The model's own x ← (I − shift · G)⁻¹ x, with G the whole Jacobian at (t, y).
  virtual bool has_shifted_solve() const { return false; }
  virtual void shifted_solve(double /*t*/, std::span<const double> /*y*/,
                             std::complex<double> /*shift*/,
                             std::span<std::complex<double>> /*x*/) {}
};

}  // namespace hbvm
