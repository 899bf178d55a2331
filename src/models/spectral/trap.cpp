#include "models/spectral/trap.hpp"

#include <map>

#include "base/dense.hpp"
#include "base/sparse_rows.hpp"
#include "linalg/block_ops.hpp"
#include "models/spectral/sampler.hpp"

namespace hbvm {
namespace {

constexpr Index most_points = 1024;  // of an axis; its eigenvectors then take about a second

// Dense transforms along axes of this many points in all cost as much as the rest of an iteration.
constexpr double points_per_iteration = 45;

// An iteration that leaves out the trap needs twice the updates where |hλ| times its rate is this.
constexpr double doubling_contraction = 0.03;

// A state in each axis's eigenvectors, and then in a basis of the fields, if there is one.
class TrapBasis final : public RowBasis {
 public:
  TrapBasis(const std::vector<SmallMatrix>& vectors, int fields, std::shared_ptr<RowBasis> inner)
      : vectors_(vectors), fields_(fields), inner_(std::move(inner)) {
    for (const SmallMatrix& axis : vectors) {
      transposed_.push_back(axis.transposed());
      modes_ *= axis.rows();
    }
  }

  void to_basis(ConstColumns x, Columns out) override {
    transform(transposed_, x, inner_ ? between_.reserve(x.rows, x.count) : out);
    if (inner_) inner_->to_basis(between_.slice(0, x.count), out);
  }

  void from_basis(ConstColumns x, Columns out) override {
    if (inner_) inner_->from_basis(x, between_.reserve(out.rows, x.count));
    transform(vectors_, inner_ ? between_.slice(0, x.count) : x, out);
  }

 private:
  // The fields of all columns start as the fastest index. Each product takes the slowest axis and
  // makes it the fastest, so they end as the slowest.
  void transform(const std::vector<SmallMatrix>& matrices, ConstColumns x, Columns out) {
    const Index width = Index{fields_} * x.count, size = width * modes_;
    from_.resize(size);
    to_.resize(size);
    for (Index mode = 0; mode < modes_; ++mode) {
      for (int j = 0; j < x.count; ++j) {
        for (Index field = 0; field < fields_; ++field)
          from_[mode * width + j * fields_ + field] = x[j][mode * fields_ + field];
      }
    }
    for (const SmallMatrix& matrix : matrices) {
      times_transposed(matrix, from_, to_);
      std::swap(from_, to_);
    }
    for (int j = 0; j < x.count; ++j) {
      for (Index field = 0; field < fields_; ++field) {
        const double* column = &from_[(j * fields_ + field) * modes_];
        for (Index mode = 0; mode < modes_; ++mode) out[j][mode * fields_ + field] = column[mode];
      }
    }
  }

