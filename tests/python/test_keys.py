"""Every key of a problem, through the command, Python and C++. All three must give the same run.

A key has the same name in each. Where its value looks different in C++, the table says how.
"""

import json
from copy import deepcopy
from typing import Any, NamedTuple

import hbvm
import numpy as np
import pytest
from hbvm import _core
from test_samples import cpp_project, run  # noqa: F401


class Matrix(list):
    """Rows, which C++ takes as a SparseMatrix."""


class Key(NamedTuple):
    base: str  # the problem to which it is added
    value: Any
    cpp: str = ""  # the statement, unless it is `<table>.<name> = <value>`
    others: tuple = ()  # keys that it needs
    shows: bool = True  # it changes the numbers of this run


SPRINGS = Matrix([[2, -1, 0], [-1, 2, -1], [0, -1, 2]])
GRID = {"domain": [[0, 1]], "cells": [24]}
BODIES = [{"name": "a", "mass": 1}, {"name": "b", "mass": 0.5, "x": 1, "vy": 1}]
BASES = {
    "wave": (GRID | {"potential": "u^4"}, {"u": "sin(pi * x) * exp(x)"}),
    "schrodinger": (GRID | {"cells": [6]}, {"re": "sin(pi * x)", "im": [1, 0, 0, 0, 1]}),
    "structure": ({"stiffness": SPRINGS, "potential": "u^4"}, {"u": "i / 3", "v": 1}),
    "field": (GRID | {"fields": ["a", "b"], "H": "a_x^2 + b^2 + a^4"}, {"a": "sin(pi * x)"}),
    "linear": ({"matrix": Matrix([[0, 1], [-1, 0]])}, {"y": [1, 0]}),
    "hamiltonian": ({"q": ["q"], "p": ["p"], "H": "p^2 / 2 - cos(q)"}, {"q": 2, "p": 0}),
    "lagrangian": ({"q": ["q"], "v": ["v"], "L": "v^2 / 2 + cos(q)"}, {"q": 2, "v": 0}),
    "particles": ({"bodies": BODIES, "pair": "-m1 * m2 / r"}, {}),
    "poisson": (
        {"variables": ["a", "b"], "structure": [["0", "1"], ["-1", "0"]], "H": "a^2 + b^4"},
        {"a": 1, "b": "1 / 2"},
    ),
    "ode": ({"variables": ["a", "b"], "rhs": ["b", "-sin(a)"]}, {"a": 1, "b": 0}),
}

