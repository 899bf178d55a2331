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

  // False at the cap.
  bool raise();

  void exchange(Archive& archive) { archive.numbers("nodes", k_, capped_); }

 private:
  int k_;
  bool active_;
  bool capped_ = false;
};

}  // namespace hbvm
