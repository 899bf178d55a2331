#include "io/problem/label_settings.hpp"

#include <fmt/core.h>

#include <cmath>

#include "io/problem/array_settings.hpp"
#include "system/labels.hpp"

namespace hbvm::io {

SparseMatrix read_labelled_matrix(const Setting& setting, std::vector<Label>&) {
  return read_matrix(setting);
}

std::vector<Label> read_labels(const Setting& setting) {
  std::vector<Label> labels;
  for (const Setting& entry : setting.list()) {
    const std::optional<Label> label = parse_label(entry.text());
    if (!label) entry.fail("expected a node and a direction, such as \"112.3\"");
    labels.push_back(*label);
  }
  return labels;
}

std::vector<Index> read_unknowns(const Setting& setting, const std::vector<Label>&) {
  std::vector<Index> numbers;
  const bool single = setting.get_if<std::int64_t>();
  for (const double value : single ? std::vector{setting.number()} : read_whole_vector(setting)) {
    if (value != std::floor(value) || std::abs(value) > 0x1p53)
      setting.fail(fmt::format("{} is not the number of an unknown", value));
    numbers.push_back(static_cast<Index>(value));
  }
  return numbers;
}

}  // namespace hbvm::io
