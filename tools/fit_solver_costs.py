"""Fits the costs in src/stages/block/solver_choice.cpp to timed runs of the command.

Run it on a quiet machine, after a release build. It prints each fitted constant beside the one in
the source, and changes nothing. Only the ratios of the costs decide between solvers, so a machine
that is slower throughout needs no new constants.
"""

import argparse
import json
import math
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

ROOT = Path(__file__).absolute().parents[1]
SOURCE = ROOT / "src/stages/block/solver_choice.cpp"

# A speed that varies rules out fast transforms, and the potential makes every step iterate.
PROBLEM = """
[model]
kind = "wave"
domain = {domain}
cells = {cells}
speed = "1 + x/5"
potential = "u^4"
[initial]
u = "0.1 * exp(-10 * ({radius}))"
[time]
step = {step}
end = {end}
[method]
k = {k}
s = {s}
[solver]
{solver}
"""
FEW_STEPS, MANY_STEPS = 2, 10
SHORT_STEP, LONG_STEP = 0.5, 8.0  # in cells

Sample = tuple[list[float], float]  # the terms of a cost, and what was measured


@dataclass(frozen=True)
class Timing:
    once: float  # nanoseconds
    per_update: float  # of the nonlinear iteration
    inner_iterations: float  # in an update


@dataclass(frozen=True)
class Case:
    command: Path
    folder: Path
    repeats: int
    dimensions: int
    cells: int
    s: int

    @property
    def unknowns(self) -> int:
        """The entries of Z."""
        return int(self.s * (self.cells - 1) ** self.dimensions)

    def call(self, verb: list[str], solver: str, step: float, steps: int) -> str:
        h = step * 2 / self.cells
        problem = self.folder / "problem.toml"
        text = PROBLEM.format(
            domain=[[-1, 1]] * self.dimensions,
            cells=[self.cells] * self.dimensions,
            radius=" + ".join(f"{axis}^2" for axis in "xyz"[: self.dimensions]),
            step=h,
            end=h * steps,
            k=2 * self.s,
            s=self.s,
            solver=solver,
        )
        problem.write_text(text)
        return subprocess.check_output([self.command, verb[0], problem, *verb[1:]], text=True)

    def planned(self, pattern: str, step: float, steps: int) -> list[float]:
        """Numbers from the reasons that `hbvm check` gives for its own choice."""
        plan = " ".join(self.call(["check"], "", step, steps).split())
        found = re.search(pattern, plan)
        if found is None:
            raise SystemExit(f"the plan does not match {pattern!r}: {plan}")
        return [float(number) for number in found.groups()]

    def stiffness(self, step: float) -> float:
        """h * rate * max |eigenvalue of X|."""
        (radians,) = self.planned(r"spans at most (\S+) radians", SHORT_STEP, FEW_STEPS)
        xi = 1 / (2 * np.sqrt(4 * np.arange(1, self.s) ** 2 - 1))
        x = np.diag(xi, -1) - np.diag(xi, 1)
        x[0, 0] = 0.5
        return float(radians * step / SHORT_STEP * np.abs(np.linalg.eigvals(x)).max())

    def time(self, equation: str | None, step: float) -> Timing:
        """From runs of two lengths. Without a matrix equation, of fixed-point iteration."""
        solver = 'nonlinear = "fixed-point"'
        if equation is not None:
            solver = f'nonlinear = "simplified-newton"\nmatrix_equation = "{equation}"'
        seconds, updates = [], []
        for steps in (FEW_STEPS, MANY_STEPS):
            runs = []
            for _ in range(self.repeats):
                with tempfile.TemporaryDirectory() as out:
                    verb = ["run", "--json", "--threads=1", f"--out={out}/out"]
                    runs.append(json.loads(self.call(verb, solver, step, steps)))
            seconds.append(min(run["seconds"]["integrate"] for run in runs))
            updates.append(runs[0]["iterations"]["nonlinear"]["mean"] * runs[0]["time"]["steps"])
        per_update = 1e9 * (seconds[1] - seconds[0]) / (updates[1] - updates[0])
        inner = runs[0]["iterations"]["matrix_equation"]["mean"]
        return Timing(1e9 * seconds[0] - updates[0] * per_update, per_update, inner)


