#include "exact/modal/modal_piece.hpp"

#include <algorithm>
#include <cmath>

#include "base/sparse_rows.hpp"
#include "method/coefficients.hpp"

namespace hbvm::exact {
namespace {

// The largest |h · rate| of a slow mode. The elimination below has a pole at 2π; and under about 4
// the polynomial that solves a mode's equation is far larger than the motion.
constexpr double fastest_slow = 5;

constexpr double negligible_term = 1e-17;

// Without the standard's care for infinities, which costs more than the arithmetic.
Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}
Complex reciprocal(Complex a) {
  return std::conj(a) * (1 / (a.real() * a.real() + a.imag() * a.imag()));
}

Complex exponential(Complex z) {
  constexpr double underflow = -700;
  if (z.real() < underflow) return 0;
  const double size = z.real() == 0 ? 1 : std::exp(z.real());
  return z.imag() == 0 ? size : Complex(size * std::cos(z.imag()), size * std::sin(z.imag()));
}

// Term n of exp(z x) is about (|z|/4)ⁿ/n!. One more serves an imaginary part that is tiny.
int terms_of_exponential(double size) {
  int terms = 2;
  for (double term = size / 4; term > negligible_term; ++terms) term *= size / (4 * terms);
  return terms + 1;
}

// y' = z y + p from y(0). As ∫ L_n = (L_(n+1) − L_(n−1))/(2(2n + 1)), the coefficients obey
// y_n = α_n (z y + p)_(n−1) − β_n (z y + p)_(n+1). From the last term down, y_n = r_n y_(n−1) +
// g_n.
void solve_slow(Complex z, Complex start, const Series<Complex>& p, int terms, Series<Complex>& y) {
  static constexpr auto halves = [] {
    std::array<double, most_series_terms + 1> values{};
    for (int n = 0; n <= most_series_terms; ++n) values[n] = 0.5 / (2 * n + 1);
    return values;
  }();
  Series<Complex> ratios;
  Complex ratio = 0, above = 0;  // r_(n+1), and z g_(n+1) + p_(n+1)
  for (int n = terms - 1; n > 0; --n) {
    const double alpha = halves[n - 1], beta = halves[n + 1];
    const Complex inverse = reciprocal(1.0 + beta * times(z, ratio));
    ratios[n] = ratio = alpha * times(z, inverse);
    y[n] = times(alpha * p[n - 1] - beta * above, inverse);
    above = times(z, y[n]) + p[n];
  }
  y[0] = times(start + 0.5 * p[0] - halves[1] * above,
               reciprocal(1.0 - 0.5 * z + halves[1] * times(z, ratio)));
  for (int n = 1; n < terms; ++n) y[n] += times(ratios[n], y[n - 1]);
}

// The polynomial with y' = z y + p.
void solve_fast(Complex z, const Series<Complex>& p, int terms, Series<Complex>& y) {
  const Complex inverse = reciprocal(z);
  std::array<Complex, 2> above{};
  for (int n = terms - 1; n >= 0; --n) {
    y[n] = times(2.0 * (2 * n + 1) * above[(n + 1) % 2] - p[n], inverse);
    above[n % 2] += y[n];
  }
}

void add_series(double factor, const Series<double>& from, int terms, Series<double>& to) {
  for (int n = 0; n < terms; ++n) to[n] += factor * from[n];
}

// Adds matrix · series, a series to a row.
void add_product(const SmallMatrix& matrix, std::span<const Series<double>> series, int terms,
                 std::span<Series<double>> out) {
  for (int column = 0; column < matrix.columns(); ++column) {
    for (int row = 0; row < matrix.rows(); ++row) {
      if (matrix(row, column) != 0)
        add_series(matrix(row, column), series[column], terms, out[row]);
    }
  }
}

void apply_shapes(const SparseMatrix& shapes, std::span<const Complex> z, std::span<double> out) {
  const auto* parts = reinterpret_cast<const double*>(z.data());
  for (Index row = 0; row < shapes.rows(); ++row) {
    double sum = 0;
    for_each_in_row(shapes, row, [&](Index part, double value) { sum += value * parts[part]; });
    out[row] = sum;
  }
}

}  // namespace

