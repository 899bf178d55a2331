#pragma once

#include <vector>

#include "hbvm/sparse_matrix.hpp"

namespace hbvm {

// An operator A on a grid that fast transforms diagonalise. Its eigenvalues are sums over the axes,
// of which the last runs fastest.
struct Eigenbasis {
  // How a line continues past its ends: with a zero and then oddly, evenly, or periodically. The
  // last two continue it in one way at its low end and in the other at its high end, with no zero.
  // So it changes sign over a period, and its frequencies are 1/2, 3/2 and so on.
  enum class Transform { sine, cosine, fourier, odd_even, even_odd };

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
