#pragma once

#include <map>
#include <string>
#include <string_view>

#include "io/files/arrays.hpp"
#include "io/files/mapping.hpp"

// One parser a format. Each throws ContentError.
namespace hbvm::io {

// Throws, with advice, if the bytes are of a well-known format that hbvm does not read.
void refuse_known_foreign_format(std::string_view bytes);

bool is_numpy(std::string_view bytes);  // .npy or .npz

bool is_matrix_market(std::string_view text);
SparseMatrix parse_matrix_market(std::string_view text);

bool is_harwell_boeing(std::string_view text);
SparseMatrix parse_harwell_boeing(std::string_view text);

// SciPy's sparse matrix; or NumPy's only array, or the one so named.
Array parse_npz(std::string_view bytes, const Selection& selection);

// The content of each member, by name.
std::map<std::string, Spool> parse_zip(std::string_view bytes);

}  // namespace hbvm::io
