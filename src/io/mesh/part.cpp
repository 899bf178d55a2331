#include "io/mesh/part.hpp"

#include <algorithm>

namespace hbvm::io {
namespace {

// A few lines of *NGEN or *ELGEN could otherwise fill the memory.
constexpr double most_generated = 1e6;

constexpr Index largest_number = 2'147'483'647;  // CalculiX's; that of Abaqus is smaller

// CalculiX needs no comma at the end of a line that goes on. For elements up to this size, which
// fit on a line, a missing node is the likelier cause.
constexpr int most_nodes_on_one_line = 9;

Index checked_number(Index number, const DeckPlace& place) {
  if (number < 1 || number > largest_number) {
    place.fail(fmt::format("nodes and elements are numbered from 1 to {}, not {}", largest_number,
                           number));
  }
  return number;
}

void add_element(Part::Element element, Part& part) {
  part.element_places[element.number] = part.elements.size();
  part.elements.push_back(std::move(element));
}

// Springs, dashpots, connectors and masses have many names. The ground is node 0, or left out.
ElementType connector_type(const std::string& name, Part::Element& element) {
  std::erase_if(element.nodes, [](const Part::Node& node) { return node.number == 0; });
  if (element.nodes.empty() || element.nodes.size() > 2) {
    element.place.fail(
        fmt::format("the shape of a {} with {} nodes is not known; for the picture, use a copy of "
                    "the deck in which it has a common type",
                    excerpt(name), element.nodes.size()));
  }
  const CellShape& vertex_or_line = cell_shapes()[element.nodes.size() - 1];
  return {{&vertex_or_line, vertex_or_line.corners}};
}

}  // namespace

void PartReader::read(const Keyword& keyword, Part& part) {
  const std::string& name = keyword.name;
  if (name == "NODE") read_nodes(keyword, part);
  if (name == "ELEMENT") read_elements(keyword, part);
  if (name == "NGEN") generate_nodes(keyword, part);
  if (name == "ELGEN") generate_elements(part);
  if (name == "SYSTEM") part.system = read_local_system(lines_);
  if (name == "NFILL" || name == "NCOPY" || name == "NMAP" || name == "ELCOPY") {
    keyword.place.fail(fmt::format(
        "*{} is not read; have a preprocessor write the deck with all its nodes and elements",
        name));
  }
  if (name == "TRANSFORM") {
    keyword.place.fail(
        "*TRANSFORM gives nodes directions of their own, and the motion would be drawn along x, y "
        "and z. If that will do, as for held nodes, use a copy of the deck without it");
  }
}

void PartReader::read_nodes(const Keyword& keyword, Part& part) {
  const std::string system = keyword.parameters.contains("SYSTEM") ? keyword.word("SYSTEM") : "R";
  if (system != "R" && system != "C" && system != "S")
    keyword.place.fail(fmt::format("SYSTEM is R, C or S, not {}", excerpt(system)));
  if (keyword.parameters.contains("INPUT")) lines_.include(keyword);
  constexpr size_t most_fields = 7;  // the last three are a normal
  for (DataLine line; lines_.next(line);) {
    if (line.fields.size() > most_fields)
      line.place.fail("expected a node's number and its coordinates, with decimal points");
    part.nodes[checked_number(line.whole(0), line.place)] =
        part.system(node_position(line, system[0]));
  }
}

void PartReader::append_nodes(const DataLine& line, size_t first,
                              std::vector<Part::Node>& nodes) const {
  for (size_t i = first; i < line.fields.size(); ++i) {
    const std::string_view field = line.fields[i];
    const size_t dot = field.rfind('.');
    if (dot == std::string_view::npos || parse_number(field)) {
      nodes.push_back({line.whole(i)});
      continue;
    }
    const auto instance = instances_.find(in_capitals(field.substr(0, dot)));
    if (instance == instances_.end())
      line.place.fail(fmt::format("{} is not a node of an instance above", excerpt(field)));
    nodes.push_back({DataLine{line.place, {field.substr(dot + 1)}}.whole(0), instance->second});
  }
}

void PartReader::read_elements(const Keyword& keyword, Part& part) {
  const std::string name = keyword.required_word("TYPE");
  const std::optional<ElementType> known = element_type_named(name);
  const int least = known ? known->cell.points : 0;
  if (keyword.parameters.contains("INPUT")) lines_.include(keyword);
  for (DataLine line; lines_.next(line);) {
    Part::Element element{line.place, checked_number(line.whole(0), line.place)};
    std::vector<Part::Node>& nodes = element.nodes;
    append_nodes(line, 1, nodes);
    while (std::ssize(nodes) < least && (line.ends_in_comma || least > most_nodes_on_one_line) &&
           lines_.next(line))
      append_nodes(line, 0, nodes);
    const ElementType type = known ? *known : connector_type(name, element);
    element.cell = type.cell;
    if (std::ssize(nodes) < least || std::ssize(nodes) > type.cell.points + type.spare_nodes) {
      element.place.fail(fmt::format("element {} has {} nodes, but a {} has {}", element.number,
                                     nodes.size(), excerpt(name), least));
    }
    nodes.resize(type.cell.points);
    // The nodes of a curved line run along it, and VTK has the middle one last.
    if (type.cell.shape->dimension == 1) std::swap(nodes[1], nodes.back());
    add_element(std::move(element), part);
  }
}

void PartReader::count_generated(double count, const DataLine& line) {
  generated_ += count;
  if (generated_ > most_generated) {
    line.place.fail(
        fmt::format("the deck generates more than {:.0f} nodes and elements", most_generated));
  }
}

// Each line has the two end nodes, and the increment of the numbers between them.
void PartReader::generate_nodes(const Keyword& keyword, Part& part) {
  if (const std::string curve = keyword.word("LINE"); !curve.empty() && curve != "L")
    keyword.place.fail("*NGEN is read only along straight lines");
  for (DataLine line; lines_.next(line);) {
    const Index first = line.whole(0), last = line.whole(1);
    const Index increment = line.whole(2) != 0 ? line.whole(2) : 1;
    for (const Index end : {first, last}) {
      if (!part.nodes.contains(end)) line.place.fail(fmt::format("there is no node {} above", end));
    }
    const Index steps = (last - first) / increment;
    if (steps < 0 || first + steps * increment != last)
      line.place.fail(fmt::format("steps of {} do not lead from {} to {}", increment, first, last));
    count_generated(static_cast<double>(steps), line);
    const Point start = part.nodes[first], span = part.nodes[last] - start;
    for (Index i = 1; i < steps; ++i) {
      part.nodes[first + i * increment] =
          start + static_cast<double>(i) / static_cast<double>(steps) * span;
    }
  }
}

// Each line has an element, and then for a row, for rows and for layers: how many there are, and
// the increments of the nodes' and of the elements' numbers.
void PartReader::generate_elements(Part& part) {
  for (DataLine line; lines_.next(line);) {
    const auto master = part.element_places.find(line.whole(0));
    if (master == part.element_places.end())
      line.place.fail(fmt::format("there is no element {} above", line.whole(0)));
    std::vector<Part::Element> made{part.elements[master->second]};
    for (size_t first = 1; first < line.fields.size(); first += 3) {
      const auto field = [&](size_t i) {
        const Index value = line.whole(first + i);
        if (value != 0) checked_number(std::abs(value), line.place);
        return value != 0 ? value : 1;
      };
      const Index count = checked_number(field(0), line.place), before = std::ssize(made);
      const Index node_increment = field(1), element_increment = field(2);
      count_generated(static_cast<double>((count - 1) * before), line);
      for (Index i = before; i < count * before; ++i) {
        Part::Element next = made[i - before];
        next.place = line.place;
        next.number = checked_number(next.number + element_increment, line.place);
        for (Part::Node& node : next.nodes)
          node.number = checked_number(node.number + node_increment, line.place);
        made.push_back(std::move(next));
      }
    }
    for (size_t i = 1; i < made.size(); ++i) add_element(std::move(made[i]), part);
  }
}

}  // namespace hbvm::io
