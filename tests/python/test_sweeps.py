"""Default runs of u'' + w^2 u = load through each front end, swept over the input.

tests/integrate/sweeps_test.cpp does the same for every stepper, through C++.
"""

import json
import subprocess
from pathlib import Path

import hbvm
import numpy as np
import pytest
from scipy.integrate import solve_ivp

pytestmark = pytest.mark.filterwarnings("error::hbvm.AccuracyWarning")

COMMAND = Path(__file__).absolute().parents[2] / "build" / "hbvm"
W = 2.0


class Load:
    """A sum of jumps and ramps, as a function, a formula and a record."""

    def __init__(self, *onsets):
        self.onsets = onsets  # each a time, a jump and a slope
        self.formula = " + ".join(
            f"{jump} * step(t - {at}) + {slope} * max(0, t - {at})" for at, jump, slope in onsets
        )

    def __call__(self, t):
        return sum(jump + slope * (t - at) for at, jump, slope in self.onsets if t >= at)

    def record(self, end):
        points = [(at, self(at) - side * jump) for at, jump, _ in self.onsets for side in (1, 0)]
        t, values = zip(*points, (end + 1, self(end + 1)), strict=True)
        return {"t": list(t), "values": list(values)}

    def exact(self, start, t):
        """u + i v / w"""
        total = start * np.exp(-1j * W * t)
        for at, jump, slope in self.onsets:
            rest = 1 - np.exp(-1j * W * (t - at))
            total += (jump * rest + slope * (t - at + 1j * rest / W)) / W**2
        return total


def command(load, start, end, tolerance, folder):
    rhs = f'["v", "{load.formula} - {W**2} * u"]'
    (folder / "p.toml").write_text(
        f"""
        model = {{ kind = "ode", variables = ["u", "v"], rhs = {rhs} }}
        initial = {{ u = {start}, v = 0 }}
        time = {{ end = {end}, tolerance = {tolerance} }}
        output = {{ times = [{end}] }}
        """
    )
    words = [COMMAND, "run", "p.toml", "--out=out", "--force", "--json", "--threads=1"]
    assert json.loads(subprocess.check_output(words, cwd=folder))["warnings"] == []
    return np.loadtxt(folder / "out/final.csv", delimiter=",", skiprows=1)


def formula(load, start, end, tolerance, folder):
    return hbvm.structure(
        [[W**2]], u=start, load=[([1], load.formula)], end=end, tolerance=tolerance
    ).final


def record(load, start, end, tolerance, folder):
    settings = {"records": {"push": load.record(end)}, "end": end, "tolerance": tolerance}
    return hbvm.structure([[W**2]], u=start, load=[([1], "push(t)")], **settings).final


def load_function(load, start, end, tolerance, folder):
    settings = {"end": end, "tolerance": tolerance, "times": []}
    return hbvm.second_order(
        stiffness=[[W**2]], u=start, load=lambda t: [load(t)], **settings
    ).final


def rhs_function(load, start, end, tolerance, folder):
    settings = {"end": end, "tolerance": tolerance, "times": []}
    return hbvm.first_order(
        lambda t, y: [y[1], load(t) - W**2 * y[0]], [start, 0], **settings
    ).final


def scipy_method(load, start, end, tolerance, folder):
    tolerance = max(tolerance, 3e-14)  # SciPy takes no less
    settings = {"method": hbvm.HBVM, "rtol": tolerance, "atol": 1e-3 * tolerance}
    run = solve_ivp(lambda t, y: [y[1], load(t) - W**2 * y[0]], (0, end), [start, 0.0], **settings)
    assert run.success
    return run.y[:, -1]


every_front_end = pytest.mark.parametrize(
    "front_end", [command, formula, record, load_function, rhs_function, scipy_method]
)


def check(front_end, load, start, end, tolerance, folder):
    u, v = front_end(load, start, end, tolerance, folder)
    over = min(end, load.onsets[-1][0] + 1)
    size = max(start, abs(load.exact(start, end)), abs(load.exact(0, over)))
    error = abs(u + 1j * v / W - load.exact(start, end)) / size
    assert error <= 100 * tolerance, (load.formula, start, end, tolerance)


@every_front_end
def test_every_end_is_reached_at_every_tolerance(front_end, tmp_path):
    for i, end in enumerate(np.random.default_rng(1).uniform(0.05, 10, 200).tolist()):
        check(front_end, Load((0, 1, 0)), 1.0, end, 10.0 ** -(4 + i % 11), tmp_path)


@every_front_end
def test_every_pulse_jump_and_kink_is_found(front_end, tmp_path):
    rng = np.random.default_rng(2)
    for i in range(100):
        at, width = float(rng.uniform(1, 8)), 2.0 ** -int(rng.integers(2, 6))
        at = round(at * 2**30) / 2**30  # so that a triangle's ramps cancel exactly
        shapes = [
            [(at, 0, 1 / width), (at + width, 0, -2 / width), (at + 2 * width, 0, 1 / width)],
            [(at, 1, 0), (at + width, -1, 0)],
            [(at, 1, 0)],
            [(at, 0, 1)],
        ]
        check(front_end, Load(*shapes[i % 4]), 0.1 * (i // 4 % 2), 10.2, 1e-8, tmp_path)
