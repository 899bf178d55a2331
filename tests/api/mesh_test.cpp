#include <gtest/gtest.h>

#include <cmath>

#include "hbvm/error.hpp"
#include "hbvm/models.hpp"

namespace hbvm {
namespace {

// The run's notes, or the refusal.
std::string outcome(const Mesh& mesh, const std::vector<Label>& labels = {}) {
  models::Structure model{.stiffness = SparseMatrix(2, 2, {0, 1, 2}, {0, 1}, {1, 4})};
  model.labels = labels;
  model.mesh = mesh;
  try {
    std::string notes;
    for (const std::string& note : integrate(model, 1., 0., {.time = {.end = 1}}).summary.notes)
      notes += note;
    return notes;
  } catch (const InputError& error) {
    return error.what();
  }
}

TEST(Mesh, IsCheckedBeforeTheRun) {
  const std::vector<std::array<double, 3>> two{{0, 0, 0}, {1, 0, 0}};
  const auto expect = [](const std::string& found, const std::string& part) {
    EXPECT_NE(found.find(part), std::string::npos) << found;
  };
  expect(outcome({two, {{"line", {0, 1}}}}), "shows them as y of each point");
  expect(outcome({{{0, 0, 0}, {0, 0, 0}, {0, 0, 3}}, {{"line", {0, 2}}}}),
         "as x of each point of a cell");
  expect(outcome({{{0, 0, 0}, {1, 0, 0}, {2, 0, 0}}, {}}),
         "model.mesh: it has 3 points, and the 2");
  expect(outcome({{{0, 0, 0}, {NAN, 0, 0}}, {}}), "model.mesh: point 1 is at (nan, 0, 0)");
  expect(outcome({{}, {{"line", {0, 1}}}}), "model.mesh: it has no points");
  expect(outcome({two, {{"line", {0, 2}}}}), "line cell 0 has the point 2");
  expect(outcome({two, {{"line", {-1, 0}}}}), "line cell 0 has the point -1");
  expect(outcome({two, {{"line", {0, 1, 0}}}}), "a line has 2 points, but these cells list 3");
  for (const char* type : {"", "brick", "line1", "line02", "line3x", "tetra99999999999"})
    expect(outcome({two, {{type, {0, 1}}}}), "cannot be drawn");
  expect(outcome({two, {}, {5}}), "it has 1 nodes for 2 points");
  expect(outcome({two, {}, {5, 5}}), "two points are both node 5");

  expect(outcome({two, {}, {5, 6}}, {{7, 1}, {9, 1}}), "none of the nodes of the matrices");
  expect(outcome({two, {}, {5, 6}}, {{5, 4}, {6, 4}}), "nothing would move");
  expect(outcome({two, {}, {5, 6}}, {{5, 1}, {9, 1}}), "lacks 1 of the matrices' nodes");
  EXPECT_EQ(outcome({two, {}, {5, 6}}, {{-1, 1}, {6, 2}}).find("mesh"), std::string::npos);
}

}  // namespace
}  // namespace hbvm
