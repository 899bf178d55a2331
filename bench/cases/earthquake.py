"""A 3D concrete dam under the whole El Centro record to an error of 1e-4, against Newmark."""

import functools
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tomllib

from bench.comparison import Comparison, by_tolerance
from bench.dam import Dam, assemble, modal_models
from bench.programs import (
    ROOT,
    Array,
    HbvmRun,
    Options,
    RunFailed,
    Settings,
    data_folder,
    run_hbvm,
)
from bench.references import kept
from bench.shaking import Shaking
from bench.structures import FACTORS, NEWMARK, Newmark, problem_beside_data, write_structure
from bench.tables import Table, limit_row
from bench.tuning import Outcome, Solver, Variant

TARGET = 1e-4  # the largest error in u at any probe and sample, over the largest such u
RECORD = ROOT.parent / "shared/exports/elcentro_chopra.csv"
GRAVITY = 9.81
SPACES = (60, 80)  # the sizes of the reference's check, and of the reference
MOST_SUBSTEPS = 200
TIMED_INTERVALS = 5  # of the record, which Newmark's method really takes


def read_shaking(problem: Path) -> Shaking:
    keys = tomllib.loads(problem.read_text(encoding="utf-8"))
    samples = np.loadtxt(RECORD, delimiter=",", skiprows=1, usecols=1)
    return Shaking(GRAVITY * samples, keys["output"]["probe_every"], keys["model"]["rayleigh"])


def distance(u: Array, exact: Array) -> float:
    return float(np.abs(u - exact).max() / np.abs(exact).max())


def reference_model(options: Options, dam: Dam, shaking: Shaking) -> Array:
    name = f"dam_{len(dam.load)}_{SPACES[0]}_{SPACES[1]}"
    models = kept(options, name, functools.partial(modal_models, dam, SPACES))
    smaller, model = models[: SPACES[0]], models[SPACES[0] :]
    change = distance(shaking.response(smaller), shaking.response(model))
    if not change < TARGET / 100:
        raise RunFailed(f"the reference has not converged: it still changes by {change:.2g}")
    return model


def newmark_solver(options: Options, stem: str, dam: Dam, shaking: Shaking, model: Array) -> Solver:
    """The modal model gives the error of a whole run, and the first steps give its time."""
    exact, intervals = shaking.response(model), len(shaking.amplitudes) - 1
    newmark = Newmark(options, stem, shaking.times[-1], shaking.amplitude, shaking.rayleigh)

    def run(settings: Settings, _limit: float) -> Outcome:
        substeps = settings["steps"] // intervals
        modelled = shaking.response(model, substeps)
        seconds, u = newmark.run(settings, settings["steps"], TIMED_INTERVALS * substeps)
        if not (gap := distance(u[dam.probes], modelled[TIMED_INTERVALS])) < TARGET / 10:
            raise RunFailed(f"Newmark's steps differ from their modal model by {gap:.2g}")
        return Outcome(seconds, distance(modelled, exact))

    # The steps divide the record's interval, since steps across its kinks would be less accurate.
    for substeps in range(1, MOST_SUBSTEPS):
        if distance(shaking.response(model, substeps), exact) <= TARGET:
            factors = [f for f in FACTORS if f["order"] == "metis"]  # AMD's is twice as large
            steps = {"steps": substeps * intervals}
            return Solver(NEWMARK, run, [Variant({**f, **steps}, None) for f in factors])
    raise RunFailed(f"Newmark's method needs over {MOST_SUBSTEPS} steps for each sample")


def our_run(options: Options, problem: Path, dam: Dam) -> Callable[[Settings, float], HbvmRun]:
    probes = [int(probe) + 1 for probe in dam.probes]
    keys = {"records.quake.file": str(RECORD), "output.probes": probes}
    return lambda settings, limit: run_hbvm(
        options,
        problem,
        keys | {"time.tolerance": settings["tolerance"]},
        [f"u{probe}" for probe in probes],
        table="probes.csv",
        limit=limit,
    )


def run(options: Options) -> list[Table]:
    if not RECORD.exists():
        print(f"earthquake: skipped, since the record {RECORD} is missing", file=sys.stderr)
        return []
    dam, stem = assemble(), f"{data_folder(options)}/dam_"
    write_structure(stem, dam.stiffness, dam.mass, dam.load)
    problem = problem_beside_data(options, "earthquake.toml")
    shaking = read_shaking(problem)
    model = reference_model(options, dam, shaking)
    exact, run_ours = shaking.response(model), our_run(options, problem, dam)
    peak_bytes = {}

    def ours(settings: Settings, limit: float) -> Outcome:
        result = run_ours(settings, limit)
        peak_bytes[settings["tolerance"]] = result.peak_bytes
        return Outcome(result.seconds, distance(result.columns.T, exact))

    newmark = newmark_solver(options, stem, dam, shaking, model)
    comparison = Comparison("earthquake", f"Earthquake, {len(dam.load):,} unknowns")
    comparison.add(options, [by_tolerance("hbvm", ours, TARGET), newmark], TARGET)
    memory = peak_bytes[comparison.results["hbvm"][0]["tolerance"]] / 1e9
    return [
        comparison.tables()[0],  # with one point for each solver, there is no curve to plot
        Table("Ratios", [comparison.ratio(["Newmark"], 20)]),
        Table("Limits", [limit_row(comparison.title, "peak memory, GB", memory, 4)]),
    ]
