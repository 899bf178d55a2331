#include "io/mesh/surface.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "io/mesh/vectors.hpp"
#include "system/cell_types.hpp"

namespace hbvm::io {
namespace {

using Piece = std::vector<Index>;

// Points are merged within cubes. The first are a pixel wide in a picture of the whole mesh, and
// each try has about two thirds of the points of the one before.
constexpr double finest_share = 1e-3;
constexpr double cube_growth = 1.25;

// A collapsed cell, such as a brick that stands for a wedge, names a point twice.
void drop_repeats(Piece& piece) {
  for (auto point = piece.begin(); point != piece.end();)
    point = std::find(piece.begin(), point, *point) == point ? point + 1 : piece.erase(point);
}

Surface surface_of(std::vector<Piece> pieces, size_t mesh_points) {
  Surface surface{{}, std::move(pieces)};
  std::vector<Index> places(mesh_points, -1);
  for (Piece& piece : surface.pieces) {
    for (Index& point : piece) {
      if (places[point] < 0) {
        places[point] = std::ssize(surface.points);
        surface.points.push_back(point);
      }
      point = places[point];
    }
  }
  return surface;
}

struct Face {
  std::array<Index, 4> corners;  // sorted, and -1 for those that it lacks
  const Index* cell;
  CellType type;
  const std::vector<int>* places;  // of the corners in the cell

  // With the middles of its edges, if it has them.
  Piece outline() const {
    Piece piece;
    for (size_t i = 0; i < places->size(); ++i) {
      const int corner = (*places)[i], next = (*places)[(i + 1) % places->size()];
      piece.push_back(cell[corner]);
      if (type.is_quadratic()) piece.push_back(cell[type.shape->middle(corner, next)]);
    }
    drop_repeats(piece);
    return piece;
  }
};

void add_faces(const Index* cell, const CellType& type, std::vector<Face>& faces) {
  for (const std::vector<int>& places : type.shape->faces) {
    std::array<Index, 4> corners{-1, -1, -1, -1};
    int count = 0;
    for (const int place : places) {
      if (std::ranges::count(corners, cell[place]) == 0) corners[count++] = cell[place];
    }
    std::ranges::sort(corners);
    if (count >= 3) faces.push_back({corners, cell, type, &places});
  }
}

// For each point of the surface, the point of the mesh that stands for its cube.
std::vector<Index> survivors(const Surface& surface, const Mesh& mesh,
                             std::span<const double> weights, const Point& low, double side) {
  const auto cube_of = [&](Index point) {
    Point cube = 1 / side * (mesh.points[point] - low);
    for (double& place : cube) place = std::isfinite(place) ? std::floor(place) : 0;
    return cube;
  };
  std::map<Point, Index> heaviest;
  for (const Index point : surface.points) {
    Index& kept = heaviest.try_emplace(cube_of(point), point).first->second;
    if (weights[point] > weights[kept]) kept = point;
  }
  std::vector<Index> found;
  found.reserve(surface.points.size());
  for (const Index point : surface.points) found.push_back(heaviest[cube_of(point)]);
  return found;
}

// A line or a dot stays only if it reaches a point that no larger piece has. So a slender member
// does not vanish, and a surface is not strewn with what is left of its polygons.
std::vector<Piece> merged_pieces(const Surface& surface, const std::vector<Index>& survivors) {
  std::vector<Piece> all = surface.pieces;
  for (Piece& piece : all) {
    for (Index& point : piece) point = survivors[point];
    drop_repeats(piece);
  }
  std::ranges::stable_sort(all, std::greater(), &Piece::size);
  std::set<Piece> seen;
  std::map<Index, size_t> largest;  // for each point, the size of the largest piece that has it
  std::vector<Piece> kept;
  for (Piece& piece : all) {
    size_t covered = 0;
    for (const Index point : piece)
      covered += largest.try_emplace(point, piece.size()).first->second > piece.size();
    Piece sorted = piece;
    std::ranges::sort(sorted);
    if ((piece.size() < 3 && covered == piece.size()) || !seen.insert(std::move(sorted)).second)
      continue;
    kept.push_back(std::move(piece));
  }
  return kept;
}

}  // namespace

Index Surface::corners() const {
  Index count = 0;
  for (const Piece& piece : pieces) count += std::ssize(piece);
  return count;
}

Surface outer_surface(const Mesh& mesh) {
  std::vector<Piece> pieces;
  std::vector<Face> faces;
  for (const Mesh::Cells& cells : mesh.cells) {
    const CellType type = cell_type_named(cells.type).value();
    for (size_t first = 0; first < cells.points.size(); first += type.points) {
      const Index* cell = &cells.points[first];
      if (type.shape->dimension >= 2) {
        add_faces(cell, type, faces);
      } else if (type.is_quadratic()) {
        pieces.insert(pieces.end(), {Piece{cell[0], cell[2]}, Piece{cell[2], cell[1]}});
      } else {
        pieces.emplace_back(cell, cell + type.shape->corners);
      }
    }
  }
  std::ranges::stable_sort(faces, {}, &Face::corners);
  for (auto face = faces.begin(); face != faces.end();) {
    const auto first = face;
    int solids = 0;
    for (; face != faces.end() && face->corners == first->corners; ++face)
      solids += face->type.shape->dimension == 3;
    if (solids < 2) pieces.push_back(first->outline());
  }
  // Cells that lie on each other, or have all collapsed, leave only their points to show.
  for (Index point = 0, count = pieces.empty() ? std::ssize(mesh.points) : 0; point < count;)
    pieces.push_back({point++});
  return surface_of(std::move(pieces), mesh.points.size());
}

Surface coarsened(const Surface& surface, const Mesh& mesh, std::span<const double> weights,
                  Index most_points, Index most_corners) {
  if (std::ssize(surface.points) <= most_points && surface.corners() <= most_corners)
    return surface;
  Point low = mesh.points[surface.points[0]], high = low;
  for (const Index point : surface.points) {
    for (int a = 0; a < 3; ++a) {
      low[a] = std::min(low[a], mesh.points[point][a]);
      high[a] = std::max(high[a], mesh.points[point][a]);
    }
  }
  // It ends at the latest when one cube holds the whole mesh.
  for (double share = finest_share;; share *= cube_growth) {
    const std::vector<Index> kept =
        survivors(surface, mesh, weights, low, share * length(high - low));
    if (std::ssize(std::set(kept.begin(), kept.end())) > most_points) continue;
    Surface coarse = surface_of(merged_pieces(surface, kept), mesh.points.size());
    if (coarse.corners() <= most_corners) return coarse;
  }
}

}  // namespace hbvm::io
