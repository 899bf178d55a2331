"""trajectory.h5, its XDMF file and the probes, against closed forms."""

import json
import subprocess
import sys
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from conftest import COMMAND

OSCILLATOR = """\
model = { kind = "hamiltonian", q = ["θ"], p = ["p"], H = "(θ^2 + p^2) / 2" }
initial = { "θ" = 1, p = 0 }
time = { end = 10, step = 0.25 }
method.s = 6
"""


def trajectory(hbvm):
    return h5py.File(hbvm.folder / "out/trajectory.h5")


def run_mode(hbvm, cells, *settings):
    """Runs a standing wave of the discrete Laplacian, and returns it as a function."""
    lengths = np.arange(1, len(cells) + 1)
    shape = "*".join(f"sin(pi*{x}/{length})" for x, length in zip("xyz", lengths, strict=False))
    grid = f"model.domain={[[0, int(length)] for length in lengths]}", f"model.cells={cells}"
    hbvm.run("wave.toml", *grid, "model.potential=0", f"initial.u={shape}", "method.s=6", *settings)
    frequency = np.linalg.norm(2 * np.array(cells) / lengths * np.sin(np.pi / 2 / np.array(cells)))
    return lambda t, *point: (
        np.cos(frequency * t)
        * np.prod(
            [np.sin(np.pi * x / length) for x, length in zip(point, lengths, strict=True)], axis=0
        )
    )


@pytest.mark.parametrize("cells", [[9], [7, 5], [4, 6, 5]])
def test_fields_are_shaped_as_the_grid(hbvm, cells):
    exact = run_mode(hbvm, cells, "output.every=0.3")
    with trajectory(hbvm) as file:
        assert file.attrs["format"] == 1
        np.testing.assert_allclose(file["t"], [0, 0.3, 0.6, 0.9, 1])
        axes = [file["coordinates"][x][:] for x in "xyz"[: len(cells)]]
        t, *point = np.meshgrid(file["t"], *axes, indexing="ij")
        np.testing.assert_allclose(file["fields/u"], exact(t, *point), atol=1e-12)
        np.testing.assert_allclose(file["energy"], file["energy"][0], rtol=1e-14)
        assert file["fields/v"][-1].ravel().tolist() == hbvm.table()["v"].tolist()

        # Follow the XDMF file as a reader would.
        grids = ElementTree.parse(hbvm.folder / "out/trajectory.xdmf").findall(".//Grid/Grid")
        assert len(grids) == 5
        for grid in grids:
            slab, source = grid.find("Attribute[@Name='u']/DataItem")
            start, _, count = np.array(slab.text.split(), dtype=int).reshape(3, -1)
            u = file[source.text.split(":")[1]][tuple(map(slice, start, start + count))].ravel()
            points = file[grid.find("Geometry/DataItem").text.split(":")[1]][:].reshape(len(u), -1)
            t = float(grid.find("Time").get("Value"))
            np.testing.assert_allclose(u, exact(t, *points.T[: len(cells)]), atol=1e-6)


def test_stored_problem_runs_again(hbvm):
    hbvm.run("wave.toml", "time.end=0.5", "output.every=0.07")
    with trajectory(hbvm) as file:
        hbvm.write("again.toml", file["problem"].asstr()[()].replace("every = 0.07", ""))
        assert json.loads(file["summary"][()])["time"]["steps"] == 4
    hbvm("run", "again.toml")
    assert hbvm.table("again/final.csv").tolist() == hbvm.table().tolist()


@pytest.mark.parametrize("end", [0, 10, -10, 30001])
def test_default_states_are_even_and_bounded(hbvm, end):
    hbvm.write("oscillator.toml", OSCILLATOR)
    steps = hbvm.run("oscillator.toml", f"time.end={end}")["time"]["steps"]
    with trajectory(hbvm) as file:
        t = file["t"][:]
        assert (t[0], t[-1]) == (0, end)
        assert min(steps + 1, 4096) <= len(t) <= 8194
        assert len(set(np.diff(t[:-1]))) <= 1
        assert (file["step"][:] == 4 * abs(t)).all()
        np.testing.assert_allclose(file["fields/θ"], np.cos(t), atol=1e-10)
        assert file["history/values"][:, 0].tolist() == hbvm.table("out/history.csv")["t"].tolist()


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("times", [[0, 0.1, 0.25, 0.25, 7.7, 10], [3.3], []])
def test_just_the_listed_times_are_stored(hbvm, times, direction):
    hbvm.write("oscillator.toml", OSCILLATOR)
    times = [direction * t for t in times]
    hbvm.run("oscillator.toml", f"time.end={10 * direction}", f"output.times={times}")
    with trajectory(hbvm) as file:
        assert file["t"][:].tolist() == times
        np.testing.assert_allclose(file["fields/p"], -np.sin(times), atol=1e-13)
        assert file["final"][:].tolist() == hbvm.state().tolist()


