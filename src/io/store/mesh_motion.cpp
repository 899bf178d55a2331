#include "io/store/mesh_motion.hpp"

#include <algorithm>

#include "io/mesh/topology.hpp"
#include "io/store/record.hpp"
#include "system/mesh_rows.hpp"

namespace hbvm::io {
namespace {

void write_array(Hdf5File& file, const std::string& dataset, const std::vector<Index>& shape,
                 const std::vector<double>& values, Hdf5File::Type type) {
  file.create(dataset, shape, type);
  file.write_values(dataset, 0, values);
}

// A direction without a row is held, and stays at 0.
void write_vectors(Hdf5File& file, const std::string& field, const std::string& dataset,
                   const MeshRows& matched, Index points) {
  const std::vector<Index> shape = file.shape(field);
  const Index states = shape[0], rows = shape[1];
  file.create(dataset, {states, points, 3});
  const Index batch = 1 + piece_values / std::max(rows, 3 * points);
  std::vector<double> vectors;
  for (Index first = 0; first < states; first += batch) {
    const std::vector<double> values =
        file.read_rows(field, first, std::min(batch, states - first), 1);
    const Index count = std::ssize(values) / rows;
    vectors.assign(3 * points * count, 0);
    for (Index state = 0; state < count; ++state) {
      for (const auto [row, place, weight] : matched.links)
        vectors[3 * points * state + place] += weight * values[rows * state + row];
    }
    file.write_values(dataset, 3 * points * first, vectors);
  }
}

}  // namespace

Index write_mesh_motion(Hdf5File& file, const Layout& layout) {
  using Type = Hdf5File::Type;
  const Mesh& mesh = *layout.mesh;
  const Index points = std::ssize(mesh.points);
  write_array(file, "mesh/points", {points, 3}, coordinates_of(mesh), Type::float64);
  std::vector<double> nodes(points);
  for (Index i = 0; i < points; ++i) nodes[i] = static_cast<double>(node_number(mesh, i));
  write_array(file, "mesh/nodes", {points}, nodes, Type::int64);
  const Topology topology = topology_of(mesh);
  write_array(file, "mesh/topology", {std::ssize(topology.list)}, topology.list, Type::int64);

  const MeshRows matched = match_rows(mesh, layout.rows(), layout.labels);
  write_vectors(file, "fields/u", "mesh/displacement", matched, points);
  write_vectors(file, "fields/v", "mesh/velocity", matched, points);
  return topology.cells;
}

}  // namespace hbvm::io
