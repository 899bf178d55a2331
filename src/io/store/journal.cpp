#include "io/store/journal.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <numeric>
#include <utility>

#include "hbvm/error.hpp"
#include "io/files/checksum.hpp"

namespace hbvm::io {
namespace {

constexpr Index batch_values = 1 << 15;
constexpr Index value_bytes = sizeof(double);

// Returns the number of whole values read, which is less only at the end of the file.
Index read_at(int descriptor, Index first, std::span<double> values, const std::string& path) {
  size_t done = 0;
  while (done < values.size_bytes()) {
    const ssize_t count =
        pread(descriptor, reinterpret_cast<char*>(values.data()) + done, values.size_bytes() - done,
              first * value_bytes + static_cast<Index>(done));
    if (count == 0) break;
    if (count < 0 && errno != EINTR) throw cannot("read", path);
    done += std::max<ssize_t>(count, 0);
  }
  return static_cast<Index>(done) / value_bytes;
}

double add_checksum(double sum, double more) {
  return sum + more < 0x1p32 ? sum + more : sum + more - 0x1p32;
}

}  // namespace

Journal::~Journal() {
  if (descriptor_ >= 0) close(descriptor_);
}

Index Journal::size() const {
  return static_cast<Index>(std::accumulate(counts_.begin() + level_, counts_.end(), 0.0));
}

void Journal::create() {
  descriptor_ = open(path_.c_str(), O_RDWR | O_CREAT | O_APPEND | O_NOFOLLOW | O_CLOEXEC, 0666);
  // Truncating an empty file would make ext4 write it out on closing.
  if (descriptor_ < 0 || (lseek(descriptor_, 0, SEEK_END) > 0 && ftruncate(descriptor_, 0) != 0)) {
    throw cannot("write", path_);
  }
}

void Journal::reopen(const std::string& source) {
  descriptor_ = open(path_.c_str(), O_RDWR | O_APPEND | O_NOFOLLOW | O_CLOEXEC);
  if (descriptor_ < 0) throw cannot("open", path_);
  Index found = 0;
  double sum = 0;
  std::uint32_t of_record = 0;
  const Index length = scan([&](Index first, std::span<const double> values) {
    while (!values.empty()) {
      const Index count = std::min(std::ssize(values), (found + 1) * width_ - first);
      of_record = checksum(bytes_of(values.first(count)), of_record);
      values = values.subspan(count);
      first += count;
      if (first < (found + 1) * width_) break;
      sum = add_checksum(sum, std::exchange(of_record, 0));
      ++found;
    }
  });
  const auto refuse = [&](const std::string& cause) {
    throw InputError(fmt::format(
        "{} is damaged: {}. Restore a copy of it, or start again with --force", source, cause));
  };
  if (found < size()) {
    refuse(fmt::format("it has {} of the {} records that the checkpoint counts", found, size()));
  }
  if (sum != std::accumulate(checksums_.begin() + level_, checksums_.end(), 0.0, add_checksum)) {
    refuse("its checksum is not the one in the checkpoint");
  }
  if (ftruncate(descriptor_, length * value_bytes) != 0) throw cannot("write", path_);
}

void Journal::append(std::span<const double> record, Index step) {
  const int level = std::min(std::countr_zero(static_cast<std::uint64_t>(step)), levels - 1);
  ++counts_[level];
  std::uint32_t sum = 0;
  shape_.collect(record, [&](Index, std::span<const double> values) {
    sum = checksum(bytes_of(values), sum);
    write(values);
  });
  checksums_[level] = add_checksum(checksums_[level], sum);
}

void Journal::write(std::span<const double> values) {
  if (width_ >= batch_values / 8) return write_all(descriptor_, bytes_of(values), path_);
  buffer_.insert(buffer_.end(), values.begin(), values.end());
  if (std::ssize(buffer_) >= batch_values) flush(Outlast::process);
}

void Journal::flush(Outlast outlast) {
  if (descriptor_ < 0) return;
  write_all(descriptor_, bytes_of<double>(buffer_), path_);
  buffer_.clear();
  if (outlast == Outlast::power_cut) sync_to_disk(descriptor_, path_);
}

void Journal::read(ValueSink sink) const {
  Index found = 0;
  scan([&](Index first, std::span<const double> values) {
    found += std::ssize(values);
    sink(first, values);
  });
  if (found < size() * width_) {
    throw OutputError(fmt::format("{} was cut short during the run", path_));
  }
}

// Passes on the records that count, and returns the number of values up to the end of the last.
Index Journal::scan(ValueSink sink) const {
  const auto counts = [&](double step) {
    return level_ == 0 || std::fmod(step, static_cast<double>(stride())) == 0;
  };
  const Index wanted = size() * width_;
  std::vector<double> batch(
      std::min({wanted, std::max<Index>(1, batch_values / width_) * width_, piece_values}));
  Index position = 0;
  for (Index done = 0; done < wanted;) {
    if (double step = 0; done % width_ == 0 &&
                         read_at(descriptor_, position, {&step, 1}, path_) == 1 && !counts(step)) {
      position += width_;
      continue;
    }
    Index kept = 0;
    if (width_ > piece_values) {
      const Index count = std::min(piece_values, width_ - done % width_);
      kept = read_at(descriptor_, position, std::span(batch).first(count), path_);
      position += kept;
    } else {
      const Index records = read_at(descriptor_, position, batch, path_) / width_;
      for (Index i = 0; i < records && done + kept < wanted; ++i, position += width_) {
        if (!counts(batch[i * width_])) continue;
        if (kept != i * width_) std::copy_n(&batch[i * width_], width_, &batch[kept]);
        kept += width_;
      }
    }
    if (kept == 0) break;
    sink(done, std::span(batch).first(kept));
    done += kept;
  }
  return position;
}

void Journal::exchange(Archive& archive, const std::string& name) {
  archive.numbers(name + ".level", level_);
  archive.array(name + ".counts", counts_);
  archive.array(name + ".checksums", checksums_);
  level_ = std::clamp(level_, 0, levels - 1);
}

}  // namespace hbvm::io
