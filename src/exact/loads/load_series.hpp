#pragma once

#include <vector>

#include "exact/loads/legendre.hpp"
#include "method/coefficients.hpp"

namespace hbvm::exact {

// The terms and the nodes of a load on one piece. These are the s and the k of an exact run.
constexpr int load_terms = 12;
constexpr int load_nodes = 16;

// The series that meets the values at the Gauss nodes of `rule`, which has k = s.
Series<double> series_through(const Coefficients& rule, const double* values);

// The amplitudes a(t) of some loads, as polynomials on consecutive pieces of time, which may run
// backwards. Amplitude 0 is the constant 1.
class LoadSeries {
 public:
  // Why a piece ends: only to sample a callback, for the load's own shape, or at a break point.
  enum class Cut { sampling, shape, break_point };

  struct Piece {
    double from = 0;
    double to = 0;
    Cut cut = Cut::shape;
    int terms = 1;
    int loads = 1;  // later ones are zero here
    size_t first = 0;
  };

  // What the choice of a space needs to know of one amplitude.
  struct Character {
    double size = 0;       // the largest, roughly
    double variation = 0;  // the sum of its rises and falls, from zero
    double frequency = 0;  // the root mean square of a', over that of a
  };

  explicit LoadSeries(double start) : start_(start) {}

  // `amplitudes` leaves out the constant.
  void append(double to, Cut cut, int terms, std::span<const Series<double>> amplitudes);

  double start() const { return start_; }
  double end() const { return pieces_.empty() ? start_ : pieces_.back().to; }
  int loads() const { return loads_; }
  std::span<const Piece> pieces() const { return pieces_; }

  // The piece that one enters from t on the way to another time.
  size_t piece_from(double t, double towards) const;

  // The amplitudes between two times of a piece, as series of the fraction of that stretch.
  void part(size_t piece, double from, double to, std::vector<Series<double>>& out) const;

  double value(int load, double t) const;
  Character character(int load) const;

 private:
  Series<double> series(const Piece& piece, int load) const;

  double start_;
  int loads_ = 1;
  std::vector<Piece> pieces_;
  std::vector<double> coefficients_;
};

}  // namespace hbvm::exact
