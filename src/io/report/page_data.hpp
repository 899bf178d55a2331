#pragma once

#include <fmt/core.h>

#include <string>
#include <string_view>
#include <vector>

#include "io/files/text.hpp"
#include "io/report/sampling.hpp"

// The page's data is one JSON object, which report.js draws. Arrays are in base 64.
namespace hbvm::io {

// With a third more for base 64, and six bytes at worst for a byte of text, this and the limits of
// the other parts keep a page under 5 MB.
constexpr Index solution_bytes = 2'000'000;
constexpr Index curve_bins = 640;
constexpr size_t longest_name = 80;

// Nothing in it can end the script element that holds it.
std::string json_text(std::string_view text, size_t longest = longest_name);

std::string base64(std::string_view bytes);
std::string packed(const std::vector<double>& values);
std::string curve_list(std::span<const std::string> names, const std::vector<Curve>& curves);

template <class Item>
std::string list(Index count, const Item& item) {
  std::vector<std::string> items(count);
  for (Index i = 0; i < count; ++i) items[i] = item(i);
  return fmt::format("[{}]", join(items, ","));
}

}  // namespace hbvm::io
