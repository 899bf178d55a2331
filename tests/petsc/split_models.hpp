#pragma once

#include "models/model_tools.hpp"
#include "petsc/communicator.hpp"
#include "run/memory_store.hpp"
#include "run/observables.hpp"

// Each test builds a model twice: whole on every rank, and split among them.
namespace hbvm {

using Builder = std::function<Built()>;

template <class Task>
auto on_all_ranks(const Task& task) {
  petsc::Communicator world(PETSC_COMM_WORLD);
  const RankScope scope(world);
  return task();
}

// This rank's share of each column of a table.
inline Vector share(const Vector& table, Index columns = 1) {
  const Partition rows = Partition::even(std::ssize(table) / columns);
  Vector part;
  for (Index j = 0; j < columns; ++j) {
    const auto first = table.begin() + j * rows.total() + rows.first();
    part.insert(part.end(), first, first + rows.count());
  }
  return part;
}

inline SparseMatrix share(Index rows, Index columns, const std::vector<Entry>& entries) {
  const Partition partition = Partition::even(rows);
  std::vector<Entry> own;
  for (const auto [row, column, value] : entries) {
    if (partition.holds(row)) own.push_back({row - partition.first(), column, value});
  }
  return {partition.count(), columns, own};
}

inline Vector wiggle(Index size, double frequency, double mean = 0) {
  Vector values(size);
  for (Index i = 0; i < size; ++i)
    values[i] = mean + std::sin(frequency * static_cast<double>(i + 1));
  return values;
}

inline Options steps_of(double step, int count) {
  return {.time = {.end = step * count, .step = step}, .method = {.s = 2}, .threads = 1};
}

// The run ends when the first field's sum of squares has changed by a half, if `stops`.
inline void expect_same_run(const Builder& build, const Options& options, bool stops = false) {
  Index fields = 0;
  const auto run = [&] {
    Built setup = build();
    fields = std::ssize(setup.layout.fields);
    const Formula field = Formula::variable(setup.layout.fields[0]);
    const Formula place = Formula::variable(setup.layout.form == Layout::Form::grid ? "x" : "i");
    const std::vector<Observable> sums{{"square", field * field}, {"moment", field * place}};
    Observables of_state(setup, sums), of_table({.layout = setup.layout}, sums);
    const std::span<const double> initial = of_state(0, setup.initial);
    Vector values(initial.begin(), initial.end());
    Output output;
    if (stops) {
      const auto when = [&](double t, std::span<const double> table) {
        return std::abs(of_table(t, table)[0] / values[0] - 1) - 0.5;
      };
      output.events.push_back({.name = "half", .when = when, .stop = true});
    }
    Result result = run_in_memory(make_job(std::move(setup), options, output));
    for (const double value : of_table(0, result.final)) values.push_back(value);
    return std::pair(result, values);
  };
  const auto [whole, whole_sums] = run();
  const auto [split, split_sums] = on_all_ranks(run);
  const Vector expected = on_all_ranks([&, &table = whole.final] { return share(table, fields); });

  EXPECT_EQ(whole.summary.status, Status::ok) << whole.summary.message;
  EXPECT_EQ(split.summary.status, Status::ok) << split.summary.message;
  EXPECT_EQ(split.summary.unknowns, whole.summary.unknowns);
  EXPECT_EQ(split.summary.warnings, whole.summary.warnings);
  EXPECT_EQ(split.events.size(), stops ? 1 : 0);
  EXPECT_NEAR(split.summary.time.reached, whole.summary.time.reached, 1e-10);
  EXPECT_LE(distance(split.final, expected), 1e-10 * largest(whole.final));
  EXPECT_LE(distance(split_sums, whole_sums), 1e-10 * largest(whole_sums));
  ASSERT_EQ(split.summary.energy.has_value(), whole.summary.energy.has_value());
  if (!whole.summary.energy) return;
  const Summary::Energy energy = *split.summary.energy, serial = *whole.summary.energy;
  EXPECT_NEAR(energy.initial, serial.initial, 1e-13 * std::abs(serial.initial));
  EXPECT_EQ(energy.max_rel_error.has_value(), serial.max_rel_error.has_value());
  EXPECT_LE(energy.max_rel_error.value_or(0), 1e-12);
}

inline void expect_same_error(const Builder& build, const std::string& part) {
  const auto message = [&]() -> std::string {
    try {
      build();
    } catch (const OptionError& error) {
      return error.what();
    }
    return "no error";
  };
  const std::string whole = message();
  EXPECT_NE(whole.find(part), std::string::npos) << whole;
  EXPECT_EQ(on_all_ranks(message), whole);
}

// The rows of a matrix, each as pairs of column and value.
inline std::vector<Vector> listed(const SparseMatrix& a) {
  std::vector<Vector> rows(a.rows());
  for (Index i = 0; i < a.rows(); ++i) {
    for (Index p = a.row_starts()[i]; p < a.row_starts()[i + 1]; ++p)
      rows[i].insert(rows[i].end(), {static_cast<double>(a.column_indices()[p]), a.values()[p]});
  }
  return rows;
}

// A wrong matrix or derivative would only slow a run down, so they are compared too.
inline void expect_same_equations(const Builder& build) {
  struct Equations {
    Vector force, derivative;
    std::vector<Vector> stiffness, curvature;
    double energy;
    Index first_row;
    std::vector<std::string> notes;
  };
  const auto evaluate = [&] {
    const Built setup = build();
    SecondOrderModel& model = second_order(setup);
    const Index rows = model.traits().rows;
    const Block state(rows, 2), change(rows, 1);
    for (int j = 0; j < 2; ++j)
      std::copy_n(setup.initial.begin() + j * rows, rows, state[j].begin());
    const ConstColumns u = state.slice(0, 1);
    model.force_derivative(Vector(1), u, state.slice(1, 1), change);
    const SparseMatrix& curvature = *model.force_stiffness(0, u);
    EXPECT_TRUE(is_symmetric(curvature, model.stiffness().first_row()));
    return Equations{whole_force(model, u),
                     {change[0].begin(), change[0].end()},
                     listed(model.stiffness().matrix()),
                     listed(curvature),
                     model.energy(0, state).sum.value(),
                     model.stiffness().first_row(),
                     setup.notes};
  };
  const Equations whole = evaluate(), split = on_all_ranks(evaluate);
  const auto own = [&](const auto& all) {
    const auto first = all.begin() + split.first_row;
    return std::vector(first, first + std::ssize(split.force));
  };
  EXPECT_LE(distance(split.force, own(whole.force)), 1e-13 * largest(whole.force));
  EXPECT_LE(distance(split.derivative, own(whole.derivative)), 1e-13 * largest(whole.derivative));
  EXPECT_EQ(split.stiffness, own(whole.stiffness));
  EXPECT_EQ(split.curvature, own(whole.curvature));
  EXPECT_NEAR(split.energy, whole.energy, 1e-13 * std::abs(whole.energy));
  EXPECT_EQ(split.notes.size(), whole.notes.size());
}

}  // namespace hbvm
