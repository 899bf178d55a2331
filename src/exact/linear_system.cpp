#include "exact/linear_system.hpp"

#include <fmt/core.h>

#include <cmath>

#include "base/dense.hpp"
#include "exact/unfit.hpp"
#include "models/structure/structure_model.hpp"
#include "stages/convergence.hpp"

namespace hbvm::exact {
namespace {

// Each starts a chain of its own in the space, which so grows in proportion.
constexpr int most_springs = 16;

// Forming aM + bK, and printing it with all its digits, changes a row by less than this.
constexpr double rayleigh_rounding = 64 * round_off;
constexpr double better_fit = 0.5;  // what a further term must leave of the misfit

}  // namespace

LinearSystem::LinearSystem(Model& model, double t)
    : model_(model),
      second_order_(dynamic_cast<SecondOrderModel*>(&model)),
      first_order_(dynamic_cast<FirstOrderModel*>(&model)),
      shares_(model.traits().rows),
      time_(t),
      rayleigh_(std::array<double, 2>{}) {
  if (second_order_ != nullptr) {
    take_second_order(t);
  } else if (first_order_ != nullptr) {
    take_first_order(t);
  } else {
    throw Unfit("the model has no matrices");
  }
}

void LinearSystem::take_matrix(const SparseMatrix* matrix) {
  needs_callback_ = matrix == nullptr;
  if (matrix != nullptr) terms_.push_back(&jacobian_.emplace(*matrix, Partition::of(rows())));
}

void LinearSystem::take_second_order(double t) {
  SecondOrderModel& model = *second_order_;
  terms_.push_back(&model.stiffness());
  if (!model.traits().linear && !model.traits().linear_callback) {
    springs_ = model.springs(most_springs);
    if (!springs_) {
      throw Unfit(fmt::format("the force is not linear, nor that of at most {} nonlinear springs",
                              most_springs));
    }
  } else if (model.force_kind() != SecondOrderModel::Force::none) {
    take_matrix(model.force_stiffness(t, Block(rows(), 1)));
  }
  take_damping();
}

// Rayleigh's coefficients as they were given are better than any that the entries of C tell.
void LinearSystem::take_damping() {
  const auto* structure = dynamic_cast<const StructureModel*>(&model_);
  const Operator* matrix = structure ? structure->damping_but_modal() : second_order_->damping();
  if (structure != nullptr) modal_damping_ = structure->modal_damping();
  if (modal_damping_ > 0 && terms_.size() > 1)
    throw Unfit("model.potential changes the modes to which the modal damping belongs");
  if (matrix == nullptr) return;
  if (structure == nullptr || structure->rayleigh() == std::array<double, 2>{}) {
    damping_terms_ = {{1, 1, matrix}};
    return fit_rayleigh(*matrix);
  }
  const auto [a, b] = structure->rayleigh();
  const Operator* rest = structure->damping_but_rayleigh();
  rayleigh_ = structure->rayleigh();
  if (rest != nullptr || (b != 0 && terms_.size() > 1)) rayleigh_.reset();
  damping_terms_ = {{1, a, structure->mass()}, {1, b, &structure->stiffness()}};
  if (rest != nullptr) damping_terms_.push_back({1, 1, rest});
}

void LinearSystem::take_first_order(double t) {
  FirstOrderModel& model = *first_order_;
  if (!model.traits().linear && !model.traits().linear_callback)
    throw Unfit("the equations are not linear");
  if (model.linear_part() != nullptr) terms_.push_back(model.linear_part());
  if (model.has_rest()) take_matrix(model.jacobian(t, Block(rows(), 1)));
}

void LinearSystem::apply_callback(ConstColumns in, Columns out) const {
  if (first_order_ != nullptr) return first_order_->rest({&time_, 1}, in, out);
  second_order_->coupled_force({&time_, 1}, in, out);
  add(-1, out, 0, out);
}

const Operator* LinearSystem::energy_matrix() const {
  return first_order_ != nullptr ? first_order_->energy_matrix() : nullptr;
}

bool LinearSystem::conserves() const {
  return model_.traits().has_energy && !model_.traits().energy_depends_on_time;
}

void LinearSystem::add_constant_force(Columns out) const {
  if (second_order_ == nullptr) return;
  if (const Block* b = second_order_->constant_force()) add(1, *b, 1, out);
  if (springs_ || !model_.traits().linear ||
      second_order_->force_kind() == SecondOrderModel::Force::none)
    return;
  const Block at_zero(rows(), 2);
  second_order_->coupled_force({&time_, 1}, at_zero.slice(0, 1), at_zero.slice(1, 1));
  add(1, at_zero.slice(1, 1), 1, out);
}

// By least squares on the products with a random vector, each row measured by its own size in C.
void LinearSystem::fit_rayleigh(const Operator& damping) {
  rayleigh_.reset();
  if (needs_callback_) return;
  const Block block(rows(), 7);
  const Columns x = block.slice(0, 1), mk = block.slice(1, 2), c = block.slice(3, 1);
  const Columns weights = block.slice(4, 1), rest = block.slice(5, 1);
  std::ranges::copy(random_vector(rows()), x[0].begin());  // none of its entries is small
  const Operator* mass = second_order_->mass();
  mass != nullptr ? mass->apply(x, mk.slice(0, 1)) : copy(x, mk.slice(0, 1));
  for (const Operator* term : terms_) term->apply(x, mk.slice(1, 1), 1);
  damping.apply(x, c);
  damping.bound_rows(weights);
  const double largest = largest_magnitude(weights);
  // A row that C lacks must be as good as zero in the fit too.
  for (double& weight : weights[0]) weight = 1 / (weight > 0 ? weight : round_off * largest);
  if (largest == 0) {
    rayleigh_ = {0, 0};
    return;
  }
  scale_rows(weights, block.slice(1, 3));
  // On a fine mesh aM is near the rounding of bK, so both terms are taken if they fit much better.
  double least_rest = INFINITY;
  for (const auto& [first, count] : {std::pair{0, 1}, {1, 1}, {0, 2}}) {
    const ConstColumns used = mk.slice(first, count);
    SmallMatrix factors(count, 1);
    copy(c, rest);
    try {
      for (int pass = 0; pass < 3;
           ++pass) {  // the normal equations lose digits, so they are refined
        factors = factors + solve_dense(inner_products(used, used), inner_products(used, rest));
        copy(c, rest);
        multiply(used, -1 * factors, 1, rest);
      }
    } catch (const SingularMatrix&) {
      continue;
    }
    if (!std::isfinite(factors.norm()) || largest_magnitude(rest) > rayleigh_rounding) continue;
    if (!(norm(rest) < better_fit * least_rest)) continue;
    least_rest = norm(rest);
    rayleigh_ = {0, 0};
    for (int i = 0; i < count; ++i) (*rayleigh_)[first + i] = factors(i, 0);
  }
}

OperatorPencil& LinearSystem::pencil() {
  if (pencil_) return *pencil_;
  std::vector<PencilTerm> terms{{0, 1, order() == 2 ? second_order_->mass() : nullptr}};
  if (!rayleigh_) terms.insert(terms.end(), damping_terms_.begin(), damping_terms_.end());
  for (const Operator* term : terms_) terms.push_back({order(), order() == 2 ? 1.0 : -1.0, term});
  pencil_ = make_pencil(rows(), order(), std::move(terms));
  return *pencil_;
}

Weights LinearSystem::weights_at(double shift) const {
  return order() == 2 ? Weights{shift * shift, shift, 1} : Weights{shift, 1, 0};
}

Factorization& LinearSystem::factors(double shift) {
  if (factors_ && shift == shift_) return *factors_;
  factors_.reset();
  const Weights weights = weights_at(shift);
  factors_ = std::move(pencil().factor({&weights, 1})[0]);
  shift_ = shift;
  return *factors_;
}

double LinearSystem::typical_frequency() {
  if (typical_frequency_ > 0 || order() == 1) return typical_frequency_;
  const Block diagonals(rows(), 2);
  pencil().diagonal(0, diagonals.slice(0, 1));
  pencil().diagonal(2, diagonals.slice(1, 1));
  double logarithms = 0, count = 0;
  for (Index i = 0; i < rows(); ++i) {
    const double square = std::abs(diagonals[1][i] / diagonals[0][i]);
    if (!std::isnormal(square)) continue;
    logarithms += std::log(square);
    ++count;
  }
  count = sum_over_ranks(count);
  return typical_frequency_ = count > 0 ? std::exp(sum_over_ranks(logarithms) / count / 2) : 0;
}

}  // namespace hbvm::exact
