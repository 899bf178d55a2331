#pragma once

#include <optional>
#include <string>
#include <vector>

namespace hbvm::cli {

struct Arguments {
  enum class Action { print, run, check, converge, report, tableau };

  Action action = Action::print;
  std::string text;  // to print: the help or the version

  std::string problem;
  std::vector<std::string> overrides;
  std::string out;
  int threads = 0;
  std::optional<int> halvings;
  bool grid = false;
  bool json = false;
  bool force = false;
  bool resume = false;
  bool quiet = false;

  int k = 0;
  int s = 0;
};

// Throws InputError.
Arguments parse_arguments(const std::vector<std::string>& words);

}  // namespace hbvm::cli