  std::vector<SmallMatrix> vectors_, transposed_;
  Index fields_, modes_ = 1;
  std::shared_ptr<RowBasis> inner_;
  Block between_;
  std::vector<double> from_, to_;
};

// The factor of each derivative in a field's terms.
std::map<Orders, double> derivatives_of(const Symbol& symbol, int field) {
  std::map<Orders, double> factors;
  for (const SymbolTerm& term : symbol) {
    if (term.row == field && term.orders != Orders{}) factors[term.orders] += term.factor;
  }
  return factors;
}

bool is_along_one_axis(const SymbolTerm& term) {
  return term.orders == Orders{} ||
         (term.row == term.column && std::ranges::count(term.orders, 0) == 2 &&
          std::ranges::max(term.orders) % 2 == 0);
}

// The means over the other axes, less the mean of all.
std::vector<std::vector<double>> separated(const Grid& grid, std::span<const double> potential) {
  const auto points = static_cast<double>(grid.points());
  double mean = 0;
  for (const double value : potential) mean += value / points;
  std::vector<std::vector<double>> along;
  for (int a = 0; a < std::ssize(grid.axes); ++a) {
    const Index n = grid.axes[a].points(), stride = grid.stride(a);
    std::vector<double>& line = along.emplace_back(n);
    for (Index point = 0; point < grid.points(); ++point)
      line[point / stride % n] += (potential[point] - mean) * static_cast<double>(n) / points;
  }
  return along;
}

}  // namespace

std::unique_ptr<Trap> Trap::find(const Series& series, const Symbol& structure,
                                 const Symbol& quadratic,
                                 const std::vector<std::span<const double>>& potentials) {
  const auto is_constant = [](const SymbolTerm& term) { return term.orders == Orders{}; };
  const auto is_given = [](std::span<const double> values) { return !values.empty(); };
  const auto first =
      static_cast<int>(std::ranges::find_if(potentials, is_given) - potentials.begin());
  if (first == std::ssize(potentials) || !std::ranges::all_of(structure, is_constant) ||
      !std::ranges::all_of(quadratic, is_along_one_axis) ||
      !std::ranges::all_of(potentials[first], [](double value) { return std::isfinite(value); }))
    return nullptr;
  std::unique_ptr<Trap> trap(new Trap(series));
  const std::map<Orders, double> shared = derivatives_of(quadratic, first);
  for (int field = 0; field < std::ssize(potentials); ++field) {
    const bool is_trapped = trap->is_trapped_.emplace_back(is_given(potentials[field]));
    const std::map<Orders, double> own = derivatives_of(quadratic, field);
    if (is_trapped ? own != shared || !std::ranges::equal(potentials[field], potentials[first])
                   : !own.empty())
      return nullptr;
  }
  trap->structure_ = structure;
  std::ranges::copy_if(quadratic, std::back_inserter(trap->constants_), is_constant);
  for (const auto& [orders, factor] : shared) trap->derivatives_.push_back({0, 0, orders, factor});
  trap->along_ = separated(series.grid(), potentials[first]);

  double spread = 0, cost = 1, strength = 0;
  for (const std::vector<double>& line : trap->along_) {
    if (std::ssize(line) > most_points) return nullptr;
    spread += (std::ranges::max(line) - std::ranges::min(line)) / 2;
    cost += static_cast<double>(line.size()) / points_per_iteration;
  }
  for (const SymbolTerm& term : structure) strength = std::max(strength, std::abs(term.factor));
  // A potential on only one field of a pair is the square of a frequency.
  const bool traps_all = std::ranges::all_of(potentials, is_given);
  const double rate = strength * (traps_all ? spread : std::sqrt(spread));
  trap->least_shift_ = doubling_contraction * cost / rate;
  return trap;
}

void Trap::subtract(int field, std::span<double> potential) const {
  for (int a = 0; is_trapped_[field] && a < std::ssize(along_); ++a) {
    const Index n = std::ssize(along_[a]), stride = series_.grid().stride(a);
    for (Index point = 0; point < std::ssize(potential); ++point)
      potential[point] -= along_[a][point / stride % n];
  }
}

void Trap::diagonalise() {
  values_ = {0};
  for (size_t a = 0; a < along_.size(); ++a) {
    const Series line(Grid{{series_.grid().axes[a]}, series_.grid().accuracy});
    const auto n = static_cast<int>(line.modes());
    const Block modes(n, n), values(n, n);
    for (int j = 0; j < n; ++j) modes[j][j] = 1;
    Sampler sampler(line, line.grid(), {}, {});
    sampler.sample(modes, values);
    scale_rows(to_column(along_[a]), values);
    set_zero(modes);
    sampler.add_transposed(values, modes);

    Symbol own;
    for (const SymbolTerm& term : derivatives_) {
      if (term.orders[a] > 0) own.push_back({0, 0, {term.orders[a]}, term.factor});
    }
    const SparseMatrix diagonal = matrix_of(own, line, 1);
    SmallMatrix matrix(n, n);
    for (int j = 0; j < n; ++j) {
      std::ranges::copy(modes[j], &matrix(0, j));
      matrix(j, j) += diagonal(j, j);
    }
    SymmetricEigen eigen = symmetric_eigen(std::move(matrix), SmallMatrix::identity(n));
    vectors_.push_back(std::move(eigen.vectors));
    std::vector<double> sums;
    for (const double outer : values_) {
      for (const double value : eigen.values) sums.push_back(outer + value);
    }
    values_ = std::move(sums);
  }
}

std::optional<PairForm> Trap::form_with(const Symbol& terms) {
  if (vectors_.empty()) diagonalise();
  const auto fields = static_cast<int>(is_trapped_.size());
  SmallMatrix structure(fields, fields), constant(fields, fields);
  for (const SymbolTerm& term : structure_) structure(term.row, term.column) += term.factor;
  for (const Symbol* symbol : {static_cast<const Symbol*>(&constants_), &terms}) {
    for (const SymbolTerm& term : *symbol) {
      if (term.orders == Orders{}) constant(term.row, term.column) += term.factor;
    }
  }
  constant = structure * constant;
  const Index rows = series_.modes() * fields;
  std::optional<PairForm> form =
      pair_form_of(matrix_by_rows(rows, rows, rows, [&](Index row, const auto& add) {
        const auto field = static_cast<int>(row % fields);
        for (int other = 0; other < fields; ++other) {
          const double value =
              constant(field, other) +
              (is_trapped_[other] ? structure(field, other) * values_[row / fields] : 0);
          if (value != 0) add(row - field + other, value);
        }
      }));
  if (form) form->basis = std::make_shared<TrapBasis>(vectors_, fields, std::move(form->basis));
  return form;
}

}  // namespace hbvm
