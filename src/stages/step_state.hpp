#pragma once

#include "linalg/split_vector.hpp"
#include "linalg/threads.hpp"

namespace hbvm {

// The states at the two ends of the latest step, with a column for each field: y, or u and v. One
// of them is the present state, and move() makes it the other. Each has a carry, which holds what
// the compensated sum of the increments could not put into the rounded value.
class StepState {
 public:
  // The spare columns lie right after the present state, so that one product can serve both.
  StepState(Index rows, int fields, int spare_columns)
      : shares(rows),
        block_(rows, fields + spare_columns),
        rest_(rows, 3 * fields),
        other_(rest_.slice(0, fields)),
        carry_(rest_.slice(fields, fields)),
        other_carry_(rest_.slice(2 * fields, fields)) {}

  Columns now(int spare_columns = 0) const { return block_.slice(0, other_.count + spare_columns); }
  Columns carry() const { return carry_; }

  Columns start() const { return at_end_ ? other_ : now(); }
  Columns start_carry() const { return at_end_ ? other_carry_ : carry_; }
  Columns end() const { return at_end_ ? now() : other_; }
  Columns end_carry() const { return at_end_ ? carry_ : other_carry_; }

  // The present state becomes the start of a new step, whose end is yet to be written.
  void begin_step() { at_end_ = false; }

  void move(bool to_end) {
    if (std::exchange(at_end_, to_end) == to_end) return;
    std::swap(carry_, other_carry_);
    const auto swap_rows = [&](Index first, Index end) {
      for (int j = 0; j < other_.count; ++j)
        std::swap_ranges(other_.tile(0, j) + first, other_.tile(0, j) + end,
                         block_.tile(0, j) + first);
    };
    if (other_.rows < parallel_rows) return swap_rows(0, other_.rows);
    for_each_tile(other_.rows,
                  [&](Index tile) { swap_rows(tile * tile_rows, (tile + 1) * tile_rows); });
  }

  const RowShares shares;

 private:
  Block block_, rest_;
  Columns other_, carry_, other_carry_;
  bool at_end_ = false;
};

}  // namespace hbvm
