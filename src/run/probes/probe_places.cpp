#include "run/probes/probe_places.hpp"

#include <fmt/format.h>

#include <cmath>
#include <map>
#include <set>

#include "base/option_error.hpp"
#include "models/structure/structure_model.hpp"
#include "system/labels.hpp"

namespace hbvm {
namespace {

// As the words of a problem file match: in any letter case, and with - for _.
bool is_same_word(std::string_view a, std::string_view b) {
  const auto folded = [](unsigned char c) { return c == '-' ? '_' : std::tolower(c); };
  return std::ranges::equal(a, b, {}, folded, folded);
}

const Names structure_quantities{"u", "v", "a", "a_total", "reaction"};
constexpr Index first_gauge = 2;  // the later ones are in the order of Gauge::Quantity

// Their places among the layout's fields, or for a structure among its quantities.
std::vector<Index> chosen_quantities(const Names& wanted, const Layout& layout, bool is_structure) {
  const Names& known = is_structure ? structure_quantities : layout.fields;
  std::vector<Index> chosen;
  if (wanted.empty()) {
    for (Index field = 0; field < std::ssize(layout.fields); ++field) chosen.push_back(field);
    return chosen;
  }
  if (layout.form == Layout::Form::variables)
    throw OptionError("output.quantities", "has no use here, where each probe names a variable");
  for (const std::string& word : wanted) {
    const auto is_it = [&](const std::string& name) { return is_same_word(name, word); };
    const auto found = std::ranges::find_if(known, is_it);
    if (found == known.end()) {
      throw OptionError("output.quantities",
                        fmt::format("expected {}, not '{}'{}", fmt::join(known, ", "), word,
                                    std::ranges::any_of(structure_quantities, is_it)
                                        ? ", which only a structure without callbacks records"
                                        : ""));
    }
    chosen.push_back(found - known.begin());
  }
  return chosen;
}

class Placer {
 public:
  Placer(Job& job, const ModelInput& input)
      : output_(job.output),
        input_(input),
        layout_(job.setup.layout),
        interpolates_(job.automatic.has_value()),
        structure_(dynamic_cast<StructureModel*>(job.setup.model.get())),
        quantities_(chosen_quantities(output_.quantities, layout_, structure_ != nullptr)),
        rows_(layout_.rows(), layout_.labels) {
    const Names& names = layout_.form == Layout::Form::variables ? layout_.fields : layout_.bodies;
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
    } else if (name && layout_.form == Layout::Form::unknowns && !parse_label(*name)) {
      add_invariant(*name);
    } else {
      const Index row = rows_.row_of(wanted, key_);
      if (name && !layout_.labels.empty())
        input_.note("probe", fmt::format("\"{}\" is unknown {}", *name, row + 1));
      add_row(row);
    }
  }

  void finish() {
    const auto reaction = first_gauge + static_cast<Index>(Gauge::Quantity::reaction);
    if (structure_ != nullptr && std::ranges::count(quantities_, reaction) > 0 &&
        std::ranges::count(gauges_, Gauge::Quantity::reaction, &Gauge::quantity) == 0) {
      throw OptionError("output.quantities",
                        "a reaction acts at an unknown of model.fixed, and no probe is at one");
    }
    if (!gauges_.empty()) structure_->set_gauges(gauges_);
  }

  std::vector<Probe> probes;

 private:
  [[noreturn]] void refuse(const std::string& cause) const { throw OptionError(key_, cause); }

  // Every field at the grid point nearest to the one given, named by where that really is. An
  // automatic grid's points are none of the user's choice, so there the probe stays where it is.
  void add_point(const std::vector<double>& point) {
    const std::vector<Axis>& axes = layout_.grid.axes;
    if (point.size() != axes.size())
      refuse(fmt::format("expected a list of {}, with a coordinate for each axis", axes.size()));
    Index row = 0;
    std::vector<double> place;
    std::vector<PointWeights> between;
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
      place.push_back(interpolates_ ? point[a] : axis.coordinate(nearest));
      if (interpolates_) between.push_back(weights_at(axis, layout_.grid.accuracy, point[a]));
    }
    for (const Index field : quantities_) {
      std::string name = fmt::format("{}({:.12g})", layout_.fields[field], fmt::join(place, " "));
      if (!interpolates_) {
        enter(std::move(name), field, row);
      } else if (names_.insert(name).second) {
        append(
            {.name = std::move(name), .place = field * layout_.rows() + row, .between = between});
      }
    }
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

  void add_invariant(const std::string& name) {
    if (std::ranges::count(output_.invariants, name, &Invariant::name) == 0) {
      refuse(fmt::format(
          "'{}' is no invariant; expected the name of one, or a number from 1 to {}{}", name,
          layout_.rows(), layout_.labels.empty() ? "" : ", or a label such as \"112.3\""));
    }
    if (std::ranges::none_of(probes, [&](const Probe& probe) {
          return probe.name == name && probe.of == Probe::Of::invariant;
        }))
      append({name, 0, Probe::Of::invariant});
  }

  void add_row(Index row) {
    bool records = false;
    for (const Index field : quantities_) {
      if (field < std::ssize(layout_.fields)) {
        enter(layout_.entry_name(field, row), field, row);
      } else if (!add_gauge(field, row)) {
        continue;
      }
      records = true;
    }
    if (!records) refuse(fmt::format("unknown {} is not fixed, so it has no reaction", row + 1));
  }

  // False for the reaction of a free unknown.
  bool add_gauge(Index field, Index row) {
    const Gauge gauge{static_cast<Gauge::Quantity>(field - first_gauge), row};
    const Subset& fixed = structure_->supports().unknowns.fixed;
    if (gauge.quantity == Gauge::Quantity::reaction &&
        !on_any_rank(std::ranges::binary_search(fixed.rows, row - fixed.whole.first())))
      return false;
    if (!taken_.insert(field * layout_.rows() + row).second) return true;
    append({structure_quantities[field] + std::to_string(row + 1), row, Probe::Of::gauge,
            static_cast<int>(gauges_.size())});
    gauges_.push_back(gauge);
    return true;
  }

  // Only an invariant's name can be that of another column.
  void append(Probe probe) {
    if (layout_.form == Layout::Form::unknowns && !names_.insert(probe.name).second)
      refuse(fmt::format("two columns would be named '{}'; rename the invariant", probe.name));
    probes.push_back(std::move(probe));
  }

  void enter(std::string name, Index field, Index row) {
    const Index place = field * layout_.rows() + row;
    if (taken_.insert(place).second) append({std::move(name), place});
  }

  const Output& output_;
  const ModelInput& input_;
  const Layout& layout_;
  bool interpolates_;
  StructureModel* structure_;  // null for any other model
  std::vector<Index> quantities_;
  std::vector<Gauge> gauges_;
  RowFinder rows_;
  std::map<std::string_view, Index> named_;  // the variables or the bodies
  std::set<Index> taken_;
  std::set<std::string> names_;
  std::string key_;
};

}  // namespace

std::vector<Probe> place_probes(Job& job, const ModelInput& input) {
  const Output& output = job.output;
  if (output.probes.empty()) {
    if (output.quantities.empty()) return {};
    throw OptionError("output.quantities", "there are no output.probes to record them");
  }
  Placer placer(job, input);
  for (size_t i = 0; i < output.probes.size(); ++i)
    placer.add(output.probes[i], fmt::format("output.probes[{}]", i + 1));
  placer.finish();
  return std::move(placer.probes);
}

}  // namespace hbvm
