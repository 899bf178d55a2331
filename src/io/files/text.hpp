#pragma once

#include <fmt/format.h>

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "hbvm/sparse_matrix.hpp"
#include "io/files/mapping.hpp"

namespace hbvm::io {

// The one place where bytes become text: valid UTF-8, with lines ended by \n. It reads UTF-8, 16
// and 32, and makes typeset spaces and minus signs plain. Bytes of a legacy code page become U+FFFD
// rather than a guess: they do no harm in a comment, and require_decoded refuses them elsewhere.
std::string decode_text(std::string_view bytes);
void decode_text(std::string_view bytes, Spool& decoded);
// The same, but what stands between TOML's quotation marks is not made plain.
std::string decode_outside_quotes(std::string_view bytes);
bool needs_decoding(std::string_view bytes);
void require_decoded(std::string_view text, Index line);

std::string_view trim(std::string_view text);
std::string lower_case(std::string_view text);
std::vector<std::string_view> split_words(std::string_view line);

// In quotes for a message: cut short, and without control characters.
std::string excerpt(std::string_view text, size_t longest = 60);

template <class Words>
std::string join(const Words& words, std::string_view separator) {
  return fmt::format("{}", fmt::join(words, separator));
}

// The whole text as a number, in C's or Fortran's spelling. It may be infinite or NaN.
std::optional<double> parse_number(std::string_view text);

// These throw ContentError for the line.
double finite_number(std::string_view text, Index line);
Index whole_number(std::string_view text, Index line);

class Lines {
 public:
  explicit Lines(std::string_view text) : rest_(text) {}

  bool done() const { return rest_.empty(); }
  Index number() const { return number_; }  // of the line last taken
  std::string_view rest() const { return rest_; }

  std::string_view take() {
    const std::string_view line = rest_.substr(0, rest_.find('\n'));
    skip(line.size());
    return line;
  }

  // Takes a line whose length the caller already knows.
  void skip(size_t length) {
    rest_.remove_prefix(std::min(length + 1, rest_.size()));
    ++number_;
  }

 private:
  std::string_view rest_;
  Index number_ = 0;
};

}  // namespace hbvm::io
