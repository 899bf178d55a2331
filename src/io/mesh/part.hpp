#pragma once

#include <map>

#include "io/mesh/element_types.hpp"
#include "io/mesh/placement.hpp"

namespace hbvm::io {

// Nodes and elements that share one numbering: those of a *PART, an *INSTANCE or a whole deck.
struct Part {
  struct Node {
    Index number = 0;
    int instance = -1;  // if it is written as "Name.12": the instance's place in the deck
  };
  struct Element {
    DeckPlace place;
    Index number = 0;
    CellType cell;
    std::vector<Node> nodes;  // in VTK's order
  };

  std::map<Index, Point> nodes;
  std::vector<Element> elements;
  std::map<Index, size_t> element_places;  // by their numbers
  Placement system;                        // of the last *SYSTEM
};

// Reads the keywords that define nodes and elements.
class PartReader {
 public:
  PartReader(DeckLines& lines, const std::map<std::string, int>& instances)
      : lines_(lines), instances_(instances) {}

  void read(const Keyword& keyword, Part& part);  // ignores the other keywords

 private:
  void read_nodes(const Keyword& keyword, Part& part);
  void read_elements(const Keyword& keyword, Part& part);
  void append_nodes(const DataLine& line, size_t first, std::vector<Part::Node>& nodes) const;
  void generate_nodes(const Keyword& keyword, Part& part);
  void generate_elements(Part& part);
  void count_generated(double count, const DataLine& line);

  DeckLines& lines_;
  const std::map<std::string, int>& instances_;
  double generated_ = 0;
};

}  // namespace hbvm::io
