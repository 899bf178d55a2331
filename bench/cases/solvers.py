"""All of hbvm's solvers, and its automatic choice, in 1D to 3D at short and long steps."""

import contextlib
from itertools import product

from bench.programs import Options, RunFailed, Settings, run_hbvm
from bench.tables import Cell, Table

MATRIX_EQUATION = ["direct", "polynomial-krylov", "extended-krylov", "rational-krylov"]
SOLVERS: dict[str, Settings] = {"fixed-point": {"solver.nonlinear": "fixed-point"}} | {
    name.removesuffix("-krylov"): {"solver.matrix_equation": name}
    for name in [*MATRIX_EQUATION, "adi", "blended"]
}
GRIDS = [(1, 8192, "1"), (2, 96, "1"), (2, 96, "1 + x/5"), (3, 20, "1"), (3, 20, "1 + x/5")]


def quartic_wave(axes: int, cells: int, speed: str, ratio: float) -> Settings:
    step = ratio * 2 / cells
    square = " + ".join(f"{name}^2" for name in "xyz"[:axes])
    return {
        "model.domain": [[-1, 1]] * axes,
        "model.cells": [cells] * axes,
        "model.speed": speed,
        "model.potential": "u^4 / 4",
        "initial.u": f"exp(-20 * ({square}))",
        "time.step": step,
        "time.end": 10 * step,
        "method.s": 4,
        "method.k": 8,
    }


def milliseconds(options: Options, keys: Settings, limit: float) -> float | None:
    """The least of up to three runs; None if it is too slow or had to halve its step."""
    times: list[float] = []
    with contextlib.suppress(RunFailed):
        while len(times) < 3 and sum(times) < 0.2:
            result = run_hbvm(options, "semilinear_wave.toml", keys, limit=limit + 0.1)
            if result.summary["time"]["rejected"] > 0:
                return None
            times.append(result.seconds)
    return 1e3 * min(times) if times and min(times) <= limit else None


def run(options: Options) -> list[Table]:
    rows = []
    for (axes, cells, speed), ratio in product(GRIDS[:2] if options.quick else GRIDS, [0.5, 8]):
        keys = quartic_wave(axes, cells, speed, ratio)
        automatic = milliseconds(options, keys, 60)
        if automatic is None:
            raise RunFailed(f"auto failed on {keys}")
        times = {
            name: milliseconds(options, {**keys, **solver}, 8e-3 * automatic)
            for name, solver in SOLVERS.items()
        }
        best = min(time for time in times.values() if time is not None)
        row: dict[str, Cell] = {"grid": f"{cells}^{axes}", "speed": speed, "h/Δx": ratio}
        rows.append({**row, **times, "auto": automatic, "auto / best": automatic / best})
    return [Table("Solvers", rows)]
