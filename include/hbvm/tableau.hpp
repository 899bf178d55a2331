#pragma once

#include <vector>

namespace hbvm {

/// HBVM(k,s) as a Runge–Kutta method of k stages.
struct Tableau {
  std::vector<double> c;
  std::vector<double> b;
  std::vector<std::vector<double>> A;  ///< by rows; of rank s
};

/// For 1 ≤ s ≤ 32 and s ≤ k ≤ 128; otherwise throws InputError.
Tableau tableau(int k, int s);

}  // namespace hbvm
