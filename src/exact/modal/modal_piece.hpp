#pragma once

#include "exact/loads/legendre.hpp"
#include "exact/modal/modes.hpp"

namespace hbvm::exact {

// The motion of some modes under polynomial loads, to round-off. With x the fraction of a stretch
// of length h, each z is a series in x, plus c · exp(h · rate · x) if the mode is fast.
//
// A slow mode's series is the step of HBVM(s,s), with an s that leaves no error. A fast mode's is
// the polynomial that solves its equation.
class ModalPiece {
 public:
  explicit ModalPiece(const Modes& modes) : modes_(modes) {}

  void solve(std::span<const Complex> start, double h, std::span<const Series<double>> loads,
             int terms);

  void amplitudes_at(double x, std::vector<Complex>& z) const;
  void outputs_at(double x, std::span<double> out);

  // A load's amplitude with its first two time derivatives, and a bound of it on the stretch.
  struct Amplitude {
    std::array<double, 3> values{};
    double size = 0;
  };
  Amplitude load_at(int load, double x) const;

  // The integral of the power between two fractions.
  double work(double from, double to);

 private:
  void prepare_work();
  double work_of_series(double from, double to);
  double work_of_exponentials(double x);

  const Modes& modes_;
  double h_ = 0;
  int load_terms_ = 0;
  int terms_ = 0;  // the most that any series has
  std::vector<Series<double>> loads_, load_rates_;
  std::vector<Series<Complex>> series_;
  std::vector<int> own_terms_;
  std::vector<int> fast_;
  std::vector<Complex> free_;  // c of each fast mode
  std::vector<Complex> z_;

  // For the work, once it is asked for.
  bool knows_work_ = false;
  std::vector<Series<double>> outputs_, pulls_;  // x, and forces · a − damping · x
  std::vector<Series<Complex>> primitives_;      // of each fast mode's share of the power
  SmallMatrix products_;                         // Σ pulls_m · outputs_n; empty until needed
  std::vector<double> free_outputs_;
};

}  // namespace hbvm::exact
