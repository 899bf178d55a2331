#include "models/structure/structure.hpp"

#include <fmt/core.h>

#include <cmath>

#include "base/option_error.hpp"
#include "linalg/sparse_algebra.hpp"
#include "models/structure/mass_check.hpp"
#include "models/structure/massless.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

void check_matrices(StructureInput& structure, std::vector<std::string>& notes) {
  check_square(structure.stiffness, "model.stiffness");
  const Index size = structure.stiffness.columns();
  check_memory(128 * static_cast<double>(structure.stiffness.rows()), "model.stiffness",
               fmt::format("a structure of {} unknowns", size));
  symmetrize(structure.stiffness, "model.stiffness", notes);
  for (SparseMatrix* optional : {&structure.damping, &structure.mass, &structure.sampling})
    drop_if_empty(*optional);
  if (!is_absent(structure.damping)) {
    check_square(structure.damping, "model.damping", size, "model.stiffness");
  }
  for (const double factor : structure.rayleigh) {
    if (std::isfinite(factor)) continue;
    throw OptionError("model.rayleigh", fmt::format("a coefficient is {}", non_finite(factor)));
  }
  if (is_absent(structure.mass)) return;
  check_square(structure.mass, "model.mass", size, "model.stiffness");
  symmetrize(structure.mass, "model.mass", notes);
  check_mass(structure.mass, notes);
}

void check_vector(const std::vector<double>& values, Index own_rows, const std::string& key,
                  const std::string& name, const char* reason) {
  const Partition rows = Partition::of(own_rows);
  if (on_any_rank(std::ssize(values) != own_rows)) {
    throw OptionError(key, fmt::format("{} has {} values, but there are {} {}", name,
                                       sum_over_ranks(values.size()), rows.total(), reason));
  }
  check_on_each_rank([&] {
    for (Index i = 0; i < own_rows; ++i) {
      if (std::isfinite(values[i])) continue;
      throw OptionError(key, fmt::format("entry {} of {} is {}", rows.first() + i + 1, name,
                                         non_finite(values[i])));
    }
  });
}

void check_loads(const StructureInput& structure) {
  for (size_t l = 0; l < structure.load.size(); ++l) {
    const StructureInput::Load& load = structure.load[l];
    check_vector(load.vector, structure.stiffness.rows(), "model.load",
                 fmt::format("the vector of load {}", l + 1), "unknowns");
    check_variables(load.amplitude, {"t"}, "model.load");
    double amplitude = 0;
    Evaluator({load.amplitude}, {"t"}).strided(&structure.start, &amplitude, 1, 1);
    if (!std::isfinite(amplitude)) {
      throw OptionError("model.load", fmt::format("the amplitude of load {} is {} at t = {}", l + 1,
                                                  non_finite(amplitude), structure.start));
    }
  }
}

void check_sampling(const SparseMatrix& sampling, Index size) {
  if (sampling.columns() != size) {
    throw OptionError("model.sampling",
                      fmt::format("is {} x {}, but needs a column for each of the {} unknowns",
                                  sum_over_ranks(sampling.rows()), sampling.columns(), size));
  }
  check_finite(sampling, "model.sampling");
  double couplings = 0;  // a sample couples all the unknowns in its row
  for (Index row = 0; row < sampling.rows(); ++row) {
    couplings += std::pow(sampling.row_starts()[row + 1] - sampling.row_starts()[row], 2);
  }
  check_memory(12 * std::min(sum_over_ranks(couplings), std::pow(size, 2)) / ranks().size(),
               "model.sampling", "the tangent stiffness of these samples");
}

void check_potential(const StructureInput& structure, std::vector<std::string>& notes) {
  check_variables(structure.potential, {"u"}, "model.potential");
  const bool sampled = on_any_rank(structure.sampling.rows() > 0);
  const bool weighted = on_any_rank(!structure.weights.empty());
  if (sampled) check_sampling(structure.sampling, structure.stiffness.columns());
  if (weighted) {
    check_vector(structure.weights, (sampled ? structure.sampling : structure.stiffness).rows(),
                 "model.weights", "the vector", sampled ? "rows in model.sampling" : "unknowns");
  }
  if ((sampled || weighted) && structure.potential.constant() == 0.0) {
    notes.push_back(fmt::format("model.{} has no effect without model.potential.",
                                sampled ? "sampling" : "weights"));
  }
}

