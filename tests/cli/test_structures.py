"""Accelerations and reactions through the command: described, resumed, and on several ranks."""

import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sparse
from test_mpi import MPI_COMMAND, OnRanks

N = 40
FRAME = f"""\
[model]
kind = "structure"
stiffness = "chain.mtx"
mass = "M.mtx"
labels = {[f"{node}.1" for node in range(101, 101 + N)]}
fixed = [1, 27]
ground = [{{ direction = 1, acceleration = "quake(t)" }}]
load = [{{ unknown = "114.1", amplitude = "sin(3 * t)" }}]

[records]
quake = {{ t = [0, 0.25, 0.5, 0.5, 1], values = [1, -2, 3, 0, 1] }}

[initial]
u = "i / 1000"

[invariants]
drift = "u30 - u2"

[time]
end = 1

[output]
probes = [1, "114.1", 27, 40, "drift"]
quantities = ["u", "a", "a_total", "reaction"]
probe_every = 0.0625
"""

SPRINGS = ["model.potential=1e4 * u^4", "model.sampling=D.mtx"]
WAYS = {
    "modes": ["model.rayleigh=[0.1, 0.001]"],
    "rational space": ["model.modal_damping=0.05", "solver.max_basis=37", "time.tolerance=1e-12"],
    "massless": ["model.mass=gaps.mtx"],
    "springs in a space": [*SPRINGS, "method.linear=exact"],
    "plain steps": [*SPRINGS, "model.modal_damping=0.05", "time.step=0.0625", "method.s=6"],
    "stiff plain steps": ["model.rayleigh=[0, 1]", "time.step=0.0625", "method.s=3"],
}


@pytest.fixture
def frame(hbvm):
    stretches = sparse.eye_array(N - 1, N, k=1).tocsr() - sparse.eye_array(N - 1, N)
    matrices = {
        "chain": 200 * stretches.T @ stretches,
        "M": sparse.diags_array([1.0, 4, 1], offsets=[-1, 0, 1], shape=(N, N)) / 6,
        "gaps": sparse.diags_array((np.arange(N) % 4 != 1) * 1.0),
        "D": stretches[[0, 13, 25, 26]],
    }
    for name, matrix in matrices.items():
        scipy.io.mmwrite(hbvm.folder / f"{name}.mtx", matrix)
    hbvm.write("frame.toml", FRAME)
    return hbvm


def results(command, summary):
    table = command.table("out/probes.csv")
    return {name: np.r_[table[name], peak["value"]] for name, peak in summary["peaks"].items()}


def assert_same(found, expected):
    assert list(found) == list(expected)
    for name, values in expected.items():
        atol = 1e-6 * abs(values).max()
        np.testing.assert_allclose(found[name], values, rtol=0, atol=atol, err_msg=name)


def test_check_says_how_it_understood_the_loads(frame):
    text = frame("check", "frame.toml", "--set=model.modal_damping=0.02").stdout
    assert 'a unit load on unknown 14 ("114.1")' in text
    assert "along direction 1, which 40 unknowns have" in text
    assert "2% of critical" in text
    assert '"114.1" is unknown 14' in text


@pytest.mark.parametrize("way", WAYS)
def test_a_resumed_run_has_the_same_rows_and_peaks(frame, way):
    expected = results(frame, frame.run("frame.toml", *WAYS[way]))
    frame.run("frame.toml", *WAYS[way], "time.end=0.375")
    words = [f"--set={setting}" for setting in WAYS[way]]
    resumed = frame("run", "frame.toml", "--out=out", "--resume", "--json", *words)
    assert_same(results(frame, json.loads(resumed.stdout)), expected)


@pytest.mark.skipif(not MPI_COMMAND.exists(), reason="`make mpi` builds hbvm-mpi")
@pytest.mark.parametrize("way", WAYS)
def test_three_ranks_give_the_same_rows_and_peaks(frame, way):
    expected = results(frame, frame.run("frame.toml", *WAYS[way]))
    mpi = OnRanks(frame.folder)
    mpi.ranks = 3
    assert_same(results(mpi, mpi.run("frame.toml", *WAYS[way])), expected)
