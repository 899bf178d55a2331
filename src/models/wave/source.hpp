#pragma once

#include "system/sites.hpp"

namespace hbvm {

// A formula of the sites and t. Its parts of t alone are evaluated once for each time.
class WaveSource {
 public:
  WaveSource(const Formula& formula, const Sites& sites);

  const Formula& formula() const { return formula_; }

  void evaluate(std::span<const double> times, Columns out) const;  // a column a time
  std::optional<SeparatedLoad> separated() const;

 private:
  Formula formula_;
  Sites sites_;
  std::vector<Formula> time_parts_;  // t is the first
  SiteValues values_;
  Evaluator of_time_;
  Evaluator whole_;
};

}  // namespace hbvm
