#include "exact/modal/modal_system.hpp"

#include <algorithm>
#include <cmath>

#include "base/dense.hpp"
#include "exact/modal/diagonal_form.hpp"
#include "exact/modal/normal_modes.hpp"
#include "stages/coupling.hpp"

namespace hbvm::exact {
namespace {

// Two rates that are this close, over the time in which they act, count as one. Taking them apart
// would magnify rounding errors by the inverse, and joining them errs by the square.
constexpr double closest_rates = 5e-6;

// A double rate is given this imaginary part. As in the complex-step derivative, the imaginary
// parts stay accurate by themselves.
constexpr double tiny_turn = 1e-9;

// A massless direction that settles in less than this part of 1/shift is static.
constexpr double briefest_settling = 1e-12;

constexpr double skew_rounding = 1e-13;  // a smaller symmetric part of C is round-off

// Collects the modes of equations that are already uncoupled.
class Uncoupled {
 public:
  explicit Uncoupled(const ModalSystem& system)
      : system_(system), size_(system.coordinates.columns()) {}

  // c x' + x = f
  void add_relaxing(int j, double c) {
    add_mode(j, -1 / c, system_.start[j], 1 / c, {1, 0}, {-1 / c, 0});
  }

  // x'' + c x' + k x = f, by z = x' − (the other rate) · x.
  void add_oscillator(int j, double c, double k, double span) {
    const double x = system_.start[j], v = system_.start[size_ + j];
    const double square = c * c / 4 - k, pace = std::max(std::abs(c) / 2, 1 / span);
    if (square <= std::pow(closest_rates * pace, 2)) {
      const double turn = std::max(std::sqrt(std::max(0.0, -square)), tiny_turn * pace);
      return add_mode(j, {-c / 2, turn}, {v + c / 2 * x, turn * x}, 1, {0, 1 / turn},
                      {1, -c / (2 * turn)});
    }
    const double larger = -c / 2 - std::copysign(std::sqrt(square), c), smaller = k / larger;
    for (const auto& [rate, other] : {std::pair{larger, smaller}, {smaller, larger}})
      add_mode(j, rate, v - other * x, 1, {1 / (rate - other), 0}, {rate / (rate - other), 0});
  }

  void finish(Modes& modes) {
    const int count = static_cast<int>(rates_.size()), loads = system_.forces.columns();
    modes.inputs = SmallComplexMatrix(count, loads);
    for (int l = 0; l < loads; ++l) {
      for (int mode = 0; mode < count; ++mode)
        modes.inputs(mode, l) = gains_[mode] * system_.forces(owners_[mode], l);
    }
    modes.shapes = SparseMatrix(Index{2} * size_, Index{2} * count, shapes_);
    modes.rates = std::move(rates_);
    modes.start = std::move(starts_);
  }

 private:
  using Parts = std::array<double, 2>;

  void add_mode(int j, Complex rate, Complex start, double gain, Parts in_x, Parts in_v) {
    for (const Index part : {0, 1}) {
      const Index column = 2 * std::ssize(rates_) + part;
      if (in_x[part] != 0) shapes_.push_back({j, column, in_x[part]});
      if (in_v[part] != 0) shapes_.push_back({size_ + j, column, in_v[part]});
    }
    rates_.push_back(rate);
    starts_.push_back(start);
    gains_.push_back(gain);
    owners_.push_back(j);
  }

