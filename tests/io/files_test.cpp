#include <gtest/gtest.h>
#include <zlib.h>

#include <filesystem>

#include "io/files/arrays.hpp"
#include "io/files/bytes.hpp"
#include "io/files/table.hpp"
#include "io/files/text.hpp"
#include "io/problem/document.hpp"
#include "support/mutator.hpp"

namespace hbvm::io {
namespace {

using namespace std::string_literals;
using Values = std::vector<double>;

Values values_of(std::string_view bytes) {
  return to_dense(parse_array(bytes, {.name = "u"})).values;
}

// "LINE: CAUSE", as a user would see it after the file's name.
std::string refusal(const std::string& bytes) {
  try {
    parse_array(bytes, {.name = "u"});
  } catch (const ContentError& error) {
    return error.in_file("").what();
  }
  return "accepted";
}

std::string deflated(std::string bytes, int window_bits) {
  z_stream stream{};
  deflateInit2(&stream, 9, Z_DEFLATED, window_bits, 8, Z_DEFAULT_STRATEGY);
  std::string packed(deflateBound(&stream, bytes.size()), 0);
  stream.next_in = reinterpret_cast<Bytef*>(bytes.data());
  stream.avail_in = bytes.size();
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = packed.size();
  deflate(&stream, Z_FINISH);
  packed.resize(stream.total_out);
  deflateEnd(&stream);
  return packed;
}

std::string gzipped(const std::string& bytes) { return deflated(bytes, MAX_WBITS + 16); }

std::string little_endian(size_t value, int size) {
  std::string bytes;
  for (int i = 0; i < size; ++i, value >>= 8) bytes += static_cast<char>(value);
  return bytes;
}

std::string npy(const std::string& type, const std::string& shape, const std::string& data) {
  const std::string header =
      "{'descr': '" + type + "', 'fortran_order': False, 'shape': (" + shape + "), }\n";
  return "\x93NUMPY\1\0"s + little_endian(header.size(), 2) + header + data;
}

using Members = std::vector<std::pair<std::string, std::string>>;

std::string npz(const Members& members) {
  std::string body;
  std::string directory;
  for (const auto& [stem, content] : members) {
    const std::string name = stem + ".npy";
    const std::string packed = deflated(content, -MAX_WBITS);
    const auto sum = crc32_z(0, reinterpret_cast<const Bytef*>(content.data()), content.size());
    const std::string common = little_endian(0, 4) + little_endian(Z_DEFLATED, 6) +
                               little_endian(sum, 4) + little_endian(packed.size(), 4) +
                               little_endian(content.size(), 4) + little_endian(name.size(), 4);
    directory.append("PK\1\2\0\0"s).append(common).append(10, 0);
    directory.append(little_endian(body.size(), 4)).append(name);
    body.append("PK\3\4").append(common).append(name).append(packed);
  }
  return body + directory + "PK\5\6" + little_endian(0, 6) + little_endian(members.size(), 2) +
         little_endian(directory.size(), 4) + little_endian(body.size(), 6);
}

// The matrix (1 2; 0 3), with the arrays that any of SciPy's formats needs.
Members sparse_members(const std::string& format, const std::string& data_shape) {
  return {{"format", npy("|S3", "", format)},         {"shape", npy("|i1", "2,", "\2\2")},
          {"data", npy("|i1", data_shape, "\1\2\3")}, {"indptr", npy("|i1", "3,", "\0\2\3"s)},
          {"indices", npy("|i1", "3,", "\0\1\1"s)},   {"row", npy("|i1", "3,", "\0\0\1"s)},
          {"col", npy("|i1", "3,", "\0\1\1"s)},       {"offsets", npy("|i1", "1,", "\1")}};
}

const std::string market = "%%MatrixMarket matrix ";
const std::string general = market + "coordinate real general\n";
const std::string harwell_boeing =
    "title\n 3 1 1 1 0\nRUA 2 2 3 0\n(3I1) (3I1) (1P,3D8.1)\n124\n112\n"
    "-1.0D+00-2.0D+00 3.0-100\n";

std::string unpacked(std::string_view compressed) {
  Spool bytes;
  gunzip(compressed, bytes);
  return std::string(bytes.view());
}

TEST(Files, ReadsEveryFormOfMatrix) {
  const std::pair<std::string, Values> cases[] = {
      {general + "% c\n\n2 2 3\n1 2 1.5D+01\n 2\t1 +2 % c\n1 2 -1e0", {0, 14, 2, 0}},
      {general + "1 2 2\n1.0 1.0 1e-400\n1 2 4.9e-324\n", {0, 4.9e-324}},
      {market + "coordinate integer symmetric\n2 2 2\n1 2 3\n2 2 4\n", {0, 3, 3, 4}},
      {market + "coordinate real skew-symmetric\n2 2 1\n2 1 3\n", {0, -3, 3, 0}},
      {market + "coordinate pattern general\n2 2 2\n1 1\n2 1\n", {1, 0, 1, 0}},
      {market + "ARRAY Real General\r\n2 2\r\n1\r\n2\r\n3\r\n4\r\n", {1, 3, 2, 4}},
      {market + "array real symmetric\n2 2\n1\n2\n3\n", {1, 2, 2, 3}},
      {market + "array real skew-symmetric\n2 2\n5\n", {0, -5, 5, 0}},
      {"%%MatrixMarket vector coordinate real general\n3 1\n2 7\n", {0, 7, 0}},
      {general + std::string(2000, '\n') + "1 1 1\r1 1 \u22122\r", {-2}},
      {harwell_boeing, {-1, -2, 0, 3e-100}},
      {npz(sparse_members("csr", "3,")), {1, 2, 0, 3}},
      {npz(sparse_members("csc", "3,")), {1, 0, 2, 3}},
      {npy(">i2", "2,", "\1\0\xFF\xFF"s), {256, -1}},
  };
  for (const auto& [bytes, expected] : cases) EXPECT_EQ(values_of(bytes), expected) << bytes;
}

TEST(Files, ReadsTablesAsPeopleSaveThem) {
  for (const std::string& bytes : {
           "0.5\n-1250\n2"s,
           "```\n０．５\n-1250\n2\n```\n"s,
           "Mode 1\n0.5\n-1250\n2"s,
           "0.5, -1250, 2,\n"s,
           "\xEF\xBB\xBFu\r\n0.5\r\n\r\n\u22121250\r\n2\r\n\x1A"s,
           "\xFF\xFE.\0005\0\n\0-\0001\0002\0005\0000\0\n\0002\0"s,
           "u\n0,5\n-1250\n2,0\n"s,
           "\"0,5\"\n\"-1.250,0\"\n2\n"s,
           "Run 7, as measured\n\nn;U (m)\n1;0,5\n;\n2;-1 250\n3;2\n"s,
           "sep=;\nn;u\n1;0,500\n2;-1250\n3;2\n"s,
           "name,u\n\"a, \"\"b\"\"\",0.5\nc,\"-1,250\"\n\"d\ne\",2\n"s,
           "n\tu\n-\tm\n1\t5e-1\n2\t-1.25D3\n3\t+2\n"s,
           "# n u\n  1   0.5\n  2   -1250\n# late\n  3   2\n"s,
           ",0\n0,0.5\n1,-1250\n2,2\n"s,
           "Gr\xF6\xDF\x65\n0.5\n-1250\n2\n"s,
       }) {
    EXPECT_EQ(values_of(bytes), (Values{0.5, -1250, 2})) << bytes;
  }
  const TextTable bodies("Planets\nName,Mass,m,M\n\"Sun, the\",1,2,3\n51 Peg,4,5,6\n");
  EXPECT_EQ(bodies.words(bodies.column("name")), (std::vector{"Sun, the"s, "51 Peg"s}));
  EXPECT_EQ(bodies.numbers(bodies.column("mass")), (Values{1, 4}));
  EXPECT_EQ(bodies.numbers(bodies.column("M")), (Values{3, 6}));
  EXPECT_THROW(bodies.column("vx"), ContentError);
  EXPECT_THROW(TextTable(decode_text("name,m\nZo\xEB,1")).words(0), ContentError);
}

TEST(Files, TotalsAndFootnotesAreNotData) {
  const std::string head = "name,mass,x\n", rows = "A,3,-1\nB,1,2.5\nC,2,4\n";
  const auto names_in = [](const std::string& text) {
    const TextTable table(decode_text(text));
    table.numbers(1);
    return join(table.words(0), " ");
  };
  for (const std::string below :
       {"Total,6,5.5", "TOTAL:,6,", "Total,6,1.25", "\nGrand Total,6,5.5", "Total mass (kg),6,5.5",
        "Summe,6,5.5", "合計,6,5.5", ",6,5.5", ",6,", "Yekun,6,", "Sum,6,5.5\nAverage,2,1.83",
        "Max,3,4\nMin,1,-1", "Count,3,", "Total,6,5.5\nSource: NASA", "Saved by the observatory"}) {
    EXPECT_EQ(names_in((head + rows).append(below)), "A B C") << below;
  }
  EXPECT_EQ(names_in(head + "Total,6,5.5\n" + rows), "A B C");
  EXPECT_EQ(names_in(head + "A,3,-1\nB,1,2.5\nInner Total,4,1.5\nC,2,4\nOuter Total,2,4"), "A B C");
  EXPECT_EQ(names_in("name;mass\nA;0,5\nB;1,25\nGesamt;1,75"), "A B");

  EXPECT_EQ(TextTable(",name,mass\n0,A,3\n1,B,1\n2,Total,4").rows(), 2);

  // These are bodies.
  EXPECT_EQ(names_in(head + rows + "Max,3,7"), "A B C Max");
  EXPECT_EQ(names_in(head + rows + "D,6,5.5"), "A B C D");
  EXPECT_EQ(names_in(head + rows + "Total eclipse,6,9"), "A B C Total eclipse");
  EXPECT_THROW(names_in(head + rows + "Total,9,9"), ContentError);
  EXPECT_THROW(names_in(head + rows + "Pluto"), ContentError);

  EXPECT_EQ(values_of("n,u\n1,5\n2,7\nTotal,12\nMax,7\nRMS,6.08"), (Values{5, 7}));
  EXPECT_EQ(values_of("n,u,note\n1,5,\n2,7,peak\n3,6,"), (Values{5, 7, 6}));
  EXPECT_EQ(values_of("n,u,total\n1,5,5\n2,7,12"), (Values{5, 7}));
}

TEST(Files, NamesTheLineAndTheCause) {
  const std::pair<std::string, std::string> cases[] = {
      {"", "holds no numbers"},
      {general + "2 2 1\n3 1 1\n", ":3: entry (3, 1) lies outside"},
      {general + "2 2 1\n1 1 1\n2 2 1\n", ":4: there are more entries"},
      {general + "2 2 1\n1 1 1 0\n", ":3: by the header an entry has 3"},
      {general + "2 2 1\n1 1 1,5\n", ":3: '1,5' is not a number; use a decimal point"},
      {general + "2 2 1\n1 1 1e999\n", ":3: '1e999' is not a finite"},
      {general + "2 2 2\n1 1 1e308\n1 1 1e308\n", "infinity"},
      {general + "2 2 900000000000000\n1 1 1\n", "ends after 1"},
      {general + "3000000000 2 0\n", ":2: a 3000000000 x 2 matrix"},
      {market + "array real general\n90000 90000\n1\n", "ends after 1"},
      {market + "coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n", "both (1, 2) and (2, 1)"},
      {market + "coordinate real skew-symmetric\n2 2 1\n1 1 1\n", "diagonal"},
      {harwell_boeing.substr(0, harwell_boeing.find("-1.0")), "ends after 0 of 3 values"},
      {npy("<f8", "1000000000000,", "12345678"), "holds 1"},
      {npz(sparse_members("csr", "3,")).substr(0, 300), "cut short"},
      {"u\nn/a\n3\n", ":2: 'n/a' is not a number"},
      {"1.o\n3\n", ":1: '1.o' is not a number"},
      {"u\n1\nn/a\n3\n", ":3: 'n/a' is not a number"},
      {"u\n1\n#DIV/0!\n3\n", ":3: '#DIV/0!' is not a number"},
      {"u\n1\n(1+2j)\n", ":3: '(1+2j)' is complex"},
      {"n,u\n1,\n2,3\n", ":2: cell 2 is empty"},
      {"n,u\n1,0,5\n2,3\n", ":2: this row has 3 cells"},
      {"n;u\n1;0.5\n2;0,5\n", ":3: '0,5' has a decimal comma"},
      {"n;u\n1;1.250\n2;3\n", ":2: '1.250' may be"},
      {"n,u\n1,\"1,250\"\n2,3\n", ":2: '1,250' may be"},
      {"a,b\n1,2\n3,4\n", "choose among 'a, b'"},
      {"u\n\"1\n2\n", ":2: a quotation mark"},
      {"MATLAB 5.0 MAT-file", "the MATLAB file is cut short"},
  };
  for (const auto& [bytes, expected] : cases) {
    const std::string message = refusal(bytes);
    EXPECT_NE(message.find(expected), std::string::npos) << bytes << "\ngave " << message;
  }
}

TEST(Files, GzipIsCheckedAndCapped) {
  EXPECT_EQ(unpacked(gzipped("one ") + gzipped("two")), "one two");
  std::string packed = gzipped(harwell_boeing);
  EXPECT_THROW(unpacked(packed.substr(0, packed.size() - 1)), ContentError);
  packed[packed.size() - 6] ^= 1;
  EXPECT_THROW(unpacked(packed), ContentError);

  const std::string megabyte = gzipped(std::string(1 << 20, ' '));
  std::string gigabyte;
  for (int i = 0; i < 1024; ++i) gigabyte += megabyte;
  EXPECT_THROW(unpacked(gigabyte), ContentError);
}

TEST(Files, PublicMatricesAgreeAcrossForms) {
  const std::string folder = HBVM_SHARED_DIR "/matrices/";
  if (!std::filesystem::exists(folder)) GTEST_SKIP() << folder << " is absent";
  const auto read = [&](const std::string& name) {
    return values_of(FileBytes(folder + name).view());
  };
  for (const std::string name : {"bcsstk01", "lund_a", "lund_b"}) {
    const Values a = read(name + ".rsa");
    const Values b = read(name + ".mtx");
    ASSERT_EQ(a.size(), b.size());
    for (size_t i = 0; i < a.size(); ++i) ASSERT_NEAR(a[i], b[i], 1e-11 * std::abs(b[i])) << name;
  }
  const std::vector<std::vector<std::string>> alike = {
      {"eye3", "eye3_array", "eye3_pattern", "windows_newlines", "matrix_coordinate_real_general",
       "permissive_banner_leading_spaces_eye3", "permissive_banner_one_percent_eye3"},
      {"nist_ex1", "nist_ex1_freeformat", "nist_ex1_more_freeformat",
       "windows_lineendings_nist_ex1_more_freeformat"},
      {"array_symmetric", "array_symmetric_general"},
      {"array_skew-symmetric", "array_skew-symmetric_general"},
      {"coordinate_symmetric_row", "coordinate_symmetric_row_general"},
      {"coordinate_skew_symmetric_row", "coordinate_skew_symmetric_row_general"},
      {"vector_array", "vector_coordinate", "vector_coordinate_dupes"}};
  for (const auto& names : alike) {
    for (const std::string& name : names) {
      EXPECT_EQ(read("formats/" + name + ".mtx"), read("formats/" + names[0] + ".mtx")) << name;
    }
  }
  EXPECT_EQ(read("formats/matrix_coordinate_real_general.mtx.gz"), read("formats/eye3.mtx"));
  EXPECT_EQ(read("bcsstk11.mtx")[1], 4.1100934327200e+06);  // large enough to be mapped
  EXPECT_EQ(read("formats/2col_array.mtx"), (Values{10, 20, 11, 21, 12, 22}));
  EXPECT_EQ(read("formats/permissive_lines_indented.mtx"), Values{1});
}

// Damaged input is read or refused by a ContentError; any other exception fails the test. For a
// longer run: --gtest_random_seed=N under the sanitizers.
TEST(Files, Fuzz) {
  const std::string arrays[] = {general + "% c\n3 3 3\n1 1 1.5\n3 2 -2D0\n2 3 4\n",
                                market + "array real symmetric\n2 2\n1\n2\n3\n",
                                market + "coordinate pattern skew-symmetric\n3 3 2\n2 1\n3 1\n",
                                harwell_boeing,
                                npy("<i2", "2, 2", "12345678"),
                                npz(sparse_members("csr", "3,")),
                                "Title\nx;\"u\";v\n1;0,5;\"1.000,5\"\n2;3;4\n",
                                "# a,u\n1,2\n3,4\n",
                                "n,u\nA,2\nB,4\nTotal,6\nMax,4\nSource: none\n",
                                "\xFF\xFEu\0\r\0\n\0001\0\n\0"s};
  const Members sparse[] = {sparse_members("csr", "3,"), sparse_members("bsr", "3, 1, 1"),
                            sparse_members("coo", "3,"), sparse_members("dia", "1, 3")};
  const std::string toml =
      "[a]\nb = [[1, 2.5e0], 'x']\nα.c = { d = \"\\u0041\", e = true } # c\n[[f]]\ng = '''\nh'''\n";
  Mutator mutated;
  int accepted = 0;
  constexpr int rounds = 20000;
  for (int round = 0; round < rounds; ++round) {
    try {
      if (round % 4 == 0) {
        const Document document{.root = parse_toml(mutated(toml))};
        const std::string text = to_toml(document);
        EXPECT_NO_THROW(parse_toml(text)) << text;
      } else if (round % 20 == 1) {  // damage under a valid checksum
        Members members = sparse[mutated.below(std::size(sparse))];
        std::string& content = members[mutated.below(members.size())].second;
        content = mutated(content);
        parse_array(npz(members));
      } else {
        parse_array(mutated(arrays[mutated.below(std::size(arrays))]), {.name = "u"});
      }
      ++accepted;
    } catch (const ContentError& error) {
      EXPECT_STRNE(error.what(), "");
    }
  }
  EXPECT_GT(accepted, rounds / 20);  // the damage is light enough to get past the headers
}

}  // namespace
}  // namespace hbvm::io
