#include "system/path.hpp"

#include <array>
#include <cmath>

#include "linalg/block_ops.hpp"

namespace hbvm {
namespace {

// Bounds of |I_j| and of |I_j''| on [0, 1], for j ≥ 1. I_0 is a straight line.
struct IntegralBounds {
  double value = 0;
  double curvature = 0;
};

const std::array<IntegralBounds, max_s + 1> extremes = [] {
  std::array<IntegralBounds, max_s + 1> all;
  for (int j = 1; j <= max_s; ++j)
    all[j] = {0.65 / (j + 0.5), std::sqrt(2.0 * j + 1) * j * (j + 1)};
  return all;
}();

void integrals_at(double fraction, int degree, double* out) {
  if (fraction != 0 && fraction != 1) return legendre_integrals(fraction, degree, out);
  std::fill_n(out, degree, 0.0);
  out[0] = fraction;
}

}  // namespace

void Path::reshape(Index rows, int fields, int degree) {
  terms_ = storage_.reserve(rows, fields * (degree + 1));
  fields_ = fields;
  degree_ = degree;
}

void Path::evaluate(double fraction, Columns out) const {
  SmallMatrix weights(degree_ + 1, 1);
  weights(0, 0) = 1;
  integrals_at(fraction, degree_, weights.data() + 1);
  for (int field = 0; field < fields_; ++field)
    multiply(terms(field), weights, 0, out.slice(field, 1));
}

PathPart::PathPart(int degree, double from, double to) : degree_(degree) {
  integrals_at(from, degree, from_);
  integrals_at(to, degree, to_);
  const double width = std::abs(to - from);
  const double chords = from * (1 - from) == 0 && to * (1 - to) == 0 ? 1 : 2;  // then it is zero
  for (int j = 0; j < degree; ++j)
    bulge_[j] = std::min(chords * extremes[j].value, extremes[j].curvature * width * width / 8);
}

Interval PathPart::range(const double* terms, Index stride) const {
  double from = 0, to = 0, bulge = 0;
  for (int j = degree_ - 1; j >= 0; --j) {
    const double z = terms[(j + 1) * stride];
    from += from_[j] * z;
    to += to_[j] * z;
    bulge += bulge_[j] * std::abs(z);
  }
  return {terms[0] + (std::min(from, to) - bulge), terms[0] + (std::max(from, to) + bulge)};
}

}  // namespace hbvm
