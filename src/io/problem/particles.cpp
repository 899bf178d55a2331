#include "models/particles/particles.hpp"

#include <fmt/core.h>

#include "io/files/bytes.hpp"
#include "io/files/csv_text.hpp"
#include "io/files/table.hpp"
#include "io/files/text.hpp"
#include "io/problem/kinds.hpp"

namespace hbvm::io {
namespace {

Particles parse_bodies(std::string_view bytes) {
  const Table table(decode_text(bytes));
  Particles particles{.names = table.words(table.column("name")),
                      .masses = table.numbers(table.column("mass"))};
  for (std::string& name : particles.names) name = unguarded(name);
  for (const std::string& field : body_fields) {
    const std::vector<double> values = table.numbers(table.column(field));
    particles.state.insert(particles.state.end(), values.begin(), values.end());
  }
  return particles;
}

// Tables with the keys of the file's columns. A coordinate or velocity left out is 0.
Particles listed_bodies(const std::vector<Setting>& bodies) {
  Particles particles{.state = std::vector<double>(body_fields.size() * bodies.size())};
  for (size_t i = 0; i < bodies.size(); ++i) {
    const Setting body = bodies[i].with_keys(with({"name", "mass"}, body_fields));
    particles.names.push_back(body["name"].text());
    particles.masses.push_back(body["mass"].number());
    for (size_t field = 0; field < body_fields.size(); ++field) {
      const Setting value = body[body_fields[field]];
      if (value) particles.state[field * bodies.size() + i] = value.number();
    }
  }
  return particles;
}

Particles read_bodies(const Setting& setting) {
  if (setting.get_if<Value::List>()) return listed_bodies(setting.list());
  if (setting.get_if<Value::Members>()) setting.with_keys({"file"});
  const std::string path = setting.path();
  if (path.empty()) {
    setting.fail(fmt::format("{}expected a CSV file, or a list of bodies",
                             setting ? "" : "this key is missing; "));
  }
  try {
    return parse_file(path, parse_bodies);
  } catch (const InputError& error) {
    setting.fail(error.what());
  }
}

}  // namespace

Setup read_particles(const ModelInput& input, Facts& facts) {
  const Setting model = input.model.with_keys({"kind", "bodies", "pair"});
  input.initial.with_keys({});
  Particles particles = read_bodies(model["bodies"]);
  particles.pair = model["pair"].formula(pair_variables);
  facts.push_back({"bodies", std::to_string(particles.names.size())});
  facts.push_back({"pair", particles.pair.text()});
  return build_particles(particles);
}

}  // namespace hbvm::io
