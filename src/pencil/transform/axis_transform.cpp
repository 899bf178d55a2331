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

// A line of the array.
template <class Value, class Stride>
struct PlainLine {
  Pair get(Index i) const { return Pair{re[i * stride], im[i * stride]}; }
  void put(Index i, Pair z) const {
    re[i * stride] = z[0];
    im[i * stride] = z[1];
  }

  Value* re;
  Value* im;
  Stride stride;
};
using Adjacent = std::integral_constant<Index, 1>;

template <class Value>
struct MappedLine {
  MappedLine(Value* all_re, Value* all_im, const LineMap& map, Index line)
      : re(all_re + map.starts[line]),
        im(all_im + map.starts[line]),
        places(map.places.data()),
        factors(map.factors.data()),
        scale(map.scales[line]) {}

  Pair get(Index i) const { return scale * factors[i] * Pair{re[places[i]], im[places[i]]}; }
  void put(Index i, Pair z) const {
    const Index place = places[i];
    z *= scale * factors[i];
    re[place] += z[0];
    im[place] += z[1];
  }

  Value* re;
  Value* im;
  const Index* places;
  const double* factors;
  double scale;
};

// Where a transform reads each line along the last axis, and where it writes it.
struct InPlace {
  auto in(Index line) const {
    return PlainLine{re + line * points, im + line * points, Adjacent()};
  }
  auto out(Index line) const { return in(line); }

  double* re;
  double* im;
  Index points;
};

template <bool Gathers>
struct Mapped {
  template <bool ByMap, class Value>
  auto line_of(Value* re, Value* im, Index line) const {
    if constexpr (ByMap) {
      return MappedLine(re, im, map, line);
    } else {
      const Index first = line * std::ssize(map.places);
      return PlainLine{re + first, im + first, Adjacent()};
    }
  }
  auto in(Index line) const { return line_of<Gathers>(from_re, from_im, line); }
  auto out(Index line) const { return line_of<!Gathers>(to_re, to_im, line); }

  const double* from_re;
  const double* from_im;
  const LineMap& map;
  double* to_re;
  double* to_im;
};

// A line with its line of the buffer.
template <class Line>
struct Buffered : Line {
  Pair* buffer;
};

// Adjacent points go two at a time, which halves the loads or the stores.
using LoosePair [[gnu::vector_size(16), gnu::may_alias, gnu::aligned(8)]] = double;
template <class X>
constexpr bool is_adjacent = requires(X x) {
  decltype(x.stride)::value;
};

constexpr auto fill_buffer = [](Index n, const auto lines) {
  for (Index j = 0; j + 1 < n; j += 2) {
    lines([&]<class X>(const X& x, Index) {
      if constexpr (is_adjacent<X>) {
        const Pair re = *reinterpret_cast<const LoosePair*>(x.re + j),
                   im = *reinterpret_cast<const LoosePair*>(x.im + j);
        x.buffer[j] = Pair{re[0], im[0]};
        x.buffer[j + 1] = Pair{re[1], im[1]};
      } else {
        x.buffer[j] = x.get(j);
        x.buffer[j + 1] = x.get(j + 1);
      }
    });
  }
  if (n % 2 == 1) lines([&](const auto& x, Index) { x.buffer[n - 1] = x.get(n - 1); });
};

constexpr auto drain_buffer = [](Index n, const auto lines) {
  for (Index j = 0; j + 1 < n; j += 2) {
    lines([&]<class X>(const X& x, Index) {
      const Pair a = x.buffer[j], b = x.buffer[j + 1];
      if constexpr (is_adjacent<X>) {
        *reinterpret_cast<LoosePair*>(x.re + j) = Pair{a[0], b[0]};
        *reinterpret_cast<LoosePair*>(x.im + j) = Pair{a[1], b[1]};
      } else {
        x.put(j, a);
        x.put(j + 1, b);
      }
    });
  }
  if (n % 2 == 1) lines([&](const auto& x, Index) { x.put(n - 1, x.buffer[n - 1]); });
};

}  // namespace

