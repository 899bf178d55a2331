"""Mass matrices that are singular off the axes, against dense condensation of their null space."""

from pathlib import Path

import hbvm
import numpy as np
import pytest
import scipy.linalg as la
from dense_motion import Exact
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

pytestmark = pytest.mark.filterwarnings("error")

EXPORTS = Path(__file__).parents[3] / "shared" / "exports"
STEPS = {"tolerance": {"tolerance": 1e-9}, "fixed": {"step": 1 / 32, "s": 5}}
DAMPINGS = ["none", "mass", "rayleigh", "gyroscopic", "dashpot", "dashpot on a zero row"]


def random_structure(seed, damping="none", n=9):
    """K, M and C. Three oblique directions have no mass, nor has the last unknown of some."""
    random = np.random.default_rng(seed)
    shapes = random.normal(size=(n, n))
    K = shapes @ shapes.T / n + np.eye(n)
    zero_rows = 1 if seed % 2 or "zero row" in damping else 0
    shapes = np.zeros((n, n - zero_rows - 3))
    shapes[: n - zero_rows] = la.orth(random.normal(size=(n - zero_rows, shapes.shape[1])))
    M = shapes * random.uniform(0.3, 3, shapes.shape[1]) @ shapes.T
    spin = random.normal(size=(n, n)) / 10
    C = {
        "none": 0 * M,
        "mass": 0.1 * M,
        "rayleigh": 0.1 * M + 0.2 * K,
        "gyroscopic": 0.2 * K + M @ (spin - spin.T) @ M,
        "dashpot": 0.1 * M + np.diag(np.eye(n)[0] + 0.3 * np.eye(n)[1]),
        "dashpot on a zero row": np.diag(np.eye(n)[-1]),
    }[damping]
    return K, M, C, random.normal(size=(4, n))


def run(K, M, C, constant, swing, u, v, callback=False, **settings):
    settings = {
        "end": 4,
        "times": np.linspace(0, 4, 9),
        "linear": "pade",
        "u": u,
        "v": v,
    } | settings
    if callback:
        return hbvm.second_order(
            stiffness=K,
            mass=M,
            damping=C,
            load=lambda t: constant + swing * np.sin(2 * t),
            **settings,
        )
    return hbvm.structure(K, M, damping=C, load=[(constant, 1), (swing, "sin(2*t)")], **settings)


def assert_states(result, expected, tolerance):
    for got, right in zip(np.hsplit(result.y, 2), np.hsplit(expected, 2), strict=True):
        assert_allclose(got, right, rtol=0, atol=tolerance * abs(right).max())


@pytest.mark.parametrize("callback", [False, True])
@pytest.mark.parametrize("steps", STEPS)
@pytest.mark.parametrize("damping", DAMPINGS)
def test_any_start_is_made_consistent(damping, steps, callback):
    for seed in range(4):
        K, M, C, (constant, swing, u, v) = random_structure(seed, damping)
        result = run(K, M, C, constant, swing, u, v, callback, **STEPS[steps])
        exact = Exact(K, M, C, constant, swing)
        start = np.split(result.y[0], 2)
        assert_allclose(np.array(start) @ M, [u @ M, v @ M], atol=1e-12)
        assert_states(result, exact.states(*start, result.t), 1e-8)


@pytest.mark.parametrize("callback", [False, True])
@pytest.mark.parametrize("damping", DAMPINGS)
def test_a_consistent_start_is_kept(damping, callback):
    for seed in range(2):
        K, M, C, (constant, swing, u, v) = random_structure(seed, damping)
        expected = Exact(K, M, C, constant, swing).states(u, v, np.linspace(0, 4, 9))
        start = np.split(expected[0], 2)
        assert_states(
            run(K, M, C, constant, swing, *start, callback, tolerance=1e-9), expected, 1e-8
        )


@pytest.mark.parametrize("digits", [7, 10, 13])
@pytest.mark.parametrize("damping", ["none", "mass", "rayleigh"])
def test_printed_mass_in_any_units(digits, damping):
    for seed in range(4):
        K, M, C, (constant, swing, u, v) = random_structure(seed, damping)
        exact = Exact(K, M, C, constant, swing)
        units = np.geomspace(1e-3, 1e3, len(K))
        K, M, C = (A * np.outer(units, units) for A in (K, M, C))
        loads = constant * units, swing * units
        result = run(K, printed(M, digits), C, *loads, u / units, v / units, **STEPS["fixed"])
        result.y[:] *= np.tile(units, 2)
        expected = exact.states(*np.split(result.y[0], 2), result.t)
        assert_states(result, expected, max(1e-8, 10.0 ** (3 - digits)))


def printed(A, digits):
    return np.vectorize(lambda x: float(f"{x:.{digits - 1}e}"))((A + A.T) / 2)


def test_holding_an_unknown_can_make_the_mass_regular():
    result = hbvm.structure(np.eye(2), np.ones((2, 2)), fixed=[1], u=[1, 0], end=1, linear="pade")
    assert_allclose(result.y[-1], [np.cos(1), 0, -np.sin(1), 0], atol=1e-6)


