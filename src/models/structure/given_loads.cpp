#include "models/structure/given_loads.hpp"

#include <fmt/format.h>

#include <set>

#include "system/checks.hpp"
#include "system/labels.hpp"

namespace hbvm {
namespace {

// Finite element programs number the translations 1 to 3, and the rotations after them.
constexpr int last_translation = 3;

// A program's internal nodes have negative numbers. Their unknowns are strains or amplitudes within
// an element, which a rigid motion leaves at zero.
bool is_internal(const Label& label) { return label.node < 0; }

std::vector<double> labelled_direction(double direction, const std::vector<Label>& labels,
                                       const Partition& rows, const std::string& key) {
  if (labels.empty()) {
    throw OptionError(key, fmt::format("{} would be a labelled direction, but the matrices have no "
                                       "labels; give a vector with a value for each unknown",
                                       direction));
  }
  std::set<int> known;
  std::vector<double> vector(rows.count());
  for (Index row = 0; row < rows.total(); ++row) {
    if (is_internal(labels[row])) continue;
    known.insert(labels[row].direction);
    if (rows.holds(row) && labels[row].direction == direction) vector[row - rows.first()] = 1;
  }
  if (std::ranges::count(known, direction) == 0) {
    throw OptionError(key, fmt::format("no unknown has the direction {}; the labels have {}",
                                       direction, fmt::join(known, ", ")));
  }
  return vector;
}

}  // namespace

std::vector<StructureInput::Load> take_loads(models::Structure& model, const ModelInput& input) {
  const Partition rows = Partition::of(model.stiffness.rows());
  std::optional<RowFinder> finder;
  std::vector<StructureInput::Load> loads;
  for (models::Load& load : model.load) {
    const std::string name = fmt::format("load[{}]", loads.size() + 1);
    if (load.unknown) {
      const std::string key = fmt::format("model.{}.unknown", name);
      if (total_rows(std::ssize(load.vector)) > 0)
        throw OptionError(key, "a load has either a vector or an unknown, not both");
      if (!finder) finder.emplace(rows.total(), model.labels);
      const Index row = finder->row_of(*load.unknown, key);
      load.vector.resize(rows.count());
      if (rows.holds(row)) load.vector[row - rows.first()] = 1;
      const bool is_fixed = std::ranges::count(model.fixed, row + 1) > 0;
      input.note(name, fmt::format("a unit load on unknown {}{}{}", row + 1,
                                   model.labels.empty()
                                       ? ""
                                       : fmt::format(" (\"{}\")", label_text(model.labels[row])),
                                   is_fixed ? ", which is fixed" : ""));
    }
    loads.push_back(
        {std::move(load.vector), input.formula(name + ".amplitude", load.amplitude, {"t"})});
  }
  return loads;
}

std::vector<StructureInput::Ground> take_ground(models::Structure& model, const ModelInput& input,
                                                std::vector<std::string>& notes) {
  const Partition rows = Partition::of(model.stiffness.rows());
  std::vector<StructureInput::Ground> motions;
  for (models::Ground& ground : model.ground) {
    const std::string name = fmt::format("ground[{}]", motions.size() + 1);
    const std::string key = fmt::format("model.{}.direction", name);
    std::vector<double> direction;
    if (const auto* number = std::get_if<double>(&ground.direction.data)) {
      direction = labelled_direction(*number, model.labels, rows, key);
      input.note(name, fmt::format("along direction {}, which {} unknowns have", *number,
                                   range_of_values(direction).sum));
      if (*number > last_translation) {
        notes.push_back(fmt::format(
            "Ground motion {} turns each node in direction {} where it stands. To rock the whole "
            "structure, give a vector that has the translations too.",
            motions.size() + 1, *number));
      }
    } else if (auto* vector = std::get_if<std::vector<double>>(&ground.direction.data)) {
      direction = std::move(*vector);
      input.note(name, "along a vector");
    } else {
      throw OptionError(key, "expected a vector, or the number of a labelled direction");
    }
    motions.push_back(
        {std::move(direction), input.formula(name + ".acceleration", ground.acceleration, {"t"})});
  }
  return motions;
}

}  // namespace hbvm