Unknowns split_unknowns(const std::vector<Index>& fixed, const std::vector<double>& u) {
  Unknowns unknowns{.all = Partition::of(std::ssize(u)),
                    .any_fixed = !fixed.empty(),
                    .held = std::vector<double>(fixed.empty() ? 0 : u.size())};
  const Index size = unknowns.all.total();
  std::vector<bool> is_fixed(u.size());
  for (const Index number : fixed) {
    if (number < 1 || number > size) {
      throw OptionError(
          "model.fixed",
          fmt::format("lists {}, but unknowns are counted from 1 to {}", number, size));
    }
    if (unknowns.all.holds(number - 1)) is_fixed[number - 1 - unknowns.all.first()] = true;
  }
  for (Index i = 0; i < std::ssize(u); ++i) {
    (is_fixed[i] ? unknowns.fixed : unknowns.free).push_back(i);
    if (is_fixed[i]) unknowns.held[i] = u[i];
  }
  if (!on_any_rank(!unknowns.free.empty())) {
    throw OptionError("model.fixed", fmt::format("lists all {} unknowns; nothing can move", size));
  }
  return unknowns;
}

std::shared_ptr<MasslessUnknowns> find_massless(StructureModel& model, const Unknowns& unknowns) {
  if (model.mass() == nullptr) return nullptr;
  std::vector<Index> rows, numbers;
  for (Index row = 0; row < model.traits().rows; ++row) {
    if (!is_zero_row(model.mass()->matrix(), row)) continue;
    rows.push_back(row);
    numbers.push_back(unknowns.all.first() + unknowns.free[row] + 1);
  }
  if (!on_any_rank(!rows.empty())) return nullptr;
  return std::make_shared<MasslessUnknowns>(model, std::move(rows), std::move(numbers));
}

// From the integrator's state to the table of all this rank's unknowns.
struct Presenter {
  Unknowns unknowns;
  std::shared_ptr<MasslessUnknowns> massless;  // null if there are none

  void operator()(double t, std::span<const double> state, std::span<double> table) const {
    const Index rows = std::ssize(unknowns.free), size = std::ssize(table) / 2;
    const ConstColumns columns =
        massless ? massless->recomputed(t, state) : ConstColumns{state.data(), rows, 2, rows};
    for (Index row = 0; row < rows; ++row) {
      table[unknowns.free[row]] = columns[0][row];
      table[size + unknowns.free[row]] = columns[1][row];
    }
    for (const Index i : unknowns.fixed) {
      table[i] = unknowns.held[i];
      table[size + i] = 0;
    }
  }
};

}  // namespace

Setup build_structure(StructureInput structure) {
  Setup setup;
  check_matrices(structure, setup.notes);
  check_loads(structure);
  check_potential(structure, setup.notes);

  setup.layout = Layout::of_unknowns({"u", "v"}, Layout::Pairing::motion,
                                     Partition::of(structure.stiffness.rows()));
  const Sites sites = index_sites(setup.layout.partition);
  const std::vector<double> u = sample(structure.u, sites, "initial.u");
  const std::vector<double> v = sample(structure.v, sites, "initial.v");
  Unknowns unknowns = split_unknowns(structure.fixed, u);
  setup.initial.reserve(2 * unknowns.free.size());
  for (const Index i : unknowns.free) setup.initial.push_back(u[i]);
  for (const Index i : unknowns.free) setup.initial.push_back(v[i]);
  if (on_any_rank(std::ranges::any_of(unknowns.fixed, [&](Index i) { return v[i] != 0; }))) {
    setup.notes.emplace_back("The initial v of the fixed unknowns was set to 0.");
  }

  const double start = structure.start;
  auto model = std::make_unique<StructureModel>(std::move(structure), unknowns);
  model->check_potential(std::span(setup.initial).first(unknowns.free.size()));
  std::shared_ptr<MasslessUnknowns> massless = find_massless(*model, unknowns);
  if (massless) massless->make_consistent(start, setup.initial, setup.notes);
  if (massless || unknowns.any_fixed) {
    setup.places = unknowns.free;
    for (const Index i : unknowns.free) setup.places.push_back(std::ssize(u) + i);
    setup.present = Presenter{std::move(unknowns), std::move(massless)};
  }
  setup.model = std::move(model);
  return setup;
}

}  // namespace hbvm
