#include "formula/node.hpp"

#include <fmt/core.h>

#include <bit>
#include <mutex>
#include <tuple>
#include <unordered_set>

#include "hbvm/error.hpp"

namespace hbvm {
namespace {

// What makes two nodes equal, apart from their names.
auto key_of(const FormulaNode* node) {
  return std::tuple(node->operation, std::bit_cast<std::uint64_t>(node->value), node->a.node(),
                    node->b.node(), node->record.get());
}

// The hash of a node, and the comparison of two, by their contents.
struct ByContents {
  std::size_t operator()(const FormulaNode* node) const {
    const auto [operation, bits, a, b, record] = key_of(node);
    std::size_t hash = std::hash<std::string>()(node->name) + static_cast<int>(operation);
    const std::hash<const void*> address;
    for (const std::size_t part : {std::size_t{bits}, address(a), address(b)}) {
      hash = (std::rotl(hash, 29) ^ part) * 0x9e3779b97f4a7c15;
    }
    return hash;
  }
  bool operator()(const FormulaNode* a, const FormulaNode* b) const {
    return key_of(a) == key_of(b) && a->name == b->name;
  }
};

struct LiveNodes {
  std::mutex mutex;
  std::unordered_set<const FormulaNode*, ByContents, ByContents> nodes;
};

LiveNodes& live_nodes() {
  static auto* const live = new LiveNodes;  // never freed: static formulas may outlive it
  return *live;
}

// Deleting a node releases its operands. They queue here, so that a long sum does not recurse.
void release(const FormulaNode* node) {
  thread_local std::vector<const FormulaNode*>* queue = nullptr;
  if (queue != nullptr) {
    queue->push_back(node);
    return;
  }
  std::vector<const FormulaNode*> dying{node};
  queue = &dying;
  LiveNodes& live = live_nodes();
  while (!dying.empty()) {
    const std::unique_ptr<const FormulaNode> next(dying.back());
    dying.pop_back();
    const std::lock_guard lock(live.mutex);
    // Another thread may have made the same expression again meanwhile.
    const auto entry = live.nodes.find(next.get());
    if (entry != live.nodes.end() && *entry == next.get()) live.nodes.erase(entry);
  }
  queue = nullptr;
}

void check_size(std::size_t nodes, std::size_t limit) {
  if (nodes <= limit) return;
  throw InputError(fmt::format(
      "a formula, with its definitions and derivatives, grows past the limit of {} operations",
      limit));
}

}  // namespace

Formula make_node(FormulaNode node) {
  LiveNodes& live = live_nodes();
  std::shared_ptr<FormulaNode> made;  // outlives the lock, which release() takes too
  const std::lock_guard lock(live.mutex);
  if (const auto entry = live.nodes.find(&node); entry != live.nodes.end()) {
    if (auto existing = (*entry)->self.lock()) return Formula(std::move(existing));
    live.nodes.erase(entry);  // it waits to be released
  }
  made.reset(new FormulaNode(std::move(node)), release);
  made->self = made;
  live.nodes.insert(made.get());
  return Formula(made);
}

Formula::Formula(double constant)
    : Formula(
          make_node({.operation = Operation::constant, .value = constant == 0 ? 0.0 : constant})) {}

Formula Formula::variable(std::string_view name) {
  return make_node({.operation = Operation::variable, .name = std::string(name)});
}

std::vector<const FormulaNode*> operands_first(std::span<const Formula> roots, std::size_t limit) {
  std::vector<const FormulaNode*> order;
  std::unordered_set<const FormulaNode*> seen;
  std::vector<std::pair<const FormulaNode*, bool>> stack;  // true once its operands are done
  for (const Formula& root : roots) {
    stack.emplace_back(root.node(), false);
    while (!stack.empty()) {
      const auto [node, ready] = stack.back();
      stack.pop_back();
      if (ready) {
        order.push_back(node);
        continue;
      }
      if (node == nullptr || !seen.insert(node).second) continue;
      check_size(seen.size(), limit);
      stack.insert(stack.end(), {{node, true}, {node->b.node(), false}, {node->a.node(), false}});
    }
  }
  return order;
}

std::vector<const FormulaNode*> dependent_nodes(std::span<const Formula> roots,
                                                const VariableList& variables, std::size_t limit) {
  std::unordered_set<const FormulaNode*> depends;
  std::vector<const FormulaNode*> nodes;
  for (const FormulaNode* node : operands_first(roots)) {
    if (node->operation == Operation::variable
            ? variables.contains(node->name)
            : depends.contains(node->a.node()) || depends.contains(node->b.node())) {
      depends.insert(node);
      nodes.push_back(node);
    }
  }
  check_size(nodes.size(), limit);
  return nodes;
}

VariableList::VariableList(std::vector<std::string> names) : names_(std::move(names)) {
  for (int i = 0; i < std::ssize(names_); ++i) positions_.emplace(names_[i], i);
}

int VariableList::position(std::string_view name) const {
  const auto found = positions_.find(name);
  if (found != positions_.end()) return found->second;
  throw InputError(fmt::format("the formula depends on '{}', which has no value here", name));
}

}  // namespace hbvm
