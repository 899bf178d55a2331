#include "models/spectral/derivatives.hpp"

#include <algorithm>
#include <map>
#include <utility>

#include "base/sparse_rows.hpp"

namespace hbvm {
namespace {

// With three axes there are 120 names up to the fourth order; the equation is then of the eighth.
constexpr int highest_order = 4;

int total(const Orders& orders) { return orders[0] + orders[1] + orders[2]; }

// The rows of a symbol's derivatives. A derivative's matrix is symmetric or skew, so a row is the
// image of its mode.
class SymbolRows {
 public:
  SymbolRows(const Symbol& symbol, const Series& series) {
    for (const SymbolTerm& term : symbol) {
      const auto [place, is_new] = images_.try_emplace(term.orders);
      if (is_new && term.orders != Orders{}) place->second = series.derivatives(term.orders);
      terms_.push_back({term.orders == Orders{} ? nullptr : place->second.data(),
                        total(term.orders) % 2 == 0 ? term.factor : -term.factor});
    }
  }

  Series::Image operator()(size_t term, Index mode) const {
    const auto [images, factor] = terms_[term];
    if (images == nullptr) return {mode, factor};
    return {images[mode].mode, factor * images[mode].factor};
  }

 private:
  std::map<Orders, std::vector<Series::Image>> images_;
  std::vector<std::pair<const Series::Image*, double>> terms_;
};

}  // namespace

std::vector<Derivative> all_derivatives(const Names& fields, int axes) {
  std::vector<Derivative> all(fields.size());
  for (int field = 0; field < std::ssize(fields); ++field) all[field] = {fields[field], field};
  for (size_t i = 0; i < all.size() && total(all[i].orders) < highest_order; ++i) {
    for (int a = 0; a < axes; ++a) {
      Derivative next = all[i];
      if (total(next.orders) == 0) next.name += '_';
      next.name += "xyz"[a];
      ++next.orders[a];
      all.push_back(std::move(next));
    }
  }
  return all;
}

Names names_of(const std::vector<Derivative>& derivatives) {
  Names names(derivatives.size());
  std::ranges::transform(derivatives, names.begin(), &Derivative::name);
  return names;
}

std::vector<Derivative> used_by(const Formula& formula,
                                const std::vector<Derivative>& derivatives) {
  const Names variables = formula.variables();
  std::vector<Derivative> used;
  std::ranges::copy_if(derivatives, std::back_inserter(used), [&](const Derivative& derivative) {
    return std::ranges::count(variables, derivative.name) > 0;
  });
  return used;
}

Formula with_sorted_derivatives(Formula formula, const std::vector<Derivative>& derivatives) {
  for (const Derivative& used : used_by(formula, derivatives)) {
    std::string sorted = used.name;
    std::sort(sorted.end() - total(used.orders), sorted.end());
    if (sorted != used.name) formula = formula.substitute(used.name, Formula::variable(sorted));
  }
  return formula;
}

Formula gradient_square(const std::string& field, int axes) {
  Formula sum;
  for (int a = 0; a < axes; ++a) {
    const Formula slope = Formula::variable(field + '_' + "xyz"[a]);
    sum = sum + slope * slope;
  }
  return sum;
}

SymbolTerm variation_of(const Derivative& a, const Derivative& b, double c) {
  return {a.field, b.field, a.orders + b.orders, total(a.orders) % 2 == 0 ? c : -c};
}

Symbol identity_symbol(int fields) {
  Symbol identity(fields);
  for (int field = 0; field < fields; ++field) identity[field] = {field, field, {}, 1};
  return identity;
}

SparseMatrix matrix_of(const Symbol& symbol, const Series& series, int fields) {
  return matrix_of(identity_symbol(fields), symbol, series, fields);
}

// The matrices are multiplied, and not the symbols: an odd derivative loses the shortest wave.
SparseMatrix matrix_of(const Symbol& second, const Symbol& first, const Series& series,
                       int fields) {
  const Index rows = series.modes() * fields;
  const SymbolRows outer_rows(second, series), inner_rows(first, series);
  std::vector<std::vector<std::array<size_t, 2>>> products(fields);  // of terms, for each row
  for (size_t outer = 0; outer < second.size(); ++outer) {
    for (size_t inner = 0; inner < first.size(); ++inner) {
      if (first[inner].row == second[outer].column)
        products[second[outer].row].push_back({outer, inner});
    }
  }
  return matrix_by_rows(rows, rows, rows, [&](Index row, const auto& add) {
    // Terms in one column mostly follow each other, and summing them here spares the matrix a sort.
    Series::Image sum;
    for (const auto& [outer, inner] : products[row % fields]) {
      const Series::Image between = outer_rows(outer, row / fields);
      const Series::Image image = inner_rows(inner, between.mode);
      const Index column = image.mode * fields + first[inner].column;
      if (between.factor * image.factor == 0) continue;
      if (column != sum.mode && sum.factor != 0) add(sum.mode, std::exchange(sum.factor, 0));
      sum = {column, sum.factor + between.factor * image.factor};
    }
    if (sum.factor != 0) add(sum.mode, sum.factor);
  });
}

}  // namespace hbvm
