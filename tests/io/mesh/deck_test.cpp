#include "io/mesh/deck.hpp"

#include <gtest/gtest.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <random>

#include "hbvm/error.hpp"
#include "io/mesh/surface.hpp"
#include "io/mesh/topology.hpp"
#include "system/mesh_rows.hpp"

namespace hbvm::io {
namespace {

namespace fs = std::filesystem;
using Indices = std::vector<Index>;

class Deck : public testing::Test {
 protected:
  Deck() { fs::create_directories(folder_ / "more"); }
  ~Deck() override { fs::remove_all(folder_); }

  std::string write(const std::string& name, const std::string& text) const {
    fs::remove(folder_ / name);  // a file that is overwritten may wait for the disk
    std::ofstream(folder_ / name, std::ios::binary) << text;
    return folder_ / name;
  }
  Mesh read(const std::string& text) const { return read_deck(write("job.inp", text)); }

  std::string refusal(const std::string& text) const {
    try {
      read(text);
    } catch (const InputError& error) {
      return std::string(error.what()).substr(folder_.string().size() + 1);
    }
    return "it was read";
  }

 private:
  fs::path folder_ = fs::temp_directory_path() / ("hbvm-deck-" + std::to_string(getpid()));
};

void expect_points(const Mesh& mesh, const std::vector<std::array<double, 3>>& points) {
  ASSERT_EQ(mesh.points.size(), points.size());
  for (size_t i = 0; i < points.size(); ++i) {
    for (int a = 0; a < 3; ++a) EXPECT_NEAR(mesh.points[i][a], points[i][a], 1e-14) << i;
  }
}

const std::string assembly = R"(*Heading
1, 2, 3
*Part, name="A bar, thin"
*Node
 2, 2., 0., 0.
 1, 1., 0., 0.
*Element, type=T3D2
1, 1, 2
*End Part
*Part, name=unused
*Node
9, 9, 9, 9
*End Part
*Assembly, name=Assembly
*Instance, name=Bar-1, part="a bar, thin"
*End Instance
*Instance, name=Bar-2,
  part="A bar, thin"
 0., 1., 0.
 1., 0., 0.,  1., 0., 5.,  90.
*End Instance
*Node
 1, 0, 0, 7
*Element, type=CONN3D2
1, Bar-1.2, bar-2.1
2, , 1
*End Assembly
)";

const std::string generated = R"(*NODE
1, 0, 0
3, 2, 0
11, 0, 1
13, 2, 1
21, 0, 2
23, 2, 2
*NGEN
1, 3
11, 13, 1
23, 21, -1
*ELEMENT, TYPE=CPS4R
1, 1, 2, 12, 11
*ELGEN
1, 2, 1, 1, 2, 10, 2
)";

const std::string systems = R"(*NODE, SYSTEM=C
1, 2, 90, 3
*NODE, SYSTEM=S
2, 2, 180, 30
*SYSTEM
1, 1, 1, 1, 5, 9
*NODE
3, 1, 2, 3
*SYSTEM
0, 0, 0, 0, 0, 2
1, 0, 7
*NODE
4, 1, 2, 3
*SYSTEM
*NODE
5, 1, 2, 3
)";

std::string nodes_up_to(int count) {
  std::string text = "*NODE\n";
  for (int i = 1; i <= count; ++i) text += std::to_string(i) + ", " + std::to_string(i) + "\n";
  return text;
}

const std::string long_element = nodes_up_to(20) + R"(*ELEMENT, TYPE=C3D20R
1, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10
** CalculiX needs no comma above.
11, 12, 13, 14, 15,
16, 17, 18, 19, 20,
)";

