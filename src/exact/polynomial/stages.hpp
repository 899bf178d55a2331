#pragma once

#include <array>
#include <optional>
#include <span>

#include "base/small_matrix.hpp"
#include "linalg/operator.hpp"

namespace hbvm::exact {

// What is read from each term w_k of a recurrence: some entries of the state, and the products of
// some vectors with v.
struct Watch {
  std::span<const Index> entries;
  ConstColumns vectors;
  SmallMatrix readings;  // a row for each k

  // Adds those of this rank's rows.
  void read(int k, int field, ConstColumns w);
  void sum_over_ranks();  // the products
};

// to += factor · weights · (given + Σ terms · from), and sum gains `to` as it was and as it
// becomes, times the coefficients. With neither terms nor a given product, `to` gains factor ·
// from. What has no columns is left out.
struct Stage {
  ConstColumns from;
  Columns to;
  double factor = 0;
  std::span<const Operator* const> terms;
  ConstColumns given;
  ConstColumns weights;
  std::array<double, 2> coefficients{};
  Columns sum;
  int k = 0;
  int field = 0;
};

// Takes several stages at a time, each of which reads what the one before has written.
//
// One stage over all rows would be held up by memory. So the rows are cut into chunks that fit the
// cache, and a chunk takes all the stages, each on fewer rows than the last by the operator's
// reach. The wedges that this leaves between the chunks follow. No result depends on the cutting,
// apart from the order of the watch's sums, and that depends on the sizes alone.
class StageRunner {
 public:
  // Without a reach, the depth is 1.
  StageRunner(Index rows, std::optional<Index> reach);

  int depth() const { return depth_; }
  void run(std::span<const Stage> stages, Watch* watch) const;

 private:
  Index tiles_;
  Index lag_ = 0;  // the reach, in tiles
  int depth_ = 1;
  Index chunks_;
};

}  // namespace hbvm::exact
