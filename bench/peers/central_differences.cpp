// problems/elasticity.toml by central differences. Settings: data (the stem of the files), steps,
// and sample: how many of the steps to take. The result is u, then the seconds of the steps alone.
#include "bracket.hpp"
#include "peer.hpp"

namespace {

// K by rows of 2 × 2 blocks, and the lumped mass.
struct Structure {
  explicit Structure(const std::string& stem)
      : starts(bench::read<int>(stem + "block_starts")),
        columns(bench::read<int>(stem + "block_columns")),
        blocks(bench::read<double>(stem + "blocks")),
        mass(bench::read<double>(stem + "M_values")),
        load(bench::read<double>(stem + "load")) {}

  // Calls use(i, force on unknown i).
  template <class Use>
  void forces(const std::vector<double>& u, double load_factor, Use use) const {
    for (int node = 0; node + 1 < std::ssize(starts); ++node) {
      double sums[4] = {};
      for (int entry = starts[node]; entry < starts[node + 1]; ++entry)
        for (int i = 0; i < 4; ++i)
          sums[i] += blocks[4 * entry + i] * u[2 * columns[entry] + i % 2];
      for (int i = 0; i < 2; ++i)
        use(2 * node + i, load_factor * load[2 * node + i] - sums[2 * i] - sums[2 * i + 1]);
    }
  }

  std::vector<int> starts, columns;
  std::vector<double> blocks, mass, load;
};

// M (u₊ − 2u + u₋) = h² (load − K u). The start at rest is exact enough, as the load is then only
// 1e-7.
std::vector<double> solve(const bench::Settings& settings) {
  const Structure s(settings.text("data"));
  const std::size_t n = s.mass.size();
  const double h = bench::bracket_end / settings.number("steps");
  std::vector<double> u(n), next(n), mobility(n);  // `next` holds u₋ until it is overwritten
  for (std::size_t i = 0; i < n; ++i) mobility[i] = h * h / s.mass[i];

  const auto start = std::chrono::steady_clock::now();
  for (int step = 0, sample = settings.integer("sample"); step < sample; ++step) {
    s.forces(u, bench::bracket_pulse(step * h),
             [&](int i, double force) { next[i] = 2 * u[i] - next[i] + mobility[i] * force; });
    u.swap(next);
  }
  u.push_back(std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  return u;
}

}  // namespace

int main(int argc, char** argv) { return bench::run_peer(argc, argv, solve); }