TEST_F(Deck, InstancesAreMovedAndThenTurned) {
  const Mesh mesh = read(assembly);
  expect_points(mesh, {{1, 0, 0}, {2, 0, 0}, {0, 0, 0}, {0, 1, 0}, {0, 0, 7}});
  EXPECT_TRUE(mesh.nodes.empty());
  ASSERT_EQ(mesh.cells.size(), 2);
  EXPECT_EQ(mesh.cells[0].points, (Indices{0, 1, 2, 3, 1, 2}));
  EXPECT_EQ(mesh.cells[1].type, "vertex");
  EXPECT_EQ(mesh.cells[1].points, Indices{4});
}

TEST_F(Deck, TakesLinesAsPeopleWriteThem) {
  const Mesh mesh = read(
      "\xEF\xBB\xBF** a comment\r\n* node , nset = all,\r\n 30 , 1.D0,\t.5\r\n\r\n7,,,-2e0,\r\n"
      "** *NODE\r\n12, 1, 1, 1, 0, 0, 1\r\n*Node Print\r\nU\r\n*element,type=b32\r\n5,7,12,30,99,"
      "\r\n*ELEMENT OUTPUT\r\nS");
  expect_points(mesh, {{0, 0, -2}, {1, 1, 1}, {1, 0.5, 0}});
  EXPECT_EQ(mesh.nodes, (Indices{7, 12, 30}));
  EXPECT_EQ(mesh.cells.at(0).type, "line3");
  EXPECT_EQ(mesh.cells.at(0).points, (Indices{0, 2, 1}));
}

TEST_F(Deck, AnElementGoesOnOverLines) {
  const Mesh mesh = read(long_element);
  EXPECT_EQ(mesh.cells.at(0).type, "hexahedron20");
  for (Index i = 0; i < 20; ++i) EXPECT_EQ(mesh.cells[0].points.at(i), i);
}

TEST_F(Deck, IncludedLinesStandInPlace) {
  write("more/Nodes.inp", "2, 1\n*INCLUDE, INPUT=last.inp\n");
  write("more/last.inp", "3, 2");
  write("cells.txt", "1, 1, 2\n2, 2, 3\n");
  const Mesh mesh = read(
      "*NODE\n1, 0\n*INCLUDE, INPUT=\"more\\Nodes.inp\"\n4, 3\n"
      "*ELEMENT, TYPE=B31, INPUT=cells.txt\n");
  expect_points(mesh, {{0, 0, 0}, {1, 0, 0}, {2, 0, 0}, {3, 0, 0}});
  EXPECT_EQ(mesh.cells.at(0).points, (Indices{0, 1, 1, 2}));
}

TEST_F(Deck, GeneratesNodesAndElements) {
  const Mesh mesh = read(generated);
  EXPECT_EQ(mesh.nodes, (Indices{1, 2, 3, 11, 12, 13, 21, 22, 23}));
  EXPECT_EQ(mesh.points[7], (std::array{1., 2., 0.}));
  EXPECT_EQ(mesh.cells.at(0).points, (Indices{0, 1, 4, 3, 1, 2, 5, 4, 3, 4, 7, 6, 4, 5, 8, 7}));
}

TEST_F(Deck, NodesMayBeInOtherSystems) {
  expect_points(read(systems),
                {{0, 2, 3}, {-std::sqrt(3), 0, 1}, {-1, 2, 4}, {2, 3, 1}, {1, 2, 3}});
}

