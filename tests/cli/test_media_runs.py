"""Real media through the command: files, checkpoints, probes and ranks."""

import json

import numpy as np
import pytest
from test_mpi import MPI_COMMAND, OnRanks

GROUND = """\
[model]
kind = "wave"
domain = [[0, 1], [0, 2]]
cells = [9, 11]
accuracy = 4
boundary = [["absorbing", "dirichlet"], "absorbing"]
speed = { file = "speed.npy" }
density = { file = "density.csv" }
boundary_value = "quake(t) * y + sin(4 * t)^2"

[records]
quake = { t = [0, 0.2, 0.55, 0.9], values = [0, 1, -0.5, 0] }

[invariants]
total = "u"

[time]
end = 1
tolerance = 1e-9

[output]
probes = [[0.9, 1]]
"""

UNDAMPED = "model.boundary=[['neumann', 'dirichlet'], 'periodic']", "model.cells=[30, 33]"
WAYS = {
    "modes": (),
    "polynomial": (
        *UNDAMPED,
        "model.speed=1 + step(x + y / 5 - 0.6)",
        "model.density=2 + sin(pi * y)",
    ),
    "steps": ("model.potential=u^4",),
    "periodic": ("model.boundary=['periodic', ['dirichlet', 'absorbing']]", "model.accuracy=8"),
    "slope": (
        "model={kind='wave', domain=[[0, 1]], cells=8, boundary=[['absorbing', 'dirichlet']], "
        "density='1 + x', potential='u_x^4 / 50', boundary_value='quake(t) / 4'}",
        "output.probes=[[0.9]]",
    ),
}


@pytest.fixture
def ground(hbvm):
    speed, density = np.random.default_rng(3).uniform(1, 2, (2, 9, 11))
    np.save(hbvm.folder / "speed.npy", speed)
    np.savetxt(hbvm.folder / "density.csv", density, delimiter=",")
    hbvm.write("ground.toml", GROUND)
    return hbvm


def assert_same_end(got, command, expected, state):
    assert got["energy"]["final"] == pytest.approx(expected["energy"]["final"], rel=1e-7)
    assert (got["energy"]["max_rel_error"] or 0) < 1e-10
    np.testing.assert_allclose(command.state("u", "v"), state, rtol=0, atol=1e-6)
    last = command.rows("out/history.csv")[-1]
    assert float(last["energy"]) == got["energy"]["final"]
    for name, peak in expected["peaks"].items():
        assert got["peaks"][name]["value"] == pytest.approx(peak["value"], abs=1e-6)


@pytest.mark.parametrize("way", WAYS)
def test_a_resumed_run_agrees_with_plain_steps_straight_through(ground, way):
    expected = ground.run("ground.toml", *WAYS[way], "method.linear=pade")
    state = ground.state("u", "v")
    ground.run("ground.toml", *WAYS[way], "time.end=0.4")
    settings = [f"--set={setting}" for setting in WAYS[way]]
    resumed = ground("run", "ground.toml", "--out=out", "--resume", "--json", *settings)
    assert_same_end(json.loads(resumed.stdout), ground, expected, state)


@pytest.mark.skipif(not MPI_COMMAND.exists(), reason="hbvm-mpi is not built")
@pytest.mark.parametrize("way", WAYS)
def test_three_ranks_agree_with_one_process(ground, way):
    expected, state = ground.run("ground.toml", *WAYS[way]), ground.state("u", "v")
    mpi = OnRanks(ground.folder)
    mpi.ranks = 3
    assert_same_end(mpi.run("ground.toml", *WAYS[way]), mpi, expected, state)
