#include "io/store/format1.hpp"

#include <array>
#include <cstring>
#include <vector>

#include "base/names.hpp"
#include "io/files/bytes.hpp"
#include "io/files/checksum.hpp"

namespace hbvm::io {
namespace {

// Tall data was told by a name that ends in a dot and a number. Users name their invariants.
bool is_tall(const std::string& name) {
  const size_t last = name.find_last_not_of("0123456789");
  return name.starts_with("snapshot/") && last + 1 < name.size() && name[last] == '.' &&
         !name.starts_with("snapshot/invariant.");
}

}  // namespace

StateShape::Pairing pairing_in_format1(StateShape::Form form, std::string_view first_field) {
  using Pairing = StateShape::Pairing;
  if (form == StateShape::Form::variables || first_field == "y") return Pairing::none;
  return first_field == "re" ? Pairing::complex : Pairing::motion;
}

void upgrade_from_format1(CheckpointEntries& entries, std::deque<std::string>& storage) {
  CheckpointEntries upgraded;
  for (const auto& [name, value] : entries) {
    upgraded.emplace(is_tall(name)             ? "tall" + name.substr(name.find('/'))
                     : name == "probe_columns" ? "columns/probes"
                                               : name,
                     value);
  }
  entries = std::move(upgraded);

  // "shape" was last_is_stored, named, rows, and then low, high, cells and boundary of each axis.
  const auto stored = entries.find("shape");
  std::vector<double> shape(stored == entries.end() ? 0 : stored->second.size() / sizeof(double));
  if (shape.size() % 4 != 3 || !entries.contains("fields"))
    throw ContentError("its parts do not fit together");
  std::memcpy(shape.data(), stored->second.data(), shape.size() * sizeof(double));
  std::vector<double> axes;
  for (size_t first = 3; first < shape.size(); first += 4) {
    axes.insert(axes.end(), &shape[first], &shape[first + 3]);
    const double boundary = shape[first + 3];
    entries.emplace("boundaries", boundary == 0   ? "dirichlet"
                                  : boundary == 1 ? "periodic"
                                                  : "neumann");
  }
  using Form = StateShape::Form;
  const Form form = shape[1] == 1                ? Form::variables
                    : !axes.empty()              ? Form::grid
                    : entries.contains("bodies") ? Form::bodies
                                                 : Form::unknowns;
  entries.emplace("form", name_of(form));
  entries.emplace("pairing",
                  name_of(pairing_in_format1(form, entries.lower_bound("fields")->second)));
  entries.emplace("axes", storage.emplace_back(bytes_of<double>(axes)));
  if (!entries.contains("probe_outline")) entries.emplace("probe_outline", "");
  if (shape[0] == 1) entries.emplace("last_is_stored", "");
}

}  // namespace hbvm::io
