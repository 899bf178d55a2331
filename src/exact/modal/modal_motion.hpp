#pragma once

#include <optional>

#include "exact/loads/load_series.hpp"
#include "exact/modal/modal_piece.hpp"

namespace hbvm::exact {

// Follows modes through the pieces of their loads, from one time towards another. Every value comes
// from the start of its piece, so the times that are asked for change nothing, and their rounding
// errors do not add up.
class ModalMotion {
 public:
  ModalMotion(const Modes& modes, const LoadSeries& loads, double start, double end);

  double time() const { return time_; }

  // The others then serve any time between the last time() and this one.
  void advance(double to) { move(to, true); }

  // They then serve that time alone, which saves memory.
  void skip_to(double to) { move(to, false); }

  const std::vector<Complex>& amplitudes_at(double t);
  void outputs_at(double t, std::span<double> out);
  ModalPiece::Amplitude load_at(int load, double t) {
    return piece_.load_at(load, enter(anchor_of(t), t));
  }
  double work_until(double t);  // since the last time()

 private:
  // Where the motion enters a piece.
  struct Anchor {
    size_t piece = 0;
    double from = 0;
    double to = 0;
    std::vector<Complex> z;
  };

  void move(double to, bool keeps_anchors);
  Anchor anchor_at(double t, std::vector<Complex> z) const;
  size_t anchor_of(double t) const;
  double enter(size_t anchor, double t);  // returns the fraction of t

  const LoadSeries& loads_;
  ModalPiece piece_;
  double end_;
  double sign_;
  double time_;
  double previous_time_;
  std::vector<Anchor> anchors_;
  std::optional<size_t> solved_;  // the piece that piece_ holds
  std::vector<Series<double>> part_;
  std::vector<Complex> z_;
};

}  // namespace hbvm::exact
