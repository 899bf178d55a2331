#pragma once

#include <string_view>
#include <vector>

#include "hbvm/sparse_matrix.hpp"

namespace hbvm::io {

// The place of a number on its line, and what the format adds to its digits.
struct FortranField {
  size_t start = 0;
  size_t width = 0;
  int decimals = 0;  // the digits after a point that is not written
  int scale = 0;     // a number without an exponent is divided by this power of ten
  bool blanks_are_zeros = false;

  std::string_view text_in(std::string_view line) const;
  double value_of(std::string_view text, Index line) const;  // throws ContentError
};

// A format for reading numbers, such as (16I5) or (1P,2(1X,E20.12)), by Fortran's rules.
class FortranFormat {
 public:
  FortranFormat(std::string_view text, Index line);  // in parentheses; throws ContentError

  // The fields of a line of the data, counted from 0.
  const std::vector<FortranField>& fields(Index line) const;

 private:
  std::vector<std::vector<FortranField>> lines_;
  size_t first_repeated_ = 0;  // the lines from here on repeat
};

// Takes the next format from a line that has several. It is empty if there is none.
std::string_view take_format(std::string_view& line);

}  // namespace hbvm::io
