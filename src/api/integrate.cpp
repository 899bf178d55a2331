#include <fmt/core.h>

#include "api/matrix_equation.hpp"
#include "api/problem.hpp"
#include "base/option_error.hpp"
#include "models/callbacks/callbacks.hpp"
#include "run/memory_store.hpp"

// The public functions that take a whole run in one call. Each only writes down a Problem.
namespace hbvm {
namespace {

Initial by_name(const Names& names, const std::vector<double>& values) {
  if (values.size() != names.size()) {
    throw OptionError("initial",
                      fmt::format("has {} values for {} variables", values.size(), names.size()));
  }
  Initial initial;
  for (size_t i = 0; i < names.size(); ++i) initial[names[i]] = values[i];
  return initial;
}

std::vector<double> joined(std::vector<double> q, const std::vector<double>& second,
                           const char* name) {
  if (q.size() != second.size()) {
    throw OptionError("initial",
                      fmt::format("q has {} values, but {} has {}", q.size(), name, second.size()));
  }
  q.insert(q.end(), second.begin(), second.end());
  return q;
}

Values values_of(const models::Field& field) {
  return std::visit([](const auto& given) { return Values(given); }, field);
}

// The observer is called where it is, since it may keep a state of its own.
Result run(models::Any model, Initial initial, const Options& options, const Output& output) {
  Problem problem{std::move(model), std::move(initial), options, output};
  if (output.observer) problem.output.observer = std::cref(output.observer);
  return integrate(std::move(problem));
}

}  // namespace

Result integrate(Problem problem) { return integrate(std::move(problem), Reread{}); }

Result integrate(Problem problem, const Reread& reread) {
  Job job = prepare(std::move(problem), nullptr, reread);
  if (job.output.observer) job = on_lasting_grid(std::move(job));
  return run_in_memory(job);
}

Result integrate(const models::Hamiltonian& model, const std::vector<double>& q,
                 const std::vector<double>& p, const Options& options, const Output& output) {
  return run(model, by_name(with(model.q, model.p), joined(q, p, "p")), options, output);
}

Result integrate(const models::Lagrangian& model, const std::vector<double>& q,
                 const std::vector<double>& v, const Options& options, const Output& output) {
  return run(model, by_name(with(model.q, model.v), joined(q, v, "v")), options, output);
}

Result integrate(const models::Poisson& model, const std::vector<double>& y, const Options& options,
                 const Output& output) {
  return run(model, by_name(model.variables, y), options, output);
}

Result integrate(const models::Ode& model, const std::vector<double>& y, const Options& options,
                 const Output& output) {
  return run(model, by_name(model.variables, y), options, output);
}

Result integrate(const models::Particles& model, const Options& options, const Output& output) {
  return run(model, {}, options, output);
}

Result integrate(const models::Wave& model, const models::Field& u, const models::Field& v,
                 const Options& options, const Output& output) {
  return run(model, {{"u", values_of(u)}, {"v", values_of(v)}}, options, output);
}

Result integrate(const models::Schrodinger& model, const models::Field& re, const models::Field& im,
                 const Options& options, const Output& output) {
  return run(model, {{"re", values_of(re)}, {"im", values_of(im)}}, options, output);
}

Result integrate(const models::Fields& model, const std::vector<Values>& initial,
                 const Options& options, const Output& output) {
  if (initial.size() != model.fields.size())
    throw OptionError(
        "initial", fmt::format("has {} values for {} fields", initial.size(), model.fields.size()));
  Initial named;
  for (size_t i = 0; i < initial.size(); ++i) named[model.fields[i]] = initial[i];
  return run(model, std::move(named), options, output);
}

Result integrate(const models::Structure& model, const Values& u, const Values& v,
                 const Options& options, const Output& output) {
  return run(model, {{"u", u}, {"v", v}}, options, output);
}

Result integrate(const models::Linear& model, const Values& y, const Options& options,
                 const Output& output) {
  return run(model, {{"y", y}}, options, output);
}

Result integrate(const FirstOrderSystem& system, const std::vector<double>& y,
                 const Options& options, const Output& output) {
  return run(system, {{"y", y}}, options, output);
}

Result integrate(const SecondOrderSystem& system, const std::vector<double>& u,
                 const std::vector<double>& v, const Options& options, const Output& output) {
  return run(system, {{"u", u}, {"v", v}}, options, output);
}

MatrixEquationResult solve_matrix_equation(const FirstOrderSystem& system,
                                           const std::vector<double>& y, const DenseMatrix& X,
                                           double h, const DenseMatrix& R,
                                           const SolverOptions& options) {
  return solve_matrix_equation(build_system(system, 0, y), X, h, R, options);
}

}  // namespace hbvm