void ModalPiece::solve(std::span<const Complex> start, double h,
                       std::span<const Series<double>> loads, int terms) {
  const int count = static_cast<int>(modes_.rates.size());
  h_ = h;
  terms_ = load_terms_ = terms;
  knows_work_ = false;
  loads_.assign(loads.begin(), loads.end());
  load_rates_.assign(modes_.direct_rate.columns(), {});
  for (size_t l = 0; l < load_rates_.size(); ++l)
    add_series(1 / h, derivative_of(loads[l], terms), terms, load_rates_[l]);
  series_.resize(count);
  own_terms_.resize(count);
  fast_.clear();
  free_.clear();
  const Series<double> at_start = legendre_values(0, terms);
  Series<Complex> p{};
  for (int j = 0; j < count; ++j) {
    std::fill_n(p.begin(), terms, 0);
    for (int l = 0; l < modes_.inputs.columns(); ++l) {
      const Complex input = h * modes_.inputs(j, l);
      for (int n = 0; n < terms && input != 0.0; ++n) p[n] += input * loads[l][n];
    }
    const Complex z = h * modes_.rates[j];
    if (const double size = std::sqrt(std::norm(z)); size <= fastest_slow) {
      own_terms_[j] = std::min(most_series_terms, terms + terms_of_exponential(size));
      terms_ = std::max(terms_, own_terms_[j]);
      solve_slow(z, start[j], p, own_terms_[j], series_[j]);
    } else {
      own_terms_[j] = terms;
      solve_fast(z, p, terms, series_[j]);
      fast_.push_back(j);
      free_.push_back(start[j] - sum_of(series_[j], at_start, terms));
    }
  }
}

void ModalPiece::amplitudes_at(double x, std::vector<Complex>& z) const {
  const Series<double> values = legendre_values(x, terms_);
  z.resize(series_.size());
  for (size_t j = 0; j < z.size(); ++j) z[j] = sum_of(series_[j], values, own_terms_[j]);
  for (size_t f = 0; f < fast_.size(); ++f)
    z[fast_[f]] += times(free_[f], exponential(modes_.rates[fast_[f]] * (h_ * x)));
}

void ModalPiece::outputs_at(double x, std::span<double> out) {
  amplitudes_at(x, z_);
  apply_shapes(modes_.shapes, z_, out);
  const Series<double> values = legendre_values(x, load_terms_);
  const auto add_direct = [&](const SmallMatrix& matrix, std::span<const Series<double>> series) {
    for (int l = 0; l < matrix.columns(); ++l) {
      const double amplitude = sum_of(series[l], values, load_terms_);
      for (int row = 0; row < matrix.rows(); ++row) out[row] += matrix(row, l) * amplitude;
    }
  };
  add_direct(modes_.direct, loads_);
  add_direct(modes_.direct_rate, load_rates_);
}

ModalPiece::Amplitude ModalPiece::load_at(int load, double x) const {
  const Series<double> values = legendre_values(x, load_terms_);
  Series<double> series = loads_[load];
  Amplitude amplitude;
  for (int n = 0; n < load_terms_; ++n) amplitude.size += std::abs(series[n]);
  double scale = 1;
  for (double& value : amplitude.values) {
    value = scale * sum_of(series, values, load_terms_);
    series = derivative_of(series, load_terms_);
    scale /= h_;
  }
  return amplitude;
}

