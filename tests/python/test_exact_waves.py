"""The exact linear part on grids, against closed forms, matrix exponentials and SciPy's DOP853."""

import hbvm
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.linalg import expm

# Random values are all of the shortest waves, and a warning says so.
random_waves = pytest.mark.filterwarnings("ignore:The grid is too coarse")

RING = {"domain": [[0, "2 * pi"]], "boundary": "periodic"}


def run(model, initial, end, **settings):
    return hbvm.run({"model": model, "initial": initial}, end=end, **settings)


def assert_energy_kept(result):
    assert result.summary["energy"]["max_rel_error"] <= 1e-13


def form_of(result):
    return result.summary["method"]["linear"]


def derivative(cells):
    """On the ring, as a matrix."""
    k = np.fft.fftfreq(cells, 1 / cells)
    k[np.abs(k) == cells / 2] = 0
    return np.fft.ifft(1j * k[:, None] * np.fft.fft(np.eye(cells), axis=0), axis=0).real


# The steps sweep hω over the poles of the last pivot, and the zeros of the others.
@random_waves
@pytest.mark.parametrize("s", [1, 2, 5, 8, 13])
def test_linear_waves_are_exact_at_any_step(s):
    model = {"kind": "field", "fields": ["u"], "H": "u_x^2 / 2", "structure": [["d_x"]]}
    start = np.random.default_rng(s).normal(size=17)
    generator = -np.linalg.matrix_power(derivative(17), 3)
    for step in [*np.geomspace(1e-3, 3, 9), 2 * np.pi, np.pi, 2 * 4.493409457909064]:
        settings = {"step": step, "s": s, "linear": "exact"}
        result = run(model | RING | {"cells": [17]}, {"u": start}, 2 * step, **settings)
        assert form_of(result) == "exact"
        assert_allclose(result.final, expm(2 * step * generator) @ start, atol=2e-10)
        assert_energy_kept(result)


def coupled_cases():
    d, one, zero = derivative(9), np.eye(9), np.zeros((9, 9))
    wave = d @ d
    yield (
        {"fields": ["u", "v"], "H": "(v^2 + u^2 + u_x^2) / 2"}
        | {"structure": [[0, "d_x"], ["d_x", 0]]},
        np.block([[zero, d], [d - d @ wave, zero]]),
    )
    yield (
        {"fields": ["u", "p"], "H": "(p^2 + u_x^2 - 3 * u^2) / 2 + u * p / 4"},
        np.block([[one / 4, one], [wave + 3 * one, -one / 4]]),
    )
    yield (
        {"fields": ["u", "p"], "H": "(p^2 + u_x^2) / 2 + 0.3 * p * u_x"},
        np.block([[0.3 * d, one], [wave, 0.3 * d]]),
    )
    yield (
        {"fields": ["a", "b", "p", "q"], "H": "(p^2 + q^2 + a_x^2 + 2 * b_x^2 + (a - b)^2) / 2"},
        np.block(
            [
                [zero, zero, one, zero],
                [zero, zero, zero, one],
                [wave - one, one, zero, zero],
                [one, 2 * wave - one, zero, zero],
            ]
        ),
    )


@random_waves
@pytest.mark.parametrize(("model", "generator"), list(coupled_cases()))
def test_coupled_and_growing_waves_are_exact(model, generator):
    start = np.random.default_rng(1).normal(size=(len(model["fields"]), 9))
    initial = dict(zip(model["fields"], start, strict=True))
    model = {"kind": "field", "cells": [9]} | RING | model
    result = run(model, initial, 3, step=1.5, s=2, linear="exact")
    assert_allclose(result.final, expm(3 * generator) @ start.ravel(), atol=1e-10)


def differences(cells, boundary, length):
    """The second difference of one axis, as a matrix."""
    low, high = boundary if isinstance(boundary, list) else [boundary] * 2
    size = cells - (boundary == "dirichlet")
    matrix = np.eye(size, k=1) + np.eye(size, k=-1) - 2 * np.eye(size)
    for end, wall in ((0, low), (-1, high)):
        if wall == "periodic":
            matrix[end, -1 - end] += 1
        elif boundary != "dirichlet":
            matrix[end, end] += 1 if wall == "neumann" else -1
    return matrix * (cells / length) ** 2


def reference(rate, start, end, **more):
    return solve_ivp(rate, (0, end), start, "DOP853", rtol=1e-13, atol=1e-14, **more)


def cubic_wave(laplacian):
    def rate(_, y):
        u, v = np.split(y, 2)
        return np.r_[v, laplacian @ u - u**3]

    return rate


