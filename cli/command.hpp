#pragma once

#include <exception>
#include <string>
#include <vector>

namespace hbvm::cli {

// The hbvm command, given the words after its name. Returns the exit status, and never throws.
int run_command(const std::vector<std::string>& words);

// Its two halves, for ranks that must first agree on which of them tells of an error.
int run_or_throw(const std::vector<std::string>& words);

enum ExitStatus { done = 0, internal_error = 1, bad_input = 2, failed = 3, unwritable = 4 };

struct Complaint {
  int status = done;
  std::string line;  // for standard error
};
Complaint complaint_about(const std::exception& error);

}  // namespace hbvm::cli
