#pragma once

#include "formula/formula.hpp"
#include "models/spectral/series.hpp"
#include "system/layout.hpp"

// The fields and their derivatives as variables of formulas: u, u_x, u_xy.
namespace hbvm {

struct Derivative {
  std::string name;
  int field = 0;
  Orders orders{};
};

// Every name that a formula may use. Mixed derivatives come in every order of their letters.
std::vector<Derivative> all_derivatives(const Names& fields, int axes);

Names names_of(const std::vector<Derivative>& derivatives);

// Those on which a formula depends.
std::vector<Derivative> used_by(const Formula& formula, const std::vector<Derivative>& derivatives);

// With one name for each mixed derivative.
Formula with_sorted_derivatives(Formula formula, const std::vector<Derivative>& derivatives);

Formula gradient_square(const std::string& field, int axes);

// One term of a matrix of differential operators: factor · ∂^orders, from one field to another.
struct SymbolTerm {
  int row = 0;
  int column = 0;
  Orders orders{};
  double factor = 0;
};
using Symbol = std::vector<SymbolTerm>;

Symbol identity_symbol(int fields);

// What the term c·a·b/2 of an energy density adds to its variational derivative by a's field.
SymbolTerm variation_of(const Derivative& a, const Derivative& b, double c);

// On the coefficients of so many fields: the matrix of a symbol, or of one after another.
SparseMatrix matrix_of(const Symbol& symbol, const Series& series, int fields);
SparseMatrix matrix_of(const Symbol& second, const Symbol& first, const Series& series, int fields);

}  // namespace hbvm
