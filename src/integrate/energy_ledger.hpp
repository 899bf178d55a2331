#pragma once

#include <fmt/core.h>

#include "integrate/control/step_control.hpp"

namespace hbvm {

// A relative error past this is worth a warning. Round-off stays below it over 1e9 steps.
constexpr double lost_energy = 1e-10;

// Follows H against its first value plus the work done since, less what numerical damping removed.
class EnergyLedger {
 public:
  void open(const Energy& initial) {
    initial_ = now_ = initial.sum;
    note_size(initial);
  }

  // The size of terms that H lacks, but whose rounding reaches it.
  void allow_for(double terms) { hidden_terms_ = terms; }

  // Of the stepper's latest step, whose energy and work are in the report.
  Removal removal(Stepper& stepper, const StepReport& step) const {
    if (const std::optional<double> amount = stepper.removed_energy()) return {*amount};
    return {step.work - difference(step.energy.sum, now_), true};
  }

  // Whether a step shows more than the rounding of H.
  bool jumps(const StepReport& step, double roundings = 1) const {
    return std::abs(difference(step.energy.sum, now_) - (step.work - step.removal.amount)) >
           roundings * round_off * step.energy.terms;
  }

  void enter(const Energy& energy, double work, const Removal& removal = {}) {
    now_ = energy.sum;
    work_ += work - removal.amount;
    removed_ += removal.amount;
    inferred_ = removal.inferred;
    note_size(energy);
    largest_error_ = std::max(largest_error_, std::abs(error()));
  }

  // After an entry: what moving walls add to H and to the work alike. See Model::wall_energy.
  void enter_walls(double energy) {
    if (!walls_) walls_ = {.initial = energy};
    walls_->now = energy;
    walls_->largest_total = std::max(walls_->largest_total, std::abs(value()));
  }

  double value() const { return now_.value() + (walls_ ? walls_->now : 0); }
  double error() const { return difference(now_, initial_) - work_.value(); }

  // H between an earlier entry and this one, unless work was done in between.
  std::optional<AccurateSum> since(const EnergyLedger& earlier, double fraction) const {
    if (difference(work_, earlier.work_) != 0) return std::nullopt;
    AccurateSum between = earlier.now_;
    return between += fraction * difference(now_, earlier.now_);
  }

  // The largest error over the size of H. Where H is small as a difference, as on a parabola, the
  // least size of its terms stands in; their largest would excuse what a close encounter loses.
  double relative_error() const {
    const double size = std::max({largest_, least_terms_, hidden_terms_});
    return size > 0 ? largest_error_ / size : 0;
  }
  double error_in_terms() const { return largest_terms_ > 0 ? largest_error_ / largest_terms_ : 0; }

  std::string loss_warning(const std::string& cause) const {
    return fmt::format("The energy is not kept to round-off, but to {:.1e} of its size{}.",
                       relative_error(), cause);
  }

  // Whether error() is a check, and not zero by construction.
  bool checks_balance() const { return !inferred_; }

  // `constant`: H does not depend on t.
  Summary::Energy summary(bool constant, bool damped = false) const {
    Summary::Energy result{initial_.value() + (walls_ ? walls_->initial : 0), value()};
    if (damped && (constant || !inferred_)) result.removed = removed_.value();
    if (inferred_) return result;
    const double largest = walls_ ? walls_->largest_total : largest_;
    if (constant) result.max_abs_error = largest_error_;
    // An H within a thousand roundings of its terms is too uncertain to divide by.
    if (constant && largest > 1e3 * round_off * largest_terms_)
      result.max_rel_error = largest_error_ / largest;
    return result;
  }

  void exchange(Archive& archive) {
    archive.numbers("energy", initial_.rounded, initial_.error, now_.rounded, now_.error,
                    work_.rounded, work_.error, largest_, largest_terms_, largest_error_);
    archive.numbers("energy.least_terms", least_terms_);
    if (archive.reading() || removed_.value() != 0 || inferred_)
      archive.numbers("energy.removed", removed_.rounded, removed_.error, inferred_);
    if (walls_)
      archive.numbers("energy.walls", walls_->initial, walls_->now, walls_->largest_total);
  }

 private:
  struct Walls {
    double initial = 0;
    double now = 0;
    double largest_total = 0;  // of H with them
  };

  static double difference(const AccurateSum& a, const AccurateSum& b) {
    return (a.rounded - b.rounded) + (a.error - b.error);
  }
  void note_size(const Energy& energy) {
    largest_ = std::max(largest_, std::abs(energy.sum.value()));
    largest_terms_ = std::max(largest_terms_, energy.terms);
    if (energy.terms > 0 && (least_terms_ == 0 || energy.terms < least_terms_))
      least_terms_ = energy.terms;
  }

  AccurateSum initial_;
  AccurateSum now_;
  AccurateSum work_;  // less what was removed
  AccurateSum removed_;
  bool inferred_ = false;
  double largest_ = 0;
  double largest_terms_ = 0;
  double least_terms_ = 0;
  double hidden_terms_ = 0;
  double largest_error_ = 0;
  std::optional<Walls> walls_;
};

}  // namespace hbvm
