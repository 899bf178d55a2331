"""Numerical damping, against Padé's approximants, closed forms and SciPy's integrators."""

import warnings
from math import comb, factorial

import hbvm
import numpy as np
import pytest
from scipy.integrate import solve_ivp

pytestmark = pytest.mark.filterwarnings("error::hbvm.AccuracyWarning")

SOLVERS = [
    {"matrix_equation": name}
    for name in (
        "direct",
        "polynomial-krylov",
        "extended-krylov",
        "rational-krylov",
        "adi",
        "blended",
    )
] + [{"nonlinear": "newton-krylov"}, {"nonlinear": "fixed-point"}]


def stability_function(z, s, radius):
    """The blend of the (s,s) and (s-1,s) Padé approximants of exp whose limit has this size."""

    def numerator(m, n, x):
        return sum(comb(m, j) / comb(m + n, j) * x**j / factorial(j) for j in range(m + 1))

    a, b = 2 * radius, 1 - radius
    return (a * numerator(s, s, z) + b * numerator(s - 1, s, z)) / (
        a * numerator(s, s, -z) + b * numerator(s, s - 1, -z)
    )


def hamiltonian(energy, initial, **settings):
    names = list(initial)
    half = len(names) // 2
    model = {"kind": "hamiltonian", "q": names[:half], "p": names[half:], "H": energy}
    return hbvm.run({"model": model, "initial": initial}, **settings)


def oscillator(form, w, **settings):
    """u'' = -w² u from u = 1, as u - i v / w."""
    if form == "matrices":
        run = hbvm.second_order(stiffness=[[w * w]], u=[1.0], **settings)
    elif form == "force":
        jacobian = lambda t, u: [[-w * w]]  # noqa: E731
        run = hbvm.second_order(
            lambda t, u: -w * w * u, u=[1.0], force_jacobian=jacobian, **settings
        )
    elif form == "rhs":
        run = hbvm.first_order(lambda t, y: [y[1], -w * w * y[0]], [1.0, 0.0], **settings)
    else:
        run = hamiltonian(f"p^2/2 + {w * w}*q^2/2", {"q": 1, "p": 0}, **settings)
    return complex(run.final[0], -run.final[1] / w)


def assert_balanced(run):
    energy = run.summary["energy"]
    assert energy["removed"] > 1e-9 * abs(energy["initial"])
    assert energy["max_rel_error"] < 2e-13


@pytest.mark.parametrize("form", ["matrices", "force", "rhs", "formula"])
@pytest.mark.parametrize("radius", [0, 0.3, 0.9])
def test_a_step_is_the_rational_function(form, radius):
    for s in (1, 2, 3, 4, 7, 12):
        for w in (0.7, 9.0, 300.0):
            found = oscillator(form, w, end=1, step=1, s=s, spectral_radius=radius)
            assert found == pytest.approx(stability_function(1j * w, s, radius), abs=1e-9)


@pytest.mark.parametrize("s", range(1, 33))
def test_what_is_left_of_a_very_stiff_mode(s):
    for radius in (0, 0.5, 0.95):
        left = oscillator("matrices", 1e8, end=1, step=1, s=s, spectral_radius=radius)
        assert abs(left) == pytest.approx(radius, abs=1e-4)