STEP, NEWTON, KRYLOV = "time.step", "solver.nonlinear", "solver.matrix_equation"
KEYS = {
    "time.start": Key("ode", 0.5),
    "time.end": Key("ode", 2),
    "time.step": Key("wave", 0.125),
    "time.tolerance": Key("ode", 1e-3),
    "time.absolute_tolerance": Key(
        "structure", [1e-14, 1e-14, 1e-14, 0, 0, 0], others=("method.s",)
    ),
    "time.max_step": Key("ode", 0.01),
    "time.breaks": Key("ode", [0.1, 0.7]),
    "time.caputo": Key("ode", 1.5, others=("initial.rate",)),
    "method.k": Key("ode", 20),
    "method.linear": Key("linear", "exact", cpp="method.linear = LinearPart::exact"),
    "method.spectral_radius": Key("structure", 0.5),
    "sensitivities.of": Key("ode", ["b"], 'options.sensitivities.of = {"b"}'),
    "sensitivities.lyapunov": Key("structure", 1, "options.sensitivities.lyapunov = 1"),
    "method.keep": Key("schrodinger", ["norm"], others=("schrodinger.potential",)),
    "method.s": Key("ode", 2),
    "solver.nonlinear": Key(
        "wave", "newton-krylov", "solver.nonlinear = Nonlinear::newton_krylov", (STEP,)
    ),
    "solver.matrix_equation": Key(
        "wave",
        "rational-krylov",
        "solver.matrix_equation = MatrixEquation::rational_krylov",
        (STEP,),
    ),
    "solver.krylov": Key("wave", "bicgstab", "solver.krylov = Krylov::bicgstab", (STEP, NEWTON)),
    "solver.abs_tol": Key("wave", 1e-3, others=(STEP,)),
    "solver.rel_tol": Key("wave", 1e-3, others=(STEP,)),
    "solver.max_iterations": Key("wave", 5, others=(STEP,)),
    "solver.matrix_equation_tol": Key("wave", 1e-9, others=(STEP, KRYLOV, "solver.poles")),
    "solver.max_basis": Key("wave", 4, others=(STEP, KRYLOV, "solver.poles")),
    "solver.inverse_powers": Key("wave", True, shows=False),
    "solver.poles": Key(
        "wave", [20, [10, 30]], "solver.pole_list = {20, {10, 30}}", (STEP, KRYLOV)
    ),
    "solver.forcing_max": Key("wave", 1e-9, others=(STEP, NEWTON)),
    "solver.forcing_gamma": Key("wave", 0.5, shows=False),
    "solver.warm_start": Key("wave", False, others=(STEP, NEWTON)),
    "output.every": Key("ode", 0.25),
    "output.times": Key("ode", [0.2, 0.9]),
    "output.probes": Key("structure", [1, 3]),
    "output.probe_every": Key("structure", 0.05, others=("output.probes",)),
    "output.quantities": Key("structure", ["a", "u"], others=("output.probes",)),
    "output.forces": Key("particles", True, others=("particles.rods",)),
    "output.checkpoint_seconds": Key("ode", 0, "// C++ writes no files", shows=False),
    "wave.domain": Key("wave", [[0, 2]]),
    "wave.cells": Key("wave", [12]),
    "wave.boundary": Key("wave", ["neumann"]),
    "wave.accuracy": Key("wave", 4),
    "wave.speed": Key("wave", "1 + x"),
    "wave.density": Key("wave", "1 + x"),
    "wave.potential": Key("wave", "-cos(u)"),
    "wave.damping": Key("wave", "x"),
    "wave.source": Key("wave", "x * t"),
    "wave.boundary_value": Key("wave", "x"),
    "schrodinger.domain": Key("schrodinger", [[0, 2]]),
    "schrodinger.cells": Key("schrodinger", [5], others=("schrodinger.boundary",), shows=False),
    "schrodinger.boundary": Key(
        "schrodinger", ["periodic"], others=("schrodinger.cells",), shows=False
    ),
    "schrodinger.accuracy": Key("schrodinger", 4),
    "schrodinger.dispersion": Key("schrodinger", 0.1),
    "schrodinger.potential": Key("schrodinger", "rho^2"),
    "schrodinger.absorption": Key("schrodinger", "x"),
    "field.domain": Key("field", [[0, 2]]),
    "field.cells": Key("field", [12]),
    "field.boundary": Key("field", ["neumann"]),
    "field.accuracy": Key("field", 4),
    "field.fields": Key("field", ["b", "a"]),
    "field.H": Key("field", "a_x^2 + b^2"),
    "field.structure": Key("field", [["0", "2"], ["-2", "0"]]),
    "structure.stiffness": Key("structure", Matrix([[3, 0, 0], [0, 2, 1], [0, 1, 2]])),
    "structure.mass": Key("structure", SPRINGS),
    "structure.damping": Key("structure", SPRINGS),
    "structure.rayleigh": Key("structure", [0.1, 0.2]),
    "structure.fixed": Key("structure", [2]),
    "structure.load": Key("structure", [{"vector": [0, 1, 0], "amplitude": "sin(t)"}]),
    "structure.potential": Key("structure", "-cos(u)"),
    "structure.sampling": Key("structure", Matrix([[1, -1, 0], [0, 1, -1]])),
    "structure.weights": Key("structure", [1, 2, 3]),
    "structure.ground": Key(
        "structure",
        [{"direction": [1, 1, 1], "acceleration": "sin(t)"}],
        'model.ground = {{{1, 1, 1}, "sin(t)"}}',
    ),
    "structure.modal_damping": Key("structure", 0.05),
    "structure.labels": Key(
        "structure", ["1.1", "2.1", "3.1"], "model.labels = {{1, 1}, {2, 1}, {3, 1}}", shows=False
    ),
    "structure.mesh": Key(
        "structure", {"points": [0, 1, 2]}, "model.mesh.points = {{0}, {1}, {2}}"
    ),
    "linear.matrix": Key("linear", Matrix([[0, 2], [-1, 0]])),
    "linear.energy": Key("linear", Matrix([[1, 0], [0, 1]])),
    "hamiltonian.q": Key("hamiltonian", ["p"], others=("hamiltonian.p",), shows=False),
    "hamiltonian.p": Key("hamiltonian", ["q"], others=("hamiltonian.q",), shows=False),
    "hamiltonian.H": Key("hamiltonian", "p^2 + q^4"),
    "particles.bodies": Key("particles", [*BODIES, {"name": "c", "mass": 2, "z": 3}]),
    "particles.pair": Key("particles", "r^2"),
    "particles.potential": Key("particles", "mass * y"),
    "particles.rods": Key("particles", [["a", "b"]], 'model.rods = {models::Names{"a", "b"}}'),
    "hamiltonian.constraints": Key("hamiltonian", ["q - 2"]),
    "lagrangian.q": Key("lagrangian", ["v"], others=("lagrangian.v", "lagrangian.L"), shows=False),
    "lagrangian.v": Key("lagrangian", ["q"], others=("lagrangian.q", "lagrangian.L"), shows=False),
    "lagrangian.L": Key("lagrangian", "v^2 + v * q / 3 - q^2 / 2"),
    "lagrangian.constraints": Key("lagrangian", ["q - 2"]),
    "poisson.variables": Key("poisson", ["b", "a"]),
    "poisson.structure": Key("poisson", [["0", "a"], ["-a", "0"]]),
    "poisson.H": Key("poisson", "a^4 + b^2"),
    "ode.variables": Key("ode", ["b", "a"]),
    "ode.rhs": Key("ode", ["b", "-a"]),
    # The tables whose keys users name.
    "initial.rate": Key("ode", [0, 1], "options.initial_rate = {0, 1}", ("time.caputo",), False),
    "parameters.w": Key("ode", 3, 'model.parameters["w"] = 3', shows=False),
    "definitions.d": Key("ode", "a * b", 'model.definitions["d"] = "a * b"', shows=False),
    "records.r": Key(
        "ode",
        {"t": [0, 2], "values": [1, 5]},
        'model.records["r"] = {{0, 2}, {1, 5}}',
        shows=False,
    ),
    "invariants.mix": Key(
        "ode",
        "w * d + r(t)",
        'output.invariants = {{"mix", Expression{"w * d + r(t)"}}}',
        ("parameters.w", "definitions.d", "records.r"),
    ),
    "events": Key(
        "ode",
        [{"name": "low", "when": "a - 0.8", "direction": -1, "stop": True}],
        'output.events = {{"low", Expression{"a - 0.8"}, -1, true}}',
    ),
}
USERS_OWN = list(KEYS)[-6:]
CASES = {kind: (kind, ()) for kind in BASES}
CASES |= {name: (key.base, (*key.others, name)) for name, key in KEYS.items()}


