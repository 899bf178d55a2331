#pragma once

#include <optional>

#include "hbvm/summary.hpp"
#include "stages/stepper.hpp"

namespace hbvm {

// Follows H against its first value plus the work done since.
class EnergyLedger {
 public:
  void open(const Energy& initial) {
    initial_ = now_ = initial.sum;
    note_size(initial);
  }

  // Whether a step to this energy shows more than the rounding of H.
  bool jumps(const Energy& energy, double work) const {
    return std::abs(difference(energy.sum, now_) - work) > round_off * energy.terms;
  }

  void enter(const Energy& energy, double work) {
    now_ = energy.sum;
    work_ += work;
    note_size(energy);
    largest_error_ = std::max(largest_error_, std::abs(error()));
  }

  double value() const { return now_.value(); }
  double error() const { return difference(now_, initial_) - work_.value(); }

  // The largest error over the size of H's terms.
  double error_in_terms() const { return largest_terms_ > 0 ? largest_error_ / largest_terms_ : 0; }

  Summary::Energy summary(bool constant) const {
    Summary::Energy result{initial_.value(), value()};
    if (constant) result.max_abs_error = largest_error_;
    if (constant && largest_ > 1e3 * round_off * largest_terms_)
      result.max_rel_error = largest_error_ / largest_;
    return result;
  }

  void exchange(Archive& archive) {
    archive.numbers("energy", initial_.rounded, initial_.error, now_.rounded, now_.error,
                    work_.rounded, work_.error, largest_, largest_terms_, largest_error_);
  }

 private:
  static double difference(const AccurateSum& a, const AccurateSum& b) {
    return (a.rounded - b.rounded) + (a.error - b.error);
  }
  void note_size(const Energy& energy) {
    largest_ = std::max(largest_, std::abs(energy.sum.value()));
    largest_terms_ = std::max(largest_terms_, energy.terms);
  }

  AccurateSum initial_;
  AccurateSum now_;
  AccurateSum work_;
  double largest_ = 0;
  double largest_terms_ = 0;
  double largest_error_ = 0;
};

}  // namespace hbvm
