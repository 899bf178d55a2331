#pragma once

#include <vector>

#include "base/block.hpp"
#include "base/small_matrix.hpp"
#include "linalg/eigenbasis.hpp"

struct fftw_plan_s;

namespace hbvm {

// The sine, cosine or Fourier transform along one axis of a complex array, in place. Forward and
// then backward multiplies by the axis's period.
//
// A few lines at a time are folded into a buffer, where an FFT of half the period does the work.
// FFTW's own sine and cosine transforms, and its strided ones, are several times slower.
class AxisTransform {
 public:
  // The points of a line are `stride` apart, in an array of `total` values.
  AxisTransform(const Eigenbasis::Factor& axis, Index stride, Index total);

  void forward(double* re, double* im);
  void backward(double* re, double* im);

 private:
  template <class Fold, class Unfold>
  void transform(double* re, double* im, fftw_plan_s* plan, const Fold& fold, const Unfold& unfold);
  void sine(double* re, double* im);
  void fourier(double* re, double* im, fftw_plan_s* plan);
  void mixed(double* re, double* im, bool reads_reversed, bool writes_reversed);
  bool is_mixed() const {
    return kind_ == Eigenbasis::Transform::odd_even || kind_ == Eigenbasis::Transform::even_odd;
  }

  Eigenbasis::Transform kind_;
  Index points_;
  Index length_;  // of the FFT
  Index stride_;
  Index lines_;
  Index batch_;
  Index pitch_;  // between the lines of a buffer
  ZeroedArray in_;
  ZeroedArray out_;
  fftw_plan_s* forward_;
  fftw_plan_s* backward_;
  std::vector<Complex> roots_;  // exp(2πi j / period), or its square root for the cosine
  std::vector<Complex> turns_;  // the w_k of mixed()
};

}  // namespace hbvm
