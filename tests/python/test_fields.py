"""Fields and spectral grids, against closed forms of the PDEs themselves."""

import hbvm
import numpy as np
import pytest
from numpy.testing import assert_allclose

pytestmark = pytest.mark.filterwarnings("error")


def run(model, initial, end, **settings):
    return hbvm.run({"model": {"kind": "field"} | model, "initial": initial}, end=end, **settings)


def points(result):
    return np.meshgrid(*result.coordinates, indexing="ij")


def assert_energy_kept(result):
    assert result.summary["energy"]["max_rel_error"] <= 1e-13


def kdv(cells=256, **more):
    model = {"fields": ["u"], "H": "u_x^2 / 2 - u^3", "structure": [["d_x"]]}
    return model | {"domain": [[-30, 30]], "cells": [cells], "boundary": "periodic"} | more


def soliton(x, t):
    return 0.5 / np.cosh(((x - t + 30) % 60 - 30) / 2) ** 2


SOLITON = {"u": "sech(x / 2)^2 / 2"}


@pytest.mark.parametrize("cells", [243, 256])
@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10])
def test_a_kdv_soliton(cells, tolerance):
    result = run(kdv(cells), SOLITON, 10, tolerance=tolerance)
    assert_allclose(result.final.ravel(), soliton(*points(result), 10), atol=10 * tolerance, rtol=0)
    assert_energy_kept(result)


@pytest.mark.parametrize("s", [1, 2, 3])
def test_the_order_in_time(s):
    errors = []
    for step in (0.1, 0.05):
        result = run(kdv(), SOLITON, 2, step=step, s=s)
        errors.append(abs(result.final.ravel() - soliton(*points(result), 2)).max())
        assert_energy_kept(result)
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2 * s, abs=0.4)


