#include "io/results/json.hpp"

#include <nlohmann/json.hpp>

#include "base/names.hpp"

namespace hbvm::io {
namespace {

using Json = nlohmann::ordered_json;

constexpr int summary_format = 1;

Json or_null(const std::optional<double>& value) { return value ? Json(*value) : Json(); }

Json counts(const IterationCount& count) { return {{"mean", count.mean}, {"max", count.max}}; }

// The names differ, so they are appended without the search that would cost their number squared.
Json by_name(const std::vector<Summary::Peak>& peaks) {
  Json::object_t object;
  object.reserve(peaks.size());
  for (const Summary::Peak& peak : peaks)
    object.emplace_back(peak.name, Json{{"value", peak.value}, {"t", peak.t}});
  return object;
}

std::string text(const Json& json) {
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

}  // namespace

std::string to_json(const Summary& summary) {
  Json json;
  json["format"] = summary_format;
  json["status"] = name_of(summary.status);
  json["message"] = summary.message;
  json["notes"] = summary.notes;
  json["warnings"] = summary.warnings;
  json["unknowns"] = summary.unknowns;
  json["cells"] = summary.cells.empty() ? Json() : Json(summary.cells);
  json["caputo"] = or_null(summary.caputo);
  json["method"] = {
      {"k", summary.method.k}, {"s", summary.method.s}, {"linear", name_of(summary.method.linear)}};
  const auto& matrix_equation = summary.solver.matrix_equation;
  json["solver"] = {{"nonlinear", name_of(summary.solver.nonlinear)},
                    {"matrix_equation", matrix_equation ? Json(name_of(*matrix_equation)) : Json()},
                    {"basis", summary.solver.basis ? Json(*summary.solver.basis) : Json()}};
  json["time"] = {{"reached", summary.time.reached},
                  {"steps", summary.time.steps},
                  {"rejected", summary.time.rejected}};
  const auto& energy = summary.energy;
  json["energy"] = !energy ? Json()
                           : Json{{"initial", energy->initial},
                                  {"final", energy->final},
                                  {"max_abs_error", or_null(energy->max_abs_error)},
                                  {"max_rel_error", or_null(energy->max_rel_error)},
                                  {"removed", or_null(energy->removed)}};
  json["invariants"] = Json::object();
  for (const Summary::Drift& drift : summary.invariants) {
    json["invariants"][drift.name] = {
        {"initial", drift.initial}, {"final", drift.final}, {"max_abs_drift", drift.max_abs_drift}};
  }
  json["constraints"] =
      summary.constraints ? Json{{"max_abs_error", summary.constraints->max_abs_error}} : Json();
  json["lyapunov"] = summary.lyapunov.empty() ? Json() : Json(summary.lyapunov);
  json["events"] = summary.events ? Json(*summary.events) : Json();
  json["peaks"] = by_name(summary.peaks);
  json["iterations"] = {{"nonlinear", counts(summary.iterations.nonlinear)},
                        {"krylov", counts(summary.iterations.krylov)},
                        {"matrix_equation", counts(summary.iterations.matrix_equation)},
                        {"warm_start", counts(summary.iterations.warm_start)},
                        {"refinement", counts(summary.iterations.refinement)}};
  json["factorizations"] = summary.factorizations;
  json["seconds"] = {{"setup", summary.seconds.setup},
                     {"integrate", summary.seconds.integrate},
                     {"output", summary.seconds.output}};
  json["threads"] = summary.threads;
  json["ranks"] = summary.ranks;
  return text(json);
}

std::string to_json(const OrderStudy& study) {
  Json runs = Json::array();
  for (const OrderStudy::Run& run : study.runs) {
    runs.push_back({{"step", run.step},
                    {"steps", run.steps},
                    {"rejected", run.rejected},
                    {"k", run.k},
                    {"error", or_null(run.error)},
                    {"order", or_null(run.order)},
                    {"round_off", run.round_off},
                    {"energy_error", or_null(run.energy_error)}});
  }
  return text({{"format", summary_format},
               {"status", name_of(study.status)},
               {"message", study.message},
               {"notes", study.notes},
               {"s", study.s},
               {"expected_order", study.expected_order},
               {"runs", runs}});
}

std::string to_json(const GridStudy& study) {
  Json runs = Json::array();
  for (const GridStudy::Run& run : study.runs) {
    runs.push_back({{"cells", run.cells},
                    {"steps", run.steps},
                    {"error", or_null(run.error)},
                    {"order", or_null(run.order)},
                    {"at_floor", run.at_floor}});
  }
  return text({{"format", summary_format},
               {"status", name_of(study.status)},
               {"message", study.message},
               {"notes", study.notes},
               {"expected_order", study.expected_order ? Json(*study.expected_order) : Json()},
               {"runs", runs}});
}

std::string to_json(const Tableau& tableau) {
  return text({{"c", tableau.c}, {"b", tableau.b}, {"A", tableau.A}});
}

}  // namespace hbvm::io
