#pragma once

#include <string>
#include <string_view>

namespace hbvm::io {

// Users' text as a CSV cell: quoted where needed, and behind an apostrophe where a spreadsheet
// would take it for a formula.
std::string csv_cell(std::string_view text);

// A cell's text without that apostrophe.
std::string unguarded(std::string_view cell);

}  // namespace hbvm::io
