"""The iteration counts of docs/paper.md, on fewer grids and steps."""

import math

import numpy as np
import pytest

SMOOTH = "exp(-100 * x^2)"
HAT = "max(0, 1 - 4 * abs(x))"


def linear_wave(hbvm, cells, data, s, step, *solver):
    """Two steps. None may be halved, which would make the matrix equation easier."""
    summary = hbvm.run(
        "wave.toml",
        *("model.potential=0", f"model.cells={cells}", f"initial.u={data}"),
        *(f"method.s={s}", f"method.k={s + 1}", f"time.step={step}", f"time.end={2 * step}"),
        *("solver.matrix_equation_tol=1e-10", *(f"solver.{key}" for key in solver)),
    )
    assert (summary["time"]["steps"], summary["time"]["rejected"]) == (2, 0)
    return summary


def most_iterations(summary):
    return summary["iterations"]["matrix_equation"]["max"]


@pytest.mark.parametrize("data", [SMOOTH, HAT])
@pytest.mark.parametrize("s", [2, 5, 10])
def test_extended_krylov_iterations_do_not_grow_with_the_grid(hbvm, data, s):
    coarse, fine = (
        most_iterations(linear_wave(hbvm, n, data, s, 1 / n, "matrix_equation=extended-krylov"))
        for n in (2**9, 2**14)
    )
    assert 1 <= fine <= coarse <= 8


@pytest.mark.parametrize(("k", "s"), [(3, 2), (6, 3)])
def test_newton_krylov_needs_few_iterations_by_the_stricter_measure(hbvm, k, s):
    summary = hbvm.run(
        "wave.toml",
        *("model.cells=1024", f"initial.u={SMOOTH}", "time.step=1/1024"),
        *(f"method.k={k}", f"method.s={s}", "solver.forcing_max=0.9"),
        *("solver.nonlinear=newton-krylov", "solver.matrix_equation=extended-krylov"),
        *(f"solver.abs_tol={1e-8 / math.sqrt(2 * 1023 * s)}", "solver.rel_tol=1e-10"),
    )
    assert (summary["time"]["steps"], summary["time"]["rejected"]) == (1024, 0)
    assert 1 <= summary["iterations"]["nonlinear"]["mean"] <= 4
    assert 1 <= summary["iterations"]["krylov"]["max"] <= 3


@pytest.mark.parametrize("s", [2, 4, 7])
def test_rational_krylov_ends_a_long_rough_step_within_s_plus_one_vectors(hbvm, s):
    linear_wave(hbvm, 4096, HAT, s, 512 / 4096, "matrix_equation=direct")
    direct = hbvm.state("u")
    summary = linear_wave(hbvm, 4096, HAT, s, 512 / 4096, "matrix_equation=rational-krylov")
    # An iteration adds two vectors for a pair of poles, and one for the real pole of an odd s.
    assert 1 <= most_iterations(summary) <= math.ceil(s / 2)
    np.testing.assert_allclose(hbvm.state("u"), direct, rtol=0, atol=1e-9)


def test_one_shift_iterations_do_not_grow_with_the_grid(hbvm):
    coarse, fine = (
        most_iterations(linear_wave(hbvm, n, HAT, 4, 512 / n, "matrix_equation=blended"))
        for n in (2**10, 2**14)
    )
    assert 1 <= fine <= coarse + 1 <= 19


@pytest.mark.parametrize(("solver", "cells_a_step"), [("extended", 0.5), ("rational", 256)])
def test_a_loose_projection_keeps_the_energy(hbvm, solver, cells_a_step):
    loose = f"matrix_equation={solver}-krylov", "matrix_equation_tol=1e-4"
    summary = linear_wave(hbvm, 1024, HAT, 4, cells_a_step * 2 / 1024, *loose)
    assert summary["energy"]["max_rel_error"] < 1e-13
