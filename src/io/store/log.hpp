#pragma once

#include <span>

#include "hbvm/sparse_matrix.hpp"

namespace hbvm::io {

// Records of doubles, all of one width, that a run appends: to a file, or in memory.
//
// Records that begin with a step number can be thinned: only the multiples of stride() then count.
class Log {
 public:
  virtual ~Log() = default;

  virtual void append(std::span<const double> record, Index step) = 0;
  virtual Index size() const = 0;
  virtual Index stride() const = 0;
  virtual void thin() = 0;  // doubles the stride

  void append(std::span<const double> record) { append(record, 1); }
};

// Where a run's records go. The last two may be null if the problem has none.
struct Logs {
  Log& states;
  Log* probes = nullptr;
  Log* events = nullptr;
};

}  // namespace hbvm::io
