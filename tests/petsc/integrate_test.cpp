#include <gtest/gtest.h>

#include "chain.hpp"

namespace hbvm::petsc {
namespace {

using namespace chain;

const Options three_steps{.time = {.end = 0.6, .step = 0.2}, .method = {.s = 3}};

struct Chain {
  explicit Chain(MPI_Comm communicator = PETSC_COMM_WORLD)
      : u(initial_state(1, communicator)),
        v(initial_state(1, communicator)),
        stiffness(assembled(stiffness_entries(), u)) {
    check(VecZeroEntries(v));
    system.stiffness = stiffness;
  }

  Result run(const Options& options = three_steps, const Output& output = {}) const {
    return integrate(system, u, v, options, output);
  }

  void expect_state(In serial) const {
    EXPECT_LE(distance(u, serial), 1e-10);
    EXPECT_LE(distance(v, serial.subspan(points)), 1e-10);
  }

  OwnedVec u, v;
  OwnedMat stiffness;
  SecondOrderSystem system{.force =
                               [](double, Vec x, Vec g) {
                                 check(VecPointwiseMult(g, x, x));
                                 check(VecPointwiseMult(g, g, x));
                                 check(VecScale(g, -1));
                               },
                           .potential =
                               [](Vec x) {
                                 double sum = 0;
                                 for (const double value : own_rows(x))
                                   sum += std::pow(value, 4) / 4;
                                 MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_DOUBLE, MPI_SUM,
                                               PetscObjectComm(as_object(x)));
                                 return sum;
                               },
                           .degree = 4};
};

TEST(PetscEntry, SecondOrderAgreesWithTheSerialRun) {
  const Result serial = serial_run(three_steps);
  for (const MatrixEquation kind :
       {MatrixEquation::automatic, MatrixEquation::blended, MatrixEquation::direct}) {
    const Chain chain;
    Options options = three_steps;
    options.solver.matrix_equation = kind;
    const Summary summary = chain.run(options).summary;
    EXPECT_EQ(summary.ranks, last_rank() + 1);
    EXPECT_EQ(summary.unknowns, 2 * points);
    EXPECT_LE(*summary.energy->max_rel_error, 1e-12);
    chain.expect_state(serial.final);
  }
}

TEST(PetscEntry, FirstOrderAgreesWithAndWithoutAJacobian) {
  const Result serial = serial_run(three_steps);
  for (const bool has_jacobian : {true, false}) {
    const FirstOrder chain;
    FirstOrderSystem system{.rhs = [&](double, Vec y, Vec f) { chain.rhs(y, f); },
                            .energy = [&](Vec y) { return chain.energy(y); },
                            .degree = 4};
    if (has_jacobian) system.jacobian = [&](double, Vec y) { return chain.linearised(y); };
    EXPECT_LE(*integrate(system, chain.state, three_steps).summary.energy->max_rel_error, 1e-12);
    EXPECT_LE(distance(chain.state, serial.final, 2), 1e-10);
  }
}

TEST(PetscEntry, HalvesOfTheWorldRunApart) {
  MPI_Comm half = MPI_COMM_NULL;
  MPI_Comm_split(PETSC_COMM_WORLD, own_rank() % 2, 0, &half);
  {
    Options options = three_steps;
    options.time.end = own_rank() % 2 == 0 ? 0.2 : 0.4;
    const Chain chain(half);
    chain.run(options);
    chain.expect_state(serial_run(options).final);
  }
  MPI_Comm_free(&half);
}

TEST(PetscEntry, OneRanksObserverEndsTheRunOfAll) {
  const Chain chain;
  const Result result =
      chain.run(three_steps, {.observer = [&](double t, In state) {
                  EXPECT_TRUE(std::ranges::equal(own_rows(chain.u), state.first(state.size() / 2)));
                  return t < 0.3 || own_rank() != last_rank();
                }});
  EXPECT_EQ(result.summary.status, Status::interrupted);
  chain.expect_state(serial_run({.time = {.end = 0.4, .step = 0.2}, .method = {.s = 3}}).final);
}

TEST(PetscEntry, AnErrorOnOneRankIsThrownOnAll) {
  const auto message_of = [](const Chain& chain) -> std::string {
    try {
      chain.run();
    } catch (const std::exception& error) {
      return error.what();
    }
    return "";
  };
  Chain throwing;
  throwing.system.force = [](double t, Vec x, Vec) {
    double size = 0;
    check(VecNorm(x, NORM_2, &size));  // the others must not be left waiting here
    if (t > 0.25 && own_rank() == last_rank()) throw std::domain_error("out of my table");
  };
  EXPECT_EQ(message_of(throwing), "out of my table");

  const Chain not_finite;
  std::vector<double> values = own_rows(not_finite.u);
  if (own_rank() == last_rank()) values.back() = NAN;
  set_own_rows(not_finite.u, values);
  EXPECT_THROW(not_finite.run(), InputError);

  Chain misfit;
  const FirstOrder larger;
  misfit.system.mass = larger.jacobian;
  EXPECT_TRUE(message_of(misfit).starts_with("mass: is locally")) << message_of(misfit);
}

}  // namespace
}  // namespace hbvm::petsc
