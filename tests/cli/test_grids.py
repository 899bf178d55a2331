"""The command on grids that it chooses or refines."""

import json
import signal
import time

import numpy as np
import pytest

BREATHER = """\
[model]
kind = "schrodinger"
domain = [[-24, 24]]
cells = "auto"
boundary = "periodic"
accuracy = "spectral"
potential = "-rho^2 / 2"

[initial]
re = "2 * sech(x)"

[time]
end = 1
tolerance = 1e-6
"""


def converge(hbvm, problem, *settings, halvings=3):
    words = [word for setting in settings for word in ("--set", setting)]
    done = hbvm("converge", problem, "--grid", "--json", "--halvings", str(halvings), *words)
    return json.loads(done.stdout)


@pytest.mark.parametrize("boundary", ["dirichlet", "neumann", "periodic"])
@pytest.mark.parametrize("accuracy", [2, 6])
def test_converge_finds_the_order_of_differences(hbvm, boundary, accuracy):
    settings = f"model.accuracy={accuracy}", f"model.boundary={boundary}", "time.step=1/64"
    start = (
        "initial.u=exp(-sin(pi*x)^2)*" + ("sin" if boundary == "dirichlet" else "cos") + "(pi*x)"
    )
    study = converge(hbvm, "wave.toml", "model.cells=64", "model.potential=u^4", *settings, start)
    assert study["expected_order"] == accuracy
    assert [run["cells"] for run in study["runs"]] == [[64], [128], [256], [512]]
    assert study["runs"][1]["order"] == pytest.approx(accuracy, abs=0.2)


def test_converge_finds_the_error_of_a_spectral_grid(hbvm):
    settings = "model.accuracy=spectral", "model.boundary=neumann", "model.potential=0"
    settings += "model.cells=6", "initial.u=exp(-40*x^2)", "time.end=0.25", "time.step=1/64"
    runs = converge(hbvm, "wave.toml", *settings, halvings=6)["runs"]
    assert runs[2]["order"] > max(4, 2 * runs[1]["order"])
    assert runs[-2]["at_floor"]
    assert len(runs) < 7
    hbvm.run("wave.toml", *settings, "model.cells=24")
    table = hbvm.table()
    exact = sum(
        np.sign(way) * 40 * (table["x"] - way) * np.exp(-40 * (table["x"] - way) ** 2)
        for way in (0.25, -0.25)
    )
    error = abs(table["v"] - exact).max() / abs(exact).max()
    assert error / 3 < runs[2]["error"] < 3 * error


def test_converge_needs_a_grid_and_formulas(hbvm):
    assert "no grid" in hbvm("converge", "oscillator.toml", "--grid", status=2).stderr
    words = "--set", "model.cells=3", "--set", "initial.u=[1, 2]"
    assert "must be a formula" in hbvm("converge", "wave.toml", "--grid", *words, status=2).stderr


def test_check_and_converge_take_automatic_cells(hbvm):
    hbvm.write("breather.toml", BREATHER)
    assert "cells at the start" in hbvm("check", "breather.toml").stdout
    cells = hbvm.run("breather.toml")["cells"]
    first = converge(hbvm, "breather.toml")["runs"][0]
    assert first["cells"] == cells
    assert first["at_floor"]
    assert f"on {cells[0]}." in hbvm("converge", "breather.toml", "--halvings", "1").stdout


def test_only_a_grid_has_cells(hbvm):
    assert hbvm.run("wave.toml")["cells"] == [32]
    assert hbvm.run("oscillator.toml")["cells"] is None


def test_an_automatic_run_survives_signals_on_each_of_its_grids(hbvm):
    hbvm.write("breather.toml", BREATHER + "max_step = 0.01\n[output]\ncheckpoint_seconds = 0\n")
    whole = hbvm.run("breather.toml")
    words = "run", "breather.toml", "--out", "pieces", "--resume", "--json"
    checkpoint = hbvm.folder / "pieces" / "checkpoint.bin"

    def written():
        try:
            return checkpoint.stat().st_mtime_ns
        except FileNotFoundError:
            return None

    grids = set()
    for _ in range(500):
        with hbvm.start(*words) as process:
            changes, last = 0, written()
            while changes < 15 and process.poll() is None:
                time.sleep(0.001)
                now = written()
                changes, last = changes + (now != last), now
            process.send_signal(signal.SIGINT)
            summary = json.loads(process.communicate()[0])
        grids.add(summary["cells"][0])
        if summary["status"] != "interrupted":
            break
    assert len(grids) > 1
    assert (summary["cells"], summary["notes"]) == (whole["cells"], whole["notes"])
    for name in "final.csv", "history.csv":
        assert hbvm.rows(f"pieces/{name}") == hbvm.rows(f"out/{name}")
