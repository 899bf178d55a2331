#include "linalg/threads.hpp"

#include <omp.h>

#include <exception>
#include <utility>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace hbvm {
namespace {

thread_local int scope_threads = 1;
thread_local double serial_until = 0;
thread_local double time_lost = 0;

// On a busy machine every barrier can wait a whole time slice for a thread that is not running,
// which makes threads fifty times slower than none. So once waiting outweighs the work, work alone
// for a while. The results are the same either way.
void note_wait(double waited, double worked) {
  constexpr double credit = 0.1;     // the most seconds of earlier gain that can offset a delay
  constexpr double patience = 5e-3;  // seconds lost before the threads are given up
  constexpr double pause = 10;  // times the loss; so trying them again costs a tenth of the time
  time_lost = std::max(-credit, time_lost + waited - worked);
  if (time_lost > patience) serial_until = omp_get_wtime() + pause * std::exchange(time_lost, 0);
}

#if defined(__x86_64__)
constexpr std::uint64_t flush_bits = 0x8040;  // FTZ and DAZ
std::uint64_t floating_point_mode() { return _mm_getcsr(); }
void set_floating_point_mode(std::uint64_t mode) { _mm_setcsr(static_cast<unsigned>(mode)); }
#elif defined(__aarch64__)
constexpr std::uint64_t flush_bits = 1U << 24U;  // FZ
std::uint64_t floating_point_mode() {
  std::uint64_t mode = 0;
  __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
  return mode;
}
void set_floating_point_mode(std::uint64_t mode) { __asm__ volatile("msr fpcr, %0" : : "r"(mode)); }
#else
constexpr std::uint64_t flush_bits = 0;
std::uint64_t floating_point_mode() { return 0; }
void set_floating_point_mode(std::uint64_t) {}
#endif

}  // namespace

int available_threads() { return omp_get_max_threads(); }

ComputeScope::ComputeScope(int threads)
    : outer_threads_(scope_threads), outer_mode_(floating_point_mode()) {
  scope_threads = threads;
  set_floating_point_mode(outer_mode_ | flush_bits);
}

ComputeScope::~ComputeScope() {
  scope_threads = outer_threads_;
  set_floating_point_mode(outer_mode_);
}

bool threads_ready() { return scope_threads > 1 && omp_get_wtime() >= serial_until; }

void parallel_for(Index count, bool worthwhile, FunctionRef<void(Index)> task) {
  if (!worthwhile || count < 2 || !threads_ready()) {
    for (Index i = 0; i < count; ++i) task(i);
    return;
  }
  std::exception_ptr failure;
  const double start = omp_get_wtime();
  double busiest = 0;
#pragma omp parallel num_threads(scope_threads) reduction(max : busiest)
  {
    const double began = omp_get_wtime();
    const ComputeScope serial(1);
#pragma omp for schedule(static) nowait
    for (Index i = 0; i < count; ++i) {
      try {
        task(i);
      } catch (...) {
#pragma omp critical(hbvm_failure)
        failure = std::current_exception();
      }
    }
    busiest = omp_get_wtime() - began;
  }
  note_wait(omp_get_wtime() - start - busiest, busiest);
  if (failure) std::rethrow_exception(failure);
}

int part_count(Index rows) {
  constexpr Index rows_per_part = 1024;  // smaller parts balance better, but each has an overhead
  return static_cast<int>(
      std::clamp<Index>(tile_count(rows) * tile_rows / rows_per_part, 1, max_parts));
}

void for_each_part(Index rows, FunctionRef<void(int, Index, Index)> task) {
  const Index tiles = tile_count(rows);
  const int parts = part_count(rows);
  parallel_for(parts, rows >= parallel_rows, [&](Index part) {
    task(static_cast<int>(part), tiles * part / parts, tiles * (part + 1) / parts);
  });
}

}  // namespace hbvm
