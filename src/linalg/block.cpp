#include "linalg/block.hpp"

#include <sys/mman.h>

#include <cstdlib>
#include <new>

namespace hbvm {

void ZeroedArray::Free::operator()(void* memory) const {
  mapped > 0 ? (void)munmap(memory, mapped) : std::free(memory);
}

// Large pages are filled ten times faster than small ones, and spread evenly over the cache.
ZeroedArray::ZeroedArray(Index size) {
  constexpr size_t line = 64;
  constexpr size_t large_page = size_t{2} << 20U;
  const size_t bytes = size * sizeof(double);
  const bool large = bytes >= large_page / 4;
  size_t space = large ? (bytes / large_page + 2) * large_page : bytes + line;
  void* start =
      large ? mmap(nullptr, space, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)
            : std::calloc(space, 1);
  if (start == nullptr || start == MAP_FAILED) throw std::bad_alloc();
  memory_ = {start, Free{large ? space : 0}};
  data_ = static_cast<double*>(std::align(large ? large_page : line, bytes, start, space));
#ifdef MADV_HUGEPAGE
  if (large) madvise(start, space, MADV_HUGEPAGE);
#endif
}

Block::Block(Index rows, int columns) {
  // An odd number of tiles, plus the guard, keeps the columns in different cache sets.
  const Index stride = (tile_count(rows) | 1) * tile_rows + guard_rows;
  storage_ = ZeroedArray(guard_rows + stride * columns);
  view_ = {storage_.data() + guard_rows, rows, columns, stride};
}

Columns Block::reserve(Index rows, int columns) {
  if (rows != view_.rows || columns > view_.count) *this = Block(rows, columns);
  return slice(0, columns);
}

}  // namespace hbvm
