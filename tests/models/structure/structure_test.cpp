#include "models/structure/structure.hpp"

#include "linalg/block_ops.hpp"
#include "models/model_tools.hpp"

namespace hbvm {
namespace {

SparseMatrix tridiagonal(Index size, double diagonal, double beside) {
  std::vector<Entry> entries;
  for (Index i = 0; i < size; ++i) {
    entries.push_back({i, i, diagonal});
    if (i > 0) entries.insert(entries.end(), {{i, i - 1, beside}, {i - 1, i, beside}});
  }
  return {size, size, entries};
}

SparseMatrix random_sampling(Index rows, Index columns) {
  std::mt19937 random(7);
  std::vector<Entry> entries;
  entries.reserve(3 * rows);
  for (Index i = 0; i < 3 * rows; ++i) {
    entries.push_back({i / 3, Index(random() % columns), std::sin(double(i))});
  }
  return {rows, columns, entries};
}

Vector wavy(Index size) {
  Vector values(size);
  for (Index i = 0; i < size; ++i) values[i] = 1.5 + std::cos(double(i));
  return values;
}

Vector table(const Built& setup, double t, const Vector& state) {
  Vector values = state;
  values.resize(2 * setup.layout.rows());
  if (setup.present) setup.present(t, state, values);
  return values;
}

TEST(Structure, EnergyAndForceWithEveryKindOfPotential) {
  const Index size = 100;
  for (const Index samples : {0, 30, 170}) {
    for (const bool weighted : {false, true}) {
      SCOPED_TRACE(testing::Message() << samples << " samples, weighted " << weighted);
      const SparseMatrix k = tridiagonal(size, 2, -1), m = tridiagonal(size, 4, 1);
      const SparseMatrix d = samples > 0 ? random_sampling(samples, size) : tridiagonal(size, 1, 0);
      const Vector weights = weighted ? wavy(d.rows()) : Vector(d.rows(), 1);
      const Built setup = build_structure({.stiffness = k,
                                           .mass = m,
                                           .fixed = {100, 1, 2, 50, 2},
                                           .potential = formula("u^4 - cos(u)"),
                                           .sampling = samples > 0 ? d : SparseMatrix(),
                                           .weights = weighted ? weights : Vector(),
                                           .u = formula("sin(i)"),
                                           .v = formula("1 / i")});
      SecondOrderModel& model = second_order(setup);
      EXPECT_EQ(model.traits().rows, 96);
      EXPECT_EQ(model.force_kind() == SecondOrderModel::Force::coupled, samples > 0);
      expect_force_is_gradient(model);
      expect_exact_derivatives(model);

      const Vector whole = table(setup, 0, setup.initial);
      const std::span u = std::span(whole).first(size), v = std::span(whole).last(size);
      const Vector ku = times(k, u), mv = times(m, v), du = times(d, u);
      double energy = 0;
      for (Index i = 0; i < size; ++i) {
        EXPECT_NEAR(u[i], std::sin(i + 1.0), 1e-15);
        EXPECT_EQ(v[i], i < 2 || i == 49 || i == 99 ? 0 : 1 / (i + 1.0));
        energy += (u[i] * ku[i] + v[i] * mv[i]) / 2;
      }
      for (Index i = 0; i < d.rows(); ++i) {
        energy += weights[i] * (std::pow(du[i], 4) - std::cos(du[i]));
      }
      EXPECT_NEAR(initial_energy(setup).sum.value(), energy, 1e-12);
      EXPECT_TRUE(has_note(setup, "fixed unknowns was set to 0"));
    }
  }
}

TEST(Structure, SumsDampingAndLoadsOverTheFreeUnknowns) {
  const Built setup = build_structure({.stiffness = tridiagonal(3, 2, -1),
                                       .damping = dense({{9, 9, 9}, {9, 0, 1}, {9, -1, 0}}),
                                       .rayleigh = {10, 100},
                                       .fixed = {1},
                                       .load = {{{9, 1, 0}, formula("t^2")}, {{9, 2, 3}}}});
  SecondOrderModel& model = second_order(setup);
  EXPECT_EQ(times(model.damping()->matrix(), Vector{1, 0}), (Vector{210, -101}));
  EXPECT_EQ(times(model.damping()->matrix(), Vector{0, 1}), (Vector{-99, 210}));
  const Vector at = wavy(40);
  const Block loads(2, 40);
  model.load(at, loads);
  for (int j = 0; j < 40; ++j) EXPECT_LT(distance(loads[j], Vector{at[j] * at[j] + 2, 3}), 1e-14);
}

// Three unknowns between walls; the middle one has no mass.
StructureInput massless_middle() {
  return {.stiffness = tridiagonal(3, 2, -1),
          .mass = dense({{1, 0, 0}, {0, 0, 0}, {0, 0, 2}}),
          .u = Vector{1, 7, 3},
          .v = Vector{4, 7, 2}};
}

TEST(Structure, MasslessUnknownsStartConsistent) {
  const auto expect_middle = [](StructureInput structure, double u, double v) {
    const Built setup = build_structure(std::move(structure));
    const Vector values = table(setup, 0, setup.initial);
    EXPECT_NEAR(setup.initial[1], u, 1e-14);
    EXPECT_NEAR(setup.initial[setup.model->traits().rows + 1], v, 1e-14);
    EXPECT_EQ(values[0], 1);
    EXPECT_TRUE(has_note(setup, "Unknown 2 is massless"));
  };
  StructureInput structure = massless_middle();
  expect_middle(structure, 2, 3);
  structure.rayleigh = {0.3, 0.1};
  expect_middle(structure, 2, 3);

  structure = massless_middle();
  structure.fixed = {3};
  expect_middle(structure, 2, 2);

  // 2u − 4 = t², 2v − 6 = 2t
  structure = massless_middle();
  structure.load = {{{0, 1, 0}, formula("t^2")}};
  structure.start = 3;
  expect_middle(structure, 6.5, 6);
  structure.damping = dense({{0, 0, 0}, {0, 0.5, 0}, {0, 0, 0}});
  expect_middle(structure, 5, 6);

  // 2u − 4 + 2u³ = 0, 2v − 6 + 6u²v = 0
  structure = massless_middle();
  structure.potential = formula("u^4 / 2");
  expect_middle(structure, 1, 0.75);
  structure.sampling = dense({{0, 1, 0}});
  structure.u = Vector{1, 1e6, 3};
  expect_middle(structure, 1, 0.75);

  // Values that already balance a damped row are the user's choice: 2u − 4 + v = 0.
  structure = massless_middle();
  structure.damping = dense({{0, 0, 0}, {0, 1, 0}, {0, 0, 0}});
  structure.v = Vector{4, -10, 2};
  expect_middle(structure, 7, -10);

  // A damper alone drags the unknown along.
  structure = massless_middle();
  structure.stiffness = structure.mass;
  structure.damping = tridiagonal(3, 2, -1);
  expect_middle(structure, 7, 3);
}

TEST(Structure, MasslessBalanceIsFoundBesideAPenaltySpringAndAtZero) {
  // Two massless unknowns, tied together: 2u + 2u³ = 4.
  const double tie = 1e11;
  const Built tied =
      build_structure({.stiffness = dense({{2, -1, -1}, {-1, 1 + tie, -tie}, {-1, -tie, 1 + tie}}),
                       .mass = dense({{1, 0, 0}, {0, 0, 0}, {0, 0, 0}}),
                       .potential = formula("u^4 / 4"),
                       .u = Vector{2, 0.3, 7}});
  EXPECT_LT(distance(tied.initial, Vector{2, 1, 1, 0, 0, 0}), 1e-14);

  StructureInput structure = massless_middle();
  structure.potential = formula("1000 * (exp(u) - u)");
  structure.u = Vector{0, -3, 0};
  EXPECT_NEAR(build_structure(structure).initial[1], 0, 1e-14);
}

TEST(Structure, PresentingLeavesTheIntegratorsTangentAlone) {
  StructureInput structure = massless_middle();
  structure.potential = formula("u^4 / 2");
  const Built setup = build_structure(structure);
  const SparseMatrix* tangent = second_order(setup).force_stiffness(0, random_block(3, 1, 1));
  const double before = (*tangent)(1, 1);
  EXPECT_LT(distance(table(setup, 0, {1, 1.1, 3, 4, 50, 2}), Vector{1, 1, 3, 4, 0.75, 2}), 1e-14);
  EXPECT_EQ((*tangent)(1, 1), before);
}

TEST(Structure, SeparatesItsLoadsAndSprings) {
  StructureInput structure{.stiffness = tridiagonal(3, 2, -1),
                           .fixed = {1},
                           .load = {{{9, 1, 2}, formula("t^2")}},
                           .potential = formula("u^4"),
                           .weights = {4, 0, 5},
                           .u = Vector{2, 0, 0}};
  const Built pointwise = build_structure(structure);
  const SeparatedLoad load = second_order(pointwise).separated_load().value();
  EXPECT_EQ(distance(load.vectors[0], Vector{1, 2}), 0);
  EXPECT_EQ(load.amplitudes.at(0).text(), formula("t^2").text());
  Springs springs = second_order(pointwise).springs(1).value();
  EXPECT_EQ(distance(springs.vectors[0], Vector{0, 1}), 0);
  EXPECT_EQ(springs.weights, Vector{5});
  EXPECT_EQ(springs.offsets, Vector{0});

  structure.sampling = dense({{3, -1, 0}, {1, 1, 1}, {0, 6, 7}});
  const Built sampled = build_structure(structure);
  EXPECT_FALSE(second_order(sampled).springs(1));
  springs = second_order(sampled).springs(2).value();
  EXPECT_EQ(distance(springs.vectors[0], Vector{-1, 0}), 0);
  EXPECT_EQ(distance(springs.vectors[1], Vector{6, 7}), 0);
  EXPECT_EQ(springs.weights, (Vector{4, 5}));
  EXPECT_EQ(springs.offsets, (Vector{6, 0}));
  EXPECT_EQ(springs.potential.text(), formula("u^4").text());
}

TEST(Structure, MasslessResponseCountsOnlyAQuadraticPotential) {
  // With n = (0, 1, 0) or (1, −1, 0), the response is n nᵀf / nᵀKn.
  const SparseMatrix oblique = dense({{1, 1, 0}, {1, 1, 0}, {0, 0, 2}});
  for (const bool on_axis : {true, false}) {
    for (const double damping : {0.0, 0.1}) {
      for (const int power : {2, 4}) {
        StructureInput structure = massless_middle();
        if (!on_axis) structure.mass = oblique;
        structure.rayleigh = {0, damping};
        structure.potential = formula("u^" + std::to_string(power));
        const Built setup = build_structure(structure);
        const Block force = to_column(Vector{3, 1, 5});
        ASSERT_TRUE(second_order(setup).massless_response(force));
        const double x = on_axis ? 1.0 / (power == 2 ? 4 : 2) : 2.0 / (power == 2 ? 10 : 6);
        EXPECT_LT(distance(force[0], on_axis ? Vector{0, x, 0} : Vector{x, -x, 0}), 1e-14);
      }
    }
  }
  StructureInput dragged = massless_middle();
  dragged.stiffness = dragged.mass;
  dragged.damping = tridiagonal(3, 2, -1);
  const Block force = to_column(Vector{3, 1, 5});
  EXPECT_FALSE(second_order(build_structure(dragged)).massless_response(force));
  EXPECT_EQ(distance(force[0], Vector{3, 1, 5}), 0);
}

TEST(Structure, AveragesSmallAsymmetryAndAcceptsSingularMass) {
  const Built printed = build_structure({.stiffness = dense({{2, -1.000001}, {-1, 2}})});
  EXPECT_TRUE(is_symmetric(second_order(printed).stiffness().matrix()));
  EXPECT_TRUE(has_note(printed, "their mean is used"));
  const Built rounded = build_structure({.stiffness = dense({{2e9, 1e-7}, {0, 2e9}})});
  EXPECT_TRUE(is_symmetric(second_order(rounded).stiffness().matrix()));
  EXPECT_TRUE(rounded.notes.empty());

  const SparseMatrix k = tridiagonal(3, 2, -1);
  const auto with_mass = [&](double coupling) {
    return build_structure(
        {.stiffness = k,
         .mass =
             dense({{1, coupling, coupling}, {coupling, 1, coupling}, {coupling, coupling, 1}})});
  };
  EXPECT_TRUE(with_mass(0.9).notes.empty());
  EXPECT_TRUE(has_note(with_mass(-0.5), "singular"));
  expect_refusal([&] { with_mass(-0.501); }, "model.mass", "indefinite");
}

TEST(Structure, RefusesBadInput) {
  const auto refuses = [](StructureInput structure, const char* key, const char* words) {
    if (structure.stiffness.empty()) structure.stiffness = tridiagonal(2, 2, -1);
    expect_refusal([&] { build_structure(structure); }, key, words);
  };
  const SparseMatrix first_only = dense({{1, 0}, {0, 0}});
  expect_refusal([] { build_structure({}); }, "model.stiffness", "missing");
  refuses({.stiffness = dense({{1, 2}})}, "model.stiffness", "1 x 2, but must be square");
  refuses({.stiffness = dense({{1, 2}, {3, 1}})}, "model.stiffness",
          "(1, 2) is 2, but (2, 1) is 3");
  refuses({.stiffness = dense({{1, 0}, {3, 1}})}, "model.stiffness", "only its lower triangle");
  refuses({.stiffness = dense({{1, 0}, {0, NAN}})}, "model.stiffness", "(2, 2) is NaN");
  refuses({.mass = dense({{1}})}, "model.mass", "1 x 1, but model.stiffness is 2 x 2");
  refuses({.mass = dense({{2, 1}, {0, 2}})}, "model.mass", "only its upper triangle");
  refuses({.mass = dense({{1, 0}, {0, -1}})}, "model.mass", "(2, 2) is -1");
  refuses({.mass = dense({{1, 1}, {1, 0}})}, "model.mass", "indefinite: entry (1, 2)");
  refuses({.stiffness = tridiagonal(500, 2, -1), .mass = tridiagonal(500, 1, 0.5001)}, "model.mass",
          "indefinite");
  refuses({.stiffness = first_only, .mass = first_only}, "model.stiffness",
          "unknown 2 has neither mass nor stiffness");
  refuses({.stiffness = dense({{1, -1}, {-1, 1}}), .mass = dense({{0, 0}, {0, 0}})},
          "model.stiffness", "not positive definite on the massless");
  refuses({.mass = first_only, .potential = formula("-exp(u) - u^2")}, "initial.u",
          "no stable balance");
  refuses({.mass = first_only, .load = {{{0, 1}, formula("sqrt(t)")}}}, "model.load",
          "time derivative");
  refuses({.damping = dense({{HUGE_VAL, 0}, {0, 0}})}, "model.damping", "(1, 1) is infinite");
  refuses({.rayleigh = {0, NAN}}, "model.rayleigh", "NaN");
  refuses({.fixed = {0}}, "model.fixed", "lists 0, but unknowns are counted from 1 to 2");
  refuses({.fixed = {3}}, "model.fixed", "lists 3");
  refuses({.fixed = {1, 2}}, "model.fixed", "all 2");
  refuses({.load = {{{1, 2}}, {{1}}}}, "model.load", "load 2 has 1 values");
  refuses({.load = {{{1, NAN}}}}, "model.load", "entry 2");
  refuses({.load = {{{1, 1}, formula("1 / t")}}}, "model.load", "infinite at t = 0");
  refuses({.potential = formula("1 / u"), .u = Vector{1, 0}}, "model.potential", "at unknown 2");
  refuses({.fixed = {2}, .potential = formula("1 / u"), .u = Vector{1, 0}}, "model.potential",
          "at unknown 2");
  refuses({.sampling = dense({{1, 2, 3}})}, "model.sampling", "1 x 3");
  refuses({.sampling = dense({{1, 2}}), .weights = {1, 2}}, "model.weights", "has 2 values");
  refuses({.u = Vector(3)}, "initial.u", "3 values");
  refuses({.v = formula("1 / (i - 2)")}, "initial.v", "infinite at unknown 2");
}

}  // namespace
}  // namespace hbvm
