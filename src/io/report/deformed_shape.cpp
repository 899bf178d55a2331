#include "io/report/deformed_shape.hpp"

#include <algorithm>
#include <cstdint>

#include "io/files/checksum.hpp"
#include "io/mesh/surface.hpp"
#include "io/mesh/topology.hpp"
#include "io/mesh/vectors.hpp"
#include "io/report/page_data.hpp"
#include "io/report/sampling.hpp"

namespace hbvm::io {
namespace {

// So many points leave room for about forty frames, and a browser draws them as fast as it plays.
constexpr Index most_points = 12'000;
constexpr Index most_corners = 8 * most_points;
constexpr Index most_frames = 301;

// The longest displacements of a run.
struct Reach {
  std::vector<double> of_points;
  Index state = 0, point = 0;  // where the longest of all is

  double longest() const { return of_points[point]; }
};

Reach reach_of(const StoredArray& displacement) {
  constexpr Index batch_values = 1 << 15;
  const Index points = displacement.shape()[1], states = displacement.rows();
  const Index batch = 1 + batch_values / displacement.width();
  Reach reach{std::vector<double>(points)};
  for (Index first = 0; first < states; first += batch) {
    const std::vector<double> values = displacement.read(first, std::min(batch, states - first));
    for (Index i = 0; 3 * i < std::ssize(values); ++i) {
      const double size = length({values[3 * i], values[3 * i + 1], values[3 * i + 2]});
      if (size > reach.longest()) {
        reach.state = first + i / points;
        reach.point = i % points;
      }
      reach.of_points[i % points] = std::max(reach.of_points[i % points], size);
    }
  }
  return reach;
}

// Each piece is its number of points, and then their places.
std::vector<std::uint16_t> listed_pieces(const Surface& surface) {
  static_assert(most_points <= 1 << 16);
  std::vector<std::uint16_t> listed;
  for (const std::vector<Index>& piece : surface.pieces) {
    listed.push_back(static_cast<std::uint16_t>(piece.size()));
    for (const Index place : piece) listed.push_back(static_cast<std::uint16_t>(place));
  }
  return listed;
}

// From the first point, so that single precision serves far from 0 too.
std::vector<float> relative_positions(const Surface& surface, const Mesh& mesh) {
  std::vector<float> positions;
  for (const Index point : surface.points) {
    for (const double x : mesh.points[point] - mesh.points[surface.points[0]])
      positions.push_back(static_cast<float>(x));
  }
  return positions;
}

std::vector<Index> states_to_draw(const StoredArray& displacement, const Reach& reach, Index most) {
  const Series all{&displacement, 0, displacement.width()};
  std::vector<Index> states =
      rows_to_draw({&all, 1}, displacement.rows() <= most ? most : most - 1);
  if (const auto place = std::ranges::lower_bound(states, reach.state); *place != reach.state)
    states.insert(place, reach.state);
  return states;
}

}  // namespace

std::string deformed_shape(const StoredRun& run) {
  const StoredArray& displacement = run.mesh.displacement;
  const Mesh mesh =
      mesh_of(run.mesh.points.read(), run.mesh.nodes.read(), run.mesh.topology.read());
  const Reach reach = reach_of(displacement);
  const Surface whole = outer_surface(mesh);
  const Surface surface = coarsened(whole, mesh, reach.of_points, most_points, most_corners);
  const std::vector<std::uint16_t> pieces = listed_pieces(surface);
  const std::vector<float> positions = relative_positions(surface, mesh);

  const Index room = solution_bytes - 2 * std::ssize(pieces) - 4 * std::ssize(positions);
  const Index frames_of_one_byte = room / std::ssize(positions);
  const std::vector<Index> states =
      states_to_draw(displacement, reach, std::min(most_frames, frames_of_one_byte));
  const int level_bytes = 2 * std::ssize(states) <= frames_of_one_byte ? 2 : 1;
  Frames frames;
  std::vector<double> seen;
  for (const Index state : states) {
    const std::vector<double> all = displacement.read(state, 1);
    seen.clear();
    for (const Index point : surface.points)
      seen.insert(seen.end(), all.begin() + 3 * point, all.begin() + 3 * point + 3);
    add_frame(seen, level_bytes, frames);
  }
  return fmt::format(
      R"({{"kind":"shape","t":{},"surfacePoints":{},"positions":{},"pieces":{},"bytes":{},)"
      R"("low":{},"high":{},"levels":{},"longest":{{"size":{},"node":{},"frame":{}}}}})",
      packed(read_rows({&run.t}, states)), whole.points.size(), base64(bytes_of<float>(positions)),
      base64(bytes_of<std::uint16_t>(pieces)), level_bytes, packed(frames.low), packed(frames.high),
      base64(frames.levels), packed({reach.longest()}), mesh.nodes[reach.point],
      std::ranges::find(states, reach.state) - states.begin());
}

}  // namespace hbvm::io
