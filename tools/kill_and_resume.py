"""Kills runs at random moments, resumes them, and compares their results with unbroken runs'.

A moment may fall anywhere: before the first checkpoint, within one, in a resume, in the final
writes, or in a report that is recovering a killed run.
"""

import argparse
import collections
import json
import random
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import h5py

PROBLEMS = {
    "wave": """
        model = { kind = "wave", domain = [[-1, 1]], cells = [1500], potential = "u^4" }
        initial.u = "exp(-100 * x^2)"
        time = { end = 6, tolerance = 1e-7 }
        output.probes = [0, 0.5]
    """,
    "membrane": """
        initial.u = "4 * atan(exp(3 - sqrt(x^2 + y^2)))"
        time = { end = 20, step = 0.25 }
        output.every = 0.7
        [model]
        kind = "wave"
        domain = [[-7, 7], [-7, 7]]
        cells = [40, 32]
        boundary = "neumann"
        potential = "1 - cos(u)"
    """,
    "subdiffusion": """
        model = { kind = "linear", matrix = [[-2000, 1, 0], [1, -20, 1], [0, 1, -2]] }
        initial.y = "i"
        time = { caputo = 0.6, end = 100, step = 0.1 }
        output.every = 0.35
    """,
    "fractional pendulum": """
        model = { kind = "ode", variables = ["q"], rhs = ["cos(t) - sin(q)"] }
        initial = { q = 2, rate.q = 0.5 }
        time = { caputo = 1.7, end = 1000, tolerance = 1e-10 }
    """,
    "structure": """
        initial.u = "i / 3"
        time = { end = 1000, step = 0.25 }
        output.probes = [2]
        [model]
        kind = "structure"
        stiffness = [[2, -1, 0], [-1, 2, -1], [0, -1, 1]]
        mass = [[1, 0, 0], [0, 0, 0], [0, 0, 2]]
        rayleigh = [0.001, 0]
        load = [{ vector = [0, 0, 1], amplitude = "sin(t)" }]
    """,
    "layers": """
        initial.u = "exp(-30 * (x^2 + y^2))"
        time.end = 40
        output = { every = 3.3, probes = [[0.1, 0.2]] }
        [model]
        kind = "wave"
        domain = [[-1, 1], [-1, 1]]
        cells = [48]
        speed = "1.5 + tanh(9 * y) / 2"
        source = "sin(7 * t) * exp(-50 * ((x - 0.3)^2 + y^2))"
    """,
    "damped string": """
        model = { kind = "wave", domain = [[-1, 1]], cells = [1200], damping = 0.01 }
        initial.u = "exp(-200 * x^2)"
        time = { end = 5, tolerance = 1e-7 }
        solver.max_basis = 50
        output = { every = 0.3, probes = [0.5] }
    """,
    "orbit": """
        initial = { x = 0.3, y = 0, px = 0, py = 2.38 }
        time = { end = 8000, tolerance = 1e-9 }
        events = [{ name = "axis", when = "y", direction = 1 }]
        invariants.momentum = "x * py - y * px"
        [model]
        kind = "hamiltonian"
        q = ["x", "y"]
        p = ["px", "py"]
        H = "(px^2 + py^2) / 2 - 1 / sqrt(x^2 + y^2)"
    """,
    "soliton": """
        initial = { re = "sech(x) * cos(x)", im = "sech(x) * sin(x)" }
        time = { end = 10, step = 0.05 }
        [model]
        kind = "schrodinger"
        domain = [[-20, 20]]
        cells = [512]
        boundary = "periodic"
        potential = "-rho^2 / 2"
    """,
}


def results(folder: Path) -> dict[str, object]:
    """All that must not depend on a stop, bit for bit."""
    found: dict[str, object] = {"files": sorted(path.name for path in folder.iterdir())}
    for path in [*folder.glob("*.csv"), *folder.glob("*.xdmf")]:
        found[path.name] = path.read_bytes()
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    for key in summary.keys() - {"seconds", "threads", "factorizations"}:
        found[f"summary.{key}"] = summary[key]

    def enter(name: str, item: h5py.Group | h5py.Dataset) -> None:
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "fi":
            found[f"trajectory/{name}"] = item.shape, item[()].tobytes()

    with h5py.File(folder / "trajectory.h5") as file:
        file.visititems(enter)
    return found


def differences(a: dict[str, object], b: dict[str, object]) -> list[str]:
    return sorted(key for key in a.keys() | b.keys() if a.get(key) != b.get(key))


def killed_after(seconds: float, words: list[str]) -> bool:
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        try:
            _, errors = process.communicate(timeout=seconds)
        except subprocess.TimeoutExpired:
            process.kill()
            return process.wait() < 0
    if process.returncode != 0:
        raise AssertionError(f"{words} ended with status {process.returncode}: {errors.decode()}")
    return False


def moment(folder: Path) -> str:
    if list(folder.glob("*.csv*")) or list(folder.glob("trajectory*")):
        return "in the final writes"
    if (folder / "checkpoint.bin.partial").exists():
        return "while writing a checkpoint"
    if (folder / "checkpoint.bin").exists():
        return "between checkpoints, or while resuming"
    return "before the first checkpoint"


def trial(command: Path, folder: Path, kills: int, seed: int) -> collections.Counter[str]:
    """Returns the number of kills by moment, and raises AssertionError at any difference."""
    chance = random.Random(seed)
    moments: collections.Counter[str] = collections.Counter()
    unbroken = {}
    for attempt in range(10 * kills):
        if moments.total() >= kills:
            return moments
        name = list(PROBLEMS)[attempt % len(PROBLEMS)]
        problem = folder / f"{name}.toml"
        run = [str(command), "run", str(problem), "--quiet", "--threads=1"]
        if name not in unbroken:
            problem.write_text(PROBLEMS[name])
            started = time.monotonic()
            subprocess.run([*run, f"--out={folder / name}"], check=True)
            unbroken[name] = time.monotonic() - started, results(folder / name)
        seconds, expected = unbroken[name]

        out = folder / str(attempt)
        run += [f"--out={out}", f"--set=output.checkpoint_seconds={seconds / 20}"]
        for flags in [[], *[["--resume"]] * chance.randrange(3)]:
            started = time.monotonic()
            if moments.total() == kills:
                break
            if not killed_after(chance.random() * seconds, run + flags):
                if not flags:  # the machine is less busy than it was
                    unbroken[name] = time.monotonic() - started, expected
                break
            moments[moment(out)] += 1
            if (out / "checkpoint.bin").exists() and chance.random() < 0.1:
                killed_after(chance.random() * seconds / 2, [str(command), "report", str(out)])
        assert not killed_after(60 + 20 * seconds, [*run, "--resume"])
        if found := differences(results(out), expected):
            raise AssertionError(f"{name}, attempt {attempt} of seed {seed}, differs in {found}")
        shutil.rmtree(out)
    raise AssertionError("the runs keep ending before they can be killed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--command", type=Path, default=Path(__file__).parents[1] / "build/hbvm")
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        moments = trial(arguments.command, Path(folder), arguments.kills, arguments.seed)
    print(f"{moments.total()} kills, and every run ended with the same bits")
    for name, count in moments.most_common():
        print(f"{count:>6} {name}")


if __name__ == "__main__":
    main()
