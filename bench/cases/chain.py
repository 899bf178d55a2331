"""A falling chain of rods: against RATTLE at an error of 1e-8, as it grows, and over a long run."""

from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

from bench.comparison import Comparison, by_tolerance, our_solver
from bench.programs import Array, Options, Settings, data_folder, run_hbvm, run_peer
from bench.references import kept
from bench.tables import Table
from bench.tuning import Outcome, Solver, Variant

TARGET = 1e-8  # the largest error in a position at the end
RODS, END = 20, 2  # by then the tip has whipped past the lowest point


def problem(options: Options, rods: int) -> Path:
    bodies = ['{ name = "pivot", mass = inf }']
    bodies += [f'{{ name = "m{i}", mass = 1, x = {i / rods} }}' for i in range(1, rods + 1)]
    lines = [
        "[model]",
        'kind = "particles"',
        'potential = "mass * y"',
        f"bodies = [{', '.join(bodies)}]",
        f"rods = {[[i, i + 1] for i in range(1, rods + 1)]}",
        "[time]",
        f"end = {END}",
    ]
    path = data_folder(options) / f"chain_{rods}.toml"
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def by_angles() -> Array:
    """The positions at the end, from the equations in the rods' angles from the vertical."""
    index = np.arange(RODS)
    masses = RODS - np.maximum.outer(index, index)

    def rate(_: float, state: Array) -> Array:
        angles, speeds = np.split(state, 2)
        between = angles[:, None] - angles
        forces = -(masses * np.sin(between)) @ speeds**2 - RODS * (RODS - index) * np.sin(angles)
        return np.concatenate([speeds, np.linalg.solve(masses * np.cos(between), forces)])

    start = np.concatenate([np.full(RODS, np.pi / 2), np.zeros(RODS)])
    angles = solve_ivp(rate, (0, END), start, "DOP853", rtol=3e-14, atol=1e-14).y[:RODS, -1]
    positions: Array = np.concatenate([np.sin(angles).cumsum(), -np.cos(angles).cumsum()]) / RODS
    return positions


def against_rattle(options: Options) -> list[Table]:
    exact = kept(options, "chain", by_angles)

    def judge(seconds: float, positions: Array) -> Outcome:
        moving = positions.reshape(2, -1)[:, -RODS:].ravel()
        return Outcome(seconds, float(np.abs(moving - exact).max()), None)

    def rattle(settings: Settings, limit: float) -> Outcome:
        given = {**settings, "rods": RODS, "end": END}
        return judge(*run_peer(options, "chain_rattle", given, limit + 1))

    ours = our_solver(options, problem(options, RODS), {}, ["x", "y"], END, judge)
    composed = [Variant({"order": n}, "steps", steps, n) for n, steps in ((6, 2000), (4, 10_000))]
    solvers = [
        by_tolerance("hbvm", ours, TARGET),
        Solver("RATTLE", rattle, [Variant({"order": 2}, "steps", 2_000_000, 2)]),
        Solver("composed RATTLE", rattle, composed),
    ]
    comparison = Comparison("chain", f"A chain of {RODS} rods")
    comparison.add(options, solvers, TARGET)
    ratios = [comparison.ratio(["RATTLE"], 10), comparison.ratio(["composed"])]
    return [*comparison.tables(), Table("Ratios", ratios)]


def growth(options: Options) -> Table:
    """The step shrinks with the rods, as their fastest motion asks."""
    rows = []
    for rods in (10, 100) if options.quick else (10, 30, 100, 300, 1000):
        keys = {"time.step": 0.25 / rods, "time.end": 20 * 0.25 / rods, "method.s": 8}
        runs = [run_hbvm(options, problem(options, rods), keys).summary for _ in range(5)]
        step = min(run["seconds"]["integrate"] for run in runs) / runs[0]["time"]["steps"]
        sweeps = float(runs[0]["iterations"]["nonlinear"]["mean"])
        rows.append(
            {
                "rods": rods,
                "iterations a step": sweeps,
                "ms a step": 1e3 * step,
                "µs a step and rod": 1e6 * step / rods,
            }
        )
    return Table("Cost of a step", rows)


def walk(options: Options) -> Table:
    """The root mean square of the largest errors so far, over four slightly different steps."""
    rows = []
    for steps in (10**4, 10**5) if options.quick else (10**3, 10**4, 10**5, 10**6):
        errors = []
        for step in (0.05, 0.051, 0.052, 0.053):
            keys = {"time.step": step, "time.end": steps * step, "method.s": 4}
            summary = run_hbvm(options, problem(options, 2), keys).summary
            errors.append([summary[name]["max_abs_error"] for name in ("energy", "constraints")])
        energy, constraints = map(float, np.sqrt(np.mean(np.square(errors), axis=0)))
        rows.append(
            {
                "steps": steps,
                "energy error": energy,
                "over √steps": energy / steps**0.5,
                "constraints' error": constraints,
                "over √steps, likewise": constraints / steps**0.5,
            }
        )
    return Table("Rounding errors over time", rows)


def run(options: Options) -> list[Table]:
    return [*against_rattle(options), growth(options), walk(options)]