@pytest.mark.parametrize("form", ["potential", "force", "force and jacobian"])
@pytest.mark.parametrize("M", [np.ones((2, 2)), np.diag([1.0, 0])], ids=["oblique", "zero row"])
def test_nonlinear_springs(M, form):
    K, f, (n, r) = np.array([[3.0, -1], [-1, 2]]), np.array([1, 0.5]), la.eigh(M)[1].T

    def balanced(t, q, rate):
        u = q * r
        for _ in range(8):
            T = K + np.diag(0.3 * u**2)
            u = u + n * (n @ (f * np.cos(t) - K @ u - 0.1 * u**3)) / (n @ T @ n)
        return np.r_[u, rate * r - n * (n @ (f * np.sin(t) + rate * T @ r)) / (n @ T @ n)]

    def condensed(t, y):
        u = balanced(t, *y)[:2]
        return y[1], r @ (f * np.cos(t) - K @ u - 0.1 * u**3) / (r @ M @ r)

    settings = {"u": r, "end": 3, "times": np.linspace(0, 3, 7), "tolerance": 1e-9}
    if form == "potential":
        result = hbvm.structure(K, M, load=[(f, "cos(t)")], potential="u^4/40", **settings)
    else:
        result = hbvm.second_order(
            lambda t, u: f * np.cos(t) - 0.1 * u**3,
            stiffness=K,
            mass=M,
            force_jacobian=None if form == "force" else lambda t, u: np.diag(-0.3 * u**2),
            **settings,
        )
    y = solve_ivp(condensed, (0, 3), [1, 0], "DOP853", result.t, rtol=1e-11, atol=1e-11).y.T
    expected = np.array([balanced(t, *state) for t, state in zip(result.t, y, strict=True)])
    assert_states(result, expected, 1e-8)


@pytest.mark.parametrize("span", [(1, 3), (3, 1)])
def test_a_load_callback_is_asked_only_within_the_run(span):
    def load(t):
        assert 1 <= t <= 3
        return [0, t**3]

    K, M = np.eye(2), np.diag([1.0, 0])
    result = hbvm.second_order(
        stiffness=K, mass=M, load=load, start=span[0], end=span[1], times=np.linspace(*span, 5)
    )
    assert_allclose(result.y[:, [1, 3]].T, [result.t**3, 3 * result.t**2], rtol=1e-9)


def test_a_direction_without_stiffness_needs_a_balanced_start():
    """Only a damper acts on u1 - u2, and x = u1 + u2 obeys x'' + x' = 0."""
    K, M, C = np.zeros((2, 2)), np.ones((2, 2)), 2 * np.eye(2)
    result = hbvm.structure(K, M, damping=C, v=1, end=1, tolerance=1e-9, linear="pade")
    assert_allclose(result.y[-1], np.repeat([1 - np.exp(-1), np.exp(-1)], 2), atol=1e-8)
    with pytest.raises(hbvm.InputError, match="v: does not balance"):
        hbvm.structure(K, M, damping=C, v=[1, 0], end=1)


@pytest.mark.parametrize("rounding", [1e-7, -1e-7, 1e-10, -1e-10])
def test_rounding_of_either_sign_is_no_mass(rounding):
    M = np.array([[1, 1], [1, 1 + rounding]])
    result = hbvm.structure(2 * np.eye(2), M, load=[([1, 0], 1)], end=10, linear="pade")
    x, rate = (1 - np.cos(10)) / 2, np.sin(10) / 2
    assert_allclose(2 * result.y[-1], [x + 0.5, x - 0.5, rate, rate], atol=1e-5)


def test_an_ill_conditioned_mass_keeps_its_slow_modes():
    M = np.array([[1, 1], [1, 1 + 1e-7]])
    result = hbvm.structure(M, M, u=[1, -1], end=1, step=0.25, s=4, linear="pade")
    assert_allclose(result.y[-1], np.outer([np.cos(1), -np.sin(1)], [1, -1]).ravel(), atol=1e-7)


def test_a_loaded_mechanism_is_refused():
    with pytest.raises(hbvm.InputError, match="does not balance the forces"):
        hbvm.structure(np.ones((2, 2)), np.ones((2, 2)), load=[([1, 0], 1)], end=1)


@pytest.mark.parametrize("digits", [14, 7])
@pytest.mark.parametrize("b", [0, 1e-5])
def test_twenty_node_bricks(b, digits):
    if not EXPORTS.is_dir():
        pytest.skip(f"{EXPORTS} is absent")

    def read(suffix):
        i, j, values = np.loadtxt(EXPORTS / f"cantilever.{suffix}").T
        A = np.zeros((int(j.max()),) * 2)
        A[i.astype(int) - 1, j.astype(int) - 1] = values
        return A + np.triu(A, 1).T

    K, M = read("sti"), read("mas")
    f, w, end = np.eye(len(K))[-1], 2000, 2e-4
    result = hbvm.structure(
        K,
        printed(M, digits),
        rayleigh=[0, b],
        load=[(f, f"sin({w}*t)")],
        end=end,
        times=[0, end / 2, end],
        linear="pade",
        step=end / 100,
        s=6,
    )
    # Each mode of unit stiffness obeys m x'' + b x' + x = g sin(w t), from rest.
    masses, modes = la.eigh(M, K)
    massive = masses > 1e-14
    t = result.t[:, None]
    steady = (f @ modes) / (1 + 1j * w * b - w**2 * masses * massive)
    x, rate = (steady * np.exp(1j * w * t)).imag, (1j * w * steady * np.exp(1j * w * t)).imag
    x0, rate0 = x[0].copy(), rate[0].copy()
    roots = (-b + np.array([[1], [-1]]) * np.sqrt(b * b - 4 * masses[massive] + 0j)) / 2
    roots /= masses[massive]
    for root, other in (roots, roots[::-1]):
        transient = (other * x0[massive] - rate0[massive]) / (root - other) * np.exp(root * t)
        x[:, massive] += transient.real
        rate[:, massive] += (root * transient).real
    if b > 0:
        x[:, ~massive] -= x0[~massive] * np.exp(-t / b)
        rate[:, ~massive] += x0[~massive] / b * np.exp(-t / b)
    # Printing M with 7 digits moves the exact velocities by 1e-5 of their size.
    assert_states(result, np.hstack([x @ modes.T, rate @ modes.T]), 1e-4 if digits == 7 else 1e-6)
