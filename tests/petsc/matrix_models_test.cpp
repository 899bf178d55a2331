#include "models/linear/linear.hpp"
#include "models/structure/structure.hpp"
#include "petsc/split_models.hpp"

namespace hbvm {
namespace {

using Entries = std::vector<Entry>;

// Each unknown is tied to the next, and to one far away.
Entries ring(Index size, double diagonal, double coupling) {
  Entries entries;
  for (Index i = 0; i < size; ++i) {
    entries.push_back({i, i, diagonal * (1 + 0.1 * static_cast<double>(i % 3))});
    for (const Index j : {(i + 1) % size, (i + size / 3) % size}) {
      entries.push_back({i, j, coupling});
      entries.push_back({j, i, coupling});
    }
  }
  return entries;
}

SparseMatrix square(Index size, const Entries& entries) { return share(size, size, entries); }

Entries with(Entries entries, const Entries& more) {
  entries.insert(entries.end(), more.begin(), more.end());
  return entries;
}

Entries without(Entries entries, const std::vector<Index>& unknowns) {
  std::erase_if(entries, [&](const Entry& entry) {
    return std::ranges::count(unknowns, entry.row) + std::ranges::count(unknowns, entry.column) > 0;
  });
  return entries;
}

StructureInput plain(Index size) {
  return {.stiffness = square(size, ring(size, 50, -10)),
          .u = share(wiggle(size, 0.7)),
          .v = formula("cos(i)")};
}

// With no samples, the potential is pointwise.
StructureInput with_every_key(Index size, Index samples, std::vector<Index> fixed) {
  StructureInput structure = plain(size);
  structure.mass = square(size, ring(size, 1, 0.1));
  structure.damping = square(size, {{0, size - 1, 0.2}, {size - 1, size - 1, 0.3}});
  structure.rayleigh = {0.1, 0.01};
  structure.fixed = std::move(fixed);
  structure.load = {{share(wiggle(size, 2)), formula("sin(3*t)")}, {share(wiggle(size, 3)), 1}};
  structure.potential = formula("u^4/4");
  structure.weights = share(wiggle(samples > 0 ? samples : size, 1, 2));
  Entries sampling;
  for (Index i = 0; i < samples; ++i)
    sampling = with(sampling, {{i, i % size, 0.6}, {i, (5 * i + size - 1) % size, -0.3}});
  if (samples > 0) structure.sampling = share(samples, size, sampling);
  return structure;
}

TEST(SplitStructure, RunsAsOnOneRank) {
  struct Case {
    Index size;
    Index samples;
    std::vector<Index> fixed;
  };
  // The fixed unknowns leave some ranks nothing to move.
  const std::vector<Case> cases{
      {151, 0, {}}, {151, 203, {1, 77, 151}}, {9, 2, {1, 2, 3, 4, 5}}, {3, 0, {1}}, {3, 7, {3}},
      {1, 1, {}}};
  for (const Case& c : cases) {
    SCOPED_TRACE(testing::Message() << c.size << " unknowns, " << c.samples << " samples");
    const auto build = [&] { return build_structure(with_every_key(c.size, c.samples, c.fixed)); };
    expect_same_equations(build);
    expect_same_run(build, steps_of(0.2, 3));
  }
}

TEST(SplitStructure, StopsAtAnEventWithoutAMassMatrix) {
  const auto build = [] {
    StructureInput structure = plain(10);
    structure.rayleigh = {0.1, 0};
    structure.fixed = {2};
    return build_structure(structure);
  };
  expect_same_run(build, steps_of(0.05, 20), true);
}

TEST(SplitStructure, BalancesMasslessUnknowns) {
  constexpr Index size = 14;
  for (const std::vector<Index>& massless : {std::vector<Index>{12}, {3, 4, 6, 7, 13}}) {
    for (const bool damped : {false, true}) {
      SCOPED_TRACE(testing::Message() << massless.size() << " massless, damped " << damped);
      const auto build = [&] {
        StructureInput structure = with_every_key(size, damped ? 0 : 9, {1});
        structure.mass = square(size, without(ring(size, 1, 0.1), massless));
        structure.damping = damped ? square(size, {{massless[0], massless[0], 2}}) : SparseMatrix();
        structure.rayleigh = {};
        return build_structure(structure);
      };
      expect_same_run(build, steps_of(0.05, 2));
    }
  }
}

Builder with_matrices(Index size, const Entries& stiffness, const Entries& mass) {
  return [=] {
    StructureInput structure = plain(size);
    structure.stiffness = square(size, stiffness);
    structure.mass = square(size, mass);
    return build_structure(structure);
  };
}

// Unit masses, with the unknowns 0, 4 and 8 all coupled alike.
Entries coupled_masses(double coupling) {
  Entries entries;
  for (Index i = 0; i < 9; ++i) {
    entries.push_back({i, i, 1});
    if (i % 4 == 0)
      entries = with(entries, {{i, (i + 4) % 12, coupling}, {(i + 4) % 12, i, coupling}});
  }
  return entries;
}

TEST(SplitStructure, BalancesAMassThatIsSingularOffTheAxes) {
  for (const Entries& damping : {Entries(), Entries{{4, 4, 2}}, ring(9, 5, -1)}) {
    const auto build = [&] {
      StructureInput structure = plain(9);
      structure.mass = square(9, without(coupled_masses(-0.5), {7}));
      structure.damping = square(9, damping);
      structure.load = {{share(wiggle(9, 2)), formula("sin(3*t)")}};
      return build_structure(structure);
    };
    expect_same_run(build, steps_of(0.05, 2));
  }
}

TEST(SplitStructure, GivesEveryRankAllSprings) {
  for (const Index samples : {0, 2}) {
    const auto springs = [&] {
      const auto setup = build_structure(with_every_key(9, samples, {1, 2, 3, 4, 5}));
      const Springs all = dynamic_cast<SecondOrderModel&>(*setup.model).springs(4).value();
      return testing::PrintToString(std::pair(all.weights, all.offsets));
    };
    EXPECT_EQ(on_all_ranks(springs), springs());
  }
}

TEST(SplitStructure, JudgesMatricesAsOneRankDoes) {
  const Entries k = ring(9, 50, -10), m = coupled_masses(0);
  const auto notes = [](const Builder& build) {
    return on_all_ranks([&] { return testing::PrintToString(build().notes); });
  };
  EXPECT_EQ(notes(with_matrices(9, k, coupled_masses(0.9))).find("singular"), std::string::npos);
  EXPECT_NE(notes(with_matrices(9, k, coupled_masses(-0.5))).find("singular"), std::string::npos);
  expect_same_run(with_matrices(9, with(k, {{8, 0, 1e-6}}), m), steps_of(0.1, 1));

  expect_same_error(with_matrices(9, k, coupled_masses(-0.6)), "negative kinetic energy");
  expect_same_error(with_matrices(9, k, coupled_masses(1.1)), "entry (1, 5) is 1.1");
  expect_same_error(with_matrices(9, k, with(m, {{7, 7, -2}})), "entry (8, 8) is -1");
  expect_same_error(with_matrices(9, k, with(m, {{8, 1, 0.1}})), "only its lower triangle");
  expect_same_error(with_matrices(9, with(k, {{8, 4, 1}}), m),
                    "entry (9, 5) is 1, but (5, 9) is 0");
  expect_same_error(with_matrices(9, with(k, {{7, 0, NAN}}), m), "entry (8, 1) is NaN");
  expect_same_error(with_matrices(9, without(k, {7}), without(m, {7})), "unknown 8 has neither");
  for (const double coupling : {-1.0, -2.0}) {
    const Entries loose{{1, 1, 1}, {7, 7, 1}, {1, 7, coupling}, {7, 1, coupling}};
    expect_same_error(with_matrices(9, with(without(k, {1, 7}), loose), without(m, {1, 7})),
                      "not positive definite on the massless");
  }
}

// G = J S conserves yᵀSy/2 for any skew J.
LinearInput rotation(Index size, double friction) {
  const Entries s = ring(size, 5, -1);
  Entries g{{size - 1, size - 1, -friction}};
  for (const auto [row, column, value] : s)
    g = with(g, {{(row + 1) % size, column, value}, {(row + size - 1) % size, column, -value}});
  return {square(size, g), square(size, s), share(wiggle(size, 0.7))};
}

TEST(SplitLinear, RunsAsOnOneRank) {
  for (const Index size : {3, 101}) {
    for (const double friction : {0.0, 1.0}) {
      SCOPED_TRACE(testing::Message() << size << " unknowns, friction " << friction);
      // The note on friction quotes a random probe, which depends on the ranks.
      const auto build = [&] {
        Built setup = build_linear(rotation(size, friction));
        EXPECT_EQ(std::exchange(setup.notes, {}).size(), friction > 0 ? 1 : 0);
        return setup;
      };
      expect_same_run(build, steps_of(0.5, 3));
    }
  }
}

}  // namespace
}  // namespace hbvm
