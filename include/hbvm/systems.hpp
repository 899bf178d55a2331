#pragma once

#include <complex>
#include <functional>
#include <optional>
#include <span>

#include "hbvm/output.hpp"
#include "hbvm/sparse_matrix.hpp"

// Systems given by callbacks. These run on the calling thread, with subnormals flushed to zero, and
// their exceptions pass through. Outputs arrive filled with zeros.
namespace hbvm {

using In = std::span<const double>;
using Out = std::span<double>;

/// A function at several points in one call: out[l] = f(t[l], in[l]).
using StageFunction = std::function<void(In t, std::span<const In> in, std::span<const Out> out)>;

/// y' = f(t, y). Only `rhs` is needed; each of the others makes large systems faster.
struct FirstOrderSystem {
  std::function<void(double t, In y, Out f)> rhs;
  StageFunction rhs_stages;  ///< in place of `rhs`: all the stages of a step at once

  /// G = ∂f/∂y, sparse or else dense by rows.
  std::function<SparseMatrix(double t, In y)> jacobian;
  std::function<void(double t, In y, Out g)> dense_jacobian;

  /// Without either: the places of G's entries, which are then found by differences.
  SparseMatrix jacobian_sparsity;

  /// out = G · direction
  std::function<void(double t, In y, In direction, Out out)> jacobian_product;

  /// x ← (I − shift · G)⁻¹ x. The same t, y and shifts recur for many steps, so keep the factors.
  std::function<void(double t, In y, std::complex<double> shift, std::span<std::complex<double>> x)>
      shifted_solve;

  std::function<double(In y)> energy;  ///< H, to be reported
  std::optional<int> degree;           ///< of H, if it is a polynomial; it gives k

  bool linear = false;  ///< f = G y with a constant G, so that it can be integrated exactly
};

/// M u'' + C u' + K u = g(t, u) + load(t), with M and K symmetric. The state is u followed by v.
struct SecondOrderSystem {
  SparseMatrix stiffness;
  SparseMatrix mass;     ///< empty: the identity
  SparseMatrix damping;  ///< empty: none

  std::function<void(double t, In u, Out g)> force;
  StageFunction force_stages;                                  ///< in place of `force`
  std::function<SparseMatrix(double t, In u)> force_jacobian;  ///< ∂g/∂u
  std::function<void(double t, Out load)> load;

  std::function<double(In u)> potential;  ///< V, with g = −∇V, to report the energy
  std::optional<int> degree;              ///< of V, if it is a polynomial; it gives k

  bool linear = false;  ///< g is a constant symmetric matrix times u; likewise
};

/// Bad input throws InputError. A failed integration does not: see Result::summary.
Result integrate(const FirstOrderSystem& system, const std::vector<double>& y,
                 const Options& options, const Output& output = {});
Result integrate(const SecondOrderSystem& system, const std::vector<double>& u,
                 const std::vector<double>& v, const Options& options, const Output& output = {});

}  // namespace hbvm
