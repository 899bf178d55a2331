#include "io/report/sampling.hpp"

#include <algorithm>
#include <cmath>

#include "run/probes/outline.hpp"

namespace hbvm::io {
namespace {

constexpr Index batch_values = 1 << 15;

// A row gives way to a neighbour with this many times its motion. A smaller factor would also move
// the rows of a smooth motion, and make its frames uneven.
constexpr double hiding_factor = 2;

// Calls visit(row, value) for all the values of a series.
void scan(const Series& series, const auto& visit) {
  const Index width = series.field->width(), size = width * series.field->rows();
  Index row = 0, column = 0;
  for (Index first = 0; first < size; first += batch_values) {
    for (const double value :
         series.field->read_values(first, std::min(batch_values, size - first))) {
      if (column >= series.first && column < series.first + series.count) visit(row, value);
      if (++column < width) continue;
      column = 0;
      ++row;
    }
  }
}

// The first row at which something was greatest.
struct Greatest {
  Index row = 0;
  double value = -INFINITY;

  void include(Index at, double other) {
    if (other > value) *this = {at, other};
  }
};

// For each point of a field, the number of its block.
class Blocks {
 public:
  Blocks(const StoredArray& field, const std::vector<Index>& strides)
      : sides_(field.shape().begin() + 1, field.shape().end()),
        strides_(strides),
        point_(sides_.size()) {
    for (size_t a = 0; a < sides_.size(); ++a) count_ *= stride_for(sides_[a], strides_[a]);
  }

  Index count() const { return count_; }

  // The block of the next points, and how many of them it has, up to `most`. The points come in
  // order, and after the last comes the first again.
  std::pair<Index, Index> next(Index most) {
    if (left_in_block_ == 0) enter_block();
    const Index count = std::min(most, left_in_block_);
    left_in_block_ -= count;
    return {block_, count};
  }

 private:
  // A run of points along the last axis shares a block.
  void enter_block() {
    block_ = 0;
    for (size_t a = 0; a < sides_.size(); ++a)
      block_ = block_ * stride_for(sides_[a], strides_[a]) + point_[a] / strides_[a];
    left_in_block_ = std::min(strides_.back(), sides_.back() - point_.back());
    point_.back() += left_in_block_ - 1;
    for (size_t a = sides_.size(); a-- > 0;) {
      if (++point_[a] < sides_[a]) break;
      point_[a] = 0;
    }
  }