HAT = {"u": "max(0, 1 - 4 * abs(x - 0.45))"}
STRING = {"kind": "wave", "domain": [[0, 1]], "cells": [64], "potential": "u^4 / 4"}
WALLS = ["dirichlet", "neumann", "periodic", ["dirichlet", "neumann"], ["neumann", "dirichlet"]]


@pytest.mark.parametrize("boundary", WALLS, ids=str)
def test_rough_data_meet_the_tolerance_between_the_steps_too(boundary):
    times = [0, 0.013, 0.4, 0.77, 1]
    model = STRING | {"boundary": [boundary]}
    result = run(model, HAT, 1, tolerance=1e-7, times=times)
    rate = cubic_wave(differences(64, boundary, 1))
    expected = reference(rate, result.y[0], 1, t_eval=times).y.T
    assert form_of(result) == "exact"
    for got, truth in zip(np.split(result.y, 2, 1), np.split(expected, 2, 1), strict=True):
        assert np.linalg.norm(got - truth) <= 1e-6 * np.linalg.norm(truth)
    assert_energy_kept(result)


def test_exact_steps_gain_most_on_rough_data():
    rate = cubic_wave(differences(64, "dirichlet", 1))
    errors = {}
    for linear in ("pade", "exact"):
        result = run(STRING, HAT, 1, step=1 / 16, s=4, linear=linear)
        errors[linear] = abs(result.final - reference(rate, result.y[0], 1).y[:, -1])[:63].max()
        assert form_of(result) == linear
        assert_energy_kept(result)
    assert errors["exact"] < errors["pade"] / 100


@pytest.mark.parametrize("s", [1, 2, 3])
def test_the_order_of_exact_steps(s):
    model, start = STRING | {"cells": [8]}, {"u": "3 * sin(pi * x)"}
    errors = []
    for step in (1 / 32, 1 / 64):
        result = run(model, start, 1, step=step, s=s, linear="exact")
        truth = reference(cubic_wave(differences(8, "dirichlet", 1)), result.y[0], 1).y[:, -1]
        errors.append(abs(result.final - truth).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2 * s, abs=0.3)


def test_probes_and_events_follow_waves_that_a_step_passes_over():
    model = {"kind": "field", "fields": ["u", "p"], "H": "(p^2 + u_xx^2) / 2 + u^4 / 1e12"}
    model |= {"domain": [[0, "pi"]], "cells": [128]}
    watch = {
        "probes": [[np.pi / 2]],
        "probe_every": 0.01,
        "invariants": {"wave": "u * sin(31 * x)"},
    }
    events = [hbvm.Event("wave", "node")]
    result = run(model, {"u": "sin(x) + sin(31 * x)"}, 1, events=events, **watch)
    t = result.probes["t"]
    assert result.summary["time"]["steps"] < 961 / 32
    assert_allclose(result.probes["u(1.57079632679)"], np.cos(t) - np.cos(961 * t), atol=1e-7)
    assert_allclose(result.events["node"].t, (np.arange(306) + 0.5) * np.pi / 961, atol=1e-9)


def schrodinger_by_transforms(start, length, end):
    """Of the second difference, in the frame of its linear waves."""
    cells = len(start)
    omega = 2 * (np.sin(np.pi * np.arange(cells) / cells) * cells / length) ** 2

    def rate(t, c):
        psi = np.fft.ifft(np.exp(-1j * omega * t) * c)
        return np.exp(1j * omega * t) * np.fft.fft(1j * abs(psi) ** 2 * psi)

    modes = reference(rate, np.fft.fft(start), end).y[:, -1]
    psi = np.fft.ifft(np.exp(-1j * omega * end) * modes)
    return np.r_[psi.real, psi.imag]


# Each starts on far fewer waves than the grid has. The first then sharpens, and the others make
# harmonics that few points would alias to long waves.
@pytest.mark.parametrize(
    ("re", "length", "end"),
    [
        ("2.2 * exp(-(x - 8)^2)", 16, 0.6),
        ("cos(pi * x / 2)", 16, 0.5),
        ("0.001 * cos(pi * x * 7 / 8)", 16, 0.5),
    ],
)
@pytest.mark.parametrize("tolerance", [1e-5, 1e-10])
def test_a_fine_grid_gets_the_waves_that_it_needs(re, length, end, tolerance):
    model = {"kind": "schrodinger", "potential": "-rho^2 / 2", "boundary": "periodic"}
    result = run(
        model | {"domain": [[0, length]], "cells": [500]}, {"re": re}, end, tolerance=tolerance
    )
    truth = schrodinger_by_transforms(result.y[0][:500].astype(complex), length, end)
    assert np.linalg.norm(result.final - truth) <= 5 * tolerance * np.linalg.norm(truth)

    def energy(state):
        psi = (state[:500] + 1j * state[500:]).astype(np.clongdouble)
        terms = abs((psi - np.roll(psi, 1)) * 500 / length) ** 2, abs(psi) ** 4
        return (terms[0] - terms[1]).sum(), (terms[0] + terms[1]).sum()

    (first, size), (last, _) = energy(result.y[0]), energy(result.final)
    assert abs(last - first) <= 1e-13 * size


