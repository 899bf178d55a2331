#include "io/results/result_files.hpp"

#include "io/files/csv_text.hpp"
#include "io/files/text.hpp"
#include "io/problem/array_settings.hpp"
#include "io/results/events_file.hpp"
#include "io/results/history.hpp"
#include "io/results/json.hpp"
#include "io/results/output_file.hpp"

namespace hbvm::io {
namespace {

class HistoryFile : public Observer {
 public:
  explicit HistoryFile(const Folder& folder) : path_(folder.file("history.csv")) {}

  void note_invariants(std::span<const double> values) override { invariants_ = values; }
  void observe(Integrator& integrator) override { history_.add(integrator.record(), invariants_); }
  void finish(const Outcome& outcome) override {
    std::vector<std::string> names;
    for (const Drift& invariant : outcome.invariants) names.push_back(invariant.name);
    history_.write_csv(path_, names);
  }

 private:
  std::string path_;
  History history_;
  std::span<const double> invariants_;
};

class FinalStateFile : public Observer {
 public:
  FinalStateFile(const Folder& folder, const Layout& layout)
      : path_(folder.file("final.csv")), layout_(layout), grid_(layout.grid.value_or(Grid{})) {}

  void finish(const Outcome& outcome) override {
    OutputFile file(path_);
    if (!layout_.names.empty()) file.write("name,mass,");
    for (const std::string& name : coordinate_names(grid_)) file.write(name + ",");
    file.write(join(layout_.fields, ",") + "\n");
    const Index fields = std::ssize(layout_.fields);
    for (Index row = 0; row < layout_.rows; ++row) {
      if (!layout_.names.empty()) {
        file.write(csv_cell(layout_.names[row]) + ",");
        file.write(layout_.masses[row]);
        file.write(",");
      }
      Index stride = layout_.rows;
      for (const Axis& axis : grid_.axes) {
        stride /= axis.points();
        file.write(axis.coordinate(row / stride % axis.points()));
        file.write(",");
      }
      for (Index field = 0; field < fields; ++field) {
        file.write(outcome.final_table[field * layout_.rows + row]);
        file.write(field + 1 < fields ? "," : "\n");
      }
    }
    file.commit();
  }

 private:
  std::string path_;
  const Layout& layout_;
  Grid grid_;
};

}  // namespace

Outcome run_into(const Folder& folder, const Problem& problem, Integrator& integrator,
                 std::vector<Observer*> observers, const std::atomic<bool>& interrupted,
                 Clock::time_point started) {
  FinalStateFile final_state(folder, problem.setup.layout);
  HistoryFile history(folder);
  observers.insert(observers.end(), {&final_state, &history});
  std::optional<EventsFile> events;
  if (!problem.events.empty()) {
    observers.push_back(&events.emplace(folder.file("events.csv"), problem.setup.layout));
  }
  Outcome outcome = run(problem, integrator, observers, interrupted, started);

  OutputFile summary(folder.file("summary.json"));
  summary.write(to_json(outcome));
  summary.commit();
  return outcome;
}

}  // namespace hbvm::io
