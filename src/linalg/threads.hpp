#pragma once

#include <array>
#include <cstdint>

#include "base/block.hpp"
#include "base/function_ref.hpp"
#include "base/ranks.hpp"

namespace hbvm {

int available_threads();

// While one lives, work started on this thread uses `threads` threads and flushes subnormals,
// which fill the tails of a pulse and cost a hundred cycles each. Outside one, work is serial.
class ComputeScope {
 public:
  explicit ComputeScope(int threads);
  ~ComputeScope();
  ComputeScope(const ComputeScope&) = delete;
  ComputeScope& operator=(const ComputeScope&) = delete;

 private:
  int outer_threads_;
  std::uint64_t outer_mode_;
};

// Whether parallel_for would use several threads just now.
bool threads_ready();

// Runs task(0) … task(count − 1), on several threads if `worthwhile`. Rethrows an exception.
void parallel_for(Index count, bool worthwhile, FunctionRef<void(Index)> task);

// Below this many rows, waking threads costs more than it saves.
constexpr Index parallel_rows = 4096;

// Rows are cut into parts by their number alone, and partial sums are added in order. So results
// are the same bits for any number of threads.
constexpr int max_parts = 64;
int part_count(Index rows);
void for_each_part(Index rows, FunctionRef<void(int part, Index first_tile, Index end_tile)> task);

template <class Task>
void for_each_tile(Index rows, const Task& task) {
  for_each_part(rows, [&](int, Index first, Index end) {
    for (Index tile = first; tile < end; ++tile) task(tile);
  });
}

// Σ term(tile) over all ranks, for any plain Sum with +=.
template <class Sum, class Term>
Sum sum_over_tiles(Index rows, const Term& term) {
  std::array<Sum, max_parts> partial;
  for_each_part(rows, [&](int part, Index first, Index end) {
    Sum sum{};
    for (Index tile = first; tile < end; ++tile) sum += term(tile);
    partial[part] = sum;
  });
  Sum total{};
  for (int part = 0, parts = part_count(rows); part < parts; ++part) total += partial[part];
  return sum_over_ranks(total);
}

}  // namespace hbvm