TEST_F(Deck, RefusalsNameTheFileAndTheLine) {
  write("loop.inp", "**\n*INCLUDE, INPUT=job.inp\n");
  write("bad.inp", "1, 0\n2, x\n");
  const std::string three = nodes_up_to(3);
  const std::vector<std::pair<std::string, std::string>> cases{
      {"", "job.inp: it has no *NODE"},
      {"*NODE\n1, 0, nan\n", "job.inp:2: 'nan' is not a finite number"},
      {"*NODE\n1, <width>\n", "job.inp:2: '<width>' is a *PARAMETER"},
      {"*NODE\n0, 1\n", "job.inp:2: nodes and elements are numbered from 1"},
      {"*NODE\n1.5, 1\n", "job.inp:2: '1.5' is not a whole number"},
      {"*NODE\n*INCLUDE, INPUT=bad.inp\n", "bad.inp:2: 'x' is not a number"},
      {"*INCLUDE, INPUT=loop.inp\n", "loop.inp:2: 'job.inp' would include itself"},
      {"*INCLUDE, INPUT=more\n", "job.inp:1: there is no file 'more'"},
      {"*INCLUDE\n", "job.inp:1: *INCLUDE needs INPUT="},
      {three + "*ELEMENT\n", "job.inp:5: *ELEMENT needs TYPE="},
      {three + "*ELEMENT, TYPE=S3\n1, 1, 2\n2, 1, 2, 3\n", "job.inp:6: element 1 has 2 nodes"},
      {three + "*ELEMENT, TYPE=S3\n1, 1, 2, 3, 1\n", "job.inp:6: element 1 has 4 nodes"},
      {three + "*ELEMENT, TYPE=S3\n8, 1, 2, 4\n", "job.inp:6: element 8 has the node 4"},
      {three + "*ELEMENT, TYPE=U7\n1, 1, 2, 3\n", "job.inp:6: the shape of a 'U7'"},
      {three + "*ELEMENT, TYPE=B31\n1, 1, A.2\n", "job.inp:6: 'A.2' is not a node of an instance"},
      {three + "*NFILL\n", "job.inp:5: *NFILL is not read"},
      {three + "*TRANSFORM, NSET=A\n", "job.inp:5: *TRANSFORM gives nodes directions"},
      {three + "*NGEN\n1, 3, 5\n", "job.inp:6: steps of 5 do not lead from 1 to 3"},
      {generated + "1, 99999, 1, 1, 99999\n", "job.inp:16: the deck generates more than"},
      {"*PART, NAME=A\n" + three, "job.inp:1: the deck ends before this does"},
      {"*INSTANCE, NAME=A, PART=B\n", "job.inp:1: there is no part 'B'"},
      {"*SYSTEM\n0, 0, 0, 0, 0, 1\n", "job.inp:2: these points do not define an axis"}};
  for (const auto& [text, start] : cases) EXPECT_EQ(refusal(text).substr(0, start.size()), start);
}

TEST_F(Deck, DamagedDecksAreReadOrRefused) {
  const std::array samples{assembly, generated, systems, long_element};
  const std::array<std::string, 12> insertions{
      ",", "\n",      "*",   "\"", ".", "-", "1e308", "99999999999", "\n*END PART\n",
      "=", "\n*NODE", {'\0'}};
  std::mt19937 random(16);
  int read_count = 0, refused = 0;
  for (size_t trial = 0; trial < 2000; ++trial) {
    std::string text = samples[trial % samples.size()];
    for (size_t edits = 1 + random() % 3; edits > 0; --edits) {
      const size_t place = random() % text.size(), length = 1 + random() % 12;
      const size_t edit = random() % 4;
      if (edit == 0) text.erase(place, length);
      if (edit == 1) text[place] = static_cast<char>(random());
      if (edit == 2) text.insert(place, insertions[random() % insertions.size()]);
      if (edit == 3) text.insert(place, text.substr(random() % text.size(), length));
    }
    try {
      const Mesh mesh = read(text);
      check_mesh(mesh);
      const Mesh stored = mesh_of(coordinates_of(mesh), {}, topology_of(mesh).list);
      const std::vector<double> weights(mesh.points.size());
      const Surface coarse = coarsened(outer_surface(stored), stored, weights, 8, 64);
      ASSERT_FALSE(coarse.pieces.empty()) << text;
      ++read_count;
    } catch (const InputError& error) {
      const std::string message = error.what();
      // Only coordinates that overflow get as far as the check of the mesh.
      ASSERT_TRUE(message.find("job.inp") != message.npos ||
                  message.find(" is at ") != message.npos)
          << message;
      ++refused;
    }
  }
  EXPECT_GT(read_count, 250);
  EXPECT_GT(refused, 250);
}

}  // namespace
}  // namespace hbvm::io
