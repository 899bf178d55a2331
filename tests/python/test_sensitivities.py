"""Sensitivities and Lyapunov's exponents, against closed forms and differences of whole runs."""

from copy import deepcopy

import hbvm
import numpy as np
import pytest
import scipy.linalg
import sympy

pytestmark = pytest.mark.filterwarnings("error::hbvm.AccuracyWarning")

# Neither event occurs. One that could stop the run takes the tangents from differences of steps.
ROADS = {"formulas": [], "differences": [hbvm.Event("t + 1e9", stop=True)]}
both_roads = pytest.mark.parametrize("events", ROADS.values(), ids=ROADS)


def problem(kind, initial, parameters, end, **model):
    return {
        "model": {"kind": kind, **model},
        "initial": initial,
        "parameters": parameters,
        "time": {"end": end},
    }


def ode(rhs, initial, parameters, end):
    return problem("ode", initial, parameters, end, variables=list(initial), rhs=rhs)


def canonical(H, q, p, parameters, end, **more):
    return problem("hamiltonian", q | p, parameters, end, q=list(q), p=list(p), H=H, **more)


def assert_close(found, expected, error):
    assert np.abs(expected).max() > 0
    assert np.abs(np.subtract(found, expected)).max() <= error * np.abs(expected).max()


def by_whole_runs(tables, name, **settings):
    table = "parameters" if name in tables["parameters"] else "initial"
    value = tables[table][name]
    step = 4e-4 * abs(value)
    ends = [
        hbvm.run(tables, {f"{table}.{name}": value + i * step}, threads=1, **settings).final
        for i in (-3, -2, -1, 1, 2, 3)
    ]
    return np.array([-1, 9, -45, 45, -9, 1]) @ np.array(ends) / (60 * step)


