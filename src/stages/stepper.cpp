#include "stages/stepper.hpp"

#include <fmt/core.h>

#include "hbvm/error.hpp"
#include "stages/block_stepper.hpp"
#include "stages/small/small_stepper.hpp"

namespace hbvm {

void Archive::array(const std::string& name, std::span<double> values) {
  if (!reading()) {
    (*written_)[name].assign(values.begin(), values.end());
    return;
  }
  const auto found = read_->find(name);
  if (found == read_->end()) return;
  if (found->second.size() != values.size()) {
    throw InputError(fmt::format("the saved state has {} values of '{}', but this problem needs {}",
                                 found->second.size(), name, values.size()));
  }
  std::copy(found->second.begin(), found->second.end(), values.begin());
}

void Archive::columns(const std::string& name, Columns values) {
  for (int j = 0; j < values.count; ++j) array(fmt::format("{}.{}", name, j), values[j]);
}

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

std::unique_ptr<Stepper> make_stepper(Model& model, int s, const SolverOptions& options) {
  auto* small = dynamic_cast<SmallModel*>(&model);
  if (small != nullptr && options.nonlinear != Nonlinear::newton_krylov &&
      options.matrix_equation <= MatrixEquation::direct) {
    return std::make_unique<SmallStepper>(*small, s, options);
  }
  return std::make_unique<BlockStepper>(model, s, options);
}

}  // namespace hbvm
