"""Linear problems in a kept space, against dense solutions. The error may be 10 tolerances."""

import warnings

import hbvm
import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sparse
from dense_motion import Exact
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

pytestmark = pytest.mark.filterwarnings("error")

N = 100
# A limit on the basis rules out the whole space, which a system of this size would get.
SPACES = {"whole": {}, "rational": {"solver": {"max_basis": N - 1}}}


def rod(random, n=N, free=False, massless=False):
    """K and a consistent M of a rod of length 1, with uneven elements."""
    lengths = random.uniform(0.5, 1.5, n) / n
    stiffness, density = random.uniform(0.7, 1.4, (2, n))
    if massless:
        density[np.arange(n) % 5 < 2] = 0
    K, M = np.zeros((2, n + 1, n + 1))
    for e in range(1 if free else 0, n):
        K[e : e + 2, e : e + 2] += stiffness[e] / lengths[e] * np.array([[1, -1], [-1, 1]])
        M[e : e + 2, e : e + 2] += density[e] * lengths[e] / 6 * np.array([[2, 1], [1, 2]])
    return K[1:, 1:], M[1:, 1:]


def damping_of(kind, K, M):
    n = len(K)
    spin = (np.eye(n, k=1) - np.eye(n, k=-1)) * np.sqrt(np.outer(M.diagonal(), M.diagonal()))
    dashpots = np.diag(np.isin(np.arange(n), [n // 3, n // 3 + 1, n - 1]) * 0.2)
    return {
        "none": 0 * M,
        "mass": 0.5 * M,
        "rayleigh": 0.2 * M + 2e-3 * K,
        "heavy": 8 * M + 0.3 * K,
        "dashpots": 1e-2 * K + dashpots,
        "gyroscopic": 1e-2 * K + 2 * spin,
        "convective": 1e-2 * K + 25 * spin,
        "spin alone": 20 * spin,
    }[kind]


def low_modes(K, M, random):
    """A smooth shape."""
    vectors = la.eigh(M, K + M)[1][:, -5:]
    shape = vectors @ random.normal(size=5)
    return shape / abs(shape).max()


def assert_within(result, expected, tolerance):
    n = expected.shape[1] // 2
    for field in (slice(0, n), slice(n, None)):
        error = la.norm(result.y[:, field] - expected[:, field], axis=1).max()
        assert error <= 10 * tolerance * la.norm(expected[:, field], axis=1).max()


def run(K, M, C, constant, swing, w, u=0, v=0, end=3, **settings):
    return hbvm.structure(
        sparse.csr_array(K),
        mass=sparse.csr_array(M),
        damping=sparse.csr_array(C) if C.any() else None,
        load=[(constant, "1"), (swing, f"sin({w!r} * t)")],
        u=u,
        v=v,
        end=end,
        times=np.linspace(0, end, 9)[1:],
        **settings,
    )


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("body", ["held", "free", "massless"])
@pytest.mark.parametrize(
    "damping", ["none", "mass", "rayleigh", "heavy", "dashpots", "gyroscopic", "spin alone"]
)
def test_the_error_is_within_the_tolerance(damping, body, space):
    random = np.random.default_rng(sum(map(ord, damping + body)))
    K, M = rod(random, free=body == "free", massless=body == "massless")
    C = damping_of(damping, K, M)
    u, v, constant, swing = (low_modes(K, M, random) for _ in range(4))
    constant, swing = 10 * M @ constant, 30 * M @ swing
    if damping in ("rayleigh", "heavy", "dashpots"):
        swing += np.eye(N)[5]  # a point load, on an unknown that may have no mass
    w = float(random.uniform(2, 9))
    expected = None
    # Spin alone leaves rough motion, which only the whole space has to many digits.
    if (damping, body, space) == ("spin alone", "massless", "rational"):
        warnings.filterwarnings("ignore", "No affordable space")  # the error is still checked
    for tolerance in (1e-3,) if (damping, space) == ("spin alone", "rational") else (1e-4, 1e-8):
        result = run(
            K, M, C, constant, swing, w, u, v, tolerance=tolerance, every=None, **SPACES[space]
        )
        if expected is None:
            first = hbvm.structure(
                K,
                mass=M,
                damping=C,
                u=u,
                v=v,
                end=0,
                load=[(constant, "1"), (swing, f"sin({w!r} * t)")],
            ).final
            expected = Exact(K, M, C, constant, swing, w).states(first[:N], first[N:], result.t)
        assert result.summary["method"]["linear"] == "exact"
        assert result.summary["solver"]["basis"] <= (N if space == "whole" else N - 1)
        assert_within(result, expected, tolerance)
        assert result.summary["energy"]["max_rel_error"] < 1e-10


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("share", [1e-4, 1e-5, 1e-6])
def test_a_resonance_that_the_first_vectors_hardly_see(share, seed):
    random = np.random.default_rng(seed)
    K, M = rod(random)
    squares, modes = la.eigh(K, M)
    hidden = 12 + 5 * seed
    swing = M @ (modes[:, :4].sum(axis=1) + share * modes[:, hidden])
    w, zero = float(np.sqrt(squares[hidden])), np.zeros(N)
    result = run(K, M, 0 * M, zero, swing, w, end=60, tolerance=1e-5, **SPACES["rational"])
    expected = Exact(K, M, 0 * M, zero, swing, w).states(zero, zero, result.t)
    assert_within(result, expected, 1e-5)
    assert result.summary["solver"]["basis"] < N / 2


@pytest.mark.parametrize("seed", range(4))
def test_a_faint_fast_mode_of_the_initial_state_is_followed(seed):
    random = np.random.default_rng(seed)
    K, M = rod(random)
    modes = la.eigh(K, M)[1]
    u, zero = modes[:, :10] @ 0.3 ** np.arange(10) + 1e-6 * modes[:, -1 - seed], np.zeros(N)
    result = run(K, M, 0 * M, zero, zero, 1.0, u, tolerance=1e-5, **SPACES["rational"])
    assert_within(result, Exact(K, M, 0 * M, zero, zero).states(u, zero, result.t), 1e-5)


@pytest.mark.parametrize("ratio", [0, 0.3, 1 - 1e-9, 1, 1 + 1e-12, 1 + 1e-7, 1.001, 30, 3000])
@pytest.mark.parametrize("k", [1e-4, 1.0, 400.0])
def test_an_oscillator_at_any_damping(k, ratio):
    K, M, C, one = np.array([[k]]), np.eye(1), np.array([[2 * ratio * k**0.5]]), np.ones(1)
    result = run(K, M, C, 0.3 * one, one, 2.0, one, -one, end=20)
    assert_within(result, Exact(K, M, C, 0.3 * one, one).states(one, -one, result.t), 1e-10)
    assert result.summary["energy"]["max_rel_error"] < 1e-10


def test_a_full_space_restarts():
    random = np.random.default_rng(1)
    K, M = rod(random, 300)
    u, zero = np.exp(-300 * (np.linspace(0, 1, 300) - 0.5) ** 2), np.zeros(300)
    u = la.eigh(K, M)[1][:, :60] @ (la.eigh(K, M)[1][:, :60].T @ M @ u)
    result = run(K, M, 0 * M, zero, zero, 1.0, u, tolerance=1e-6, solver={"max_basis": 64})
    assert result.summary["solver"]["basis"] <= 64
    assert_within(result, Exact(K, M, 0 * M, zero, zero).states(u, zero, result.t), 1e-6)
    assert result.summary["energy"]["max_rel_error"] < 1e-12


def test_a_space_that_cannot_be_afforded_warns_with_its_errors():
    # A hinged beam, whose modes are sines. A sudden load rings all of them.
    n = 200
    second = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    K, M, point = 2.0**30 * second @ second, np.eye(n) - second / 8, np.eye(n)[n // 3]
    with pytest.warns(hbvm.AccuracyWarning, match="errors are .* in u and .* in v") as caught:
        result = run(K, M, 0 * M, point, 0 * point, 1.0, end=300, solver={"max_basis": 24})
    words = str(caught[0].message).split()
    told = [float(words[words.index(field) - 2]) for field in ("u", "v.")]
    angles = np.pi * np.arange(1, n + 1) / (n + 1)
    modes = np.sin(np.outer(np.arange(1, n + 1), angles)) * (2 / (n + 1)) ** 0.5
    bends = 4 * np.sin(angles / 2) ** 2
    w, sags = 2.0**15 * bends / np.sqrt(1 - bends / 8), modes.T @ point / (2.0**30 * bends**2)
    phases = np.outer(result.t, w)
    exact = [(1 - np.cos(phases)) * sags @ modes.T, np.sin(phases) * sags * w @ modes.T]
    for estimate, field, expected in zip(told, "uv", exact, strict=True):
        error = la.norm(result[field] - expected, axis=1).max() / la.norm(expected, axis=1).max()
        assert estimate / 10 < error < 10 * estimate


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("seed", range(3))
def test_probes_and_peaks_follow_the_modes_between_the_steps(seed, space):
    random = np.random.default_rng(seed)
    K, M = rod(random)
    squares, modes = la.eigh(K, M)
    chosen = np.r_[0, random.choice(np.arange(20, N), 3, replace=False)]
    weights = np.r_[1, 1e-3 * random.normal(size=3)]
    row = int(random.integers(N))
    u = modes[:, chosen] @ weights
    result = hbvm.structure(
        K, mass=M, u=u, end=5, probes=[row + 1], tolerance=1e-9, **SPACES[space]
    )
    w, shares = np.sqrt(squares[chosen]), modes[row, chosen] * weights
    curves = {
        "u": lambda t: np.cos(np.outer(t, w)) @ shares,
        "v": lambda t: -np.sin(np.outer(t, w)) @ (w * shares),
    }
    for field, curve in curves.items():
        name = f"{field}{row + 1}"
        assert_allclose(result.probes[name], curve(result.probes["t"]), rtol=0, atol=1e-8)
        peak = result.summary["peaks"][name]
        assert peak["value"] == pytest.approx(curve([peak["t"]])[0], abs=1e-8)
        assert abs(peak["value"]) >= abs(curve(np.linspace(0, 5, 400_001))).max() - 1e-8


@pytest.mark.parametrize("space", SPACES)
def test_an_event_stops_the_run_with_the_energy_in_balance(space):
    K, M = rod(np.random.default_rng(2))
    squares, modes = la.eigh(K, M)
    w, c = squares[1] ** 0.5, 0.4
    crossing = hbvm.Event(lambda t, y: y[N - 1], name="tip", stop=True)
    result = hbvm.structure(
        K, mass=M, rayleigh=[c, 0], u=modes[:, 1], end=9, events=[crossing], **SPACES[space]
    )
    turn = np.sqrt(w**2 - c**2 / 4)
    assert result.summary["time"]["reached"] == pytest.approx(
        (np.pi - np.arctan(2 * turn / c)) / turn, rel=1e-9
    )
    assert result.summary["energy"]["max_rel_error"] < 1e-12


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("kind", ["record", "pulse", "jump"])
def test_a_load_callback_gives_what_its_formula_does(kind, space):
    random = np.random.default_rng(5)
    K, M = rod(random)
    C, first, second = damping_of("rayleigh", K, M), *random.normal(size=(2, N))
    t, values = np.linspace(0, 3, 12), random.normal(size=12)
    formula, function = {
        "record": ("r(t)", lambda x: np.interp(x, t, values)),
        "pulse": ("exp(-400 * (t - 2)^2)", lambda x: np.exp(-400 * (x - 2) ** 2)),
        "jump": ("step(t - 1.234)", lambda x: float(x >= 1.234)),
    }[kind]
    common = {"mass": M, "damping": C, "end": 3, "every": 0.5, "tolerance": 1e-7}
    records = {"r": {"t": t, "values": values}}
    load = [(first, "sin(3 * t)"), (second, formula)]
    plain = hbvm.structure(
        K, load=load, records=records, **common | {"tolerance": 1e-9, "linear": "pade"}
    )
    by_formula = hbvm.structure(K, load=load, records=records, **common, **SPACES[space])
    by_callback = hbvm.second_order(
        stiffness=K,
        load=lambda x: first * np.sin(3 * x) + second * function(x),
        **common,
        **SPACES[space],
    )
    for result in (by_formula, by_callback):
        assert result.summary["method"]["linear"] == "exact"
        assert_within(result, plain.y, 1e-7)


def test_a_load_of_too_many_shapes_takes_plain_steps():
    K, M = rod(np.random.default_rng(0), 40)
    x = np.linspace(0, 1, 40)
    settings = {"stiffness": K, "mass": M, "end": 1, "tolerance": 1e-6}
    settings["load"] = lambda t: np.exp(-400 * (x - t) ** 2)
    assert hbvm.second_order(**settings).summary["method"]["linear"] == "pade"
    with pytest.raises(hbvm.InputError, match="more than 16 shapes"):
        hbvm.second_order(**settings, linear="exact")


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("kind", ["wave", "heat", "drift"])
def test_first_order_systems(kind, space):
    n = N // 2 if kind == "wave" else N
    x = np.linspace(0, 1, n + 2)[1:-1]
    K = (n + 1) ** 2 * (2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1))
    y, S = np.exp(-80 * (x - 0.4) ** 2) * np.sin(np.pi * x), None
    if kind == "wave":
        G = np.block([[0 * K, np.eye(n)], [-K, 0 * K]])
        y, S = np.r_[y, 0 * y], la.block_diag(K, np.eye(n))
    else:
        G = -K + (kind == "drift") * 2 * (n + 1) * (np.eye(n, k=-1) - np.eye(n, k=1))
    result = hbvm.linear(G, y, energy=S, end=2, every=0.25, tolerance=1e-7, **SPACES[space])
    assert result.summary["method"]["linear"] == "exact"
    step = la.expm(0.25 * G)
    for state in result.y:  # which decays by many powers of ten
        assert la.norm(state - y) <= 1e-6 * la.norm(y) * (30 if kind == "wave" else 10)
        y = step @ y
    if S is not None:
        assert result.summary["energy"]["max_rel_error"] < 1e-12


@pytest.mark.parametrize("potential", ["50 * u^4", "200 * max(0, u - 0.05)^2"])
@pytest.mark.parametrize("seed", range(2))
def test_a_few_springs_in_the_space(seed, potential):
    n, random = 100, np.random.default_rng(seed)
    K, M = rod(random, n)
    C, f = 0.1 * M + 0.01 * K, M @ np.ones(n)
    D = np.array([np.eye(n)[-1], np.eye(n)[40] - np.eye(n)[20]])
    result = hbvm.structure(
        K,
        mass=M,
        damping=C,
        load=[(f, "sin(2 * t)")],
        potential=potential,
        sampling=D,
        weights=[1, 0.5],
        end=4,
        every=0.5,
        tolerance=1e-6,
        linear="exact",
        probes=[n],
    )
    assert result.summary["solver"]["basis"] < n
    assert result.summary["energy"]["max_rel_error"] < 1e-11
    slope = (lambda s: 200 * s**3) if "^4" in potential else lambda s: 400 * np.maximum(0, s - 0.05)
    inverse = la.inv(M)
    G = np.block([[0 * K, np.eye(n)], [-inverse @ K, -inverse @ C]])

    def rate(t, y):
        return (
            G @ y
            + np.r_[
                np.zeros(n), inverse @ (f * np.sin(2 * t) - D.T @ ([1, 0.5] * slope(D @ y[:n])))
            ]
        )

    expected = solve_ivp(
        rate, (0, 4), np.zeros(2 * n), "LSODA", result.t, rtol=1e-10, atol=1e-12, jac=lambda t, y: G
    )
    assert_within(result, expected.y.T, 1e-6)


def test_what_is_named_decides():
    def linear_part(**settings):
        return hbvm.structure([[4.0]], u=1, end=1, **settings).summary["method"]["linear"]

    assert linear_part() == linear_part(tolerance=1e-3) == "exact"
    assert linear_part(step=0.1) == linear_part(s=4) == linear_part(linear="pade") == "pade"
    assert linear_part(solver={"matrix_equation": "direct"}) == "pade"
    result = hbvm.structure([[4.0]], u=1, end=1, step=0.3, linear="exact")
    assert_allclose(result.history["t"], [0, 0.3, 0.6, 0.9, 1])
    assert_allclose(result.final, [np.cos(2), -2 * np.sin(2)], rtol=1e-14)
    with pytest.raises(hbvm.InputError, match=r"method.linear.*not linear"):
        hbvm.structure(np.eye(20), potential="u^4", u=1, end=1, linear="exact")


@pytest.mark.parametrize("row", range(4))
def test_one_dashpot_is_not_taken_for_rayleigh_damping(row):
    K, M = rod(np.random.default_rng(0), 4)
    C, one = 0.1 * M + 0.01 * K + np.diag(np.eye(4)[row]) * 1e-5, np.ones(4)
    result = run(K, M, C, one, one, 2.0)
    assert_within(result, Exact(K, M, C, one, one).states(0 * one, 0 * one, result.t), 1e-10)


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("seed", range(2))
def test_modes_that_are_nearly_parallel_give_way_to_steps(seed, space):
    random = np.random.default_rng(seed)
    K, M = rod(random)
    C, u, swing = damping_of("convective", K, M), low_modes(K, M, random), M @ np.ones(N)
    result = run(K, M, C, 0 * u, swing, 3.0, u, end=1, tolerance=1e-7, **SPACES[space])
    assert_within(result, Exact(K, M, C, 0 * u, swing, 3.0).states(u, 0 * u, result.t), 1e-7)


@pytest.mark.parametrize("settings", [*SPACES.values(), {"linear": "pade", "tolerance": 1e-11}])
def test_events_and_invariants_name_single_unknowns(settings):
    K, M = rod(np.random.default_rng(3))
    squares, modes = la.eigh(K[1:, 1:], M[1:, 1:])
    u, w = np.r_[0, modes[:, 2]], squares[2] ** 0.5
    result = hbvm.structure(
        K,
        mass=M,
        fixed=[0],
        u=u,
        end=2,
        parameters={"u7": 0.5},
        invariants={"drift": "u50 - u20 + u1", "other": "u7 * drift"},
        events=[hbvm.Event("drift", name="level"), hbvm.Event(f"v{N}", name="turn")],
        **settings,
    )
    drift = (u[49] - u[19]) * np.cos(w * result.history["t"])
    assert_allclose(
        [result.history["drift"], 2 * result.history["other"]], [drift, drift], atol=1e-8
    )
    quarters = np.arange(1, int(4 * w / np.pi) + 1) * np.pi / 2 / w
    assert_allclose(result.events["level"].t, quarters[::2], rtol=1e-8)
    assert_allclose(result.events["turn"].t, quarters[1::2], rtol=1e-8)
    with pytest.raises(hbvm.InputError, match=f"u{N + 1}"):
        hbvm.structure(K, end=1, invariants={"beyond": f"u{N + 1}"})
