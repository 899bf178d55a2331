#include "stages/small/nystrom_iteration.hpp"

#include "base/simd.hpp"
#include "stages/small/contraction.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "stages/small/nystrom_iteration.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "stages/small/lane_product_inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace hbvm::HWY_NAMESPACE {
namespace lane_kernels {

// One step's iteration.
class Sweeps {
 public:
  HWY_INLINE Sweeps(const NystromIteration::Tables& tables, NystromIteration::Work& work,
                    const NystromIteration::Task& task)
      : m_(*tables.method),
        tables_(tables),
        work_(work),
        task_(task),
        h_(task.h / (1 + NystromIteration::excess)),
        n_(static_cast<int>(work.weights.size())),
        w_(work.model.inverse_masses().data()),
        forces_(work.rates.data() + Index{n_} * m_.stage_stride) {}

  // Q from the forces that another step's polynomial foretells.
  HWY_INLINE void start(const Guess& guess, const double* values) {
    const double* old = guess.z + Index{n_} * m_.coefficient_stride;
    const double ratio = std::abs(h_ / guess.h);
    for (Index i = 0; i < n_; ++i) {
      const double* row = old + i * m_.coefficient_stride;
      const double speed = std::abs(task_.y[n_ + i]) + 0.5 * ratio * std::abs(row[0]);
      work_.weights[i] = 1 / (task_.floor[i] + std::abs(h_ * w_[i]) * speed);
      for (Index l = 0; l < m_.stage_stride; l += lanes) {
        hn::Store(hn::Set(d, task_.y[n_ + i]) * hn::Load(d, tables_.nodes.data() + l), d,
                  work_.drift.data() + i * m_.stage_stride + l);
      }
    }
    store_product({old, m_.coefficient_stride, values, m_.stage_stride, guess.terms, m_.k}, 1,
                  forces_, m_.stage_stride);
    move(h_ / guess.h);
  }

  HWY_INLINE void evaluate() {
    work_.model.rates(1, {task_.times, work_.positions.data(), m_.k, m_.stage_stride},
                      work_.rates.data());
  }

  // Q from F, which is scaled by `h`. Returns the largest relative change.
  HWY_INLINE double move() { return move(h_); }
  HWY_NOINLINE double move(double h) {
    const Index stride = m_.stage_stride;
    double* HWY_RESTRICT positions = work_.positions.data();
    const double *drift = work_.drift.data(), *weights = work_.weights.data();
    const double *q = task_.y, *carry = task_.carry, *w = w_;
    const double step = h_;
    V largest = hn::Zero(d);
    multiply_rows({forces_, stride, tables_.matrix.data(), stride, m_.k, m_.k}, {0, n_},
                  [&](Index i, Index l, V sum) HWY_ATTR {
                    const V old = hn::Load(d, positions + i * stride + l);
                    const V mean =
                        hn::MulAdd(hn::Set(d, h), sum, hn::Load(d, drift + i * stride + l));
                    const V moved = hn::Set(d, q[i]) +
                                    hn::MulAdd(hn::Set(d, step * w[i]), mean, hn::Set(d, carry[i]));
                    hn::Store(moved, d, positions + i * stride + l);
                    largest = hn::Max(largest, hn::Abs(moved - old) * hn::Set(d, weights[i]));
                  });
    fill_spare_stages(m_, {0, n_}, positions);
    return hn::GetLane(hn::MaxOfLanes(d, largest));
  }

  // The coefficients' rounding errors would make the energy drift. A few digits of F give their
  // share of Q, so once a step is enough.
  HWY_INLINE void add_low_terms() {
    const Index stride = m_.stage_stride;
    store_product({forces_, stride, tables_.matrix.data() + m_.k * stride, stride, m_.k, m_.k}, h_,
                  work_.drift.data(), stride);
    const double* nodes_low = tables_.nodes.data() + stride;
    for (Index i = 0; i < n_; ++i) {
      const V p = hn::Set(d, task_.y[n_ + i]), carry = hn::Set(d, task_.carry[n_ + i]);
      double* drift = work_.drift.data() + i * stride;
      for (Index l = 0; l < m_.k; l += lanes) {
        const V c = hn::Load(d, tables_.nodes.data() + l);
        const V low = hn::MulAdd(p, hn::Load(d, nodes_low + l), hn::Load(d, drift + l));
        hn::Store(hn::MulAdd(p, c, hn::MulAdd(carry, c, low)), d, drift + l);
      }
    }
  }

  // Z_p = h F B W, and Z_q = h w (p e_1ᵀ + Z_p Xᵀ).
  HWY_INLINE void finish(double* z) {
    const Index stride = m_.coefficient_stride;
    const int s = m_.s;
    const V h = hn::Set(d, h_), excess = hn::Set(d, NystromIteration::excess);
    multiply_rows({forces_, m_.stage_stride, m_.weighted.data(), stride, m_.k, s, true}, {0, n_},
                  [&](Index i, Index j, V sum) HWY_ATTR {
                    hn::Store(h * hn::MulAdd(excess, sum, sum), d, z + (n_ + i) * stride + j);
                  });
    for (Index i = 0; i < n_; ++i) {
      const double* HWY_RESTRICT of_p = z + (n_ + i) * stride;
      double* HWY_RESTRICT of_q = z + i * stride;
      const double gain = h_ * w_[i], slope = s > 1 ? of_p[1] : 0;
      const double p = task_.y[n_ + i], rough = p + 0.5 * of_p[0] - m_.xi[1] * slope;
      const double low =
          task_.carry[n_ + i] - tables_.xi_low * slope + NystromIteration::excess * rough;
      of_q[0] = gain * (p + (0.5 * of_p[0] + std::fma(-m_.xi[1], slope, low)));
      const double whole = task_.h * w_[i];
      for (int j = 1; j + 1 < s; ++j)
        of_q[j] = whole * (m_.xi[j] * of_p[j - 1] - m_.xi[j + 1] * of_p[j + 1]);
      if (s > 1) of_q[s - 1] = whole * m_.xi[s - 1] * of_p[s - 2];
    }
  }

