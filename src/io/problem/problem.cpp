#include "io/problem/problem.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <filesystem>

#include "base/ranks.hpp"
#include "formula/spelling.hpp"
#include "io/problem/absolute_tolerance.hpp"
#include "io/problem/initial_rate.hpp"
#include "io/problem/kinds.hpp"
#include "io/problem/options.hpp"
#include "io/problem/records.hpp"
#include "io/problem/watched.hpp"

namespace hbvm::io {
namespace {

struct Kind {
  std::string_view name;
  std::string_view equation;
  Setup (*read)(const ModelInput& input, Facts& facts);
  bool splits = false;  // among ranks
};

constexpr std::array kinds{
    Kind{"wave", "u_tt + d u_t = div(c^2 grad u) - dV/du + source", read_wave, true},
    Kind{"structure", "M u'' + C u' + K u + grad V(u) = load(t)", read_structure, true},
    Kind{"linear", "y' = G y", read_linear, true},
    Kind{"schrodinger", "i psi_t = -a lap psi + (dW/drho) psi", read_schrodinger},
    Kind{"hamiltonian", "q' = dH/dp, p' = -dH/dq", read_hamiltonian},
    Kind{"particles", "H = sum of m |v|^2 / 2, and of pair over all pairs", read_particles},
    Kind{"poisson", "y' = S(y) grad H", read_poisson},
    Kind{"ode", "y' = f(t, y)", read_ode},
};

const Kind& read_kind(const Setting& model) {
  if (!model["kind"]) {
    for (const Setting& key : model.members()) {
      if (nearest_word(key.name(), {"kind"})) key.fail("unknown key; did you mean 'kind'?");
    }
  }
  std::array<std::string_view, kinds.size()> names;
  std::ranges::transform(kinds, names.begin(), &Kind::name);
  const Kind& kind = kinds[model["kind"].choice(names)];
  if (ranks().distributed() && !kind.splits) {
    model["kind"].fail(
        fmt::format("hbvm-mpi runs wave, structure and linear; for {}, use hbvm", kind.name));
  }
  return kind;
}

// `root` reads its formulas in `scope`, so each name is usable as soon as it is entered.
void read_names(const Setting& root, Scope& scope, Facts& facts) {
  const std::vector<Setting> parameters = root["parameters"].members();
  const auto enter = [&](const Setting& setting) {
    try {
      check_name(setting.name());
    } catch (const InputError& error) {
      setting.fail(error.what());
    }
    if (scope.parameters.contains(setting.name()) || scope.definitions.contains(setting.name())) {
      setting.fail("this name is also a parameter");
    }
    if (setting.get_if<std::string>()) {
      scope.definitions[setting.name()] = setting.text();
    } else {
      scope.parameters[setting.name()] = setting.number();
    }
  };
  // A parameter that is a formula starts as a definition, so that their order does not matter.
  std::ranges::for_each(parameters, enter);
  std::ranges::for_each(root["definitions"].members(), enter);
  read_records(root["records"], scope, facts);
  for (const Setting& parameter : parameters) {
    const double value = parameter.number();
    scope.definitions.erase(parameter.name());
    scope.parameters[parameter.name()] = value;
  }
}

}  // namespace

Problem read_problem(Document document) {
  Problem problem{.document = std::move(document)};
  Scope scope;
  const Setting root(problem.document, scope);
  root.with_keys({"model", "initial", "time", "method", "solver", "parameters", "definitions",
                  "records", "invariants", "events", "output"});
  read_names(root, scope, problem.facts);
  const Kind& kind = read_kind(root["model"]);
  problem.facts.insert(problem.facts.begin(),
                       {"model", fmt::format("{}: {}", kind.name, kind.equation)});
  problem.options = read_options(root);
  try {
    check_options(problem.options);
    problem.setup =
        kind.read({root["model"], root["initial"], problem.options.time.start}, problem.facts);
    read_initial_rate(root["initial"], problem);
    read_absolute_tolerance(root["time"], problem);
    problem.output = read_output(root["output"], problem.options.time, problem.setup.layout);
  } catch (const OptionError& error) {
    rethrow_with_place(error, problem.document);
  }
  read_watched(root, scope, problem);
  return problem;
}

void rethrow_with_place(const OptionError& error, const Document& document) {
  const Scope scope;
  const Setting setting = Setting(document, scope).nearest(error.key());
  const std::string_view cause = std::string_view(error.what()).substr(error.key().size() + 2);
  std::error_code unused;
  const std::string path = setting.path();
  setting.fail_as(error.key(), std::filesystem::is_regular_file(path, unused)
                                   ? fmt::format("{}: {}", path, cause)
                                   : std::string(cause));
}

}  // namespace hbvm::io
