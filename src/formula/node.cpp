#include "formula/node.hpp"

#include <fmt/core.h>

#include <bit>
#include <mutex>
#include <unordered_map>
#include <unordered_set>

#include "hbvm/error.hpp"

namespace hbvm {
namespace {

struct Key {
  Operation operation;
  std::uint64_t bits;
  std::string name;
  const PiecewiseLinear* record;
  const FormulaNode *a, *b;

  explicit Key(const FormulaNode& node)
      : operation(node.operation),
        bits(std::bit_cast<std::uint64_t>(node.value)),
        name(node.name),
        record(node.record.get()),
        a(node.a.node()),
        b(node.b.node()) {}
  bool operator==(const Key&) const = default;
};

struct KeyHash {
  std::size_t operator()(const Key& key) const {
    std::size_t hash = std::hash<std::string>()(key.name) + static_cast<int>(key.operation);
    const std::hash<const void*> address;
    for (const std::size_t part : {std::size_t{key.bits}, address(key.a), address(key.b)}) {
      hash = (std::rotl(hash, 29) ^ part) * 0x9e3779b97f4a7c15;
    }
    return hash;
  }
};

struct LiveNodes {
  std::mutex mutex;
  std::unordered_map<Key, std::weak_ptr<const FormulaNode>, KeyHash> nodes;
  std::size_t variables_made = 0;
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
    const auto entry = live.nodes.find(Key(*next));
    if (entry != live.nodes.end() && entry->second.expired()) live.nodes.erase(entry);
  }
  queue = nullptr;
}

std::shared_ptr<const FormulaNode> share(FormulaNode node) {
  LiveNodes& live = live_nodes();
  const std::lock_guard lock(live.mutex);
  auto& entry = live.nodes[Key(node)];
  if (auto existing = entry.lock()) return existing;
  if (node.operation == Operation::variable) {
    node.variables.set(live.variables_made++ % node.variables.size());
  }
  const std::shared_ptr<FormulaNode> made(new FormulaNode(std::move(node)), release);
  entry = made->self = made;
  return made;
}

}  // namespace

Formula::Formula(double constant)
    : node_(share({.operation = Operation::constant, .value = constant == 0 ? 0.0 : constant})) {}

Formula Formula::variable(std::string_view name) {
  return Formula(share({.operation = Operation::variable, .name = std::string(name)}));
}

Formula make_node(Operation operation, const Formula& a, const Formula& b) {
  VariableMask variables = a.node()->variables;
  if (b.node() != nullptr) variables |= b.node()->variables;
  return Formula(share({.operation = operation, .a = a, .b = b, .variables = variables}));
}

Formula make_node(Operation operation, std::string_view name,
                  std::shared_ptr<const PiecewiseLinear> record, const Formula& a) {
  return Formula(share({.operation = operation,
                        .name = std::string(name),
                        .record = std::move(record),
                        .a = a,
                        .variables = a.node()->variables}));
}

std::vector<const FormulaNode*> operands_first(std::span<const Formula> roots,
                                               const VariableMask* mask, std::size_t limit) {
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
      if (node == nullptr || (mask != nullptr && (node->variables & *mask).none())) continue;
      if (!seen.insert(node).second) continue;
      if (seen.size() > limit) {
        throw InputError(
            fmt::format("a formula, with its definitions and derivatives, grows past the limit of "
                        "{} operations",
                        limit));
      }
      stack.insert(stack.end(), {{node, true}, {node->b.node(), false}, {node->a.node(), false}});
    }
  }
  return order;
}

std::vector<const FormulaNode*> dependent_nodes(std::span<const Formula> roots,
                                                const std::vector<std::string>& variables,
                                                std::size_t limit) {
  VariableMask mask;
  std::vector<Formula> alive;  // so that the addresses below stay theirs
  std::unordered_set<const FormulaNode*> depends;
  for (const std::string& name : variables) {
    const FormulaNode* node = alive.emplace_back(Formula::variable(name)).node();
    mask |= node->variables;
    depends.insert(node);
  }
  std::vector<const FormulaNode*> nodes;
  for (const FormulaNode* node : operands_first(roots, &mask, limit)) {
    if (depends.contains(node) || depends.contains(node->a.node()) ||
        depends.contains(node->b.node())) {
      depends.insert(node);
      nodes.push_back(node);
    }
  }
  return nodes;
}

InputPositions::InputPositions(const std::vector<std::string>& inputs) {
  for (int i = 0; i < std::ssize(inputs); ++i) positions_.emplace(inputs[i], i);
}

int InputPositions::of(const FormulaNode& variable) const {
  const auto found = positions_.find(variable.name);
  if (found != positions_.end()) return found->second;
  throw InputError(
      fmt::format("the formula depends on '{}', which has no value here", variable.name));
}

}  // namespace hbvm
