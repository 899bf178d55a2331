#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "io/files/bytes.hpp"
#include "io/files/exports/binary_reader.hpp"
#include "io/files/exports/exports.hpp"
#include "io/files/exports/fortran_format.hpp"
#include "io/files/text.hpp"
#include "io/files/triplets.hpp"

// Nastran's OUTPUT4. Each matrix has a header, a record for each column that is not zero, and a
// last record for the column after its last. A column's record starts with its number, its first
// row and its length. A first row of 0 means that strings of values follow, each with its length in
// words and its first row: as two integers in the BIGMAT form, and otherwise packed into one.
namespace hbvm::io {
namespace {

constexpr Index packed_rows = 65536;  // from this many rows on, the form is always BIGMAT
constexpr Index diagonal_form = 3, symmetric_form = 6, highest_form = 15;

struct Header {
  Index columns = 0;
  Index signed_rows = 0;  // negative for BIGMAT
  Index form = 0;
  Index type = 0;  // 1 and 2 are real, 3 and 4 complex; the even ones have double precision
  std::string name;
  Index line = 0;

  bool plausible() const {
    constexpr Index longest_side = Index{1} << 40;
    return columns >= 0 && columns < longest_side && signed_rows > -longest_side &&
           signed_rows < longest_side && form >= 0 && form <= highest_form && type >= 1 &&
           type <= 4;
  }
  Index rows() const { return std::abs(signed_rows); }
  bool bigmat() const { return signed_rows < 0 || signed_rows >= packed_rows; }
  bool doubled() const { return type % 2 == 0; }
};

// Takes the entries of one matrix.
class Columns {
 public:
  explicit Columns(const Header& header)
      : diagonal_(header.form == diagonal_form && header.columns == 1),
        matrix_(header.rows(), diagonal_ ? header.rows() : header.columns,
                header.form == symmetric_form && header.rows() == header.columns
                    ? Symmetry::if_one_triangle
                    : Symmetry::general,
                header.line) {
    if (header.type > 2) {
      throw ContentError(header.line, fmt::format("the matrix {} is complex; its values must be "
                                                  "real",
                                                  excerpt(header.name)));
    }
  }

  void add(Index row, Index column, double value, Index line = 0) {
    if (value != 0) matrix_.add(row, diagonal_ ? row : column, value, line);
  }
  SparseMatrix assemble() && { return std::move(matrix_).assemble(); }

 private:
  bool diagonal_;  // stored as one column
  Triplets matrix_;
};

std::string name_in(std::string_view field) {
  std::string name(field);
  std::erase_if(name, [](unsigned char c) { return c <= ' ' || c > '~'; });
  return name;
}

// Records of Fortran's unformatted output, each between two copies of its length.
class BinaryFile {
 public:
  static constexpr Index header_words = 6;

  BinaryFile(std::string_view bytes, std::endian order)
      : rest_(bytes, order), word_(BinaryReader(rest_).integer(4) / header_words) {}

  bool starts_with_header() const {
    if ((word_ != 4 && word_ != 8) || rest_.left() < header_words * word_ + 8) return false;
    BinaryReader start = rest_;
    const Index length = start.integer(4);
    const Header header = header_in(start.part(header_words * word_));
    return length == header_words * word_ && start.integer(4) == length && header.plausible();
  }

  bool done() const { return rest_.left() == 0; }

  Header take_header() {
    const BinaryReader record = take_record();
    if (record.left() != header_words * word_) throw damaged("a header has the wrong length");
    Header header = header_in(record);
    if (!header.plausible()) throw damaged("a header is not that of a matrix");
    return header;
  }

  // Without `matrix`, they are skipped.
  void take_columns(const Header& header, Columns* matrix) {
    for (Index last = 0;;) {
      BinaryReader record = take_record();
      const Index column = record.integer(word_);
      if (column > header.columns) return;
      if (column < std::max<Index>(last, 1)) throw damaged("the columns are out of order");
      last = column;
      if (matrix) read_column(record, header, column, *matrix);
    }
  }

 private:
  static ContentError damaged(std::string_view cause) {
    return ContentError(fmt::format("the OUTPUT4 file is damaged: {}", cause));
  }

