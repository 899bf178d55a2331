#include "system/labels.hpp"

#include <fmt/format.h>

#include <charconv>
#include <cmath>
#include <memory>

#include "base/option_error.hpp"

namespace hbvm {

std::optional<Label> parse_label(std::string_view text) {
  Label label;
  const char *first = std::to_address(text.begin()), *end = std::to_address(text.end());
  const auto node = std::from_chars(first, end, label.node);
  if (node.ec != std::errc() || node.ptr == end || *node.ptr != '.') return std::nullopt;
  const auto direction = std::from_chars(node.ptr + 1, end, label.direction);
  if (direction.ec != std::errc() || direction.ptr != end) return std::nullopt;
  return label;
}

std::string label_text(const Label& label) {
  return fmt::format("{}.{}", label.node, label.direction);
}

void check_labels(const std::vector<Label>& labels, Index rows) {
  if (labels.empty()) return;
  if (std::ssize(labels) != rows) {
    throw OptionError("model.labels",
                      fmt::format("there are {} labels for {} unknowns", labels.size(), rows));
  }
}

RowFinder::RowFinder(Index rows, const std::vector<Label>& labels) : rows_(rows) {
  for (Index row = 0; row < std::ssize(labels); ++row)
    labelled_.emplace(std::pair{labels[row].node, labels[row].direction}, row);
}

Index RowFinder::row_of(const Values& unknown, const std::string& key) const {
  const auto* text = std::get_if<std::string>(&unknown.data);
  if (const std::optional<Label> label = text ? parse_label(*text) : std::nullopt) {
    // Any number may stand in quotes, as "3.0" does.
    if (labelled_.empty() && label->direction == 0) return row_of(label->node, key);
    if (labelled_.empty())
      throw OptionError(key, fmt::format("\"{}\" is a label, but the matrices have none", *text));
    std::vector<Index> numbers;
    for (auto [found, end] = labelled_.equal_range({label->node, label->direction}); found != end;
         ++found)
      numbers.push_back(found->second + 1);
    if (numbers.size() == 1) return numbers[0] - 1;
    if (!numbers.empty()) {
      throw OptionError(key, fmt::format("\"{}\" labels the unknowns {}, as in a shell or beam of "
                                         "CalculiX; give one of these numbers",
                                         *text, fmt::join(numbers, ", ")));
    }
    std::vector<int> directions;
    for (const auto& [place, row] : labelled_) {
      if (place.first == label->node && (directions.empty() || directions.back() != place.second))
        directions.push_back(place.second);
    }
    throw OptionError(
        key,
        directions.empty()
            ? fmt::format("the matrices have no row for node {}, which may be held by a support",
                          label->node)
            : fmt::format("node {} has no direction {}, only {}", label->node, label->direction,
                          fmt::join(directions, ", ")));
  }
  const auto* number = std::get_if<double>(&unknown.data);
  if (number && *number >= 1 && *number <= static_cast<double>(rows_) &&
      *number == std::floor(*number))
    return static_cast<Index>(*number) - 1;
  throw OptionError(key,
                    fmt::format("expected a number from 1 to {}{}{}", rows_,
                                labelled_.empty() ? "" : ", or a label in quotes such as \"112.3\"",
                                number ? fmt::format(", not {}", *number) : ""));
}

}  // namespace hbvm
