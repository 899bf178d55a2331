"""Elasticity on a graded mesh to 1e-6, against Newmark, central differences and modes."""

import functools
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import eigsh

from bench.bracket import END, Bracket, assemble, exact_displacement
from bench.comparison import Comparison, by_tolerance, our_solver
from bench.programs import Array, Options, RunFailed, Settings, data_folder, run_hbvm, run_peer
from bench.references import kept
from bench.structures import FACTORS, NEWMARK, Newmark, problem_beside_data, write_structure
from bench.tables import Table, limit_row
from bench.tuning import LONGEST_RUN, Outcome, Solver, Variant

TARGET = 1e-6  # the largest error in u at the end, over the largest u
STATES = 200

Error = Callable[[Array], float]


def write(stem: str, bracket: Bracket) -> None:
    write_structure(stem, bracket.stiffness, sparse.diags(bracket.mass, format="csr"), bracket.load)
    blocks = bracket.stiffness.tobsr((2, 2)).sorted_indices()
    blocks.indptr.astype(np.int32).tofile(stem + "block_starts")
    blocks.indices.astype(np.int32).tofile(stem + "block_columns")
    blocks.data.tofile(stem + "blocks")


def our_solvers(options: Options, problem: Path, error: Error) -> list[Solver]:
    def run_with(keys: Settings) -> Callable[[Settings, float], Outcome]:
        return our_solver(options, problem, keys, ["u"], END, lambda t, u: Outcome(t, error(u)))

    starts = ((8, 7), (4, 26), (6, 11), (12, 4), (16, 3))
    variants = [Variant({"s": s}, "steps", steps, 2 * s) for s, steps in starts]
    return [
        by_tolerance("hbvm", run_with({}), TARGET),
        Solver("hbvm, plain steps", run_with({"method.linear": "pade"}), variants),
    ]


def newmark_solver(options: Options, stem: str, error: Error) -> Solver:
    """A whole run is too long, so two short ones give the constant of its h² law."""
    newmark = Newmark(options, stem, END, lambda t: np.exp(-16 * (t - 1) ** 2))
    coarse, fine = (error(newmark.run(FACTORS[0], steps, steps)[1]) for steps in (150, 300))
    if not 3.9 < coarse / fine < 4.1:
        raise RunFailed("Newmark's error does not fall with h²")

    def run(settings: Settings, _limit: float) -> Outcome:
        steps = settings["steps"]
        return Outcome(newmark.run(settings, steps, 200)[0], fine * (300 / steps) ** 2)

    needed = math.ceil(300 * math.sqrt(fine / TARGET))
    return Solver(NEWMARK, run, [Variant({**f, "steps": needed}, None) for f in FACTORS])


def modal_solver(options: Options, stem: str, error: Error) -> Solver:
    def run(settings: Settings, limit: float) -> Outcome:
        seconds, u = run_peer(options, "modal_arpack", {"data": stem, **settings}, limit)
        return Outcome(seconds, error(u))

    # The highest modes may be rough. Only the last variant restarts, which is dear.
    variants = [
        Variant({**FACTORS[0], "room": room, "residual": residual}, "modes", 520, 10)
        for room, residual in ((1.9, 0.03), (2.1, 1e-6), (1.6, 0.01))
    ]
    return Solver("modal superposition, ARPACK", run, variants, slow=True)


def stable_steps(bracket: Bracket) -> int:
    """The fewest steps of central differences, h ω ≤ 2."""
    scale = sparse.diags(bracket.mass**-0.5)
    largest = eigsh(scale @ bracket.stiffness @ scale, 1, tol=1e-6, return_eigenvectors=False)[0]
    return math.ceil(1.001 * END * math.sqrt(largest) / 2)


def add_central_differences(
    options: Options, comparison: Comparison, stem: str, steps: int, error: Error
) -> None:
    sample = 2000 if options.quick else steps
    settings = {"data": stem, "steps": steps, "sample": sample}
    seconds, result = run_peer(options, "central_differences", settings, LONGEST_RUN)
    seconds += result[-1] * (steps / sample - 1)
    outcome = Outcome(seconds, math.nan if options.quick else error(result[:-1]))
    if not (options.quick or outcome.error <= TARGET):
        raise RunFailed(f"central differences have an error of {outcome.error:.3g}")
    name = "central differences" + " (extrapolated)" * options.quick
    comparison.results[name] = {"steps": steps}, outcome
    comparison.curves[name] = [outcome]


def cost_of_states(options: Options, problem: Path, comparison: Comparison) -> list[Table]:
    """Whole runs by the wall clock, files included: with the last state alone, and with many."""

    def fastest(count: int) -> dict[str, float]:
        keys = {
            "time.tolerance": comparison.results["hbvm"][0]["tolerance"],
            "output.times": [END * (i + 1) / count for i in range(count)],
        }
        runs = [run_hbvm(options, problem, keys) for _ in range(1 if options.quick else 5)]
        parts = ("setup", "integrate", "output")
        times = [{f"{p}, ms": 1e3 * run.summary["seconds"][p] for p in parts} for run in runs]
        best = min(times, key=lambda time: sum(time.values()))
        return {"stored states": count, **best, "in all, ms": sum(best.values())}

    one, many = fastest(1), fastest(STATES)
    ratio = many["in all, ms"] / one["in all, ms"]
    limit = limit_row(comparison.title, f"time with {STATES} stored states, over one", ratio, 2)
    return [Table("Elasticity with stored states", [one, many]), Table("Limits", [limit])]


def run(options: Options) -> list[Table]:
    bracket, stem = assemble(), f"{data_folder(options)}/bracket_"
    exact = kept(options, "bracket", functools.partial(exact_displacement, bracket))

    def error(u: Array) -> float:
        return float(np.abs(u - exact).max() / np.abs(exact).max())

    write(stem, bracket)
    problem = problem_beside_data(options, "elasticity.toml")
    peers = [newmark_solver(options, stem, error), modal_solver(options, stem, error)]
    comparison = Comparison("elasticity", f"Elasticity, {len(exact):,} unknowns")
    comparison.add(options, our_solvers(options, problem, error) + peers, TARGET)
    add_central_differences(options, comparison, stem, stable_steps(bracket), error)
    targets = {"central": 15, "Newmark": 60} | ({} if options.quick else {"modal": 3})
    ratios = [comparison.ratio([peer], target) for peer, target in targets.items()]
    states = cost_of_states(options, problem, comparison)
    return [*comparison.tables(), *states, Table("Ratios", ratios)]
