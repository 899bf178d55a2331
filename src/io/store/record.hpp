#pragma once

#include <span>

#include "base/function_ref.hpp"
#include "base/ranks.hpp"

namespace hbvm::io {

// Longer runs of values are read and written in pieces of this many.
constexpr Index piece_values = 1 << 17;

// Takes consecutive values, with the place of the first.
using ValueSink = FunctionRef<void(Index first, std::span<const double> values)>;

// A record is `head` numbers and then a table, by columns. In memory, a rank has the head and its
// own rows of each column.
struct RecordShape {
  Index head = 0;
  Index columns = 0;
  Partition rows = Partition::even(0);

  Index width() const { return head + columns * rows.total(); }
  Index own_width() const { return head + columns * rows.count(); }

  // All ranks call this, and on the first `sink` gets the whole record, in order.
  void collect(std::span<const double> own, ValueSink sink) const;
};

}  // namespace hbvm::io
