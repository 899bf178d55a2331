#pragma once

#include <gtest/gtest.h>

#include <random>
#include <string>

namespace hbvm {

// Makes a few random changes to the bytes of a file.
class Mutator {
 public:
  size_t below(size_t limit) { return random_() % limit; }

  std::string operator()(std::string bytes) {
    using namespace std::string_literals;
    static const std::string tokens[] = {"0",     "-1",
                                         "9",     "99999999999",
                                         "1e308", "nan",
                                         "\n",    " ",
                                         ",",     ";",
                                         "\"",    "'",
                                         "(",     ")",
                                         "[",     "]",
                                         "{",     "}",
                                         ".",     "=",
                                         "#",     "%",
                                         "\\",    "α",
                                         "\0"s,   "\xFF\xFF\xFF\xFF"};
    for (size_t edits = 1 + below(3); edits > 0 && !bytes.empty(); --edits) {
      const size_t at = below(bytes.size());
      const std::string& token = tokens[below(std::size(tokens))];
      switch (below(5)) {
        case 0:
          bytes[at] = static_cast<char>(random_());
          break;
        case 1:
          bytes.insert(at, token);
          break;
        case 2:
          bytes.replace(at, token.size(), token);
          break;
        case 3:
          bytes.erase(at, below(2) ? below(4) : below(bytes.size()));
          break;
        default:
          bytes.insert(at, bytes.substr(below(bytes.size()), below(20)));
      }
    }
    return bytes;
  }

 private:
  std::mt19937_64 random_{static_cast<unsigned>(GTEST_FLAG_GET(random_seed))};
};

}  // namespace hbvm