  Header header_in(BinaryReader record) const {
    return {.columns = record.integer(word_),
            .signed_rows = record.integer(word_),
            .form = record.integer(word_),
            .type = record.integer(word_),
            .name = name_in(record.bytes(2 * word_))};
  }

  BinaryReader take_record() {
    const Index length = rest_.integer(4);
    const BinaryReader record = rest_.part(length);
    if (rest_.integer(4) != length) throw damaged("a record is not of its stated length");
    constexpr Index bytes_between_releases = 1 << 20;
    unreleased_ += length;
    if (unreleased_ > bytes_between_releases) {
      release_mapped_pages();
      unreleased_ = 0;
    }
    return record;
  }

  void read_column(BinaryReader record, const Header& header, Index column, Columns& matrix) const {
    const Index real_bytes = header.doubled() ? 8 : word_;
    const auto read_values = [&](Index row, BinaryReader values) {
      if (row < 1 || row > header.rows()) throw damaged("a row lies outside the matrix");
      if (values.left() % real_bytes != 0) throw damaged("a column ends within a value");
      while (values.left() > 0) matrix.add(row++, column, values.real(real_bytes));
    };
    const Index first_row = record.integer(word_);
    record.integer(word_);  // the length again
    if (first_row != 0) return read_values(first_row, record);
    while (record.left() > 0) {
      const Index first = record.integer(word_);
      // Packed into 32 bits, the length of a long string runs into the sign.
      const Index packed = word_ == 4 ? static_cast<std::uint32_t>(first) : first;
      const Index words = header.bigmat() ? first : packed / packed_rows;
      const Index row = header.bigmat() ? record.integer(word_) : packed % packed_rows;
      if (words < 1 || words - 1 > record.left() / word_)
        throw damaged("a string of values does not fit in its column");
      read_values(row, record.part(words - 1, word_));
    }
  }

  BinaryReader rest_;
  Index word_;  // bytes
  Index unreleased_ = 0;
};

constexpr size_t integer_width = 8;

std::optional<Index> integer_in(std::string_view field) {
  field = trim(field);
  const std::optional<double> number = parse_number(field);
  if (!number || field.find_first_not_of("-0123456789") != field.npos || std::abs(*number) > 0x1p53)
    return std::nullopt;
  return static_cast<Index>(*number);
}

// The header has four integers, a name and the format of the values. Where its sizes need more
// than eight digits, it ends with "|I16".
std::optional<std::pair<Header, std::string>> text_header(std::string_view line) {
  const size_t mark = line.find("|I16");
  const size_t size_width = mark == line.npos ? integer_width : 2 * integer_width;
  line = line.substr(0, mark);
  const auto take = [&](size_t width) {
    const std::string_view field = line.substr(0, width);
    line.remove_prefix(field.size());
    return field;
  };
  const auto columns = integer_in(take(size_width)), rows = integer_in(take(size_width));
  const auto form = integer_in(take(integer_width)), type = integer_in(take(integer_width));
  if (!columns || !rows || !form || !type) return std::nullopt;
  Header header{*columns, *rows, *form, *type, name_in(take(integer_width))};
  if (!header.plausible() || header.name.empty() || parse_number(header.name)) return std::nullopt;
  return std::pair(header, fmt::format("({})", trim(line).empty() ? "1P,5E16.9" : trim(line)));
}

// Values always have a point, and the integers that lead them have none.
class TextFile {
 public:
  explicit TextFile(std::string_view text) : lines_(text) { advance(); }

  bool done() const { return line_.empty(); }

  Header take_header() {
    auto found = text_header(line_);
    if (!found) refuse("the header of a matrix");
    found->first.line = lines_.number();
    format_.emplace(found->second, lines_.number());
    advance();
    return found->first;
  }

