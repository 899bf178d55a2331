#pragma once

#include <string>
#include <vector>

#include "io/store/stored_run.hpp"

// Ways to make stored arrays small enough for a page.
namespace hbvm::io {

// The least stride that takes at most `most` of `count` things.
Index stride_for(Index count, Index most);

// Every `stride`-th row, and the last.
std::vector<Index> sampled_rows(Index rows, Index stride);

// The same rows, cut to their first `columns` values.
std::vector<double> read_sampled(const StoredArray& array, Index stride, Index columns = 1);

struct Curve {
  std::vector<double> t, y;
};

// Columns 1 to `count` of a table against its first. Where there are more than 2 × `bins` rows,
// each bin gives its least and its greatest value, so that no peak is lost.
std::vector<Curve> envelopes(const StoredArray& table, Index count, Index bins);

// A field's frames, each rounded to whole numbers between its own least and greatest value.
struct Frames {
  std::vector<double> low, high;
  std::string levels;  // little-endian
};

// Takes every `strides[axis]`-th point, with `bytes` (1 or 2) for each.
Frames read_frames(const StoredArray& field, const std::vector<Index>& rows,
                   const std::vector<Index>& strides, int bytes);

}  // namespace hbvm::io
