// A chain of equal rods that falls from the horizontal, by RATTLE: see bench/cases/chain.py. It
// uses the chain's plane, and a tridiagonal solve for the multipliers. Settings: rods, steps, end,
// order (2, or 4 and 6 by composition). The result is all x, then all y.
#include <cmath>

#include "peer.hpp"

namespace {

struct Vector {
  double x = 0, y = 0;

  Vector operator+(Vector b) const { return {x + b.x, y + b.y}; }
  Vector operator-(Vector b) const { return {x - b.x, y - b.y}; }
  Vector operator*(double factor) const { return {factor * x, factor * y}; }
  double dot(Vector b) const { return x * b.x + y * b.y; }
};

// Body 0 is the pivot, and rod i ends at body i. All masses are 1, and so is gravity.
class Chain {
 public:
  explicit Chain(int rods)
      : n_(rods),
        q_(n_ + 1),
        v_(n_ + 1),
        d_(n_ + 2),
        below_(n_ + 2),
        inverse_(n_ + 2),
        pull_(n_ + 2),
        change_(n_ + 2) {
    for (int i = 0; i <= n_; ++i) q_[i].x = static_cast<double>(i) / n_;
    factor();
  }

  // The positions' multipliers come from Newton's method with the matrix of the step's start, which
  // the last velocity solve has factorized. They start from those of the last step.
  void step(double h) {
    constexpr int most_iterations = 50;
    const double square = 1.0 / (n_ * n_), accuracy = 1e-13 * square;
    for (int i = 1; i <= n_; ++i) {
      v_[i] = v_[i] + (Vector{0, -1} + force(pull_, i)) * (h / 2);
      q_[i] = q_[i] + v_[i] * h;
    }
    for (int iteration = 0; iteration < most_iterations; ++iteration) {
      double worst = 0;
      for (int i = 1; i <= n_; ++i) {
        const Vector rod = q_[i] - q_[i - 1];
        change_[i] = (rod.dot(rod) - square) / 2;
        worst = std::max(worst, std::abs(change_[i]));
      }
      if (worst <= accuracy) break;
      solve();
      for (int i = 1; i <= n_; ++i) {
        const Vector move = force(change_, i);
        q_[i] = q_[i] + move;
        v_[i] = v_[i] + move * (1 / h);
        pull_[i] += change_[i] * (2 / (h * h));
      }
    }
    factor();
    for (int i = 1; i <= n_; ++i) {
      v_[i].y -= h / 2;
      change_[i] = d_[i].dot(v_[i] - v_[i - 1]);
    }
    solve();
    for (int i = 1; i <= n_; ++i) v_[i] = v_[i] + force(change_, i);
  }

  std::vector<double> positions() const {
    std::vector<double> all;
    for (const auto part : {&Vector::x, &Vector::y}) {
      for (int i = 1; i <= n_; ++i) all.push_back(q_[i].*part);
    }
    return all;
  }

 private:
  Vector force(const std::vector<double>& pulls, int i) const {
    return d_[i + 1] * pulls[i + 1] - d_[i] * pulls[i];
  }

  void factor() {
    for (int i = 1; i <= n_; ++i) {
      d_[i] = q_[i] - q_[i - 1];
      const double coupling = -d_[i].dot(d_[i - 1]);
      below_[i] = coupling * inverse_[i - 1];
      inverse_[i] = 1 / ((i == 1 ? 1 : 2) * d_[i].dot(d_[i]) - below_[i] * coupling);
    }
  }

  void solve() {
    for (int i = 2; i <= n_; ++i) change_[i] -= below_[i] * change_[i - 1];
    for (int i = n_; i >= 1; --i)
      change_[i] = change_[i] * inverse_[i] - below_[i + 1] * change_[i + 1];
  }

  int n_;
  std::vector<Vector> q_, v_, d_;
  std::vector<double> below_, inverse_, pull_, change_;
};

// Symmetric compositions, by their first halves: Suzuki's of order 4, and Kahan and Li's of
// order 6.
std::vector<double> fractions(int order) {
  const double suzuki = 1 / (4 - std::cbrt(4.0));
  std::vector<double> half;
  if (order == 4) half = {suzuki, suzuki};
  if (order == 6)
    half = {0.39216144400731414, 0.33259913678935944, -0.70624617255763936, 0.082213596293550800};
  std::vector<double> all = half;
  all.push_back(1);
  for (const double part : half) all.back() -= 2 * part;
  all.insert(all.end(), half.rbegin(), half.rend());
  return all;
}

}  // namespace

int main(int argc, char** argv) {
  return bench::run_peer(argc, argv, [](const bench::Settings& settings) {
    Chain chain(settings.integer("rods"));
    const int steps = settings.integer("steps");
    const double h = settings.number("end") / steps;
    const std::vector<double> parts = fractions(settings.integer("order"));
    for (int step = 0; step < steps; ++step) {
      for (const double part : parts) chain.step(part * h);
    }
    return chain.positions();
  });
}