@pytest.mark.parametrize("accuracy", [2, 4, 6])
def test_the_order_of_differences(accuracy):
    errors = []
    for cells in (256, 512):
        result = run(kdv(cells, accuracy=accuracy), SOLITON, 2, tolerance=1e-11)
        errors.append(abs(result.final.ravel() - soliton(*points(result), 2)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(accuracy, abs=0.2)


def test_a_coarse_grid_warns_of_about_its_error():
    for cells in (48, 64, 96):
        with pytest.warns(hbvm.AccuracyWarning, match="too coarse") as caught:
            result = run(kdv(cells), SOLITON, 5, tolerance=1e-10)
        said = float(str(caught[0].message).split("up to ")[1].split()[0])
        error = abs(result.final.ravel() - soliton(*points(result), 5)).max() / 0.5
        assert said / 30 < error < 30 * said


def test_a_wave_that_steepens_outgrows_its_grid():
    model = kdv(64, H="-u^3 / 6", domain=[[0, "2 * pi"]])
    with pytest.warns(hbvm.AccuracyWarning, match=r"too coarse from t = 0\.[3-7]"):
        run(model, {"u": "sin(x)"}, 0.9)


WALLS = {
    "periodic": ("sin(2 * pi * {} + 1)", 2 * np.pi, lambda x: np.sin(2 * np.pi * x + 1)),
    "dirichlet": ("sin(3 * pi * {})", 3 * np.pi, lambda x: np.sin(3 * np.pi * x)),
    "neumann": ("cos(pi * {})", np.pi, lambda x: np.cos(np.pi * x)),
}


# The factor sin² + cos² hides the constant coefficient, so the term goes through the transforms.
@pytest.mark.parametrize("factor", ["1", "(sin(x)^2 + cos(x)^2)"])
@pytest.mark.parametrize(
    "walls",
    [(wall,) for wall in WALLS]
    + [("periodic", "periodic"), ("neumann", "dirichlet"), ("dirichlet", "periodic", "neumann")],
)
def test_standing_waves_between_any_walls(walls, factor):
    axes = "xyz"[: len(walls)]
    gradient = " + ".join(f"u_{axis}^2" for axis in axes)
    model = {
        "fields": ["u", "p"],
        "H": f"p^2 / 2 + {factor} * ({gradient}) / 2",
        "domain": [[0, 1]] * len(walls),
        "cells": [12, 9, 10][: len(walls)],
        "boundary": list(walls),
    }
    shape = " * ".join(WALLS[wall][0].format(axis) for wall, axis in zip(walls, axes, strict=True))
    result = run(model, {"u": shape}, 0.7, tolerance=1e-10)
    frequency = np.linalg.norm([WALLS[wall][1] for wall in walls])
    mode = np.prod([WALLS[w][2](x) for w, x in zip(walls, points(result), strict=True)], axis=0)
    expected = [mode * np.cos(0.7 * frequency), -frequency * mode * np.sin(0.7 * frequency)]
    assert_allclose(result.final.ravel(), np.ravel(expected), atol=1e-8)
    assert_energy_kept(result)


def test_mixed_and_odd_derivatives_turn_a_plane_wave():
    model = {"fields": ["u"], "H": "(u_x^2 + u_xy * u_yx) / 2", "structure": [["d_x + 2 * d_y"]]}
    model |= {"domain": [[0, "2 * pi"]] * 2, "cells": [12, 15], "boundary": "periodic"}
    result = run(model, {"u": "sin(2 * x + y)"}, 0.3, tolerance=1e-10)
    x, y = points(result)
    assert_allclose(result.final.ravel(), np.sin(2 * x + y + 4 * 8 * 0.3).ravel(), atol=1e-8)


def test_a_nonlinear_beam_is_half_of_a_periodic_one():
    model = {"fields": ["u", "p"], "H": "(p^2 + u_xx^2) / 2 + u_x^4"}
    start = {"u": "0.3 * sin(x) + 0.1 * sin(2 * x)"}
    walls = run(model | {"domain": [[0, "pi"]], "cells": [48]}, start, 1)
    ring = {"domain": [[0, "2 * pi"]], "cells": [96], "boundary": "periodic"}
    whole = run(model | ring, start, 1).final.reshape(2, -1)
    assert_allclose(walls.final.reshape(2, -1), whole[:, 1:48], atol=1e-7)
    assert_energy_kept(walls)


def test_a_weak_field_has_the_tolerance_too():
    model = {
        "fields": ["a", "b"],
        "H": "(a^2 + 20 * b^2) / 2",
        "structure": [["d_x", 0], [0, "d_x"]],
    }
    model |= {"domain": [[0, "2 * pi"]], "cells": [16], "boundary": "periodic"}
    result = run(model, {"a": "sin(x)", "b": "1e-6 * sin(3 * x)"}, 2, tolerance=1e-6)
    (x,) = points(result)
    assert_allclose(result.final.reshape(2, -1)[1], 1e-6 * np.sin(3 * (x + 40)), atol=1e-10)


def test_invariants_probes_and_events_see_the_grid():
    result = run(
        kdv(),
        SOLITON,
        10,
        invariants={"slope": "u_x^2", "centre": "x * u", "mass": "u"},
        probes=[[7.5]],
        events=[hbvm.Event("centre / mass - 4", "past")],
    )
    assert result.summary["invariants"]["slope"]["final"] == pytest.approx(2 / 15, rel=1e-7)
    assert result.summary["peaks"]["u(7.5)"]["t"] == pytest.approx(7.5, abs=1e-3)
    assert result.events["past"].t == pytest.approx([4], abs=1e-6)


@pytest.mark.parametrize(
    "solver", ["polynomial-krylov", "extended-krylov", "rational-krylov", "adi", "blended"]
)
def test_the_low_rank_solvers(solver):
    settings = {"step": 0.05, "s": 3}
    result = run(kdv(192), SOLITON, 0.5, solver={"matrix_equation": solver}, **settings)
    assert_allclose(result.final, run(kdv(192), SOLITON, 0.5, **settings).final, atol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"structure": [["d_x^2"]]}, "not skew-adjoint"),
        ({"structure": [["x * d_x"]]}, r"structure\[1\]\[1\]"),
        ({"structure": [["sin(d_x)"]]}, "polynomial"),
        ({"structure": None}, "cannot be paired"),
        ({"structure": [["d_x", "0"]]}, "1 x 1"),
        ({"boundary": "dirichlet"}, "odd power of d_x"),
        ({"fields": ["u", "p"], "structure": None, "H": "p * u_x", "boundary": "neumann"}, "walls"),
        ({"fields": ["u", "u_x"]}, "taken by a derivative"),
        ({"H": "log(u - 1)"}, "model.H"),
    ],
)
def test_bad_models_are_refused_with_their_cause(change, message):
    with pytest.raises(hbvm.InputError, match=message):
        run(kdv() | change, SOLITON, 1)


RING = {"domain": [[-12, 12]], "cells": [128], "boundary": "periodic", "accuracy": "spectral"}


@pytest.mark.parametrize("damping", [0, 0.4])
def test_a_driven_spectral_wave_balances_its_work(damping):
    model = {"kind": "wave", "domain": [[0, "pi"]], "cells": [40], "accuracy": "spectral"}
    # The source is made for u = sin(x) cos(2t).
    u, v = "sin(x) * cos(2 * t)", "-2 * sin(x) * sin(2 * t)"
    source = f"(-8 + 2 * (1 + 3 * cos(x)^2)) * {u} + {damping} * cos(x)^2 * ({v}) + ({u})^3"
    model |= {"speed": "sqrt(1 + cos(x)^2)", "density": 2, "potential": "u^4 / 4"}
    model |= {"source": source, "damping": f"{damping} * cos(x)^2"}
    result = run(model, {"u": "sin(x)"}, 3, tolerance=1e-10)
    (x,) = points(result)
    assert_allclose(
        result.final.ravel(), np.r_[np.cos(6) * np.sin(x), -2 * np.sin(6) * np.sin(x)], atol=1e-8
    )
    assert_energy_kept(result)


