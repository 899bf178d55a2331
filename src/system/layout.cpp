#include "system/layout.hpp"

namespace hbvm {

Layout Layout::of_variables(Names names) {
  return {{Form::variables, Pairing::none, std::move(names)}, {}, Partition::even(1)};
}

Layout Layout::of_unknowns(Names fields, Pairing pairing, Partition rows) {
  return {{Form::unknowns, pairing, std::move(fields), {rows.total()}}, {}, std::move(rows)};
}

Layout Layout::of_grid(Names fields, Pairing pairing, Grid grid) {
  Layout layout{{Form::grid, pairing, std::move(fields)}, std::move(grid)};
  for (const Axis& axis : layout.grid.axes) layout.sides.push_back(axis.points());
  layout.partition = Partition::even(layout.rows());
  return layout;
}

Layout Layout::of_bodies(Names names, std::vector<double> masses) {
  const Index count = std::ssize(names);
  return {
      {Form::bodies, Pairing::motion, body_fields, {count}, std::move(names), std::move(masses)},
      {},
      Partition::even(count)};
}

Index Layout::own_place(Index place) const {
  const Index field = place / rows(), row = place % rows();
  return partition.holds(row) ? field * partition.count() + row - partition.first() : -1;
}

std::string Layout::entry_name(Index field, Index row) const {
  if (form == Form::variables) return fields[field];
  return fields[field] + (form == Form::bodies ? "_" + bodies[row] : std::to_string(row + 1));
}

Names coordinate_names(const Grid& grid) {
  Names names{"x", "y", "z"};
  names.resize(grid.axes.size());
  return names;
}

}  // namespace hbvm
