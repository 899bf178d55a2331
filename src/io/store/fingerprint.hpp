#pragma once

#include <map>
#include <string>
#include <vector>

#include "io/problem/document.hpp"

namespace hbvm::io {

// Each key that a resumed run must keep, with its value. A file stands for its contents, so it may
// move; a long value stands for its checksum.
using Fingerprint = std::map<std::string, std::string>;

// Of a document whose problem has been read.
Fingerprint fingerprint_of(const Document& document);

// A line for each key that differs.
std::vector<std::string> differences(const Fingerprint& saved, const Fingerprint& now);

}  // namespace hbvm::io
