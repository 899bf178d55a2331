#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <map>
#include <set>

#include "io/files/bytes.hpp"
#include "io/files/exports/exports.hpp"
#include "io/files/exports/fortran_format.hpp"
#include "io/files/exports/row_labels.hpp"
#include "io/files/text.hpp"
#include "io/files/triplets.hpp"

// Nastran's direct matrix input. A matrix has one header entry, and an entry for each column:
//
//   DMIG  NAME  0   IFO  TIN  TOUT  POLAR  blank  NCOL
//   DMIG  NAME  GJ  CJ  blank  G1  C1  A1  B1  G2  C2  A2  B2 ...
//
// G is a node and C its direction; A is a value and B its imaginary part.
namespace hbvm::io {
namespace {

constexpr size_t npos = std::string_view::npos;
constexpr size_t name_width = 8, small_width = 8, large_width = 16, data_width = 64;
constexpr Index square_form = 1, symmetric_form = 6;

std::string_view without_comment(std::string_view line) { return line.substr(0, line.find('$')); }

// The name of an entry, or the mark of a continuation.
std::string_view first_field(std::string_view line) {
  line = line.substr(0, name_width);
  return trim(line.substr(0, std::min(line.find(','), line.find('\t'))));
}

// The DMIG entries of bulk data, each with its continuations.
class Entries {
 public:
  // Only headers and the columns of this matrix are read past their first line.
  Entries(std::string_view text, std::string matrix) : lines_(text), matrix_(std::move(matrix)) {}

  bool next() {
    fields_.clear();
    bool wanted = false;
    for (Lines ahead = lines_; !ahead.done(); lines_ = ahead) {
      if (ahead.number() % (1 << 15) == 0) release_mapped_pages();
      const std::string_view line = without_comment(ahead.take());
      if (trim(line).empty()) continue;
      const std::string_view first = first_field(line);
      const bool continues = first.empty() || first[0] == '+' || first[0] == '*';
      if (!continues && !fields_.empty()) break;
      if (continues && !wanted) continue;
      if (continues || is_dmig(first)) {
        append(line, first.starts_with('*') || first.ends_with('*'), ahead.number());
        wanted = wanted || is_header() || name() == matrix_;
      } else if (lower_case(first) == "enddata") {
        break;
      } else if (lower_case(first).starts_with("dmig ")) {
        throw ContentError(ahead.number(),
                           "the fields must be 8 or 16 columns wide, or be parted by commas");
      }
    }
    return !fields_.empty();
  }

  size_t size() const { return fields_.size(); }
  std::string_view text(size_t place) const { return place < size() ? fields_[place].text : ""; }
  Index line(size_t place = 0) const { return fields_[std::min(place, size() - 1)].line; }

  Index integer(size_t place) const {
    return text(place).empty() ? 0 : whole_number(text(place), line(place));
  }
  Label label(size_t place) const {
    return checked_label(integer(place), integer(place + 1), line(place));
  }
  double real(size_t place) const {
    if (text(place).empty()) throw ContentError(line(place), "a row is named without its value");
    return FortranField{}.value_of(text(place), line(place));
  }

  std::string name() const { return lower_case(text(0)); }
  bool is_header() const { return integer(1) == 0; }

 private:
  struct Field {
    std::string_view text;
    Index line;
  };

  static bool is_dmig(std::string_view first) {
    std::string name = lower_case(first);
    std::erase(name, ' ');
    return name == "dmig" || name == "dmig*";
  }

  void append(std::string_view line, bool large, Index number) {
    const size_t width = large ? large_width : small_width, count = data_width / width;
    const size_t end = size() + count;
    if (line.substr(0, name_width + data_width).find(',') != npos) {
      append_free(line, count, number);
    } else {
      // A tab moves on to the next field.
      const auto take = [&](size_t most) {
        const std::string_view field = line.substr(0, std::min(most, line.find('\t')));
        line.remove_prefix(std::min(line.size(), field.size() + (field.size() < most ? 1 : 0)));
        return trim(field);
      };
      take(name_width);
      while (size() < end) fields_.push_back({take(width), number});
    }
    while (size() < end || size() % count != 0) fields_.push_back({{}, number});
  }

  // After a line's fields may come the mark of its continuation, or simply more fields.
  void append_free(std::string_view line, size_t count, Index number) {
    const size_t start = size();
    for (size_t comma = line.find(','); comma != npos;) {
      const size_t next = line.find(',', comma + 1);
      fields_.push_back({trim(line.substr(comma + 1, next - comma - 1)), number});
      comma = next;
    }
    const std::string_view last = fields_.back().text;
    const bool is_mark = last.find_first_of("+*") == 0 && last.find('.') == npos;
    if (size() - start == count + 1 || (is_mark && !parse_number(last))) fields_.pop_back();
  }

