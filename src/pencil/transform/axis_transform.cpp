#include "pencil/transform/axis_transform.hpp"

#include <fftw3.h>

#include <array>
#include <map>
#include <mutex>
#include <numbers>

namespace hbvm {
namespace {

using Transform = Eigenbasis::Transform;
// Lines that lie side by side are transformed a cache line's worth at a time. So are short lines,
// for which a call of FFTW would cost more than its work.
constexpr Index largest_batch = 8, short_line = 64;

// A complex number in one register.
using Pair [[gnu::vector_size(16), gnu::may_alias]] = double;
Pair times_i(Pair z) { return Pair{z[1], z[0]} * Pair{-1, 1}; }

fftw_complex* as_fftw(const ZeroedArray& values) {
  return reinterpret_cast<fftw_complex*>(values.data());
}

// Plans are estimated, never timed, so that every run rounds alike. They are kept for good.
fftw_plan plan_for(int length, int lines, int pitch, int sign, fftw_complex* in,
                   fftw_complex* out) {
  static std::mutex mutex;
  static auto& plans = *new std::map<std::array<int, 3>, fftw_plan>;
  const std::scoped_lock lock(mutex);
  fftw_plan& plan = plans[{length, lines, sign}];
  if (plan == nullptr) {
    plan = fftw_plan_many_dft(1, &length, lines, in, nullptr, 1, pitch, out, nullptr, 1, pitch,
                              sign, FFTW_ESTIMATE);
  }
  return plan;
}

// A line of the array, and its line of the buffer.
struct Line {
  Pair get(Index i) const { return Pair{re[i * stride], im[i * stride]}; }
  void put(Index i, Pair z) const {
    re[i * stride] = z[0];
    im[i * stride] = z[1];
  }