  // Without `matrix`, they are skipped.
  void take_columns(const Header& header, Columns* matrix) {
    for (Index last = 0;;) {
      const Index line = lines_.number();
      const std::vector<Index> start = take_integers(3, "a column's number, first row and length");
      const Index column = start[0], length = start[2];
      if (column > header.columns) {
        if (!done() && !text_header(line_)) advance();  // a value without meaning
        return;
      }
      if (column < std::max<Index>(last, 1))
        throw ContentError(line, "the columns are out of order");
      last = column;
      if (start[1] != 0) {
        take_values(header, start[1], column, length, matrix);
        continue;
      }
      for (Index left = length; left > 0;) {
        const std::vector<Index> string =
            take_integers(header.bigmat() ? 2 : 1, "the length and first row of a string");
        const Index words = header.bigmat() ? string[0] : string[0] / packed_rows;
        const Index row = header.bigmat() ? string[1] : string[0] % packed_rows;
        take_values(header, row, column, words - 1, matrix);
        left -= words + (header.bigmat() ? 1 : 0);
      }
    }
  }

 private:
  void advance() {
    for (line_ = {}; line_.empty() && !lines_.done();) {
      if (lines_.number() % (1 << 14) == 0) release_mapped_pages();
      line_ = lines_.take();
      line_ = line_.substr(0, line_.find_last_not_of(" \t") + 1);
    }
  }

  [[noreturn]] void refuse(std::string_view expected) const {
    throw ContentError(lines_.number(),
                       done() ? "the file is cut short"
                              : fmt::format("expected {}, not {}", expected, excerpt(trim(line_))));
  }

  std::vector<Index> take_integers(size_t count, std::string_view what) {
    std::vector<std::string_view> fields = split_words(line_);
    if (fields.size() < count && line_.size() == count * integer_width) {  // they touch
      fields.clear();
      for (size_t i = 0; i < count; ++i)
        fields.push_back(line_.substr(i * integer_width, integer_width));
    }
    if (fields.size() != count) refuse(what);
    std::vector<Index> integers;
    for (const std::string_view field : fields) {
      const std::optional<Index> integer = integer_in(field);
      if (!integer || *integer < 0) refuse(what);
      integers.push_back(*integer);
    }
    advance();
    return integers;
  }

  void take_values(const Header& header, Index row, Index column, Index stated, Columns* matrix) {
    const Index first_line = lines_.number();
    Index count = 0;
    for (Index taken = 0; line_.find_first_of(".nN") != line_.npos; advance()) {
      for (const FortranField& field : format_->fields(taken++)) {
        if (field.start >= line_.size()) break;
        if (field.start + field.width > line_.size()) refuse("numbers in their full width");
        if (matrix) {
          matrix->add(row + count, column, field.value_of(field.text_in(line_), lines_.number()),
                      lines_.number());
        }
        ++count;
      }
    }
    // Writers differ in whether they count values or words.
    if (count == stated || (header.doubled() && 2 * count == stated)) return;
    if (done()) refuse("values");
    throw ContentError(
        first_line - 1,
        fmt::format("this line states a length of {}, but {} values follow", stated, count));
  }

  Lines lines_;
  std::string_view line_;  // the next to be taken; empty at the end
  std::optional<FortranFormat> format_;
};

template <class File>
SparseMatrix chosen_matrix(const File& whole, const Selection& selection) {
  std::vector<std::string> names;
  for (File file = whole; !file.done();) {
    const Header header = file.take_header();
    names.push_back(header.name);
    file.take_columns(header, nullptr);
  }
  File file = whole;
  for (size_t before = choose(names, selection, "matrix"); before > 0; --before)
    file.take_columns(file.take_header(), nullptr);
  const Header header = file.take_header();
  Columns matrix(header);
  file.take_columns(header, &matrix);
  return std::move(matrix).assemble();
}

std::endian order_of(std::string_view bytes) {
  return bytes[0] == 0 ? std::endian::big : std::endian::little;
}

}  // namespace

bool is_binary_output4(std::string_view bytes) {
  return bytes.size() > 4 && BinaryFile(bytes, order_of(bytes)).starts_with_header();
}

SparseMatrix parse_binary_output4(std::string_view bytes, const Selection& selection) {
  return chosen_matrix(BinaryFile(bytes, order_of(bytes)), selection);
}

bool is_text_output4(std::string_view text) {
  Lines lines(text.substr(0, 1000));
  std::string_view first;
  while (!lines.done() && trim(first).empty()) first = lines.take();
  return text_header(first).has_value();
}

SparseMatrix parse_text_output4(std::string_view text, const Selection& selection) {
  return chosen_matrix(TextFile(text), selection);
}

}  // namespace hbvm::io
