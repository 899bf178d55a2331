#include "models/wave/source.hpp"

#include <array>

#include "linalg/threads.hpp"
#include "models/wave/separation.hpp"

namespace hbvm {

namespace {

constexpr int max_time_parts = SiteValues::max_arguments;

}  // namespace

WaveSource::WaveSource(const Formula& formula, const Sites& sites)
    : formula_(formula),
      sites_(sites),
      time_parts_{Formula::variable("t")},
      values_(sites, formula.extract({"t"}, "time_part", max_time_parts - 1, time_parts_)),
      of_time_(time_parts_, {"t"}) {
  std::vector<std::string> names{"t"};
  for (size_t j = 1; j < time_parts_.size(); ++j) names.push_back("time_part" + std::to_string(j));
  whole_ = values_.compile({values_.formula()}, names);
}

void WaveSource::evaluate(std::span<const double> times, Columns out) const {
  alignas(64) double parts[max_time_parts][tile_rows];
  std::array<const double*, max_time_parts> arguments{};
  for (int j = 0; j < std::ssize(times); ++j) {
    of_time_.strided(&times[j], parts[0], tile_rows, 1);
    for (size_t part = 0; part < time_parts_.size(); ++part) {
      std::fill_n(parts[part] + 1, tile_rows - 1, parts[part][0]);
      arguments[part] = parts[part];
    }
    for_each_tile(out.rows, [&](Index tile) {
      double* values = out.tile(tile, j);
      values_.evaluate(whole_, tile, 1, {arguments.data(), time_parts_.size()}, {&values, 1});
      std::fill(values + rows_in_tile(out.rows, tile), values + tile_rows, 0.0);
    });
  }
}

std::optional<SeparatedLoad> WaveSource::separated() const { return separate(formula_, sites_); }

}  // namespace hbvm
