#pragma once

#include <vector>

#include "hbvm/sparse_matrix.hpp"

namespace hbvm {

// An operator A on a grid that fast transforms diagonalise. Its eigenvalues are sums over the axes,
// of which the last runs fastest.
struct Eigenbasis {
  // How a line continues past its ends: with a zero and then oddly, evenly, or periodically.
  enum class Transform { sine, cosine, fourier };

  // One axis.
  struct Factor {
    Transform kind = Transform::fourier;
    Index points = 0;
    std::vector<double> eigenvalues;  // at each frequency of the continued line's period

    Index period() const { return kind == Transform::fourier ? points : 2 * (points + offset()); }
    Index offset() const { return kind == Transform::sine ? 1 : 0; }
  };

  std::vector<Factor> axes;

  // A point has two unknowns (a, b), and the operator gives (A b, −A a).
  bool rotates = false;
};

}  // namespace hbvm
