#include "stages/caputo/caputo_stepper.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "linalg/block_ops.hpp"
#include "method/dense.hpp"
#include "stages/caputo/caputo_stages.hpp"
#include "stages/small/small_stages.hpp"
#include "stages/stage_solver.hpp"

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
        work_(stages_.rows(), 2) {}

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
    stages_.pose_step(h);
    return solver_.solve();
  }

  double local_error(const Tolerance& tolerance) override;
  bool needs_more_nodes() override { return false; }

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
    largest_ = std::max(largest_, norm(state()));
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
    largest_ = norm(state());
  }

  void exchange(Archive& archive) override {
    archive.numbers("caputo", advanced_, largest_);
    stages_.exchange(archive);
    solver_.exchange(archive);
    statistics_.exchange(archive);
  }

 private:
  double end_;
  double horizon_;  // the time over which the first steps' errors are followed
  std::unique_ptr<FirstOrderModel> view_;
  CaputoStages stages_;
  StageSolver solver_;
  Block work_;  // two columns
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

double CaputoStepper::local_error(const Tolerance& tolerance) {
  const double alpha = stages_.alpha(), h = stages_.step();
  const Columns end = work_.slice(0, 1), errors = work_.slice(1, 1);
  stages_.solution(1, end);
  const double size = std::max(largest_, norm(end));

  // Above α = 1 what a step adds to y grows with time, and so does its error.
  const double growth = std::pow(std::max(1.0, horizon_ / h), std::max(0.0, alpha - 1));
  const double later_size = size + (growth - 1) * norm(stages_.unknowns());
  stages_.truncation(later_size > 0 ? std::max(1.0, growth * size / later_size) : 1, errors);
  const double estimate = norm(errors), noise = 2 * stages_.method().s * round_off * size;
  if (estimate <= noise) return least_error(tolerance.relative);

  double error = estimate / size;
  if (!tolerance.absolute.empty()) {
    double squares = 0;
    for (Index i = 0; i < end.rows; ++i)
      squares += std::pow(tolerance.weigh(i, errors[0][i], state()[0][i], end[0][i]), 2);
    error = std::sqrt(sum_over_ranks(squares) / static_cast<double>(stages_.all_rows()));
  }
  // A power of t looks the same however short the first step is. So the earliest errors count only
  // for what is left of them at a time that is still very early.
  const double early = std::min(1.0, (stages_.elapsed() + h) / (1e-40 * horizon_));
  error *= (1 - noise / estimate) * std::pow(early, std::max(0.5, 1 - alpha));
  return std::max(error, least_error(tolerance.relative));
}

}  // namespace

std::unique_ptr<Stepper> make_caputo_stepper(Model& model, int k, int s, const Options& options) {
  return std::make_unique<CaputoStepper>(model, k, s, options);
}

}  // namespace hbvm
