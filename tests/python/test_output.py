"""Stored states, probes and their peaks, against closed forms."""

import time

import hbvm
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sparse
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("error")

OSCILLATOR = ("(p^2 + q^2)/2", {"q": 1}, {"p": 0})


def peak_of(function, end):
    """The value of largest size between 0 and the end, and its time."""
    t = np.linspace(0, end, 20001)
    size = np.pad(abs(function(t)), 1)
    crests = np.flatnonzero((size[1:-1] >= size[:-2]) & (size[1:-1] >= size[2:]))
    times = [0, end]
    for i in crests[size[crests + 1] > 0.99 * size.max()]:
        around = sorted(t[[max(i - 1, 0), min(i + 1, len(t) - 1)]] - t[i])
        found = scipy.optimize.minimize_scalar(
            lambda x, i=i: -abs(function(t[i] + x)), bounds=around, options={"xatol": 1e-12}
        )
        times.append(t[i] + found.x)
    best = max(times, key=lambda time: abs(function(time)))
    return function(best), best


def assert_peak(peak, function, end, accuracy):
    value, _ = peak_of(function, end)
    assert abs(peak["value"]) == pytest.approx(abs(value), rel=accuracy)
    assert function(peak["t"]) == pytest.approx(peak["value"], rel=accuracy)


def modal_solution(stiffness, u, v, row):
    squares, modes = np.linalg.eigh(stiffness)
    w = np.sqrt(squares)
    a, b = modes[row] * (modes.T @ u), modes[row] * (modes.T @ v) / w

    def at(t, rate=False):
        cos, sin = (f(np.multiply.outer(t, w)) for f in (np.cos, np.sin))
        return cos @ (w * b) - sin @ (w * a) if rate else cos @ a + sin @ b

    return at


@pytest.mark.parametrize(
    ("method", "accuracy"),
    [
        ({"tolerance": 1e-4}, 1e-2),
        ({}, 1e-6),
        ({"tolerance": 1e-12}, 1e-10),
        ({"step": 0.05, "s": 2}, 1e-4),
        ({"step": 0.2, "s": 4}, 1e-7),
        ({"step": 8, "s": 24}, 1e-11),  # three periods a step
    ],
    ids=str,
)
@pytest.mark.parametrize("size", [3, 70])
def test_peaks_of_beating_modes(method, accuracy, size):
    random = np.random.default_rng(size)
    stiffness = sparse.diags_array([-1, 2.3, -1], offsets=[-1, 0, 1], shape=(size, size)).toarray()
    for _ in range(12 if size == 3 else 2):
        u, v = random.normal(size=(2, size))
        end = random.choice([-1, 1]) * random.uniform(0.5, 25)
        rows = random.choice(size, 3, replace=False)
        result = hbvm.structure(stiffness, u=u, v=v, end=end, probes=rows + 1, **method)
        peaks = result.summary["peaks"]
        assert list(peaks) == list(result.probes)[1:]
        assert len(result.probes["t"]) == result.summary["time"]["steps"] + 1
        for row in rows:
            exact = modal_solution(stiffness, u, v, row)
            assert_peak(peaks[f"u{row + 1}"], exact, end, accuracy)
            assert_peak(peaks[f"v{row + 1}"], lambda t, f=exact: f(t, True), end, accuracy)


@pytest.mark.parametrize("offset", [s * 10.0**-n for n in range(1, 7) for s in (-1, 1)] + [0])
def test_a_peak_just_beside_the_end_of_a_step(offset):
    phase = 1 + offset
    start = {"q": np.cos(phase)}, {"p": np.sin(phase)}
    result = hbvm.hamiltonian(OSCILLATOR[0], *start, end=2, step=1, s=8, probes="q")
    peak = result.summary["peaks"]["q"]
    assert peak["value"] == pytest.approx(1, abs=1e-13)
    assert peak["t"] == pytest.approx(phase, abs=2e-7)


def test_peaks_of_fixed_and_massless_unknowns_with_a_kink_in_the_load():
    """Unknown 2 is massless and alone, so u2 is the load, and v2 jumps at the end of a step."""
    result = hbvm.structure(
        np.eye(3),
        np.diag([1, 0, 1]),
        u=[-0.3, 0, 0],
        v=[0, 0, 1],
        fixed=[0],
        load=[([0, 1, 0], "min(t, 1)^2 - max(t - 1, 0) / 2")],
        end=2,
        step=0.5,
        s=6,
        probes=[1, 2, 3],
    )
    peaks = result.summary["peaks"]
    assert (peaks["u1"], peaks["v1"]) == ({"value": -0.3, "t": 0}, {"value": 0, "t": 0})
    assert peaks["u2"] == pytest.approx({"value": 1, "t": 1}, abs=1e-12)
    assert peaks["v2"] == pytest.approx({"value": 2, "t": 1}, abs=1e-12)
    assert peaks["u3"] == pytest.approx({"value": 1, "t": np.pi / 2}, abs=1e-9)
    assert "u3 = 1 at t = 1.5708" in repr(result)


def test_output_never_moves_the_path():
    plain = hbvm.hamiltonian(*OSCILLATOR, end=50, times=[])
    watched = hbvm.hamiltonian(*OSCILLATOR, end=50, probes=["q", "p"], probe_every=0.1)
    assert_array_equal(watched.history["t"], plain.history["t"])
    assert_array_equal(watched.final, plain.final)