AxisTransform::AxisTransform(const Eigenbasis::Factor& axis, Index stride, Index total,
                             bool real_waves)
    : kind_(axis.kind),
      real_waves_(real_waves),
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
template <class Ends, class Fold, class Unfold>
void AxisTransform::transform(const Ends& ends, fftw_plan plan, const Fold& fold,
                              const Unfold& unfold) {
  for (Index first = 0, count = 0; first < lines_; first += count) {
    count = std::min(batch_, stride_ == 1 ? lines_ - first : stride_ - first % stride_);
    const auto pass = [&](const auto& work, const ZeroedArray& storage, const auto& line_of) {
      Pair* buffer = reinterpret_cast<Pair*>(storage.data());
      for (Index b = 0; b < count && stride_ == 1; ++b) {
        const Buffered<decltype(line_of(0))> line{line_of(first + b), buffer + b * pitch_};
        work([line](const auto& visit) { visit(line, 0); });
      }
      if constexpr (std::is_same_v<Ends, InPlace>) {
        if (stride_ == 1) return;
        const Index start = first / stride_ * stride_ * points_ + first % stride_;
        work([=, re = ends.re + start, im = ends.im + start, stride = stride_,
              pitch = pitch_](const auto& visit) {
          for (Index b = 0; b < count; ++b)
            visit(Buffered<PlainLine<double, Index>>{{re + b, im + b, stride}, buffer + b * pitch},
                  b);
        });
      }
    };
    pass(fold, in_, [&](Index line) { return ends.in(line); });
    fftw_execute_dft(plan, as_fftw(in_), as_fftw(out_));
    pass(unfold, out_, [&](Index line) { return ends.out(line); });
  }
}

// With points j = 1 … n − 1 and y_j = sin(πj/n) (x_j + x_(n−j)) + (x_j − x_(n−j))/2, the odd part
// of y's FFT is S_2k, and its even part is S_(2k+1) − S_(2k−1). The transform is its own inverse.
template <class Ends>
void AxisTransform::sine(const Ends& ends) {
  const Index n = length_;
  const auto fold = [n, roots = roots_.data()](const auto lines) {
    for (Index j = 1; 2 * j <= n; ++j) {
      lines([&](const auto& x, Index) {
        const Pair a = x.get(j - 1), b = x.get(n - j - 1);
        const Pair even = roots[j].imag() * (a + b), odd = 0.5 * (a - b);
        x.buffer[j] = even + odd;
        x.buffer[n - j] = even - odd;
      });
    }
  };
  const auto unfold = [n](const auto lines) {
    Pair sums[largest_batch];
    lines([&](const auto& x, Index b) { x.put(0, sums[b] = x.buffer[0]); });
    for (Index k = 1; 2 * k < n; ++k) {
      lines([&](const auto& x, Index b) {
        const Pair low = x.buffer[k], high = x.buffer[n - k];
        x.put(2 * k - 1, times_i(low - high));
        if (2 * k + 1 < n) x.put(2 * k, sums[b] += low + high);
      });
    }
  };
  transform(ends, forward_, fold, unfold);
}

// The cosine's a and the sine's b stand for a − ib and a + ib, of the positive and the negative
// wavenumber. The constant and the shortest wave have no sine.
template <class Ends>
void AxisTransform::fourier(const Ends& ends, bool is_forward) {
  const Index n = length_;
  const auto fill = [n](const auto lines) { fill_buffer(n, lines); };
  const auto drain = [n](const auto lines) { drain_buffer(n, lines); };
  if (!real_waves_) return transform(ends, is_forward ? forward_ : backward_, fill, drain);
  const auto join = [n](const auto lines) {
    lines([&](const auto& x, Index) {
      x.buffer[0] = x.get(0);
      x.buffer[n / 2] = x.get(n / 2);
    });
    for (Index k = 1; 2 * k < n; ++k) {
      lines([&](const auto& x, Index) {
        const Pair a = x.get(k), ib = times_i(x.get(n - k));
        x.buffer[k] = a - ib;
        x.buffer[n - k] = a + ib;
      });
    }
  };
  const auto part = [n](const auto lines) {
    lines([&](const auto& x, Index) {
      x.put(0, x.buffer[0]);
      if (n % 2 == 0) x.put(n / 2, x.buffer[n / 2]);
    });
    for (Index k = 1; 2 * k < n; ++k) {
      lines([&](const auto& x, Index) {
        const Pair low = x.buffer[k], high = x.buffer[n - k];
        x.put(k, low + high);
        x.put(n - k, times_i(low - high));
      });
    }
  };
  is_forward ? transform(ends, forward_, fill, part) : transform(ends, backward_, join, drain);
}

