"""Caputo equations: against pycaputo, at 10⁵ unknowns, and over ten times the steps."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.fft import dstn
from scipy.special import erfcx

from bench.comparison import Comparison, by_tolerance, our_solver
from bench.programs import Array, Options, RunFailed, Settings, data_folder, run_hbvm
from bench.tables import Row, Table
from bench.tuning import Outcome, Solver, Variant

TARGET = 1e-8
END = 1
EXACT = float(erfcx(math.sqrt(END)))


def by_pycaputo(settings: Settings, limit: float) -> Outcome:
    """D^½ y = −y. The mesh is t = (n / steps)^grading."""
    from pycaputo.controller import GivenStepController
    from pycaputo.derivatives import CaputoDerivative
    from pycaputo.events import StepCompleted
    from pycaputo.fode import caputo
    from pycaputo.stepping import evolve

    steps = settings["steps"]
    times = END * (np.arange(steps + 1) / steps) ** settings["grading"]
    control = GivenStepController(tstart=0, tfinal=END, nsteps=steps, timesteps=np.diff(times))
    implicit = settings["method"] in ("Trapezoidal", "L1")
    more: dict[str, Any] = (
        {"source_jac": lambda t, y: -np.ones(1)}
        if implicit
        else {"corrector_iterations": settings["corrections"]}
    )
    method = getattr(caputo, settings["method"])(
        ds=(CaputoDerivative(0.5),),
        control=control,
        source=lambda t, y: -y,
        y0=(np.ones(1),),
        **more,
    )
    start, last = time.process_time(), None
    for event in evolve(method, dtinit=times[1]):
        last = event if isinstance(event, StepCompleted) else last
        if time.process_time() - start > limit:
            raise RunFailed("pycaputo ran out of time")
    if last is None:
        raise RunFailed("pycaputo took no step")
    return Outcome(time.process_time() - start, abs(last.y[0] - erfcx(math.sqrt(last.t))))


def against_pycaputo(options: Options) -> Comparison:
    def judge(seconds: float, state: Array) -> Outcome:
        return Outcome(seconds, abs(state[0] - EXACT))

    ours: Callable[[Settings, float], Outcome] = our_solver(
        options, "relaxation.toml", {}, ["y"], END, judge
    )
    fixed = [{"method": "Trapezoidal", "grading": grading} for grading in (2, 1.5, 3)]
    fixed += [
        {"method": "PECE", "grading": g, "corrections": c} for g in (2, 1.5, 3) for c in (2, 3)
    ]
    fixed += [
        {"method": "ModifiedPECE", "grading": 2, "corrections": 1},
        {"method": "L1", "grading": 3},
    ]
    solvers = [
        Solver("hbvm", ours, [Variant({"s": s}, "tolerance", 10) for s in (8, 12, 6)]),
        by_tolerance("hbvm, tolerance only", ours, TARGET),
        Solver("pycaputo", by_pycaputo, [Variant(one, "steps", 1000, 2) for one in fixed]),
    ]
    comparison = Comparison("relaxation", "Fractional relaxation")
    comparison.add(options, solvers, TARGET)
    return comparison


def heat_keys(options: Options, side: int, axes: int) -> Settings:
    """D^½ y = Δy in the unit interval or square, from y = 1."""
    line = (side + 1) ** 2 * scipy.sparse.diags_array(
        [1.0, -2, 1], offsets=[-1, 0, 1], shape=(side, side)
    )
    path = data_folder(options) / f"heat_{side}_{axes}.npz"
    scipy.sparse.save_npz(
        path, line.tocsr() if axes == 1 else scipy.sparse.kronsum(line, line, "csr")
    )
    return {"model.matrix": str(path)}


def subdiffusion(options: Options, side: int, axes: int) -> Row:
    keys = {**heat_keys(options, side, axes), "time.tolerance": 1e-9}
    run = run_hbvm(options, "subdiffusion.toml", keys, ["y"])
    squares = (2 * (side + 1) * np.sin(np.pi * np.arange(1, side + 1) / (2 * side + 2))) ** 2
    rates = np.sum(np.meshgrid(*[squares] * axes), axis=0)
    exact = dstn(erfcx(rates) * dstn(np.ones_like(rates), 1, norm="ortho"), 1, norm="ortho")
    return {
        "grid": f"{side}" + "²" * (axes - 1),
        "steps": run.summary["time"]["steps"],
        "seconds": run.seconds,
        "MB": run.peak_bytes / 1e6,
        "largest error": float(np.abs(run.columns[0] - exact.ravel()).max()),
    }


def long_run(options: Options, steps: int) -> Row:
    keys = {**heat_keys(options, 2000, 1), "time.step": 1 / steps}
    run = run_hbvm(options, "subdiffusion.toml", keys)
    return {"uniform steps": steps, "seconds": run.seconds, "MB": run.peak_bytes / 1e6}


def run(options: Options) -> list[Table]:
    comparison = against_pycaputo(options)
    grids = [(10_000, 1)] if options.quick else [(100_000, 1), (316, 2)]
    lengths = (100, 1000) if options.quick else (100, 1000, 10_000)
    return [
        *comparison.tables(),
        Table("Subdiffusion", [subdiffusion(options, *grid) for grid in grids]),
        Table("Long runs", [long_run(options, steps) for steps in lengths]),
        Table("Ratios", [comparison.ratio(["pycaputo"], 100)]),
    ]
