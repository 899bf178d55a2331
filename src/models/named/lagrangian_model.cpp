#include "models/named/lagrangian_model.hpp"

#include "models/named/formula_model.hpp"
#include "system/layout.hpp"

namespace hbvm {

LagrangianParts::LagrangianParts(const Formula& lagrangian, const Names& variables) {
  const size_t half = variables.size() / 2;
  const Names velocities(variables.begin() + std::ssize(variables) / 2, variables.end());
  momenta = gradient_of(lagrangian, velocities);
  energy = -lagrangian;
  for (size_t i = 0; i < half; ++i) energy = energy + Formula::variable(velocities[i]) * momenta[i];
  slopes = partial_derivatives(momenta, with(variables, {"t"}));
}

std::optional<std::vector<double>> LagrangianParts::constant_masses() const {
  std::vector<double> masses;
  for (const Partials& row : slopes) {
    const auto own = static_cast<int>(slopes.size() + masses.size());
    if (row.size() != 1 || !row.contains(own) || row.at(own).constant().value_or(0) == 0)
      return std::nullopt;
    masses.push_back(*row.at(own).constant());
  }
  return masses;
}

LagrangianModel::LagrangianModel(const Formula& lagrangian, const LagrangianParts& parts,
                                 const Names& variables, double t, std::span<const double> y)
    : lagrangian_(lagrangian),
      variables_(variables),
      half_(static_cast<int>(parts.momenta.size())),
      energy_({parts.energy, parts.energy.size_of_terms()}, variables) {
  const auto slope = [&](int i, int variable) {
    const auto found = parts.slopes[i].find(variable);
    return found == parts.slopes[i].end() ? Formula() : found->second;
  };
  std::vector<Formula> terms = gradient_of(parts.energy, variables);
  for (int i = 0; i < half_; ++i) terms.push_back(slope(i, 2 * half_));
  for (int i = 0; i < half_; ++i) {
    for (int j = 0; j <= i; ++j) {
      if (const Formula mass = slope(i, half_ + j); mass.constant() != 0.0) {
        mass_entries_.push_back({i, j, static_cast<int>(terms.size())});
        if (j < i) mass_entries_.push_back({j, i, static_cast<int>(terms.size())});
        terms.push_back(mass);
      }
      if (const Formula turn = slope(j, i) - slope(i, j); j < i && turn.constant() != 0.0) {
        turn_.append(LaneProgram::Action::add_product, half_ + i, static_cast<int>(terms.size()),
                     j);
        turn_.append(LaneProgram::Action::subtract_product, half_ + j,
                     static_cast<int>(terms.size()), i);
        terms.push_back(turn);
      }
    }
  }
  terms_ = StateFormulas(terms, variables);
  term_count_ = static_cast<int>(terms.size());
  const bool is_timed = lagrangian.depends_on("t");
  traits_ = {.rows = 2 * Index{half_},
             .has_energy = true,
             .energy_depends_on_time = is_timed,
             .degree = is_timed ? std::nullopt : parts.energy.degree(variables),
             .measure = Measure::by_variable};

  SingleStage single;
  prepare_solves();
  gradient(single(t, y), gradient_.reserve(traits_.rows, SingleStage::stride));
  if (mass_.is_definite()) return;
  squares_mass_ = true;
  prepare_solves();
  gradient(single(t, y), gradient_.data());
}

void LagrangianModel::prepare_solves() {
  using enum LaneProgram::Action;
  std::vector<std::array<int, 2>> pattern, factors;
  const auto enter = [&](int i, int j, int first, int second) {
    pattern.push_back({i, j});
    factors.push_back({first, second});
  };
  for (const auto& [i, j, place] : mass_entries_) {
    if (!squares_mass_) {
      if (j <= i) enter(i, j, place, 0);
      continue;
    }
    times_mass_.append(add_product, i, place, j);
    for (const auto& [row, column, other] : mass_entries_) {
      if (row == j && column <= i) enter(i, column, place, other);
    }
  }
  mass_ = LaneLdl(half_, pattern);
  copies_.clear();
  for (size_t e = 0; e < pattern.size(); ++e) {
    const int place = mass_.place(pattern[e][0], pattern[e][1]);
    squares_mass_ ? square_.append(add_product, place, factors[e][0], factors[e][1])
                  : copies_.push_back({factors[e][0], place});
  }
}

void LagrangianModel::gradient(const Stages& at, double* gradient) {
  const Index stride = at.stride;
  double* values = values_.reserve(term_count_, stride);
  terms_(at, values);
  lanes_ = at.count;
  std::copy_n(values, traits_.rows * stride, gradient);
  double* matrix = mass_.cleared(stride);
  for (const auto& [from, to] : copies_)
    std::copy_n(values + from * stride, stride, matrix + to * stride);
  if (squares_mass_) square_.run(matrix, values, values, stride);
  mass_.factor();
}

void LagrangianModel::solve_mass(double* x, Index stride) {
  if (squares_mass_) {
    times_mass_.run(product_.zeroed(half_, stride), values_.data(), x, stride);
    std::copy_n(product_.data(), half_ * stride, x);
  }
  mass_.solve(x);
}

void LagrangianModel::respond(const double* gradient, const double* forcing, double* f,
                              Index stride) {
  const Index size = half_ * stride;
  std::copy_n(gradient + size, size, f);
  solve_mass(f, stride);
  for (Index i = 0; i < size; ++i)
    f[size + i] = -gradient[i] - (forcing != nullptr ? forcing[i] : 0);
  turn_.run(f, values_.data(), f, stride);
  solve_mass(f + size, stride);
}

void LagrangianModel::apply_structure(const Stages& at, const double* gradient, double* f) {
  respond(gradient, values_.data() + traits_.rows * at.stride, f, at.stride);
}

void LagrangianModel::add_response(const double* gradient, double* f, int stride) {
  double* response = response_.reserve(traits_.rows, stride);
  respond(gradient, nullptr, response, stride);
  for (Index i = 0; i < traits_.rows * stride; ++i) f[i] += response[i];
}

void LagrangianModel::rates(int /*half*/, const Stages& at, double* f) {
  gradient(at, gradient_.reserve(traits_.rows, at.stride));
  apply_structure(at, gradient_.data(), f);
}

Energy LagrangianModel::energy(double t, ConstColumns state) {
  double values[2]{};
  energy_(t, state.data, values);
  return {{values[0]}, values[1]};
}

KnownFormulas LagrangianModel::formulas() const {
  return formulas_of_whole_state({lagrangian_}, variables_);
}

}  // namespace hbvm
