"""Elasticity on a graded mesh to an error of 1e-6, against Newmark and central differences."""

import functools
import math
import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import eigsh

from bench.bracket import END, Bracket, assemble, exact_displacement
from bench.comparison import Comparison, our_solver
from bench.programs import ROOT, Array, Options, RunFailed, data_folder, run_peer
from bench.references import kept
from bench.tables import Table
from bench.tuning import LONGEST_RUN, Outcome, Solver, Variant

TARGET = 1e-6  # the largest error in u at the end, over the largest u


def write(options: Options, bracket: Bracket) -> Path:
    """Writes the peers' raw arrays and hbvm's matrices, and puts the problem file beside them."""
    stem = f"{data_folder(options)}/bracket_"
    blocks = bracket.stiffness.tobsr((2, 2)).sorted_indices()
    blocks.indptr.astype(np.int32).tofile(stem + "starts")
    blocks.indices.astype(np.int32).tofile(stem + "columns")
    blocks.data.tofile(stem + "blocks")
    bracket.mass.tofile(stem + "mass")
    bracket.load.tofile(stem + "load")
    sparse.save_npz(stem + "K.npz", bracket.stiffness, compressed=False)
    sparse.save_npz(stem + "M.npz", sparse.diags(bracket.mass, format="csr"), compressed=False)
    np.save(stem + "load.npy", bracket.load)
    return Path(shutil.copy(ROOT / "bench/problems/elasticity.toml", data_folder(options)))


def stable_steps(bracket: Bracket) -> int:
    """The fewest steps of central differences, h ω ≤ 2."""
    scale = sparse.diags(bracket.mass**-0.5)
    largest = eigsh(scale @ bracket.stiffness @ scale, 1, tol=1e-6, return_eigenvectors=False)[0]
    return math.ceil(1.001 * END * math.sqrt(largest) / 2)


def add_peers(
    options: Options, comparison: Comparison, least_steps: int, error: Callable[[Array], float]
) -> None:
    def whole_time(method: str, steps: int, sample: int) -> Outcome:
        """Takes `sample` of the steps; the error is known only if that is all of them."""
        settings = {"data": f"{data_folder(options)}/bracket_", "method": method}
        counts = {"steps": steps, "sample": sample}
        seconds, result = run_peer(options, "elasticity_steppers", settings | counts, LONGEST_RUN)
        seconds += result[-1] * (steps / sample - 1)
        return Outcome(seconds, error(result[:-1]) if sample == steps else math.nan)

    # A whole run of Newmark's is too long, so two short ones give the constant of its h² law.
    coarse, fine = (whole_time("newmark", steps, steps) for steps in (150, 300))
    if not 3.9 < coarse.error / fine.error < 4.1:
        raise RunFailed("Newmark's error does not fall with h²")
    steps = math.ceil(300 * math.sqrt(fine.error / TARGET))
    newmark = Outcome(whole_time("newmark", steps, 200).seconds, fine.error * (300 / steps) ** 2)
    name = "Newmark, CHOLMOD (extrapolated)"
    comparison.results[name] = {"steps": steps}, newmark
    comparison.curves[name] = [coarse, fine, newmark]

    explicit = whole_time("central", least_steps, 2000 if options.quick else least_steps)
    if not (options.quick or explicit.error <= TARGET):
        raise RunFailed(f"central differences have an error of {explicit.error:.3g}")
    name = "central differences" + " (extrapolated)" * options.quick
    comparison.results[name] = {"steps": least_steps}, explicit
    comparison.curves[name] = [explicit]


def run(options: Options) -> list[Table]:
    bracket = assemble()
    exact = kept(options, "bracket", functools.partial(exact_displacement, bracket))

    def error(u: Array) -> float:
        return float(np.abs(u - exact).max() / np.abs(exact).max())

    problem = write(options, bracket)
    ours = our_solver(options, problem, {}, ["u"], END, lambda t, u: Outcome(t, error(u)))
    starts = ((8, 7), (4, 26), (6, 11), (12, 4), (16, 3))
    variants = [Variant({"s": s}, "steps", steps, 2 * s) for s, steps in starts]
    tolerances = [Variant({"tolerance": t}, None) for t in (1e-4, 1e-5)]  # too slow to search
    solvers = [
        Solver("hbvm", ours, variants),
        Solver("hbvm, tolerance only", ours, tolerances, slow=True),
    ]
    comparison = Comparison("elasticity", f"Elasticity, {len(exact):,} unknowns")
    comparison.add(options, solvers, TARGET)
    add_peers(options, comparison, stable_steps(bracket), error)
    ratios = [comparison.ratio(["Newmark"], 20), comparison.ratio(["central"], 20)]
    return [*comparison.tables(), Table("Ratios", ratios)]
