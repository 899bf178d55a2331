#include "models/particles/outer_field.hpp"

#include <cmath>

namespace hbvm {
namespace {

const std::vector<std::string> axes{"x", "y", "z"}, inputs{"x", "y", "z", "mass", "t"};

}  // namespace

bool is_proportional_to(const Formula& formula, const std::string& variable) {
  return formula.degree({variable}) == 1 && formula.substitute(variable, 0).constant() == 0.0;
}

OuterField::OuterField(const Formula& potential, std::vector<double> masses)
    : per_mass_(is_proportional_to(potential, "mass") ? potential.substitute("mass", 1)
                                                      : potential / Formula::variable("mass")),
      masses_(std::move(masses)),
      energy_({per_mass_, per_mass_.size_of_terms()}, inputs) {
  std::vector<Formula> accelerations, curvatures;
  for (const std::string& axis : axes) {
    accelerations.push_back(-per_mass_.derivative(axis));
    for (const std::string& other : axes)
      curvatures.push_back(accelerations.back().derivative(other));
  }
  accelerations_ = Evaluator(accelerations, inputs);
  curvatures_ = Evaluator(curvatures, inputs);
}

const double* OuterField::evaluate(const Evaluator& formulas, int outputs, const double* times,
                                   const double* y, Index stride) {
  const Index bodies = std::ssize(masses_), size = bodies * stride;
  double* in = inputs_.reserve(5 * bodies, stride);
  std::copy_n(y, 3 * size, in);
  for (Index body = 0; body < bodies; ++body) {
    std::fill_n(in + 3 * size + body * stride, stride, masses_[body]);
    std::copy_n(times, stride, in + 4 * size + body * stride);
  }
  double* out = outputs_.reserve(outputs * bodies, stride);
  formulas.strided(in, out, size, size);
  for (Index body = 0; body < bodies; ++body) {
    for (Index j = 0; j < outputs && std::isinf(masses_[body]); ++j)
      std::fill_n(out + j * size + body * stride, stride, 0.0);
  }
  return out;
}

void OuterField::add_accelerations(const Stages& at, double* accelerations) {
  const double* values = evaluate(accelerations_, 3, at.times, at.y, at.stride);
  for (Index i = 0; i < 3 * std::ssize(masses_) * at.stride; ++i) accelerations[i] += values[i];
}

void OuterField::add_jacobian(double t, std::span<const double> y, SmallMatrix& g) {
  const double* values = evaluate(curvatures_, 9, &t, y.data(), 1);
  const auto n = static_cast<int>(masses_.size());
  for (int entry = 0; entry < 9; ++entry) {
    for (int body = 0; body < n; ++body)
      g((3 + entry / 3) * n + body, entry % 3 * n + body) += values[entry * n + body];
  }
}

Energy OuterField::energy(double t, const double* y) {
  const double* values = evaluate(energy_, 2, &t, y, 1);
  Energy total;
  for (size_t body = 0; body < masses_.size(); ++body) {
    if (std::isinf(masses_[body])) continue;
    total.sum += masses_[body] * values[body];
    total.terms += masses_[body] * values[masses_.size() + body];
  }
  return total;
}

// Each body that moves is a site.
KnownFormulas::Forces OuterField::known_forces() const {
  const auto visit_bodies = [this](const Path& path, KnownFormulas::SiteVisitor visit) {
    const ConstColumns y = path.terms(0);
    const Index width = y.count, bodies = std::ssize(masses_);
    std::array<double, 4 * (max_s + 1)> terms{};
    for (Index body = 0; body < bodies; ++body) {
      for (Index i = 0; i < 3 * width; ++i)
        terms[i] = y[static_cast<int>(i % width)][i / width * bodies + body];
      terms[3 * width] = masses_[body];
      if (!std::isinf(masses_[body]) && !visit(terms.data())) return;
    }
  };
  return {.formulas = {per_mass_}, .moving = axes, .fixed = {"mass"}, .visit_sites = visit_bodies};
}

}  // namespace hbvm
