#include "arguments.hpp"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <sstream>

#include "hbvm/error.hpp"

namespace hbvm::cli {

Arguments parse_arguments(const std::vector<std::string>& words) {
  using Action = Arguments::Action;
  Arguments arguments;
  CLI::App app("Integrates Hamiltonian systems by HBVM(k,s), with the energy kept to round-off.",
               "hbvm");
  app.set_version_flag("--version", "hbvm " HBVM_VERSION, "Print the version and exit");
  app.require_subcommand(0, 1);

  const auto add_command = [&](const char* name, Action action, const char* description) {
    return app.add_subcommand(name, description)->callback([&arguments, action] {
      arguments.action = action;
    });
  };
  CLI::App* run = add_command("run", Action::run, "Integrate a problem and write its results");
  CLI::App* check =
      add_command("check", Action::check, "Say what is understood and would be chosen");
  CLI::App* converge = add_command("converge", Action::converge,
                                   "Halve the step or the cells, and print errors and orders");
  for (CLI::App* command : {run, check, converge}) {
    command->add_option("PROBLEM", arguments.problem, "The problem file, in TOML")->required();
    command->add_option("--set", arguments.overrides, "Override a key, as in time.step=0.01")
        ->type_name("KEY=VALUE")
        ->allow_extra_args(false);
    command->add_option("--threads", arguments.threads, "Threads to use (default: all cores)")
        ->type_name("N")
        ->check(CLI::Range(1, 1024).description(""));
  }
  run->add_option("--out", arguments.out, "The results folder (default: named after the problem)")
      ->type_name("DIR");
  run->add_flag("--force", arguments.force, "Overwrite the results that the folder holds");
  run->add_flag("--resume", arguments.resume, "Go on from the folder's checkpoint")
      ->excludes("--force");
  run->add_flag("--json", arguments.json, "Print the summary as JSON, and nothing else");
  run->add_flag("--quiet", arguments.quiet, "Print only warnings and errors");

  converge->add_flag("--grid", arguments.grid, "Halve the cells' width, and not the step");
  converge
      ->add_option("--halvings", arguments.halvings,
                   "Halve at most so often (default: 4; for a grid in 2D 3, and in 3D 2)")
      ->type_name("N")
      ->check(CLI::Range(1, 20).description(""));
  converge->add_flag("--json", arguments.json, "Print JSON");

  add_command("report", Action::report, "Draw report.html from a finished or stopped run")
      ->add_option("DIR", arguments.out, "The results folder")
      ->required();

  CLI::App* tableau = add_command("tableau", Action::tableau, "Print c, b and A of HBVM(K,S)");
  tableau->add_option("K", arguments.k, "Quadrature nodes, S to 128")->required();
  tableau->add_option("S", arguments.s, "Half the order, 1 to 32")->required();
  tableau->add_flag("--json", arguments.json, "Print JSON");

  try {
    app.parse(std::vector<std::string>(words.rbegin(), words.rend()));
  } catch (const CLI::Success& request) {
    std::ostringstream text;
    app.exit(request, text);
    return {.text = text.str()};
  } catch (const CLI::ParseError& error) {
    throw InputError(std::string(error.what()) + "; see hbvm --help");
  }
  if (arguments.action == Action::print) throw InputError("no command was given\n\n" + app.help());
  return arguments;
}

}  // namespace hbvm::cli
