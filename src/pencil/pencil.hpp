#pragma once

#include <array>
#include <memory>
#include <span>
#include <vector>

#include "base/function_ref.hpp"
#include "linalg/block_ops.hpp"
#include "method/spectrum.hpp"

namespace hbvm {

// The weights of one matrix w_0 A_0 + w_1 A_1 + w_2 A_2.
using Weights = std::array<Complex, 3>;

inline Weights at_shift(Complex z) { return {1, z, z * z}; }
inline bool is_real(const Weights& w) {
  return w[0].imag() == 0 && w[1].imag() == 0 && w[2].imag() == 0;
}

// Elimination without pivoting is called steady while no pivot adds more than this many times a
// diagonal entry to that entry. Then it is as stable as threshold pivoting, and needs no test. A
// definite matrix never passes 1, whatever its scaling; a lower limit would test more matrices.
constexpr double steady_growth = 100;

class Factorization {
 public:
  virtual ~Factorization() = default;

  // In place. If the matrix is complex, the columns are pairs of real and imaginary parts.
  virtual void solve(Columns x) = 0;
};

// Fill and drain a tile buffer. Every tile is filled before any is drained; different tiles may be
// in hand on different threads.
using TileSource = FunctionRef<void(Index tile, double* values)>;
using TileSink = FunctionRef<void(Index tile, const double* values)>;

// A source that reads these columns, and a sink that writes them.
inline auto tiles_from(ConstColumns x) {
  return [x](Index t, double* out) { add_tile(1, tile_of(x, t), 0, tile_columns(out, x.count)); };
}
inline auto tiles_into(Columns x) {
  return
      [x](Index t, const double* in) { add_tile(1, tile_columns(in, x.count), 0, tile_of(x, t)); };
}

// The shifted matrices of all modes, solved together while the data passes through the cache once.
class ModalFactorization {
 public:
  virtual ~ModalFactorization() = default;
  virtual void solve(TileSource right_side, TileSink solution) = 0;
};

// What one real factorization takes; a complex one takes twice the memory and four times the flops.
struct FactorCost {
  enum class Kind { none, band, transform, sparse, dense, callback, iterative };
  Kind kind = Kind::none;
  double entries = 0;
  double flops = 0;
};

// The large side of the matrix equation Σ A_p Δ (Sᵖ)ᵀ = R, where S = hX is small. First-order
// systems have A = (I, −G), second-order ones (M, C, K). P(z) = Σ zᵖ A_p is the shifted matrix.
class Pencil {
 public:
  virtual ~Pencil() = default;

  virtual Index rows() const = 0;
  virtual int degree() const = 0;
  virtual bool has(int power) const = 0;
  virtual bool symmetric() const = 0;
  virtual void apply(int power, ConstColumns in, Columns out) = 0;

  // The diagonal of A_p as one column; false if it is not known.
  virtual bool diagonal(int /*power*/, Columns /*out*/) const { return false; }

  virtual FactorCost cost() = 0;

  // False if cost() must first find a fill-reducing order, which takes long.
  virtual bool has_quick_cost() { return true; }

  // Both throw SingularMatrix. The second gives P(hλ) for each mode of a diagonal form, or null if
  // the pencil has no kernel for that.
  virtual std::vector<std::unique_ptr<Factorization>> factor(std::span<const Weights> matrices) = 0;
  virtual std::unique_ptr<ModalFactorization> factor_modes(const ModalForm& /*form*/,
                                                           double /*h*/) {
    return nullptr;
  }

  // For solvers that a preconditioner serves as well. Where the cost's kind is iterative, its
  // solves are inexact and vary from call to call.
  virtual std::unique_ptr<Factorization> factor_roughly(const Weights& matrix) {
    return std::move(factor({&matrix, 1})[0]);
  }

  std::int64_t factorizations() const { return factorizations_; }

 protected:
  std::int64_t factorizations_ = 0;
};

// P(hλ) for each mode.
inline std::vector<Weights> shifted_matrices(const ModalForm& form, double h) {
  std::vector<Weights> matrices;
  matrices.reserve(form.modes.size());
  for (const Mode& mode : form.modes) matrices.push_back(at_shift(h * mode.eigenvalue));
  return matrices;
}

}  // namespace hbvm
