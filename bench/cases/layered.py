"""Waves in a layered medium at 256² and 96³ to an error of 1e-8, against explicit methods."""

import functools

import numpy as np

from bench.comparison import Comparison, Judge, by_tolerance, our_solver
from bench.layers import Layers, exact_displacement
from bench.programs import Array, Options, Settings, run_hbvm, run_peer
from bench.references import kept
from bench.tables import Row, Table, limit_row
from bench.tuning import Outcome, Solver, Variant

TARGET = 1e-8  # the largest error in u at t = 1
GRIDS = {"256²": Layers(2, 256), "96³": Layers(3, 96)}


def judge_of(options: Options, layers: Layers) -> Judge:
    name = f"layered_{layers.axes}_{layers.cells}"
    exact = kept(options, name, functools.partial(exact_displacement, layers))
    energy = layers.energy(layers.initial(), np.zeros(layers.points))

    def outcome(seconds: float, state: Array) -> Outcome:
        u, v = state.reshape(2, -1)
        with np.errstate(all="ignore"):  # an unstable run overflows
            energy_error = float(abs(layers.energy(u, v) / energy - 1))
        return Outcome(seconds, float(np.abs(u - exact).max()), energy_error)

    return outcome


def explicit_solvers(options: Options, layers: Layers, judge: Judge) -> list[Solver]:
    def run(settings: Settings, limit: float) -> Outcome:
        grid = {"axes": layers.axes, "cells": layers.cells}
        return judge(*run_peer(options, "layered_explicit", grid | dict(settings), limit))

    def variants(methods: tuple[str, ...], steps: int, order: int) -> list[Variant]:
        return [Variant({"method": method}, "steps", steps, order) for method in methods]

    solvers = [
        Solver("explicit, order 6", run, variants(("srkn11b", "srkn14a"), layers.cells // 2, 6)),
        Solver("explicit, order 4", run, variants(("srkn6b", "sb3a", "sb3a_m4"), layers.cells, 4)),
    ]
    if layers.axes == 2:  # in 3D it would take most of a minute
        solvers.append(Solver("explicit, leapfrog", run, variants(("leapfrog",), 50_000, 2), True))
    return solvers


def limits(options: Options, problem: str, layers: Layers, comparison: Comparison) -> list[Row]:
    """Our energy error and memory at the tuned tolerance."""
    settings, outcome = comparison.results["hbvm"]
    keys = {"time.tolerance": settings["tolerance"]}
    whole, tiny = (
        run_hbvm(options, problem, keys | {"model.cells": [cells] * layers.axes})
        for cells in (layers.cells, 4)
    )
    energy_error = max(whole.summary["energy"]["max_rel_error"], outcome.energy_error or 0.0)
    memory = (whole.peak_bytes - tiny.peak_bytes) / layers.points
    return [
        limit_row(comparison.title, "largest relative energy error", energy_error, 1e-13),
        limit_row(comparison.title, "peak memory, bytes a point", memory, 200),
    ]


def compare(options: Options, size: str, layers: Layers) -> list[Table]:
    problem, judge = f"layered_{layers.axes}d.toml", judge_of(options, layers)
    grid = {"model.cells": [layers.cells] * layers.axes}
    ours = by_tolerance("hbvm", our_solver(options, problem, grid, ["u", "v"], 1, judge), TARGET)
    comparison = Comparison(f"layered_{layers.axes}d", f"Layered wave, {size}")
    comparison.add(options, [ours, *explicit_solvers(options, layers, judge)], TARGET)
    return [
        *comparison.tables(),
        Table("Ratios", [comparison.ratio(["explicit"], 1)]),
        Table("Limits", limits(options, problem, layers, comparison)),
    ]


def run(options: Options) -> list[Table]:
    grids = list(GRIDS.items())[: 1 if options.quick else None]
    return [table for size, layers in grids for table in compare(options, size, layers)]
