#include "io/problem/keys.hpp"

#include <fmt/core.h>

#include "io/files/bytes.hpp"
#include "io/files/csv_text.hpp"
#include "io/files/exports/foreign_formats.hpp"
#include "io/files/table.hpp"
#include "io/files/text.hpp"
#include "io/problem/array_settings.hpp"
#include "io/problem/label_settings.hpp"
#include "io/problem/mesh_setting.hpp"
#include "io/problem/state_values.hpp"
#include "models/particles/particles.hpp"

namespace hbvm::io {
namespace {

using models::Body;

std::vector<Body> parse_bodies(std::string_view bytes) {
  refuse_foreign_bytes(bytes);
  const TextTable table(decode_text(bytes));
  std::vector<Body> bodies;
  for (const std::string& name : table.words(table.column("name")))
    bodies.push_back({unguarded(name)});
  const auto fill = [&](const std::string& column, double Body::*member) {
    const std::vector<double> values = table.numbers(table.column(column));
    for (size_t i = 0; i < bodies.size(); ++i) bodies[i].*member = values[i];
  };
  const std::vector<double> masses = table.numbers(table.column("mass"), true);
  for (size_t i = 0; i < bodies.size(); ++i) bodies[i].mass = masses[i];
  for (size_t field = 0; field < body_members.size(); ++field)
    fill(body_fields[field], body_members[field]);
  return bodies;
}

// Reads one setting into a member of any type that a Key may have.
struct MemberReader {
  const Setting& setting;
  Facts& facts;

  void operator()(Key::Special) const {}
  void operator()(bool* flag) const { *flag = setting.boolean(); }
  void operator()(int* number) const { *number = setting.integer(); }
  void operator()(double* number) const { *number = setting.number(); }
  void operator()(std::optional<double>* number) const { *number = setting.number(); }
  void operator()(std::optional<int>* number) const {
    if (!setting.is_word("auto")) *number = setting.integer();
  }
  void operator()(std::string* formula) const { *formula = setting.formula_text(); }
  void operator()(std::vector<double>* numbers) const { *numbers = read_numbers(setting); }
  void operator()(Key::OwnRows rows) const { *rows.values = read_vector(setting); }

  void operator()(std::array<double, 2>* pair) const {
    const std::vector<Setting> both = setting.list(2);
    *pair = {both[0].number(), both[1].number()};
  }

  void operator()(const Key::Words& key) const {
    std::vector<size_t> chosen;
    for (const Setting& word : key.many ? setting.one_or_list() : std::vector{setting})
      chosen.push_back(word.choice(key.words));
    key.take(chosen);
  }

  void operator()(const Key::Walls& key) const {
    key.walls->clear();
    for (const Setting& axis : setting.one_or_list()) {
      Names ends;
      for (const Setting& end : axis.get_if<Value::List>() ? axis.list(2) : std::vector{axis})
        ends.emplace_back(key.words[end.choice(key.words)]);
      key.walls->push_back(join(ends, ", "));
    }
  }

  void operator()(Key::Accuracy key) const {
    *key.order = setting.is_word("spectral") ? models::spectral : setting.integer();
  }

  // The cells along each axis.
  void operator()(std::vector<int>* cells) const {
    cells->clear();
    for (const Setting& axis : setting.one_or_list()) {
      cells->push_back(axis.is_word("auto") ? models::automatic : axis.integer());
      if (cells->back() == models::automatic && !axis.is_word("auto"))
        axis.fail(R"(expected a positive number or "auto", not -1)");
    }
  }

  void operator()(const Key::OnGrid& key) const {
    Values field = read_field(setting, key.grid());
    if (auto* values = std::get_if<std::vector<double>>(&field.data)) {
      *key.values = std::move(*values);
      note("a value for each point", setting.path());
    } else {
      *key.formula = std::get<std::string>(field.data);
    }
  }

  // A single entry may stand for a list of one.
  template <class Item>
  void operator()(std::vector<Item>* items) const {
    std::vector<Setting> list = setting.one_or_list();
    if constexpr (std::is_same_v<Item, std::array<double, 2>>) {
      if (!list.empty() && !list[0].get_if<Value::List>()) list = {setting};
    }
    items->clear();
    for (const Setting& entry : list) MemberReader{entry, facts}(&items->emplace_back());
  }

