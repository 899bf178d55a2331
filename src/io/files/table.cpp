#include "io/files/table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <span>

#include "io/files/bytes.hpp"
#include "io/files/summary_rows.hpp"
#include "io/files/text.hpp"

namespace hbvm::io {
namespace {

constexpr size_t npos = std::string_view::npos;

bool is_digit(char c) { return c >= '0' && c <= '9'; }

bool is_comment(std::string_view line) {
  if (!line.starts_with('#')) return line.starts_with('%') || line.starts_with("```");
  constexpr std::array spreadsheet_errors{"#N/A", "#DIV/0!", "#NUM!", "#VALUE!", "#REF!", "#NAME?"};
  return std::ranges::none_of(spreadsheet_errors,
                              [&](auto word) { return line.starts_with(word); });
}

// Whether the marks part thousands, as in 12,345,678.
bool groups_thousands(std::string_view whole, char mark) {
  if (whole.starts_with('-') || whole.starts_with('+')) whole.remove_prefix(1);
  const size_t first = whole.find(mark);
  if (first < 1 || first > 3 || whole[0] == '0' || (whole.size() - first) % 4 != 0) return false;
  for (size_t i = 0; i < whole.size(); ++i) {
    if ((whole.size() - i) % 4 == 0 ? whole[i] != mark : !is_digit(whole[i])) return false;
  }
  return true;
}

// With a decimal point, and nothing between the thousands.
std::string plain_spelling(std::string_view cell, char decimal_mark) {
  const size_t mark = std::min(cell.find(decimal_mark), cell.size());
  std::string plain(cell.substr(0, mark));
  for (const char group : {decimal_mark == ',' ? '.' : ',', ' ', '\''}) {
    if (groups_thousands(plain, group)) std::erase(plain, group);
  }
  if (mark < cell.size()) plain.append(".").append(cell.substr(mark + 1));
  return plain;
}

bool reads_with(std::string_view cell, char decimal_mark) {
  const std::string plain = plain_spelling(cell, decimal_mark);
  const bool stray_point = decimal_mark == ',' && cell.find(',') == npos && plain.find('.') != npos;
  return !stray_point && parse_number(plain).has_value();
}

bool is_number(std::string_view cell) { return reads_with(cell, '.') || reads_with(cell, ','); }

bool is_among(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::ranges::count(words, lower_case(word)) > 0;
}

// As in "Station: 117" and "dt 0.02", above or below the data.
bool starts_note(std::string_view text) {
  const std::string_view first = text.substr(0, text.find_first_of(" \t"));
  return text.find_first_of(":=") < text.find_first_of("0123456789") ||
         is_among(first, {"dt", "npts", "samples", "points", "scale", "duration", "end", "eof"});
}

// Such as "n/a", "1.o" or "about 0.5". At the top of a column it must not pass for a header.
bool is_spoilt_number(std::string_view cell) {
  const std::vector<std::string_view> words = split_words(cell);
  if (words.empty() || starts_note(cell)) return false;
  if (is_among(cell, {"-", "?", "na", "n/a", "none", "null"}) || cell[0] == '#') return true;
  if (words.size() == 1) {
    const std::string_view bare = cell.substr(cell.find_first_of("~<>") == 0 ? 1 : 0);
    return is_number(bare.substr(0, bare.find_first_of("0123456789") + 1));
  }
  return words.size() == 2 && is_number(words[1]) &&
         (words[1].find_first_of(".,") != npos ||
          is_among(words[0], {"about", "approx", "approx.", "ca", "ca.", "~", "<", ">"}));
}

// Several numbers, with only blanks between them. A comma that ends one is a separator.
bool has_blanks_between_numbers(std::string_view text) {
  const std::vector<std::string_view> words = split_words(text);
  return words.size() > 1 && !is_number(text) && std::ranges::all_of(words, [](auto word) {
           return is_number(word) && !word.starts_with(',') && !word.ends_with(',');
         });
}

// The last lines of a file are data, whatever stands above them.
char detect_separator(std::string_view text) {
  constexpr size_t sample_bytes = 1 << 16;
  std::vector<std::string> sample;
  size_t start = text.size() > sample_bytes ? text.rfind('\n', text.size() - sample_bytes) : 0;
  std::string unquoted;
  bool quoted = false;
  for (Lines lines(text.substr(start == npos ? 0 : start)); !lines.done();) {
    const std::string_view line = trim(lines.take());
    if (!quoted && is_comment(line)) continue;
    for (size_t i = 0; i < line.size(); ++i) {
      const bool may_open = i == 0 || std::string_view(",;|\t \"").find(line[i - 1]) != npos;
      if (line[i] == '"' && (quoted || may_open)) quoted = !quoted;
      if (!quoted || is_digit(line[i])) unquoted += line[i];
    }
    if (quoted) continue;
    if (std::ranges::any_of(unquoted, is_digit)) sample.push_back(unquoted);
    unquoted.clear();
  }
  const auto data = std::ranges::find_if_not(sample.rbegin(), sample.rend(), starts_note);
  if (data != sample.rend()) sample.erase(data.base(), sample.end());
  if (sample.empty()) return '\t';

  const auto in_most = [&](const auto& test) {
    return 2 * std::ranges::count_if(sample, test) >= std::ssize(sample);
  };
  for (const char separator : {';', '\t', '|', ',', ' '}) {
    const auto holds = [&](const std::string& line) { return line.find(separator) != npos; };
    // This also finds the blanks where the last line is short, and between decimal commas.
    if (separator == ',' && is_number(split_words(sample.back())[0]) &&
        in_most(has_blanks_between_numbers)) {
      return ' ';
    }
    if (holds(sample.back()) && in_most(holds)) return separator;
  }
  return '\t';  // one column; in which a comma can only be a decimal mark
}

std::string without_unit(std::string_view name) {
  return lower_case(trim(name.substr(0, name.find_first_of("(["))));
}

// Where spaces part the cells, "Time (s)" is still one name.
void attach_units(std::vector<std::string>& names) {
  std::vector<std::string> joined;
  for (const std::string& name : names) {
    if (!joined.empty() && (name.starts_with('(') || name.starts_with('['))) {
      joined.back() += ' ' + name;
    } else {
      joined.push_back(name);
    }
  }
  names = std::move(joined);
}

}  // namespace

TextTable::TextTable(std::string text, bool one_column) : text_(std::move(text)) {
  require_memory(4.0 * static_cast<double>(text_.size()), "the table");
  const bool declared = lower_case(text_.substr(0, 4)) == "sep=" && text_.find('\n') == 5;  // Excel
  separator_ = declared ? text_[4] : detect_separator(text_);
  split(declared ? 5 : 0);
  const auto has_blanks = [&](const Row& row) {
    return row.width == 1 && has_blanks_between_numbers(cell(row, 0));
  };
  const bool unquoted = !declared && text_.find('"') == npos;  // so it can be split again
  if (separator_ == '\t' && unquoted && rows_.size() > 1 && rows_.back().width > 1 &&
      std::ranges::any_of(rows_, has_blanks)) {  // tabs on some lines, and spaces on others
    separator_ = ' ';
    split(0);
  }
  find_header();
  if (unquoted && has_decimal_commas_for_separators(one_column)) {
    separator_ = ';';
    split(0);
    find_header();
  }
  if (header_.size() == 1 && columns_ > 1) header_.clear();  // it was a title
  if (!header_.empty()) columns_ = std::ssize(header_);
  drop_notes();
  check_widths();
  find_decimal_mark();
  drop_summaries(true);
}

TextTable::TextTable(const TextTable& head, std::string text, Index line)
    : text_(std::move(text)),
      separator_(head.separator_),
      decimal_mark_(head.decimal_mark_),
      columns_(head.columns_),
      header_(head.header_),
      upper_header_(head.upper_header_) {
  split(0, line);
  check_widths();
  if (text_.size() >= head.text_.size()) find_decimal_mark();  // fewer cells cannot overrule it
  drop_summaries(false);
}

// As with a header of one name above "0,5" and "1,25".
bool TextTable::has_decimal_commas_for_separators(bool one_column) const {
  if (separator_ != ',' || columns_ != 2 || header_.size() > 1) return false;
  const auto is_one_number = [&](const Row& row) {
    return row.width == 1 || is_number(fmt::format("{},{}", cell(row, 0), cell(row, 1)));
  };
  if (!std::ranges::all_of(rows_, is_one_number)) return false;
  if (header_.size() == 1 && split_words(without_unit(header_[0])).size() == 1) return true;
  const auto does_not_rise = [&](const Row& row, const Row& next) {
    return parse_number(cell(next, 0)) <= parse_number(cell(row, 0));
  };
  return one_column && std::ranges::adjacent_find(rows_, does_not_rise) != rows_.end();
}

// Remarks beside the table, its header again on a new page, and last lines such as "End of data". A
// last line that may be a spoilt row stays, and is refused as one.
void TextTable::drop_notes() {
  for (Row& row : rows_) {
    if (row.width > columns_ && cell(row, columns_).empty()) row.width = columns_;
  }
  std::erase_if(rows_, [&](const Row& row) {
    return std::ranges::equal(cells(row), header_) && std::ranges::none_of(cells(row), is_number);
  });
  const bool numbered = is_number(cell(rows_[0], 0));
  const auto is_footnote = [&](const Row& row) {
    const std::string_view first = cell(row, 0);
    if (first.empty() || is_number(first) || is_spoilt_number(first)) return false;
    if (numbered && starts_note(first)) return true;
    if (std::ranges::any_of(cells(row), is_number) || has_blanks_between_numbers(first))
      return false;
    const bool prose = split_words(first).size() > 2 && !is_spoilt_number(split_words(first)[0]);
    return starts_note(first) || prose ||
           (numbered && columns_ > 1 && first.find_first_of("0123456789") == npos &&
            std::ranges::none_of(cells(row), is_spoilt_number));
  };
  while (rows_.size() > 1 && is_footnote(rows_.back())) rows_.pop_back();
}

void TextTable::drop_summaries(bool whole) {
  const auto row_at = [&](Index row) { return TableRow{cells(rows_[row]), rows_[row].line}; };
  const auto number = [&](std::string_view text) {
    return parse_number(plain_spelling(text, decimal_mark_));
  };
  for (const Index row : find_summary_rows({rows(), columns_, row_at, number, whole}))
    rows_[row].width = 0;
  std::erase_if(rows_, [](const Row& row) { return row.width == 0; });
}

void TextTable::check_widths() const {
  for (const Row& row : rows_) {
    if (row.width > columns_) {
      throw ContentError(row.line, fmt::format("this row has {} cells, but the header has {}{}",
                                               row.width, columns_,
                                               separator_ == ',' ? "; with decimal commas, put "
                                                                   "semicolons between cells"
                                                                 : ""));
    }
  }
}

// Quoted cells are unescaped in place.
void TextTable::split(size_t start, Index line) {
  cells_.clear();
  rows_.clear();
  const std::string_view text = text_;
  const size_t end = text.size();
  size_t at = start;
  const auto skip_spaces = [&] {
    while (at < end && (text[at] == ' ' || (text[at] == '\t' && separator_ != '\t'))) ++at;
  };
  const auto take_quoted = [&] {
    const Index opened = line;
    const size_t first = ++at;
    size_t kept = first;
    for (;; ++at) {
      if (at == end) throw ContentError(opened, "a quotation mark is never closed");
      if (text[at] == '"') {
        ++at;
        if (at == end || text[at] != '"') break;
      }
      line += text[at] == '\n';
      text_[kept++] = text[at];
    }
    return text.substr(first, kept - first);
  };
  const auto take_plain = [&] {
    const size_t first = at;
    const char other = separator_ == ' ' ? '\t' : separator_;
    while (at < end && text[at] != separator_ && text[at] != other && text[at] != '\n') ++at;
    return text.substr(first, at - first);
  };

  for (; at < end; ++at, ++line) {
    skip_spaces();
    if (is_comment(text.substr(at))) {
      const std::string_view comment = Lines(text.substr(at)).take();
      if (rows_.empty()) leading_comment_ = comment.substr(1);
      at += comment.size();
      continue;
    }
    Row row{.line = line, .first = std::ssize(cells_)};
    for (bool more = true; more; at += more) {
      skip_spaces();
      const bool quoted = at < end && text[at] == '"';
      cells_.push_back(trim(quoted ? take_quoted() : take_plain()));
      if (quoted && !trim(take_plain()).empty()) {
        throw ContentError(line, "there is text after a closing quotation mark");
      }
      if (!cells_.back().empty()) row.width = std::ssize(cells_) - row.first;
      more = at < end && text[at] != '\n';
    }
    cells_.resize(row.first + row.width);
    if (row.width > 0) rows_.push_back(row);
  }
}

// The header is the row of words just above the data. Whatever stands above it is a title.
void TextTable::find_header() {
  const auto numbers = [&](const Row& row) { return std::ranges::count_if(cells(row), is_number); };
  auto last = std::ranges::find_if(rows_.rbegin(), rows_.rend(), [&](const Row& row) {
    return numbers(row) > 0 && !has_summary_label(cells(row)) && !starts_note(cell(row, 0));
  });
  if (last == rows_.rend()) last = std::ranges::find_if(rows_.rbegin(), rows_.rend(), numbers);
  if (last == rows_.rend()) throw ContentError("the file holds no numbers");

  const Index full = numbers(*last);
  const auto is_under_header = [&](const Row& row) {
    return &row != rows_.data() && (&row)[-1].width == last->width && numbers((&row)[-1]) == 0;
  };
  // Above rows of numbers alone, "El Centro 1940" is a title although it holds a number. Just under
  // a header, a row with one word is rather a spoilt one.
  const auto is_prose = [&](const Row& row) {
    const auto is_word = [](std::string_view text) {
      return !text.empty() && !is_number(text) && !is_spoilt_number(text);
    };
    return full == last->width && is_word(cell(row, 0)) &&
           (std::ranges::count_if(cells(row), is_word) > 1 || starts_note(cell(row, 0)) ||
            !is_under_header(row));
  };
  auto first = std::ranges::find_if(
      rows_, [&](const Row& row) { return numbers(row) >= full && !is_prose(row); });
  const auto is_data = [&](const Row& row) {
    if (is_prose(row)) return false;
    if (cell(row, 0).empty() && cell(row, 1) == "0" && !is_under_header(row))
      return false;  // pandas's header ",0,1"
    return numbers(row) > 0 || (last->width == 1 && is_spoilt_number(cell(row, 0)));
  };
  while (first != rows_.begin() && is_data(first[-1])) --first;
  columns_ = std::ranges::max_element(first, rows_.end(), {}, &Row::width)->width;

  header_.clear();
  upper_header_.clear();
  if (first != rows_.begin()) {
    header_.assign(cells(first[-1]).begin(), cells(first[-1]).end());
    if (separator_ == ' ' && std::ssize(header_) > columns_) attach_units(header_);
    // Between spaces no cell can be empty, so more or fewer words than columns are a title.
    if (separator_ == ' ' && std::ssize(header_) != columns_) header_.clear();
    if (!header_.empty() && first - 1 != rows_.begin() && first[-2].width == columns_) {
      upper_header_.assign(cells(first[-2]).begin(), cells(first[-2]).end());
      header_.resize(std::max(header_.size(), upper_header_.size()));
    }
  } else if (columns_ > 1) {  // NumPy writes the header as a comment
    std::string names(trim(leading_comment_));
    std::ranges::replace(names, separator_, '\n');
    for (Lines lines(names); !lines.done();) header_.emplace_back(trim(lines.take()));
    if (std::ssize(header_) != columns_) header_.clear();
  }
  rows_.erase(rows_.begin(), first);
}

// "1,234" reads with either mark, so the other cells must settle which it is.
void TextTable::find_decimal_mark() {
  struct Witness {
    std::string_view cell;
    Index line = 0;
  } point, comma, either;
  const bool any_comma = std::ranges::any_of(cells_, [](auto c) { return c.find(',') != npos; });
  if (!any_comma && separator_ != ';') return;

  for (const Row& row : rows_) {
    for (Index column = 0; column < row.width; ++column) {
      const std::string_view text = cell(row, column);
      if (text.find_first_of(".,") == npos) continue;
      const bool by_point = reads_with(text, '.');
      const bool by_comma = reads_with(text, ',');
      Witness& witness = by_point && by_comma ? either : by_point ? point : comma;
      if ((by_point || by_comma) && witness.line == 0) witness = {text, row.line};
    }
  }
  if (point.line > 0 && comma.line > 0) {
    throw ContentError(comma.line,
                       fmt::format("{} has a decimal comma, but {} on line {} has a decimal point",
                                   excerpt(comma.cell), excerpt(point.cell), point.line));
  }
  if (point.line > 0) return;
  if (comma.line > 0 || (separator_ == ';' && either.cell.find(',') != npos)) {
    decimal_mark_ = ',';
  } else if (either.line > 0) {
    throw ContentError(either.line,
                       fmt::format("{} may be a decimal or have a mark between thousands; add a "
                                   "zero to a decimal, or remove the mark",
                                   excerpt(either.cell)));
  }
}

std::span<const std::string_view> TextTable::cells(const Row& row) const {
  return std::span(cells_).subspan(row.first, row.width);
}

std::string_view TextTable::cell(const Row& row, Index column) const {
  return column < row.width ? cells_[row.first + column] : std::string_view();
}

std::optional<Index> TextTable::find_column(std::string_view name) const {
  for (const auto* names : {&header_, &upper_header_}) {
    for (const bool exact : {true, false}) {
      const auto matches = [&](const std::string& title) {
        return exact ? title == name : without_unit(title) == lower_case(name);
      };
      const auto found = std::ranges::find_if(*names, matches);
      if (found == names->end()) continue;
      if (std::any_of(found + 1, names->end(), matches)) {
        throw ContentError(fmt::format("two columns are named {}", excerpt(name)));
      }
      return found - names->begin();
    }
  }
  return {};
}

Index TextTable::column(std::string_view name) const {
  if (const std::optional<Index> found = find_column(name)) return *found;
  throw ContentError(fmt::format("there is no column {}: {}", excerpt(name),
                                 header_.empty()
                                     ? "the file has no header"
                                     : "the header has " + excerpt(join(header_, ", "))));
}

bool TextTable::is_empty(Index column) const {
  return std::ranges::all_of(rows_, [&](const Row& row) { return cell(row, column).empty(); });
}

bool TextTable::has_numbers(Index column) const {
  return std::ranges::any_of(rows_, [&](const Row& row) { return is_number(cell(row, column)); });
}

double TextTable::number(const Row& row, Index column) const {
  const std::string_view text = cell(row, column);
  if (text.empty()) throw ContentError(row.line, fmt::format("cell {} is empty", column + 1));
  const bool plain = decimal_mark_ == '.' && text.find_first_of(", '") == npos;
  return plain || !reads_with(text, decimal_mark_)
             ? finite_number(text, row.line)
             : finite_number(plain_spelling(text, decimal_mark_), row.line);
}

std::vector<double> TextTable::numbers(Index column, bool takes_inf) const {
  std::vector<double> values;
  values.reserve(rows_.size());
  for (const Row& row : rows_)
    values.push_back(takes_inf && cell(row, column) == "inf" ? INFINITY : number(row, column));
  return values;
}

std::optional<std::vector<double>> TextTable::wrapped_numbers() const {
  const auto is_short = [&](const Row& row) { return row.width < columns_; };
  if (rows_.size() < 2 || std::ranges::find_if(rows_, is_short) != rows_.end() - 1) return {};
  std::vector<double> values;
  for (const Row& row : rows_) {
    for (Index column = 0; column < row.width; ++column) values.push_back(number(row, column));
  }
  return values;
}

std::vector<std::string> TextTable::words(Index column) const {
  std::vector<std::string> words;
  for (const Row& row : rows_) require_decoded(words.emplace_back(cell(row, column)), row.line);
  return words;
}

}  // namespace hbvm::io