// C_k = 2 Σ x_j cos(π (j + ½)(k + ½) / n), which is its own inverse. Take the even points, followed
// by the odd ones negated and in reverse, and let V be their FFT at the frequencies k + ½. Then C_k
// = w̄_k V_k + w_k V_(n−1−k), with w_k = exp(πi (k + ½) / 2n).
template <class Ends>
void AxisTransform::mixed(const Ends& ends, bool reads_reversed, bool writes_reversed) {
  const Index n = length_;
  const auto fold = [=, roots = roots_.data()](const auto lines) {
    for (Index j = 0; j < n; ++j) {
      const Index place = j % 2 == 0 ? j / 2 : n - 1 - j / 2;
      const Complex twist = j % 2 == 0 ? roots[place] : -roots[place];
      lines([&](const auto& x, Index) {
        const Pair z = x.get(reads_reversed ? n - 1 - j : j);
        x.buffer[place] = twist.real() * z - twist.imag() * times_i(z);
      });
    }
  };
  const auto unfold = [=, w = turns_.data()](const auto lines) {
    for (Index k = 0; k < n; ++k) {
      lines([&](const auto& x, Index) {
        const Pair a = x.buffer[k], b = x.buffer[n - 1 - k];
        x.put(writes_reversed ? n - 1 - k : k,
              w[k].real() * (a + b) + w[k].imag() * times_i(b - a));
      });
    }
  };
  transform(ends, forward_, fold, unfold);
}

// Makhoul's cosine transform: V is the FFT of the even points followed by the odd ones in reverse,
// and C_k = w̄_k V_k + w_k V_(n−k), with w_k = exp(πik/2n).
template <class Ends>
void AxisTransform::go_forward(const Ends& ends) {
  if (kind_ == Transform::sine) return sine(ends);
  if (kind_ == Transform::fourier) return fourier(ends, true);
  if (is_mixed()) return mixed(ends, kind_ == Transform::odd_even, false);
  const Index n = length_;
  const auto fold = [n](const auto lines) {
    for (Index j = 0; j < n; ++j)
      lines([&](const auto& x, Index) { x.buffer[j % 2 == 0 ? j / 2 : n - 1 - j / 2] = x.get(j); });
  };
  const auto unfold = [n, w = roots_.data()](const auto lines) {
    for (Index k = 0; k < n; ++k) {
      lines([&](const auto& x, Index) {
        const Pair a = x.buffer[k], b = x.buffer[k == 0 ? 0 : n - k];
        x.put(k, w[k].real() * (a + b) + w[k].imag() * times_i(b - a));
      });
    }
  };
  transform(ends, forward_, fold, unfold);
}

// 2 V_k = w_k (C_k − i C_(n−k)), with C_n = 0.
template <class Ends>
void AxisTransform::go_backward(const Ends& ends) {
  if (kind_ == Transform::sine) return sine(ends);
  if (kind_ == Transform::fourier) return fourier(ends, false);
  if (is_mixed()) return mixed(ends, false, kind_ == Transform::odd_even);
  const Index n = length_;
  const auto fold = [n, w = roots_.data()](const auto lines) {
    for (Index k = 0; k < n; ++k) {
      lines([&](const auto& x, Index) {
        const Pair z = k == 0 ? x.get(0) : x.get(k) - times_i(x.get(n - k));
        x.buffer[k] = w[k].real() * z + w[k].imag() * times_i(z);
      });
    }
  };
  const auto unfold = [n](const auto lines) {
    for (Index j = 0; j < n; ++j)
      lines([&](const auto& x, Index) { x.put(j, x.buffer[j % 2 == 0 ? j / 2 : n - 1 - j / 2]); });
  };
  transform(ends, backward_, fold, unfold);
}

void AxisTransform::forward(double* re, double* im) { go_forward(InPlace{re, im, points_}); }
void AxisTransform::backward(double* re, double* im) { go_backward(InPlace{re, im, points_}); }

void AxisTransform::forward(const double* re, const double* im, const LineMap& map, double* to_re,
                            double* to_im) {
  go_forward(Mapped<false>{re, im, map, to_re, to_im});
}

void AxisTransform::backward(const double* from_re, const double* from_im, const LineMap& map,
                             double* re, double* im) {
  go_backward(Mapped<true>{from_re, from_im, map, re, im});
}

}  // namespace hbvm
