#pragma once

#include "stages/block/stage_solver.hpp"

namespace hbvm {

// The error norm for a state that is stored as columns. Its quantities are the fields, each in its
// root-mean-square norm, or else the unknowns. Of those, a large cluster that is coupled is taken
// for a field on a grid, whose tails and fronts have no size of their own: each of its unknowns
// stands for the whole cluster.
class BlockNorm {
 public:
  BlockNorm(StageEquations& stages, StageSolver& solver, ErrorNorm& norm)
      : stages_(stages), solver_(solver), norm_(norm) {}

  void aim_at(const Tolerance& tolerance, double t, Model::Measure measure, bool passive);
  bool by_field() const { return by_field_; }
  bool has_variables() const { return !by_field_ && norm_.tolerance().absolute.empty(); }
  bool needs_pace() const { return !passive_ && norm_.tolerance().absolute.empty(); }

  // What a trial does, with a column a field. Without `pace`, nothing is taken to decay.
  struct Trial {
    double h = 0;
    ConstColumns end;
    ConstColumns swing;  // of the last field
    ConstColumns pace;
    double field_rounding = 0;  // of the last field, if that is a quantity
  };
  void enter(const Trial& step);

  // Filtering the stiff modes from an error suits only a field that has slow ones too. For any
  // other quantity, this puts the unfiltered error back.
  void restore_own_errors(ConstColumns errors, Columns filtered) const;

  // What a trial leaves unresolved, with a column a field. See StageEquations::last_coefficients.
  struct Tails {
    ConstColumns error, filtered_error, of_stages, of_polynomial;
  };

  // Whether a stiff mode rings, on top of a motion of the first field that the trial follows.
  bool shows_ringing(const Tails& tails, ConstColumns end);

  // Of the larger of each quantity's two errors. The second may have no columns, and so may `tail`,
  // which is of the last field.
  double judge(ConstColumns errors, ConstColumns other_errors, ConstColumns tail = {});

  // Of one error, with no allowance for the rounding of f.
  double of(ConstColumns errors) {
    reduce(errors, values_[0]);
    return norm_.of(values_[0]);
  }

  void note_accepted();
  void exchange(Archive& archive);

 private:
  int interleaved() const { return stages_.model().traits().interleaved_fields; }
  void find_clusters(const SparseMatrix& jacobian);
  void couple(double t);
  void reduce(ConstColumns x, std::span<double> out);
  void sizes_at(ConstColumns state, std::span<double> out);
  void probe(double delay, std::span<double> noise);

  StageEquations& stages_;
  StageSolver& solver_;
  ErrorNorm& norm_;
  bool by_field_ = true;
  bool passive_ = false;
  bool has_collapsed_ = false;
  std::vector<double> cluster_;  // each row's first row in a large cluster, else −1; or empty
  std::array<std::vector<double>, 4> values_;  // scratch, a value a quantity
  std::vector<std::pair<double, double>> sums_;
  Block scratch_;
  bool rejected_ = false;  // the last step that was judged has not been accepted
  double coupled_at_ = NAN;
  double steps_until_coupling_ = 0;
};

}  // namespace hbvm
