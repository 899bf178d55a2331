"""Linear problems through the command: the choice and its reasons, threads and checkpoints."""

import json

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
import scipy.sparse as sparse

LAYERS = """\
[model]
kind = "wave"
domain = [[-1, 1], [-1, 1]]
cells = [130, 110]
boundary = ["periodic", "dirichlet"]
speed = "1.5 + tanh(9 * y) / 2"
source = "sin(7 * t) * exp(-50 * ((x - 0.3)^2 + y^2))"

[initial]
u = "exp(-60 * (x^2 + y^2))"

[time]
end = 0.6

[output]
every = 0.25
probes = [[0.1, 0.2]]
"""

DAMPED = ("model.cells=[80, 70]", "model.damping=0.3", "time.tolerance=1e-4", "time.end=0.3")
WAYS = {
    "polynomial-krylov": ((), "a Chebyshev polynomial", "needs no factorization"),
    "rational-krylov": (DAMPED, "a kept rational space", "One real factorization"),
    "direct": (("model.cells=[8]",), "the whole space", "all its modes"),
}


@pytest.fixture
def hbvm(hbvm):
    hbvm.write("layers.toml", LAYERS)
    return hbvm


def words_of(settings):
    return [f"--set={setting}" for setting in settings]


@pytest.mark.parametrize("way", WAYS)
def test_check_says_which_way_and_why(hbvm, way):
    settings, name, reason = WAYS[way]
    plan = hbvm("check", "layers.toml", *words_of(settings)).stdout
    assert name in plan
    assert reason in plan
    assert hbvm.run("layers.toml", *settings)["solver"]["matrix_equation"] == way


def test_check_says_why_a_linear_system_takes_plain_steps(hbvm):
    plan = hbvm("check", "layers.toml", *words_of([*DAMPED, "time.end=-1"])).stdout
    assert "takes plain steps, since backwards in time" in plan


@pytest.mark.parametrize("way", ["polynomial-krylov", "rational-krylov"])
def test_any_number_of_threads_gives_the_same_bits(hbvm, way):
    files = []
    for threads in (1, 3):
        hbvm(
            "run",
            "layers.toml",
            f"--out={threads}",
            f"--threads={threads}",
            *words_of(WAYS[way][0]),
        )
        folder = hbvm.folder / str(threads)
        files.append(
            [(folder / f"{name}.csv").read_bytes() for name in ("final", "probes", "history")]
        )
    assert files[0] == files[1]


def test_the_polynomial_in_chunks_agrees_with_plain_steps(hbvm):
    exact = hbvm.run("layers.toml", "time.end=0.2")
    state = hbvm.state("u", "v")
    plain = hbvm.run("layers.toml", "time.end=0.2", "time.step=0.02", "method.s=8")
    np.testing.assert_allclose(state, hbvm.state("u", "v"), rtol=0, atol=1e-9)
    assert exact["energy"]["max_rel_error"] < 1e-13
    for name, peak in plain["peaks"].items():
        assert exact["peaks"][name]["value"] == pytest.approx(peak["value"], abs=1e-9)


@pytest.mark.parametrize("way", WAYS)
def test_a_finished_run_is_carried_on(hbvm, way):
    words = words_of(WAYS[way][0])
    hbvm("run", "layers.toml", "--out=out", *words, "--set=time.end=0.12")
    summary = json.loads(
        hbvm("run", "layers.toml", "--out=out", "--resume", "--json", *words).stdout
    )
    state = hbvm.state("u", "v")
    whole = hbvm.run("layers.toml", *WAYS[way][0])
    accuracy = 1e-3 if way == "rational-krylov" else 1e-10
    np.testing.assert_allclose(
        state, hbvm.state("u", "v"), rtol=0, atol=accuracy * abs(state).max()
    )
    assert summary["method"] == whole["method"]
    assert summary["energy"]["max_rel_error"] < 1e-12


@pytest.mark.parametrize("name", ["bcsstk01", "bcsstk04", "bcsstk11"])
def test_public_matrices_under_a_sudden_load(hbvm, shared, name):
    """The first two have massless unknowns, and the last is too large for the whole space."""
    paths = [shared / "matrices" / f"{n}.mtx" for n in (name, name.replace("k", "m"))]
    K, M = (sparse.csr_array(scipy.io.mmread(path)).toarray() for path in paths)
    load = M @ np.random.default_rng(0).normal(size=len(K))
    np.save(hbvm.folder / "load.npy", load)
    inverse_squares, modes = la.eigh(M, K)
    massive = inverse_squares > 1e-14 * inverse_squares.max()
    w, modes = inverse_squares[massive] ** -0.5, modes[:, massive]
    b, end = 0.04 / w.min(), 10 / w.min()
    summary = hbvm.run(
        "structure.toml",
        f"model.stiffness={paths[0]}",
        f"model.mass={paths[1]}",
        "initial.u=0",
        f"model.rayleigh=[0, {b}]",
        "model.load=[{vector='load.npy'}]",
        f"time.end={end}",
        "time.tolerance=1e-7",
        "method.s=auto",
    )
    fast = -b * w**2 / 2 - np.emath.sqrt(b**2 * w**4 / 4 - w**2)
    slow = w**2 / fast
    shares = 1 - ((fast * np.exp(slow * end) - slow * np.exp(fast * end)) / (fast - slow)).real
    expected = modes @ (shares * (modes.T @ load))
    assert (summary["method"]["linear"], summary["warnings"]) == ("exact", [])
    assert la.norm(hbvm.state("u") - expected) < 1e-6 * la.norm(expected)