  void operator()(SparseMatrix* matrix) const {
    *matrix = read_matrix(setting);
    note(*matrix);
  }

  void operator()(const Key::Labelled& key) const {
    *key.matrix = read_labelled_matrix(setting, *key.labels);
    note(*key.matrix);
  }

  void operator()(std::vector<Label>* labels) const { *labels = read_labels(setting); }
  void operator()(const Key::Unknowns& key) const {
    *key.numbers = read_unknowns(setting, *key.labels);
  }

  void operator()(Mesh* mesh) const {
    *mesh = read_mesh(setting);
    note(fmt::format("{} points", mesh->points.size()), setting.path());
  }

  void operator()(models::Ground* ground) const {
    const Setting direction = read_keys(
        setting,
        {{"direction", Key::Special{}}, {"acceleration", &ground->acceleration, Key::required}},
        facts)["direction"];
    if (!direction) direction.fail("this key is missing; expected a vector, or a number such as 1");
    for (const int axis : {1, 2, 3}) {
      if (direction.is_word(std::string(1, "xyz"[axis - 1])))
        direction.fail(fmt::format("a direction has a number; write {}", axis));
    }
    const bool is_number = direction.get_if<std::int64_t>() || direction.get_if<double>();
    ground->direction = is_number ? Values(direction.number()) : Values(read_vector(direction));
  }

  void operator()(models::Load* load) const {
    const Setting table = read_keys(
        setting,
        {{"vector", Key::Special{}}, {"unknown", Key::Special{}}, {"amplitude", &load->amplitude}},
        facts);
    const Setting vector = table["vector"], unknown = table["unknown"];
    if (vector && unknown) unknown.fail("a load has either a vector or an unknown, not both");
    if (unknown) {
      load->unknown = read_unknown(unknown);
      return;
    }
    if (!vector) vector.fail("this key is missing; a load needs a vector, or else an unknown");
    load->vector = read_vector(vector);
    note("a vector", vector.path());
  }

  // A table with the keys of the file's columns. A coordinate or velocity left out is 0.
  void operator()(Body* body) const {
    Keys keys{{"name", Key::Special{}}, {"mass", Key::Special{}}};
    for (size_t field = 0; field < body_members.size(); ++field)
      keys.push_back({body_fields[field], &(body->*body_members[field])});
    const Setting table = read_keys(setting, keys, facts), mass = table["mass"];
    body->name = table["name"].text();
    const auto* real = mass.get_if<double>();
    body->mass =
        mass.is_word("inf") || (real != nullptr && *real == INFINITY) ? INFINITY : mass.number();
  }

  void operator()(std::vector<Body>* bodies) const {
    if (setting.get_if<Value::List>()) return operator()<Body>(bodies);
    if (setting.get_if<Value::Members>()) setting.with_keys({"file"});
    const std::string path = setting.path();
    if (path.empty())
      setting.fail(fmt::format("{}expected a CSV file, or a list of bodies",
                               setting ? "" : "this key is missing; "));
    *bodies = placed_at(setting, [&] { return parse_bodies(FileBytes(path).view()); });
  }

  void note(const SparseMatrix& matrix) const {
    note(fmt::format("{} x {}, {} entries", sum_over_ranks(matrix.rows()), matrix.columns(),
                     sum_over_ranks(matrix.values().size())),
         setting.path());
  }

  void note(const std::string& text, const std::string& path) const {
    facts.push_back({setting.name(), path.empty() ? text : text + ", from " + path});
  }
};

}  // namespace

Setting read_keys(const Setting& table, const Keys& keys, Facts& facts) {
  Names names;
  for (const Key& key : keys) names.emplace_back(key.name);
  Setting checked = table.with_keys(names);
  for (const Key& key : keys) {
    const Setting setting = checked[key.name];
    if (setting || key.need == Key::required) std::visit(MemberReader{setting, facts}, key.member);
  }
  return checked;
}

}  // namespace hbvm::io
