"""cells = "auto", against closed forms, and against the least cells that their spectra allow."""

import hbvm
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("error")


def problem(kind, domain, initial, **model):
    grid = {"domain": domain, "cells": "auto", "boundary": "periodic", "accuracy": "spectral"}
    return {"model": {"kind": kind} | grid | model, "initial": initial}


def psi(result):
    re, im = result.final.reshape(2, -1)
    return re + 1j * im


def distance(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


def least_cells(exact, low, high, tolerance):
    """Of a periodic grid: those whose missing waves hold under the tolerance."""
    points = 8192
    spectrum = np.fft.fft(exact(np.linspace(low, high, points, endpoint=False)))
    power = np.bincount(abs(np.fft.fftfreq(points, 1 / points)).astype(int), abs(spectrum) ** 2)
    return 2 * np.argmax(np.cumsum(power[::-1])[::-1] < tolerance**2 * power.sum())


KDV = {"fields": ["u"], "H": "u_x^2 / 2 - u^3", "structure": [["d_x"]]}
SOLITON = problem("field", [[-60, 60]], {"u": "sech(x / 2)^2 / 2"}, **KDV)
BREATHER = problem("schrodinger", [[-30, 30]], {"re": "2 * sech(x)"}, potential="-rho^2 / 2")


def soliton(x, t):
    return 0.5 / np.cosh((x - t) / 2) ** 2


def breather(x, t):
    above = 4 * np.exp(0.5j * t) * (np.cosh(3 * x) + 3 * np.exp(4j * t) * np.cosh(x))
    return above / (np.cosh(4 * x) + 4 * np.cosh(2 * x) + 3 * np.cos(4 * t))


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8, 1e-12])
def test_a_soliton_gets_its_cells_at_once(tolerance):
    result = hbvm.run(SOLITON, end=2, tolerance=tolerance)
    assert distance(result.final, soliton(*result.coordinates, 2)) < 5 * tolerance
    least = least_cells(lambda x: soliton(x, 0), -60, 60, tolerance)
    assert result.summary["cells"] == [len(result.final)]
    assert least <= len(result.final) <= 1.35 * least
    assert "outgrew" not in result.summary["notes"][0]


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10])
def test_a_breather_starts_again_on_the_grid_of_its_peak(tolerance):
    times = [0, 0.4, np.pi / 4, 1]
    result = hbvm.run(BREATHER, end=1, tolerance=tolerance, times=times)
    assert_array_equal(result.t, times)
    for t, found in zip(times, result["re"] + 1j * result["im"], strict=True):
        assert distance(found, breather(*result.coordinates, t)) < 5 * tolerance
    least = least_cells(lambda x: breather(x, np.pi / 4), -30, 30, tolerance)
    assert result.summary["cells"][0] <= 1.35 * least
    assert "outgrew" in result.summary["notes"][0]


def test_a_packet_gains_short_waves_as_it_falls():
    trap = problem("schrodinger", [[-14, 14]], {"re": "exp(-(x - 6)^2 / 2)"})
    result = hbvm.run(trap, {"model.potential": "x^2 / 2 * rho"}, end=np.pi / 2)
    (x,) = result.coordinates
    assert distance(psi(result), np.exp(-(x**2) / 2 - 6j * x - 0.25j * np.pi)) < 1e-7


def test_each_axis_has_its_own_cells():
    packet = problem("schrodinger", [[-8, 8]] * 2, {"re": "exp(-x^2 / 2 - 8 * y^2)"})
    result = hbvm.run(packet, end=0.05, tolerance=1e-7)
    x, y = np.meshgrid(*result.coordinates, indexing="ij")
    a, b = 1 + 0.05j, 1 + 0.8j
    exact = np.exp(-(x**2) / (2 * a) - 8 * y**2 / b) / np.sqrt(a * b)
    assert distance(psi(result), exact.ravel()) < 5e-7
    along_x, along_y = result.summary["cells"]
    assert 3 * along_x < along_y < 5 * along_x
    mixed = hbvm.run(packet, {"model.cells": [50, "auto"]}, end=0.05, tolerance=1e-7)
    assert mixed.summary["cells"] == [50, along_y]


def test_probes_stay_between_the_points_of_any_walls():
    shape = "sin(pi * x) * cos(5 * pi * y) * sin(2 * pi * z + 1)"
    box = problem("wave", [[0, 1]] * 3, {"u": shape}, boundary=["dirichlet", "neumann", "periodic"])
    places = [[0.31, 0.777, 0.05], [0.312, 0.777, 0.05], [0.5, 1, 1], [0, 0.01, 0.99]]
    result = hbvm.run(box, end=0.2, tolerance=1e-10, probes=places)
    swing = np.cos(np.sqrt(30) * np.pi * result.probes["t"])
    for x, y, z in places:
        size = np.sin(np.pi * x) * np.cos(5 * np.pi * y) * np.sin(2 * np.pi * z + 1)
        assert_allclose(result.probes[f"u({x} {y} {z})"], size * swing, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "detail"),
    [
        ("exp(-((x - 0.3217) / 5e-4)^2)", lambda x: np.exp(-(((x - 0.3217) / 5e-4) ** 2))),
        ("sin(1024 * pi * x) / 1000", lambda x: np.sin(1024 * np.pi * x) / 1000),
    ],
    ids=["narrow", "aliased"],
)
def test_details_that_samples_would_miss(text, detail):
    t = 1e-3
    string = problem("wave", [[0, 1]], {"u": f"sin(2 * pi * x) + {text}"})
    result = hbvm.run(string, end=t, tolerance=1e-6)
    (x,) = result.coordinates
    exact = np.sin(2 * np.pi * x) * np.cos(2 * np.pi * t) + (detail(x - t) + detail(x + t)) / 2
    assert len(x) > 1024
    assert distance(result["u"][-1], exact) < 5e-6