  const ModalSystem& system_;
  int size_;
  std::vector<Complex> rates_, starts_;
  std::vector<double> gains_;
  std::vector<int> owners_;
  std::vector<Entry> shapes_;
};

void uncouple(ModalSystem& system, double span) {
  const int size = system.coordinates.columns();
  Uncoupled modes(system);
  for (int j = system.statics; j < size; ++j) {
    const double c = system.damping(j, j);
    if (j >= system.massless) {
      modes.add_oscillator(j, c, system.stiffnesses[j], span);
      continue;
    }
    modes.add_relaxing(j, c);
    for (int l = 0; l < system.forces.columns(); ++l)
      system.modes.direct(size + j, l) = system.forces(j, l) / c;
  }
  modes.finish(system.modes);
}

// Damping couples the normal modes. The state s then holds x of the damped massless ones, and for
// each of the others ω x and x', so that without damping its matrix is skew.
void couple(ModalSystem& system, double span, bool is_gyroscopic) {
  const int size = system.coordinates.columns(), first = system.statics,
            loads = system.forces.columns();
  const int damped = system.massless - first, moving = size - first, n = 2 * moving - damped;
  const auto place = [&](int j) { return j < damped ? j : 2 * j - damped; };

  // x, x' and the forces but for damping, of the moving coordinates, by s and then by a.
  SmallMatrix x(moving, n), v(moving, n + loads), force(moving, n + loads), start(n, 1);
  force.set_part(0, n, system.forces.part(first, 0, moving, loads));
  std::vector<double> scales(moving, 1.0);
  bool is_skew = is_gyroscopic && damped == 0;
  for (int j = 0; j < moving; ++j) {
    double k = system.stiffnesses[first + j];
    if (j >= damped) {
      // A free body's double rate is split, which moves it by the square of the split.
      const double least = std::pow(closest_rates / 4 / span, 2);
      k = std::abs(k) < least ? least : k;
      is_skew = is_skew && k * span * span >= 1;
      scales[j] = std::max(std::sqrt(std::abs(k)), 1 / span);
      v(j, place(j) + 1) = 1;
      start(place(j) + 1, 0) = system.start[size + first + j];
    }
    x(j, place(j)) = 1 / scales[j];
    force(j, place(j)) = -k / scales[j];
    start(place(j), 0) = scales[j] * system.start[first + j];
  }
  const SmallMatrix c = system.damping.part(first, first, moving, moving);
  v.set_part(0, 0,
             solve_dense(c.part(0, 0, damped, damped), force.part(0, 0, damped, n + loads) -
                                                           times(c.part(0, 0, damped, moving), v)));
  force = force - times(c, v);
  SmallMatrix rates(n, n + loads);
  for (int j = 0; j < moving; ++j) {
    rates.set_part(place(j), 0, scales[j] * v.part(j, 0, 1, n + loads));
    if (j >= damped) rates.set_part(place(j) + 1, 0, force.part(j, 0, 1, n + loads));
  }

  DiagonalForm form =
      diagonal_form(rates.part(0, 0, n, n), rates.part(0, n, n, loads), start, is_skew);
  SmallMatrix shapes(2 * size, form.shapes.columns());
  shapes.set_part(first, 0, times(x, form.shapes));
  shapes.set_part(size + first, 0, times(v.part(0, 0, moving, n), form.shapes));
  system.modes.shapes = without_zeros(shapes);
  system.modes.direct.set_part(size + first, 0, v.part(0, n, moving, loads));
  system.modes.rates = std::move(form.modes.rates);
  system.modes.start = std::move(form.modes.start);
  system.modes.inputs = std::move(form.modes.inputs);
  system.condition = form.condition;
}

// Turns the massless coordinates so that the static ones come first, and projects the damping.
// Returns whether that is skew.
bool take_damping(const ProjectedSystem& given, ModalSystem& system) {
  const int size = given.size(), massless = system.massless;
  SmallMatrix& y = system.coordinates;
  const SmallMatrix light = y.part(0, 0, size, massless);
  const SymmetricEigen settling =
      symmetric_eigen(symmetric_part(transposed_times(light, times(given.damping, light))),
                      SmallMatrix::identity(massless));
  y.set_part(0, 0, times(light, settling.vectors));
  while (system.statics < massless &&
         settling.values[system.statics] * given.shift < briefest_settling)
    ++system.statics;
  SmallMatrix& c = system.damping = transposed_times(y, times(given.damping, y));
  // A gyroscopic or a negative term can reach a direction that has no damping of its own.
  const double reach =
      c.part(0, 0, system.statics, size).norm() + c.part(0, 0, size, system.statics).norm();
  if (reach * reach > briefest_settling / given.shift * size * c.norm()) throw SingularMatrix();
  const bool is_skew = symmetric_part(given.damping).norm() <= skew_rounding * given.damping.norm();
  if (is_skew) c = c - symmetric_part(c);
  return is_skew;
}

void take_rayleigh(const ProjectedSystem& given, ModalSystem& system) {
  const auto [a, b] = given.rayleigh.value_or(std::array<double, 2>{});
  system.damping = SmallMatrix(given.size(), given.size());
  for (int j = 0; j < given.size(); ++j)
    system.damping(j, j) = (j < system.massless ? 0 : a) + b * system.stiffnesses[j];
  system.statics = b == 0 ? system.massless : 0;
}

void add_modal_damping(double ratio, ModalSystem& system) {
  for (int j = system.massless; j < system.damping.rows(); ++j)
    system.damping(j, j) += 2 * ratio * std::sqrt(std::max(0.0, system.stiffnesses[j]));
}

void take_start(const ProjectedSystem& given, ModalSystem& system) {
  const SmallMatrix start = solve_dense(system.coordinates, given.state);
  system.start.assign(start.data(), start.data() + Index{given.order} * given.size());
}

// The static coordinates, and what the balance of the energy needs.
void complete(ModalSystem& system) {
  const int size = system.coordinates.columns(), loads = system.forces.columns();
  Modes& modes = system.modes;
  const SmallMatrix on_statics = system.forces.part(0, 0, system.statics, loads);
  modes.direct.set_part(0, 0, on_statics);
  modes.direct_rate = SmallMatrix(2 * size, system.statics > 0 ? loads : 0);
  if (system.statics > 0) modes.direct_rate.set_part(size, 0, on_statics);
  if (system.massless == 0) modes.direct = {};
  modes.forces = SmallMatrix(2 * size, loads);
  modes.forces.set_part(size + system.statics, 1,
                        system.forces.part(system.statics, 1, size - system.statics, loads - 1));
  std::vector<Entry> damping, energy;
  for (int i = 0; i < size; ++i) {
    energy.push_back({i, i, system.stiffnesses[i]});
    if (i >= system.massless) energy.push_back({size + i, size + i, 1});
    for (int j = system.statics; j < size && i >= system.statics; ++j) {
      const double value = (system.damping(i, j) + system.damping(j, i)) / 2;
      if (value != 0) damping.push_back({size + i, size + j, value});
    }
  }
  modes.energy = SparseMatrix(Index{2} * size, Index{2} * size, energy);
  if (!damping.empty()) modes.damping = SparseMatrix(Index{2} * size, Index{2} * size, damping);
}

ModalSystem of_second_order(const ProjectedSystem& given) {
  NormalModes normal = normal_modes(given.mass, given.stiffness, given.shift);
  ModalSystem system{.coordinates = std::move(normal.vectors),
                     .massless = normal.massless,
                     .stiffnesses = std::move(normal.stiffnesses)};
  bool is_gyroscopic = false;
  if (given.rayleigh) {
    take_rayleigh(given, system);
  } else {
    is_gyroscopic = take_damping(given, system) && given.modal_damping == 0;
  }
  add_modal_damping(given.modal_damping, system);
  take_start(given, system);
  system.forces = transposed_times(system.coordinates, given.forces);
  system.modes.direct = SmallMatrix(2 * given.size(), given.forces.columns());
  given.rayleigh ? uncouple(system, given.span) : couple(system, given.span, is_gyroscopic);
  complete(system);
  return system;
}

ModalSystem of_first_order(const ProjectedSystem& given) {
  const int size = given.size();
  ModalSystem system{.coordinates = SmallMatrix::identity(size)};
  SmallMatrix rates = -1 * given.stiffness;
  if (given.conserves) {
    // Any coordinates in which the energy is a sum of squares will do.
    SmallMatrix diagonal(size, size);
    for (int i = 0; i < size; ++i) diagonal(i, i) = given.mass(i, i);
    system.coordinates = symmetric_eigen(diagonal, given.mass).vectors;
    rates = transposed_times(system.coordinates, times(rates, system.coordinates));
    rates = rates - symmetric_part(rates);
  }
  take_start(given, system);
  SmallMatrix start(size, 1);
  std::ranges::copy(system.start, start.data());
  DiagonalForm form = diagonal_form(std::move(rates), SmallMatrix(size, 0), start, given.conserves);
  system.modes = std::move(form.modes);
  system.modes.shapes = without_zeros(form.shapes);
  system.condition = form.condition;
  return system;
}

}  // namespace

ModalSystem modal_system(const ProjectedSystem& system) {
  return system.order == 2 ? of_second_order(system) : of_first_order(system);
}

}  // namespace hbvm::exact
