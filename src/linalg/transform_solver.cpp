#include "linalg/transform_solver.hpp"

#include <fftw3.h>

#include <map>
#include <mutex>
#include <numbers>

#include "method/dense.hpp"

namespace hbvm {
namespace {

using Axis = Eigenbasis::Axis;
using Kind = Eigenbasis::Kind;

// Without the checks for infinities that std::complex makes.
Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

Complex* as_complex(const ZeroedArray& values) { return reinterpret_cast<Complex*>(values.data()); }
fftw_complex* as_fftw(Complex* values) { return reinterpret_cast<fftw_complex*>(values); }

// Plans are estimated, never timed, so that every run rounds alike. They are kept for good.
fftw_plan plan_for(int length, int lines, int stride, int sign, Complex* in, Complex* out) {
  static std::mutex mutex;
  static auto& plans = *new std::map<std::array<int, 3>, fftw_plan>;
  const std::scoped_lock lock(mutex);
  fftw_plan& plan = plans[{length, lines, sign}];
  if (plan == nullptr) {
    plan = fftw_plan_many_dft(1, &length, lines, as_fftw(in), nullptr, 1, stride, as_fftw(out),
                              nullptr, 1, stride, sign, FFTW_ESTIMATE);
  }
  return plan;
}

// The transforms along one axis. A few lines at a time are continued to their period in a buffer:
// FFTW's own sine and cosine transforms, and its strided ones, are several times slower.
class AxisTransform {
 public:
  AxisTransform(const Axis& axis, Index stride, Index total)
      : kind_(axis.kind),
        points_(axis.points),
        offset_(axis.offset()),
        period_(axis.period()),
        stride_(stride),
        lines_(total / points_),
        batch_(std::min<Index>(lines_, period_ <= 256 ? 8 : 4)),
        pitch_(period_ + 4),
        in_(2 * batch_ * pitch_),
        out_(2 * batch_ * pitch_),
        forward_(plan(FFTW_FORWARD)),
        backward_(plan(FFTW_BACKWARD)) {
    for (Index k = 0; k < points_ && kind_ != Kind::fourier; ++k) {
      mirror_.push_back(kind_ == Kind::sine ? -1
                                            : std::polar(1.0, -2 * std::numbers::pi * k / period_));
    }
  }

  void forward(Complex* x) {
    transform(x, [&](Index) { run_forward(); });
  }
  void backward(Complex* x) {
    transform(x, [&](Index) { run_backward(); });
  }

  // Forward, times a factor for each entry, and back. Only for the last axis.
  void filter(Complex* x, const Complex* factors) {
    transform(x, [&](Index first) {
      run_forward();
      for (Index b = 0; b < std::min(batch_, lines_ - first); ++b) {
        const Complex* from = as_complex(out_) + b * pitch_ + offset_;
        Complex* to = as_complex(in_) + b * pitch_ + offset_;
        for (Index k = 0; k < points_; ++k)
          to[k] = times(from[k], factors[(first + b) * points_ + k]);
      }
      run_backward();
    });
  }

 private:
  fftw_plan plan(int sign) const {
    return plan_for(static_cast<int>(period_), static_cast<int>(batch_), static_cast<int>(pitch_),
                    sign, as_complex(in_), as_complex(out_));
  }

  template <class Run>
  void transform(Complex* x, const Run& run) {
    Complex* in = as_complex(in_) + offset_;
    const Complex* out = as_complex(out_) + offset_;
    for (Index first = 0, count = 0; first < lines_; first += count) {
      if (stride_ == 1) {
        count = std::min(batch_, lines_ - first);
        for (Index b = 0; b < count; ++b)
          std::copy_n(x + (first + b) * points_, points_, in + b * pitch_);
        run(first);
        for (Index b = 0; b < count; ++b)
          std::copy_n(out + b * pitch_, points_, x + (first + b) * points_);
        continue;
      }
      // Neighbouring lines share cache lines.
      count = std::min(batch_, stride_ - first % stride_);
      Complex* start = x + first / stride_ * stride_ * points_ + first % stride_;
      for (Index i = 0; i < points_; ++i) {
        __builtin_prefetch(start + i * stride_ + 2 * batch_ - 1, 1, 2);
        for (Index b = 0; b < count; ++b) in[b * pitch_ + i] = start[i * stride_ + b];
      }
      run(first);
      for (Index i = 0; i < points_; ++i) {
        for (Index b = 0; b < count; ++b) start[i * stride_ + b] = out[b * pitch_ + i];
      }
    }
  }

  void run_forward() {
    const double sign = kind_ == Kind::sine ? -1 : 1;
    for (Index b = 0; b < batch_ && kind_ != Kind::fourier; ++b) {
      Complex* line = as_complex(in_) + b * pitch_;
      for (Index i = 0; i < points_; ++i) line[period_ - 1 - i] = sign * line[offset_ + i];
    }
    fftw_execute_dft(forward_, as_fftw(as_complex(in_)), as_fftw(as_complex(out_)));
  }

