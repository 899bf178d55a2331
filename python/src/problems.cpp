#include "problems.hpp"

#include <nanobind/stl/string.h>

#include <algorithm>

#include "io/problem/absolute_tolerance.hpp"
#include "io/problem/initial_rate.hpp"
#include "io/problem/options.hpp"
#include "models/callbacks/callbacks.hpp"

namespace hbvm::python {
namespace {

void remove_key(io::Document& document, const std::string& key) {
  const io::Value* unwanted = &io::value_at(document, key);
  const size_t dot = key.rfind('.');
  io::Value& table =
      dot == std::string::npos ? document.root : io::value_at(document, key.substr(0, dot));
  auto& members = std::get<io::Value::Members>(table.data);
  members.erase(std::ranges::find(members, unwanted,
                                  [](const io::Value::Member& member) { return &member.value; }));
}

void add_event(io::Document& document, io::Value event) {
  io::Value& events = io::value_at(document, "events");
  if (!std::holds_alternative<io::Value::List>(events.data)) {
    const auto* members = std::get_if<io::Value::Members>(&events.data);
    events = {members && members->empty() ? io::Value::List{} : io::Value::List{events}};
  }
  std::get<io::Value::List>(events.data).push_back(std::move(event));
}

// Python has no command line for a message to point at.
void forget_command_line(io::Value& value) {
  value.line = std::max(value.line, 0);
  if (auto* members = std::get_if<io::Value::Members>(&value.data)) {
    for (io::Value::Member& member : *members) forget_command_line(member.value);
  }
}

}  // namespace

io::Document document_of(nb::handle request) {
  const nb::object source = request.attr("source");
  io::Document document = nb::isinstance<nb::dict>(source)
                              ? io::Document{"problem", "", to_value(source)}
                              : io::read_document(to_bytes(source));
  for (const auto& [key, value] : nb::cast<nb::dict>(request.attr("overrides"))) {
    if (value.is_none()) {
      remove_key(document, nb::cast<std::string>(key));
    } else {
      io::value_at(document, nb::cast<std::string>(key)) = to_value(value);
    }
  }
  for (const nb::handle event : request.attr("formula_events"))
    add_event(document, to_value(event));
  forget_command_line(document.root);
  return document;
}

io::Problem system_problem(nb::handle system, io::Document tables, Callbacks& callbacks) {
  io::Problem problem{.document = std::move(tables)};
  problem.options = read_options(problem.document);
  const auto build = [&](auto native, const auto&... initial) {
    const nb::gil_scoped_release released;
    problem.setup = build_system(std::move(native), initial...);
  };
  if (nb::hasattr(system, "rhs")) {
    build(callbacks.first_order(system), problem.options.time.start, to_vector(system.attr("y")));
  } else {
    build(callbacks.second_order(system), to_vector(system.attr("u")), to_vector(system.attr("v")));
  }
  const Scope scope;
  const io::Setting root(problem.document, scope);
  io::read_initial_rate(root["initial"], problem);
  io::read_absolute_tolerance(root["time"], problem);
  problem.output = io::read_output(root["output"], problem.options.time, problem.setup.layout);
  problem.output.steps_call_back = true;
  return problem;
}

Options read_options(const io::Document& tables) {
  const Scope scope;
  const io::Setting root(tables, scope);
  Options options =
      io::read_options(root.with_keys({"time", "method", "solver", "output", "initial"}));
  check_options(options);
  return options;
}

}  // namespace hbvm::python
