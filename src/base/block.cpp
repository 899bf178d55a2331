#include "base/block.hpp"

#include <sys/mman.h>

#include <cstdlib>
#include <new>

namespace hbvm {

namespace {

constexpr size_t line = 64;  // of the cache
constexpr size_t large_page = size_t{2} << 20U;

// Smaller arrays come from the heap, larger ones have a mapping of their own, and those in between
// share one. Large pages are faster, but an array of its own leaves part of the last one unused.
constexpr size_t least_mapped = large_page / 4, least_unshared = 2 * large_page;

// Large pages are filled ten times faster than small ones, and spread evenly over the cache.
std::shared_ptr<void> map_large_pages(size_t bytes) {
  const size_t mapped = (bytes / large_page + 2) * large_page;
  void* start = mmap(nullptr, mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (start == MAP_FAILED) throw std::bad_alloc();
  std::shared_ptr<void> mapping(start, [mapped](void* memory) { munmap(memory, mapped); });
  size_t space = mapped;
  std::align(large_page, bytes, start, space);
#ifdef MADV_HUGEPAGE
  madvise(start, space, MADV_HUGEPAGE);
#endif
  return {mapping, start};
}

// The next unused part of a shared mapping, so that no array wastes most of a large page.
std::shared_ptr<void> share_large_pages(size_t bytes) {
  // A larger mapping wastes less at its end, but any one array in it keeps all of it alive.
  constexpr size_t capacity = 8 * large_page;
  thread_local std::weak_ptr<void> current;
  thread_local size_t used = 0;
  std::shared_ptr<void> pages = current.lock();
  if (!pages || used + bytes > capacity) {
    current = pages = map_large_pages(capacity);
    used = 0;
  }
  used += bytes;
  return {pages, static_cast<char*>(pages.get()) + used - bytes};
}

}  // namespace

ZeroedArray::ZeroedArray(Index size) {
  const size_t bytes = size * sizeof(double);
  size_t space = (bytes / line + 2) * line;
  if (bytes >= least_mapped) {
    memory_ = bytes < least_unshared ? share_large_pages(space) : map_large_pages(space);
  } else {
    memory_ = {std::calloc(space, 1), [](void* memory) { std::free(memory); }};
  }
  void* start = memory_.get();
  if (start == nullptr) throw std::bad_alloc();
  data_ = static_cast<double*>(std::align(line, bytes, start, space));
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