KEPLER = canonical(
    "(u^2 + v^2) / 2 - mu / sqrt(x^2 + y^2)", {"x": 0.5, "y": 0}, {"u": 0, "v": 1.7}, {"mu": 1}, 20
)
SPRINGS = np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 2]])
LINE = {"domain": [[0, 1]], "cells": [24]}
RING = {"domain": [[0, "2 * pi"]], "cells": [32], "boundary": "periodic"}
BODIES = [{"name": "a", "mass": "m"}, {"name": "b", "mass": 0.5, "x": 1, "vy": "a"}]
PENDULUM = {"x": "sin(a)", "y": "-cos(a)"}, {"u": 0, "v": 0}
KINDS = {
    "ode": ode(
        ["x * (a - y)", "y * (x - b) + sin(a * t)"],
        {"x": "a^2", "y": 1},
        {"a": 1.2, "b": "a / 2"},
        2,
    ),
    "stiff ode": ode(["-1e5 * a * (x - cos(y))", "x"], {"x": 1, "y": 0}, {"a": 1.5}, 2)
    | {"initial": {"x": "cos(a)", "y": "a"}},
    "hamiltonian": KEPLER | {"time": {"end": 5}},
    "poisson": problem(
        "poisson",
        {"x": 1, "y": 0.5, "z": "a"},
        {"a": 0.7},
        4,
        variables=["x", "y", "z"],
        structure=[[0, "-a * z", "y"], ["a * z", 0, "-x"], ["-y", "x", 0]],
        H="x^2 + y^4 / a + z^2 / 3",
    ),
    "lagrangian": problem(
        "lagrangian", {"q": 1, "v": 0}, {"a": 2}, 3, q=["q"], v=["v"], L="(1 + a * q^2) * v^2 - q^2"
    ),
    "constraints": canonical(
        "(u^2 + v^2) / 2 + g * y", *PENDULUM, {"a": 1, "g": 2}, 3, constraints=["x^2 + y^2 - 1"]
    ),
    "kept": KEPLER
    | {"time": {"end": 3}, "invariants": {"L": "x * v - y * u"}, "method": {"keep": ["L"]}},
    "particles": problem(
        "particles", {}, {"m": 2, "a": 1.3}, 3, bodies=BODIES, pair="-m1 * m2 / r"
    ),
    "particles in a field": problem(
        "particles",
        {},
        {"m": 2, "a": 1.3, "g": 0.4},
        2,
        bodies=[*BODIES, {"name": "dust", "mass": 0, "z": 3, "vx": 0.5}],
        pair="-g * m1 * m2 / r",
        potential="g * mass * x * z^2 / 10",
    ),
    "rods": problem(
        "particles", {}, {"m": 2, "a": 1.3}, 2, bodies=BODIES, rods=[["a", "b"]], potential="x^2"
    ),
    "linear": problem("linear", {"y": "sin(a * i)"}, {"a": 2}, 1, matrix=-SPRINGS),
    "structure": problem(
        "structure",
        {"u": "i / 3"},
        {"a": 2, "c": 0.1},
        3,
        stiffness=SPRINGS,
        rayleigh=["c", 0],
        potential="a * u^4",
        fixed=[1],
        load=[{"unknown": 2, "amplitude": "sin(a * t)"}],
    ),
    "singular mass": problem(
        "structure",
        {"u": [1, 0.5, 0]},
        {"a": 1},
        3,
        stiffness=SPRINGS,
        mass=[1, 0, 1],
        load=[{"unknown": 2, "amplitude": "a * sin(t)^2"}],
    ),
    "power of zero": ode(["x^a", "a - y"], {"x": 0, "y": 0}, {"a": 2}, 1),
    "wave": problem(
        "wave",
        {"u": "sin(pi * x)"},
        {"c": 1.1, "a": 0.5},
        0.5,
        **LINE,
        speed="c",
        potential="u^4",
        boundary_value="a * t^4",
    ),
    "spectral wave": problem(
        "wave", {"u": "sin(x)"}, {"a": 1.1}, 1, **RING, accuracy="spectral", potential="-a * cos(u)"
    ),
    "schrodinger": problem(
        "schrodinger",
        {"re": "1 + cos(x) / 3"},
        {"a": 0.4},
        1,
        **RING,
        dispersion="a",
        potential="rho^2",
    ),
    "field": problem(
        "field",
        {"u": "cos(x)"},
        {"a": 0.3},
        0.3,
        **RING,
        fields=["u"],
        H="u_x^2 / 2 - a * u^3",
        structure=[["d_x"]],
    ),
    "caputo": ode(["-a * y"], {"y": 1}, {"a": 2, "order": 0.6}, 1)
    | {"time": {"end": 1, "caputo": "order"}},
    "jump of the state": canonical("p^2 / 2 + a * abs(q)", {"q": 1}, {"p": 0}, {"a": 2}, 6.5),
    "jump in time": ode(["-y + step(t - a)"], {"y": 1}, {"a": 0.7}, 2),
    "moving end": ode(["cos(y)"], {"y": 0}, {"a": 1.5}, "a^2"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_agrees_with_whole_runs(kind):
    tables = KINDS[kind]
    names = [name for name, value in tables["parameters"].items() if not isinstance(value, str)]
    references = [by_whole_runs(tables, name, tolerance=1e-13) for name in names]
    for tolerance in 1e-7, 1e-10:
        result = hbvm.run(tables, sensitivities=names, tolerance=tolerance, threads=1)
        for found, expected in zip(result.jacobian.T, references, strict=True):
            assert_close(found, expected, 10 * tolerance)


@pytest.mark.parametrize("kind", ["ode", "poisson", "wave"])
def test_a_fixed_step_gives_the_derivative_of_its_own_result(kind):
    coarse = {"step": 0.125, "k": 3, "s": 1}
    result = hbvm.run(KINDS[kind], sensitivities="a", **coarse)
    assert_close(result.jacobian[:, 0], by_whole_runs(KINDS[kind], "a", **coarse), 1e-10)
    np.testing.assert_array_equal(
        result.final, hbvm.run(KINDS[kind], linear="pade", **coarse).final
    )


def test_sympy_symbols_and_a_closed_form():
    q, p, w = sympy.symbols("q p omega")
    result = hbvm.hamiltonian(
        (p**2 + w**2 * q**2) / 2,
        {q: 2},
        {p: 0},
        parameters={w: 3},
        end=7,
        tolerance=1e-12,
        sensitivities=[w, q],
    )
    assert list(result.sensitivities) == ["dq/domega", "dp/domega", "dq/dq", "dp/dq"]
    assert result.sensitivities["dq/domega"] == pytest.approx(-14 * np.sin(21), rel=1e-11)
    assert result.sensitivities["dp/dq"] == pytest.approx(-3 * np.sin(21), rel=1e-11)


@both_roads
@pytest.mark.parametrize("tolerance", [1e-6, 1e-10])
def test_the_transition_matrix_is_symplectic(tolerance, events):
    matrix = hbvm.run(
        KEPLER, sensitivities=list("xyuv"), tolerance=tolerance, events=events
    ).jacobian
    form = np.kron([[0, 1], [-1, 0]], np.eye(2))
    assert np.abs(matrix.T @ form @ matrix - form).max() < tolerance * np.abs(matrix).max() ** 2


@both_roads
@pytest.mark.parametrize("rest", [0, 5])
@pytest.mark.parametrize("end", [3, 40])
def test_the_tolerance_holds_where_the_state_is_at_rest(end, rest, events):
    tables = canonical(f"p^2 / 2 - 100 * cos(q - {rest})", {"q": rest}, {"p": 0}, {}, end)
    result = hbvm.run(tables, sensitivities="q", events=events)
    assert_close(result.jacobian[:, 0], [np.cos(10 * end), -10 * np.sin(10 * end)], 1e-6)


@pytest.mark.parametrize(
    "load", ["exp(-(100 * (t - 2.3))^2)", "hit(t)", "step(t - 1) * sin(40 * t)"]
)
def test_a_load_whose_factor_is_zero(load):
    tables = problem("structure", {}, {"a": 0}, 4, stiffness=SPRINGS)
    tables["model"]["load"] = [{"unknown": 1, "amplitude": f"a * {load}"}]
    tables["records"] = {"hit": {"t": [1, 1.01, 1.02], "values": [0, 1, 0]}}
    expected = hbvm.run(tables, {"parameters.a": 1}, tolerance=1e-12).final
    assert_close(hbvm.run(tables, sensitivities="a").jacobian[:, 0], expected, 1e-7)


def test_a_parameter_at_the_edge_of_its_range():
    tables = problem("structure", {"u": 1}, {"c": 0}, 5, stiffness=[[1]], modal_damping="c")
    found = hbvm.run(tables, sensitivities="c").sensitivities["du/dc"]
    assert_close(found, [np.sin(5) - 5 * np.cos(5)], 1e-7)


@both_roads
def test_a_tangent_that_grows_by_many_powers_of_ten(events):
    tables = ode(["y * (1 - y) + a - 1"], {"y": 0}, {"a": 1}, 60)
    result = hbvm.run(tables, sensitivities=["y", "a"], events=events)
    assert_close(result.jacobian[0], np.exp([60, 60]), 1e-6)


@pytest.mark.parametrize("tolerance", [1e-6, 1e-10])
def test_a_stopping_event_moves(tolerance):
    """A stone falls from y to the floor f, where its speed is sqrt(2 g (y - f))."""
    tables = ode(["v", "-g", "1"], {"y": 5, "v": 0, "clock": 0}, {"g": 2, "f": 1}, 9)
    floor = hbvm.Event("y - f", stop=True)
    result = hbvm.run(tables, sensitivities=["g", "y", "f"], events=[floor], tolerance=tolerance)
    assert_close(result.jacobian, [[0, 0, 1], [-1, -0.5, 0.5], [-0.5, 0.25, -0.25]], tolerance)


def test_the_initial_values_of_bodies():
    tables = KINDS["rods"]
    found = hbvm.run(tables, sensitivities=["vy_b", "x_b"]).jacobian
    assert_close(found[:, 0], by_whole_runs(tables, "a", tolerance=1e-13), 1e-7)
    moved = deepcopy(tables)
    moved["model"]["bodies"][1]["x"] = "place"
    moved["parameters"]["place"] = 1
    assert_close(found[:, 1], by_whole_runs(moved, "place", tolerance=1e-13), 1e-7)


@pytest.mark.parametrize(
    ("tables", "settings", "words"),
    [
        (KINDS["jump of the state"], {"step": 0.1}, "a fixed step crosses"),
        (ode(["abs(a - 1) - y"], {"y": 1}, {"a": 1}, 1), {}, "there may be no derivative"),
        (ode(["1e-9 * a - abs(y)"], {"y": 1}, {"a": 1}, 1), {}, "rounding leaves them"),
    ],
)
def test_what_cannot_be_right_is_said(tables, settings, words):
    with pytest.warns(hbvm.AccuracyWarning, match=words):
        hbvm.run(tables, sensitivities="a", **settings)


@both_roads
def test_the_exponents_of_a_linear_system(events):
    matrix = np.array([[0.5, 2, 0], [0, -1, 1], [0, 0, -3]])
    rhs = [" + ".join(f"{a} * {y}" for a, y in zip(row, "xyz", strict=True)) for row in matrix]
    tables = ode(rhs, dict.fromkeys("xyz", 0), {}, 400)
    exponents = hbvm.run(tables, lyapunov=3, events=events).summary["lyapunov"]
    np.testing.assert_allclose(exponents, scipy.linalg.eigvals(matrix).real, atol=0.02)
    assert sum(exponents) == pytest.approx(np.trace(matrix), abs=1e-6)


@pytest.mark.parametrize(("kind", "count"), [("constraints", 2), ("jump of the state", 2)])
def test_the_exponents_of_a_regular_motion_vanish(kind, count):
    exponents = hbvm.run(KINDS[kind], lyapunov=count, end=200).summary["lyapunov"]
    assert 0 < exponents[0] < 0.04
    assert abs(sum(exponents)) < 0.005


@pytest.mark.parametrize("kind", ["ode", "stiff ode", "constraints", "structure", "field"])
def test_a_resumed_run_has_the_same_bits(kind, tmp_path):
    end = KINDS[kind]["time"]["end"] / (3 if kind == "field" else 1)
    settings = {"sensitivities": "a", "lyapunov": 1, "threads": 1, "step": end / 16}
    whole = hbvm.run(KINDS[kind], end=end, **settings)
    hbvm.run(KINDS[kind], end=end / 2, out=tmp_path, **settings)
    hbvm.run(KINDS[kind], end=end, out=tmp_path, resume=True, **settings)
    resumed = hbvm.load(tmp_path)
    np.testing.assert_array_equal(resumed.jacobian, whole.jacobian)
    assert resumed.summary["lyapunov"] == whole.summary["lyapunov"]
    table = np.genfromtxt(tmp_path / "sensitivities.csv", delimiter=",", skip_header=1, ndmin=2)
    np.testing.assert_array_equal(table[:, -len(whole.fields) :].T.ravel(), whole.jacobian[:, 0])


@pytest.mark.parametrize(
    ("kind", "settings", "words"),
    [
        ("ode", {"sensitivities": "c"}, "'c' is neither a parameter nor .* a, b, x, y"),
        ("ode", {"sensitivities": ["a", "a"]}, "listed twice"),
        ("ode", {"lyapunov": 3}, "only 2 exponents"),
        ("ode", {"lyapunov": -1}, "zero or positive"),
        ("ode", {"lyapunov": 1, "solver": {"rel_tol": 1e-3}}, "solved to round-off"),
        ("constraints", {"lyapunov": 3}, "only 2 exponents"),
        ("wave", {"sensitivities": "u"}, "give its formula a parameter"),
        ("wave", {"sensitivities": "a", "linear": "exact"}, "need plain steps"),
        ("caputo", {"lyapunov": 1}, "no meaning for a Caputo"),
    ],
)
def test_bad_requests(kind, settings, words):
    with pytest.raises(hbvm.InputError, match=words):
        hbvm.run(KINDS[kind], **settings)


@both_roads
def test_an_overflow_is_named(events):
    with pytest.raises(hbvm.IntegrationError, match="sensitivities have grown past"):
        hbvm.run(ode(["y"], {"y": 0}, {}, 800), sensitivities="y", events=events)


def test_functions_are_refused():
    with pytest.raises(hbvm.InputError, match="given by formulas"):
        hbvm.first_order(lambda t, y: -y, [1.0], end=1, lyapunov=1)
