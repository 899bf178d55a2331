"""Drives the built command. HBVM_COMMAND names another build of it."""

import csv
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).absolute().parents[2]
COMMAND = Path(os.environ.get("HBVM_COMMAND", ROOT / "build" / "hbvm")).absolute()

WAVE = """\
[model]
kind = "wave"
domain = [[-1, 1]]
cells = [32]
potential = "10/3 * u^3"

[initial]
u = "exp(-20 * x^2)"

[time]
end = 1
step = 0.125

[method]
k = 6
s = 4
"""

STRUCTURE = """\
[model]
kind = "structure"
stiffness = "K.mtx"

[initial]
u = "i"

[time]
end = 1
step = 0.125

[method]
s = 6
"""

OSCILLATOR = """\
[model]
kind = "hamiltonian"
q = ["q"]
p = ["p"]
H = "(p^2 + q^2) / 2"

[initial]
q = 1
p = 0

[time]
end = 10
tolerance = 1e-12
"""

# A circular orbit, with an angular velocity of 2.
BODIES = """\
[model]
kind = "particles"
pair = "-m1 * m2 / r"
bodies = [
  { name = "A", mass = 3, x = -0.25, vy = -0.5 },
  { name = "B", mass = 1, x = 0.75, vy = 1.5 },
]

[time]
end = 10
tolerance = 1e-12
"""

STIFFNESS = "%%MatrixMarket matrix coordinate real symmetric\n2 2 3\n1 1 2\n2 1 -1\n2 2 2\n"


class Command:
    """Runs hbvm in a scratch folder that holds the problems above."""

    def __init__(self, folder):
        self.folder = folder
        self.write("wave.toml", WAVE)
        self.write("structure.toml", STRUCTURE)
        self.write("oscillator.toml", OSCILLATOR)
        self.write("bodies.toml", BODIES)
        self.write("K.mtx", STIFFNESS)

    def write(self, name, text):
        (self.folder / name).write_text(text, encoding="utf-8")

    def edit(self, name, old, new):
        text = (self.folder / name).read_text(encoding="utf-8")
        assert old in text
        self.write(name, text.replace(old, new))

    def start(self, *words, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
        return subprocess.Popen([COMMAND, *words], cwd=self.folder, encoding="utf-8", **options)

    def __call__(self, *words, status=0, **options):
        with self.start(*words, **options) as process:
            try:
                stdout, stderr = process.communicate(timeout=120)
            finally:
                process.kill()
        assert process.returncode == status, stderr
        return subprocess.CompletedProcess(words, status, stdout, stderr)

    def run(self, problem, *settings, status=0):
        """Returns the summary, and leaves the results in out/."""
        words = [word for setting in settings for word in ("--set", setting)]
        result = self("run", problem, "--out", "out", "--force", "--json", *words, status=status)
        return json.loads(result.stdout)

    def rows(self, path):
        with open(self.folder / path, encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    def state(self, *fields):
        """The fields of final.csv, one after the other."""
        rows = self.rows("out/final.csv")
        return np.array([float(row[field]) for field in fields or rows[0] for row in rows])

    def table(self, path="out/final.csv"):
        return np.atleast_1d(np.genfromtxt(self.folder / path, delimiter=",", names=True))


@pytest.fixture
def hbvm(tmp_path):
    return Command(tmp_path)


@pytest.fixture
def shared():
    """Public matrices and records, which are not part of the project."""
    folder = ROOT.parent / "shared"
    if not (folder / "matrices").is_dir():
        pytest.skip(f"it needs public data, which is not in {folder}")
    return folder


@pytest.fixture
def examples():
    return ROOT / "examples"


@pytest.fixture(params=sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.stem)
def example(request):
    return request.param