  std::vector<Index> sides_;
  std::vector<Index> strides_;
  std::vector<Index> point_;  // the first after the present run
  Index count_ = 1;
  Index block_ = 0;
  Index left_in_block_ = 0;
};

// For each field, its value in each block.
std::vector<std::vector<double>> largest_of_blocks(std::span<const StoredArray> fields, Index row,
                                                   Blocks& blocks) {
  const Index width = fields[0].width();
  std::vector<double> sizes(blocks.count(), -1);
  std::vector<std::vector<double>> chosen(fields.size(), std::vector<double>(blocks.count()));
  std::vector<std::vector<double>> pieces(fields.size());
  std::vector<double> magnitudes;
  for (Index first = 0; first < width; first += batch_values) {
    const Index count = std::min(batch_values, width - first);
    for (size_t f = 0; f < fields.size(); ++f)
      pieces[f] = fields[f].read_values(row * width + first, count);
    magnitudes.resize(count);
    for (Index i = 0; i < count; ++i) magnitudes[i] = std::abs(pieces[0][i]);
    for (size_t f = 1; f < fields.size(); ++f) {
      for (Index i = 0; i < count; ++i) magnitudes[i] = std::hypot(magnitudes[i], pieces[f][i]);
    }
    for (Index i = 0; i < count;) {
      const auto [block, points] = blocks.next(count - i);
      Index largest = -1;
      double size = sizes[block];
      for (const Index end = i + points; i < end; ++i) {
        largest = magnitudes[i] > size ? i : largest;
        size = std::max(size, magnitudes[i]);
      }
      sizes[block] = size;
      for (size_t f = 0; f < fields.size() && largest >= 0; ++f)
        chosen[f][block] = pieces[f][largest];
    }
  }
  return chosen;
}

}  // namespace

Index stride_for(Index count, Index most) { return std::max<Index>(1, (count + most - 1) / most); }

std::vector<Index> sampled_rows(Index rows, Index stride) {
  std::vector<Index> taken;
  for (Index row = 0; row + 1 < rows; row += stride) taken.push_back(row);
  if (rows > 0) taken.push_back(rows - 1);
  return taken;
}

// Each evenly spread row stands for the rows up to the next. The series take turns to choose.
std::vector<Index> rows_to_draw(std::span<const Series> series, Index most) {
  const Index rows = series[0].field->rows(), count = std::ssize(series);
  if (rows <= most) return sampled_rows(rows, 1);
  const Index stride = stride_for(rows - 1, most - 1 - 2 * count);
  std::vector<Index> taken = sampled_rows(rows, stride);
  const Index bins = std::ssize(taken) - 1;
  for (Index i = 0; i < count; ++i) {
    Greatest least, greatest;
    std::vector<Greatest> in_bin(bins + 1), in_first_row(bins + 1);
    scan(series[i], [&](Index row, double value) {
      least.include(row, -value);
      greatest.include(row, value);
      in_bin[row / stride].include(row, std::abs(value));
      if (row % stride == 0) in_first_row[row / stride].include(row, std::abs(value));
    });
    for (Index bin = 1 + i; bin < bins; bin += count) {
      if (in_bin[bin].value > hiding_factor * in_first_row[bin].value) taken[bin] = in_bin[bin].row;
    }
    taken.insert(taken.end(), {least.row, greatest.row});
  }
  std::ranges::sort(taken);
  taken.erase(std::unique(taken.begin(), taken.end()), taken.end());
  return taken;
}

std::vector<double> read_rows(const Series& series, const std::vector<Index>& rows) {
  const StoredArray& field = *series.field;
  const Index width = field.width(), size = width * field.rows();
  std::vector<double> taken, piece;
  Index first = 0;
  for (const Index row : rows) {
    const Index place = row * width + series.first;
    if (place + series.count > first + std::ssize(piece)) {
      first = place;
      piece =
          field.read_values(first, std::min(std::max(batch_values, series.count), size - first));
    }
    const auto values = std::span(piece).subspan(place - first, series.count);
    taken.insert(taken.end(), values.begin(), values.end());
  }
  return taken;
}

std::vector<Curve> curves_of(std::span<const double> points, Index count) {
  std::vector<Curve> curves(count);
  for (Index i = 0; 2 * i < std::ssize(points); ++i) {
    Curve& curve = curves[i % count];
    const double t = points[2 * i], y = points[2 * i + 1];
    if (!std::isfinite(y) || (!curve.t.empty() && t == curve.t.back() && y == curve.y.back()))
      continue;
    curve.t.push_back(t);
    curve.y.push_back(y);
  }
  return curves;
}

// The first row stands alone, since no step led to it.
std::vector<Curve> envelopes(const StoredArray& table, Index count, Index most_bins) {
  const Index rows = table.rows(), width = table.width();
  const Index batch = 1 + batch_values / width;
  Outline start(count, most_bins), rest(count, most_bins);
  for (Index first = 0; first < rows; first += batch) {
    const std::vector<double> values = table.read(first, std::min(batch, rows - first));
    for (Index row = first; row < std::min(first + batch, rows); ++row) {
      const auto cells = std::span(values).subspan((row - first) * width, width);
      (row == 0 ? start : rest).add(cells[0], cells.subspan(1));
    }
  }
  std::vector<double>& points = start.points();
  points.insert(points.end(), rest.points().begin(), rest.points().end());
  return curves_of(points, count);
}

void add_frame(const std::vector<double>& values, int bytes, Frames& frames) {
  const double top = bytes == 1 ? 254 : 65534;  // even, so that the middle is a level
  const auto [low, high] = std::ranges::minmax(values);
  const double scale = top / (high - low);
  for (const double value : values) {
    const double scaled = (value - low) * scale + 0.5;
    const int level = scaled >= 0 && scaled < top + 1 ? static_cast<int>(scaled) : 0;
    frames.levels += static_cast<char>(level & 0xFF);
    if (bytes == 2) frames.levels += static_cast<char>(level >> 8);
  }
  frames.low.push_back(low);
  frames.high.push_back(high);
}

std::vector<Frames> read_frames(std::span<const StoredArray> fields, const std::vector<Index>& rows,
                                const std::vector<Index>& strides, int bytes) {
  Blocks blocks(fields[0], strides);
  std::vector<Frames> frames(fields.size());
  for (const Index row : rows) {
    const std::vector<std::vector<double>> values = largest_of_blocks(fields, row, blocks);
    for (size_t f = 0; f < fields.size(); ++f) add_frame(values[f], bytes, frames[f]);
  }
  return frames;
}

}  // namespace hbvm::io
