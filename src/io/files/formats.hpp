#pragma once

#include <map>
#include <string>
#include <string_view>

#include "io/files/arrays.hpp"
#include "io/files/mapping.hpp"

// One parser a format. Each throws ContentError.
namespace hbvm::io {

// Whether parse_array reads these as a binary format.
bool is_binary_array(std::string_view bytes);

// Whether it reads this decoded text as something other than a table.
bool is_text_array(std::string_view text);

bool is_matrix_market(std::string_view text);
SparseMatrix parse_matrix_market(std::string_view text);

// SciPy's sparse matrix; or NumPy's only array, or the one so named.
Array parse_npz(std::string_view bytes, const Selection& selection);

// The content of each member, by name.
std::map<std::string, Spool> parse_zip(std::string_view bytes);

}  // namespace hbvm::io
