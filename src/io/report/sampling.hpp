#pragma once

#include <span>
#include <string>
#include <vector>

#include "io/store/stored_run.hpp"

// Ways to make stored arrays small enough for a page, without hiding their largest values.
namespace hbvm::io {

// The least stride that takes at most `most` of `count` things.
Index stride_for(Index count, Index most);

// Every `stride`-th row, and the last.
std::vector<Index> sampled_rows(Index rows, Index stride);

// Some neighbouring columns of a field, which are drawn to one scale.
struct Series {
  const StoredArray* field = nullptr;
  Index first = 0;
  Index count = 1;
};

// At most `most` rows to draw, in order. They are evenly spread, but one that falls on a moment of
// rest gives way to a neighbour in motion. The first, the last, and those with the least and the
// greatest value of each series are always among them.
std::vector<Index> rows_to_draw(std::span<const Series> series, Index most);

// The values of a series in these rows, by rows.
std::vector<double> read_rows(const Series& series, const std::vector<Index>& rows);

struct Curve {
  std::vector<double> t, y;
};

// From points shaped as those of an Outline.
std::vector<Curve> curves_of(std::span<const double> points, Index count);

// Columns 1 to `count` of a table against its first: the first row, and an outline of the rest.
std::vector<Curve> envelopes(const StoredArray& table, Index count, Index most_bins);

// A field's frames, each rounded to whole numbers between its own least and greatest value.
struct Frames {
  std::vector<double> low, high;
  std::string levels;  // little-endian
};

void add_frame(const std::vector<double>& values, int bytes, Frames& frames);  // 1 or 2 a value

// Each block of `strides[axis]` points gives its value of largest size, in `bytes` (1 or 2).
// Several fields are the parts of one quantity, such as re and im, and all give the same point.
std::vector<Frames> read_frames(std::span<const StoredArray> fields, const std::vector<Index>& rows,
                                const std::vector<Index>& strides, int bytes);

}  // namespace hbvm::io
