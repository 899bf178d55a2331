#include "stages/caputo/caputo_stepper.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "base/dense.hpp"
#include "linalg/block_ops.hpp"
#include "stages/block/block_norm.hpp"
#include "stages/caputo/caputo_stages.hpp"
#include "stages/small/small_stages.hpp"

namespace hbvm {
namespace {

// A step joins the memory only when the next is posed. Until then it can be undone or interpolated.
class CaputoStepper final : public Stepper {
 public:
  CaputoStepper(Model& model, int k, int s, const Options& options)
      : end_(options.time.end),
        horizon_(options.time.step && !options.time.tolerance ? *options.time.step
                                                              : end_ - options.time.start),
        view_(first_order_view(model, s)),
        stages_(dynamic_cast<FirstOrderModel&>(view_ ? *view_ : model), k, s, options),
        solver_(stages_, options.solver, statistics_),
        norm_(stages_, solver_),
        work_(stages_.rows(), 2 + s) {}

  SolverPlan choose_solvers(double t, double h, double steps) override {
    SolverPlan plan = solver_.choose(t, std::pow(h, stages_.alpha()), steps);
    const int columns = Memory::usual_columns(stages_.method().s) + 2 * stages_.method().k;
    plan.bytes += 8.0 * columns * static_cast<double>(stages_.all_rows()) / ranks().size();
    return plan;
  }

  double time_scale(double /*t*/) override { return INFINITY; }
  bool factorizes() const override { return true; }

  Failure solve(int /*k*/, double t, double h) override {
    if (advanced_) stages_.remember();
    advanced_ = false;
    if (h != stages_.step()) {
      // While the mesh is graded, a size serves only for about as long as the run has lasted.
      const Summary::Solver used = statistics_.solver;
      choose_solvers(t, h, std::min(stages_.elapsed(), end_ - t) / h);
      statistics_.solver = used;
    }
    stages_.pose_step(t, h);
    return solver_.solve();
  }

  // The memory makes a solution decay only as a power of t, so it keeps its largest size.
  void aim_at(const Tolerance& tolerance, double t) override { norm_.aim_at(tolerance, t, true); }
  double local_error() override;
  const ErrorNorm& norm() const override { return norm_.norm(); }
  bool needs_more_nodes(int /*k*/) override { return false; }

  double advance() override {
    stages_.solution(1, stages_.state());
    advanced_ = true;
    return 0;
  }

  void undo() override {
    stages_.solution(0, stages_.state());
    advanced_ = false;
  }

  void accept() override {
    solver_.count_accepted_step();
    norm_.accept();
    largest_ = std::max(largest_, hbvm::norm(state()));
  }

  ConstColumns state() const override { return stages_.state(); }

  void interpolate(double fraction, std::span<double> out) const override {
    stages_.solution(std::min(fraction, 1.0), work_.slice(0, 1));
    std::ranges::copy(work_[0], out.begin());
  }
  void trace(Path& path) const override;
  bool interpolates_accurately() const override { return true; }

  void set_state(std::span<const double> values) override {
    std::ranges::copy(values, stages_.state()[0].begin());
    stages_.start_from_state();
    largest_ = hbvm::norm(state());
  }

  void exchange(Archive& archive) override {
    archive.numbers("caputo", advanced_, largest_);
    stages_.exchange(archive);
    solver_.exchange(archive);
    norm_.exchange(archive);
    statistics_.exchange(archive);
  }

 private:
  ConstColumns unseen_error();
  double lasting_share() const;

  double end_;
  double horizon_;  // the time over which the first steps' errors are followed
  std::unique_ptr<FirstOrderModel> view_;
  CaputoStages stages_;
  StageSolver solver_;
  BlockNorm norm_;
  Block work_;  // two columns, and then a Z
  bool advanced_ = false;
  double largest_ = 0;  // norm of the state so far
};

// The solution is no polynomial, so this is the one that meets it at Chebyshev's points.
void CaputoStepper::trace(Path& path) const {
  const int s = stages_.method().s;
  const Block values(stages_.rows(), s + 1);
  SmallMatrix basis(s + 1, s + 1);
  for (int i = 0; i <= s; ++i) {
    const double fraction = std::pow(std::sin(std::numbers::pi / 2 * i / s), 2);
    stages_.solution(fraction, values.slice(i, 1));
    basis(0, i) = 1;
    legendre_integrals(fraction, s, &basis(1, i));
  }
  path.reshape(stages_.rows(), 1, s);
  multiply(values, inverse(basis), 0, path.terms(0));
}

ConstColumns CaputoStepper::unseen_error() {
  if (norm().tolerance().grades_fixed_steps) return {};
  const Model::Traits& traits = stages_.model().traits();
  const double part = stages_.step() / norm().tolerance().span;
  const int points = traits.callbacks == Model::Callbacks::none
                         ? 0
                         : std::min(max_k - 2, lookout_nodes(traits, stages_.method().k, part));
  const Columns change = work_.slice(2, stages_.method().s);
  stages_.unseen_change(points, change);
  solver_.solve_linearised(change);
  return change.slice(0, 1);
}

// A power of t looks the same however short a step is, and the memory lets its error fade. So the
// earliest errors count only for what is left of them at a time that is still very early. After a
// later jump, the rounding of t sets a far higher limit to that time.
double CaputoStepper::lasting_share() const {
  constexpr double very_early = 1e-40, soon_after = 1e-9;
  const double h = stages_.step(), elapsed = stages_.elapsed();
  const double age =
      std::min({1.0, (elapsed + h) / (very_early * horizon_), h / (soon_after * elapsed)});
  return std::pow(age, std::max(0.5, 1 - stages_.alpha()));
}

double CaputoStepper::local_error() {
  const double alpha = stages_.alpha(), h = stages_.step();
  const Columns end = work_.slice(0, 1), errors = work_.slice(1, 1);
  stages_.solution(1, end);
  const double size = std::max(largest_, hbvm::norm(end));

  // Above α = 1 what a step adds to y grows with time, and so does its error.
  const double growth = std::pow(std::max(1.0, horizon_ / h), std::max(0.0, alpha - 1));
  const double later_size = size + (growth - 1) * hbvm::norm(stages_.unknowns());
  stages_.truncation(later_size > 0 ? std::max(1.0, growth * size / later_size) : 1, errors);

  // The first step is no newborn of the norm, since lasting_share() sees to it.
  norm_.enter({stages_.t(), stages_.elapsed() > 0 ? h : 0, end});
  try {
    const double rounding = 2 * stages_.method().s * round_off;
    return std::max(norm_.judge(errors, unseen_error()) - rounding, 0.0) * lasting_share();
  } catch (const SingularMatrix&) {
    return INFINITY;
  }
}

}  // namespace

std::unique_ptr<Stepper> make_caputo_stepper(Model& model, int k, int s, const Options& options) {
  return std::make_unique<CaputoStepper>(model, k, s, options);
}

}  // namespace hbvm
