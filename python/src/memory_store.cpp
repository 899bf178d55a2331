#include "memory_store.hpp"

#include <algorithm>

namespace hbvm::python {

void MemoryLog::append(std::span<const double> record, Index /*step*/) {
  // Room that is never written costs nothing, and growing would copy all that is there.
  constexpr size_t roomy_records = 128, most_room = 1 << 24;
  if (values.empty()) values.reserve(std::min(roomy_records * record.size(), most_room));
  values.insert(values.end(), record.begin(), record.end());
  ++size_;
}

void MemoryLog::thin() {
  stride_ *= 2;
  if (size_ == 0) return;
  const Index width = std::ssize(values) / size_;
  Index kept = 0;
  for (Index row = 0; row < size_; ++row) {
    if (static_cast<Index>(values[row * width + io::state_step]) % stride_ != 0) continue;
    if (kept < row) std::copy_n(&values[row * width], width, &values[kept * width]);
    ++kept;
  }
  size_ = kept;
  values.resize(kept * width);
}

}  // namespace hbvm::python
