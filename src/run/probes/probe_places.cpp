#include "run/probes/probe_places.hpp"

#include <fmt/format.h>

#include <cmath>
#include <map>
#include <set>

#include "base/option_error.hpp"
#include "system/labels.hpp"

namespace hbvm {
namespace {

class Placer {
 public:
  explicit Placer(const Layout& layout) : layout_(layout), rows_(layout.rows(), layout.labels) {
    const Names& names = layout.form == Layout::Form::variables ? layout.fields : layout.bodies;
    for (const std::string& name : names) named_.emplace(name, named_.size());
  }

  void add(const Values& wanted, std::string key) {
    key_ = std::move(key);
    const auto* number = std::get_if<double>(&wanted.data);
    const auto* point = std::get_if<std::vector<double>>(&wanted.data);
    if (layout_.form == Layout::Form::grid) {
      add_point(point ? *point : number ? std::vector{*number} : std::vector<double>());
    } else if (const auto* name = std::get_if<std::string>(&wanted.data); name && !named_.empty()) {
      add_named(*name);
    } else if (layout_.form == Layout::Form::variables) {
      refuse("expected the name of a variable");
    } else {
      add_row(rows_.row_of(wanted, key_));
    }
  }

  std::vector<Probe> probes;

 private:
  [[noreturn]] void refuse(const std::string& cause) const { throw OptionError(key_, cause); }

  // Every field at the grid point nearest to the one given, named by where that really is.
  void add_point(const std::vector<double>& point) {
    const std::vector<Axis>& axes = layout_.grid.axes;
    if (point.size() != axes.size())
      refuse(fmt::format("expected a list of {}, with a coordinate for each axis", axes.size()));
    Index row = 0;
    std::vector<double> place;
    for (size_t a = 0; a < axes.size(); ++a) {
      const Axis& axis = axes[a];
      if (!(point[a] >= axis.low && point[a] <= axis.high)) {
        refuse(fmt::format("{} = {} is outside the domain, which runs from {} to {}", "xyz"[a],
                           point[a], axis.low, axis.high));
      }
      Index nearest = std::llround((point[a] - axis.coordinate(0)) / axis.spacing());
      if (axis.boundary == Boundary::periodic) nearest %= axis.points();
      nearest = std::clamp<Index>(nearest, 0, axis.points() - 1);
      row = row * axis.points() + nearest;
      place.push_back(axis.coordinate(nearest));
    }
    for (Index field = 0; field < std::ssize(layout_.fields); ++field)
      enter(fmt::format("{}({:.12g})", layout_.fields[field], fmt::join(place, " ")), field, row);
  }

  void add_named(const std::string& name) {
    const auto found = named_.find(name);
    if (layout_.form == Layout::Form::bodies) {
      if (found == named_.end()) refuse(fmt::format("no body is named '{}'", name));
      return add_row(found->second);
    }
    if (found == named_.end()) {
      refuse(fmt::format("'{}' is not a variable; expected one of {}", name,
                         fmt::join(layout_.fields, ", ")));
    }
    enter(name, found->second, 0);
  }

  void add_row(Index row) {
    for (Index field = 0; field < std::ssize(layout_.fields); ++field)
      enter(layout_.entry_name(field, row), field, row);
  }

  void enter(std::string name, Index field, Index row) {
    const Index place = field * layout_.rows() + row;
    if (taken_.insert(place).second) probes.push_back({std::move(name), place});
  }

  const Layout& layout_;
  RowFinder rows_;
  std::map<std::string_view, Index> named_;  // the variables or the bodies
  std::set<Index> taken_;
  std::string key_;
};

}  // namespace

std::vector<Probe> place_probes(const std::vector<Values>& wanted, const Layout& layout) {
  if (wanted.empty()) return {};
  Placer placer(layout);
  for (size_t i = 0; i < wanted.size(); ++i)
    placer.add(wanted[i], fmt::format("output.probes[{}]", i + 1));
  return std::move(placer.probes);
}

}  // namespace hbvm
