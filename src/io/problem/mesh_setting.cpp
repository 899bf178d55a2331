#include "io/problem/mesh_setting.hpp"

namespace hbvm::io {

Mesh read_mesh(const Setting& setting) { setting.fail("this form of mesh is not read"); }

}  // namespace hbvm::io