  double* re;
  double* im;
  Index stride;
  Pair* buffer;
};

}  // namespace

AxisTransform::AxisTransform(const Eigenbasis::Factor& axis, Index stride, Index total)
    : kind_(axis.kind),
      points_(axis.points),
      length_(points_ + axis.offset()),
      stride_(stride),
      lines_(total / points_),
      batch_(std::min({lines_, stride_ > 1 ? stride_ : lines_,
                       stride_ > 1 || length_ <= short_line ? largest_batch : 1})),
      pitch_(length_ + 4),  // a cache line more, so that the lines fall in different sets
      in_(2 * batch_ * pitch_),
      out_(2 * batch_ * pitch_) {
  const auto plan = [&](int sign) {
    return plan_for(static_cast<int>(length_), static_cast<int>(batch_), static_cast<int>(pitch_),
                    sign, as_fftw(in_), as_fftw(out_));
  };
  forward_ = plan(FFTW_FORWARD);
  backward_ = kind_ == Transform::sine || is_mixed() ? forward_ : plan(FFTW_BACKWARD);
  const double angle = std::numbers::pi / (kind_ == Transform::cosine ? 2 * length_ : length_);
  for (Index j = 0; j < length_ && kind_ != Transform::fourier; ++j)
    roots_.push_back(std::polar(1.0, angle * j));
  for (Index k = 0; k < length_ && is_mixed(); ++k)
    turns_.push_back(std::polar(1.0, angle * (2 * k + 1) / 4));
}

// `fold` and `unfold` take a function that visits each of some lines. Lines that share cache lines
// are visited together, point by point.
template <class Fold, class Unfold>
void AxisTransform::transform(double* re, double* im, fftw_plan plan, const Fold& fold,
                              const Unfold& unfold) {
  for (Index first = 0, count = 0; first < lines_; first += count) {
    count = std::min(batch_, stride_ == 1 ? lines_ - first : stride_ - first % stride_);
    const Index start = first / stride_ * stride_ * points_ + first % stride_;
    const auto pass = [&](const auto& work, const ZeroedArray& storage) {
      Pair* buffer = reinterpret_cast<Pair*>(storage.data());
      for (Index b = 0; b < count && stride_ == 1; ++b) {
        const Index at = start + b * points_;
        work([line = Line{re + at, im + at, 1, buffer + b * pitch_}](const auto& visit) {
          visit(line, 0);
        });
      }
      if (stride_ == 1) return;
      work([=, stride = stride_, pitch = pitch_](const auto& visit) {
        for (Index b = 0; b < count; ++b)
          visit(Line{re + start + b, im + start + b, stride, buffer + b * pitch}, b);
      });
    };
    pass(fold, in_);
    fftw_execute_dft(plan, as_fftw(in_), as_fftw(out_));
    pass(unfold, out_);
  }
}

// With points j = 1 … n − 1 and y_j = sin(πj/n) (x_j + x_(n−j)) + (x_j − x_(n−j))/2, the odd part
// of y's FFT is S_2k, and its even part is S_(2k+1) − S_(2k−1). The transform is its own inverse.
void AxisTransform::sine(double* re, double* im) {
  const Index n = length_;
  const auto fold = [n, roots = roots_.data()](const auto& lines) {
    for (Index j = 1; 2 * j <= n; ++j) {
      lines([&](const Line& x, Index) {
        const Pair a = x.get(j - 1), b = x.get(n - j - 1);
        const Pair even = roots[j].imag() * (a + b), odd = 0.5 * (a - b);
        x.buffer[j] = even + odd;
        x.buffer[n - j] = even - odd;
      });
    }
  };
  const auto unfold = [n](const auto& lines) {
    Pair sums[largest_batch];
    lines([&](const Line& x, Index b) { x.put(0, sums[b] = x.buffer[0]); });
    for (Index k = 1; 2 * k < n; ++k) {
      lines([&](const Line& x, Index b) {
        const Pair low = x.buffer[k], high = x.buffer[n - k];
        x.put(2 * k - 1, times_i(low - high));
        if (2 * k + 1 < n) x.put(2 * k, sums[b] += low + high);
      });
    }
  };
  transform(re, im, forward_, fold, unfold);
}

void AxisTransform::fourier(double* re, double* im, fftw_plan plan) {
  const Index n = length_;
  const auto fold = [n](const auto& lines) {
    for (Index j = 0; j < n; ++j) lines([&](const Line& x, Index) { x.buffer[j] = x.get(j); });
  };
  const auto unfold = [n](const auto& lines) {
    for (Index j = 0; j < n; ++j) lines([&](const Line& x, Index) { x.put(j, x.buffer[j]); });
  };
  transform(re, im, plan, fold, unfold);
}

// C_k = 2 Σ x_j cos(π (j + ½)(k + ½) / n), which is its own inverse. Take the even points, followed
// by the odd ones negated and in reverse, and let V be their FFT at the frequencies k + ½. Then C_k
// = w̄_k V_k + w_k V_(n−1−k), with w_k = exp(πi (k + ½) / 2n).
void AxisTransform::mixed(double* re, double* im, bool reads_reversed, bool writes_reversed) {
  const Index n = length_;
  const auto fold = [=, roots = roots_.data()](const auto& lines) {
    for (Index j = 0; j < n; ++j) {
      const Index place = j % 2 == 0 ? j / 2 : n - 1 - j / 2;
      const Complex twist = j % 2 == 0 ? roots[place] : -roots[place];
      lines([&](const Line& x, Index) {
        const Pair z = x.get(reads_reversed ? n - 1 - j : j);
        x.buffer[place] = twist.real() * z - twist.imag() * times_i(z);
      });
    }
  };
  const auto unfold = [=, w = turns_.data()](const auto& lines) {
    for (Index k = 0; k < n; ++k) {
      lines([&](const Line& x, Index) {
        const Pair a = x.buffer[k], b = x.buffer[n - 1 - k];
        x.put(writes_reversed ? n - 1 - k : k,
              w[k].real() * (a + b) + w[k].imag() * times_i(b - a));
      });
    }
  };
  transform(re, im, forward_, fold, unfold);
}

// Makhoul's cosine transform: V is the FFT of the even points followed by the odd ones in reverse,
// and C_k = w̄_k V_k + w_k V_(n−k), with w_k = exp(πik/2n).
void AxisTransform::forward(double* re, double* im) {
  if (kind_ == Transform::sine) return sine(re, im);
  if (kind_ == Transform::fourier) return fourier(re, im, forward_);
  if (is_mixed()) return mixed(re, im, kind_ == Transform::odd_even, false);
  const Index n = length_;
  const auto fold = [n](const auto& lines) {
    for (Index j = 0; j < n; ++j)
      lines([&](const Line& x, Index) { x.buffer[j % 2 == 0 ? j / 2 : n - 1 - j / 2] = x.get(j); });
  };
  const auto unfold = [n, w = roots_.data()](const auto& lines) {
    for (Index k = 0; k < n; ++k) {
      lines([&](const Line& x, Index) {
        const Pair a = x.buffer[k], b = x.buffer[k == 0 ? 0 : n - k];
        x.put(k, w[k].real() * (a + b) + w[k].imag() * times_i(b - a));
      });
    }
  };
  transform(re, im, forward_, fold, unfold);
}

// 2 V_k = w_k (C_k − i C_(n−k)), with C_n = 0.
void AxisTransform::backward(double* re, double* im) {
  if (kind_ == Transform::sine) return sine(re, im);
  if (kind_ == Transform::fourier) return fourier(re, im, backward_);
  if (is_mixed()) return mixed(re, im, false, kind_ == Transform::odd_even);
  const Index n = length_;
  const auto fold = [n, w = roots_.data()](const auto& lines) {
    for (Index k = 0; k < n; ++k) {
      lines([&](const Line& x, Index) {
        const Pair z = k == 0 ? x.get(0) : x.get(k) - times_i(x.get(n - k));
        x.buffer[k] = w[k].real() * z + w[k].imag() * times_i(z);
      });
    }
  };
  const auto unfold = [n](const auto& lines) {
    for (Index j = 0; j < n; ++j)
      lines([&](const Line& x, Index) { x.put(j, x.buffer[j % 2 == 0 ? j / 2 : n - 1 - j / 2]); });
  };
  transform(re, im, backward_, fold, unfold);
}

}  // namespace hbvm
