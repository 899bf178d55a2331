#include "stages/stepper.hpp"

#include "stages/block/block_stepper.hpp"
#include "stages/small/small_stepper.hpp"

namespace hbvm {

void SolverStatistics::exchange(Archive& archive) {
  for (auto [name, tally] : {std::pair{"nonlinear", &nonlinear},
                             {"krylov", &krylov},
                             {"matrix_equation", &matrix_equation},
                             {"warm_start", &warm_start},
                             {"refinement", &refinement}}) {
    archive.numbers(std::string("iterations.") + name, tally->calls, tally->total, tally->max);
  }
  int nonlinear_used = static_cast<int>(solver.nonlinear);
  int equation_used = static_cast<int>(solver.matrix_equation.value_or(MatrixEquation::automatic));
  archive.numbers("statistics", factorizations, unconverged_solves, high_floor, nonlinear_used,
                  equation_used);
  solver.nonlinear = static_cast<Nonlinear>(std::clamp(nonlinear_used, 0, 3));
  if (equation_used > 0)
    solver.matrix_equation = static_cast<MatrixEquation>(std::min(equation_used, 6));
}

int lookout_nodes(const Model::Traits& traits, int k, double part_of_span) {
  // Over the whole run, and at most so many rows × nodes in a step. A load does not depend on the
  // state, so it is the cheaper to sample.
  const bool load = traits.callbacks == Model::Callbacks::load;
  const double samples = load ? 2000 : 1000, most_values = load ? 1 << 20 : 1 << 15;
  const double wanted = std::min(samples * part_of_span,
                                 most_values / max_over_ranks(static_cast<double>(traits.rows)));
  int nodes = k + 3 < max_k ? k + 3 : k - 3;
  for (const int more : {31, 63, max_k - 1}) {
    if (nodes < wanted && nodes < more) nodes = more;
  }
  return nodes;
}

std::unique_ptr<Stepper> make_stepper(Model& model, int s, const SolverOptions& options) {
  auto* small = dynamic_cast<SmallModel*>(&model);
  if (small != nullptr && options.nonlinear != Nonlinear::newton_krylov &&
      options.matrix_equation <= MatrixEquation::direct) {
    return std::make_unique<SmallStepper>(*small, s, options);
  }
  return std::make_unique<BlockStepper>(model, s, options);
}

}  // namespace hbvm
