#include "stages/paired/paired_stages.hpp"

#include <bit>

#include "stages/error_norm.hpp"
#include "stages/paired/pair_kernels.hpp"

namespace hbvm {
namespace {

class PairSolver final : public MatrixEquationSolver {
 public:
  explicit PairSolver(PairedStages& stages)
      : MatrixEquationSolver(stages.pencil(), stages.spectrum(), stages.h()), stages_(stages) {}

  SolveReport solve(ConstColumns right, Columns delta, const SolveRequest& request) override {
    return solve_tiles(tiles_from(right), tiles_into(delta), request);
  }
  SolveReport solve_tiles(TileSource right, TileSink delta, const SolveRequest&) override {
    stages_.solve_tiles(equation_.s(), right, delta);
    return {};
  }

 private:
  PairedStages& stages_;
};

double frequency_square(const Block& cross, Index row) {
  return std::abs(cross.tile(0)[row] * cross.tile(0)[row ^ 1]);
}

}  // namespace

PairedStages::PairedStages(Model& model, StepState& state, int s, const SolverOptions& options)
    : FirstOrderStages(model, state, s, options),
      paired_(dynamic_cast<PairedModel&>(model)),
      s_(s),
      linear_cross_(cross_of(model_.linear_part()->matrix())) {}

bool PairedStages::linearise(double t, ConstColumns state, double shift) {
  form_ = paired_.pair_form(t, state, shift);
  pivots_step_ = fastest_ = 0;
  for (Index row = 0; row < form_.cross.rows(); row += 2)
    fastest_ = std::max(fastest_, frequency_square(form_.cross, row));
  fastest_ = std::sqrt(fastest_);
  return true;
}

std::unique_ptr<MatrixEquationSolver> PairedStages::own_solver() {
  return std::make_unique<PairSolver>(*this);
}

void PairedStages::find_pivots() {
  if (!is_exact_ || std::exchange(pivots_step_, h()) == h()) return;
  pivots_.reserve(form_.cross.rows(), 2);
  for_each_tile(pivots_.rows(), [&](Index tile) {
    exact_pivots_tile(s_, h(), form_.cross.tile(tile), pivots_.tile(tile, 0),
                      pivots_.tile(tile, 1));
  });
}

const double* PairedStages::last_pivots(int count, Index tile) const {
  return is_exact_ ? pivots_.tile(tile, count - s_) : nullptr;
}

ConstColumns PairedStages::in_pairs(ConstColumns x) {
  if (!form_.basis) return x;
  const Columns rows = paired_rows_.reserve(form_.cross.rows(), 2 * s_ + 3).slice(0, x.count);
  form_.basis->to_basis(x, rows);
  return rows;
}

void PairedStages::prepare() {
  const int s = method().s;
  if (const int known = std::exchange(held_, 0); known == 0) {
    FirstOrderStages::prepare();
  } else if (model_.has_rest()) {
    set_zero(mapped_rest().slice(known, s - known));
  }
  find_pivots();
  if (!is_exact_ || is_fused()) return;
  const Columns tail = tail_.reserve(rows(), 1);
  const ConstColumns last = in_pairs(unknowns().slice(s - 1, 1));
  const Columns scaled = form_.basis ? paired_rows_.slice(0, 1) : tail;
  for (Index row = 0; row < last.rows; ++row)
    scaled[0][row] = (pivots_[s - s_][row] - 1) * last[0][row];
  if (form_.basis) form_.basis->from_basis(scaled, tail);
}

void PairedStages::residual_tile(Index tile, double* out) const {
  const int s = method().s;
  if (linear_cross_) {
    pair_residual_tile(
        method().xi.data(), h(), linear_cross_->tile(tile),
        is_fused() ? last_pivots(s, tile) : nullptr, tile_of(state_and_unknowns(), tile),
        model_.has_rest() ? tile_of(mapped_rest(), tile) : Columns{}, tile_columns(out, s));
  } else {
    FirstOrderStages::residual_tile(tile, out);
  }
  if (is_exact_ && !is_fused())
    add_tile(1, tile_of(tail_.view(), tile), 1, tile_columns(out, s).slice(s - 1, 1));
}

void PairedStages::frozen_residual(ConstColumns x, Columns out) {
  find_pivots();
  const ConstColumns rows = in_pairs(x);
  const Columns result = form_.basis ? paired_rows_.slice(x.count, s_) : out;
  for_each_tile(rows.rows, [&](Index tile) {
    pair_residual_tile(method().xi.data(), h(), form_.cross.tile(tile), last_pivots(s_, tile),
                       tile_of(rows, tile), {}, tile_of(result, tile));
  });
  if (form_.basis) form_.basis->from_basis(result, out);
}

void PairedStages::solve_tiles(int count, TileSource right_side, TileSink solution) {
  find_pivots();
  const auto solve = [&](Index tile, const Columns& x) {
    pair_solve_tile(method().xi.data(), h(), form_.cross.tile(tile), last_pivots(count, tile), x);
  };
  if (is_fused()) {  // no tile then reads another, which might already have been updated
    return for_each_tile(rows(), [&](Index tile) {
      alignas(64) CoefficientTile values;
      right_side(tile, values);
      solve(tile, tile_columns(values, count));
      solution(tile, values);
    });
  }
  const Columns x = stages_.reserve(rows(), s_ + 1).slice(0, count);
  for_each_tile(rows(), [&](Index tile) {
    alignas(64) CoefficientTile values;
    right_side(tile, values);
    tiles_into(x)(tile, values);
  });
  const Index paired_rows = in_pairs(x).rows;
  const Columns rows_of_pairs = form_.basis ? paired_rows_.slice(0, count) : x;
  for_each_tile(paired_rows, [&](Index tile) { solve(tile, tile_of(rows_of_pairs, tile)); });
  if (form_.basis) form_.basis->from_basis(rows_of_pairs, x);
  for_each_tile(rows(), [&](Index tile) {
    alignas(64) CoefficientTile values;
    tiles_from(x)(tile, values);
    solution(tile, values);
  });
}

void PairedStages::let_grow(Columns error, double time) {
  const Index rows = in_pairs(error).rows;
  double* e = form_.basis ? paired_rows_.tile(0) : error.data;
  const double* cross = form_.cross.tile(0);
  for (Index row = 0; row < rows; row += 2) {
    if (std::abs(cross[row]) == std::abs(cross[row + 1])) continue;  // it only turns
    const double lasts = std::min(time, 1 / std::sqrt(frequency_square(form_.cross, row)));
    const double first = lasts * cross[row] * e[row + 1], second = lasts * cross[row + 1] * e[row];
    e[row] = larger_error(e[row], first);
    e[row + 1] = larger_error(e[row + 1], second);
  }
  if (form_.basis) form_.basis->from_basis(paired_rows_.slice(0, 1), error);
}

double PairedStages::usual_frequency() {
  const ConstColumns y = in_pairs(state());
  double weighted = 0, all = 0;
  for (Index row = 0; row < y.rows; ++row) {
    weighted += frequency_square(form_.cross, row) * y[0][row] * y[0][row];
    all += y[0][row] * y[0][row];
  }
  return all > 0 ? std::sqrt(weighted / all) : 0;
}

// The waves are sorted into bands by the leading bits of ω², each an eighth of an octave of ω.
double PairedStages::frequency_above(ConstColumns x, double size) {
  constexpr unsigned shift = 50;
  constexpr std::uint64_t bands = 64;
  const auto band_of = [](double square) { return std::bit_cast<std::uint64_t>(square) >> shift; };
  const std::uint64_t top = band_of(fastest_ * fastest_) + 1;
  const ConstColumns rows = in_pairs(x);
  std::array<double, bands + 1> squares{};
  for (Index row = 0; row < rows.rows; ++row) {
    double& sum = squares[std::min(bands, top - band_of(frequency_square(form_.cross, row)))];
    for (int j = 0; j < rows.count; ++j) sum += rows[j][row] * rows[j][row];
  }
  std::uint64_t band = 0;
  for (double sum = squares[0]; band < std::min(bands, top) && sum <= size * size;)
    sum += squares[++band];
  return std::sqrt(std::bit_cast<double>((top - band + 1) << shift));
}

}  // namespace hbvm
