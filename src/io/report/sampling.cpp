#include "io/report/sampling.hpp"

#include <algorithm>
#include <cmath>

namespace hbvm::io {
namespace {

constexpr Index batch_values = 1 << 15;

// The least and the greatest finite value of a column within one bin.
class Extremes {
 public:
  void include(Index row, double t, double y) {
    if (!std::isfinite(y)) return;
    if (y < least_.y) least_ = {row, t, y};
    if (y >= greatest_.y) greatest_ = {row, t, y};
  }

  void move_to(Curve& curve) {
    if (least_.row > greatest_.row) std::swap(least_, greatest_);
    if (least_.row == greatest_.row) least_.row = -1;
    for (const Point& point : {least_, greatest_}) {
      if (point.row < 0) continue;
      curve.t.push_back(point.t);
      curve.y.push_back(point.y);
    }
    *this = {};
  }

 private:
  struct Point {
    Index row;
    double t, y;
  };
  Point least_{-1, 0, INFINITY};
  Point greatest_{-1, 0, -INFINITY};
};

// The places rise.
std::vector<double> read_at(const StoredArray& field, Index row, const std::vector<Index>& places) {
  std::vector<double> taken, piece;
  taken.reserve(places.size());
  Index first = 0;
  for (const Index place : places) {
    if (place >= first + std::ssize(piece)) {
      first = place;
      piece = field.read_values(row * field.width() + first,
                                std::min(batch_values, field.width() - first));
    }
    taken.push_back(piece[place - first]);
  }
  return taken;
}

}  // namespace

Index stride_for(Index count, Index most) { return std::max<Index>(1, (count + most - 1) / most); }

std::vector<Index> sampled_rows(Index rows, Index stride) {
  std::vector<Index> taken;
  for (Index row = 0; row + 1 < rows; row += stride) taken.push_back(row);
  if (rows > 0) taken.push_back(rows - 1);
  return taken;
}

std::vector<double> read_sampled(const StoredArray& array, Index stride, Index columns) {
  std::vector<double> taken;
  const Index width = array.width();
  const auto take = [&](Index first, Index count) {
    const std::vector<double> values = array.read(first, count, stride);
    for (Index row = 0; row < count; ++row) {
      taken.insert(taken.end(), &values[row * width], &values[row * width] + columns);
    }
  };
  if (array.rows() == 0) return taken;
  const Index before_last = (array.rows() - 1 + stride - 1) / stride;
  const Index batch = 1 + batch_values / width;
  for (Index done = 0; done < before_last; done += batch) {
    take(done * stride, std::min(batch, before_last - done));
  }
  take(array.rows() - 1, 1);
  return taken;
}

std::vector<Curve> envelopes(const StoredArray& table, Index count, Index bins) {
  const Index rows = table.rows(), width = table.width();
  const Index bin = rows <= 2 * bins ? 1 : stride_for(rows, bins);
  const Index batch = 1 + batch_values / width;
  std::vector<Curve> curves(count);
  std::vector<Extremes> extremes(count);
  Index bin_end = 0;  // the first row has a bin of its own, since no step led to it
  for (Index first = 0; first < rows; first += batch) {
    const std::vector<double> values = table.read(first, std::min(batch, rows - first));
    for (Index row = first; row < std::min(first + batch, rows); ++row) {
      const double* cells = &values[(row - first) * width];
      for (Index i = 0; i < count; ++i) extremes[i].include(row, cells[0], cells[i + 1]);
      if (row < bin_end && row + 1 < rows) continue;
      for (Index i = 0; i < count; ++i) extremes[i].move_to(curves[i]);
      bin_end += bin;
    }
  }
  return curves;
}

Frames read_frames(const StoredArray& field, const std::vector<Index>& rows,
                   const std::vector<Index>& strides, int bytes) {
  std::vector<Index> places{0};
  for (size_t axis = 0; axis < strides.size(); ++axis) {
    const Index side = field.shape()[axis + 1];
    std::vector<Index> finer;
    for (const Index place : places) {
      for (Index i = 0; i < side; i += strides[axis]) finer.push_back(place * side + i);
    }
    places = std::move(finer);
  }

  const double top = bytes == 1 ? 254 : 65534;  // even, so that the middle is a level
  Frames frames;
  frames.levels.resize(rows.size() * places.size() * bytes);
  char* out = frames.levels.data();
  for (const Index row : rows) {
    const std::vector<double> values = read_at(field, row, places);
    double low = INFINITY, high = -INFINITY;
    for (const double value : values) {
      low = std::min(low, value);
      high = std::max(high, value);
    }
    const double scale = top / (high - low);
    for (const double value : values) {
      const double scaled = (value - low) * scale + 0.5;
      const int level = scaled >= 0 && scaled < top + 1 ? static_cast<int>(scaled) : 0;
      *out++ = static_cast<char>(level & 0xFF);
      if (bytes == 2) *out++ = static_cast<char>(level >> 8);
    }
    frames.low.push_back(low);
    frames.high.push_back(high);
  }
  return frames;
}

}  // namespace hbvm::io