def test_absorption_is_a_rate_of_decay():
    model = {"kind": "schrodinger", "potential": "x^2 / 2 * rho", "absorption": 0.3} | RING
    result = run(model, {"re": "exp(-x^2 / 2)"}, 2)
    (x,) = points(result)
    psi = np.exp(-(x**2) / 2 - 0.6 - 1j)
    assert_allclose(result.final.ravel(), np.r_[psi.real, psi.imag], atol=1e-7)
    assert_energy_kept(result)


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet", "neumann"])
@pytest.mark.parametrize("accuracy", [2, 6])
def test_series_give_what_differences_give(boundary, accuracy):
    model = {
        "kind": "schrodinger",
        "potential": "x * rho - rho^2",
        "domain": [[-2, 3]],
        "cells": [24],
    }
    model |= {"boundary": boundary, "accuracy": accuracy}
    start = {"re": "exp(-x^2)", "im": "x / 4"}
    plain, kept = (run(model, start, 0.5, tolerance=1e-11, keep=keep) for keep in ([], ["norm"]))
    assert_allclose(kept.final, plain.final, atol=1e-9)


@pytest.mark.parametrize("s", [1, 2, 3])
@pytest.mark.parametrize("potential", ["-rho^2 / 2", "log(1 + rho) - rho + x^2 * rho / 50"])
def test_the_norm_and_the_energy_are_kept_together_at_full_order(s, potential):
    model = {"kind": "schrodinger", "potential": potential} | RING | {"accuracy": 2, "cells": [48]}
    start = {"re": "1.3 * sech(x)"}
    exact = run(model, start, 1, tolerance=1e-13).final
    errors = []
    for step in (0.05, 0.025):
        result = run(model, start, 1, step=step, s=s, keep=["norm"])
        assert result.summary["invariants"]["norm"]["max_abs_drift"] <= 1e-13
        assert_energy_kept(result)
        errors.append(abs(result.final - exact).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2 * s, abs=0.3)


def test_what_cannot_be_kept_is_refused():
    with pytest.raises(hbvm.InputError, match="method.keep"):
        run(kdv(), SOLITON, 1, keep=["norm"])


STRING = {"domain": [[0, "pi"]], "cells": [16]}
AS_FIELD = STRING | {"fields": ["u", "v"], "H": "(v^2 + u_x^2) / 2 - u * sin(x) * push"}
AS_WAVE = STRING | {"kind": "wave", "accuracy": "spectral", "source": "sin(x) * push"}


@pytest.mark.parametrize("model", [AS_FIELD, AS_WAVE], ids=["field", "wave"])
@pytest.mark.parametrize("at", [0.01, 1.7, 6.3])
def test_pulses_and_jumps_in_time_are_found(model, at):
    width = 1e-3
    pushes = {
        f"exp(-((t - {at}) / {width})^2)": np.sqrt(np.pi)
        * width
        * np.exp(-(width**2) / 4)
        * np.sin(9 - at),
        f"step(t - {at})": 1 - np.cos(9 - at),
    }
    for push, amplitude in pushes.items():
        problem = {"model": {"kind": "field"} | model, "definitions": {"push": push}}
        result = hbvm.run(problem, end=9)
        assert_allclose(result.final[:15], amplitude * np.sin(*points(result)), rtol=1e-6)


def test_a_state_of_rest_takes_few_steps():
    problem = {"model": AS_WAVE | {"potential": "u^4 / 4", "source": "sin(x) + sin(x)^3"}}
    result = hbvm.run(problem | {"initial": {"u": "sin(x)"}}, end=50)
    assert_allclose(result.final[:15], np.sin(*points(result)), atol=1e-12)
    assert result.summary["time"]["steps"] < 200


def test_a_resumed_run_and_more_threads_give_the_same_bits(tmp_path):
    model = {"fields": ["u", "p"], "H": "(p^2 + u_x^2 + u_y^2) / 2 - cos(u)", "cells": [64, 80]}
    model |= {"domain": [[-9, 9]] * 2, "boundary": ["periodic", "neumann"]}
    start, settings = {"u": "exp(-(x^2 + y^2) / 2)"}, {"step": 0.25, "s": 3}
    whole = run(model, start, 1, threads=1, **settings)
    run(model, start, 0.5, out=tmp_path / "run", threads=2, **settings)
    resumed = run(model, start, 1, out=tmp_path / "run", resume=True, threads=2, **settings)
    np.testing.assert_array_equal(resumed.final, whole.final)
    assert (tmp_path / "run" / "report.html").exists()
