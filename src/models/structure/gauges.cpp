#include "models/structure/gauges.hpp"

#include <fmt/core.h>

#include <cmath>

#include "linalg/block_ops.hpp"
#include "models/structure/static_shapes.hpp"
#include "models/structure/structure_model.hpp"
#include "system/checks.hpp"

namespace hbvm {
namespace {

// Of all reactions together, where they are a choice. Each takes about 70 bytes, and three products
// at every sample.
constexpr Index most_shape_values = 4'000'000;

void append_nonzeros(Index row, std::span<const double> values, std::vector<Entry>& entries) {
  for (Index i = 0; i < std::ssize(values); ++i) {
    if (values[i] != 0) entries.push_back({row, i, values[i]});
  }
}

// This rank's part of a scalar product.
double own_dot(std::span<const double> x, std::span<const double> y) {
  AccurateSum sum;
  for (size_t i = 0; i < x.size(); ++i) sum += x[i] * y[i];
  return sum.value();
}

// The place of an unknown among this rank's members of a subset, if it is one.
std::optional<Index> member_of(const Subset& subset, Index row) {
  const auto found = std::ranges::lower_bound(subset.rows, row - subset.whole.first());
  if (found == subset.rows.end() || *found != row - subset.whole.first()) return std::nullopt;
  return found - subset.rows.begin();
}

}  // namespace

void MotionForms::evaluate(ConstColumns motion, std::span<double> out) const {
  std::ranges::fill(out, 0.0);
  for (int field = 0; field < 3; ++field) {
    for (const auto& [form, row, value] : terms[field]) out[form] += value * motion[field][row];
  }
}

Gauges::Gauges(std::span<const Gauge> wanted)
    : wanted_(wanted.begin(), wanted.end()),
      forms_{static_cast<int>(wanted.size())},
      constants_(wanted.size()),
      gains_(wanted.size()) {}

Gauges::Gauges(const StructureModel& model, std::span<const Gauge> wanted) : Gauges(wanted) {
  std::optional<StaticShapes> shapes;
  if (model.modal_damping() != 0 && reactions() > 0) {
    check_memory(3.0 * sizeof(Entry) * static_cast<double>(reactions() * model.traits().rows),
                 "output.probes", fmt::format("{} reactions under modal damping", reactions()));
    shapes.emplace(model.stiffness(), model.mass());
  }
  make_forms(model, shapes ? &*shapes : nullptr);
}

std::optional<Gauges> Gauges::by_shapes(const StructureModel& model) const {
  if (model.modal_damping() != 0 || reactions() == 0 ||
      reactions() * model.partition().total() > most_shape_values)
    return std::nullopt;
  StaticShapes shapes(model.stiffness(), model.mass());
  if (!shapes.is_stable()) return std::nullopt;
  Gauges gauges(wanted_);
  gauges.make_forms(model, &shapes);
  return gauges;
}

Index Gauges::reactions() const {
  return std::ranges::count(wanted_, Gauge::Quantity::reaction, &Gauge::quantity);
}

void Gauges::make_forms(const StructureModel& model, StaticShapes* shapes) {
  reads_forms_ = model.partition().holds(0);
  for (int gauge = 0; gauge < count(); ++gauge) {
    if (wanted_[gauge].quantity != Gauge::Quantity::reaction)
      add_acceleration(gauge, wanted_[gauge], model);
  }
  if (reactions() > 0) add_reactions(model, shapes);
  for (int field = 0; field < 3; ++field) {
    std::vector<double> sums(wanted_.size());
    for (const Entry& term : forms_.terms[field]) {
      if (term.row < count()) sums[term.row] += std::abs(term.value);
    }
    for (int gauge = 0; gauge < count(); ++gauge)
      gains_[gauge][field] = range_of_values({&sums[gauge], 1}).sum;
  }
  needs_accelerations_ = total_rows(std::ssize(forms_.terms[2])) > 0;
}

void Gauges::add_acceleration(int gauge, const Gauge& wanted, const StructureModel& model) {
  const Supports& supports = model.supports();
  const Subset& free = supports.unknowns.free;
  if (const std::optional<Index> row = member_of(free, wanted.row))
    forms_.terms[2].push_back({gauge, *row, 1});
  if (wanted.quantity != Gauge::Quantity::total_acceleration || !free.whole.holds(wanted.row))
    return;
  Index load = std::ssize(model.amplitudes()) - std::ssize(supports.ground);
  for (const StructureInput::Ground& ground : supports.ground)
    loads_.push_back({gauge, load++, ground.direction[wanted.row - free.whole.first()]});
}

void Gauges::add_reactions(const StructureModel& model, StaticShapes* shapes) {
  const Supports& supports = model.supports();
  const auto& [free, fixed, held] = supports.unknowns;
  std::array<SparseMatrix, 3> columns;
  for (int field = 0; field < 3; ++field) {
    if (!is_absent(supports.rows[field]))
      columns[field] = transpose(supports.rows[field], free.whole);
  }
  std::optional<SparseOperator> transposed_damping;
  if (const Operator* damping = model.damping_but_modal(); damping != nullptr && shapes != nullptr)
    transposed_damping.emplace(transpose(damping->matrix(), free.part), free.part);
  for (int gauge = 0; gauge < count(); ++gauge) {
    if (wanted_[gauge].quantity != Gauge::Quantity::reaction) continue;
    std::vector<double> unit(fixed.part.count()), motion(free.whole.count());
    if (const std::optional<Index> row = member_of(fixed, wanted_[gauge].row)) unit[*row] = 1;
    fixed.put(unit, motion);
    add_row(gauge, unit, supports, columns);
    if (shapes != nullptr) {
      const Block shape = shapes->under(to_column(free.take(product(columns[0], unit))));
      free.put(shape[0], motion);
      add_shape(gauge, shape, model, transposed_damping ? &*transposed_damping : nullptr);
    }
    if (!is_absent(supports.sampling)) add_pulls(gauge, motion, supports);
  }
  if (!is_absent(supports.sampling)) add_stretches(supports);
}

// The fixed row itself, but for the potential. `columns` are the transposes of the fixed rows.
void Gauges::add_row(int gauge, const std::vector<double>& unit, const Supports& supports,
                     std::span<const SparseMatrix> columns) {
  const auto& [free, fixed, held] = supports.unknowns;
  for (int field = 0; field < 3; ++field) {
    if (is_absent(columns[field])) continue;
    const std::vector<double> row = product(columns[field], unit);
    append_nonzeros(gauge, free.take(row), forms_.terms[field]);
    if (field == 0) constants_[gauge] += own_dot(fixed.take(row), held);
  }
  for (Index load = 0; load < std::ssize(supports.loads); ++load)
    loads_.push_back({gauge, load, -own_dot(supports.loads[load], unit)});
}

// ψᵀ times the free rows, but for the potential.
void Gauges::add_shape(int gauge, ConstColumns shape, const StructureModel& model,
                       const Operator* transposed_damping) {
  const Block image(shape.rows, 1);
  model.stiffness().apply(shape, image);
  append_nonzeros(gauge, image[0], forms_.terms[0]);
  if (transposed_damping != nullptr) {
    transposed_damping->apply(shape, image);
    append_nonzeros(gauge, image[0], forms_.terms[1]);
  }
  model.mass() != nullptr ? model.mass()->apply(shape, image) : copy(shape, image);
  append_nonzeros(gauge, image[0], forms_.terms[2]);
  if (const Block* b = model.constant_force()) constants_[gauge] -= own_dot(shape[0], (*b)[0]);
  if (!model.has_load()) return;
  std::vector<double> shares(model.amplitudes().size());
  for (Index row = 0; row < shape.rows; ++row) {
    for_each_in_row(model.load_vectors().matrix(), row,
                    [&](Index load, double value) { shares[load] -= value * shape[0][row]; });
  }
  append_nonzeros(gauge, shares, loads_);
}

// The work of the potential on a motion of all unknowns is Σ w_i (D · motion)_i φ'.
void Gauges::add_pulls(int gauge, const std::vector<double>& motion, const Supports& supports) {
  std::vector<double> factors = product(supports.sampling, motion);
  for (size_t site = 0; site < supports.weights.size(); ++site)
    factors[site] *= supports.weights[site];
  append_nonzeros(gauge, factors, pulls_);
}

// Gives a form to each site that pulls, and numbers the pulls by these.
void Gauges::add_stretches(const Supports& supports) {
  const auto& [free, fixed, held] = supports.unknowns;
  const SparseMatrix& d = supports.sampling;
  std::vector<bool> pulls(d.rows());
  for (const Entry& pull : pulls_) pulls[pull.column] = true;
  const Subset sites(d.rows(), [&](Index site) -> bool { return pulls[site]; });
  for (Entry& pull : pulls_)
    pull.column = std::ranges::lower_bound(sites.rows, pull.column) - sites.rows.begin();
  const SparseMatrix ends = transpose(submatrix(d, sites, free), free.part);
  for (Index row = 0; row < ends.rows(); ++row) {
    for_each_in_row(ends, row, [&](Index site, double value) {
      forms_.terms[0].push_back({count() + site, row, value});
    });
  }
  forms_.count += static_cast<int>(sites.part.total());
  first_stretch_ = count() + sites.part.first();
  offsets_ = product(submatrix(d, sites, fixed), held);
  slope_ = Evaluator({supports.potential.derivative("u")}, {"u"});
}

void Gauges::read(std::span<const double> amplitudes, std::span<const double> forms,
                  std::span<double> out) const {
  for (int gauge = 0; gauge < count(); ++gauge)
    out[gauge] = (reads_forms_ ? forms[gauge] : 0) + constants_[gauge];
  for (const auto& [gauge, load, factor] : loads_) out[gauge] += factor * amplitudes[load];
  if (offsets_.empty()) return;
  std::vector<double> slopes = offsets_;
  for (size_t site = 0; site < slopes.size(); ++site) slopes[site] += forms[first_stretch_ + site];
  slope_.strided(slopes.data(), slopes.data(), 0, std::ssize(slopes));
  for (const auto& [gauge, site, factor] : pulls_) out[gauge] += factor * slopes[site];
}

double Gauges::noise(int gauge, const std::array<double, 3>& errors) const {
  return own_dot(gains_[gauge], errors);
}

}  // namespace hbvm
