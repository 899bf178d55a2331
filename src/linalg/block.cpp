#include "linalg/block.hpp"

#include <sys/mman.h>

#include <new>

namespace hbvm {

ZeroedArray::ZeroedArray(Index size) {
  constexpr size_t alignment = 64;
  const size_t bytes = size * sizeof(double);
  size_t space = bytes + alignment;
  memory_.reset(std::calloc(space, 1));
  void* start = memory_.get();
  if (start == nullptr) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  // Large pages are filled several times faster. They are only advice, and only for whole ones.
  constexpr size_t large_page = size_t{2} << 20U;
  void* pages = start;
  size_t room = bytes;
  if (std::align(large_page, large_page, pages, room) != nullptr)
    madvise(pages, room / large_page * large_page, MADV_HUGEPAGE);
#endif
  data_ = static_cast<double*>(std::align(alignment, bytes, start, space));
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