def tables(kind, keys):
    model, initial = deepcopy(BASES[kind])
    problem = {"model": {"kind": kind, **model}, "initial": initial, "time": {"end": 1}}
    for key in keys:
        table, _, name = key.partition(".")
        if name:
            problem.setdefault("model" if table in BASES else table, {})[name] = KEYS[key].value
        else:
            problem[table] = KEYS[key].value
    return problem


def fingerprint(result):
    """The numbers by which two runs are told apart, in the order that the C++ program prints."""
    summary = result.summary
    numbers = [
        summary["time"]["reached"],
        summary["time"]["steps"],
        summary["method"]["k"],
        summary["method"]["s"],
    ]
    numbers += [summary["iterations"][name]["mean"] for name in SOLVERS]
    numbers += [summary["energy"]["final"] if summary["energy"] else 0, summary["events"] or 0]
    numbers += [len(result.t), len(result.history["t"]), len(result.probes.get("t", ()))]
    numbers += [drift["final"] for drift in summary["invariants"].values()]
    numbers += [peak["value"] for peak in summary["peaks"].values()]
    numbers += [*(summary["lyapunov"] or ()), *result.jacobian.ravel()]
    return [*numbers, len(summary["notes"]), *result.final]


SOLVERS = "nonlinear", "krylov", "matrix_equation"
PROGRAM = """
#include <cstdio>
#include <hbvm/hbvm.hpp>
using namespace hbvm;

SparseMatrix matrix(const std::vector<std::vector<double>>& rows) {
  std::vector<Entry> entries;
  for (Index i = 0; i < std::ssize(rows); ++i)
    for (Index j = 0; j < std::ssize(rows[i]); ++j)
      if (rows[i][j] != 0) entries.push_back({i, j, rows[i][j]});
  return {std::ssize(rows), std::ssize(rows[0]), entries};
}

void print(const Result& result) {
  const auto add = [](auto... numbers) { (std::printf("%.17g ", double(numbers)), ...); };
  const Summary& summary = result.summary;
  const auto& counts = summary.iterations;
  add(summary.time.reached, summary.time.steps, summary.method.k, summary.method.s);
  add(counts.nonlinear.mean, counts.krylov.mean, counts.matrix_equation.mean);
  add(summary.energy ? summary.energy->final : 0, summary.events.value_or(0));
  add(result.t.size(), result.history.column("t").size());
  add(result.probes.columns.empty() ? 0 : result.probes.column("t").size());
  for (const auto& drift : summary.invariants) add(drift.final);
  for (const auto& peak : summary.peaks) add(peak.value);
  for (double value : summary.lyapunov) add(value);
  for (double value : result.sensitivities.values) add(value);
  add(summary.notes.size());
  for (double value : result.final) add(value);
  std::puts("");
}

template <class Model>
void run(Problem problem, void (*change)(Model&, Options&, Output&)) {
  problem.options.time.end = 1;
  problem.options.threads = 1;
  problem.output = {.history = true, .states_for_plots = true};
  change(std::get<Model>(problem.model), problem.options, problem.output);
  print(integrate(problem));
}
"""


