// problems/elasticity.toml by Newmark's average acceleration with one CHOLMOD factor, or by central
// differences. Settings: data (the stem of the files), method, steps, and sample: how many of the
// steps to take. The result is u, then the seconds of the steps alone.
#include <cholmod.h>

#include <cmath>
#include <filesystem>

#include "peer.hpp"

namespace {

constexpr double end = 2;

double amplitude(double t) { return std::exp(-16 * (t - 1) * (t - 1)); }

template <class T>
std::vector<T> read(const std::string& path) {
  std::vector<T> values(std::filesystem::file_size(path) / sizeof(T));
  std::ifstream file(path, std::ios::binary);
  if (!file.read(reinterpret_cast<char*>(values.data()), std::ssize(values) * sizeof(T)))
    throw std::runtime_error("cannot read " + path);
  return values;
}

// K by rows of 2 × 2 blocks, and the lumped mass.
struct Structure {
  explicit Structure(const std::string& stem)
      : starts(read<int>(stem + "starts")),
        columns(read<int>(stem + "columns")),
        blocks(read<double>(stem + "blocks")),
        mass(read<double>(stem + "mass")),
        load(read<double>(stem + "load")) {}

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

// The LDLᵀ of M + weight · K. Supernodes factorize faster, but plain columns solve faster.
cholmod_factor* factorize(const Structure& s, double weight, cholmod_common* common) {
  const auto n = static_cast<int>(s.mass.size());
  cholmod_sparse* matrix =
      cholmod_allocate_sparse(n, n, s.blocks.size(), 1, 1, 1, CHOLMOD_REAL, common);
  int count = 0;
  for (int i = 0; i < n; ++i) {
    static_cast<int*>(matrix->p)[i] = count;
    for (int entry = 2 * s.starts[i / 2]; entry < 2 * s.starts[i / 2 + 1]; ++entry) {
      const int j = 2 * s.columns[entry / 2] + entry % 2;
      static_cast<int*>(matrix->i)[count] = j;
      static_cast<double*>(matrix->x)[count++] =
          weight * s.blocks[entry / 2 * 4 + i % 2 * 2 + j % 2] + (i == j ? s.mass[i] : 0);
    }
  }
  static_cast<int*>(matrix->p)[n] = count;
  common->nmethods = 3;  // the better of AMD and METIS
  common->final_asis = common->final_super = 0;
  common->final_resymbol = 1;
  cholmod_factor* factor = cholmod_analyze(matrix, common);
  if (!cholmod_factorize(matrix, factor, common) || common->status != CHOLMOD_OK)
    throw std::runtime_error("CHOLMOD could not factorize");
  return factor;
}

// Both methods are (M + βh²K)(u₊ − 2u + u₋) = h² (load − K u), with β = 1/4 or 0, and the load
// averaged by the same β. The start at rest is exact enough, as the load is then only 1e-7.
std::vector<double> solve(const Structure& s, const bench::Settings& settings) {
  const std::size_t n = s.mass.size();
  const double h = end / settings.number("steps");
  const bool newmark = settings.text("method") == "newmark";
  cholmod_common common;
  cholmod_start(&common);
  cholmod_factor* factor = newmark ? factorize(s, h * h / 4, &common) : nullptr;
  cholmod_dense* right = cholmod_zeros(n, 1, CHOLMOD_REAL, &common);
  cholmod_dense *solution = nullptr, *work = nullptr, *more_work = nullptr;
  std::vector<double> u(n), next(n), change(n), mobility(n);
  for (std::size_t i = 0; i < n; ++i) mobility[i] = h * h / s.mass[i];

  const auto start = std::chrono::steady_clock::now();
  for (int step = 0; step < settings.integer("sample"); ++step) {
    const double t = step * h;
    if (newmark) {
      const double mean = (amplitude(t - h) + 2 * amplitude(t) + amplitude(t + h)) / 4;
      s.forces(u, mean, [&](int i, double force) { static_cast<double*>(right->x)[i] = force; });
      cholmod_solve2(CHOLMOD_A, factor, right, nullptr, &solution, nullptr, &work, &more_work,
                     &common);
      const auto* acceleration = static_cast<const double*>(solution->x);
      for (std::size_t i = 0; i < n; ++i) u[i] += change[i] += h * h * acceleration[i];
    } else {  // `next` holds u₋ until it is overwritten
      s.forces(u, amplitude(t),
               [&](int i, double force) { next[i] = 2 * u[i] - next[i] + mobility[i] * force; });
      u.swap(next);
    }
  }
  u.push_back(std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  return u;
}

}  // namespace

int main(int argc, char** argv) {
  return bench::run_peer(argc, argv, [](const bench::Settings& settings) {
    return solve(Structure(settings.text("data")), settings);
  });
}
