"""hbvm.run, hbvm.load and the entry points for formulas and matrices."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import hbvm
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sparse
import scipy.special
import sympy
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

pytestmark = pytest.mark.filterwarnings("error")

EXAMPLES = Path(__file__).parents[2] / "examples"
KEPLER = EXAMPLES / "kepler.toml"
OSCILLATOR = ("(p^2 + q^2)/2", {"q": 1}, {"p": 0})


def command(*words):
    entry = "import sys; from hbvm.__main__ import main; sys.exit(main())"
    folder = Path(hbvm.__file__).parents[1]
    return subprocess.run([sys.executable, "-c", entry, *words], cwd=folder, capture_output=True)


def chain(n):
    return sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n), format="csr")


def modal_solution(stiffness, mass, u, t):
    squares, modes = scipy.linalg.eigh(stiffness, mass)
    return (np.cos(np.outer(t, np.sqrt(squares))) * (modes.T @ mass @ u)) @ modes.T


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_is_the_same_in_memory_and_on_disk(path, tmp_path):
    settings = {"end": 0.25, "every": 0.1, "threads": 1}
    kept, stored = hbvm.run(path, **settings), hbvm.run(path, out=tmp_path, **settings)
    for result in (stored, hbvm.load(tmp_path), pickle.loads(pickle.dumps(kept))):
        assert_allclose(result.t, [0, 0.1, 0.2, 0.25])
        assert_array_equal(result.final, kept.y[-1])
        assert_array_equal(result.energy, kept.energy)
        assert_array_equal(result[result.fields[-1]], kept[kept.fields[-1]])
        np.testing.assert_equal(result.coordinates, kept.coordinates)
        np.testing.assert_equal(result.history, kept.history)
        np.testing.assert_equal(result.probes, kept.probes)
        np.testing.assert_equal(result.events, kept.events)
    assert_array_equal(hbvm.load(tmp_path, slice(1, None, 2)).y, kept.y[1::2])


def test_the_command_comes_with_the_package(tmp_path):
    done = command("run", KEPLER, "--set", "time.end=3", "--json", "--out", tmp_path)
    assert json.loads(done.stdout)["energy"] == hbvm.run(KEPLER, end=3).summary["energy"]
    assert command("run", KEPLER, "--out", tmp_path).returncode == 2
    assert hbvm.__version__.encode() in command("--version").stdout


def test_results_are_overwritten_or_resumed_only_on_request(tmp_path):
    def run(**settings):
        return hbvm.hamiltonian(*OSCILLATOR, step=0.25, **settings)

    run(end=1, out=tmp_path)
    with pytest.raises(hbvm.InputError, match="results"):
        run(end=2, out=tmp_path)
    assert_array_equal(run(end=2, out=tmp_path, resume=True).y, run(end=2).y)
    assert run(end=0.5, out=tmp_path, overwrite=True).t[-1] == 0.5
    with pytest.raises(OSError, match="final.csv"):
        run(end=1, out=tmp_path / "final.csv" / "below")
    with pytest.raises(hbvm.InputError, match="nowhere"):
        hbvm.load(tmp_path / "nowhere")


def test_a_grid_takes_arrays_and_gives_fields_in_its_shape():
    x, y = np.meshgrid(np.arange(1, 8) / 8, np.arange(1, 12) / 6, indexing="ij")
    mode = np.sin(np.pi * x) * np.sin(np.pi * y / 2)
    omega = np.hypot(16 * np.sin(np.pi / 16), 12 * np.sin(np.pi / 24))
    model = {"kind": "wave", "domain": np.array([[0, 1], [0, 2]]), "cells": np.array([8, 12])}
    problem = {"model": model, "initial": {"u": np.asfortranarray(mode)}, "time": {"end": 2}}
    result = hbvm.run(problem, times=[0.3, 1.1], tolerance=1e-12)
    assert_allclose(result["u"], np.cos(omega * result.t)[:, None, None] * mode, atol=1e-11)
    assert_allclose(result.coordinates[1], y[0])
    assert_allclose(result.final[: mode.size], np.cos(2 * omega) * mode.ravel(), atol=1e-11)
    with pytest.raises(hbvm.InputError, match="initial.u.*11 x 7"):
        hbvm.run(problem, {"initial.u": mode.T})


@pytest.mark.parametrize("n", [3, 30])
@pytest.mark.parametrize(
    "form",
    [
        lambda k: k.toarray().tolist(),
        lambda k: k.toarray().astype(np.float32),
        lambda k: k.toarray().astype(">f8"),
        lambda k: np.kron(k.toarray(), np.ones((2, 2)))[::2, ::2],
        lambda k: k.astype(np.int8).tocsc(),
        lambda k: sparse.coo_array(k),
        lambda k: k.todok(),
        aslinearoperator,
    ],
)
def test_k_and_m_in_any_form_give_the_modal_solution(n, form):
    mass, u = np.diag(1 + np.arange(n) % 3), np.arange(2 * n)[::-2]
    result = hbvm.structure(form(chain(n)), mass, u=u, end=5, every=1, tolerance=1e-12)
    assert_allclose(result["u"], modal_solution(chain(n).toarray(), mass, u, result.t), atol=1e-9)
    assert_allclose(result.energy, u @ chain(n) @ u / 2, rtol=1e-13)


@pytest.mark.parametrize("fixed", [[0, 2], [0, -1], np.array([True, False, True])])
def test_fixed_is_a_numpy_index_and_loads_are_pairs(fixed):
    load = [([0, 1, 0], "cos(t)")]
    result = hbvm.structure(chain(3), fixed=fixed, load=load, end=4, tolerance=1e-12)
    t = result.t
    assert_allclose(result["u"], np.outer(np.cos(t) - np.cos(2**0.5 * t), [0, 1, 0]), atol=1e-11)


@pytest.mark.parametrize("form", [sparse.csr_matrix, np.array, aslinearoperator])
def test_a_linear_system_gives_the_exponential(form):
    random = np.random.default_rng(2)
    matrix, y = random.normal(size=(20, 20)), random.normal(size=20)
    matrix -= matrix.T
    result = hbvm.linear(form(matrix), y, energy=form(np.eye(20)), end=1, tolerance=1e-12)
    assert_allclose(result.final, scipy.linalg.expm(matrix) @ y, atol=1e-10)
    assert_allclose(result.energy, y @ y / 2, rtol=1e-14)


def test_a_sympy_pendulum_has_the_elliptic_period():
    theta, (p, g) = sympy.Function(r"\theta_{1}")(sympy.Symbol("t")), sympy.symbols("p g")
    events = [hbvm.Event(theta, "bottom"), hbvm.Event(lambda t, y: y[1], "back", -1, stop=True)]
    result = hbvm.hamiltonian(
        p**2 / 2 - g * sympy.cos(theta),
        {theta: 2 * sympy.pi / 3},
        {p: 0},
        parameters={g: sympy.Rational(4)},
        events=events,
        end=100,
        tolerance=1e-13,
    )
    period = 2 * scipy.special.ellipk(0.75)
    assert_allclose(result.events["bottom"].t, [period / 4, 3 * period / 4], rtol=1e-11)
    assert_allclose(result.t[-1], period, rtol=1e-11)
    assert_allclose(result[theta][-1], 2 * np.pi / 3, rtol=1e-11)


@pytest.mark.parametrize(
    "text",
    [
        "E**q - (-2)**3*q/7 + q**Rational(-3, 2) + 0.1234567890123456789*q + 10**30/(q + 10**29)",
        "Abs(q - 2) + Max(q, 0, q**2) + Min(q, 1) + atan2(q, 2) + sqrt(q) + log(q, 3) + 2**q**2",
        "cot(q) + sec(q) + csc(q) + coth(q) + csch(q) + asinh(q) + acosh(2 + q)",
        "atanh(q) + acot(q) + gamma(q) + sech(q)",
    ],
)
def test_sympy_and_the_formula_agree(text):
    energy = sympy.sympify(text)
    result = hbvm.hamiltonian(energy, {"q": 0.3}, {"p": 0}, end=0)
    assert_allclose(result.energy, float(energy.subs("q", 0.3).evalf(30)), rtol=2e-15)


def test_bodies_may_be_an_array():
    rows = np.array([[1, -1, 0, 0, 0, -0.5, 0], [1, 1, 0, 0, 0, 0.5, 0]])
    named = np.rec.fromarrays([["a", "b"], *rows.T], names="name,mass,x,y,z,vx,vy,vz")
    for bodies in (rows, named):
        model = {"kind": "particles", "bodies": bodies, "pair": "-m1*m2/r"}
        result = hbvm.run({"model": model}, end=3, tolerance=1e-12)
        assert_allclose(result["x"][:, 1], np.cos(result.t / 2), atol=1e-11)
    assert result.bodies == ["a", "b"]


def test_overrides_replace_and_remove_keys():
    result = hbvm.run(KEPLER, {"time.tolerance": None, "time.step": 0.01, "time.end": 1})
    assert result.summary["time"]["steps"] == 100


def test_a_long_run_keeps_a_bounded_number_of_states():
    result = hbvm.hamiltonian(*OSCILLATOR, end=300.001, step=0.001, s=2)
    assert 4096 <= len(result.t) <= 8194
    assert result.t[-1] == 300.001
    assert_allclose(result["q"], np.cos(result.t), atol=1e-11)


def test_a_failure_is_raised_with_the_steps_before_it():
    model = {"kind": "ode", "variables": ["y"], "rhs": ["y^2"]}
    with pytest.raises(hbvm.IntegrationError, match="blows up") as caught:
        hbvm.run({"model": model, "initial": {"y": 1}}, end=2)
    assert abs(caught.value.result.t[-1] - 1) < 1e-6


def test_lost_energy_is_a_warning():
    with pytest.warns(hbvm.AccuracyWarning, match="not kept"):
        hbvm.hamiltonian("p^2/2 - cos(q)", {"q": 3}, {"p": 0}, end=10, step=1, k=2, s=2)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: hbvm.run("missing.toml"), "missing.toml"),
        (lambda: hbvm.run({}), "model"),
        (lambda: hbvm.run(KEPLER, {"time.stpe": 1}), "did you mean 'step'"),
        (lambda: hbvm.run(KEPLER, {"time.end.x": 1}), "not a table"),
        (lambda: hbvm.run(KEPLER, {"model.H": object()}), "model.H.*object"),
        (lambda: hbvm.run(KEPLER, end=np.nan), "time.end"),
        (lambda: hbvm.run(KEPLER, times=[2, 1]), "times.*in order"),
        (lambda: hbvm.run(KEPLER, resume=True), "needs out"),
        (lambda: hbvm.run(KEPLER, threads=-1), "threads"),
        (lambda: hbvm.hamiltonian(*OSCILLATOR), "time.end"),
        (lambda: hbvm.hamiltonian("p", [1], [0], end=1), "dicts"),
        (lambda: hbvm.hamiltonian(sympy.sympify("zeta(q)"), *OSCILLATOR[1:], end=1), "zeta"),
        (lambda: hbvm.hamiltonian(sympy.sympify("I*q"), *OSCILLATOR[1:], end=1), "hold I"),
        (lambda: hbvm.structure(1j * chain(3), end=1), "stiffness.*complex"),
        (lambda: hbvm.structure(np.nan * chain(30), end=1), "stiffness"),
        (lambda: hbvm.structure(np.full((30, 30), np.inf), end=1), "stiffness"),
        (lambda: hbvm.structure(chain(30), u=np.full(30, np.nan), end=1), "initial.u"),
        (lambda: hbvm.structure(chain(30), u=np.ones(29), end=1), "initial.u.*29"),
        (lambda: hbvm.structure(chain(3), fixed=[3], end=1), "fixed"),
        (lambda: hbvm.structure(chain(3), chain(4), end=1), "mass"),
        (lambda: hbvm.structure(chain(30), load=[(np.full(30, np.nan), 1)], end=1), "load"),
        (lambda: hbvm.linear(np.nan * chain(30), np.ones(30), end=1), "matrix"),
        (lambda: hbvm.linear(np.ones((3, 3, 3)), np.ones(3), end=1), "matrix"),
        (lambda: hbvm.tableau(1, 2), "k"),
    ],
)
def test_bad_input_names_its_key(call, words):
    with pytest.raises(hbvm.InputError, match=words):
        call()


def test_a_misspelt_keyword_gets_a_suggestion():
    with pytest.raises(TypeError, match="did you mean 'tolerance'"):
        hbvm.run(KEPLER, tolerence=1e-3)


def test_users_text_stays_text_in_a_notebook():
    result = hbvm.hamiltonian(*OSCILLATOR, end=2, events=[hbvm.Event("q", "<b>zero</b>")])
    assert "&lt;b&gt;zero&lt;/b&gt;: 1 times" in result._repr_html_()
    assert "HBVM(" in repr(result)


@pytest.mark.parametrize(
    "name", ["kepler", "semilinear_wave", "drum", "outer_solar_system", "shear_building"]
)
def test_plots_show_the_solution_and_the_energy_error(name):
    import matplotlib.pyplot as plt

    result = hbvm.run(EXAMPLES / f"{name}.toml", end=0.5)
    figure = result.plot()
    figure.canvas.draw()
    assert figure.axes[0].has_data()
    assert_array_equal(figure.axes[1].lines[0].get_ydata(), result.history["energy_error"])
    plt.close(figure)


@pytest.mark.parametrize(
    ("form", "solver"),
    [(sparse.csr_matrix, "auto"), (np.array, "rational-krylov"), (aslinearoperator, "auto")],
)
def test_the_matrix_equation_agrees_with_scipy(form, solver):
    random = np.random.default_rng(3)
    large = -chain(40).toarray() + np.diag(random.random(39), 1) / 4
    small, right = hbvm.tableau(3, 3).A, random.normal(size=(40, 3))
    result = hbvm.solve_matrix_equation(form(large), small, 0.7, right, matrix_equation=solver)
    inverse = np.linalg.inv(small.T)
    assert result.converged
    truth = scipy.linalg.solve_sylvester(-0.7 * large, inverse, right @ inverse)
    assert_allclose(result.solution, truth, atol=1e-8)


def test_a_singular_matrix_equation_is_not_silent():
    with pytest.warns(hbvm.AccuracyWarning, match="residual"):
        assert not hbvm.solve_matrix_equation(np.eye(3), [[1]], 1, np.ones((3, 1))).converged