// With x = p + e, a series and the exponentials, the power has three parts: that of p alone,
// eᵀ (forces · a − 2 damping · p), and −eᵀ · damping · e.
void ModalPiece::prepare_work() {
  const Index rows = modes_.shapes.rows();
  const auto counts = [&](Index row) {
    for (int l = 0; l < modes_.forces.columns(); ++l) {
      if (modes_.forces(static_cast<int>(row), l) != 0) return true;
    }
    const std::span<const Index> starts = modes_.damping.row_starts();
    return !modes_.damping.empty() && starts[row + 1] > starts[row];
  };
  outputs_.assign(rows, {});
  pulls_.assign(rows, {});
  for (Index row = 0; row < rows; ++row) {
    if (!counts(row)) continue;
    for_each_in_row(modes_.shapes, row, [&](Index part, double value) {
      const double* series = reinterpret_cast<const double*>(series_[part / 2].data()) + part % 2;
      for (Index n = 0, end = own_terms_[part / 2]; n < end; ++n)
        outputs_[row][n] += value * series[2 * n];
    });
  }
  add_product(modes_.direct, loads_, load_terms_, outputs_);
  add_product(modes_.forces, loads_, load_terms_, pulls_);
  primitives_.assign(fast_.empty() ? 0 : series_.size(), {});
  for (Index row = 0; row < rows; ++row) {
    if (!counts(row)) continue;
    Series<double> drag{};
    if (!modes_.damping.empty()) {
      for_each_in_row(modes_.damping, row, [&](Index column, double value) {
        add_series(value, outputs_[column], terms_, drag);
      });
    }
    add_series(-1, drag, terms_, pulls_[row]);
    if (fast_.empty()) continue;
    for (int n = 0; n < terms_; ++n) drag[n] = pulls_[row][n] - drag[n];
    for_each_in_row(modes_.shapes, row, [&](Index part, double value) {
      double* share = reinterpret_cast<double*>(primitives_[part / 2].data()) + part % 2;
      const double factor = part % 2 == 0 ? value : -value;
      for (Index n = 0; n < terms_; ++n) share[2 * n] += factor * drag[n];
    });
  }
  // ∫ g exp(z x) = G exp(z x), where G' = −z G + g.
  for (const int j : fast_)
    solve_fast(-h_ * modes_.rates[j], primitives_[j], terms_, primitives_[j]);
  products_ = {};
  knows_work_ = true;
}

double ModalPiece::work_of_series(double from, double to) {
  double sum = 0;
  if (from == 0 && to == 1) {
    Series<double> by_terms{};
    for (size_t row = 0; row < pulls_.size(); ++row) {
      for (int n = 0; n < terms_; ++n) by_terms[n] += pulls_[row][n] * outputs_[row][n];
    }
    for (int n = terms_ - 1; n >= 0; --n) sum += by_terms[n] / (2 * n + 1);
    return h_ * sum;
  }
  if (products_.rows() == 0) {
    products_ = SmallMatrix(terms_, terms_);
    for (size_t row = 0; row < pulls_.size(); ++row) {
      for (int m = 0; m < terms_; ++m) {
        for (int n = 0; n < terms_ && pulls_[row][m] != 0; ++n)
          products_(n, m) += pulls_[row][m] * outputs_[row][n];
      }
    }
  }
  const Coefficients& rule = coefficients(terms_, terms_);
  for (int i = 0; i < rule.k; ++i) {
    const Series<double> values = legendre_values(from + rule.c[i] * (to - from), terms_);
    for (int m = 0; m < terms_; ++m) {
      double power = 0;
      for (int n = 0; n < terms_; ++n) power += products_(n, m) * values[n];
      sum += rule.b[i] * values[m] * power;
    }
  }
  return h_ * (to - from) * sum;
}

// A primitive of the two parts of the power that hold exponentials.
double ModalPiece::work_of_exponentials(double x) {
  if (fast_.empty()) return 0;
  const Series<double> values = legendre_values(x, terms_);
  z_.assign(series_.size(), 0);
  double sum = 0;
  for (size_t f = 0; f < fast_.size(); ++f) {
    const int j = fast_[f];
    z_[j] = times(free_[f], exponential(modes_.rates[j] * (h_ * x)));
    sum += h_ * times(z_[j], sum_of(primitives_[j], values, terms_)).real();
  }
  if (modes_.damping.empty()) return sum;
  free_outputs_.resize(modes_.shapes.rows());
  apply_shapes(modes_.shapes, z_, free_outputs_);
  for (Index row = 0; row < modes_.energy.rows(); ++row) {
    for_each_in_row(modes_.energy, row, [&](Index column, double value) {
      sum += value * free_outputs_[row] * free_outputs_[column] / 2;
    });
  }
  return sum;
}

double ModalPiece::work(double from, double to) {
  if (modes_.forces.norm() == 0 && modes_.damping.empty()) return 0;
  if (!knows_work_) prepare_work();
  return work_of_series(from, to) + (work_of_exponentials(to) - work_of_exponentials(from));
}

}  // namespace hbvm::exact
