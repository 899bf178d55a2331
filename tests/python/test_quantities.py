"""Accelerations, reactions and drifts at probes, against solutions by dense matrices."""

import hbvm
import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sparse
from dense_motion import Exact
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

pytestmark = pytest.mark.filterwarnings("error")

ALL = ["u", "v", "a", "a_total", "reaction"]
PATHS = {
    "exact": {"linear": "exact"},
    "plain": {"linear": "pade"},
    "fixed step": {"step": 0.0625, "s": 6},
}


def columns(result, quantity, rows):
    return np.column_stack([result.probes[f"{quantity}{row + 1}"] for row in rows])


def assert_close(found, expected, share=1e-7):
    assert abs(found - expected).max() <= share * abs(expected).max()


def peak_of(times, values):
    """Of a curve that is smooth between closely spaced samples."""
    spline = CubicSpline(times, values)
    turns = spline.derivative().roots(extrapolate=False)
    candidates = spline(np.r_[turns[np.isfinite(turns)], times[0], times[-1]])
    return candidates[abs(candidates).argmax()]


def chain(stiffnesses):
    """K of springs in a row, with both ends free, and the matrix of their stretches."""
    n = len(stiffnesses)
    D = sparse.eye_array(n, n + 1, k=1) - sparse.eye_array(n, n + 1)
    return (D.T @ sparse.diags_array(stiffnesses) @ D).tocsr(), D.toarray()


