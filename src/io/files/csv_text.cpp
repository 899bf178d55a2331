#include "io/files/csv_text.hpp"

namespace hbvm::io {
namespace {

// Apostrophes and spaces are skipped, so that guarding can be undone for any text.
bool looks_like_formula(std::string_view text) {
  const size_t first = text.find_first_not_of("' \t\r\n");
  return first != text.npos && std::string_view("=+-@").find(text[first]) != text.npos;
}

}  // namespace

std::string csv_cell(std::string_view text) {
  std::string cell = looks_like_formula(text) ? "'" : "";
  for (const char c : text) cell.append(c == '"' ? 2 : 1, c);
  const bool plain = cell.find_first_of(",;|#%\"\t\r\n") == cell.npos && !cell.starts_with(' ') &&
                     !cell.ends_with(' ');
  return plain ? cell : '"' + cell + '"';
}

std::string unguarded(std::string_view cell) {
  return std::string(cell.substr(cell.starts_with('\'') && looks_like_formula(cell) ? 1 : 0));
}

}  // namespace hbvm::io
