"""Fields: the time of a step as the grid grows, and the low-rank solvers' poles."""

import math

from bench.cases.paper import SOLVERS, solver_keys
from bench.programs import Options, RunFailed, Settings, run_hbvm
from bench.tables import Cell, Row, Table

STEPS = 4

# Steps of HBVM with s = 8 that reach about 1e-8.
EQUATIONS: dict[str, tuple[str, Settings, float]] = {
    "KdV": ("kdv.toml", {}, 0.2),
    "Schrödinger": ("schrodinger.toml", {"model.accuracy": "spectral"}, 0.3),
}


def keys_of(equation: str, cells: int, steps: int = STEPS) -> Settings:
    _, own, step = EQUATIONS[equation]
    timing = {"method.s": 8, "time.step": step, "time.end": steps * step}
    return {**own, **timing, "model.cells": [cells]}


def growth(options: Options) -> Table:
    rows = []
    for exponent in range(9, 14 if options.quick else 18, 2):
        cells = 2**exponent
        keys = keys_of("KdV", cells, 20)
        runs = [run_hbvm(options, "kdv.toml", keys).summary for _ in range(5)]
        step = min(run["seconds"]["integrate"] for run in runs) / runs[0]["time"]["steps"]
        rows.append(
            {
                "N": cells,
                "iterations a step": float(runs[0]["iterations"]["nonlinear"]["mean"]),
                "ms a step": 1e3 * step,
                "ns a step, over N log₂ N": 1e9 * step / (cells * exponent),
            }
        )
    return Table("Growth with the grid", rows)


def poles(options: Options, equation: str, name: str, solver: Settings) -> Row:
    """A solver that stalls on one grid is not tried on finer ones."""
    row: dict[str, Cell] = {"equation": equation, "solver": name}
    seconds = math.nan
    for cells in (512, 2048):
        keys = {**keys_of(equation, cells), **solver_keys(solver)}
        try:
            summary = run_hbvm(options, EQUATIONS[equation][0], keys, limit=3).summary
        except RunFailed:
            summary = None
        if summary is None or summary["time"]["rejected"]:
            return row | {f"N = {cells}": "stalls"}
        counts = summary["iterations"]
        solves = counts["nonlinear"]["mean"] * max(1, counts["krylov"]["mean"])
        inner = counts["matrix_equation"]["mean"]
        row[f"N = {cells}"] = f"{solves:.0f}" + (f" × {inner:.1f}" if inner else "")
        seconds = summary["seconds"]["integrate"]
    return row | {"ms a step": 1e3 * seconds / STEPS}


def run(options: Options) -> list[Table]:
    solvers = {"direct": {"matrix_equation": "direct"}, **SOLVERS}
    rows = [
        poles(options, equation, name, solver)
        for equation in EQUATIONS
        for name, solver in solvers.items()
    ]
    return [growth(options), Table("Poles", rows)]
