// problems/layered_2d.toml or layered_3d.toml by an explicit symplectic method, with each kick and
// the drift after it in one pass over the grid. Settings: axes, cells, method and steps. The result
// is u, then v.
#include <array>
#include <cmath>
#include <memory>

#include "peer.hpp"
#include "splitting.hpp"

#if defined(__x86_64__) && __GLIBC_PREREQ(2, 35)
extern "C" __attribute__((simd("notinbranch"), const)) double tanh(double) noexcept;  // in libmvec
#endif

namespace {

double speed(double x, double last) {
  const double depth = last + x / 4;
  return 1.25 + (tanh(20 * (depth + 0.3)) + tanh(20 * (depth - 0.3))) / 8;
}

// Each axis has `cells` places. Place 0 is a wall, and also stands for the far wall of the line
// before it, so that lines are aligned and need no end cases.
template <int Axes>
class Wave {
 public:
  explicit Wave(int cells) : cells_(cells), inside_(cells, 1) {
    inside_[0] = 0;
    for (int a = Axes - 1; a >= 0; --a) strides_[a] = a == Axes - 1 ? 1 : cells * strides_[a + 1];
    // The arrays start at different places of a page, lest they compete for the same cache sets.
    constexpr std::size_t page = 512, stagger = 72, line = 64;
    const std::size_t length = ((cells + 1) * strides_[0] / page + 1) * page + stagger;
    memory_.resize((Axes + 2) * length + line);
    void* start = memory_.data();
    std::size_t space = memory_.size() * sizeof(double);
    u_ = static_cast<double*>(std::align(line, sizeof(double), start, space));
    v_ = u_ + length;
    for (int a = 0; a < Axes; ++a) bonds_[a] = u_ + (a + 2) * length;
    set_up();
  }

  // v += kick · force(u), and then u += drift · v. A point drifts as soon as the last of its
  // neighbours has been kicked, which is the one in the next slab.
  void stage(double kick, double drift) {
    const std::array<int, Axes> strides = strides_;
    const std::array<double*, Axes> bonds = bonds_;
    double *const u = u_, *const v = v_;
    const double* inside = inside_.data();
    const int cells = cells_, slab = strides[0];
    for (int first = slab; first < cells * slab; first += cells) {
      if (Axes == 3 && first % slab == 0) continue;
#pragma GCC ivdep
      for (int i = first; i < first + cells; ++i) {
        double force = 0;
        for (int a = 0; a < Axes; ++a) {
          const int s = strides[a];
          force += bonds[a][i] * (u[i + s] - u[i]) - bonds[a][i - s] * (u[i] - u[i - s]);
        }
        v[i] += kick * inside[i - first] * force;
        u[i - slab] += drift * v[i - slab];
      }
    }
    for (int i = (cells - 1) * slab; i < cells * slab; ++i) u[i] += drift * v[i];
  }

  std::vector<double> state() const {
    std::vector<double> result;
    result.reserve(2 * cells_ * strides_[0]);
    for (const double* field : {u_, v_}) {
      for (int first = strides_[0]; first < cells_ * strides_[0]; first += cells_) {
        if (Axes == 2 || first % strides_[0] != 0)
          result.insert(result.end(), field + first + 1, field + first + cells_);
      }
    }
    return result;
  }

 private:
  void set_up() {
    const int cells = cells_;
    const double dx = 2.0 / cells;
    std::vector<double> pulse(cells);
    for (int j = 1; j < cells; ++j) pulse[j] = std::exp(-100 * std::pow(j * dx - 1, 2));
    for (int first = 0; first < cells * strides_[0]; first += cells) {
      const int slab = first / strides_[0];
      const double height = pulse[slab] * (Axes == 3 ? pulse[first / cells % cells] : 1);
      for (int j = 0; j < cells; ++j) u_[first + j] = height * pulse[j];
      for (int a = 0; a < Axes; ++a) {
        const double x = (slab + (a == 0 ? 0.5 : 0)) * dx - 1, offset = a == Axes - 1 ? 0.5 : 0;
        double* bonds = bonds_[a] + first;
        for (int j = 0; j < cells; ++j)
          bonds[j] = std::pow(speed(x, (j + offset) * dx - 1) / dx, 2);
      }
    }
  }

  int cells_;
  std::array<int, Axes> strides_;
  std::vector<double> inside_;  // 0 at the wall of a line, and 1 elsewhere
  std::vector<double> memory_;
  double *u_, *v_;
  std::array<double*, Axes> bonds_;  // c²/Δx² midway to the next point along each axis
};

// A step's last kick is joined with the next one's first. Where those are 0, the drifts are joined,
// and the very first drift does nothing, since the wave starts at rest.
template <int Axes>
std::vector<double> integrate(const bench::Settings& settings) {
  Wave<Axes> wave(settings.integer("cells"));
  const auto [kicks, drifts] = bench::splitting(settings.text("method"));
  const int steps = settings.integer("steps");
  const double h = 1.0 / steps;
  const bool kicks_first = kicks[0] != 0;
  for (int step = 0; step < steps; ++step) {
    for (std::size_t i = kicks_first ? 0 : 1; i < drifts.size(); ++i) {
      const bool two_kicks = i == 0 && step > 0;
      const bool two_drifts = !kicks_first && i + 1 == drifts.size() && step + 1 < steps;
      wave.stage((two_kicks ? 2 : 1) * h * kicks[i], (two_drifts ? 2 : 1) * h * drifts[i]);
    }
  }
  if (kicks_first) wave.stage(h * kicks.back(), 0);
  return wave.state();
}

std::vector<double> solve(const bench::Settings& settings) {
  return settings.integer("axes") == 2 ? integrate<2>(settings) : integrate<3>(settings);
}

}  // namespace

int main(int argc, char** argv) { return bench::run_peer(argc, argv, solve); }