@pytest.mark.parametrize("s", [1, 2, 3])
@pytest.mark.parametrize("order", [1, 2])
def test_the_order_is_one_less(s, order):
    def rate(t, y):
        return [y[1], -np.sin(y[0]) - 0.1 * y[1] + np.cos(t)]

    def final(step):
        settings = {"end": 2, "step": step, "s": s, "spectral_radius": 0.2}
        if order == 1:
            return hbvm.first_order(rate, [1.0, 0.0], **settings).final
        return hbvm.second_order(
            lambda t, u: -np.sin(u),
            u=[1.0],
            damping=[[0.1]],
            load=lambda t: [np.cos(t)],
            **settings,
        ).final

    right = solve_ivp(rate, (0, 2), [1, 0], "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    coarse, fine = (np.linalg.norm(final(step) - right) for step in (0.1, 0.05))
    assert np.log2(coarse / fine) == pytest.approx(2 * s - 1, abs=0.15)


def chain(**settings):
    """Twelve masses with cubic springs to the ground, dashpots and a load."""
    springs = 2 * np.eye(12) - np.eye(12, k=1) - np.eye(12, k=-1)
    return hbvm.second_order(
        lambda t, u: -(u**3),
        u=np.random.default_rng(1).normal(size=12),
        stiffness=4 * springs,
        mass=np.eye(12) + springs / 8,
        damping=0.01 * springs,
        force_jacobian=lambda t, u: np.diag(-3 * u**2),
        potential=lambda u: np.sum(u**4) / 4,
        load=lambda t: np.full(12, np.sin(t)),
        **{"end": 2, "step": 0.2, "s": 3, "spectral_radius": 0.4} | settings,
    )


@pytest.mark.parametrize("solver", SOLVERS, ids=str)
def test_every_solver_takes_the_same_steps(solver):
    run = chain(solver=solver)
    assert_balanced(run)
    assert run.final == pytest.approx(chain().final, abs=1e-11)


def test_too_few_nodes_show_in_the_balance():
    with pytest.warns(hbvm.AccuracyWarning, match="method.k"):
        assert chain(k=3).summary["energy"]["max_rel_error"] > 1e-8


BODIES = [{"name": "A", "mass": 3}, {"name": "B", "mass": 0.5, "x": 1, "vy": 1.5, "vz": 0.2}]
KINDS = {
    "hamiltonian": (
        {"kind": "hamiltonian", "q": ["q"], "p": ["p"], "H": "p^2/2*(1 + q^2) - cos(3*q)"},
        {"q": 0.5, "p": 1},
    ),
    "poisson": (
        {
            "kind": "poisson",
            "variables": ["x", "y", "z"],
            "structure": [["0", "-z", "y"], ["z", "0", "-x"], ["-y", "x", "0"]],
            "H": "x^2 + 2*y^2 + 4*z^2 + x^4",
        },
        {"x": 1, "y": 0.5, "z": 0.3},
    ),
    "particles": ({"kind": "particles", "bodies": BODIES, "pair": "20*(r - 0.9)^2"}, {}),
    "wave": (
        {"kind": "wave", "domain": [[0, 1]], "cells": [100], "potential": "1 - cos(u)"},
        {"u": "exp(-100*(x - 0.5)^2)"},
    ),
    "schrodinger": (
        {"kind": "schrodinger", "domain": [[-5, 5]], "cells": [80], "potential": "x^2*rho"},
        {"re": "exp(-(x - 1)^2)"},
    ),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("steps", [{"step": 0.1, "s": 2}, {"tolerance": 1e-3}], ids=str)
def test_the_balance_closes(kind, steps):
    model, initial = KINDS[kind]
    run = hbvm.run({"model": model, "initial": initial}, end=3, spectral_radius=0.5, **steps)
    assert_balanced(run)
    energy = run.summary["energy"]
    assert energy["initial"] - energy["final"] == pytest.approx(energy["removed"], abs=1e-11)
    assert run.summary["method"]["linear"] == "pade"


def test_without_a_gradient_no_error_is_claimed():
    run = hbvm.first_order(
        lambda t, y: [y[1], -np.sin(y[0])],
        [1.0, 0.0],
        energy=lambda y: y[1] ** 2 / 2 - np.cos(y[0]),
        end=5,
        step=0.5,
        s=2,
        spectral_radius=0,
    )
    energy = run.summary["energy"]
    assert energy["removed"] == pytest.approx(energy["initial"] - energy["final"], rel=1e-10)
    assert energy["removed"] > 1e-4
    assert energy["max_abs_error"] is None


def test_nothing_is_removed_by_default():
    assert chain(spectral_radius=1).summary["energy"]["removed"] is None


def test_a_stopping_event_keeps_the_balance():
    model, initial = KINDS["hamiltonian"]
    problem = {
        "model": model,
        "initial": initial,
        "events": [{"name": "zero", "when": "q", "stop": True}],
    }
    run = hbvm.run(problem, end=9, step=0.2, s=2, spectral_radius=0.5)
    assert run.t[-1] < 9
    assert_balanced(run)


@pytest.mark.parametrize("radius", [0, 0.5, 0.9])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-8])
@pytest.mark.parametrize("form", ["formula", "force"])
def test_a_tolerance_passes_over_ringing(form, tolerance, radius):
    """A pendulum beside a spring that rings 160,000 times."""
    w, settings = 1e5, {"end": 10, "tolerance": tolerance, "spectral_radius": radius}
    if form == "formula":
        initial = {"a": 1, "x": 0.01, "pa": 0, "px": 0}
        run = hamiltonian(f"(pa^2 + px^2 + {w * w}*x^2)/2 - cos(a)", initial, **settings)
    else:
        run = hbvm.second_order(
            lambda t, u: [-np.sin(u[0]), 0], u=[1, 0.01], stiffness=np.diag([0, w * w]), **settings
        )
    swing = solve_ivp(
        lambda t, y: [y[1], -np.sin(y[0])], (0, 10), [1, 0], "DOP853", rtol=1e-12, atol=1e-12
    )
    assert run.summary["time"]["steps"] < 200
    assert run.final[[0, 2]] == pytest.approx(swing.y[:, -1], abs=10 * tolerance)


