#include "io/mesh/element_types.hpp"

#include <algorithm>
#include <charconv>
#include <map>

namespace hbvm::io {
namespace {

// A name is a family, a number, and letters for the variant. The number gives the cell.
struct Family {
  std::vector<std::string_view> prefixes;
  std::map<int, std::pair<std::string_view, int>> cells;  // with the number of spare nodes
};

const std::vector<Family>& families() {
  static const std::vector<Family> all{
      {{"C3D", "DC3D", "DCC3D", "AC3D", "EC3D", "F3D", "Q3D", "COH3D", "GK3D", "SC", "CSS"},
       {{4, {"tetra", 0}},
        {5, {"pyramid", 0}},
        {6, {"wedge", 0}},
        {8, {"hexahedron", 0}},
        {10, {"tetra10", 0}},
        {15, {"wedge15", 3}},
        {20, {"hexahedron20", 0}},
        {27, {"hexahedron20", 7}}}},
      {{"CPS", "CPE", "CPEG", "CAX", "CGAX", "DC2D", "DCAX", "AC2D", "ACAX", "COH2D", "COHAX", "S",
        "DS", "STRI", "M3D", "R3D", "SFM3D", "US"},
       {{3, {"triangle", 0}},
        {4, {"quad", 0}},
        {6, {"triangle6", 0}},
        {65, {"triangle6", 0}},
        {8, {"quad8", 0}},
        {9, {"quad8", 1}}}},
      {{"T2D", "T3D", "R2D", "RAX", "RB2D", "RB3D", "DC1D", "AC1D"},
       {{2, {"line", 1}}, {3, {"line3", 0}}}},
      // The second digit is the degree, and a cubic beam has two nodes.
      {{"B", "PIPE", "ELBOW"},
       {{21, {"line", 1}},
        {22, {"line3", 1}},
        {23, {"line", 1}},
        {31, {"line", 1}},
        {32, {"line3", 1}},
        {33, {"line", 1}}}},
      {{"FRAME"}, {{2, {"line", 1}}, {3, {"line", 1}}}},
      {{"SAX", "MAX", "MGAX", "DSAX"}, {{1, {"line", 0}}, {2, {"line3", 0}}}}};
  return all;
}

}  // namespace

std::optional<ElementType> element_type_named(const std::string& name) {
  for (const Family& family : families()) {
    for (const std::string_view prefix : family.prefixes) {
      if (!name.starts_with(prefix)) continue;
      int number = 0;
      std::from_chars(name.data() + prefix.size(), name.data() + name.size(), number);
      const auto found = family.cells.find(number);
      if (found == family.cells.end()) continue;
      const auto [cell, spare_nodes] = found->second;
      if (const std::optional<CellType> type = cell_type_named(cell))
        return ElementType{*type, spare_nodes};
    }
  }
  return std::nullopt;
}

}  // namespace hbvm::io
