#include "problems.hpp"

#include <nanobind/stl/string.h>

#include <algorithm>

#include "io/problem/setting.hpp"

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

// A mesh file that is no input deck is read in Python, and its arrays join its name.
void read_foreign_mesh(io::Document& document, nb::handle request) {
  const Scope scope;
  const io::Setting model = io::Setting(document, scope)["model"];
  if (!model.get_if<io::Value::Members>()) return;
  const io::Setting mesh = model["mesh"];
  if (mesh.get_if<io::Value::Members>() && mesh.members().size() != 1) return;
  const std::string path = mesh.path();
  if (path.empty()) return;
  const nb::object read = request.attr("read_mesh")(nb::bytes(path.data(), path.size()));
  if (read.is_none()) return;
  if (nb::isinstance<nb::str>(read)) mesh.fail(nb::cast<std::string>(read));
  io::Value table = to_value(read);
  const io::Setting file = mesh.get_if<std::string>() ? mesh : mesh["file"];
  auto& members = std::get<io::Value::Members>(table.data);
  members.insert(members.begin(), {"file", {file.text()}});
  io::value_at(document, "model.mesh").data = std::move(table.data);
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
  read_foreign_mesh(document, request);
  return document;
}

io::ProblemFile problem_of(io::Document document, nb::handle system, Callbacks& callbacks) {
  const auto values = [&](const char* name) { return to_vector(system.attr(name)); };
  std::optional<Problem> given;
  if (nb::hasattr(system, "rhs")) {
    given = {callbacks.first_order(system), {{"y", values("y")}}};
  } else if (!system.is_none()) {
    given = {callbacks.second_order(system), {{"u", values("u")}, {"v", values("v")}}};
  }
  const nb::gil_scoped_release released;
  return io::read_problem(std::move(document), std::move(given));
}

}  // namespace hbvm::python
