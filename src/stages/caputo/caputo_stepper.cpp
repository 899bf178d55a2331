#include "stages/caputo/caputo_stepper.hpp"

#include "base/dense.hpp"
#include "stages/abilities.hpp"
#include "stages/block/block_norm.hpp"
#include "stages/caputo/caputo_stages.hpp"
#include "stages/estimates.hpp"

namespace hbvm {
namespace {

// An accepted step joins the memory only when the next is posed. Until then it can be taken back.
// The solution within a step is as accurate as at its end, so no step is retaken for output.
class CaputoStepper final : public Stepper, public ErrorEstimator {
 public:
  CaputoStepper(Model& model, int k, int s, const Options& options, bool fixed_step)
      : Stepper(model.traits().rows, 1, s, s),
        fixed_step_(fixed_step),
        end_(options.time.end),
        horizon_(options.time.step && !options.time.tolerance ? *options.time.step
                                                              : end_ - options.time.start),
        stages_(model, state_, k, s, options),
        solver_(stages_, options.solver, statistics_),
        measure_(stages_, solver_, norm_),
        scratch_(stages_.rows(), 1 + s) {}

  SolverPlan choose_solvers(double t, double h, double steps) override {
    SolverPlan plan = solver_.choose(t, std::pow(h, stages_.alpha()), steps);
    plan.bytes += 8.0 * (Memory::usual_columns(s_) + 2 * stages_.method().k) * shares().mean();
    return plan;
  }

  void interpolate(double fraction, std::span<double> out) const override {
    stages_.solution(std::min(fraction, 1.0), scratch_.slice(0, 1));
    std::ranges::copy(scratch_[0], out.begin());
  }

  void accept() override {
    Stepper::accept();
    solver_.note_accepted_step();
    measure_.note_accepted();
    largest_ = std::max(largest_, hbvm::norm(state()));
    accepted_ = true;
  }

  void take_back() override {
    Stepper::take_back();
    accepted_ = false;
  }

  void exchange(Archive& archive) override {
    Stepper::exchange(archive);
    archive.numbers("caputo", accepted_, largest_);
    stages_.exchange(archive);
    solver_.exchange(archive);
    measure_.exchange(archive);
  }

  // The memory makes a solution decay only as a power of t, so it keeps its largest size.
  void aim_at(const Tolerance& tolerance, double t) override {
    measure_.aim_at(tolerance, t,
                    fixed_step_ ? Model::Measure::by_field : stages_.model().traits().measure,
                    true);
  }
  double local_error() override;

 private:
  Failure solve_step(int /*k*/, double t, double h) override {
    if (std::exchange(accepted_, false)) stages_.remember();
    if (h != stages_.duration()) {
      // While the mesh is graded, a size serves only for about as long as the run has lasted.
      const Summary::Solver used = statistics_.solver;
      choose_solvers(t, h, std::min(stages_.elapsed(), end_ - t) / h);
      statistics_.solver = used;
    }
    if (stages_.elapsed() == 0) largest_ = hbvm::norm(state());
    stages_.pose_step(t, h);
    const Failure failure = solver_.solve();
    if (failure == Failure::none) stages_.solution(1, state_.end());
    return failure;
  }

  ConstColumns unseen_error();
  double lasting_share() const;

  bool fixed_step_;
  double end_;
  double horizon_;  // the time over which the first steps' errors are followed
  CaputoStages stages_;
  StageSolver solver_;
  BlockNorm measure_;
  Block scratch_;          // a column, and then a Z
  bool accepted_ = false;  // the latest step was, and is not in the memory yet
  double largest_ = 0;     // norm of the state so far
};

// What a jump or a pulse between the nodes would change in the step.
ConstColumns CaputoStepper::unseen_error() {
  const Model::Traits& traits = stages_.model().traits();
  const double part = stages_.duration() / norm().tolerance().span;
  const int points =
      traits.callbacks == Model::Callbacks::none
          ? 0
          : std::min(max_k - 2, lookout_nodes(traits, shares().most, stages_.method().k, part));
  const Columns change = scratch_.slice(1, s_);
  stages_.unseen_change(points, change);
  solver_.solve_linearised(change);
  return change.slice(0, 1);
}

// The part of a step's error that counts. On a power of t the relative error is the same however
// short the step is, but the memory lets it fade. So an error counts only for what is left of it at
// `very_early` of the horizon; after a later jump, at `soon_after` of the time that has passed.
double CaputoStepper::lasting_share() const {
  constexpr double very_early = 1e-40, soon_after = 1e-9;
  const double h = stages_.duration(), elapsed = stages_.elapsed();
  const double age =
      std::min({1.0, (elapsed + h) / (very_early * horizon_), h / (soon_after * elapsed)});
  return std::pow(age, std::max(0.5, 1 - stages_.alpha()));
}

double CaputoStepper::local_error() {
  const double alpha = stages_.alpha(), h = stages_.duration();
  const Columns errors = scratch_.slice(0, 1);
  const double size = std::max(largest_, hbvm::norm(end()));

  // Above α = 1 what a step adds to y grows with time, and so does its error.
  const double growth = std::pow(std::max(1.0, horizon_ / h), std::max(0.0, alpha - 1));
  const double later_size = size + (growth - 1) * hbvm::norm(stages_.unknowns());
  stages_.truncation(later_size > 0 ? std::max(1.0, growth * size / later_size) : 1, errors);

  // The first step is entered with no length. The norm would otherwise excuse its error as that of
  // a quantity that leaves zero, and lasting_share() does that already.
  measure_.enter({stages_.elapsed() > 0 ? h : 0, end()});
  try {
    const double error = fixed_step_ ? measure_.of(errors) : measure_.judge(errors, unseen_error());
    const double rounding = 2 * s_ * round_off;  // that of the coefficients themselves
    return std::max(error - rounding, 0.0) * lasting_share();
  } catch (const SingularMatrix&) {
    return INFINITY;
  }
}

}  // namespace

std::unique_ptr<Stepper> make_caputo_stepper(Model& model, int k, int s, const Options& options,
                                             bool fixed_step) {
  return std::make_unique<CaputoStepper>(model, k, s, options, fixed_step);
}

}  // namespace hbvm
