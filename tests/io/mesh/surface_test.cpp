#include "io/mesh/surface.hpp"

#include <gtest/gtest.h>

#include <algorithm>

#include "io/mesh/vectors.hpp"

namespace hbvm::io {
namespace {

// Of unit cubes.
Mesh block(Index nx, Index ny, Index nz) {
  Mesh mesh{{}, {{"hexahedron", {}}}};
  const Index y = nz + 1, x = (ny + 1) * y;
  for (Index point = 0; point < (nx + 1) * x; ++point) {
    const Index i = point / x, j = point % x / y, k = point % y;
    mesh.points.push_back({static_cast<double>(i), static_cast<double>(j), static_cast<double>(k)});
    if (i == nx || j == ny || k == nz) continue;
    for (const Index corner : {point, point + 1}) {
      mesh.cells[0].points.insert(mesh.cells[0].points.end(),
                                  {corner, corner + x, corner + x + y, corner + y});
    }
  }
  return mesh;
}

double area_of(const Surface& surface, const Mesh& mesh) {
  double area = 0;
  for (const std::vector<Index>& piece : surface.pieces) {
    const auto at = [&](size_t i) { return mesh.points[surface.points[piece[i]]]; };
    for (size_t i = 2; i < piece.size(); ++i)
      area += length(cross(at(i - 1) - at(0), at(i) - at(0))) / 2;
  }
  return area;
}

TEST(Surface, OfABlockIsItsSixSides) {
  Mesh mesh = block(3, 4, 5);
  const std::vector<Index>& first = mesh.cells[0].points;
  const std::vector<Index> skin(first.begin(), first.begin() + 4);
  mesh.cells.push_back({"quad", skin});  // as Gmsh lists the cells of a boundary too
  const Surface surface = outer_surface(mesh);
  EXPECT_EQ(surface.pieces.size(), 2 * (12 + 15 + 20));
  EXPECT_EQ(surface.points.size(), 4 * 5 * 6 - 2 * 3 * 4);
  EXPECT_EQ(area_of(surface, mesh), 94);
}

TEST(Surface, OfCollapsedBricksHasTriangles) {
  Mesh mesh = block(1, 1, 1);
  mesh.cells[0].points = {0, 4, 6, 6, 1, 5, 7, 7, 0, 6, 2, 2, 1, 7, 3, 3};
  const Surface surface = outer_surface(mesh);
  EXPECT_EQ(surface.pieces.size(), 8);
  EXPECT_EQ(area_of(surface, mesh), 6);
}

TEST(Surface, KeepsItsAreaAndItsHeaviestPointWhenCoarsened) {
  const Mesh mesh = block(30, 30, 20);
  const Surface fine = outer_surface(mesh);
  std::vector<double> weights(mesh.points.size());
  weights[fine.points[1234]] = 1;
  const Surface coarse = coarsened(fine, mesh, weights, 1500, 12000);
  EXPECT_LE(coarse.points.size(), 1500);
  EXPECT_GT(coarse.points.size(), 750);
  EXPECT_EQ(std::ranges::count(coarse.points, fine.points[1234]), 1);
  EXPECT_NEAR(area_of(coarse, mesh) / area_of(fine, mesh), 1, 0.15);
}

TEST(Surface, OfASlenderBarBecomesALine) {
  const Mesh mesh = block(400, 1, 1);
  const Surface coarse =
      coarsened(outer_surface(mesh), mesh, std::vector<double>(mesh.points.size()), 50, 400);
  EXPECT_GT(coarse.points.size(), 25);
  EXPECT_EQ(coarse.corners(), 2 * (std::ssize(coarse.points) - 1));
}

}  // namespace
}  // namespace hbvm::io