  // Whether F has no infinity or NaN, which the largest change may overlook.
  HWY_INLINE bool is_finite() const {
    V sum = hn::Zero(d);
    for (Index i = 0; i < n_; ++i) {
      for (Index l = 0; l < m_.k; l += lanes)
        sum = sum + hn::Zero(d) * hn::Load(d, forces_ + i * m_.stage_stride + l);
    }
    return hn::AllTrue(d, sum == hn::Zero(d));
  }

 private:
  HWY_NOINLINE void store_product(const Product& product, double factor, double* HWY_RESTRICT out,
                                  Index stride) const {
    multiply_rows(product, {0, n_}, [&](Index i, Index column, V sum) HWY_ATTR {
      hn::Store(hn::Set(d, factor) * sum, d, out + i * stride + column);
    });
  }

  const LaneMethod& m_;
  const NystromIteration::Tables& tables_;
  NystromIteration::Work& work_;
  const NystromIteration::Task& task_;
  double h_;
  int n_;
  const double* w_;
  double* forces_;
};

}  // namespace lane_kernels

bool iterate_positions(const NystromIteration::Tables& tables, NystromIteration::Work& work,
                       const NystromIteration::Task& task, const Guess& guess, const double* values,
                       double* z, int& iterations) {
  constexpr int max_sweeps = 40;  // a slower iteration is left to the caller, which can escalate
  constexpr double settled_forces = 1e-6;  // at this error of Q, F has the digits for the low terms
  lane_kernels::Sweeps sweeps(tables, work, task);
  sweeps.start(guess, values);
  Contraction contraction;
  bool exact = false;
  for (int count = 0; count < max_sweeps && contraction.is_steady(); ++count) {
    sweeps.evaluate();
    ++iterations;
    if (!exact && contraction.error() < settled_forces) {
      sweeps.add_low_terms();
      exact = true;
    }
    contraction.enter(sweeps.move());
    if (!exact || !(contraction.error() <= task.accuracy)) continue;
    sweeps.evaluate();
    ++iterations;
    if (!sweeps.is_finite()) return false;
    sweeps.finish(z);
    return true;
  }
  return false;
}

}  // namespace hbvm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hbvm {
HWY_EXPORT(iterate_positions);

NystromIteration::Tables::Tables(const LaneMethod& lanes)
    : method(&lanes),
      matrix(2 * Index{lanes.k} * lanes.stage_stride),
      nodes(2 * Index{lanes.stage_stride}) {
  using Wide = long double;
  const int k = lanes.k, s = lanes.s;
  const Coefficients& c = coefficients(k, s);
  std::vector<Wide> xi(s + 1), integrated(s);
  for (int j = 1; j <= s; ++j) xi[j] = 1 / (2 * std::sqrt(Wide(4) * j * j - 1));
  xi_low = static_cast<double>(xi[1] - c.xi[1]);
  const Wide stretch = 1 + excess;
  for (int l = 0; l < lanes.stage_stride; ++l) {
    const int node = std::min(l, k - 1);
    const Wide exact = stretch * (Wide(c.integrals(node, 0)) + c.integrals_low(node, 0));
    nodes.data()[l] = static_cast<double>(exact);
    nodes.data()[lanes.stage_stride + l] = static_cast<double>(exact - nodes.data()[l]);
  }
  for (int m = 0; m < k; ++m) {
    const auto weighted = [&](int j) {
      return j < s ? Wide(c.weighted(m, j)) + c.weighted_low(m, j) : 0;
    };
    for (int j = 0; j < s; ++j) {
      integrated[j] =
          (j == 0 ? weighted(0) / 2 : xi[j] * weighted(j - 1)) - xi[j + 1] * weighted(j + 1);
    }
    for (int l = 0; l < lanes.stage_stride; ++l) {
      const int node = std::min(l, k - 1);
      Wide sum = 0;
      for (int j = s - 1; j >= 0; --j)
        sum += (Wide(c.integrals(node, j)) + c.integrals_low(node, j)) * integrated[j];
      sum *= stretch * stretch;
      const double rounded = static_cast<double>(sum);
      matrix.data()[m * lanes.stage_stride + l] = rounded;
      matrix.data()[(k + m) * lanes.stage_stride + l] = static_cast<double>(sum - rounded);
    }
  }
}

bool NystromIteration::solve(LaneMethod& method, const Task& task, const Guess& guess, double* z,
                             int& iterations) {
  // With many more nodes than coefficients, the four products of SmallStages are the cheaper.
  if (work_.weights.empty() || method.k > 4 * whole_vectors(method.s)) return false;
  const auto found = std::ranges::find(tables_, &method, &Tables::method);
  const Tables& tables = found != tables_.end() ? *found : tables_.emplace_front(method);
  if (method.stage_stride > reserved_) {
    reserved_ = method.stage_stride;
    for (ZeroedArray* rows : {&work_.positions, &work_.rates, &work_.drift})
      *rows = ZeroedArray(2 * std::ssize(work_.weights) * reserved_);
  }
  const double* values = method.values_beyond(guess.origin, task.h / guess.h);
  return HWY_DYNAMIC_DISPATCH(iterate_positions)(tables, work_, task, guess, values, z, iterations);
}

}  // namespace hbvm
#endif
