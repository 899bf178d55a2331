#include "system/mechanics/constraints.hpp"

#include <cmath>
#include <numbers>

namespace hbvm {
namespace {

using enum LaneProgram::Action;

// The pivot of a rod stays close to a constant, which is often a power of two. The reciprocals of
// such numbers all round the same way, and the rod's rate would drift. So the matrix is taken times
// this.
constexpr double no_round_number = std::numbers::ln2;

std::vector<Formula> with_rates(const Constraints::Input& input) {
  std::vector<Formula> functions = input.constraints;
  for (const Partials& slopes : partial_derivatives(input.constraints, input.variables)) {
    Formula rate;
    for (const auto& [variable, slope] : slopes) rate = rate + slope * input.velocities[variable];
    functions.push_back(rate);
  }
  return functions;
}

}  // namespace

Constraints::Constraints(SmallModel& model, const Input& input)
    : model_(model),
      count_(static_cast<int>(input.constraints.size())),
      half_(static_cast<int>(input.velocities.size())),
      degree_(highest_degree(with_rates(input), input.variables)),
      weights_(input.weights),
      functions_(with_rates(input), input.variables),
      forces_(count_) {
  // For each coordinate: the slopes of g by it, and those of the rates by its momentum.
  std::vector<std::array<std::vector<int>, 2>> meeting(half_);
  const std::vector<LaneFunctions::Slope>& slopes = functions_.slopes();
  for (int e = 0; e < std::ssize(slopes); ++e) {
    const auto [function, variable] = slopes[e];
    const int part = function / count_;
    along_[part].append(add_product, function % count_, e, variable);  // t has the rate 1
    if (variable == 2 * half_) continue;
    across_[part].append(add_product, variable, e, function % count_);
    if (variable / half_ != part) continue;
    meeting[variable % half_][part].push_back(e);
    if (part == 0) weigh_.append(product, e, e, variable);
  }
  std::vector<std::array<int, 2>> pattern, products;
  for (int i = 0; i < half_ && !model.is_poisson(); ++i) {
    for (const int first : meeting[i][0]) {
      for (const int second : meeting[i][1]) {
        const int a = slopes[first].function, b = slopes[second].function - count_;
        if (a < b || weights_[i] == 0) continue;
        pattern.push_back({a, b});
        products.push_back({first, second});
      }
    }
  }
  for (int a = 0; a < count_ && model.is_poisson(); ++a) {
    for (int b = 0; b < a; ++b) pattern.push_back({a, b});
  }
  matrix_ = LaneLdl(count_, pattern);
  for (size_t i = 0; i < products.size(); ++i)
    assemble_.append(add_product, matrix_.place(pattern[i][0], pattern[i][1]), products[i][0],
                     products[i][1]);
}

void Constraints::respond(double* gradient, double* rates, Smoother smooth) {
  if (model_.is_poisson()) {
    if (smooth != nullptr) (*smooth)(gradient, 2 * half_);
    return model_.add_response(gradient, rates, stride_);
  }
  const Index size = Index{half_} * stride_;
  const double* weights = lane_weights_.data();
  for (Index i = 0; i < size; ++i) {
    rates[i] += weights[i] * gradient[size + i];
    rates[size + i] -= weights[i] * gradient[i];
  }
}

void Constraints::assemble_by_responses() {
  double* matrix = matrix_.cleared(stride_);
  for (int b = 0; b < count_; ++b) {
    double* column = change_.zeroed(count_, stride_);
    std::fill_n(column + Index{b} * stride_, stride_, 1.0);
    across_[1].run(gradient_.zeroed(2 * Index{half_}, stride_), slopes_, column, stride_);
    respond(gradient_.data(), smoothed_.zeroed(2 * Index{half_} + 1, stride_), nullptr);
    along_[0].run(change_.zeroed(count_, stride_), slopes_, smoothed_.data(), stride_);
    for (int a = b; a < count_; ++a)
      std::copy_n(column + Index{a} * stride_, stride_,
                  matrix + Index{matrix_.place(a, b)} * stride_);
  }
}

void Constraints::linearise(const Stages& at) {
  lanes_ = at.count;
  slopes_ = functions_.slopes_at(at);
  if (std::exchange(stride_, at.stride) != at.stride) {
    double* rows = lane_weights_.reserve(std::ssize(weights_), stride_);
    for (const double weight : weights_) rows = std::fill_n(rows, stride_, weight);
  }
  if (model_.is_poisson()) {
    assemble_by_responses();
  } else {
    double* weighted = weighted_.reserve(std::ssize(functions_.slopes()), stride_);
    weigh_.run(weighted, slopes_, lane_weights_.data(), stride_);
    assemble_.run(matrix_.cleared(stride_), weighted, slopes_, stride_);
  }
  matrix_.factor(no_round_number);
}

void Constraints::add_forces(const double* multipliers, double* rates, Smoother smooth) {
  double* gradient = gradient_.zeroed(2 * Index{half_}, stride_);
  for (const int part : {0, 1})
    across_[part].run(gradient, slopes_, multipliers + Index{part} * count_ * stride_, stride_);
  respond(gradient, rates, smooth);
}

// The rates' multipliers move the positions, and so answer for g. Those of g then move the momenta.
double Constraints::improve(double* multipliers, double* rates, Smoother smooth) {
  const Index size = Index{count_} * stride_, state = 2 * Index{half_} * stride_;
  double largest_change = 0, largest = 0;
  for (const int part : {0, 1}) {
    double* path = smoothed_.reserve(2 * Index{half_} + 1, stride_);
    std::copy_n(rates, part == 0 ? state / 2 : state, path);
    std::fill_n(path + state, stride_, 1.0);
    if (smooth != nullptr) (*smooth)(path, (1 + part) * half_);
    double* change = change_.zeroed(count_, stride_);
    along_[part].run(change, slopes_, path, stride_);
    if (smooth != nullptr) (*smooth)(change, count_);
    matrix_.solve(change);
    if (smooth != nullptr) (*smooth)(change, count_);
    double* own = multipliers + (1 - part) * size;
    const double sign = part == 0 ? -no_round_number : no_round_number;
    for (Index i = 0; i < size; ++i) own[i] += change[i] *= sign;
    for (Index i = 0; i < size && part == 1 && smooth != nullptr; ++i) {
      largest_change = std::max(largest_change, std::abs(change[i]));
      largest = std::max(largest, std::abs(own[i]));
    }
    across_[1 - part].run(gradient_.zeroed(2 * Index{half_}, stride_), slopes_, change, stride_);
    respond(gradient_.data(), rates, smooth);
  }
  return largest > 0 ? largest_change / largest : 0;
}

void Constraints::add_force_sizes(const double* multipliers, double factor,
                                  std::span<double> sizes) {
  double* gradient = gradient_.zeroed(2 * Index{half_}, stride_);
  const std::vector<LaneFunctions::Slope>& slopes = functions_.slopes();
  for (Index e = 0; e < std::ssize(slopes) && slopes[e].function < count_; ++e) {
    gradient[Index{slopes[e].variable} * stride_] +=
        std::abs(slopes_[e * stride_] * multipliers[Index{slopes[e].function} * stride_]);
  }
  double* rates = smoothed_.zeroed(2 * Index{half_} + 1, stride_);
  respond(gradient, rates, nullptr);
  for (Index i = 0; i < std::ssize(sizes); ++i) sizes[i] += factor * std::abs(rates[i * stride_]);
}

void Constraints::linearise_at(double t, std::span<const double> y) {
  const Stages& at = single_(t, y);
  all_rates(model_, at, single_rates_.reserve(std::ssize(y), at.stride));
  linearise(at);
}

std::span<const double> Constraints::forces_at(double t, std::span<const double> y) {
  linearise_at(t, y);
  double* multipliers = single_multipliers_.zeroed(2 * Index{count_}, stride_);
  improve(multipliers, single_rates_.data(), nullptr);
  for (Index a = 0; a < count_; ++a) forces_[a] = multipliers[a * stride_];
  return forces_;
}

double Constraints::size_of_work(double t, std::span<const double> y) {
  const std::span<const double> forces = forces_at(t, y), sizes = functions_.at(t, y).sizes;
  double sum = 0;
  for (int a = 0; a < count_; ++a) sum += std::abs(forces[a]) * sizes[a];
  return sum;
}

void Constraints::move_towards(int part, double t, std::span<double> y) {
  linearise_at(t, y);
  const std::span<const double> values = functions_.at(t, y).values;
  double* change = change_.zeroed(count_, stride_);
  for (Index a = 0; a < count_; ++a)
    change[a * stride_] =
        (part == 0 ? -no_round_number : no_round_number) * values[Index{part} * count_ + a];
  matrix_.solve(change);
  across_[1 - part].run(gradient_.zeroed(2 * Index{half_}, stride_), slopes_, change, stride_);
  double* move = smoothed_.zeroed(2 * Index{half_} + 1, stride_);
  respond(gradient_.data(), move, nullptr);
  for (Index i = Index{part} * half_; i < Index{1 + part} * half_; ++i) y[i] += move[i * stride_];
}

}  // namespace hbvm
