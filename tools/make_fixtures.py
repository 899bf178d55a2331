"""Stores small runs in today's formats under tests/fixtures, for every later version to open.

It adds the runs that a format lacks. Never run it for a format older than today's.
"""

import argparse
import subprocess
from pathlib import Path

ROOT = Path(__file__).absolute().parents[1]

PROBLEMS = {
    "wave": """\
[model]
kind = "wave"
domain = [[-1, 1], [0, 1]]
cells = [6, 4]
potential = "u^4"

[initial]
u = "exp(-4 * x^2) * sin(pi * y)"

[time]
end = 1
step = 0.125

[method]
k = 8
s = 4

[solver]
nonlinear = "simplified-newton"

[output]
every = 0.3
probes = [[0, 0.5]]
""",
    "orbit": """\
[model]
kind = "hamiltonian"
q = ["x", "y"]
p = ["px", "py"]
H = "(px^2 + py^2) / 2 - 1 / sqrt(x^2 + y^2)"

[initial]
x = 0.5
y = 0
px = 0
py = "sqrt(3)"

[time]
end = 8
tolerance = 1e-10

[method]
s = 6

[invariants]
momentum = "x * py - y * px"

[[events]]
name = "crossing"
when = "y"
""",
    "building": """\
[model]
kind = "structure"
stiffness = [[2, -1, 0], [-1, 2, -1], [0, -1, 1]]
rayleigh = [0.05, 0.01]
load = [{ vector = [0, 0, 1], amplitude = "sin(2 * t)" }]

[time]
end = 8
tolerance = 1e-10

[output]
every = 1.5
probes = [3]
""",
    "caputo": """\
[model]
kind = "ode"
variables = ["q"]
rhs = ["-sin(q)"]

[initial]
q = 2
rate.q = 0.5

[time]
caputo = 1.6
end = 4
step = 0.25
""",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("format", type=int)
    folder = ROOT / "tests" / "fixtures" / f"format{parser.parse_args().format}"
    folder.mkdir(parents=True, exist_ok=True)
    for name, problem in PROBLEMS.items():
        if (folder / name).exists():
            continue
        (folder / f"{name}.toml").write_text(problem)
        run = [str(ROOT / "build/hbvm"), "run", f"{name}.toml", "--quiet", "--threads=1"]
        subprocess.run(run, cwd=folder, check=True)
        (folder / name / "report.html").unlink()

        # A folder in the report's way stops a run while it still has its journals.
        stopped = folder / f"{name}-stopped"
        subprocess.run([*run, f"--out={stopped}"], cwd=folder, check=True)
        (stopped / "report.html").unlink()
        (stopped / "report.html").mkdir()
        again = subprocess.run([*run, f"--out={stopped}", "--resume"], cwd=folder)
        assert again.returncode == 4
        (stopped / "report.html").rmdir()
        for path in stopped.iterdir():
            if path.suffix not in (".bin", ".journal"):
                path.unlink()


if __name__ == "__main__":
    main()
