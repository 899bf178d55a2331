#include "io/files/summary_rows.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>

#include "io/files/bytes.hpp"
#include "io/files/text.hpp"

namespace hbvm::io {
namespace {

// A spreadsheet saves what it shows, which may be only three digits.
constexpr double shown_precision = 1e-2;

enum class Statistic { sum, mean, extreme, other };

struct Meaning {
  Statistic statistic = Statistic::sum;
  bool also_a_name = false;
};

std::optional<Meaning> meaning_of(std::string_view cell) {
  static const auto meanings = [] {
    std::map<std::string, Meaning, std::less<>> all;
    const auto add = [&](std::string_view words, Meaning meaning) {
      for (const std::string_view word : split_words(words)) all.emplace(word, meaning);
    };
    add("total totals subtotal sub-total sum sums summe gesamt gesamtsumme gesamtergebnis "
        "insgesamt zwischensumme somme totaux sous-total totale totaal totalt totales summa somma "
        "razem celkem toplam yhteensä összesen Итого итого ИТОГО Всего всего Сумма 合計 合计 総計 "
        "总计 總計 "
        "小計 小计 합계 ∑",
        {Statistic::sum});
    add("suma soma som Σ all overall", {Statistic::sum, true});
    add("mean average avg mittelwert durchschnitt moyenne promedio Среднее 平均 평균",
        {Statistic::mean});
    add("media", {Statistic::mean, true});
    add("minimum maximum 最大 最小", {Statistic::extreme});
    add("min max peak pga", {Statistic::extreme, true});
    add("median count rms std stdev stddev variance", {Statistic::other});
    return all;
  }();
  // Neither a number nor the text of a formula, as in "=SUM(A1)", names a summary.
  if (cell.empty() || (cell[0] >= '+' && cell[0] <= '9') || cell.starts_with('=') ||
      cell.starts_with("'="))
    return std::nullopt;
  std::string text = lower_case(cell.substr(0, cell.find_first_of("([")));
  std::ranges::replace_if(
      text, [](char c) { return c == ':' || c == '.' || c == '=' || c == '*'; }, ' ');
  const std::vector<std::string_view> words = split_words(text);
  if (words.empty()) return std::nullopt;
  // As in "Total mass", and in Excel's "Grand Total" and "Inner planets Total".
  for (const std::string_view word : {words.front(), words.back()}) {
    const auto found = meanings.find(word);
    if (found == meanings.end()) continue;
    const bool plain = words.size() == 1 || (words.size() == 2 && words[0] == "grand");
    if (!plain && found->second.statistic == Statistic::other) continue;
    return Meaning{found->second.statistic, found->second.also_a_name || !plain};
  }
  return std::nullopt;
}

// Of one column's cells in the rows of data.
struct Tally {
  Index cells = 0;
  Index numbers = 0;
  Index words = 0;
  double sum = 0;
  double sizes = 0;
  double least = std::numeric_limits<double>::infinity();
  double greatest = -least;

  void add(std::string_view cell, std::optional<double> number) {
    ++cells;
    if (!number) {
      words += cell.empty() ? 0 : 1;
      return;
    }
    ++numbers;
    sum += *number;
    sizes += std::abs(*number);
    least = std::min(least, *number);
    greatest = std::max(greatest, *number);
  }

  bool gives(Statistic statistic, double value) const {
    if (numbers == 0 || statistic == Statistic::other) return false;
    const auto count = static_cast<double>(numbers);
    const auto is_near = [&](double expected) {
      constexpr double round_off = 1e-12;
      return std::abs(value - expected) <= shown_precision * std::abs(expected) + round_off * sizes;
    };
    return statistic == Statistic::sum    ? is_near(sum)
           : statistic == Statistic::mean ? is_near(sum / count)
                                          : is_near(least) || is_near(greatest);
  }
};
using Tallies = std::vector<Tally>;

class Judge {
 public:
  explicit Judge(const TableView& table) : table_(table) {}

  std::string_view cell(const TableRow& row, Index column) const {
    return column < std::ssize(row.cells) ? row.cells[column] : std::string_view();
  }

