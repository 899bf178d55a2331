"""Linear problems by a Chebyshev polynomial, against their normal modes and against plain steps."""

import hbvm
import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sparse
from dense_motion import Exact
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator, expm_multiply

pytestmark = pytest.mark.filterwarnings("error")


def assert_is_polynomial(result):
    summary = result.summary
    assert summary["method"]["linear"] == "exact"
    assert summary["solver"]["matrix_equation"] == "polynomial-krylov"
    assert (summary["solver"]["basis"], summary["factorizations"]) == (None, 0)


def wave(model, initial, **settings):
    return hbvm.run({"model": {"kind": "wave"} | model, "initial": initial}, **settings)


@pytest.mark.parametrize("end", [1e-7, 0.4, -3.0, 9.0])
@pytest.mark.parametrize("axes", [2, 3])
def test_a_standing_wave_has_the_frequency_of_the_grid(axes, end):
    cells = {2: 40, 3: 12}[axes]
    shape = " * ".join(
        f"sin({m} * pi * {x})" for m, x in zip((3, 1, 2), "xyz"[:axes], strict=False)
    )
    model = {"domain": [[0, 1]] * axes, "cells": [cells], "potential": "2 * u^2"}
    result = wave(model, {"u": shape, "v": f"2 * {shape}"}, end=end, every=abs(end) / 3)
    assert_is_polynomial(result)
    w = np.sqrt(4 + sum((2 * cells * np.sin(m * np.pi / 2 / cells)) ** 2 for m in (3, 1, 2)[:axes]))
    expected = np.multiply.outer(
        np.cos(w * result.t) + 2 / w * np.sin(w * result.t), result["u"][0]
    )
    assert_allclose(result["u"], expected, rtol=0, atol=1e-12)
    assert result.summary["energy"]["max_rel_error"] < 1e-13


@pytest.mark.parametrize(
    "extra",
    [
        {},
        {"boundary_value": "x + y^2", "potential": "u^2 + 3 * u"},
        {"source": "exp(-20 * x^2) * sin(9 * t) + y * exp(-30 * (t - 0.5)^2)", "accuracy": 4},
        {"source": "x * abs(t - 0.31)", "boundary": ["neumann", "periodic"]},
    ],
)
def test_a_layered_medium_against_plain_steps(extra):
    model = {"domain": [[-1, 1], [-1, 1]], "cells": [26], "speed": "1.5 + sin(pi * y) / 2"} | extra
    initial = {"u": "exp(-15 * (x^2 + y^2))"}
    settings = {"end": 1.2, "every": 0.25, "probes": [[0.2, 0.3]], "probe_every": 0.1}
    result = wave(model, initial, **settings)
    plain = wave(model, initial, **settings, step=0.01, s=8, breaks=[0.31])
    assert_is_polynomial(result)
    assert_allclose(result.y, plain.y, rtol=0, atol=1e-9)
    assert_allclose(result.energy, plain.energy, rtol=1e-9)
    assert result.summary["energy"]["max_rel_error"] < 1e-12
    for name, values in result.probes.items():
        assert_allclose(values, plain.probes[name], rtol=0, atol=1e-9)
    for name, peak in result.summary["peaks"].items():
        assert peak["value"] == pytest.approx(plain.summary["peaks"][name]["value"], abs=1e-8)
    assert np.array_equal(result.final, wave(model, initial, end=1.2).final)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("as_operator", [False, True])
def test_a_chain_with_uneven_masses_and_rough_data(as_operator, seed):
    n, random = 120, np.random.default_rng(seed)
    K = 50 * sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (n, n)).tocsr()
    M = sparse.diags(random.uniform(0.5, 2, n)).tocsr()
    u, v, constant, swing = random.normal(size=(4, n))
    result = hbvm.second_order(
        stiffness=aslinearoperator(K) if as_operator else K,
        mass=M,
        load=lambda t: constant + swing * np.sin(2 * t),
        u=u,
        v=v,
        end=4,
        every=1,
        solver={"max_basis": 20},
    )
    assert_is_polynomial(result)
    expected = Exact(K.toarray(), M.toarray(), np.zeros((n, n)), constant, swing).states(
        u, v, result.t
    )
    assert_allclose(result.y, expected, rtol=0, atol=1e-9)
    assert result.summary["energy"]["max_rel_error"] < 1e-12


def test_a_wave_packet_in_a_trap():
    n = 600
    model = {
        "kind": "schrodinger",
        "domain": [[-12, 12]],
        "cells": [n],
        "potential": "x^2 / 2 * rho",
    }
    result = hbvm.run(
        {"model": model, "initial": {"re": "exp(-(x - 2)^2 / 2)"}}, end=1, every=0.5, probes=[1.0]
    )
    assert_is_polynomial(result)
    x, dx = result.coordinates[0], 24 / n
    energies, states = la.eigh_tridiagonal(1 / dx**2 + x**2 / 2, np.full(n - 2, -0.5 / dx**2))
    expected = np.exp(-1j * np.outer(result.t, energies)) * (result["re"][0] @ states) @ states.T
    assert_allclose(result["re"] + 1j * result["im"], expected, rtol=0, atol=1e-11)
    assert result.summary["invariants"]["norm"]["max_abs_drift"] < 1e-13
    assert result.summary["energy"]["max_rel_error"] < 1e-13
    assert result.probes["re(1)"][-1] == pytest.approx(
        expected[-1, np.argmin(abs(x - 1))].real, abs=1e-11
    )


@pytest.mark.parametrize(("decay", "linear"), [(0, "exact"), (1e-3, "exact"), (3, "pade")])
def test_an_operator_takes_plain_steps_if_its_spectrum_is_off_the_axis(decay, linear):
    n = 200
    G = 10 * sparse.diags([-1.0 + decay, -2.0 * decay, 1.0 + decay], [-1, 0, 1], (n, n)).tocsr()
    y = np.exp(-(np.linspace(-6, 6, n) ** 2))
    result = hbvm.linear(aslinearoperator(G), y, end=5)
    assert result.summary["method"]["linear"] == linear
    assert_allclose(result.final, expm_multiply(5 * G, y), rtol=0, atol=1e-7)
    insisted = hbvm.linear(aslinearoperator(G), y, end=5, linear="exact")
    assert_allclose(insisted.final, expm_multiply(5 * G, y), rtol=0, atol=1e-9)


def test_a_damped_pulse_that_travels_far_takes_plain_steps():
    model = {"domain": [[-1, 1]], "cells": [2048], "damping": 0.1}
    initial = {"u": "exp(-1000 * x^2)"}
    result = wave(model, initial, end=1)
    assert result.summary["method"]["linear"] == "pade"
    assert np.array_equal(result.final, wave(model, initial, end=1, linear="pade").final)
