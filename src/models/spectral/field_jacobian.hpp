#pragma once

#include "linalg/pair_form.hpp"
#include "models/spectral/local_density.hpp"
#include "models/spectral/trap.hpp"
#include "system/series/paired_model.hpp"

namespace hbvm {

// The Jacobian of y_t = J (S y + the slopes of a local density), with each coefficient of the last
// replaced by one number, so that it keeps the modes apart.
class FieldJacobian {
 public:
  struct Input {
    const Series& series;
    int fields;
    Symbol structure;  // J
    Symbol quadratic;  // S
    bool is_complex;   // the two fields are the parts of one, whose phase turns
    double start;      // of the run
  };

  FieldJacobian(Input input, LocalDensity& rest) : given_(std::move(input)), rest_(rest) {}

  // The part of the local density alone. It lasts until the next call.
  const SparseMatrix& of_rest(double t, ConstColumns y);

  // See PairedModel. These take of the local density only what joins each mode to itself.
  PairedModel::Fit pair_fit();
  PairForm pair_form(double t, ConstColumns y, double shift);

 private:
  Symbol own_terms(ConstColumns values) const;
  std::optional<PairForm> form_with(const Symbol& terms) const;
  void find_trap();

  Input given_;
  LocalDensity& rest_;
  SparseMatrix of_rest_;
  std::optional<PairedModel::Fit> fit_;
  bool has_sought_trap_ = false;
  std::unique_ptr<Trap> trap_;
};

}  // namespace hbvm
