#include "exact/loads/load_series.hpp"

#include <algorithm>
#include <cmath>

namespace hbvm::exact {

Series<double> series_through(const Coefficients& rule, const double* values) {
  Series<double> series{};
  for (int n = 0; n < rule.s; ++n) {
    // Past the mean, the differences from one value leave no rounding of a constant.
    const double base = values[0];
    for (int i = 0; i < rule.k; ++i) series[n] += rule.weighted(i, n) * (values[i] - base);
    series[n] = n == 0 ? base + series[n] : series[n] * std::sqrt(2.0 * n + 1);
  }
  return series;
}

void LoadSeries::append(double to, Cut cut, int terms, std::span<const Series<double>> amplitudes) {
  const int loads = 1 + static_cast<int>(amplitudes.size());
  pieces_.push_back({end(), to, cut, terms, loads, coefficients_.size()});
  for (const Series<double>& series : amplitudes)
    coefficients_.insert(coefficients_.end(), series.begin(), series.begin() + terms);
  loads_ = std::max(loads_, loads);
}

Series<double> LoadSeries::series(const Piece& piece, int load) const {
  Series<double> series{load == 0 ? 1.0 : 0.0};
  if (load > 0 && load < piece.loads) {
    std::copy_n(&coefficients_[piece.first + static_cast<size_t>(load - 1) * piece.terms],
                piece.terms, series.begin());
  }
  return series;
}

size_t LoadSeries::piece_from(double t, double towards) const {
  const double sign = std::copysign(1.0, end() - start_);
  const bool onwards = sign * (towards - t) >= 0;
  const auto found = std::ranges::partition_point(pieces_, [&](const Piece& piece) {
    return onwards ? sign * piece.to <= sign * t : sign * piece.to < sign * t;
  });
  return std::min<size_t>(found - pieces_.begin(), pieces_.size() - 1);
}

void LoadSeries::part(size_t index, double from, double to,
                      std::vector<Series<double>>& out) const {
  const Piece& piece = pieces_[index];
  out.resize(loads_);
  for (int load = 0; load < loads_; ++load) out[load] = series(piece, load);
  if (piece.terms == 1 || (from == piece.from && to == piece.to)) return;
  const Coefficients& rule = coefficients(piece.terms, piece.terms);
  std::array<Series<double>, load_terms> at_nodes;
  for (int i = 0; i < rule.k; ++i) {
    const double elapsed = (from - piece.from) + rule.c[i] * (to - from);
    at_nodes[i] = legendre_values(elapsed / (piece.to - piece.from), piece.terms);
  }
  for (int load = 1; load < piece.loads; ++load) {
    std::array<double, load_terms> values{};
    for (int i = 0; i < rule.k; ++i) values[i] = sum_of(out[load], at_nodes[i], piece.terms);
    out[load] = series_through(rule, values.data());
  }
}

double LoadSeries::value(int load, double t) const {
  const Piece& piece = pieces_[piece_from(t, end())];
  const double x = (t - piece.from) / (piece.to - piece.from);
  return sum_of(series(piece, load), legendre_values(x, piece.terms), piece.terms);
}

LoadSeries::Character LoadSeries::character(int load) const {
  Character character;
  double squares = 0, slope_squares = 0, last = 0;
  for (const Piece& piece : pieces_) {
    const Series<double> values = series(piece, load), slopes = derivative_of(values, piece.terms);
    const double length = std::abs(piece.to - piece.from);
    double square = 0, slope_square = 0;
    for (int n = 0; n < piece.terms; ++n) {
      square += values[n] * values[n] / (2 * n + 1);
      slope_square += slopes[n] * slopes[n] / (2 * n + 1);
    }
    const double first = sum_of(values, legendre_values(0, piece.terms), piece.terms);
    character.variation += std::abs(first - last) + std::sqrt(slope_square);
    last = sum_of(values, legendre_values(1, piece.terms), piece.terms);
    character.size = std::max({character.size, std::abs(first), std::abs(last), std::sqrt(square)});
    squares += square * length;
    // A piece that only covers a jump says nothing of the frequency.
    constexpr double jump_length = 1e-9;
    if (length > jump_length * std::abs(end() - start_)) slope_squares += slope_square / length;
  }
  if (squares > 0) character.frequency = std::sqrt(slope_squares / squares);
  return character;
}

}  // namespace hbvm::exact
