#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "hbvm/sparse_matrix.hpp"

namespace hbvm {

// The processes among which the rows of all tall data are split. Small matrices, and so all
// decisions, are the same on each. This class is one process alone; a back end derives from it.
// All ranks must make the same calls in the same order, except for exchange().
class Ranks {
 public:
  struct Message {
    int rank = 0;
    std::span<std::byte> bytes;
  };

  virtual ~Ranks() = default;

  bool distributed() const { return distributed_; }  // by a back end, even with a single rank
  int rank() const { return rank_; }
  int size() const { return size_; }

  virtual void sum(std::span<double> /*values*/) {}
  virtual void max(std::span<double> /*values*/) {}
  virtual void broadcast(std::span<std::byte> /*bytes*/, int /*root*/) {}

  // `all` has an equal piece for each rank.
  virtual void all_gather(std::span<const std::byte> mine, std::span<std::byte> all);
  virtual void all_to_all(std::span<const std::byte> out, std::span<std::byte> in);

  // Between pairs of ranks, which know the sizes. Returns once all of this rank's are done.
  virtual void exchange(std::span<const Message> sends, std::span<const Message> receives);

 protected:
  bool distributed_ = false;
  int rank_ = 0;
  int size_ = 1;
};

// Those of this thread's innermost RankScope, or else the process alone.
Ranks& ranks();

class RankScope {
 public:
  explicit RankScope(Ranks& ranks);
  ~RankScope();
  RankScope(const RankScope&) = delete;
  RankScope& operator=(const RankScope&) = delete;

 private:
  Ranks* outer_;
};

template <class Plain>
std::vector<Plain> from_each_rank(const Plain& mine) {
  std::vector<Plain> all(ranks().size());
  ranks().all_gather(std::as_bytes(std::span(&mine, 1)), std::as_writable_bytes(std::span(all)));
  return all;
}

// For any plain Sum with +=. The terms are added in the order of the ranks.
template <class Sum>
Sum sum_over_ranks(const Sum& mine) {
  if (ranks().size() == 1) return mine;
  Sum total{};
  for (const Sum& term : from_each_rank(mine)) total += term;
  return total;
}
double sum_over_ranks(double mine);
double max_over_ranks(double mine);
inline bool on_any_rank(bool mine) { return max_over_ranks(mine ? 1 : 0) > 0; }

// The text of the first rank that has one.
std::string first_of_ranks(std::string text);

// Sends outgoing[r] to rank r, and returns what each rank sent to this one.
template <class Plain>
std::vector<std::vector<Plain>> deliver(std::vector<std::vector<Plain>> outgoing) {
  const int size = ranks().size();
  std::vector<size_t> sent(size), received(size);
  for (int r = 0; r < size; ++r) sent[r] = outgoing[r].size();
  ranks().all_to_all(std::as_bytes(std::span(sent)), std::as_writable_bytes(std::span(received)));
  std::vector<std::vector<Plain>> incoming(size);
  std::vector<Ranks::Message> sends, receives;
  for (int r = 0; r < size; ++r) {
    if (r == ranks().rank()) {
      incoming[r] = std::move(outgoing[r]);
      continue;
    }
    incoming[r].resize(received[r]);
    if (sent[r] > 0) sends.push_back({r, std::as_writable_bytes(std::span(outgoing[r]))});
    if (received[r] > 0) receives.push_back({r, std::as_writable_bytes(std::span(incoming[r]))});
  }
  ranks().exchange(sends, receives);
  return incoming;
}

// Consecutive rows for each rank, perhaps none.
class Partition {
 public:
  static Partition even(Index total);
  static Partition of(Index own_rows);  // asks the other ranks for theirs

  bool is_split() const { return starts_.size() > 2; }  // among more than one rank
  Index total() const { return starts_.back(); }
  Index first(int rank) const { return starts_[rank]; }
  Index count(int rank) const { return starts_[rank + 1] - starts_[rank]; }
  int owner(Index row) const;

  // Of this rank.
  Index first() const { return first(rank_); }
  Index count() const { return count(rank_); }
  bool holds(Index row) const { return row >= first() && row < first(rank_ + 1); }

 private:
  int rank_ = ranks().rank();
  std::vector<Index> starts_{0};
};

}  // namespace hbvm
