// A clamped steel strip, 1 m × 20 mm × 10 mm, of von Kármán elements: linear in the axial
// displacement, cubic in the deflection, and with the mean of the strain u' + w'²/2. A node has u,
// w and w'. bench/beam.py is the same model in NumPy.
#pragma once

#include <array>
#include <cmath>
#include <numbers>

#include "hbvm/systems.hpp"

namespace bench {

class Beam {
 public:
  static constexpr int half_band = 5;

  explicit Beam(int elements) : elements_(elements), l_(1.0 / elements) {
    const double ei = axial_ * thickness * thickness / 12, m = 7850 * area * l_;
    constexpr int bending[4][4]{{12, 6, -12, 6}, {6, 4, -6, 2}, {-12, -6, 12, -6}, {6, 2, -6, 4}};
    constexpr int inertia[4][4]{
        {156, 22, 54, -13}, {22, 4, 13, -3}, {54, 13, 156, -22}, {-13, -3, -22, 4}};
    constexpr int slopes[4][4]{{36, 3, -36, 3}, {3, 4, -3, -1}, {-36, -3, 36, -3}, {3, -1, -3, 4}};
    constexpr int across[]{1, 2, 4, 5};
    for (int i = 0; i < 4; ++i) {
      for (int j = 0; j < 4; ++j) {
        const double units = std::pow(l_, i % 2 + j % 2);
        stiffness_[across[i]][across[j]] = ei / (l_ * l_ * l_) * units * bending[i][j];
        mass_[across[i]][across[j]] = m / 420 * units * inertia[i][j];
        slopes_[across[i]][across[j]] = units * slopes[i][j] / (30 * l_ * l_);
      }
    }
    for (const int i : {0, 3}) {
      for (const int j : {0, 3}) {
        stiffness_[i][j] = axial_ / l_ * (i == j ? 1 : -1);
        mass_[i][j] = m / 6 * (i == j ? 2 : 1);
      }
    }
    stretch_ = {-1 / l_, 0, 0, 1 / l_, 0, 0};
    pressure_ = 384 * ei * 3 * thickness;  // a linear beam would sag by three thicknesses
  }

  int size() const { return 3 * (elements_ - 1); }

  // The pressure comes as one pulse sin² of this duration, or at once and for good if that is 0.
  hbvm::SecondOrderSystem system(double pulse) const {
    return {.stiffness = assembled([&](int) { return stiffness_; }),
            .mass = assembled([&](int) { return mass_; }),
            .force = [this](double, hbvm::In u, hbvm::Out g) { force(u, g); },
            .force_jacobian = [this](double, hbvm::In u) { return force_jacobian(u); },
            .load =
                [this, pulse](double t, hbvm::Out load) {
                  const double sine = t < pulse ? std::sin(std::numbers::pi * t / pulse) : 0;
                  const double part = pulse > 0 ? sine * sine : 1;
                  for (int i = 1; i < size(); i += 3) load[i] = part * pressure_ * l_;
                },
            .potential = [this](hbvm::In u) { return potential(u); }};
  }

 private:
  static constexpr double thickness = 0.01, area = 0.02 * thickness;
  using Vector = std::array<double, 6>;
  using Matrix = std::array<Vector, 6>;

  // An element's mean strain in two parts, and the gradient of the second.
  struct Strain {
    double linear = 0;
    double of_slopes = 0;
    Vector gradient{};
  };

  // Element e has the unknowns from 3e − 3 on, of which the clamps take three at each end.
  int first_free(int e) const { return e == 0 ? 3 : 0; }
  int end_free(int e) const { return e + 1 == elements_ ? 3 : 6; }

  Strain strain(hbvm::In u, int e) const {
    Vector d{};
    if (e > 0) std::copy_n(&u[3 * e - 3], 3, &d[0]);
    if (e + 1 < elements_) std::copy_n(&u[3 * e], 3, &d[3]);
    Strain result{(d[3] - d[0]) / l_};
    const double rise = d[1] - d[4];
    for (const int i : {1, 2, 5})
      result.gradient[i] = slopes_[i][1] * rise + slopes_[i][2] * d[2] + slopes_[i][5] * d[5];
    result.gradient[4] = -result.gradient[1];
    result.of_slopes =
        (result.gradient[1] * rise + result.gradient[2] * d[2] + result.gradient[5] * d[5]) / 2;
    return result;
  }

  // These three leave out what the stiffness matrix holds.
  double potential(hbvm::In u) const {
    double sum = 0;
    for (int e = 0; e < elements_; ++e) {
      const Strain s = strain(u, e);
      sum += s.of_slopes * (s.linear + s.of_slopes / 2);
    }
    return axial_ * l_ * sum;
  }

  void force(hbvm::In u, hbvm::Out g) const {
    for (int e = 0; e < elements_; ++e) {
      const Strain s = strain(u, e);
      const auto add = [&](int i) {
        g[3 * e - 3 + i] -=
            axial_ * l_ * (s.of_slopes * stretch_[i] + (s.linear + s.of_slopes) * s.gradient[i]);
      };
      for (int i = 0; i < 3 && e > 0; ++i) add(i);
      for (int i = 3; i < 6 && e + 1 < elements_; ++i) add(i);
    }
  }

  hbvm::SparseMatrix force_jacobian(hbvm::In u) const {
    return assembled([&](int e) {
      const Strain s = strain(u, e);
      Matrix tangent;
      for (int i = 0; i < 6; ++i) {
        for (int j = 0; j < 6; ++j) {
          tangent[i][j] = -axial_ * l_ *
                          (s.gradient[i] * s.gradient[j] +
                           (stretch_[i] * s.gradient[j] + s.gradient[i] * stretch_[j]) +
                           (s.linear + s.of_slopes) * slopes_[i][j]);
        }
      }
      return tangent;
    });
  }

  // A row holds the unknowns of its own node and of the two beside it.
  template <class OfElement>
  hbvm::SparseMatrix assembled(const OfElement& of_element) const {
    const auto first_column = [](int row) { return std::max(0, row / 3 * 3 - 3); };
    if (pattern_.empty()) {
      std::vector<hbvm::Entry> entries;
      for (int row = 0; row < size(); ++row) {
        for (int j = first_column(row); j < std::min(size(), row / 3 * 3 + 6); ++j)
          entries.push_back({row, j});
      }
      pattern_ = {size(), size(), entries};
    }
    hbvm::SparseMatrix matrix = pattern_;
    for (int e = 0; e < elements_; ++e) {
      const Matrix element = of_element(e);
      for (int i = first_free(e), offset = 3 * e - 3; i < end_free(e); ++i) {
        const hbvm::Index at = matrix.row_starts()[offset + i] + offset - first_column(offset + i);
        for (int j = first_free(e); j < end_free(e); ++j) matrix.values()[at + j] += element[i][j];
      }
    }
    return matrix;
  }

  int elements_;
  double l_;
  double axial_ = 210e9 * area;  // EA
  double pressure_ = 0;
  Matrix stiffness_{}, mass_{}, slopes_{};
  Vector stretch_{};
  mutable hbvm::SparseMatrix pattern_;
};

}  // namespace bench