  Lines lines_;
  std::string matrix_;
  std::vector<Field> fields_;  // from the matrix's name on
};

struct Header {
  std::string name;
  Index form = 0;
  Index type = 0;
  Index columns = 0;
  Index line = 0;
};

Header chosen_header(std::string_view text, const Selection& selection) {
  std::vector<Header> headers;
  std::vector<std::string> names;
  std::map<std::string, Index> header_lines, column_lines;
  for (Entries entry(text, ""); entry.next();) {
    if (!entry.is_header()) {
      column_lines.emplace(entry.name(), entry.line());
      continue;
    }
    if (const auto [first, added] = header_lines.emplace(entry.name(), entry.line()); !added) {
      throw ContentError(entry.line(), fmt::format("the matrix {} already has a header on line {}",
                                                   excerpt(entry.text(0)), first->second));
    }
    names.emplace_back(entry.text(0));
    headers.push_back(
        {entry.name(), entry.integer(2), entry.integer(3), entry.integer(7), entry.line()});
  }
  for (const auto& [name, line] : column_lines) {
    if (!header_lines.contains(name))
      throw ContentError(line, fmt::format("the matrix {} has no header entry", excerpt(name)));
  }
  if (headers.empty()) {
    throw ContentError(
        "this is Nastran input without DMIG entries, so it holds no matrices; have Nastran write "
        "them as DMIG or OUTPUT4");
  }
  const size_t chosen = choose(names, selection, "matrix");
  const Header& header = headers[chosen];
  if (header.type == 3 || header.type == 4) {
    throw ContentError(header.line, fmt::format("the matrix {} is complex; its values must be real",
                                                excerpt(names[chosen])));
  }
  if (std::ranges::count(std::array{1, 2, 6, 9}, header.form) == 0) {
    throw ContentError(header.line,
                       fmt::format("the form must be 1, 2, 6 or 9, not {}", header.form));
  }
  return header;
}

struct Term {
  Label row;
  Label column;
  double value;
  Index line;
};

void for_each_term(std::string_view text, const Header& header,
                   FunctionRef<void(const Term&)> see) {
  for (Entries entry(text, header.name); entry.next();) {
    if (entry.name() != header.name || entry.is_header()) continue;
    const Label column = entry.label(1);
    for (size_t at = 4; at < entry.size(); at += 4) {
      if (entry.text(at).empty() && entry.text(at + 1).empty() && entry.text(at + 2).empty())
        continue;
      if (entry.integer(at) < 1) throw ContentError(entry.line(at), "a row has no node");
      if (!entry.text(at + 3).empty() && entry.real(at + 3) != 0) {
        throw ContentError(entry.line(at),
                           "a value has an imaginary part, though the header says real");
      }
      see({entry.label(at), column, entry.real(at + 2), entry.line(at)});
    }
  }
}

Contents square_matrix(std::string_view text, const Header& header) {
  RowOrder order;
  Index count = 0;
  for_each_term(text, header, [&](const Term& term) {
    order.see(term.row, term.column);
    ++count;
  });
  if (count == 0) throw ContentError(header.line, "the matrix has no entries");
  std::vector<Label> labels = order.labels();
  const RowsByLabel rows = rows_by_label(labels);
  Triplets matrix(std::ssize(labels), std::ssize(labels),
                  header.form == symmetric_form ? Symmetry::symmetric : Symmetry::general);
  matrix.name_whole_form("the form 1");
  matrix.reserve(count);
  for_each_term(text, header, [&](const Term& term) {
    matrix.add(rows.at(term.row) + 1, rows.at(term.column) + 1, term.value, term.line);
  });
  return {.array = std::move(matrix).assemble(), .labels = std::move(labels)};
}

// Rows and columns go by node and direction. If the header counts the columns, and none has a
// larger number, GJ is the column's number.
Contents rectangular_matrix(std::string_view text, const Header& header) {
  const auto before = [](const Label& a, const Label& b) {
    return std::pair(a.node, a.direction) < std::pair(b.node, b.direction);
  };
  std::set<Label, decltype(before)> row_set, column_set;
  for_each_term(text, header, [&](const Term& term) {
    row_set.insert(term.row);
    column_set.insert(term.column);
  });
  if (row_set.empty()) throw ContentError(header.line, "the matrix has no entries");
  std::vector<Label> labels(row_set.begin(), row_set.end());
  const RowsByLabel rows = rows_by_label(labels);
  const RowsByLabel columns = rows_by_label({column_set.begin(), column_set.end()});
  const bool numbered =
      column_set.rbegin()->node <= header.columns &&
      std::ranges::adjacent_find(column_set, {}, &Label::node) == column_set.end();
  Triplets matrix(std::ssize(labels), std::max(header.columns, std::ssize(columns)),
                  Symmetry::general, header.line);
  for_each_term(text, header, [&](const Term& term) {
    matrix.add(rows.at(term.row) + 1, numbered ? term.column.node : columns.at(term.column) + 1,
               term.value, term.line);
  });
  // A square matrix of this form has no labels that its rows and columns share.
  if (matrix.rows() == matrix.columns() && matrix.rows() > 1 && row_set != column_set)
    labels.clear();
  return {.array = std::move(matrix).assemble(), .labels = std::move(labels)};
}

}  // namespace

bool is_bulk_data(std::string_view text) {
  constexpr std::array<std::string_view, 12> openings{"cend",   "begin bu", "begin su", "grid*",
                                                      "cord2r", "cord2r*",  "dmig",     "dmig*",
                                                      "dmi",    "dmi*",     "spoint",   "extrn"};
  constexpr size_t sample_bytes = 1 << 16;
  if (text.starts_with('$') && text.find("\nDMIG") != npos) return true;
  for (Lines lines(text.substr(0, sample_bytes)); !lines.done();) {
    const std::string_view line = without_comment(lines.take());
    const std::string first = lower_case(first_field(line));
    // "grid" may also head a table's column, but then no number follows it.
    const bool is_node = first == "grid" &&
                         line.find_first_not_of("GRIDgrid, \t") == line.find_first_of("123456789");
    if (std::ranges::count(openings, first) > 0 || first.starts_with("dmig ") ||
        (is_node && line.find('.') != npos)) {
      return true;
    }
  }
  return false;
}

Contents parse_dmig(std::string_view text, const Selection& selection) {
  const Header header = chosen_header(text, selection);
  return header.form == square_form || header.form == symmetric_form
             ? square_matrix(text, header)
             : rectangular_matrix(text, header);
}

}  // namespace hbvm::io