def test_times_exclude_every(hbvm):
    words = "check", "wave.toml", "--set=output={times=[1], every=1}"
    assert "output.times: cannot be given together" in hbvm(*words, status=2).stderr


def test_default_states_stay_few_and_cheap_in_long_or_large_runs(hbvm):
    def stored_per_step(*run):
        hbvm.run(*run)
        with trajectory(hbvm) as file:
            return np.bincount(file["step"][:])

    assert stored_per_step("oscillator.toml", "time={end=1e5}").max() == 1
    assert stored_per_step("wave.toml", "model.cells=2048", "time={end=0.1}").max() == 1
    assert stored_per_step("wave.toml", "time={end=1}").max() > 4
    for end in 30, 300, 3000, 10000:
        assert stored_per_step("oscillator.toml", f"time={{end={end}}}").sum() <= 8194


def test_memory_does_not_grow_with_the_states(hbvm):
    # A child starts with its parent's peak, so the parent must be small.
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024)"
    )

    def peak(every):
        run = COMMAND, "run", "wave.toml", "--force", "--quiet", "--set=model.cells=512"
        settings = "--set=time.step=1/4096", f"--set=output.every={every}"
        words = sys.executable, "-c", measure, *run, *settings
        return int(subprocess.check_output(words, cwd=hbvm.folder))

    assert peak("1/512") + 10e6 > peak("1/4096")
    assert (hbvm.folder / "wave/trajectory.h5").stat().st_size > 32e6


def test_probes_on_a_grid(hbvm):
    exact = run_mode(hbvm, [8, 8], "output.probes=[[0.26, 1.5], [0.5, '1/2']]")
    header, *rows = (hbvm.folder / "out/probes.csv").read_text().splitlines()
    assert header == "t,u(0.25 1.5),v(0.25 1.5),u(0.5 0.5),v(0.5 0.5)"
    values = np.loadtxt(rows, delimiter=",")
    assert len(values) == 9
    np.testing.assert_allclose(values[:, 1], exact(values[:, 0], 0.25, 1.5), atol=1e-12)
    with trajectory(hbvm) as file:
        assert (file["probes/values"][:] == values).all()


def test_probes_count_unknowns_as_the_user_does(hbvm):
    hbvm.run("structure.toml", "model.fixed=[1]", "output.probes=[2, 1]")
    probes = hbvm.table("out/probes.csv")
    assert (probes["u1"] == 1).all()
    np.testing.assert_allclose(probes["u2"], 0.5 + 1.5 * np.cos(2**0.5 * probes["t"]), atol=1e-12)


@pytest.mark.parametrize(
    ("problem", "setting", "cause"),
    [
        ("wave.toml", "output.every=0", "positive"),
        ("wave.toml", "output.every=1e-300", "at most"),
        ("wave.toml", "output.times=[0.5, 0.25]", "0.25 follows 0.5"),
        ("wave.toml", "output.times=[0.5, 2]", "2 lies outside"),
        ("wave.toml", "output.times=[[0, 1], [0, 1]]", "one row or column"),
        ("wave.toml", "output.probe_every=-1", "positive"),
        ("wave.toml", "output.probe_every=1", "no output.probes"),
        ("wave.toml", "output.evry=1", "'every'"),
        ("wave.toml", "output.checkpoint_seconds=-1", "negative"),
        ("wave.toml", "output.probes=[2]", "outside the domain"),
        ("wave.toml", "output.probes=[[0, 0]]", "a list of 1"),
        ("structure.toml", "output.probes=[0]", "from 1 to 2"),
    ],
)
def test_bad_output_keys(hbvm, problem, setting, cause):
    message = hbvm("check", problem, "--set", setting, status=2).stderr
    assert setting.split("=")[0] in message
    assert cause in message
