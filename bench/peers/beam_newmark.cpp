// The beam of beam.hpp from rest, by Newmark's average acceleration with Newton's method on banded
// LDLᵀ factors. Settings: elements, pulse, end, steps; renew, the steps that a tangent serves; and
// newton, the size of an update, relative to the largest displacement so far, that ends a step's
// iteration. The result is u, then the calls of the force and of the tangent.
#include "beam.hpp"
#include "peer.hpp"

namespace {

constexpr int width = bench::Beam::half_band;
using Vector = std::vector<double>;

// A symmetric band matrix: each row from its diagonal on, and `width` spare rows after the last.
class Band {
 public:
  explicit Band(int size) : size_(size), rows_(size + width) {}

  void add(double factor, const hbvm::SparseMatrix& matrix) {
    for (int i = 0; i < size_; ++i) {
      for (hbvm::Index p = matrix.row_starts()[i]; p < matrix.row_starts()[i + 1]; ++p) {
        if (const int j = matrix.column_indices()[p] - i; j >= 0)
          rows_[i][j] += factor * matrix.values()[p];
      }
    }
  }

  // The diagonal then holds the inverse pivots.
  void factorize() {
    for (int i = 0; i < size_; ++i) {
      Row row = rows_[i];
      rows_[i][0] = 1 / row[0];
      for (int j = 1; j <= width; ++j) {
        const double multiplier = rows_[i][j] = row[j] * rows_[i][0];
        for (int k = j; k <= width; ++k) rows_[i + j][k - j] -= multiplier * row[k];
      }
    }
  }

  // Each sweep keeps the rows that it is still working on in registers.
  void solve(Vector& x) const {
    Row near{};
    for (int i = 0; i < size_; ++i) {
      const double value = x[i] + near[0];
      for (int j = 1; j <= width; ++j) near[j - 1] = near[j] - rows_[i][j] * value;
      x[i] = value * rows_[i][0];
    }
    near = {};
    for (int i = size_ - 1; i >= 0; --i) {
      for (int j = width; j >= 1; --j) {
        near[j] = near[j - 1];
        x[i] -= rows_[i][j] * near[j];
      }
      near[0] = x[i];
    }
  }

 private:
  using Row = std::array<double, width + 1>;
  int size_;
  std::vector<Row> rows_;
};

// A matrix by its diagonals, for products that the compiler vectorises.
class Diagonals {
 public:
  Diagonals(double a, const hbvm::SparseMatrix& first, double b, const hbvm::SparseMatrix& second)
      : size_(static_cast<int>(first.rows())), padded_(size_ + 2 * width) {
    for (int j = 0; j <= 2 * width; ++j) {
      diagonals_[j].resize(size_);
      for (int i = std::max(0, width - j); i < std::min(size_, size_ + width - j); ++i)
        diagonals_[j][i] = a * first(i, i + j - width) + b * second(i, i + j - width);
    }
  }

  void add_product(const Vector& x, Vector& y) {
    std::ranges::copy(x, &padded_[width]);
    for (int j = 0; j <= 2 * width; ++j) {
      for (int i = 0; i < size_; ++i) y[i] += diagonals_[j][i] * padded_[i + j];
    }
  }

 private:
  int size_;
  Vector padded_;
  std::array<Vector, 2 * width + 1> diagonals_;
};

// With c = 4/h², a step solves (K + c M) x − g(x) = load + M (c u + 4 v/h + a) for the new u.
Vector solve(const bench::Settings& settings) {
  constexpr int patient_updates = 4, most_updates = 30;  // then a new tangent; and then failure
  const bench::Beam beam(settings.integer("elements"));
  const hbvm::SecondOrderSystem system = beam.system(settings.number("pulse"));
  const int n = beam.size(), steps = settings.integer("steps"), renew = settings.integer("renew");
  const double h = settings.number("end") / steps, c = 4 / (h * h);
  const double tolerance = settings.number("newton");
  Diagonals mass(1, system.mass, 0, system.mass),
      minus_linear(-1, system.stiffness, -c, system.mass);
  Band linear(n), factors(n);
  Vector u(n), v(n), a(n), x(n), known(n), update(n);
  factors.add(1, system.mass);
  factors.factorize();
  system.load(0, a);
  factors.solve(a);
  linear.add(1, system.stiffness);
  linear.add(c, system.mass);

  double largest = 0, forces = 0, tangents = 0;
  for (int step = 0; step < steps; ++step) {
    const double t = (step + 1) * h;
    for (int i = 0; i < n; ++i) x[i] = c * u[i] + 4 / h * v[i] + a[i];
    std::ranges::fill(known, 0.0);
    system.load(t, known);
    mass.add_product(x, known);
    for (int i = 0; i < n; ++i) x[i] = u[i] + h * v[i];
    for (int count = 0;; ++count) {
      if (count == most_updates) return Vector(n + 2, INFINITY);
      if (count == 0 ? step % renew == 0 : count % patient_updates == 0) {
        factors = linear;
        factors.add(-1, system.force_jacobian(t, x));
        factors.factorize();
        ++tangents;
      }
      std::ranges::fill(update, 0.0);
      system.force(t, x, update);
      ++forces;
      for (int i = 0; i < n; ++i) update[i] += known[i];
      minus_linear.add_product(x, update);
      factors.solve(update);
      for (int i = 0; i < n; ++i) x[i] += update[i];
      double change = 0;
      for (int i = 1; i < n; i += 3) change = std::max(change, std::abs(update[i]));
      largest = std::max(largest, std::abs(x[n / 6 * 3 + 1]));  // in the middle
      if (change <= tolerance * largest) break;
    }
    for (int i = 0; i < n; ++i) {
      a[i] = c * (x[i] - u[i]) - 4 / h * v[i] - a[i];
      v[i] = 2 / h * (x[i] - u[i]) - v[i];
    }
    u.swap(x);
  }
  u.insert(u.end(), {forces, tangents});
  return u;
}

}  // namespace

int main(int argc, char** argv) { return bench::run_peer(argc, argv, solve); }
