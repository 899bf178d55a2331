#include "io/mesh/deck.hpp"

#include <algorithm>
#include <unordered_map>

#include "io/files/bytes.hpp"
#include "io/mesh/part.hpp"

namespace hbvm::io {
namespace {

// About what a node or an element takes while the deck is read.
constexpr double bytes_of_an_entry = 300;

struct Instance {
  Part part;
  Placement placement{};
};

class DeckReader {
 public:
  explicit DeckReader(const std::string& path) : lines_(path), reader_(lines_, instance_places_) {}

  // The nodes and elements outside all parts come last.
  std::deque<Instance> read() {
    for (Keyword keyword; lines_.next(keyword);) {
      if (keyword.name == "PART") {
        begin_part(keyword);
      } else if (keyword.name == "INSTANCE") {
        begin_instance(keyword);
      } else if (keyword.name == "ENDPART" || keyword.name == "ENDINSTANCE") {
        open_ = nullptr;
      } else {
        reader_.read(keyword, open_ ? *open_ : outside_);
      }
    }
    if (open_) opened_at_.fail("the deck ends before this does; is it cut short?");
    if (instances_.empty()) {
      for (Part& part : parts_) instances_.push_back({std::move(part)});
    }
    instances_.push_back({std::move(outside_)});
    return std::move(instances_);
  }

 private:
  void enter(const Keyword& keyword, Part& part, std::map<std::string, int>& places) {
    if (open_) {
      keyword.place.fail(
          fmt::format("the part or instance of line {} has not ended", opened_at_.line));
    }
    const std::string name = keyword.required_word("NAME");
    if (!places.emplace(name, places.size()).second)
      keyword.place.fail(fmt::format("the name {} is taken", excerpt(name)));
    open_ = &part;
    opened_at_ = keyword.place;
  }

  void begin_part(const Keyword& keyword) { enter(keyword, parts_.emplace_back(), part_places_); }

  void begin_instance(const Keyword& keyword) {
    const std::string name = keyword.required_word("PART");
    const auto found = part_places_.find(name);
    if (found == part_places_.end())
      keyword.place.fail(fmt::format("there is no part {} above", excerpt(name)));
    const Part& part = parts_[found->second];
    copied_ += static_cast<double>(part.nodes.size() + part.elements.size());
    try {
      require_memory(bytes_of_an_entry * copied_, "the assembly");
    } catch (const ContentError& error) {
      keyword.place.fail(error.what());
    }
    instances_.push_back({part, read_instance_placement(lines_)});
    instances_.back().part.system = {};
    enter(keyword, instances_.back().part, instance_places_);
  }

  DeckLines lines_;
  std::map<std::string, int> part_places_, instance_places_;
  PartReader reader_;
  std::deque<Part> parts_;
  std::deque<Instance> instances_;
  Part outside_;
  Part* open_ = nullptr;
  DeckPlace opened_at_;
  double copied_ = 0;  // nodes and elements, from parts into instances
};

std::vector<Index>& cells_of_type(const CellType& type, Mesh& mesh) {
  const std::string name = type.name();
  const auto found = std::ranges::find(mesh.cells, name, &Mesh::Cells::type);
  if (found != mesh.cells.end()) return found->points;
  mesh.cells.push_back({name, {}});
  return mesh.cells.back().points;
}

Mesh assemble(const std::deque<Instance>& instances) {
  Mesh mesh;
  std::vector<std::unordered_map<Index, Index>> points(instances.size());
  for (size_t i = 0; i < instances.size(); ++i) {
    for (const auto& [number, position] : instances[i].part.nodes) {
      points[i].emplace(number, mesh.points.size());
      mesh.points.push_back(instances[i].placement(position));
      mesh.nodes.push_back(number);
    }
  }
  for (size_t i = 0; i < instances.size(); ++i) {
    for (const Part::Element& element : instances[i].part.elements) {
      std::vector<Index>& cells = cells_of_type(element.cell, mesh);
      for (const Part::Node& node : element.nodes) {
        const auto& known = points[node.instance < 0 ? i : node.instance];
        const auto found = known.find(node.number);
        if (found == known.end()) {
          element.place.fail(fmt::format("element {} has the node {}, which no *NODE defines",
                                         element.number, node.number));
        }
        cells.push_back(found->second);
      }
    }
  }
  std::vector<Index> sorted = mesh.nodes;
  std::ranges::sort(sorted);
  if (std::ranges::adjacent_find(sorted) != sorted.end()) mesh.nodes.clear();
  return mesh;
}

}  // namespace

Mesh read_deck(const std::string& path) {
  DeckReader reader(path);
  Mesh mesh = assemble(reader.read());
  if (mesh.points.empty()) {
    throw ContentError(
        "it has no *NODE with nodes. The command reads the input decks of Abaqus and CalculiX; "
        "for other meshes, run the problem from Python, with meshio installed")
        .in_file(path);
  }
  return mesh;
}

}  // namespace hbvm::io
