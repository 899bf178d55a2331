#pragma once

#include <string>
#include <vector>

#include "hbvm/options.hpp"
#include "stages/stepper.hpp"

namespace hbvm {


struct MethodChoice {
  int k = 0;
  int s = 0;
  bool raises_k = false;  // k is only a start
  std::vector<std::string> reasons;
};

MethodChoice choose_method(const Model& model, const Options& options);

// Raises k until the quadrature's error is under round-off. It never lowers it: what the hardest
// step needs leaves the others a wide margin, and so no error that could drift.
class NodeControl {
 public:
  explicit NodeControl(const MethodChoice& choice) : k_(choice.k), active_(choice.raises_k) {}

  int k() const { return k_; }
  bool active() const { return active_; }
  bool capped() const { return capped_; }

  // Given Stepper::quadrature_error(); false if the step must be solved again with the new k.
  bool approve(double error);

  void exchange(Archive& archive) { archive.numbers("nodes", k_, allowed_, capped_); }

 private:
  int k_;
  bool active_;
  bool capped_ = false;
  double allowed_ = 10;
  double before_raise_ = 0;  // the error of this step with the last k
};

}  // namespace hbvm
