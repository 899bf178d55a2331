#include "system/sites.hpp"

#include <fmt/core.h>

#include <array>
#include <cmath>

#include "linalg/split_vector.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

constexpr int max_site_parts = 4;  // each saves its work in every step, and takes 8 bytes a site
constexpr int max_tables = max_site_parts + 3;

// The coordinate along one axis, for sites that are numbered with the last axis running fastest.
struct Ruler {
  double low;
  double half_cell;
  Positions positions;
  Index stride;

  Index place(Index site) const { return site / stride % positions.count; }
  double coordinate(Index place) const {
    return low + static_cast<double>(positions.first + place * positions.step) * half_cell;
  }
  void fill(Index first, std::span<double> values) const {
    Index at = place(first);
    Index repeats = stride - first % stride;
    for (double& value : values) {
      value = coordinate(at);
      if (--repeats > 0) continue;
      repeats = stride;
      if (++at == positions.count) at = 0;
    }
  }
};

Positions points_of(const Axis& axis) { return {axis.half_cells(0), 2, axis.points()}; }

void evaluate_at(const Formula& formula, const Sites& sites, std::span<double> out) {
  constexpr Index chunk = 512;  // sites at a time, so that their variables stay in the cache
  const int variables = static_cast<int>(sites.variables.size());
  const Evaluator evaluator({formula}, sites.variables);
  std::vector<double> inputs(variables * chunk);
  for (Index first = 0; first < sites.count; first += chunk) {
    const Index count = std::min(chunk, sites.count - first);
    for (int j = 0; j < variables; ++j) {
      sites.fill(j, first, std::span(inputs).subspan(j * chunk, count));
    }
    evaluator.strided(inputs.data(), &out[first], chunk, count);
  }
}

}  // namespace

Sites part_of(const Sites& sites, Index first, Index count) {
  if (first == 0 && count == sites.count) return sites;
  return {count, sites.variables,
          [=](int variable, Index from, std::span<double> values) {
            const Index start = (first + from) % sites.count;
            const Index ahead = std::min(std::ssize(values), sites.count - start);
            sites.fill(variable, start, values.first(ahead));
            sites.fill(variable, 0, values.subspan(ahead));
          },
          [=](Index site) { return sites.describe((first + site) % sites.count); }};
}

Sites own_part(const Sites& sites) {
  const Partition partition = Partition::even(sites.count);
  return part_of(sites, partition.first(), partition.count());
}

Sites grid_sites(const Grid& grid) {
  return own_part(grid_sites(grid, 0, points_of(grid.axes[0])));
}

Sites grid_sites(const Grid& grid, int axis, Positions positions) {
  Sites sites{.count = 1, .variables = coordinate_names(grid)};
  std::vector<Ruler> rulers(grid.axes.size());
  for (int a = static_cast<int>(rulers.size()) - 1; a >= 0; --a) {
    const Axis& along = grid.axes[a];
    rulers[a] = {along.low, along.spacing() / 2, a == axis ? positions : points_of(along),
                 sites.count};
    sites.count *= rulers[a].positions.count;
  }
  sites.fill = [rulers](int variable, Index first, std::span<double> values) {
    rulers[variable].fill(first, values);
  };
  sites.describe = [rulers](Index site) {
    std::string text;
    for (size_t a = 0; a < rulers.size(); ++a) {
      text += fmt::format("{}{} = {:g}", a > 0 ? ", " : "", "xyz"[a],
                          rulers[a].coordinate(rulers[a].place(site)));
    }
    return text;
  };
  return sites;
}

std::string describe_first(const Sites& sites, std::optional<Index> site) {
  return first_of_ranks(site ? sites.describe(*site) : "");
}

Sites index_sites(const Partition& rows) {
  return part_of({rows.total(),
                  {"i"},
                  [](int, Index first, std::span<double> values) {
                    for (double& value : values) value = static_cast<double>(++first);
                  },
                  [](Index site) { return fmt::format("unknown {}", site + 1); }},
                 rows.first(), rows.count());
}

void sample(const InitialField& field, const Sites& sites, const std::string& key,
            std::span<double> out) {
  if (const auto* values = std::get_if<std::vector<double>>(&field)) {
    if (on_any_rank(std::ssize(*values) != sites.count)) {
      const Index given = sum_over_ranks(std::ssize(*values)), needed = sum_over_ranks(sites.count);
      throw OptionError(key, fmt::format("has {} values, but the model needs {}", given, needed));
    }
    std::copy(values->begin(), values->end(), out.begin());
  } else if (const auto constant = std::get<Formula>(field).constant()) {
    std::ranges::fill(out, *constant);
  } else {
    evaluate_at(std::get<Formula>(field), sites, out);
  }
  check_each(sites.count, [&](Index site) {
    if (std::isfinite(out[site])) return;
    throw OptionError(key, fmt::format("is {} at {}", non_finite(out[site]), sites.describe(site)));
  });
}

std::vector<double> sample(const InitialField& field, const Sites& sites, const std::string& key) {
  std::vector<double> values(sites.count);
  sample(field, sites, key, values);
  return values;
}

bool may_hide_peaks(const Sites& sites) {
  constexpr Index most_sites_to_hide_a_peak = 1000;
  return total_rows(sites.count) <= most_sites_to_hide_a_peak;
}

SiteValues::SiteValues(const Sites& sites, const Formula& formula) {
  std::vector<Formula> tables;
  formula_ = formula.extract(sites.variables, "site_part", max_site_parts, tables);
  for (size_t j = 0; j < tables.size(); ++j) variables_.push_back(fmt::format("site_part{}", j));
  for (const std::string& name : sites.variables) {
    if (!formula_.depends_on(name)) continue;
    tables.push_back(Formula::variable(name));
    variables_.push_back(name);
  }
  values_ = Block(sites.count, static_cast<int>(tables.size()));
  for (int j = 0; j < values_.columns(); ++j) evaluate_at(tables[j], sites, values_[j]);
}

Evaluator SiteValues::compile(const std::vector<Formula>& outputs,
                              std::vector<std::string> arguments) const {
  arguments.insert(arguments.end(), variables_.begin(), variables_.end());
  return {outputs, arguments};
}

void SiteValues::evaluate(const Evaluator& evaluator, Index tile, int stages,
                          std::span<const double* const> arguments,
                          std::span<double* const> outputs) const {
  if (variables_.empty()) return evaluator(arguments, outputs, stages * tile_rows);
  std::array<const double*, max_arguments + max_tables> in{};
  std::array<double*, max_outputs> out;
  for (int j = 0; j < values_.columns(); ++j) in[arguments.size() + j] = values_.tile(tile, j);
  for (int stage = 0; stage < stages; ++stage) {
    for (size_t j = 0; j < arguments.size(); ++j) in[j] = arguments[j] + stage * tile_rows;
    for (size_t j = 0; j < outputs.size(); ++j) out[j] = outputs[j] + stage * tile_rows;
    evaluator({in.data(), arguments.size() + variables_.size()}, {out.data(), outputs.size()},
              tile_rows);
  }
}

}  // namespace hbvm