  void add(const TableRow& row, Tallies& tallies) const {
    for (Index column = 0; column < table_.columns; ++column)
      tallies[column].add(cell(row, column), table_.number(cell(row, column)));
  }

  struct Agreement {
    Index numbers = 0;
    Index agreeing = 0;
    bool telling = false;  // one that agrees is not 0
    bool gap = false;      // no number stands where all the data have one

    bool complete() const { return telling && agreeing == numbers; }
  };

  Agreement agreement(const TableRow& row, Index first_column, Statistic statistic,
                      const Tallies& data) const {
    Agreement found;
    for (Index column = first_column; column < table_.columns; ++column) {
      const std::optional<double> value = table_.number(cell(row, column));
      if (!value) {
        found.gap |= data[column].numbers > 0 && data[column].words == 0;
        continue;
      }
      const bool agrees = data[column].gives(statistic, *value);
      ++found.numbers;
      found.agreeing += agrees ? 1 : 0;
      found.telling |= agrees && *value != 0;
    }
    return found;
  }

  // `block` has the rows since the last summary.
  bool is_summary(const TableRow& row, const Tallies& all, const Tallies& block) const {
    const auto label =
        std::ranges::find_if(row.cells, [](auto c) { return meaning_of(c).has_value(); });
    const Meaning meaning = *meaning_of(*label);
    const Index column = std::min<Index>(label - row.cells.begin(), table_.columns - 1);

    // Only the row's number may stand before its name. Otherwise the word is a remark, as "peak" is
    // beside a record's largest value.
    const auto is_number = [&](std::string_view c) { return table_.number(c).has_value(); };
    const Index before = std::count_if(row.cells.begin(), label, is_number);
    if (before > (all[column].words == all[column].cells ? 1 : 0)) return false;
    if (all[column].numbers > 0 && all[column].words == 0) return true;

    const bool doubtful = meaning.also_a_name;
    if (!table_.whole) return !doubtful;
    for (const Tallies* data : {&all, &block}) {
      const Agreement found = agreement(row, column + 1, meaning.statistic, *data);
      if (doubtful ? found.complete() : found.telling || found.gap) return true;
    }
    if (doubtful) return false;
    throw ContentError(
        row.line, fmt::format("the row {} looks like a summary, but the other rows do not bear "
                              "that out; delete it, or give it another name",
                              excerpt(*label)));
  }

 private:
  const TableView& table_;
};

}  // namespace

bool has_summary_label(std::span<const std::string_view> cells) {
  return std::ranges::any_of(cells, [](auto cell) { return meaning_of(cell).has_value(); });
}

std::vector<Index> find_summary_rows(const TableView& table) {
  std::vector<Index> labelled;
  for (Index row = 0; row < table.rows; ++row) {
    if (has_summary_label(table.row(row).cells)) labelled.push_back(row);
  }
  // A last row of sums may have no label, or one in a language that is not listed.
  const Index last = table.rows - 1;
  const bool odd_last =
      table.whole && table.rows > 2 && labelled.empty() && !table.number(table.row(last).cells[0]);
  if ((labelled.empty() && !odd_last) || std::ssize(labelled) == table.rows) return {};

  const Judge judge(table);
  Tallies all(table.columns), block(table.columns);
  for (Index row = 0; row < (odd_last ? last : table.rows); ++row) {
    if (!std::ranges::binary_search(labelled, row)) judge.add(table.row(row), all);
  }
  if (odd_last) {
    const auto found = judge.agreement(table.row(last), 0, Statistic::sum, all);
    const bool unnamed = table.row(last).cells[0].empty() && all[0].words == last;
    if ((found.gap || unnamed) && found.complete()) return {last};
    return {};
  }
  std::vector<Index> summaries;
  for (Index row = 0; row <= labelled.back(); ++row) {
    if (std::ranges::binary_search(labelled, row) && judge.is_summary(table.row(row), all, block)) {
      summaries.push_back(row);
      block.assign(table.columns, {});
    } else {
      judge.add(table.row(row), block);
    }
  }
  return summaries;
}

}  // namespace hbvm::io
