#include "exact/modal/modal_motion.hpp"

#include <algorithm>
#include <cmath>

namespace hbvm::exact {

ModalMotion::ModalMotion(const Modes& modes, const LoadSeries& loads, double start, double end)
    : loads_(loads),
      piece_(modes),
      end_(end),
      sign_(std::copysign(1.0, end - start)),
      time_(start),
      previous_time_(start),
      anchors_{anchor_at(start, modes.start)} {}

ModalMotion::Anchor ModalMotion::anchor_at(double t, std::vector<Complex> z) const {
  const size_t index = loads_.piece_from(t, end_);
  const LoadSeries::Piece& piece = loads_.pieces()[index];
  const double exit = std::max(sign_ * piece.from, sign_ * piece.to);
  return {index, t, sign_ * std::min(exit, sign_ * end_), std::move(z)};
}

void ModalMotion::move(double to, bool keeps_anchors) {
  previous_time_ = time_;
  time_ = to;
  anchors_.erase(anchors_.begin(), anchors_.end() - 1);
  while (sign_ * anchors_.back().to < sign_ * to && anchors_.back().to != end_) {
    const double exit = anchors_.back().to;
    piece_.amplitudes_at(enter(anchors_.size() - 1, exit), z_);
    if (exit == previous_time_ || !keeps_anchors) anchors_.clear();
    anchors_.push_back(anchor_at(exit, z_));
  }
}

// A time between two pieces belongs to the earlier.
size_t ModalMotion::anchor_of(double t) const {
  const auto found = std::ranges::partition_point(
      anchors_, [&](const Anchor& anchor) { return sign_ * anchor.to < sign_ * t; });
  return std::min<size_t>(found - anchors_.begin(), anchors_.size() - 1);
}

double ModalMotion::enter(size_t index, double t) {
  const Anchor& anchor = anchors_[index];
  if (solved_ != anchor.piece) {
    loads_.part(anchor.piece, anchor.from, anchor.to, part_);
    piece_.solve(anchor.z, anchor.to - anchor.from, part_, loads_.pieces()[anchor.piece].terms);
    solved_ = anchor.piece;
  }
  return (t - anchor.from) / (anchor.to - anchor.from);
}

const std::vector<Complex>& ModalMotion::amplitudes_at(double t) {
  piece_.amplitudes_at(enter(anchor_of(t), t), z_);
  return z_;
}

void ModalMotion::outputs_at(double t, std::span<double> out) {
  piece_.outputs_at(enter(anchor_of(t), t), out);
}

double ModalMotion::work_until(double t) {
  double work = 0;
  for (size_t index = 0, last = anchor_of(t); index <= last; ++index) {
    const double from = index == 0 ? enter(index, previous_time_) : 0;
    const double to = enter(index, index == last ? t : anchors_[index].to);
    work += piece_.work(from, to);
  }
  return work;
}

}  // namespace hbvm::exact
