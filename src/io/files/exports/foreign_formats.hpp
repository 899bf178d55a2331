#pragma once

#include <string_view>

// Well-known formats that hbvm does not read. These throw a ContentError that names the format, and
// says what to give instead.
namespace hbvm::io {

// The path, which may be empty, names the binary formats that have no public mark.
void refuse_foreign_bytes(std::string_view bytes, std::string_view path = {});

void refuse_foreign_text(std::string_view text);

}  // namespace hbvm::io
