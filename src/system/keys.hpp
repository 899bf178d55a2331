#pragma once

#include <array>
#include <functional>
#include <optional>
#include <string_view>
#include <variant>
#include <vector>

#include "base/names.hpp"
#include "hbvm/models.hpp"
#include "system/grid.hpp"

namespace hbvm {

// A key of a problem's table, and the member of a public struct that it fills. The member's type
// says how the key is read. A string is a formula.
struct Key {
  struct Special {};  // the reader has code of its own for it
  struct OwnRows {    // a vector that is split among the ranks
    std::vector<double>* values;
  };
  struct Words {  // one of these words or, if `many`, a list of them
    std::vector<std::string_view> words;
    std::function<void(const std::vector<size_t>& chosen)> take;
    bool many = false;
  };
  struct Walls {  // for each axis a word, or a pair that becomes "first, second"
    std::vector<std::string_view> words;
    models::Names* walls;
  };
  struct Accuracy {  // an order, or "spectral"
    int* order;
  };
  struct OnGrid {  // a formula, or a value for each point of a grid whose keys come before
    std::string* formula;
    std::vector<double>* values;
    std::function<Grid()> grid;
  };
  struct Labelled {  // a matrix whose file may say what its rows are
    SparseMatrix* matrix;
    std::vector<Label>* labels;
  };
  struct Unknowns {  // numbers, or labels among those of a matrix whose key comes before
    std::vector<Index>* numbers;
    const std::vector<Label>* labels;
  };
  using Member =
      std::variant<Special, OwnRows, Words, Walls, Accuracy, OnGrid, Labelled, Unknowns, bool*,
                   int*, double*, std::optional<int>*, std::optional<double>*, std::string*,
                   std::array<double, 2>*, std::vector<int>*, std::vector<double>*,
                   std::vector<std::array<double, 2>>*, models::Names*, std::vector<models::Names>*,
                   SparseMatrix*, std::vector<Label>*, Mesh*, std::vector<models::Load>*,
                   std::vector<models::Ground>*, std::vector<models::Body>*>;
  enum Need { optional, required };

  template <class Choice>
  static Words choice(Choice& member) {
    const auto words = names_of(member);
    return {{words.begin(), words.end()},
            [&](const std::vector<size_t>& chosen) { member = static_cast<Choice>(chosen[0]); }};
  }

  std::string_view name;
  Member member;
  Need need = optional;
};
using Keys = std::vector<Key>;

}  // namespace hbvm