def fit(samples: list[Sample]) -> list[float]:
    """Least squares in the relative error, so that small cases count as much as large ones.

    No cost is negative: a term that the timings cannot tell from nothing is left out, as 0.
    """
    terms = np.array([np.array(row) / abs(measured) for row, measured in samples])
    signs = np.sign([measured for _, measured in samples])
    kept = np.ones(terms.shape[1], dtype=bool)
    values = np.zeros(terms.shape[1])
    while kept.any():
        values[kept] = np.linalg.lstsq(terms[:, kept], signs, rcond=None)[0]
        if values.min() >= 0:
            break
        worst = values.argmin()
        kept[worst], values[worst] = False, 0
    return [float(value) for value in values]


def fit_polynomial(cases: list[Case]) -> dict[str, float]:
    counts: list[Sample] = []
    times: list[Sample] = []
    for case in cases:
        for step in (SHORT_STEP, 1.0, 2.0):
            timing = case.time("polynomial-krylov", step)
            count = timing.inner_iterations
            counts.append(([case.stiffness(step)], max(count - 1, 0.1)))
            times.append(([1, count, count**2], timing.per_update / case.unknowns))
    names = ("iterations_per_stiffness", "start", "product", "basis")
    values = fit(counts) + fit(times)
    return {f"polynomial_{name}": value for name, value in zip(names, values, strict=True)}


def fit_factorizing(cases: list[Case], residual_per_unknown: float) -> dict[str, float]:
    factoring: list[Sample] = []
    direct_solves: list[Sample] = []
    counts: list[Sample] = []
    blended_solves: list[Sample] = []
    for case in cases:
        entries, flops = case.planned(r"of (\S+) entries and (\S+) flops", LONG_STEP, 10_000)
        residual = residual_per_unknown * case.unknowns
        direct, blended = case.time("direct", LONG_STEP), case.time("blended", LONG_STEP)
        factoring.append(([case.s * flops, 0, case.s * entries], direct.once))
        factoring.append(([0, flops, entries], blended.once))
        direct_solves.append(([case.s * entries], direct.per_update - residual))
        counts.append(([case.s], max(blended.inner_iterations - 2, 0.1)))
        per_iteration = blended.per_update / (blended.inner_iterations + 1)
        blended_solves.append(([entries, case.s * entries], per_iteration - 3 * residual))
    per_complex_flop, per_real_flop, assembly = fit(factoring)
    per_entry, per_column = fit(blended_solves)
    return {
        "complex_flops_per_ns": 1 / per_complex_flop if per_complex_flop else math.inf,
        "real_flops_per_ns": 1 / per_real_flop if per_real_flop else math.inf,
        "assembly_per_entry": assembly,
        "direct_solve_per_entry": fit(direct_solves)[0],
        "blended_iterations_per_s": fit(counts)[0],
        "blended_per_entry": per_entry,
        "blended_per_column": per_column,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--command", type=Path, default=ROOT / "build/hbvm")
    parser.add_argument("--quick", action="store_true", help="small grids, to try the script")
    arguments = parser.parse_args()
    grids = [(2, 64), (3, 14)] if arguments.quick else [(2, 96), (2, 192), (3, 20), (3, 28)]
    with tempfile.TemporaryDirectory() as folder:
        cases = [
            Case(arguments.command, Path(folder), 1 if arguments.quick else 3, *grid, s)
            for grid in grids
            for s in ((2, 4) if arguments.quick else (2, 4, 8))
        ]
        (residual,) = fit([([c.unknowns], c.time(None, SHORT_STEP).per_update) for c in cases])
        fitted = {"residual_per_unknown": residual}
        fitted |= fit_polynomial(cases) | fit_factorizing(cases, residual)
    source = dict(re.findall(r"(\w+) =\s+([\d.]+)[,;]", SOURCE.read_text("utf-8")))
    print(f"{'constant':<38}{'source':>8}{'fitted':>10}")
    for name, value in fitted.items():
        print(f"{name:<38}{source[name]:>8}{value:>10.3g}")


if __name__ == "__main__":
    main()
