#include "stages/block/matrix_free_pencil.hpp"

#include "linalg/block_ops.hpp"
#include "linalg/differences.hpp"
#include "pencil/sparse/pivoted_lu.hpp"

namespace hbvm {
namespace {

class ModelSolve final : public Factorization {
 public:
  ModelSolve(FirstOrderModel& model, const double& t, std::span<const double> y, Complex shift)
      : model_(model), t_(t), y_(y), shift_(shift) {}

  void solve(Columns x) override {
    solve_interleaved(x, shift_.imag() == 0, scratch_, [&](std::span<Complex> values) {
      model_.shifted_solve(t_, y_, shift_, values);
    });
  }

 private:
  FirstOrderModel& model_;
  const double& t_;
  std::span<const double> y_;
  Complex shift_;
  std::vector<Complex> scratch_;
};

}  // namespace

MatrixFreePencil::MatrixFreePencil(FirstOrderModel& model)
    : model_(model), point_(model.traits().rows, 1), rest_at_point_(rows(), 1), moved_(rows(), 1) {}

void MatrixFreePencil::linearise(double t, ConstColumns y) {
  t_ = t;
  copy(y, point_);
  point_norm_ = norm(y);
  model_.rest({&t_, 1}, point_, rest_at_point_);
}

void MatrixFreePencil::rest_derivative(ConstColumns in, double size, Columns out) {
  if (model_.jacobian_product({&t_, 1}, point_, in, out)) return;
  differenced_product(
      [&] {
        model_.rest({&t_, 1}, moved_, out);
      },
      point_, rest_at_point_, in, size, moved_, out);
}

void MatrixFreePencil::apply(int power, ConstColumns in, Columns out) {
  if (power == 0) return copy(in, out);
  for (int j = 0; j < in.count; ++j) {
    const Columns result = out.slice(j, 1);
    rest_derivative(in.slice(j, 1), point_norm_, result);
    if (const Operator* linear = model_.linear_part()) {
      linear->apply(in.slice(j, 1), moved_);
      add(1, moved_, 1, result);
    }
    add(-1, result, 0, result);
  }
}

SparseMatrix MatrixFreePencil::assemble_jacobian() {
  const Block unit(rows(), 1), column(rows(), 1);
  constexpr double share = 1e-2;  // of the root mean square; less would lose the change in rounding
  const double least_size = share * (point_norm_ / std::sqrt(static_cast<double>(rows())));
  std::vector<Entry> entries;
  for (Index j = 0; j < rows(); ++j) {
    unit[0][j] = 1;
    rest_derivative(unit, std::max(std::abs(point_[0][j]), least_size), column);
    unit[0][j] = 0;
    for (Index i = 0; i < rows(); ++i) {
      if (column[0][i] != 0) entries.push_back({i, j, column[0][i]});
    }
  }
  return {rows(), rows(), entries};
}

// Pairs of products, since a Hamiltonian G swaps positions and momenta of unlike sizes.
double spectral_radius(Pencil& pencil) {
  constexpr int pairs = 8;  // enough for a choice of solvers, which needs one digit
  const Block x(pencil.rows(), 1), image(pencil.rows(), 1);
  set_random(x);
  double growth = norm(x);
  for (int i = 0; i < pairs && growth > 0; ++i) {
    add(1 / growth, x, 0, x);
    pencil.apply(1, x, image);
    pencil.apply(1, image, x);
    growth = norm(x);
  }
  return std::sqrt(growth);
}

FactorCost MatrixFreePencil::cost() {
  return {model_.has_shifted_solve() ? FactorCost::Kind::callback : FactorCost::Kind::none};
}

std::vector<std::unique_ptr<Factorization>> MatrixFreePencil::factor(
    std::span<const Weights> matrices) {
  std::vector<std::unique_ptr<Factorization>> factors;
  for (const Weights& weights : matrices) {
    factors.push_back(std::make_unique<ModelSolve>(model_, t_, point_[0], weights[1]));
  }
  return factors;
}

}  // namespace hbvm
