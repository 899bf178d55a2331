#pragma once

#include <string_view>
#include <vector>

#include "io/files/arrays.hpp"

// The samples of a record, from a table, a PEER file or an array. All throw ContentError, and none
// shares its work among ranks.
namespace hbvm::io {

struct Samples {
  std::vector<double> times;  // empty if the source has only values
  std::vector<double> values;
};

// The format is told from the content. With `evenly_spaced`, the caller knows the interval, so a
// table's first column need not be times.
Samples parse_record(std::string_view bytes, const Selection& column, bool evenly_spaced);

// From a vector of values, or from rows of a time and a value.
Samples to_samples(DenseArray array);

// The strong-motion format of the PEER database: .AT2, .VT2 and .DT2.
bool is_peer(std::string_view text);
bool has_columns_under_peer_header(std::string_view text);  // a row for each sample, as a table has
Samples parse_peer(std::string_view text);

// 0, dt, 2·dt and so on. For a short decimal dt, each is the number that its decimal reads as.
std::vector<double> even_times(double dt, size_t count);

}  // namespace hbvm::io
