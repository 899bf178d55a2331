#include <fmt/core.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <bit>
#include <csignal>
#include <filesystem>
#include <numeric>

#include "io/files/arrays.hpp"
#include "io/files/bytes.hpp"
#include "io/files/exports/row_labels.hpp"
#include "io/files/exports/separate_process.hpp"
#include "io/files/record_file.hpp"
#include "support/mutator.hpp"
#include "system/labels.hpp"

namespace hbvm::io {
namespace {

using namespace std::string_literals;
using Numbers = std::vector<double>;

Contents read(std::string_view bytes, const std::string& name = "") {
  return parse_contents(bytes, {name, !name.empty(), Selection::Wanted::structural_matrix});
}

Numbers values_of(std::string_view bytes) { return to_dense(read(bytes).array).values; }

std::string labels_of(std::string_view bytes) {
  std::string text;
  for (const Label& label : read(bytes).labels) text += label_text(label) + " ";
  return text;
}

std::string refusal(std::string_view bytes, const std::string& name = "") {
  try {
    read(bytes, name);
  } catch (const ContentError& error) {
    return error.in_file("").what();
  }
  return "accepted";
}

template <class Number>
std::string packed(std::initializer_list<Number> numbers, std::endian order = std::endian::little) {
  std::string bytes;
  for (const Number number : numbers) {
    auto one = std::bit_cast<std::array<char, sizeof(Number)>>(number);
    if (order != std::endian::native) std::ranges::reverse(one);
    bytes.append(one.begin(), one.end());
  }
  return bytes;
}

std::string record(const std::string& bytes) {
  const std::string length = packed({static_cast<int>(bytes.size())});
  return length + bytes + length;
}

std::string element(int type, std::string data) {
  const std::string tag = packed({type, static_cast<int>(data.size())});
  data.resize((data.size() + 7) / 8 * 8);
  return tag + data;
}

// Each of these holds the matrix (1 2; 0 3).
const Numbers sample{1, 2, 0, 3};
const std::string binary_output4 = record(packed({2, 2, 1, 2}) + "K       ") +
                                   record(packed({1, 1, 2}) + packed({1.0})) +
                                   record(packed({2, 0, 5, 5 * 65536 + 1}) + packed({2.0, 3.0})) +
                                   record(packed({3, 1, 2}) + packed({1.0}));
const std::string text_output4 =
    "       2      -2       1       1K       1P,2E10.3\n"
    "       1       1       1\n 1.000E+00\n"
    "       2       0       4\n       3       1\n 2.000E+00 3.000D+00\n"
    "       3       1       1\n 1.000E+00\n";
const std::string dmig =
    "DMIG,K,0,1,2\n"
    "DMIG    K              9       1               9       1   10.-1\n"
    "DMIG*   K                              4               0\n"
    "$ a comment\n"
    "*                      9               1 2.000000000D+00\n"
    "*                      4                 3.000000000D+00\n";
const std::string petsc = packed({1211216, 2, 2, 3, 2, 1, 0, 1, 1}, std::endian::big) +
                          packed({1.0, 2.0, 3.0}, std::endian::big);
const std::string matlab_header = "MATLAB 5.0 MAT-file"s.append(105, ' ') + "\0\1IM"s;
const std::string matlab_sparse =
    matlab_header +
    element(14, element(6, packed({5, 3})) + element(5, packed({2, 2})) + element(1, "K") +
                    element(5, packed({0, 0, 1})) + element(5, packed({0, 1, 3})) +
                    element(9, packed({1.0, 2.0, 3.0})));
const std::string matlab_dense =
    matlab_header + element(14, element(6, packed({6, 0})) + element(5, packed({2, 2})) +
                                    element(1, "K") + element(2, "\1\0\2\3"s));

std::string harwell_boeing(const std::string& format, const std::string& values) {
  return "title\n 3 1 1 1\nRUA 2 2 4 0\n(3I2) (2(2I1)) " + format + "\n 1 3 5\n1212\n" + values;
}

TEST(Exports, SmallFilesOfEachFormat) {
  for (const std::string& bytes :
       {binary_output4, text_output4, dmig, matlab_sparse, matlab_dense,
        "dmig,k,0,1,1,,,,,+A\n+A\ndmig,k,9,1,,9,1,1.,,+B\ndmig,k,4,,,9,1,2.,\n,4,,3.\n"s,
        "DMIG,K,0,1,1\nDMIG,K,9,1,,9,1,1.\nDMIG,K,4,0,,9,1,2.,,4,0,+3.\nENDDATA\nDMIG,K,0,1,1"s,
        "DMIG\tK\t0\t1\t1\nDMIG\tK\t9\t1\t\t9\t1\t1.\nDMIG\tK\t4\t\t\t9\t1\t2.\n\t4\t\t3.\n"s}) {
    EXPECT_EQ(values_of(bytes), sample) << bytes;
  }
  EXPECT_EQ(to_dense(parse_array(petsc)).values, sample);
  EXPECT_EQ(values_of(petsc), (Numbers{1, 2, 2, 3}));  // as a structure's matrix
  EXPECT_EQ(labels_of(dmig), "9.1 4.0 ");
}

TEST(Exports, ListsOfEntriesAreToldFromTables) {
  const std::pair<std::string, Numbers> cases[] = {
      {"1 1 1.0e+00\n1 2 2.0e+00\n2 2 3.0e+00\n", {1, 2, 2, 3}},
      {"1 1 1\n1 2 2\n2 1 5\n2 2 3\n", {1, 2, 5, 3}},
      {"1,1,4\n2,2,5\n", {4, 0, 0, 5}},
      {"1 1  4.0e+00\n", {4}},
      {"1 1 4\n", {1, 1, 4}},
      {"2 1 1\n1 2 1\n1 1 2.5\n", {2, 1, 1, 1, 2, 1, 1, 1, 2.5}},
  };
  for (const auto& [text, expected] : cases) EXPECT_EQ(values_of(text), expected) << text;
  EXPECT_EQ(shape_of(parse_array("1 1 4.0e+00\n2 2 5.0e+00\n")), (std::vector<Index>{2, 3}));

  // By rows or by columns, and through either triangle, the order is that of the diagonal.
  EXPECT_EQ(labels_of("5,1,5,1,1.\n5,1,2,1,1.\n-1,2,-1,2,1.\n2,1,2,1,1.\n"), "5.1 -1.2 2.1 ");
  EXPECT_EQ(labels_of("5,1,5,1,1.\n2,1,5,1,1.\n-1,2,-1,2,1.\n2,1,2,1,1.\n"), "5.1 -1.2 2.1 ");
}

// The expected values are those that gfortran reads.
TEST(Exports, HarwellBoeingFollowsFortran) {
  const std::tuple<std::string, std::string, Numbers> cases[] = {
      {"(4F8.3)", "    1000    -250     1.5       7", {1, 1.5, -0.25, 0.007}},
      {"(1P,4E8.1)", "     1.5 1.5E+01      15   15E+1", {0.15, 0.15, 15, 15}},
      {"(1P4F6.2)", "  1.50   150 1.5+2  -1.5", {0.15, 150, 0.15, -0.15}},
      {"(-2P,4F4.0)", "  1.  2.  3. 4D0", {100, 300, 200, 4}},
      {"(2(1X,F3.1))", "x123x456\nx789x1.5", {12.3, 78.9, 45.6, 1.5}},
      {"(F3.0,2(F2.1))", "1112233\n44", {111, 3.3, 2.2, 4.4}},
      {"(F2.0,1P,F2.0)", "1122\n3344", {11, 3.3, 2.2, 4.4}},
      {"(F2.0/3F2.1)", "11\n223344", {11, 3.3, 2.2, 4.4}},
      {"(2E9.2)", " 0.15E 07-0.20E+01\n          1.00-100", {1.5e6, 0, -2, 1e-100}},
      {"(BZ,4F3.0)", "1  2 3  4 5 ", {100, 4, 203, 50}},
  };
  for (const auto& [format, values, expected] : cases)
    EXPECT_EQ(values_of(harwell_boeing(format, values)), expected) << format;
}

TEST(Exports, NamesTheCause) {
  const auto changed = [](std::string text, const std::string& old, const std::string& now) {
    return text.replace(text.find(old), old.size(), now);
  };
  const std::pair<std::string, std::string> cases[] = {
      {"0 0 1.0\n1 1 1.0\n", ":1: entry (0, 0) has an index 0"},
      {"1 1 1.0e+00\n2 2 1.2", ":2: the file is cut short"},
      {"1 1 1.0e+00\n2 2 1.0e+00\n3 3\n", ":3: each entry has 3 numbers"},
      {"1 1 1.0e+00\n2 2 NaN\n", ":2: 'NaN' is not a finite"},
      {"1 1 1.0e+00\n3000000000 2 1.0e+00\n", ":2: a 3000000000 x 3000000000 matrix"},
      {"3 3 3\n1 1 1.\n2 2 1.\n3 3 1.\n", ":1: these are the sizes of a Matrix Market file"},
      {"*CLOAD, REAL\n1,1,1.\n*CLOAD, IMAGINARY\n1,1,1.\n", ":3: the load is complex"},
      {changed(dmig, "0,1,2", "0,1,4"), ":1: the matrix 'K' is complex"},
      {changed(dmig, "DMIG,K,0,1,2\n", ""), ":1: the matrix 'k' has no header"},
      {dmig + dmig, ":7: the matrix 'K' already has a header on line 1"},
      {changed(dmig, "0,1,2", "0,6,2") + "DMIG,K,9,1,,4,0,2.", "write the form 1"},
      {dmig.substr(0, dmig.size() - 17), ":6: a row is named without its value"},
      {"DMIG K 0 6 2\n", ":1: the fields must be 8 or 16 columns wide"},
      {"DMIG,K,0,9,2,,,,3000000000\nDMIG,K,1,0,,9,1,1.", "each side must be from 1"},
      {changed(text_output4, "1K", "3K"), "is complex"},
      {changed(text_output4, "      -2", "      -1"), ":6: entry (2, 2) lies outside"},
      {changed(text_output4, " 3.000D+00", ""), ":5: this line states a length of 2"},
      {text_output4.substr(0, text_output4.rfind("       3")), "cut short"},
      {text_output4 + text_output4, "choose among 'K, K'"},
      {binary_output4.substr(0, 70), "cut short"},
      {changed(binary_output4, packed({2, 2}), packed({2, 1})), "lies outside"},
      {petsc.substr(0, petsc.size() - 1), "cut short"},
      {petsc + std::string(24, 1), "complex"},
      {petsc + petsc, "choose among 'Mat1, Mat2'"},
      {packed<std::int64_t>({1211216, Index{1} << 40, Index{1} << 40, -1}, std::endian::big),
       "cut short"},
      {matlab_sparse.substr(0, matlab_sparse.size() - 8), "cut short"},
      {changed(matlab_sparse, packed({0, 1, 3}), packed({0, 1, 9})), "damaged"},
      {changed(matlab_dense, packed({2, 2}), packed({2000000, 2000000})), "of memory"},
      {harwell_boeing("(4A8)", ""), ":4: cannot read the Fortran format '(4A8)'"},
      {harwell_boeing("(9999(9999(9999(1X))),F1.0)", ""), "cannot read the Fortran format"},
      {packed({100, 0, 4, -1, 0, 0}), "an ANSYS .full file"},
      {packed({4, 3, 4, 12, 1, 2, 3}), "OUTPUT2"},
      {packed({0, 1, 1, 0, 2}) + "K\0"s + packed({1.0}), "MATLAB file of version 4"},
      {"\x89HDF\r\n", "HDF5"},
      {"** a deck\n*Node\n1, 0., 0., 0.\n", "input deck"},
      {"*USER ELEMENT, NODES=2, LINEAR\n1, 2\n*MATRIX,TYPE=STIFFNESS\n1.\n", "a substructure"},
      {"SOL 103\nCEND\nBEGIN BULK\nGRID,1,,0.,0.,0.\n", "Nastran input without DMIG"},
      {"Mat Object: 1 MPI process\nrow 0: (0, 1.)\n", "binary viewer"},
  };
  for (const auto& [bytes, expected] : cases) {
    const std::string message = refusal(bytes);
    EXPECT_NE(message.find(expected), std::string::npos) << expected << "\ngave " << message;
  }
}

TEST(Exports, ACrashInASeparateProcessIsSurvived) {
  Spool received;
  EXPECT_FALSE(run_in_separate_process([](const Send&) { std::raise(SIGABRT); }, 10, received));
  const std::string message(200000, 'x');
  EXPECT_TRUE(run_in_separate_process([&](const Send& send) { send(message); }, 10, received));
  EXPECT_EQ(received.view(), message);
}

TEST(Exports, PublicFilesHaveTheirPublishedValues) {
  const std::string folder = HBVM_SHARED_DIR "/exports/";
  if (!std::filesystem::exists(folder)) GTEST_SKIP() << folder << " is absent";
  struct Known {
    std::string file, name;
    Index rows, columns;
    double norm;  // Frobenius's
  };
  // The norms of Abaqus's and CalculiX's files are from NumPy's loadtxt.
  const Known matrices[] = {
      {"inboard_mk.op4", "kxx", 32, 32, 10722760029.4},
      {"inboard_mk.op4", "mxx", 32, 32, 93198.0252323},
      {"rd_ascii.op4", "r1", 5, 6, 4.23576251572},
      {"rd_ascii.op4", "r2", 10, 19, 0},
      {"matrix_factory.pch", "patrn", 21, 21, 263.687314826},
      {"matrix_factory.pch", "ident", 21, 21, 4.58257569496},
      {"matrix_factory.pch", "randm", 21, 21, 12.1874479294},
      {"blockC3D8_STIF1.mtx", "", 528, 528, 1826579770089},
      {"blockC3D8_MASS1.mtx", "", 528, 528, 1720.195939618},
      {"beam_STIF1.mtx", "", 14, 14, 25739157.16482},
      {"beam_MASS1.mtx", "", 14, 14, 88.34654280163},
      {"cantilever.sti", "", 342, 342, 914828576695.9},
      {"cantilever.mas", "", 342, 342, 13.59465588526},
  };
  for (const Known& known : matrices) {
    const DenseArray matrix =
        to_dense(read(FileBytes(folder + known.file).view(), known.name).array);
    const Numbers& values = matrix.values;
    EXPECT_EQ(matrix.shape, (std::vector{known.rows, known.columns})) << known.file;
    EXPECT_NEAR(std::sqrt(std::inner_product(values.begin(), values.end(), values.begin(), 0.0)),
                known.norm, 1e-11 * known.norm)
        << known.file << " " << known.name;
  }
  EXPECT_NE(refusal(FileBytes(folder + "matrix_factory.pch").view(), "cmplx").find("is complex"),
            std::string::npos);
  EXPECT_EQ(labels_of(FileBytes(folder + "beam_STIF1.mtx").view()),
            "-1.1 -1.2 1.1 1.2 1.3 1.4 1.5 1.6 2.1 2.2 2.3 2.4 2.5 2.6 ");
  EXPECT_EQ(parse_label_file(FileBytes(folder + "cantilever.dof").view())[296], (Label{112, 3}));
}

// As Files.Fuzz, for the formats of solvers.
TEST(Exports, Fuzz) {
  const std::string samples[] = {binary_output4,
                                 text_output4,
                                 dmig,
                                 "DMIG,P,0,9,1,,,,2\nDMIG,P,2,0,,9,1,1.,,+\n+,4,0,3.\n",
                                 petsc + packed({1211214, 1}, std::endian::big) + packed({1.0}),
                                 "1 1 1.0e+00\n1 2 2.0e+00\n2 2 3.0e+00\n",
                                 "-1,1, -1,1, 1.0e+00\n2,6, -1,1, 2.0e+00\n",
                                 "** loads\n*CLOAD, REAL\n2,3, 5.4e+04\n",
                                 harwell_boeing("(1P,F3.0,2(1X,T5,E2.1)/)", "111 22\n\n    33\n")};
  const std::string label_files[] = {"2.1\n2.2\n", "Eqn Node DOF\n1 7 UX\n2 7 ROTZ\n"};
  Mutator mutated;
  int accepted = 0;
  constexpr int rounds = 20000, rounds_per_process = 100;
  for (int round = 0; round < rounds; ++round) {
    try {
      if (round % rounds_per_process == 0) {
        const std::string& sound = mutated.below(2) ? matlab_dense : matlab_sparse;
        read(matlab_header + mutated(sound.substr(matlab_header.size())));
      } else if (round % 10 == 1) {
        parse_label_file(mutated(label_files[mutated.below(std::size(label_files))]));
      } else {
        read(mutated(samples[mutated.below(std::size(samples))]));
      }
      ++accepted;
    } catch (const ContentError& error) {
      EXPECT_STRNE(error.what(), "");
    }
  }
  EXPECT_GT(accepted, rounds / 20);
}

}  // namespace
}  // namespace hbvm::io
