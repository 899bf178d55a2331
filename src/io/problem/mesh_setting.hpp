#pragma once

#include "hbvm/mesh.hpp"
#include "io/problem/setting.hpp"

namespace hbvm::io {

Mesh read_mesh(const Setting& setting);

}  // namespace hbvm::io
