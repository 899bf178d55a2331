#include "linalg/halo.hpp"

#include <stdexcept>

namespace hbvm {

Ranks::Message Halo::Partner::message(int columns) {
  values.resize(places.size() * columns);
  return {rank, std::as_writable_bytes(std::span(values))};
}

Halo::Halo(const Partition& partition, std::span<const Index> before, std::span<const Index> after)
    : own_(partition.count()),
      lead_(tile_count(std::ssize(before)) * tile_rows),
      after_(std::ssize(after)) {
  const int size = ranks().size();
  std::vector<std::vector<Index>> wanted(size), places(size);
  const auto ask = [&](std::span<const Index> rows, Index place) {
    for (const Index row : rows) {
      const int owner = partition.owner(row);
      wanted[owner].push_back(row - partition.first(owner));
      places[owner].push_back(place++);
    }
  };
  ask(before, -std::ssize(before));
  ask(after, own_);
  std::vector<std::vector<Index>> asked = deliver(std::move(wanted));
  for (int r = 0; r < size; ++r) {
    if (!places[r].empty()) sources_.push_back({r, std::move(places[r])});
    if (!asked[r].empty()) readers_.push_back({r, std::move(asked[r])});
  }
}

void Halo::gather(ConstColumns in) {
  std::vector<Ranks::Message> sends, receives;
  for (Partner& reader : readers_) {
    sends.push_back(reader.message(in.count));
    double* value = reader.values.data();
    for (int j = 0; j < in.count; ++j) {
      for (const Index place : reader.places) *value++ = in[j][place];
    }
  }
  receives.reserve(sources_.size());
  for (Partner& source : sources_) receives.push_back(source.message(in.count));
  ranks().exchange(sends, receives);

  gathered_ = in;
  // A spare tile, since kernels read whole vectors past the last row.
  const Columns copy = copy_.reserve(lead_ + own_ + after_ + tile_rows, in.count);
  for (int j = 0; j < in.count; ++j) std::ranges::copy(in[j], &copy[j][lead_]);
  for (const Partner& source : sources_) {
    const double* value = source.values.data();
    for (int j = 0; j < in.count; ++j) {
      for (const Index place : source.places) copy[j][lead_ + place] = *value++;
    }
  }
}

ConstColumns Halo::extended(ConstColumns in) const {
  const Index first = gathered_.count > 0 ? (in.data - gathered_.data) / gathered_.stride : -1;
  if (first < 0 || first + in.count > gathered_.count ||
      in.data != gathered_.data + first * gathered_.stride)
    throw std::logic_error("a product reads columns that were not gathered");
  const Columns copy = copy_.slice(static_cast<int>(first), in.count);
  return {copy.data + lead_, own_, in.count, copy.stride};
}

LocalColumns::LocalColumns(const SparseMatrix& rows, const Partition& columns)
    : first_(columns.first()), count_(columns.count()) {
  if (!columns.is_split()) return;
  for (const Index column : rows.column_indices()) {
    if (!columns.holds(column)) others_.push_back(column);
  }
  std::ranges::sort(others_);
  others_.erase(std::unique(others_.begin(), others_.end()), others_.end());
}

}  // namespace hbvm
