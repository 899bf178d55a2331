#pragma once

#include <stdexcept>

namespace hbvm::exact {

// Exact integration cannot serve this problem. The text completes a sentence, as in "…, since the
// load is not finite at t = 1".
class Unfit : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// The user has asked to stop while the first space was being searched for.
struct Interrupted {};

constexpr const char* blow_up = "a value became infinite or NaN: the solution blows up";

}  // namespace hbvm::exact
