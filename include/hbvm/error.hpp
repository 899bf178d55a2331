#pragma once

#include <stdexcept>

namespace hbvm {

/// Bad input or misuse. Numerical failure is never thrown: see Summary::status.
class InputError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

}  // namespace hbvm
