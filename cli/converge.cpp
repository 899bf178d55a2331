#include "converge.hpp"

#include <fmt/core.h>

namespace hbvm::cli {
namespace {

std::string small(std::optional<double> value) {
  return value ? fmt::format("{:.2e}", *value) : "-";
}

}  // namespace

std::string describe_convergence(const OrderStudy& study) {
  if (study.runs.empty()) return "";
  const auto row = [](const auto&... cells) {
    return fmt::format("{:>12} {:>10} {:>4} {:>10} {:>10} {:>13}\n", cells...);
  };
  std::string text =
      fmt::format("s = {}, so the order should be {}\n", study.s, study.expected_order) +
      row("step", "steps", "k", "error", "order", "energy error");
  for (const OrderStudy::Run& run : study.runs) {
    const std::string order = run.order       ? fmt::format("{:.2f}", *run.order)
                              : run.round_off ? "round-off"
                                              : "-";
    text += row(fmt::format("{:g}", run.step), run.steps, run.k, small(run.error), order,
                small(run.energy_error));
  }
  text += "Each error is the relative distance from the next run's last state.\n";
  for (const std::string& note : study.notes) text += note + '\n';
  return text;
}

std::string describe_convergence(const GridStudy& study) {
  if (study.runs.empty()) return "";
  const auto row = [](const auto&... cells) {
    return fmt::format("{:>18} {:>10} {:>10} {:>10}\n", cells...);
  };
  std::string text = study.expected_order
                         ? fmt::format("The order in space should be {}\n", *study.expected_order)
                         : "The grid is spectral, so the order should rise without end\n";
  text += row("cells", "steps", "error", "order");
  for (const GridStudy::Run& run : study.runs) {
    const std::string order = run.order      ? fmt::format("{:.2f}", *run.order)
                              : run.at_floor ? "floor"
                                             : "-";
    text += row(cells_text(run.cells), run.steps, small(run.error), order);
  }
  text +=
      "Each error is the relative distance from the next run's last state, at its own points.\n";
  for (const std::string& note : study.notes) text += note + '\n';
  return text;
}

}  // namespace hbvm::cli
