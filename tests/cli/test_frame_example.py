"""The frame of the tutorial, against the sum of its modes."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from conftest import ROOT
from test_mesh import at_points, sizes_of, states_in_vtk

TUTORIAL = (ROOT / "docs/tutorial-structure.md").read_text(encoding="utf-8")


def read_matrix(path):
    entries = np.loadtxt(path, delimiter=",")
    nodes = np.unique(entries[:, 0])
    i, j = (6 * np.searchsorted(nodes, entries[:, k]) + entries[:, k + 1] - 1 for k in (0, 2))
    matrix = np.zeros(2 * [6 * len(nodes)])
    matrix[i.astype(int), j.astype(int)] = matrix[j.astype(int), i.astype(int)] = entries[:, 4]
    return matrix


def by_modes(folder, t):
    """The displacements of all rows at these even times, which include those of the record."""
    K, M = (read_matrix(folder / f"frame_{name}1.mtx") for name in ("STIF", "MASS"))
    squares, modes = scipy.linalg.eigh(K[24:, 24:], M[24:, 24:])
    shaking = 9.81 * np.interp(t, *np.loadtxt(folder / "quake.csv", delimiter=",", skiprows=1).T)
    forces = -modes.T @ M[24:, ::6].sum(axis=1)
    responses = []
    for square in squares:
        mode = [1], [1, 2 * 0.03 * square**0.5, square]
        top, bottom, _ = scipy.signal.cont2discrete(mode, t[1], "foh")  # exact between samples
        responses.append(scipy.signal.lfilter(top.ravel(), bottom, shaking))
    return np.pad((modes * forces) @ responses, [(24, 0), (0, 0)])


def test_tutorial_shows_the_example_and_its_true_peaks(hbvm, examples):
    folder = shutil.copytree(examples / "frame", hbvm.folder / "frame")
    assert (folder / "frame.toml").read_text().partition("\n")[2] in TUTORIAL
    subprocess.run([sys.executable, folder / "export.py"], check=True)
    peaks = hbvm.run("frame/frame.toml", "output.times=[2.6]")["peaks"]
    shown = dict(re.findall(r"peak +(\w+) = (\S+) at", TUTORIAL))
    found = {name: peak["value"] for name, peak in peaks.items()}
    assert found == pytest.approx({name: float(text) for name, text in shown.items()}, rel=1e-4)

    u = by_modes(folder, np.linspace(0, 4, 4001))
    assert found["u697"] == pytest.approx(u[696].min(), rel=1e-5)
    assert found["drift"] == pytest.approx((u[192] - u[24]).min(), rel=1e-5)
    [(_, state)] = states_in_vtk(hbvm.folder / "out")
    expected = u[:, 2600].reshape(-1, 6)[:, :3]
    np.testing.assert_allclose(at_points(state, "displacement"), expected, atol=1e-6)
    assert sizes_of(state).sum() == pytest.approx(5 * (4 * 3.2 + 2 * (8 + 6)))
