#include "base/ranks.hpp"

#include <algorithm>
#include <utility>

namespace hbvm {
namespace {

thread_local Ranks* scope_ranks = nullptr;

}  // namespace

void Ranks::all_gather(std::span<const std::byte> mine, std::span<std::byte> all) {
  std::ranges::copy(mine, all.begin());
}

void Ranks::all_to_all(std::span<const std::byte> out, std::span<std::byte> in) {
  std::ranges::copy(out, in.begin());
}

void Ranks::exchange(std::span<const Message> sends, std::span<const Message> receives) {
  for (size_t m = 0; m < sends.size(); ++m)
    std::ranges::copy(sends[m].bytes, receives[m].bytes.begin());
}

Ranks& ranks() {
  static Ranks alone;
  return scope_ranks != nullptr ? *scope_ranks : alone;
}

RankScope::RankScope(Ranks& ranks) : outer_(std::exchange(scope_ranks, &ranks)) {}
RankScope::~RankScope() { scope_ranks = outer_; }

double sum_over_ranks(double mine) {
  ranks().sum({&mine, 1});
  return mine;
}

double max_over_ranks(double mine) {
  ranks().max({&mine, 1});
  return mine;
}

std::string first_of_ranks(std::string text) {
  const std::vector<size_t> sizes = from_each_rank(text.size());
  const auto first = std::ranges::find_if(sizes, [](size_t size) { return size > 0; });
  if (first == sizes.end()) return text;
  text.resize(*first);
  ranks().broadcast(std::as_writable_bytes(std::span(text)),
                    static_cast<int>(first - sizes.begin()));
  return text;
}

Partition Partition::even(Index total) {
  Partition partition;
  const int size = ranks().size();
  for (int r = 1; r <= size; ++r)
    partition.starts_.push_back(total / size * r + std::min<Index>(r, total % size));
  return partition;
}

Partition Partition::of(Index own_rows) {
  Partition partition;
  for (const Index rows : from_each_rank(own_rows))
    partition.starts_.push_back(partition.starts_.back() + rows);
  return partition;
}

int Partition::owner(Index row) const {
  return static_cast<int>(std::ranges::upper_bound(starts_, row) - starts_.begin()) - 1;
}

}  // namespace hbvm
