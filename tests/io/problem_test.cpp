#include "io/problem/problem.hpp"

#include <gtest/gtest.h>

#include "api/problem.hpp"

namespace hbvm::io {
namespace {

Document linear_problem() {
  return {.name = "p.toml", .root = parse_toml(R"([model]
kind = "linear"
matrix = [[0, 1], [-1, 0]]
[initial]
y = "i"
[time]
end = "2 * pi"
)")};
}

// Unknown 2 is fixed, so the integrator's state is u1, u3, v1, v3.
std::vector<double> tolerances_of_a_structure(const std::string& given) {
  Document document = linear_problem();
  override_key(document,
               "model={kind='structure', stiffness=[[1, 0, 0], [0, 1, 0], [0, 0, 1]], fixed=2}");
  override_key(document, "initial={}");
  override_key(document, "time.absolute_tolerance=" + given);
  return prepare(read_problem(document).problem).options.time.absolute_tolerance;
}

TEST(Problem, AbsoluteTolerancesFollowTheirUnknowns) {
  using Values = std::vector<double>;
  EXPECT_EQ(tolerances_of_a_structure("'1/4'"), Values{0.25});
  EXPECT_EQ(tolerances_of_a_structure("[1, 2, 3, 4, 5, 6]"), (Values{1, 3, 4, 6}));
  EXPECT_EQ(tolerances_of_a_structure("[1, 2, 3]"), (Values{1, 3, 1, 3}));
  EXPECT_EQ(tolerances_of_a_structure("{v=7, u=[1, 2, 3]}"), (Values{1, 3, 7, 7}));
  for (const char* bad : {"-1", "[]", "[1, 2, 3, 4]", "{u=1}", "{u=1, v=[1, 2]}", "{u=1, w=1}"})
    EXPECT_THROW(tolerances_of_a_structure(bad), InputError) << bad;

  Document document = linear_problem();
  override_key(document, "model={kind='schrodinger', domain=[0, 1], cells=4}");
  override_key(document, "initial={re=1}");
  override_key(document, "time.absolute_tolerance={re=[1, 2, 3], im=9}");
  EXPECT_EQ(prepare(read_problem(document).problem).options.time.absolute_tolerance,
            (Values{1, 9, 2, 9, 3, 9}));
}

TEST(Problem, BreaksAreOneTimeOrAList) {
  Document document = linear_problem();
  override_key(document, "time.breaks='1/2'");
  EXPECT_EQ(read_problem(document).problem.options.time.breaks, std::vector{0.5});
  override_key(document, "time.breaks=[1, '3/2']");
  EXPECT_EQ(read_problem(document).problem.options.time.breaks, (std::vector{1.0, 1.5}));
}

TEST(Problem, EveryOptionIsRead) {
  Document document = linear_problem();
  override_key(document, "time={start=1, end=2, step='1/4', tolerance=1e-6, max_step=0.5}");
  override_key(document, "method={k='s', s=3}");
  override_key(document,
               "solver={nonlinear='Newton_Krylov', matrix_equation='rational-krylov', "
               "krylov='gmres', abs_tol=1e-3, rel_tol=1e-4, max_iterations=7, max_basis=40, "
               "matrix_equation_tol=1e-5, inverse_powers=true, poles=[2, [3, 4]], "
               "forcing_max=0.25, forcing_gamma=0.5, warm_start=false}");
  const Options options = read_problem(document).problem.options;
  const auto [time, method, solver] = std::tie(options.time, options.method, options.solver);
  EXPECT_EQ(std::tuple(time.start, time.end, time.step, time.tolerance, time.max_step),
            std::tuple(1, 2, 0.25, 1e-6, 0.5));
  EXPECT_TRUE(method.gauss && method.s == 3 && !method.k);
  EXPECT_TRUE(solver.nonlinear == Nonlinear::newton_krylov && solver.krylov == Krylov::gmres &&
              solver.matrix_equation == MatrixEquation::rational_krylov);
  EXPECT_TRUE(solver.abs_tol == 1e-3 && solver.rel_tol == 1e-4 && solver.max_iterations == 7);
  EXPECT_TRUE(solver.matrix_equation_tol == 1e-5 && solver.max_basis == 40);
  EXPECT_TRUE(solver.forcing_max == 0.25 && solver.forcing_gamma == 0.5);
  EXPECT_TRUE(solver.inverse_powers && !solver.warm_start);
  EXPECT_EQ(solver.pole_list, (std::vector<std::complex<double>>{{2, 0}, {3, 4}}));

  override_key(document, "solver.poles=adaptive");
  EXPECT_EQ(read_problem(document).problem.options.solver.poles, Poles::adaptive);
}

TEST(Problem, ArraysInMemoryStandForFiles) {
  Document document = linear_problem();
  const auto first_table = [&](int table) -> Value::Members& {
    return std::get<Value::Members>(std::get<Value::Members>(document.root.data)[table].value.data);
  };
  first_table(0)[1].value = {std::make_shared<const Array>(SparseMatrix(3, 3, {{0, 1, 1.0}}))};
  first_table(1)[0].value = {std::make_shared<const Array>(DenseArray{{3}, {4, 5, 6}})};
  EXPECT_EQ(prepare(read_problem(document).problem).setup.initial, (std::vector<double>{4, 5, 6}));
  EXPECT_NE(to_toml(document).find("3 x 3"), std::string::npos);
}

TEST(Problem, IsWrittenBackAsRun) {
  Document document = linear_problem();
  override_key(document, "TIME.end=1e22");
  override_key(document, "parameters.α=2.0");
  override_key(document, "definitions.a=say \"no\"\\\n!");
  override_key(document, "model.load=[{on = true}]");
  const std::string expected = R"([model]
kind = "linear"
matrix = [[0, 1], [-1, 0]]
load = [{ on = true }]

[initial]
y = "i"

[time]
end = 1e+22

[parameters]
"α" = 2.0

[definitions]
a = "say \"no\"\\\u000A!"
)";
  EXPECT_EQ(to_toml(document), expected);
  EXPECT_EQ(to_toml({.root = parse_toml(expected)}), expected);
}

}  // namespace
}  // namespace hbvm::io
