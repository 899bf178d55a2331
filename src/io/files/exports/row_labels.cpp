#include "io/files/exports/row_labels.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "io/files/bytes.hpp"
#include "io/files/text.hpp"
#include "system/labels.hpp"

namespace hbvm::io {
namespace {

// Abaqus numbers its pressures and temperatures up to the thirties, and substructures go further.
constexpr Index highest_direction = 9999;

// Unknowns that are no motions, such as PRES and TEMP, get 0, as Nastran's scalar points have.
int direction_of(std::string_view ansys_word) {
  constexpr std::array<std::string_view, 6> motions{"ux", "uy", "uz", "rotx", "roty", "rotz"};
  const auto found = std::ranges::find(motions, lower_case(ansys_word));
  return found == motions.end() ? 0 : static_cast<int>(found - motions.begin()) + 1;
}

Label mapped_label(const std::vector<std::string_view>& words, Index equation, Index line) {
  if (whole_number(words[0], line) != equation) {
    throw ContentError(line,
                       fmt::format("expected equation {}, not {}", equation, excerpt(words[0])));
  }
  return checked_label(
      whole_number(words[1], line),
      parse_number(words[2]) ? whole_number(words[2], line) : direction_of(words[2]), line);
}

}  // namespace

RowsByLabel rows_by_label(const std::vector<Label>& labels) {
  RowsByLabel rows(labels.size());
  for (Index row = 0; row < std::ssize(labels); ++row) rows.emplace(labels[row], row);
  return rows;
}

Label checked_label(Index node, Index direction, Index line) {
  if (direction < 0 || direction > highest_direction) {
    throw ContentError(line, fmt::format("node {} cannot have the direction {}", node, direction));
  }
  return {node, static_cast<int>(direction)};
}

void RowOrder::see(const Label& row, const Label& column) {
  see(column, row == column ? on_diagonal : as_column);
  see(row, as_row);
}

void RowOrder::see(const Label& label, Role role) {
  const Sighting now{role, ++entries_};
  Sighting& best = sightings_.try_emplace(label, now).first->second;
  if (role > best.role) best = now;
  if (entries_ % (1 << 17) == 0) {
    constexpr double bytes_per_label = 64;
    require_memory(bytes_per_label * static_cast<double>(sightings_.size()), "the list of labels");
    release_mapped_pages();
  }
}

std::vector<Label> RowOrder::labels() const {
  std::vector<std::pair<Label, Sighting>> seen(sightings_.begin(), sightings_.end());
  std::ranges::sort(seen, {}, [](const auto& one) { return one.second.entry; });
  std::vector<Label> labels(seen.size());
  std::ranges::transform(seen, labels.begin(), [](const auto& one) { return one.first; });
  return labels;
}

std::vector<Label> parse_label_file(std::string_view bytes) {
  const std::string text = decode_text(bytes);
  std::vector<Label> labels;
  for (Lines lines(text); !lines.done();) {
    const std::string_view line = trim(lines.take());
    const bool heading = labels.empty() && line.find_first_of("-0123456789") != 0;
    if (line.empty() || heading) continue;
    if (const std::optional<Label> label = parse_label(line)) {
      labels.push_back(checked_label(label->node, label->direction, lines.number()));
    } else if (const auto words = split_words(line); words.size() == 3) {
      labels.push_back(mapped_label(words, std::ssize(labels) + 1, lines.number()));
    } else {
      throw ContentError(lines.number(),
                         fmt::format("expected a label such as 112.3, or an equation, a node and a "
                                     "direction such as '7 112 UZ', not {}",
                                     excerpt(line)));
    }
  }
  if (labels.empty()) throw ContentError("the file holds no labels");
  return labels;
}

}  // namespace hbvm::io
