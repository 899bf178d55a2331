#include "io/report/probe_data.hpp"

#include <algorithm>
#include <charconv>

#include "io/report/page_data.hpp"
#include "io/report/sampling.hpp"
#include "run/store.hpp"

namespace hbvm::io {
namespace {

// A structure has up to five columns a probe, in as many charts. Those that have no outline are
// drawn from the rows of probes.csv, in fewer bins.
constexpr Index most_structure_curves = 32;
constexpr Index further_bins = 256;

struct Meaning {
  std::string quantity;
  const Label* label = nullptr;
};

// Such as "a_total3". Invariants that differ only in a number, as "drift1" and "drift2" do, are
// taken to be alike.
Meaning meaning_of_unknown(const std::string& column, const StoredRun& run) {
  const std::vector<Label>& labels = run.shape.labels;
  const size_t digits = column.find_last_not_of("0123456789") + 1;
  if (std::ranges::count(run.history.columns, column) > 0)
    return {"invariant " + column.substr(0, digits)};
  size_t number = 0;
  std::from_chars(column.data() + digits, column.data() + column.size(), number);
  return {column.substr(0, digits),
          number >= 1 && number <= labels.size() ? &labels[number - 1] : nullptr};
}

// Named variables may have any units, and share a chart.
Meaning meaning_of(const std::string& column, const StoredRun& run) {
  using Form = StateShape::Form;
  const StateShape& shape = run.shape;
  if (shape.form == Form::unknowns) return meaning_of_unknown(column, run);
  if (shape.form == Form::bodies) return {column.starts_with('v') ? "velocity" : "position"};
  if (shape.form == Form::variables || shape.pairing == StateShape::Pairing::complex) return {};
  return {column.substr(0, column.find('('))};
}

// Results of earlier versions have only the rows of probes.csv.
std::vector<Curve> probe_curves(const StoredRun& run, Index columns) {
  const StoredArray rows = run.table("probes").values;
  const Index outlined = outlined_probes(columns);
  std::vector<Curve> curves = run.outline.rows() > 0 ? curves_of(run.outline.read(), outlined)
                                                     : envelopes(rows, outlined, curve_bins);
  if (run.shape.form != StateShape::Form::unknowns || columns == outlined) return curves;
  const std::vector<Curve> further =
      envelopes(rows, std::min(columns, most_structure_curves), further_bins);
  curves.insert(curves.end(), further.begin() + outlined, further.end());
  return curves;
}

}  // namespace

std::string probe_data(const StoredRun& run) {
  const std::vector<std::string> names = run.table("probes").columns;
  const Index count = std::max<Index>(0, std::ssize(names) - 1);
  const std::string columns = list(std::min(count, most_listed_peaks), [&](Index i) {
    const auto [quantity, label] = meaning_of(names[i + 1], run);
    return fmt::format(
        R"({{"name":{},"quantity":{}{}}})", json_text(names[i + 1]), json_text(quantity),
        label ? fmt::format(R"(,"node":{},"direction":{})", label->node, label->direction) : "");
  });
  return fmt::format(R"({{"count":{},"outlined":{},"columns":{},"curves":{}}})", count,
                     outlined_probes(count), columns,
                     curve_list(std::span(names).last(count), probe_curves(run, count)));
}

}  // namespace hbvm::io
