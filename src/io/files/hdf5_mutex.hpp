#pragma once

#include <mutex>

namespace hbvm::io {

// HDF5 is not always built for threads.
inline std::recursive_mutex hdf5_mutex;

}  // namespace hbvm::io
