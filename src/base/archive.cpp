#include "base/archive.hpp"

#include <fmt/core.h>

#include "hbvm/error.hpp"

namespace hbvm {

void Archive::array(const std::string& name, std::span<double> values) {
  if (!reading()) {
    (*written_)[name].assign(values.begin(), values.end());
    return;
  }
  const auto found = read_->find(name);
  if (found == read_->end()) return;
  if (found->second.size() != values.size()) {
    throw InputError(fmt::format("the saved state has {} values of '{}', but this problem needs {}",
                                 found->second.size(), name, values.size()));
  }
  std::copy(found->second.begin(), found->second.end(), values.begin());
}

void Archive::columns(const std::string& name, Columns values) {
  for (int j = 0; j < values.count; ++j) {
    const std::string column = fmt::format("{}.{}", name, j);
    array(column, values[j]);
    if (!reading()) written_->tall.insert(column);
  }
}

}  // namespace hbvm
