#include "io/files/exports/foreign_formats.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "io/files/bytes.hpp"
#include "io/files/exports/binary_reader.hpp"
#include "io/files/text.hpp"

namespace hbvm::io {
namespace {

using namespace std::string_view_literals;
using Known = std::pair<std::string_view, std::string_view>;

constexpr size_t npos = std::string_view::npos;
constexpr size_t sample_bytes = 1 << 16;

constexpr std::string_view hdf5 = "an HDF5 file; save it as Matrix Market, NumPy or CSV";
constexpr std::string_view spreadsheet = "a spreadsheet; save it as CSV";

[[noreturn]] void refuse(std::string_view what) {
  throw ContentError(fmt::format("this is {}", what));
}

// The first record has 100 words, and the first of them says which of ANSYS's files it is.
void refuse_ansys(BinaryReader start) {
  constexpr Index header_words = 100;
  if (start.integer(4) != header_words) return;
  start.integer(4);
  constexpr std::pair<Index, std::string_view> kinds[] = {
      {2, ".emat"}, {4, ".full"}, {8, ".sub"}, {9, ".mode"}, {12, ".rst"}};
  const Index number = start.integer(4);
  for (const auto& [known, kind] : kinds) {
    if (number == known)
      refuse(fmt::format("an ANSYS {} file; write its matrices as text with HBMAT", kind));
  }
}

// It opens with a record of one word, which says that a date of 3 words or a name of 2 follows.
void refuse_output2(BinaryReader start) {
  const Index word = start.integer(4);
  if (word != 4 && word != 8) return;
  const Index words = start.integer(word);
  if ((words == 2 || words == 3) && start.integer(4) == word && start.integer(4) == words * word)
    refuse("a Nastran OUTPUT2 (.op2) file; write the matrices as OUTPUT4 or DMIG");
}

// Its five integers are a type of four digits, the shape, a flag and the length of the name.
void refuse_matlab4(BinaryReader start) {
  const Index type = start.integer(4), rows = start.integer(4), columns = start.integer(4);
  const Index complex = start.integer(4), name_length = start.integer(4);
  if (type >= 0 && type < 2000 && type % 1000 < 60 && type % 10 < 3 && rows >= 0 && columns >= 0 &&
      (complex == 0 || complex == 1) && name_length > 1 && name_length <= start.left() &&
      start.bytes(name_length).find('\0') + 1 == static_cast<size_t>(name_length)) {
    refuse("a MATLAB file of version 4; save it with -v7 or -v7.3");
  }
}

void refuse_by_name(std::string_view path) {
  constexpr std::string_view use_hbmat = "write its matrices as text with HBMAT";
  constexpr std::string_view use_output = "write the matrices as text with *MATRIX OUTPUT";
  constexpr std::string_view use_output4 = "write the matrices as OUTPUT4 or DMIG";
  constexpr std::string_view kinds[][3] = {
      {".full", "an ANSYS .full file", use_hbmat},
      {".sub", "an ANSYS .sub file", use_hbmat},
      {".emat", "an ANSYS .emat file", use_hbmat},
      {".rst", "an ANSYS .rst file", use_hbmat},
      {".matrix", "ANSYS's binary Harwell-Boeing form", "give HBMAT the form ASCII"},
      {".odb", "an Abaqus output database (.odb)", use_output},
      {".sim", "an Abaqus .sim file", use_output},
      {".fil", "an Abaqus .fil file", use_output},
      {".cae", "an Abaqus .cae file", use_output},
      {".op2", "a Nastran OUTPUT2 (.op2) file", use_output4},
      {".xdb", "a Nastran .xdb file", use_output4},
      {".op4", "no OUTPUT4 file that can be read", "its first record is not a matrix's header"}};
  const std::string name = lower_case(path);
  for (const auto& [extension, what, advice] : kinds) {
    if (name.ends_with(extension)) refuse(fmt::format("{}; {}", what, advice));
  }
}

}  // namespace

void refuse_foreign_bytes(std::string_view bytes, std::string_view path) {
  constexpr Known starts[] = {
      {"\x89HDF", hdf5},
      {"\xD0\xCF\x11\xE0", spreadsheet},
      {"BZh", "compressed with bzip2; unpack it, or use gzip"},
      {"\xFD\x37zXZ", "compressed with xz; unpack it, or use gzip"},
      {"\x28\xB5\x2F\xFD", "compressed with zstd; unpack it, or use gzip"},
      {"7z\xBC\xAF", "a 7-Zip archive; unpack it, and name the file inside"},
      {"Rar!\x1A", "a RAR archive; unpack it, and name the file inside"},
      {"CDF\1", "a NetCDF or Exodus file; save it as Matrix Market, NumPy or CSV"},
      {"CDF\2", "a NetCDF or Exodus file; save it as Matrix Market, NumPy or CSV"},
      {"PAR1\x15", "a Parquet file; save it as CSV"},
      {"\x80\4\x95", "a Python pickle; save it with numpy.save or scipy.sparse.save_npz"},
      {"\x80\5\x95", "a Python pickle; save it with numpy.save or scipy.sparse.save_npz"},
      {"Octave-1-", "in Octave's own format; save it with -v7"},
      {"%PDF-", "a PDF document; give the numbers as CSV"},
      {"version https://git-lfs", "a Git LFS pointer; fetch the file itself"}};
  for (const auto& [start, what] : starts) {
    if (bytes.starts_with(start)) refuse(what);
  }
  if (bytes.size() > 262 && bytes.substr(257, 5) == "ustar")
    refuse("a tar archive; unpack it, and name the file inside");

  const std::string_view sample = bytes.substr(0, sample_bytes);
  if (bytes.starts_with("PK\3\4")) {
    for (const std::string_view member :
         {"[Content_Types].xml"sv, "xl/workbook"sv, "xl/worksheets"sv}) {
      const std::string_view directory = bytes.substr(bytes.size() - sample.size());
      if (directory.find(member) != npos) refuse("an Excel spreadsheet (.xlsx); save it as CSV");
    }
    if (sample.find("opendocument.spreadsheet") != npos) refuse(spreadsheet);
    return;
  }
  if (sample.find('\0') == npos) return;
  constexpr size_t longest_mark = 24;
  if (bytes.size() >= longest_mark) {
    for (const std::endian order : {std::endian::little, std::endian::big}) {
      refuse_ansys({bytes, order});
      refuse_output2({bytes, order});
      refuse_matlab4({bytes, order});
    }
  }
  if (bytes.size() > 516 && bytes.substr(512, 4) == "\x89HDF") refuse(hdf5);
  if (!bytes.starts_with("\xFF\xFE") && !bytes.starts_with("\xFE\xFF")) refuse_by_name(path);
}

void refuse_foreign_text(std::string_view text) {
  constexpr std::string_view deck =
      "an Abaqus or CalculiX input deck, which holds a mesh and no matrices; have Abaqus write "
      "them with *MATRIX OUTPUT, or CalculiX with *FREQUENCY, SOLVER=MATRIXSTORAGE";
  constexpr std::string_view elements =
      "the matrix of an element or a substructure, in Abaqus's form; write the assembled matrices "
      "with *MATRIX GENERATE and *MATRIX OUTPUT";
  constexpr std::string_view printed =
      "a PETSc object printed as text; save it with a binary viewer";
  constexpr std::string_view markup =
      "a web page or an XML file; give the numbers as Matrix Market or CSV";
  constexpr Known line_starts[] = {
      {"*user element", elements},
      {"*heading", deck},
      {"*node", deck},
      {"*part", deck},
      {"*element", deck},
      {"*include", deck},
      {"mat object:", printed},
      {"vec object:", printed},
      {"nblock", "an ANSYS model (.cdb), which holds no matrices; write them with HBMAT"},
      {"/prep7", "an ANSYS model (.cdb), which holds no matrices; write them with HBMAT"},
      {"$meshformat", "a Gmsh mesh, which holds no matrices"},
      {"# vtk datafile", "a VTK file, which holds no matrices"},
      {"1upgm", "a CalculiX results file (.frd); its matrices are in the .sti and .mas files"},
      {"<?xml", markup},
      {"<!doctype html", markup},
      {"<html", markup}};
  const std::string sample = lower_case(text.substr(0, sample_bytes));
  for (Lines lines(sample); !lines.done();) {
    const std::string_view line = trim(lines.take());
    for (const auto& [start, what] : line_starts) {
      if (!line.starts_with(start)) continue;
      const bool longer_word = line.find_first_of("abcdefghijklmnopqrstuvwxyz", start.size()) ==
                               start.size();  // as in the title "*Particle velocity"
      if (!longer_word) refuse(what);
    }
  }
  // With one variable, the lines below Octave's comments are a table or a list of entries.
  if (sample.starts_with("# created by octave") &&
      text.find("\n# name:") != text.rfind("\n# name:"))
    refuse("Octave's text format with several variables; save it with -v7");
}

}  // namespace hbvm::io