@pytest.mark.parametrize(("tolerance", "radius"), [(1e-3, 0), (1e-6, 0), (1e-6, 0.7)])
def test_a_stretched_rod_that_turns_stops_ringing(tolerance, radius):
    """It would ring 8,000 times with an energy of 0.5. What is left is the rigid pendulum."""
    energy = "(px^2 + py^2)/2 + y + 5e7*(sqrt(x^2 + y^2) - 1)^2"
    initial = {"x": 0.60006, "y": -0.80008, "px": 0, "py": 0}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Rounding errors")  # of the rod's length
        run = hamiltonian(energy, initial, end=5, tolerance=tolerance, spectral_radius=radius)
    start = [np.arcsin(0.6), 0]
    swing = solve_ivp(lambda t, y: [y[1], -np.sin(y[0])], (0, 5), start, rtol=1e-10, atol=1e-10)
    assert run.summary["time"]["steps"] < 3000
    assert run.summary["energy"]["removed"] == pytest.approx(0.5, abs=0.01)
    assert run.final[0] == pytest.approx(np.sin(swing.y[0, -1]), abs=1e-4 + 3 * tolerance)


@pytest.mark.parametrize("form", ["matrices", "rhs", "formula"])
def test_a_tolerance_follows_the_only_motion(form):
    found = oscillator(form, 2000.0, end=1, tolerance=1e-8, spectral_radius=0.5)
    assert found == pytest.approx(np.exp(2000j), abs=1e-5)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-8])
def test_a_tolerance_follows_the_load_on_a_stiff_spring(tolerance):
    w, rate = 1e5, 30.0
    amplitude = 1 / (w * w - rate * rate)
    run = hbvm.second_order(
        stiffness=[[w * w]],
        u=[1.05 * amplitude],
        load=lambda t: [np.cos(rate * t)],
        end=10,
        tolerance=tolerance,
        spectral_radius=0.5,
    )
    assert run.summary["time"]["steps"] < 2000
    assert run.final[0] / amplitude == pytest.approx(np.cos(10 * rate), abs=10 * tolerance)


@pytest.mark.parametrize("radius", [-0.1, 1.5, float("nan")])
def test_the_range(radius):
    with pytest.raises(hbvm.InputError, match=r"spectral_radius"):
        chain(spectral_radius=radius)


def test_what_cannot_be_damped_is_refused():
    with pytest.raises(hbvm.InputError, match=r"method\.linear.*spectral_radius"):
        oscillator("matrices", 1.0, end=1, linear="exact", spectral_radius=0.5)
    with pytest.raises(hbvm.InputError, match=r"spectral_radius.*caputo"):
        hbvm.first_order(lambda t, y: -y, [1.0], end=1, caputo=0.5, spectral_radius=0.5)
