#pragma once

#include "base/block.hpp"
#include "formula/bounds.hpp"
#include "method/coefficients.hpp"

namespace hbvm {

// The state over one step as a polynomial of the step's fraction x. With I_j = ∫ P_j from 0, each
// entry is start + Σ z_j I_j(x), for j < degree.
class Path {
 public:
  void reshape(Index rows, int fields, int degree);

  Index rows() const { return terms_.rows; }
  int fields() const { return fields_; }
  int degree() const { return degree_; }

  // Of y, or of u or v: the start, and then the z_j.
  Columns terms(int field) const { return terms_.slice(field * (degree_ + 1), degree_ + 1); }

  // The whole state, a column a field.
  void evaluate(double fraction, Columns out) const;

 private:
  Block storage_;
  Columns terms_;
  int fields_ = 0;
  int degree_ = 0;
};

// Bounds such polynomials between two fractions of the step. The bounds meet as the fractions do.
class PathPart {
 public:
  PathPart(int degree, double from, double to);

  // `terms` points at the start, and z_j lies j + 1 strides on.
  Interval range(const double* terms, Index stride) const;

  // Of an entry of the state, with the fields one after another.
  Interval range(const Path& path, Index entry) const {
    const Columns terms = path.terms(static_cast<int>(entry / path.rows()));
    return range(terms.data + entry % path.rows(), terms.stride);
  }

 private:
  int degree_;
  double from_[max_s + 1];   // I_j at the two ends
  double to_[max_s + 1];     //
  double bulge_[max_s + 1];  // how far I_j can lie from its chord between them
};

}  // namespace hbvm
