#pragma once

#include <span>

#include "base/block.hpp"

namespace hbvm {

// A nonlinear term B f(t, A y), where A and B are linear and costly, as transforms are, and f is
// local: it takes `width()` values at each of some points, and gives as many. A step then applies A
// and B to its s coefficients, and only f to its k stages.
class MappedTerm {
 public:
  virtual ~MappedTerm() = default;

  virtual Index points() const = 0;
  virtual int width() const = 0;

  // The parts of A and B for one of the values. The second adds to `out`, and spoils the values.
  virtual void to_points(int value, ConstColumns y, Columns values) = 0;
  virtual void from_points(int value, Columns values, Columns out) = 0;

  // Both are tile buffers, with a column for each time: those of the first value, then those of the
  // second, and so on. Called from several threads at once.
  virtual void evaluate(Index tile, std::span<const double> times, const double* in,
                        double* out) const = 0;

  // Where the two values are the parts of a ψ whose norm is to be kept, f is w(t, |ψ|²) · ψ. This
  // gives w, from and into tile buffers with a column for each time.
  virtual bool keeps_norm() const { return false; }
  virtual void evaluate_factor(Index /*tile*/, std::span<const double> /*times*/,
                               const double* /*densities*/, double* /*out*/) const {}
};

}  // namespace hbvm
