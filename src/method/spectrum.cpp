#include "method/spectrum.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <mutex>

#include "base/dense.hpp"
#include "method/coefficients.hpp"

namespace hbvm {
namespace {

// Scaling a column turns LAPACK's block [a b; c a] into [a −β; β a], a complex multiplication.
ModalForm triangular_form(const RealSchur& schur) {
  const int s = schur.form.rows();
  ModalForm result{schur.vectors, schur.vectors.transposed(), schur.form, {}};
  for (int j = 0; j < s; j += result.modes.back().width()) {
    const double below = j + 1 < s ? schur.form(j + 1, j) : 0;
    const double beta = below == 0 ? 0 : std::sqrt(-below * schur.form(j, j + 1));
    result.modes.push_back({j, {schur.form(j, j), beta}});
    if (beta == 0) continue;
    const double scale = below / beta;
    for (int i = 0; i < s; ++i) {
      result.from_modes(j + 1, i) *= scale;
      result.to_modes(i, j + 1) /= scale;
      result.form(i, j + 1) *= scale;
      result.form(j + 1, i) /= scale;
    }
  }
  return result;
}

std::optional<ModalForm> diagonal_form(const RealSchur& schur, const std::vector<Mode>& modes) {
  const int s = schur.form.rows();
  SmallMatrix vectors = eigenvectors(schur);
  SmallMatrix form(s, s);
  for (const Mode& mode : modes) {
    const int j = mode.column;
    form(j, j) = mode.eigenvalue.real();
    if (mode.width() == 1) continue;
    form(j + 1, j + 1) = form(j, j);
    form(j + 1, j) = mode.eigenvalue.imag();
    form(j, j + 1) = -mode.eigenvalue.imag();
    for (int i = 0; i < s; ++i) vectors(i, j + 1) = -vectors(i, j + 1);
  }
  try {
    constexpr double worst_condition = 6e8;  // HBVM's X passes up to s = 16
    const SmallMatrix inverted = inverse(vectors);
    if (!(inverted.norm() * vectors.norm() <= worst_condition)) return std::nullopt;
    return ModalForm{inverted.transposed(), vectors.transposed(), form, modes};
  } catch (const SingularMatrix&) {
    return std::nullopt;
  }
}

// From s = 28 or so, rounding can split a conjugate pair into two real eigenvalues, which would
// cost a factorization more. Any neighbour of X within round-off serves, so take one where it does
// not.
Spectrum paired_spectrum(int s) {
  for (int attempt = 0;; ++attempt) {
    SmallMatrix x = legendre_integration_matrix(s);
    for (int j = 1; j < s; ++j) {
      const bool moved = ((attempt * 0x9e3779b9U >> j) & 1U) != 0;
      if (moved) x(j, j - 1) = std::nextafter(x(j, j - 1), j % 2);
    }
    Spectrum spectrum(x);
    if (std::ssize(spectrum.schur.modes) == (s + 1) / 2 || attempt == 100) return spectrum;
  }
}

}  // namespace

Spectrum::Spectrum(SmallMatrix x) : matrix(std::move(x)) {
  const RealSchur factors = real_schur(matrix);
  schur = triangular_form(factors);
  diagonal = diagonal_form(factors, schur.modes);
  smallest = INFINITY;
  for (const Mode& mode : schur.modes) {
    smallest = std::min(smallest, std::abs(mode.eigenvalue));
    largest = std::max(largest, std::abs(mode.eigenvalue));
  }
}

double Spectrum::single_shift() const {
  double trace = 0;
  for (int i = 0; i < size(); ++i) trace += matrix(i, i);
  // HBVM's eigenvalues lie within a factor of 2 or so, and the smallest serves. A wider spread is
  // served from near its geometric middle, and a nearly singular matrix from its mean size.
  constexpr double near_middle = 0.6, nearly_singular = 1e-8;
  const double magnitude = std::max(smallest, near_middle * std::sqrt(smallest * largest));
  return std::copysign(
      magnitude > nearly_singular * matrix.norm() ? magnitude : matrix.norm() / size(), trace);
}

const Spectrum& legendre_spectrum(int s) {
  static std::mutex mutex;
  static std::map<int, Spectrum> known;
  const std::scoped_lock lock(mutex);
  auto found = known.find(s);
  if (found == known.end()) found = known.emplace(s, paired_spectrum(s)).first;
  return found->second;
}

}  // namespace hbvm
