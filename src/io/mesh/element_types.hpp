#pragma once

#include <optional>
#include <string>

#include "system/cell_types.hpp"

namespace hbvm::io {

// How an element of Abaqus or CalculiX is drawn.
struct ElementType {
  CellType cell;
  int spare_nodes = 0;  // that may follow those of the cell, such as one that orients a beam
};

// From its name in capitals, such as "C3D20R". None if the name does not tell its shape.
std::optional<ElementType> element_type_named(const std::string& name);

}  // namespace hbvm::io
