#pragma once

#include <vector>

#include "base/block.hpp"
#include "base/small_matrix.hpp"
#include "linalg/eigenbasis.hpp"

struct fftw_plan_s;

namespace hbvm {

// The lines along the last axis of a complex array whose entries lie elsewhere. Point j of line l
// is at starts[l] + places[j], and is to be multiplied by scales[l] · factors[j].
struct LineMap {
  std::vector<Index> starts{0}, places{};
  std::vector<double> scales{1}, factors{};
};

// The sine, cosine or Fourier transform along one axis of a complex array, in place. Forward and
// then backward multiplies by the axis's period.
//
// A few lines at a time are folded into a buffer, where an FFT of half the period does the work.
// FFTW's own sine and cosine transforms, and its strided ones, are several times slower.
class AxisTransform {
 public:
  // The points of a line are `stride` apart, in an array of `total` values.
  // With `real_waves`, a Fourier transform has the cosine of each wavenumber in its place, and its
  // sine in that of the negative one. The real and the imaginary part then stay apart.
  AxisTransform(const Eigenbasis::Factor& axis, Index stride, Index total, bool real_waves = false);

  void forward(double* re, double* im);
  void backward(double* re, double* im);

  // Along the last axis, with the coefficients elsewhere. The first adds to them.
  void forward(const double* re, const double* im, const LineMap& map, double* to_re,
               double* to_im);
  void backward(const double* from_re, const double* from_im, const LineMap& map, double* re,
                double* im);

 private:
  template <class Ends, class Fold, class Unfold>
  void transform(const Ends& ends, fftw_plan_s* plan, const Fold& fold, const Unfold& unfold);
  template <class Ends>
  void go_forward(const Ends& ends);
  template <class Ends>
  void go_backward(const Ends& ends);
  template <class Ends>
  void sine(const Ends& ends);
  template <class Ends>
  void fourier(const Ends& ends, bool is_forward);
  template <class Ends>
  void mixed(const Ends& ends, bool reads_reversed, bool writes_reversed);
  bool is_mixed() const {
    return kind_ == Eigenbasis::Transform::odd_even || kind_ == Eigenbasis::Transform::even_odd;
  }

  Eigenbasis::Transform kind_;
  bool real_waves_;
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
