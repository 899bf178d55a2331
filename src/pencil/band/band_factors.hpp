#pragma once

#include <memory>

#include "pencil/band/band_order.hpp"
#include "pencil/pencil.hpp"

namespace hbvm {

// L D U of several complex band matrices of one pattern, a matrix in each SIMD lane. No pivoting.
//
// Rows are eliminated from both ends towards the middle, so two threads can share a solve at no
// extra work. The halves meet in the last tile of the upper one.
class BandFactors final : public ModalFactorization {
 public:
  // The matrices go with form.modes.
  BandFactors(std::shared_ptr<const BandOrder> order, const MatrixSum& sum,
              std::span<const Weights> matrices, const ModalForm& form);
  void solve(TileSource right_side, TileSink solution) override;

  // If not, the factors may be inaccurate or NaN. Only symmetric matrices count as steady.
  bool is_steady() const { return steady_; }

  // A cell is `lanes` real parts followed by as many imaginary parts. Each array holds one group
  // of lanes after another, by rows, between `width` rows of zeros.
  struct Data {
    Index rows = 0;
    Index split = 0;  // the first row of the lower half
    int width = 0;
    int lanes = 0;
    int groups = 0;
    bool symmetric = false;
    std::shared_ptr<const BandOrder> order;
    ZeroedArray inverse_pivots;
    ZeroedArray upper;  // for each pivot, `width` cells towards the middle
    ZeroedArray lower;  // unused if symmetric
    ZeroedArray x;
    SmallMatrix to_cells;  // column j: what entry j of a row adds to the cells of all groups
    std::vector<int> column_of_lane;  // the modal one; s for a spare lane
    SmallMatrix from_modes;

    // Where coefficients are constant the factors soon are too. A tile then reads those of an
    // earlier one, which are still in the cache.
    std::vector<Index> factors_of_tile;

    Index cell(int group, Index row) const {
      return (group * (rows + 2 * width) + width + row) * 2 * lanes;
    }
  };

 private:
  bool repeats(Index tile, Index earlier) const;

  Data data_;
  bool steady_ = false;
};

// One band matrix by itself.
class BandFactorization final : public Factorization {
 public:
  BandFactorization(std::shared_ptr<const BandOrder> order, const MatrixSum& sum,
                    const Weights& weights);
  void solve(Columns x) override;
  bool is_steady() const { return factors_.is_steady(); }

 private:
  BandFactors factors_;
};

}  // namespace hbvm