def literal(value, member="{} = ".format, table="{{{}}}", items="[{}]"):
    """In TOML, or with other brackets in C++."""

    def inner(item):
        return literal(item, member, table, items)

    if isinstance(value, dict):
        return table.format(", ".join(member(key) + inner(item) for key, item in value.items()))
    if isinstance(value, list):
        return items.format(", ".join(map(inner, value)))
    return json.dumps(value)


def in_cpp(value):
    text = literal(value, ".{} = ".format, items="{{{}}}")
    return f"matrix({text})" if isinstance(value, Matrix) else text


def struct(kind):
    return "models::" + ("Fields" if kind == "field" else kind.title())


def statement(name):
    table, _, member = name.partition(".")
    owner = "model" if table in BASES else table
    return KEYS[name].cpp or f"{owner}.{member} = {in_cpp(KEYS[name].value)}"


@pytest.fixture(scope="module")
def from_cpp(cpp_project):  # noqa: F811
    lines = []
    for kind, (model, initial) in BASES.items():
        members = "".join(f"model.{name} = {in_cpp(value)}; " for name, value in model.items())
        values = ", ".join(
            f'{{"{name}", Values{_braced(value)}}}' for name, value in initial.items()
        )
        lines.append(
            f"const Problem {kind} = [] {{ {struct(kind)} model; {members}"
            f"return Problem{{model, {{{values}}}}}; }}();"
        )
    lines += [
        f"run<{struct(kind)}>({kind}, [](auto& model, auto& options, auto& output) {{\n"
        "auto &time = options.time; auto &method = options.method; auto &solver = options.solver;\n"
        + "".join(f"{statement(name)};\n" for name in keys)
        + "});"
        for kind, keys in CASES.values()
    ]
    (cpp_project / "sample.cpp").write_text(PROGRAM + "int main() {\n" + "\n".join(lines) + "}\n")
    run(["cmake", "--build", "build"], cpp_project)
    rows = run([cpp_project / "build" / "sample"], cpp_project).splitlines()
    return {name: list(map(float, row.split())) for name, row in zip(CASES, rows, strict=True)}


def _braced(value):
    return in_cpp(value) if isinstance(value, list) else f"({in_cpp(value)})"


def from_python(kind, keys):
    """All that has a keyword is given by it."""
    problem = tables(kind, keys)
    keywords = {name: problem.pop(name, None) for name in ("solver", "records", "invariants")}
    keywords["events"] = [hbvm.Event(**event) for event in problem.pop("events", ())]
    keywords["initial_rate"] = problem["initial"].pop("rate", None)
    asked = problem.pop("sensitivities", {})
    keywords |= {"sensitivities": asked.get("of"), "lyapunov": asked.get("lyapunov")}
    for table in ("time", "method", "output"):
        keywords |= problem.pop(table, {})
    return fingerprint(hbvm.run(problem, threads=1, **keywords))


def test_the_table_has_every_key():
    assert sorted(KEYS) == sorted([*_core.keys(), *USERS_OWN])


@pytest.mark.filterwarnings("ignore::hbvm.AccuracyWarning")
@pytest.mark.parametrize("name", CASES)
def test_front_ends_agree(name, from_cpp, tmp_path):
    kind, keys = CASES[name]
    text = "".join(f"{table} = {literal(value)}\n" for table, value in tables(kind, keys).items())
    (tmp_path / "problem.toml").write_text(text)
    run(["hbvm", "run", "problem.toml", "--out=out", "--threads=1"], tmp_path)
    from_file = fingerprint(hbvm.load(tmp_path / "out"))
    np.testing.assert_array_equal(from_python(kind, keys), from_file)
    np.testing.assert_array_equal(from_cpp[name], from_file)
    if name in KEYS and KEYS[name].shows:
        others = [key for key in keys[:-1] if name not in KEYS[key].others]
        assert from_python(kind, others) != from_file, "the key has no effect here"
