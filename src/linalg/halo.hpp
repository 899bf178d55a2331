#pragma once

#include "base/block.hpp"
#include "base/ranks.hpp"

namespace hbvm {

// A copy of this rank's rows of some columns, between the other rows that a product reads.
class Halo {
 public:
  // The rows wanted before and after its own: any, in any order, numbered over all ranks.
  Halo(const Partition& partition, std::span<const Index> before, std::span<const Index> after);

  void gather(ConstColumns in);

  // The copy of the columns last gathered, or of a slice of them. The rows before have negative
  // indices, and those after follow the last of its own.
  ConstColumns extended(ConstColumns in) const;

 private:
  struct Partner {
    int rank = 0;
    std::vector<Index> places;  // of the rows that travel, counted from this rank's first
    std::vector<double> values;

    Ranks::Message message(int columns);
  };

  Index own_;
  Index lead_;  // the rows before, as whole tiles
  Index after_;
  std::vector<Partner> sources_;
  std::vector<Partner> readers_;
  ConstColumns gathered_;
  Block copy_;
};

// Numbers the columns that this rank's rows of a matrix read: its own from 0, and then those that
// other ranks hold, in increasing order. A Halo with others() after its own rows has this order.
class LocalColumns {
 public:
  LocalColumns(const SparseMatrix& rows, const Partition& columns);

  const std::vector<Index>& others() const { return others_; }
  Index operator[](Index column) const {
    if (column >= first_ && column < first_ + count_) return column - first_;
    return count_ + (std::ranges::lower_bound(others_, column) - others_.begin());
  }

 private:
  Index first_;
  Index count_;
  std::vector<Index> others_;
};

}  // namespace hbvm