def test_a_narrow_brief_source_from_rest():
    width, brief = 0.01, 1e-3
    source = f"exp(-((x - 0.3) / {width})^2) * exp(-((t - 0.11) / {brief})^2)"
    result = hbvm.run(problem("wave", [[-1, 1]], {}, source=source), end=0.3, tolerance=1e-7)
    (x,) = result.coordinates
    spread = np.hypot(width, brief)
    pulses = sum(np.exp(-(((x - 0.3 + way) / spread) ** 2)) for way in (0.19, -0.19))
    assert distance(result["v"][-1], np.sqrt(np.pi) * width * brief / (2 * spread) * pulses) < 1e-6


@pytest.mark.parametrize(
    ("model", "start"),
    [
        ({"potential": "-rho^2 / 2"}, "2 * cos(8 * x)"),
        ({"potential": "50 * exp(-((x - 1) / 0.01)^2) * rho"}, "1"),
    ],
    ids=["sparse harmonics", "thin barrier"],
)
def test_what_the_first_tail_does_not_show(model, start):
    ring = problem("schrodinger", [[0, "2 * pi"]], {"re": start}, **model)
    result = hbvm.run(ring, end=0.01, tolerance=1e-5)
    finer = {"model.cells": 4 * result.summary["cells"][0]}
    assert distance(psi(result), psi(hbvm.run(ring, finer, end=0.01, tolerance=1e-6))[::4]) < 5e-5


def test_a_potential_with_a_seam_warns_if_the_solution_is_there():
    ring = problem("schrodinger", [[-1, 1]], {"re": 1}, potential="x^2 * rho")
    with pytest.warns(hbvm.AccuracyWarning, match="model.potential does not continue smoothly"):
        hbvm.run(ring, end=0.1, tolerance=1e-6)


def test_events_and_files_are_those_of_the_last_grid(tmp_path):
    settings = {"end": 1, "tolerance": 1e-6, "probes": [0.1], "events": "t - 0.01"}
    whole = hbvm.run(BREATHER, **settings)
    stored = hbvm.run(BREATHER, {"output.checkpoint_seconds": 0}, out=tmp_path, **settings)
    assert stored.summary["cells"] == whole.summary["cells"]
    assert_array_equal(stored.y, whole.y)
    assert len(*[found.t for found in stored.events.values()]) == 1
    assert_allclose(stored.probes["re(0.1)"], breather(0.1, stored.probes["t"]).real, atol=2e-5)


def test_a_run_that_is_carried_on_keeps_or_refines_its_grid(tmp_path):
    cells = []
    for end in (0.3, 0.9, 1.1):
        result = hbvm.run(BREATHER, end=end, tolerance=1e-6, out=tmp_path, resume=end > 0.3)
        assert distance(psi(result), breather(*result.coordinates, end)) < 5e-6
        cells += result.summary["cells"]
    assert cells[0] < cells[1] == cells[2]
    assert 0.9 in result.history["t"]
    assert 0.3 not in result.history["t"]


def test_an_ensemble_has_a_grid_for_each_member():
    runs = hbvm.ensemble(SOLITON, {"time.tolerance": [1e-4, 1e-8]}, end=0.1)
    assert runs[0].summary["cells"] < runs[1].summary["cells"]
    with pytest.raises(hbvm.InputError, match="different cells"):
        _ = runs.final


def test_a_singularity_ends_the_run_at_a_good_state():
    squares = problem("field", [[0, "2 * pi"]], {"u": "cos(x)"}, fields=["u", "p"], H="p * u^2")
    with pytest.raises(hbvm.IntegrationError, match="singularity") as caught:
        hbvm.run(squares, end=2, tolerance=1e-9)
    result = caught.value.result
    t, start = result.t[-1], np.cos(*result.coordinates)
    assert 0.999 < t < 1
    assert distance(result["u"][-1], start / (1 - t * start)) < 1e-4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model.accuracy": 4}, 'needs accuracy = "spectral"'),
        ({"model.cells": -1}, "not -1"),
        ({"time.step": 0.1}, "a fixed time.step has none"),
        ({"initial.u": np.ones(40)}, "initial.u: must be a formula"),
        ({"model.speed": np.ones(40)}, "model.speed: must be a formula"),
        ({"initial.u": "exp(-40 * abs(x - 0.25))"}, r"initial.u: has a kink.* x = 0\.25"),
        (
            {"initial.u": "1 + step(x - 0.1) - step(x - 0.1002)"},
            r"initial.u: has a kink.* x = 0\.1",
        ),
        ({"initial.v": "x"}, "initial.v: does not continue periodically"),
        ({"initial.u": "cos(x)", "model.boundary": "dirichlet"}, "odd function"),
        ({"initial.u": "exp(-(x / 1e-12)^2)"}, "wide along x"),
        ({"initial.u": "log(x)"}, "not finite"),
        (
            {"initial.u": 2, "model.potential": "step(x) * log(u - 1)"},
            "model.potential: has a kink",
        ),
        ({"model.speed": "1 + step(x)"}, "model.speed: has a kink"),
    ],
)
def test_what_has_no_automatic_grid_is_refused_with_its_cause(change, message):
    with pytest.raises(hbvm.InputError, match=message):
        hbvm.run(problem("wave", [[-1, 1]], {}), change, end=1)
