#include "models/structure/structure.hpp"

#include <fmt/core.h>

#include <cmath>

#include "models/structure/mass_check.hpp"
#include "models/structure/massless.hpp"
#include "models/structure/structure_model.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

SparseMatrix diagonal_from(const SparseMatrix& column) {
  const Partition rows = Partition::of(column.rows());
  return matrix_by_rows(rows.count(), rows.total(), 0, [&](Index row, const auto& add) {
    for_each_in_row(column, row, [&](Index, double value) { add(rows.first() + row, value); });
  });
}

MassCheck check_matrices(StructureInput& structure, std::vector<std::string>& notes) {
  check_square(structure.stiffness, "model.stiffness");
  const Index size = structure.stiffness.columns();
  constexpr double bytes_per_unknown = 128;  // the vectors that any run needs
  check_memory(bytes_per_unknown * static_cast<double>(structure.stiffness.rows()),
               "model.stiffness", fmt::format("a structure of {} unknowns", size));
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
  if (const double ratio = structure.modal_damping; !(ratio >= 0 && std::isfinite(ratio))) {
    throw OptionError("model.modal_damping",
                      fmt::format("must be zero or positive, but is {}", ratio));
  } else if (ratio >= 1) {
    notes.push_back(fmt::format(
        "model.modal_damping is {} times the critical damping, so no mode swings; {}% would be {}.",
        ratio, ratio, ratio / 100));
  }
  if (is_absent(structure.mass)) return {};
  if (const Index count = total_rows(structure.mass.rows());
      structure.mass.columns() == 1 && count > 1) {
    if (count != size) {
      throw OptionError("model.mass",
                        fmt::format("has {} lumped masses for {} unknowns", count, size));
    }
    structure.mass = diagonal_from(structure.mass);
  }
  check_square(structure.mass, "model.mass", size, "model.stiffness");
  symmetrize(structure.mass, "model.mass", notes);
  return check_mass(structure.mass);
}

void check_at_start(const Formula& formula, double start, const char* key,
                    const std::string& name) {
  double value = 0;
  Evaluator({formula}, {"t"}).strided(&start, &value, 1, 1);
  if (!std::isfinite(value))
    throw OptionError(key, fmt::format("{} is {} at t = {}", name, non_finite(value), start));
}

void check_loads(const StructureInput& structure) {
  const Index rows = structure.stiffness.rows();
  for (size_t l = 0; l < structure.load.size(); ++l) {
    const StructureInput::Load& load = structure.load[l];
    check_vector(load.vector, rows, "model.load", fmt::format("the vector of load {}", l + 1),
                 "unknowns");
    check_at_start(load.amplitude, structure.start, "model.load",
                   fmt::format("the amplitude of load {}", l + 1));
  }
  for (size_t g = 0; g < structure.ground.size(); ++g) {
    const StructureInput::Ground& ground = structure.ground[g];
    check_vector(ground.direction, rows, fmt::format("model.ground[{}].direction", g + 1),
                 "the vector", "unknowns");
    check_at_start(ground.acceleration, structure.start, "model.ground",
                   fmt::format("the acceleration of ground motion {}", g + 1));
  }
}

// The product takes in M's fixed columns: a support that moves drags the mass beside it along.
void add_ground_loads(StructureInput& structure, std::vector<std::string>& notes) {
  for (size_t g = 0; g < structure.ground.size(); ++g) {
    const auto& [direction, acceleration] = structure.ground[g];
    std::vector<double> inertia =
        is_absent(structure.mass) ? direction : product(structure.mass, direction);
    if (largest_magnitude(inertia) == 0)
      notes.push_back(fmt::format("Ground motion {} moves no mass, so it loads nothing.", g + 1));
    for (double& value : inertia) value = -value;
    structure.load.push_back({std::move(inertia), acceleration});
  }
}

void check_sampling(const SparseMatrix& sampling, Index size) {
  if (sampling.columns() != size) {
    throw OptionError("model.sampling",
                      fmt::format("is {} x {}, but needs a column for each of the {} unknowns",
                                  total_rows(sampling.rows()), sampling.columns(), size));
  }
  check_finite(sampling, "model.sampling");
  constexpr double bytes_per_entry = 12;
  check_memory(bytes_per_entry * WeightedProduct::most_entries(sampling), "model.sampling",
               "the tangent stiffness of these samples");
}

void check_potential(const StructureInput& structure, std::vector<std::string>& notes) {
  const bool sampled = total_rows(structure.sampling.rows()) > 0;
  const bool weighted = total_rows(std::ssize(structure.weights)) > 0;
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
  const Partition all = Partition::of(std::ssize(u));
  const Index size = all.total();
  std::vector<bool> is_fixed(u.size());
  for (const Index number : fixed) {
    if (number < 1 || number > size) {
      throw OptionError(
          "model.fixed",
          fmt::format("lists {}, but unknowns are counted from 1 to {}", number, size));
    }
    if (all.holds(number - 1)) is_fixed[number - 1 - all.first()] = true;
  }
  Unknowns unknowns{{all.count(), [&](Index i) { return !is_fixed[i]; }},
                    {all.count(), [&](Index i) -> bool { return is_fixed[i]; }}};
  unknowns.held = unknowns.fixed.take(u);
  if (unknowns.free.empty()) {
    throw OptionError("model.fixed", fmt::format("lists all {} unknowns; nothing can move", size));
  }
  return unknowns;
}