def beam(elements):
    h, n = 1 / elements, 2 * elements + 2
    scale = np.outer([1, h, 1, h], [1, h, 1, h])
    k = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]] * scale / h**3
    m = (
        [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
        * scale
        * h
        / 420
    )
    K, M = np.zeros((2, n, n))
    for i in range(0, n - 2, 2):
        K[i : i + 4, i : i + 4] += k
        M[i : i + 4, i : i + 4] += m
    return K, M


def random_structure(seed, mass, damping, n=7):
    random = np.random.default_rng(seed)
    a, b, c = random.normal(size=(3, n, n))
    K = a @ a.T + 2 * np.eye(n)
    M = b @ b.T / n + np.eye(n)
    if mass == "massless":
        M[[3, 5]], M[:, [3, 5]] = 0, 0
    if mass == "singular":
        null = np.r_[0, 0, random.normal(size=n - 2)]
        M -= np.outer(M @ null, M @ null) / (null @ M @ null)
    C = {
        "none": 0 * K,
        "rayleigh": 0.1 * M + 0.03 * K,
        "skew": M @ (0.2 * np.eye(n) + 0.05 * (c - c.T)) @ M,
    }
    return K, M, C[damping], random.normal(size=(3, n))


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("damping", ["none", "rayleigh", "skew"])
@pytest.mark.parametrize("mass", ["regular", "massless", "singular"])
def test_every_quantity_and_its_peak(mass, damping, path):
    """Two unknowns are held away from 0, and the loads and the ground act on them too."""
    K, M, C, (constant, swing, r) = random_structure(len(mass + damping), mass, damping)
    held, free, end = np.array([0.3, -0.2]), slice(2, None), 3
    result = hbvm.structure(
        K,
        M,
        damping=C if C.any() else None,
        fixed=[0, 1],
        u=np.r_[held, np.zeros(5)],
        load=[(constant, 1), (swing, "sin(2*t)")],
        ground=[(r, "sin(2*t)")],
        probes=np.arange(1, 8),
        quantities=ALL,
        probe_every=0.1,
        times=[0],
        end=end,
        **PATHS[path],
    )
    swing = swing - M @ r
    exact = Exact(
        *(A[free, free] for A in (K, M, C)), constant[free] - K[free, :2] @ held, swing[free]
    )
    u0, v0 = result.y[0].reshape(2, -1)[:, free]
    times = np.linspace(0, end, 1501)
    Y = [np.r_[u0 @ exact.R, v0 @ exact.R, u0 @ exact.D, 1, 0, 1]]
    forward = la.expm(times[1] * exact.G)
    for _ in times[1:]:
        Y.append(forward @ Y[-1])
    u, v, a = np.zeros((3, len(times), 7))
    u[:, :2] = held
    for order, field in enumerate((u, v, a)):
        field[:, free] = Y @ (exact.U @ np.linalg.matrix_power(exact.G, order)).T
    wave = np.sin(2 * times)[:, None]
    reaction = (a @ M.T + v @ C.T + u @ K.T - constant - swing * wave)[:, :2]
    # A damped direction without mass has an acceleration of its u's error over b² (see the manual).
    share = (
        1e-8 / 0.03**2 if (path, damping) == ("plain", "rayleigh") and mass != "regular" else 1e-7
    )
    for name, values in {"a": a, "a_total": a + r * wave, "reaction": reaction}.items():
        rows = range(values.shape[1])
        assert_close(columns(result, name, rows), values[::50], share)
        peaks = [result.summary["peaks"][f"{name}{row + 1}"]["value"] for row in rows]
        assert_close(np.abs(peaks), np.abs([peak_of(times, x) for x in values.T]), share)
    assert "reaction3" not in result.probes


def piecewise_motion(K, M, C, force, knots, values, samples=400):
    """For each straight piece of the amplitude, the times and the u, v, a and amplitude there."""
    n = len(K)
    rates = la.solve(M, np.c_[-K, -C, force, 0 * force])
    G = np.vstack([np.eye(n, 2 * n + 2, n), rates, np.eye(1, 2 * n + 2, 2 * n + 1), 0 * rates[:1]])
    y = np.zeros(2 * n + 2)
    for start, stop, first, last in zip(knots, knots[1:], values, values[1:], strict=False):
        if stop == start:
            continue
        y[-2:] = first, (last - first) / (stop - start)
        forward, Y = la.expm((stop - start) / samples * G), [y]
        for _ in range(samples):
            Y.append(y := forward @ y)
        Y = np.array(Y)
        yield np.linspace(start, stop, samples + 1), Y[:, :n], Y[:, n:-2], Y @ rates.T, Y[:, -2]


@pytest.mark.parametrize("linear", ["exact", "pade"])
@pytest.mark.parametrize("top_storey", [30.0, 3e7], ids=["soft", "stiff"])
@pytest.mark.parametrize("seed", range(3))
def test_peaks_at_the_kinks_and_jumps_of_a_record(seed, top_storey, linear):
    random = np.random.default_rng(seed)
    knots = np.sort(np.r_[0, random.uniform(0, 3, 6), 1.25, 1.25, 3])
    values = random.normal(size=len(knots))
    K, M = chain([60, 45, top_storey])[0].toarray(), np.diag([0.5, 1, 2, 1])
    C = 0.05 * M + 2e-3 * K
    result = hbvm.structure(
        K,
        M,
        rayleigh=[0.05, 2e-3],
        fixed=[0],
        ground=[(np.ones(4), "quake(t)")],
        records={"quake": {"t": knots, "values": values}},
        invariants={"drift": "u3 - u2"},
        probes=[1, 2, 4, "drift"],
        quantities=["a", "a_total", "reaction"],
        end=3,
        linear=linear,
    )
    peaks = {name: [] for name in ("a2", "a4", "a_total1", "a_total4", "reaction1", "drift")}
    inner = (A[1:, 1:] for A in (K, M, C))
    for times, u, v, a, ground in piecewise_motion(*inner, -M.diagonal()[1:], knots, values):
        reaction = u @ K[0, 1:] + v @ C[0, 1:] + M[0, 0] * ground
        curves = a[:, 0], a[:, 2], ground, a[:, 2] + ground, reaction, u[:, 1] - u[:, 0]
        for name, curve in zip(peaks, curves, strict=True):
            peaks[name].append(peak_of(times, curve))
    for name, candidates in peaks.items():
        expected = max(candidates, key=abs)
        assert result.summary["peaks"][name]["value"] == pytest.approx(expected, rel=1e-6), name


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("stiffness", [4.0, 4e6])
def test_a_row_at_a_jump_balances_the_value_that_the_formula_has_there(stiffness, path):
    K = chain([4, stiffness])[0]
    result = hbvm.structure(
        K, fixed=[0], ground=[(np.ones(3), "step(t - 0.5) - 3 * step(t - 1)")], rayleigh=[0, 0.01],
        probes=[1, 2, 3], quantities=ALL, probe_every=0.25, end=1, **PATHS[path],
    )  # fmt: skip
    total = columns(result, "a_total", range(3))
    assert np.array_equal(total[:, 0], [0, 0, 1, 1, -2])
    assert_close(result.probes["reaction1"], total.sum(axis=1), 1e-5)


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("middle", [1.0, 0.0], ids=["with mass", "massless"])
def test_nonlinear_springs_pull_on_the_supports(middle, path):
    K, D = chain([3.0, 2, 4, 1])
    masses, weights = np.array([1, 2, middle, 1.5, 1]), np.array([2.0, 1, 0, 3])
    result = hbvm.structure(
        K,
        np.diag(masses),
        fixed=[0, 4],
        u=[0.1, 0.5, 0.2, 0, -0.3],
        potential="u^4 / 4",
        sampling=D,
        weights=weights,
        load=[(2, "sin(3*t)"), (0, "t")],
        probes=np.arange(1, 6),
        quantities=ALL,
        probe_every=1 / 128,
        end=2,
        **PATHS[path],
    )
    t, (u, v, a) = result.probes["t"], (columns(result, name, range(5)) for name in "uva")
    left = a * masses + u @ K + (weights * (u @ D.T) ** 3) @ D
    left[:, 2] -= np.sin(3 * t)
    left[:, 0] -= t
    left[:, [0, 4]] -= columns(result, "reaction", [0, 4])
    assert abs(left).max() < 1e-7
    # The balance says nothing of a massless unknown's acceleration.
    stencil = np.array([1, -9, 45, 0, -45, 9, -1]) * 128 / 60
    assert_close(a[3:-3, 2], np.convolve(v[:, 2], stencil, "valid"), 1e-5)


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("loose", [False, True], ids=["held", "with a mechanism"])
def test_the_supports_carry_the_modal_damping(loose, path):
    """So the reactions and the loads add up to the rate of the momentum."""
    K, D = chain([30.0, 20, 40, 10, 0 if loose else 25])
    M = np.diag([1.0, 2, 1, 3, 1, 2]) + 0.2 * abs(D.T @ D) * (not loose)
    result = hbvm.structure(
        K, M, fixed=[0, 3], modal_damping=0.1, ground=[(np.ones(6), "sin(4*t)")],
        load=[(1, "cos(t)")], u=[0.1, 0, 0, 0, 0, 0], probes=np.arange(1, 7), quantities=ALL,
        end=3, **PATHS[path],
    )  # fmt: skip
    supported = columns(result, "reaction", [0, 3]).sum(axis=1) + np.cos(result.probes["t"])
    assert_close(supported, columns(result, "a_total", range(6)) @ M.sum(axis=0))


@pytest.mark.parametrize("path", PATHS)
def test_an_oscillator_with_modal_damping_has_the_reaction_of_its_spring_and_dashpot(path):
    result = hbvm.structure(
        chain([8.0])[0], np.diag([0, 2.0]), fixed=[0], u=[0, 1], modal_damping=0.05,
        probes=[1, 2], quantities=["u", "v", "reaction"], end=5, **PATHS[path],
    )  # fmt: skip
    assert_close(result.probes["reaction1"], -8 * result.probes["u2"] - 0.4 * result.probes["v2"])


@pytest.mark.parametrize(
    ("way", "keys"),
    [("polynomial-krylov", {}), ("rational-krylov", {"rayleigh": [0, 0.5], "linear": "exact"})],
)
def test_a_long_rod_is_read_from_a_small_system(way, keys):
    """Its modes are sines, so the sum over all of them is known."""
    n, end, w = 3000, 40.0, 0.3
    K = chain(np.ones(n + 1))[0]
    result = hbvm.structure(
        K, fixed=[0, n + 1], load=[(5, f"sin({w} * t)^3")], probes=[1, 4, 6, 12],
        quantities=["a", "reaction"], probe_every=1, end=end, **keys,
    )  # fmt: skip
    assert result.summary["solver"]["matrix_equation"] == way
    m = 150  # the wave gets no further
    short, b = K[1:m, 1:m].toarray(), keys.get("rayleigh", [0, 0])[1]

    def acceleration(t, y):
        return np.eye(m - 1)[4] * np.sin(w * t) ** 3 - short @ (y[: m - 1] + b * y[m - 1 :])

    times = np.linspace(0, end, 801)
    Y = solve_ivp(
        lambda t, y: np.r_[y[m - 1 :], acceleration(t, y)],
        (0, end), np.zeros(2 * m - 2), "DOP853", times, rtol=1e-11, atol=1e-13,
    ).y.T  # fmt: skip
    a = np.array([acceleration(t, y) for t, y in zip(times, Y, strict=True)])
    for name, curve in {
        "a6": a[:, 4],
        "a12": a[:, 10],
        "reaction1": -Y[:, 0] - b * Y[:, m - 1],
    }.items():
        assert_close(result.probes[name], curve[::20], 1e-6)
        peak = result.summary["peaks"][name]["value"]
        assert peak == pytest.approx(peak_of(times, curve), rel=1e-6)


@pytest.mark.parametrize("ends", [[0], [0, 80]], ids=["cantilever", "propped"])
def test_plain_steps_keep_the_errors_of_stiff_modes_out(ends):
    """The beam's frequencies span five orders of magnitude, and its modes give the reference."""
    K, M = beam(40)
    sideways = 1.0 - np.arange(82) % 2
    plain, exact = (
        hbvm.structure(
            K, M, fixed=[1, *ends], rayleigh=[0.1, 1e-3], ground=[(sideways, "quake(t)")],
            records={"quake": {"t": [0, 0.1, 0.15, 0.3], "values": [0, 1, -1, 0]}},
            probes=[1, 41], quantities=["a", "reaction"], probe_every=0.01, end=0.5, linear=linear,
        )
        for linear in ("pade", "exact")
    )  # fmt: skip
    for name in ("a41", "reaction1"):
        assert_close(plain.probes[name], exact.probes[name], 3e-7)


@pytest.mark.parametrize("linear", ["exact", "pade"])
def test_the_first_acceleration_has_the_modal_damping_of_a_moving_start(linear):
    result = hbvm.structure(
        [[9.0]], v=1, modal_damping=0.1, probes=[1], quantities=["a"], end=1, linear=linear
    )
    assert result.probes["a1"][0] == pytest.approx(-0.6)


@pytest.mark.parametrize("amplitude", ["1", "step(t - 0.3)", "where(t > 0.3, 1, 0)"])
def test_a_rational_space_has_the_whole_acceleration_of_a_sudden_load(amplitude):
    K, M = beam(100)
    result = hbvm.structure(
        K, M, fixed=[0, 1], rayleigh=[0, 1e-4], load=[(200, amplitude)], probes=[201],
        quantities=["a"], end=1, solver={"max_basis": 150},
    )  # fmt: skip
    assert result.summary["solver"]["matrix_equation"] == "rational-krylov"
    assert result.summary["peaks"]["a201"]["value"] == pytest.approx(la.inv(M[2:, 2:])[-2, -2])


def test_a_reaction_that_is_not_finite_is_never_silent():
    with pytest.warns(hbvm.AccuracyWarning, match='"reaction1" became infinite or NaN'):
        result = hbvm.structure(
            chain([1.0])[0], fixed=[0], u=[0, 9], potential="sqrt(u)", probes=[1],
            quantities=["reaction"], end=0.1,
        )  # fmt: skip
    assert result.summary["peaks"] == {}


def test_quantities_choose_and_order_the_columns():
    K = chain([1.0, 1])[0]
    result = hbvm.structure(
        K, fixed=[0], u=[0, 1, 0], probes=[3, 1, 3], quantities=["A-total", "reaction", "u"], end=0
    )
    assert {name: list(column) for name, column in result.probes.items()} == {
        "t": [0], "a_total3": [1], "u3": [0], "a_total1": [0], "reaction1": [-1], "u1": [0],
    }  # fmt: skip
    assert list(result.probes) == ["t", "a_total3", "u3", "a_total1", "reaction1", "u1"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"probes": [2], "quantities": ["stress"]}, "expected u, v, a, a_total, reaction, not"),
        ({"quantities": ["a"]}, "no output.probes"),
        ({"probes": [2], "quantities": ["u", "reaction"]}, "no probe is at one"),
        ({"probes": [1, 2], "quantities": ["reaction"]}, r"probes\[2\].*not fixed"),
        ({"probes": ["drift"]}, "'drift' is no invariant"),
        ({"probes": ["sum"], "invariants": {"sum": "u"}}, "needs the whole state"),
        ({"probes": [2, "u2"], "invariants": {"u2": "u3"}}, "two columns"),
    ],
)
def test_bad_input_names_its_key_and_cause(keys, message):
    with pytest.raises(hbvm.InputError, match=message):
        hbvm.structure(chain([1.0, 1])[0], fixed=[0], end=1, **keys)


def test_a_system_of_callbacks_has_no_accelerations():
    with pytest.raises(hbvm.InputError, match="only a structure without callbacks"):
        hbvm.second_order(force=lambda t, u: -u, u=[1], v=[0], probes=[1], quantities=["a"], end=1)
