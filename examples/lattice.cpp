// A large stiff system from a matrix and a force: a chain of 10,000 masses, tied to each other by
// stiff springs and to the ground by cubic ones, u'' + K u = −u³.
#include <cmath>
#include <cstdio>
#include <hbvm/hbvm.hpp>

int main() {
  const hbvm::Index n = 10'000;
  const double spring = 1e6;
  std::vector<hbvm::Entry> entries;
  std::vector<double> u(n);
  for (hbvm::Index i = 0; i < n; ++i) {
    entries.push_back({i, i, 2 * spring});
    if (i > 0) entries.insert(entries.end(), {{i, i - 1, -spring}, {i - 1, i, -spring}});
    u[i] = std::exp(-std::pow((static_cast<double>(i) - 5000) / 500, 2));
  }

  const hbvm::SecondOrderSystem chain{.stiffness = {n, n, entries},
                                      .force =
                                          [](double, hbvm::In x, hbvm::Out g) {
                                            for (size_t i = 0; i < x.size(); ++i)
                                              g[i] = -x[i] * x[i] * x[i];
                                          },
                                      .potential =
                                          [](hbvm::In x) {
                                            double sum = 0;
                                            for (const double value : x)
                                              sum += std::pow(value, 4) / 4;
                                            return sum;
                                          },
                                      .degree = 4};

  const hbvm::Summary summary =
      hbvm::integrate(chain, u, std::vector<double>(n), {.time = {.end = 10, .step = 0.25}})
          .summary;
  const double energy_error = *summary.energy->max_rel_error;
  std::printf("lattice: HBVM(%d,%d), relative energy error %.1e\n", summary.method.k,
              summary.method.s, energy_error);
  return summary.status == hbvm::Status::ok && energy_error < 1e-13 ? 0 : 1;
}
