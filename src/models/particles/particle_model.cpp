#include "models/particles/particle_model.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "formula/parser.hpp"

namespace hbvm {
namespace {

constexpr Index scratch_values = 1024;  // in a column, so that all stay in the first-level cache
const std::vector<std::string> inputs{"s", "m1", "m2"};

Formula of_square(const Formula& pair) {
  return pair.substitute("r", parse_formula("sqrt(s)", {"s"}));
}

// |x_j − x_i|², where x holds one coordinate of all n bodies, then the next, then the last.
double squared_distance(const double* x, Index n, Index i, Index j) {
  double sum = 0;
  for (int axis = 0; axis < 3; ++axis, x += n) sum += (x[j] - x[i]) * (x[j] - x[i]);
  return sum;
}

// A body that is held in place has no part in the kinetic energy.
double moving_mass(double mass) { return std::isinf(mass) ? 0 : mass; }

}  // namespace

bool is_proportional_to_masses(const Formula& pair) {
  return is_proportional_to(pair, "m1") && is_proportional_to(pair, "m2");
}

ParticleModel::ParticleModel(std::vector<double> masses, const Formula& pair, const Formula& outer,
                             double rod_length)
    : bodies_(std::ssize(masses)),
      paired_bodies_(pair.constant() == 0.0 ? 0 : bodies_),
      rod_length_(rod_length),
      masses_(std::move(masses)),
      proportional_(is_proportional_to_masses(pair)),
      weights_(proportional_ ? masses_ : std::vector(bodies_, 1.0)),
      ones_(3 * bodies_, 1.0),
      potential_(of_square(proportional_ ? pair.substitute("m1", 1).substitute("m2", 1) : pair)),
      pull_formula_(2 * potential_.derivative("s")),
      uses_masses_(potential_.degree({"m1", "m2"}) != 0),
      pull_({pull_formula_}, inputs),
      energy_({potential_, potential_.size_of_terms()}, inputs),
      scratch_(scratch_values, columns) {
  traits_ = {.rows = 6 * bodies_, .has_energy = true, .measure = Measure::by_variable};
  if (outer.constant() != 0.0) field_.emplace(outer, masses_);
  traits_.energy_depends_on_time = outer.depends_on("t");
  if (const std::optional<int> degree = outer.degree({"x", "y", "z"});
      degree && paired_bodies_ == 0 && !traits_.energy_depends_on_time)
    traits_.degree = std::max(2, *degree);
  for (const Column column : {squares, first_masses, second_masses}) {
    std::ranges::fill(scratch_[column], 1.0);
  }
}

template <class Task>
void ParticleModel::for_each_range(Index lanes, const Task& task) const {
  PairRange pairs{bodies_};
  for (Index left = paired_bodies_ * (paired_bodies_ - 1) / 2; left > 0;) {
    pairs.count = left * lanes <= scratch_values ? left : scratch_values / lanes;
    task(pairs);
    left -= pairs.count;
    for (pairs.j += pairs.count; left > 0 && pairs.j >= bodies_;)
      pairs.j -= bodies_ - ++pairs.i - 1;
  }
}

void ParticleModel::evaluate(const Evaluator& formulas, const PairRange& pairs, Index lanes) {
  if (uses_masses_) {
    pairs.for_each([&](Index pair, Index i, Index j) {
      std::fill_n(&scratch_[first_masses][pair * lanes], lanes, masses_[i]);
      std::fill_n(&scratch_[second_masses][pair * lanes], lanes, masses_[j]);
    });
  }
  formulas.strided(scratch_[squares].data(), scratch_[first_result].data(), scratch_.view().stride,
                   (pairs.count * lanes + 7) / 8 * 8);
}

template <class Visit>
void ParticleModel::for_each_pair(const Evaluator& formulas, const double* y, const Visit& visit) {
  for_each_range(1, [&](const PairRange& pairs) {
    pairs.for_each([&](Index pair, Index i, Index j) {
      scratch_[squares][pair] = squared_distance(y, bodies_, i, j);
    });
    evaluate(formulas, pairs, 1);
    pairs.for_each([&](Index pair, Index i, Index j) {
      visit(i, j, scratch_[first_result][pair], scratch_[second_result][pair]);
    });
  });
}

void ParticleModel::rates(int half, const Stages& at, double* f) {
  const Index size = 3 * bodies_ * at.stride;
  if (half == 0) {
    std::copy_n(at.y + size, size, f);
    return;
  }
  double* accelerations = f + size;
  std::fill_n(accelerations, size, 0.0);
  const Index lanes = pair_lanes(at.count);
  for_each_range(lanes, [&](const PairRange& pairs) {
    squared_distances(pairs, at, scratch_[squares].data());
    evaluate(pull_, pairs, lanes);
    add_pulls(pairs, at, scratch_[first_result].data(), weights_.data(), accelerations);
  });
  for (Index body = 0; !proportional_ && body < paired_bodies_; ++body) {
    const double inverse = 1 / masses_[body];
    for (Index row = body; row < 3 * bodies_; row += bodies_) {
      for (Index lane = 0; lane < lanes; ++lane) accelerations[row * at.stride + lane] *= inverse;
    }
  }
  if (field_) field_->add_accelerations(at, accelerations);
}

// ∇H is −m a by the positions, and m v by the velocities.
void ParticleModel::gradient(const Stages& at, double* gradient) {
  const Index size = 3 * bodies_ * at.stride;
  rates(1, at, gradient);
  for (Index i = 0; i < size; ++i) {
    const double mass = moving_mass(masses_[i / at.stride % bodies_]);
    gradient[i] = -mass * gradient[size + i];
    gradient[size + i] = mass * at.y[size + i];
  }
}

// With d = x_j − x_i, the force pull · d on i has the derivative pull · I + 2 pull' d dᵀ by x_j.
bool ParticleModel::jacobian(double t, std::span<const double> y, SmallMatrix& g) {
  if (!curvature_) curvature_ = Evaluator({pull_formula_, pull_formula_.derivative("s")}, inputs);
  const int n = static_cast<int>(bodies_);
  for (int row = 0; row < 3 * n; ++row) g(row, 3 * n + row) = 1;
  const auto couple = [&](Index on, Index by, int a, int b, double stiffness) {
    const double entry = proportional_ ? stiffness * masses_[by] : stiffness / masses_[on];
    const int row = (3 + a) * n + static_cast<int>(on);
    g(row, b * n + static_cast<int>(by)) += entry;
    g(row, b * n + static_cast<int>(on)) -= entry;
  };
  for_each_pair(*curvature_, y.data(), [&](Index i, Index j, double pull, double slope) {
    const auto d = [&](Index axis) { return y[axis * n + j] - y[axis * n + i]; };
    for (int a = 0; a < 3; ++a) {
      for (int b = 0; b < 3; ++b) {
        const double stiffness = (a == b ? pull : 0) + 2 * slope * d(a) * d(b);
        couple(i, j, a, b, stiffness);
        couple(j, i, a, b, stiffness);
      }
    }
  });
  if (field_) field_->add_jacobian(t, y, g);
  return true;
}

Energy ParticleModel::energy(double t, ConstColumns state) {
  Energy total = field_ ? field_->energy(t, state.data) : Energy{};
  const double* v = state.data + 3 * bodies_;
  for (Index i = 0, n = bodies_; i < n; ++i) {
    const double kinetic = 0.5 * moving_mass(masses_[i]) *
                           (v[i] * v[i] + v[n + i] * v[n + i] + v[2 * n + i] * v[2 * n + i]);
    total.sum += kinetic;
    total.terms += kinetic;
  }
  for_each_pair(energy_, state.data, [&](Index i, Index j, double value, double size) {
    total.sum += weights_[i] * value * weights_[j];
    total.terms += weights_[i] * size * weights_[j];
  });
  return total;
}

// Each pair is a site.
KnownFormulas ParticleModel::formulas() const {
  const std::vector<std::string> axes{"dx", "dy", "dz"};
  const auto visit_pairs = [this](const Path& path, KnownFormulas::SiteVisitor visit) {
    const ConstColumns y = path.terms(0);
    const Index width = y.count;
    std::array<double, 5 * (max_s + 1)> terms{};
    for (Index i = 0; i < bodies_; ++i) {
      for (Index j = i + 1; j < bodies_; ++j) {
        for (int term = 0; term < width; ++term) {
          for (Index axis = 0; axis < 3; ++axis)
            terms[axis * width + term] = y[term][axis * bodies_ + j] - y[term][axis * bodies_ + i];
        }
        terms[3 * width] = masses_[i];
        terms[4 * width] = masses_[j];
        if (!visit(terms.data())) return;
      }
    }
  };
  KnownFormulas known{.forces = {{.formulas = {potential_.substitute(
                                      "s", parse_formula("dx^2 + dy^2 + dz^2", axes))},
                                  .moving = axes,
                                  .fixed = {"m1", "m2"},
                                  .visit_sites = visit_pairs}}};
  if (paired_bodies_ == 0) known.forces.clear();
  if (field_) known.forces.push_back(field_->known_forces());
  return known;
}

// Rods make one mechanism of the bodies, in which an error in one soon reaches all. Free bodies
// move each by itself, about the field's origin.
void ParticleModel::sizes_without_pairs(std::span<const double> y, std::span<double> sizes) const {
  const Index n = bodies_;
  for (Index i = 0; i < 6 * n; ++i) {
    const double* vector = &y[i / (3 * n) * 3 * n + i % n];
    sizes[i] =
        std::sqrt(vector[0] * vector[0] + vector[n] * vector[n] + vector[2 * n] * vector[2 * n]);
  }
  if (rod_length_ == 0) return;
  std::ranges::fill(sizes.first(3 * n), rod_length_);
  std::ranges::fill(sizes.subspan(3 * n, 3 * n), std::ranges::max(sizes.subspan(3 * n, 3 * n)));
}

// The size of a position is the body's distance from its nearest neighbour, and that of a velocity
// is its speed relative to that one. So they depend neither on the origin nor on distant bodies.
// Two bodies without mass exert no force on each other, and do not count as neighbours.
bool ParticleModel::natural_sizes(std::span<const double> y, std::span<double> sizes) {
  const Index n = bodies_;
  if (paired_bodies_ < 2 && (field_ || rod_length_ > 0)) {
    sizes_without_pairs(y, sizes);
    return true;
  }
  nearest_.assign(n, -1);
  std::fill_n(sizes.begin(), n, INFINITY);
  PairRange{.bodies = n, .count = n * (n - 1) / 2}.for_each([&](Index, Index i, Index j) {
    if (masses_[i] == 0 && masses_[j] == 0) return;
    const double distance = squared_distance(y.data(), n, i, j);
    if (distance < sizes[i]) std::tie(sizes[i], nearest_[i]) = std::pair(distance, j);
    if (distance < sizes[j]) std::tie(sizes[j], nearest_[j]) = std::pair(distance, i);
  });
  if (std::ranges::min(nearest_) < 0) return false;
  for (Index i = 0; i < n; ++i) {
    const double distance = std::sqrt(sizes[i]),
                 speed = std::sqrt(squared_distance(&y[3 * n], n, i, nearest_[i]));
    for (Index axis = 0; axis < 3; ++axis) {
      sizes[axis * n + i] = distance;
      sizes[(3 + axis) * n + i] = speed;
    }
  }
  return true;
}

std::optional<std::pair<Index, Index>> ParticleModel::first_singular_pair(
    std::span<const double> y) {
  std::optional<std::pair<Index, Index>> found;
  for_each_pair(Evaluator({potential_, pull_formula_}, inputs), y.data(),
                [&](Index i, Index j, double value, double pull) {
                  if (!found && !(std::isfinite(value) && std::isfinite(pull))) found = {i, j};
                });
  return found;
}

}  // namespace hbvm
