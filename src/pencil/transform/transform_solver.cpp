#include "pencil/transform/transform_solver.hpp"

#include "base/dense.hpp"
#include "pencil/transform/axis_recurrence.hpp"
#include "pencil/transform/axis_transform.hpp"

namespace hbvm {
namespace {

// The unknowns (a, b) of each point become a ± ib, on which a rotation acts as ∓iA.
void split_rotations(double* re, double* im, Index rows) {
  for (Index i = 0; i < rows; i += 2) {
    const Complex a(re[i], im[i]), b(re[i + 1], im[i + 1]);
    re[i] = a.real() - b.imag();
    re[i + 1] = a.real() + b.imag();
    im[i] = a.imag() + b.real();
    im[i + 1] = a.imag() - b.real();
  }
}

// The way back, times two.
void join_rotations(double* re, double* im, Index rows) {
  for (Index i = 0; i < rows; i += 2) {
    const Complex plus(re[i], im[i]), minus(re[i + 1], im[i + 1]);
    re[i] = plus.real() + minus.real();
    re[i + 1] = plus.imag() - minus.imag();
    im[i] = plus.imag() + minus.imag();
    im[i + 1] = minus.real() - plus.real();
  }
}

// Transforms along all axes but the first leave independent lines along that one. Recurrences solve
// those if they can, and otherwise it is transformed too.
class TransformSolver final : public Factorization {
 public:
  TransformSolver(const Eigenbasis& basis, Complex a, Complex b, bool real)
      : rotates_(basis.rotates), real_(real) {
    Index total = rotates_ ? 2 : 1;
    for (const auto& axis : basis.axes) total *= axis.points;

    // The matrix of each line is diagonal + weight · A, with A along the axes still to come.
    std::vector<Complex> diagonal{a}, weight{b};
    if (rotates_) {
      diagonal = {2.0 * a, 2.0 * a};
      weight = {b * Complex(0, -2), b * Complex(0, 2)};
    }
    for (Index index = std::ssize(basis.axes) - 1; index >= 0; --index) {
      const Eigenbasis::Factor& axis = basis.axes[index];
      if (index == 0) recurrence_ = AxisRecurrence::make(axis, diagonal, weight);
      if (recurrence_) return;
      const Index lines = std::ssize(diagonal);
      axes_.emplace_back(axis, lines, total);
      diagonal.resize(lines * axis.points);
      weight.resize(lines * axis.points);
      const auto period = static_cast<double>(axis.period());
      for (Index i = std::ssize(diagonal) - 1; i >= 0; --i) {
        const double eigenvalue = axis.eigenvalues[axis.offset() + i / lines];
        diagonal[i] = period * (diagonal[i % lines] + weight[i % lines] * eigenvalue);
        weight[i] = period * weight[i % lines];
      }
    }
    inverses_ = Block(total, 2);
    for (Index i = 0; i < total; ++i) {
      const double scale = 1 / std::norm(diagonal[i]);
      if (!(scale > 0 && std::isfinite(scale))) throw SingularMatrix();
      inverses_[0][i] = scale * diagonal[i].real();
      inverses_[1][i] = -scale * diagonal[i].imag();
    }
  }

  // A real matrix takes two real columns at a time, as if they were one complex column.
  void solve(Columns x) override {
    for (int j = 0; j < x.count; j += 2) {
      const bool alone = real_ && j + 1 == x.count;
      solve_pair(x[j].data(), alone ? spare_.reserve(x.rows, 1).data : x[j + 1].data(), x.rows);
      if (alone) std::ranges::fill(spare_[0], 0.0);
    }
  }

 private:
  void solve_pair(double* re, double* im, Index rows) {
    if (rotates_) split_rotations(re, im, rows);
    for (AxisTransform& axis : axes_) axis.forward(re, im);
    if (recurrence_) recurrence_->solve(re, im);
    for (Index i = 0; i < inverses_.rows(); ++i) {
      const double real = inverses_[0][i] * re[i] - inverses_[1][i] * im[i];
      im[i] = inverses_[0][i] * im[i] + inverses_[1][i] * re[i];
      re[i] = real;
    }
    for (AxisTransform& axis : axes_) axis.backward(re, im);
    if (rotates_) join_rotations(re, im, rows);
  }

  bool rotates_;
  bool real_;
  std::vector<AxisTransform> axes_;
  std::optional<AxisRecurrence> recurrence_;
  Block inverses_;  // of the eigenvalues, if there is no recurrence
  Block spare_;
};

}  // namespace

std::unique_ptr<Factorization> make_transform_solver(const Eigenbasis& basis, Complex a, Complex b,
                                                     bool real) {
  return std::make_unique<TransformSolver>(basis, a, b, real);
}

}  // namespace hbvm