void lift_diagonal(SparseMatrix& mass, double share, std::vector<std::string>& notes) {
  for_each_entry(mass, [&](Index i, Index j, double& value) { value *= i == j ? 1 + share : 1; });
  notes.push_back(fmt::format(
      "Rounding has made model.mass slightly indefinite, so its diagonal was raised by {:.0e} of "
      "itself.",
      share));
}

// Finds the directions without mass, if there are any, and gives them their initial values.
std::shared_ptr<MasslessUnknowns> start_massless(SecondOrderModel& model, const Operator* damping,
                                                 const ForceDerivatives& derivatives,
                                                 const MassCheck& check, const Subset& free,
                                                 double t, Setup& setup) {
  const Operator* mass = model.mass();
  if (mass == nullptr) return nullptr;
  const auto along = [&](MasslessGroup directions) {
    return std::make_shared<MasslessUnknowns>(model, damping, derivatives, std::move(directions),
                                              free);
  };
  if (check.singular_off_axes) {
    auto massless = along(MasslessGroup(*mass));
    if (massless->make_consistent(t, setup.initial, setup.notes)) return massless;
    // A matrix that is only ill conditioned needs no constraints.
    if (check.lift > 0 || !is_regular_off_axes(mass->matrix())) {
      massless->accept_as_given(t, setup.initial, setup.notes);
      return massless;
    }
  }
  Subset zero_rows(model.traits().rows,
                   [&](Index row) { return is_zero_row(mass->matrix(), row); });
  if (zero_rows.empty()) return nullptr;
  auto massless = along(MasslessGroup(std::move(zero_rows)));
  if (!massless->make_consistent(t, setup.initial, setup.notes))
    massless->accept_as_given(t, setup.initial, setup.notes);
  return massless;
}

// From the integrator's state to the table of all this rank's unknowns.
struct Presenter {
  Unknowns unknowns;
  std::shared_ptr<MasslessUnknowns> massless;  // null if there are none

  void operator()(double t, std::span<const double> state, std::span<double> table) const {
    const Index rows = unknowns.free.part.count(), size = std::ssize(table) / 2;
    const ConstColumns columns =
        massless ? massless->recomputed(t, state) : ConstColumns{state.data(), rows, 2, rows};
    std::ranges::fill(table.last(size), 0.0);
    unknowns.fixed.put(unknowns.held, table);
    unknowns.free.put(columns[0], table);
    unknowns.free.put(columns[1], table.last(size));
  }
};

}  // namespace

Setup build_structure(StructureInput structure) {
  return build_structure(std::move(structure), [](std::unique_ptr<SecondOrderModel>& model) {
    return dynamic_cast<StructureModel&>(*model).force_derivatives();
  });
}

Setup build_structure(StructureInput structure, AddForces add_forces) {
  Setup setup;
  MassCheck mass = check_matrices(structure, setup.notes);
  check_loads(structure);
  check_potential(structure, setup.notes);

  setup.layout = Layout::of_unknowns({"u", "v"}, Layout::Pairing::motion,
                                     Partition::of(structure.stiffness.rows()));
  const Sites sites = index_sites(setup.layout.partition);
  const std::vector<double> u = sample(structure.u, sites, "initial.u");
  const std::vector<double> v = sample(structure.v, sites, "initial.v");
  Unknowns unknowns = split_unknowns(structure.fixed, u);
  setup.initial = unknowns.free.take(u);
  for (const Index i : unknowns.free.rows) setup.initial.push_back(v[i]);
  if (largest_magnitude(unknowns.fixed.take(v)) > 0) {
    setup.notes.emplace_back("The initial v of the fixed unknowns was set to 0.");
  }

  if (mass.singular_off_axes && !unknowns.fixed.empty()) {
    // Holding some unknowns can remove the singularity.
    mass = check_mass(submatrix(structure.mass, unknowns.free, unknowns.free));
  }
  if (mass.lift > 0) lift_diagonal(structure.mass, mass.lift, setup.notes);
  add_ground_loads(structure, setup.notes);

  const double start = structure.start;
  std::unique_ptr<SecondOrderModel> model =
      std::make_unique<StructureModel>(std::move(structure), unknowns);
  auto& bare = dynamic_cast<StructureModel&>(*model);
  bare.check_potential(std::span(setup.initial).first(unknowns.free.rows.size()));
  const ForceDerivatives derivatives = add_forces(model);
  std::shared_ptr<MasslessUnknowns> massless = start_massless(
      *model, bare.damping_but_modal(), derivatives, mass, unknowns.free, start, setup);
  bare.set_massless(massless);
  if (massless || !unknowns.fixed.empty()) {
    setup.places = unknowns.free.rows;
    for (const Index i : unknowns.free.rows) setup.places.push_back(std::ssize(u) + i);
    setup.present = Presenter{std::move(unknowns), std::move(massless)};
  }
  setup.model = std::move(model);
  return setup;
}

}  // namespace hbvm