@pytest.mark.parametrize(
    "boundary", [["dirichlet", "periodic"], ["neumann", ["dirichlet", "neumann"]]], ids=str
)
def test_few_waves_serve_a_fine_grid_in_two_dimensions(boundary):
    model = {"kind": "wave", "domain": [[-1, 1]] * 2, "cells": [150, 90], "boundary": boundary}
    model |= {"potential": "u^4 / 4", "accuracy": 4}
    start = {"u": "3 * exp(-60 * (x - 0.1)^2 - 40 * y^2)"}
    result = run(model, start, 0.3, tolerance=1e-8)
    plain = run(model, start, 0.3, step=0.02, s=8).final
    assert np.linalg.norm(result.final - plain) <= 5e-8 * np.linalg.norm(plain)
    assert_energy_kept(result)


@pytest.mark.parametrize("grid", [{"cells": [512]}, {"cells": "auto", "accuracy": "spectral"}])
def test_the_seed_of_an_instability_is_not_lost(grid):
    """A ripple of wavenumber k on ψ = 1 grows as cosh(γt) in its size, with γ² = k² − k⁴/4."""
    model = {"kind": "schrodinger", "potential": "-rho^2 / 2", "boundary": "periodic"}
    model |= {"domain": [[0, "40 * pi"]]} | grid
    result = run(model, {"re": "1 + 1e-10 * cos(1.4 * x)"}, 14, tolerance=1e-7)
    k = 1.4 if "accuracy" in grid else np.sin(0.7 * (dx := 40 * np.pi / 512)) * 2 / dx
    ripple = np.hypot(*np.split(result.final, 2)).max() - 1
    assert ripple == pytest.approx(1e-10 * np.cosh(14 * np.sqrt(k**2 - k**4 / 4)), rel=0.01)


def test_long_steps_do_not_pass_over_a_steep_wall():
    model = {"kind": "wave", "cells": [1024], "potential": "1e-6 * exp((u - 0.999) / 1e-4)"} | RING
    chosen, plain = (
        run(model, {"v": "sin(x + 0.1)"}, 1.7, **settings).final
        for settings in ({"tolerance": 1e-6}, {"step": 0.005, "s": 3})
    )
    assert np.linalg.norm(chosen - plain) <= 1e-5 * np.linalg.norm(plain)


def test_errors_in_the_mean_velocity_count_for_the_whole_run():
    """u² pushes the mean of u by −a²t²/8, while a is small."""
    model = {"kind": "wave", "cells": [256], "potential": "u^3 / 3"} | RING
    result = run(model, {"u": "1e-4 * cos(40 * x)"}, 20, tolerance=1e-6)
    assert result.final[:256].mean() == pytest.approx(-1e-8 * 20**2 / 8, rel=0.004)
    assert result.summary["unknowns"] == 512


@pytest.mark.parametrize(("walls", "mode"), [(WALLS[3], "sin"), (WALLS[4], "cos")])
def test_automatic_cells_and_probes_between_mixed_walls(walls, mode):
    model = {"kind": "wave", "domain": [[0, "pi"]], "boundary": [walls]}
    model |= {"cells": "auto", "accuracy": "spectral"}
    result = run(model, {"u": f"{mode}(4.5 * x)"}, 2, probes=[[1]])
    assert result.summary["cells"][0] <= 16
    assert result.probes["u(1)"][-1] == pytest.approx(getattr(np, mode)(4.5) * np.cos(9), abs=1e-8)


@pytest.mark.parametrize(
    "wall", ["1e7 * (x * y)^6", "1e9 * (x * y)^8", "1e7 * (x * y)^6 * u^2 / (u^2 + 1e-20)"]
)
def test_a_stiff_wall_gets_the_true_jacobian(wall):
    """The last is not seen at u = 0, so the run starts in series and is handed over."""
    model = {"kind": "wave", "domain": [[0, 1]] * 2, "cells": [10, 10]}
    model |= {"potential": f"{wall} * u^2 + u^4"}
    start = {"u": "sin(pi * x) * sin(pi * y) * exp(-300 * (x * y)^2)"}
    chosen, plain = (run(model, start, 0.5, tolerance=1e-5, linear=way) for way in ("auto", "pade"))
    assert form_of(chosen) == "pade"
    assert chosen.summary["factorizations"] > 0
    assert chosen.summary["time"]["steps"] <= 2 * plain.summary["time"]["steps"]
    assert_allclose(chosen.final[:81], plain.final[:81], atol=1e-4)
    assert_energy_kept(chosen)