  // The negative frequencies follow from the line's symmetry.
  void run_backward() {
    for (Index b = 0; b < batch_ && kind_ != Kind::fourier; ++b) {
      Complex* line = as_complex(in_) + b * pitch_;
      for (Index m = 1; m < period_ / 2; ++m)
        line[period_ - m] = times(mirror_[m - offset_], line[m]);
      line[period_ / 2] = 0;
    }
    fftw_execute_dft(backward_, as_fftw(as_complex(in_)), as_fftw(as_complex(out_)));
  }

  Kind kind_;
  Index points_;
  Index offset_;
  Index period_;
  Index stride_;
  Index lines_;
  Index batch_;
  Index pitch_;  // between the lines of a buffer
  ZeroedArray in_;
  ZeroedArray out_;
  fftw_plan forward_;
  fftw_plan backward_;
  std::vector<Complex> mirror_;
};

class TransformSolver final : public Factorization {
 public:
  TransformSolver(const Eigenbasis& basis, Complex a, Complex b, bool real)
      : rotates_(basis.rotates), real_(real) {
    std::vector<double> eigenvalues{0};
    double periods = 1;
    for (const Axis& axis : basis.axes) {
      std::vector<double> longer;
      longer.reserve(eigenvalues.size() * axis.points);
      for (const double sum : eigenvalues) {
        for (Index k = 0; k < axis.points; ++k)
          longer.push_back(sum + axis.eigenvalues[axis.offset() + k]);
      }
      eigenvalues = std::move(longer);
      periods *= static_cast<double>(axis.period());
    }
    points_ = std::ssize(eigenvalues);
    Index stride = points_;
    for (const Axis& axis : basis.axes) axes_.emplace_back(axis, stride /= axis.points, points_);

    // A rotation acts as ∓iA on a ± ib.
    const int fields = rotates_ ? 2 : 1;
    values_ = ZeroedArray(2 * fields * points_);
    factors_ = ZeroedArray(2 * fields * points_);
    for (int field = 0; field < fields; ++field) {
      const Complex weight = rotates_ ? b * Complex(0, field == 0 ? -1 : 1) : b;
      for (Index i = 0; i < points_; ++i) {
        const Complex value = a + weight * eigenvalues[i];
        const double scale = 1 / (std::norm(value) * periods * fields);
        if (!(scale > 0 && std::isfinite(scale))) throw SingularMatrix();
        as_complex(factors_)[field * points_ + i] = std::conj(value) * scale;
      }
    }
  }

  // A real matrix takes two real columns at a time, as if they were one complex column.
  void solve(Columns x) override {
    for (int j = 0; j < x.count; j += 2) {
      const bool alone = real_ && j + 1 == x.count;
      solve_pair(x[j].data(), alone ? spare_.reserve(x.rows, 1).data : x[j + 1].data());
      if (alone) std::ranges::fill(spare_[0], 0.0);
    }
  }

 private:
  void solve_pair(double* re, double* im) {
    Complex* plus = as_complex(values_);
    Complex* minus = plus + points_;
    if (!rotates_) {
      for (Index i = 0; i < points_; ++i) plus[i] = {re[i], im[i]};
      solve_field(0);
      for (Index i = 0; i < points_; ++i) {
        re[i] = plus[i].real();
        im[i] = plus[i].imag();
      }
      return;
    }
    for (Index i = 0; i < points_; ++i) {
      plus[i] = {re[2 * i] - im[2 * i + 1], im[2 * i] + re[2 * i + 1]};
      minus[i] = {re[2 * i] + im[2 * i + 1], im[2 * i] - re[2 * i + 1]};
    }
    solve_field(0);
    solve_field(1);
    for (Index i = 0; i < points_; ++i) {
      const Complex sum = plus[i] + minus[i], difference = plus[i] - minus[i];
      re[2 * i] = sum.real();
      im[2 * i] = sum.imag();
      re[2 * i + 1] = difference.imag();
      im[2 * i + 1] = -difference.real();
    }
  }

  void solve_field(int field) {
    Complex* x = as_complex(values_) + field * points_;
    const Index last = std::ssize(axes_) - 1;
    for (Index a = 0; a < last; ++a) axes_[a].forward(x);
    axes_[last].filter(x, as_complex(factors_) + field * points_);
    for (Index a = last - 1; a >= 0; --a) axes_[a].backward(x);
  }

  bool rotates_;
  bool real_;
  Index points_ = 0;
  std::vector<AxisTransform> axes_;
  ZeroedArray values_;
  ZeroedArray factors_;
  Block spare_;
};

}  // namespace

std::unique_ptr<Factorization> make_transform_solver(const Eigenbasis& basis, Complex a, Complex b,
                                                     bool real) {
  return std::make_unique<TransformSolver>(basis, a, b, real);
}

}  // namespace hbvm
