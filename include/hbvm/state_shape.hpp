#pragma once

#include <string>
#include <vector>

#include "hbvm/mesh.hpp"
#include "hbvm/sparse_matrix.hpp"

namespace hbvm {

/// What the numbers of a state mean. A state holds its fields one after another, and each field has
/// a value for each row.
struct StateShape {
  enum class Form {
    variables,  ///< one row, whose fields are named variables
    unknowns,   ///< the rows are numbered from 1
    grid,       ///< the rows are points, with the last axis running fastest
    bodies
  };
  enum class Pairing {
    none,
    motion,  ///< the first half of the fields are positions, and the rest their velocities
    complex  ///< two fields are the real and imaginary parts of one
  };

  Form form = Form::unknowns;
  Pairing pairing = Pairing::none;
  std::vector<std::string> fields;
  std::vector<Index> sides;  ///< of one field as an array; none for named variables

  std::vector<std::string> bodies;
  std::vector<double> masses;
  std::vector<Label> labels{};  ///< of a structure's rows, if it has any

  Index rows() const {
    Index count = 1;
    for (const Index side : sides) count *= side;
    return count;
  }
  Index size() const { return rows() * std::ssize(fields); }
};

}  // namespace hbvm
