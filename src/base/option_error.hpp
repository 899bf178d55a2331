#pragma once

#include <string>

#include "hbvm/error.hpp"

namespace hbvm {

// Bad input that one key is to blame for, so that a front end can point at its line.
class OptionError : public InputError {
 public:
  OptionError(std::string key, const std::string& cause)
      : InputError(key + ": " + cause), key_(std::move(key)) {}
  const std::string& key() const { return key_; }  // such as "method.k"

 private:
  std::string key_;
};

}  // namespace hbvm