@pytest.mark.parametrize("folder", [False, True])
@pytest.mark.parametrize("direction", [1, -1])
def test_all_output_ends_at_the_event_that_stops_the_run(direction, folder, tmp_path):
    result = hbvm.first_order(
        lambda t, y: [y[1], -y[0]],
        [0, 1],
        end=9 * direction,
        times=direction * np.linspace(0, 9, 37),
        probes=[1],
        probe_every=0.3,
        events=[hbvm.Event(lambda t, y: abs(y[0]) - np.sin(1.3), stop=True)],
        tolerance=1e-11,
        out=tmp_path if folder else None,
    )
    assert_array_equal(result.t, direction * 0.25 * np.arange(6))
    assert_allclose(result.y[:, 0], np.sin(result.t), atol=1e-9)
    assert_allclose(result.probes["t"], direction * 0.3 * np.arange(5))
    assert_allclose(result.probes["y1"], np.sin(result.probes["t"]), atol=1e-9)
    stop = 1.3 * direction
    assert_allclose(result.final, [np.sin(stop), np.cos(stop)], atol=1e-9)
    assert result.summary["peaks"]["y1"] == pytest.approx({"value": np.sin(stop), "t": stop})


@pytest.mark.parametrize(
    "output", [{}, {"end": 1e5}, {"every": 0.7}, {"times": [1, 2]}, {"times": []}], ids=str
)
def test_memory_and_a_folder_hold_the_same(output, tmp_path):
    settings = {"end": 30, "probes": ["p"]} | output
    kept = hbvm.hamiltonian(*OSCILLATOR, **settings)
    written = hbvm.hamiltonian(*OSCILLATOR, **settings, out=tmp_path)
    for name in "t", "y", "energy", "final":
        assert_array_equal(getattr(kept, name), getattr(written, name))
    assert_array_equal(kept.probes["p"], written.probes["p"])
    assert kept.summary["peaks"] == written.summary["peaks"]


def test_a_keyword_replaces_the_problems_own_choice_of_states():
    problem = {"model": {"kind": "linear", "matrix": [[-1]]}, "initial": {"y": 1}}
    every, times = ({**problem, "output": keys} for keys in ({"every": 1}, {"times": [0.5]}))
    assert hbvm.run(every, end=1, times=[0.25]).t.tolist() == [0.25]
    assert hbvm.run(times, end=1, every=1).t.tolist() == [0, 1]


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8, 1e-12])
@pytest.mark.parametrize("periods", [0.3, 3, 30, -30, 100])
def test_default_states_draw_a_smooth_curve_and_keep_the_energy(periods, tolerance):
    end = 2 * np.pi * periods
    for span in {"end": end}, {"end": 1e3 * end, "events": [hbvm.Event(f"t - {end}", stop=True)]}:
        result = hbvm.hamiltonian(*OSCILLATOR, tolerance=tolerance, **span)
        moves = np.diff(result.t) * np.sign(end)
        assert moves.min() > 0
        if "events" not in span or abs(periods) <= 3:
            assert moves.max() < 2 * np.pi / 16
        assert_allclose(result["q"], np.cos(result.t), atol=100 * tolerance * max(1, abs(periods)))
        assert_allclose(np.sum(result.y**2, axis=1), 1, rtol=1e-13)


def test_a_slow_run_warns_while_it_runs_and_only_once(tmp_path):
    deadline = time.monotonic() + 30

    def watch(fraction):
        assert time.monotonic() < deadline

    with pytest.raises(hbvm.AccuracyWarning, match="The run is slow"):
        hbvm.hamiltonian(*OSCILLATOR, end=1e11, out=tmp_path, progress=watch)
    assert hbvm.load(tmp_path).summary["status"] == "interrupted"

    stop = [1e11]

    def stop_soon_after_the_warning(fraction):
        watch(fraction)
        if seen:
            stop[0] = min(stop[0], 2.5e11 * fraction + 100)

    event = hbvm.Event(lambda t, y: t - stop[0], stop=True)
    settings = {"end": 1e11, "events": [event], "progress": stop_soon_after_the_warning}
    with pytest.warns(hbvm.AccuracyWarning, match="The run is slow") as seen:
        result = hbvm.hamiltonian(*OSCILLATOR, **settings)
    assert [warning.filename for warning in seen] == [__file__]
    assert result.summary["status"] == "ok"


@pytest.fixture
def first_panel():
    import matplotlib.pyplot as plt

    yield lambda result: result.plot().axes[0]
    plt.close("all")


def test_plot_joins_only_states_that_are_close(first_panel):
    def style(**output):
        return first_panel(hbvm.hamiltonian(*OSCILLATOR, **output)).lines[0].get_linestyle()

    assert style(end=100) == style(end=100, every=0.5) == "-"
    assert style(end=100, every=2) == "None"


@pytest.mark.parametrize("moving", range(6))
def test_plot_keeps_the_one_direction_that_moves(moving, first_panel):
    u = np.where(np.arange(5400) % 6 == moving, -1, 1e-12)
    result = hbvm.structure(sparse.eye_array(5400), u=u, end=1, step=0.5, s=8)
    image = first_panel(result).collections[0].get_array().reshape(3, -1)
    assert image.shape[1] < 1000
    assert_allclose(image + np.cos(result.t)[:, None], 0, atol=1e-12)


def test_plot_keeps_a_motion_that_a_stride_in_time_would_miss(first_panel):
    result = hbvm.structure(np.eye(9), v=1, end=750 * np.pi, step=np.pi / 2, every=np.pi / 2, s=8)
    image = first_panel(result).collections[0].get_array().reshape(-1, 9)
    assert len(image) < 1000
    assert_allclose(abs(image[:-1]), 1, atol=1e-8)
