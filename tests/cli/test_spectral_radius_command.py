"""Numerical damping from the command: its closing lines, checkpoints, ranks and order."""

import json

import numpy as np
import pytest
from test_mpi import MPI_COMMAND, OnRanks

STRING = """\
[model]
kind = "wave"
domain = [[0, 1]]
cells = [1500]
potential = "5 * u^4"

[initial]
u = "sin(pi * x) + 0.001 * sin(1400 * pi * x)"

[time]
end = 3
tolerance = 1e-4

[method]
spectral_radius = 0.5
"""

FIXED = STRING.replace("tolerance = 1e-4", "step = 0.125")


def test_the_closing_lines_give_the_removed_energy(hbvm):
    hbvm.write("string.toml", STRING)
    text = hbvm("run", "string.toml", "--out=out").stdout
    energy = json.loads((hbvm.folder / "out/summary.json").read_text(encoding="utf-8"))["energy"]
    assert "spectral radius 0.5, order 7" in text
    assert f"{energy['removed']:.6g} removed by damping" in text
    # The short wave has the energy a² ω² / 4, with the grid's own frequency.
    ringing = (0.001 * 3000 * np.sin(1400 * np.pi / 3000)) ** 2 / 4
    assert energy["removed"] == pytest.approx(ringing, rel=0.01)
    assert energy["max_rel_error"] < 1e-14


def test_a_resumed_run_keeps_its_balance(hbvm):
    hbvm.write("string.toml", FIXED)
    whole, expected = hbvm.run("string.toml")["energy"], hbvm.state()
    hbvm.run("string.toml", "time.end=1")
    resumed = json.loads(hbvm("run", "string.toml", "--out=out", "--resume", "--json").stdout)
    assert resumed["energy"] == whole
    np.testing.assert_array_equal(hbvm.state(), expected)


@pytest.mark.skipif(not MPI_COMMAND.exists(), reason="`make mpi` builds hbvm-mpi")
@pytest.mark.parametrize(("problem", "gap"), [(FIXED, 1e-10), (STRING, 1e-3)], ids=["step", "tol"])
def test_two_ranks_damp_alike(hbvm, problem, gap):
    """Under a tolerance the solvers differ, and so may the steps."""
    hbvm.write("string.toml", problem)
    alone, expected = hbvm.run("string.toml"), hbvm.state("u")
    mpi = OnRanks(hbvm.folder)
    mpi.ranks = 2
    shared = mpi.run("string.toml")
    assert shared["energy"]["removed"] == pytest.approx(alone["energy"]["removed"], rel=gap)
    assert shared["energy"]["max_rel_error"] < 1e-13
    np.testing.assert_allclose(mpi.state("u"), expected, rtol=0, atol=gap)


def test_converge_expects_the_lower_order(hbvm):
    settings = "method.s=2", "method.spectral_radius=0", "time.step=0.1"
    words = [f"--set={setting}" for setting in settings]
    study = json.loads(hbvm("converge", "oscillator.toml", "--json", *words).stdout)
    assert study["expected_order"] == 3
    assert study["runs"][-2]["order"] == pytest.approx(3, abs=0.1)