@pytest.mark.parametrize("axes", [1, 2])
@pytest.mark.parametrize("linear", ["pade", "exact"])
def test_a_strong_trap_allows_long_steps(axes, linear):
    """A coherent state, with h V up to 20."""
    square = " + ".join(f"{axis}^2" for axis in "xy"[:axes])
    model = {"kind": "schrodinger", "potential": f"({square}) / 2 * rho", "accuracy": "spectral"}
    model |= {"domain": [[-9, 9], [-7.5, 7.5]][:axes], "cells": [56, 40][:axes]}
    start = {"re": f"exp(-({square} - 2 * x + 1) / 2)"}
    result = run(model | {"boundary": "periodic"}, start, np.pi, step=np.pi / 8, s=8, linear=linear)
    x, *others = np.meshgrid(*result.coordinates, indexing="ij")
    psi = np.exp(-((x + 1) ** 2 + sum(y**2 for y in others)) / 2 - 0.5j * np.pi * axes).ravel()
    assert result.summary["time"] == {"reached": np.pi, "steps": 8, "rejected": 0}
    assert result.summary["iterations"]["nonlinear"]["max"] <= 6
    assert_allclose(result.final, np.r_[psi.real, psi.imag], atol=1e-9)
    assert_energy_kept(result)


KDV = {"kind": "field", "fields": ["u"], "H": "u_x^2 / 2 - u^3", "structure": [["d_x"]]}
KDV |= {"domain": [[-30, 30]], "boundary": "periodic"}
SOLITON = {"u": "sech(x / 2)^2 / 2"}
PACKET = {"kind": "schrodinger", "potential": "-rho^2 / 2", "domain": [[-20, 20]], "cells": [900]}
BREATHER = {"re": "2 * sech(x)"}


def iterations(result):
    return result.summary["iterations"]["nonlinear"]["mean"]


@pytest.mark.parametrize("linear", ["pade", "exact"])
def test_iterations_do_not_grow_with_the_grid(linear):
    counts = [
        iterations(run(KDV | {"cells": [cells]}, SOLITON, 3, step=0.5, s=8, linear=linear))
        for cells in (256, 1024, 4096)
    ]
    assert max(counts) <= counts[0] + 2


# A named iteration starts from Z = 0, as it is published.
@pytest.mark.parametrize(
    ("model", "initial", "step"),
    [
        (KDV | {"cells": [256]}, SOLITON, 0.2),
        (PACKET, {"re": "sech(x)"}, 0.2),
        (STRING | {"potential": "10 * u^4"}, {"u": "sin(pi * x)"}, 0.08),
    ],
    ids=["series", "first order", "second order"],
)
def test_the_predictor_saves_iterations_and_changes_nothing(model, initial, step):
    predicted, plain = (
        run(model, initial, 20 * step, step=step, s=8, solver={"nonlinear": name})
        for name in ("auto", "simplified-newton")
    )
    assert iterations(predicted) < iterations(plain) - 1
    assert_allclose(predicted.final, plain.final, atol=1e-11)


@pytest.mark.parametrize(
    ("model", "initial"),
    [(KDV | {"cells": [256]}, SOLITON), (PACKET, BREATHER), (STRING, HAT)],
    ids=["field", "growing cells", "rough"],
)
@pytest.mark.parametrize("pause", [0.1, 0.5])
def test_a_resumed_run_gives_the_same_bits(tmp_path, model, initial, pause):
    settings = {"tolerance": 1e-9, "breaks": [pause], "max_step": 0.05, "step": 0.02}
    whole = run(model, initial, 0.9, **settings)
    run(model, initial, pause, out=tmp_path, **settings)
    assert_array_equal(
        run(model, initial, 0.9, out=tmp_path, resume=True, **settings).final, whole.final
    )


@pytest.mark.parametrize(
    ("model", "initial", "settings", "cause"),
    [
        (STRING | {"speed": "1 + x"}, HAT, {}, "medium varies"),
        (STRING | {"boundary": "absorbing"}, HAT, {}, "absorbs"),
        (STRING | {"boundary_value": 1}, HAT, {}, "boundary_value"),
        (PACKET, BREATHER, {"keep": ["norm"]}, "norm"),
        (PACKET, BREATHER, {"solver": {"matrix_equation": "adi"}}, "solver that is named"),
    ],
)
def test_what_cannot_be_exact_is_refused_with_its_cause(model, initial, settings, cause):
    with pytest.raises(hbvm.InputError, match=f"method.linear.*{cause}"):
        run(model, initial, 1, linear="exact", **settings)
