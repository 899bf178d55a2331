#pragma once

namespace hbvm {

// A sum that carries its own rounding errors along (Knuth's two-sum).
struct AccurateSum {
  double rounded = 0;
  double error = 0;

  AccurateSum& operator+=(double term) {
    const double sum = rounded + term;
    const double taken = sum - rounded;
    error += (rounded - (sum - taken)) + (term - taken);
    rounded = sum;
    return *this;
  }
  AccurateSum& operator+=(const AccurateSum& other) {
    error += other.error;
    return *this += other.rounded;
  }
  double value() const { return rounded + error; }
};

}  // namespace hbvm
