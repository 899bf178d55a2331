"""Time and peak memory of HBVM(12,8) as the grid grows."""

from bench.programs import HbvmRun, Options, run_hbvm
from bench.tables import Table

STEPS = 3


def few_steps(options: Options, problem: str, cells: list[int]) -> HbvmRun:
    keys = {"model.cells": cells, "method.k": 12, "method.s": 8}
    return run_hbvm(options, problem, keys | {"time.step": 0.1, "time.end": f"{STEPS}/10"})


def one_dimension(options: Options) -> Table:
    empty = few_steps(options, "semilinear_wave.toml", [16]).peak_bytes
    rows = []
    for exponent in range(10, 19 if options.quick else 23, 2):
        cells = 2**exponent
        runs = [
            few_steps(options, "semilinear_wave.toml", [cells])
            for _ in range(5 if exponent < 18 else 1)
        ]
        result = min(runs, key=lambda one: one.seconds)
        step = result.summary["seconds"]["integrate"] / result.summary["time"]["steps"]
        rows.append(
            {
                "N": cells,
                "ms a step": 1e3 * step,
                "ns a point and step": 1e9 * step / cells,
                "iterations a step": float(result.summary["iterations"]["nonlinear"]["mean"]),
                "peak MB": result.peak_bytes / 1e6,
                "bytes a point": (result.peak_bytes - empty) / cells,
            }
        )
    return Table("Semilinear wave, HBVM(12,8), h = 0.1", rows)


def two_dimensions(options: Options) -> Table:
    result = few_steps(options, "sine_gordon_2d.toml", [512, 512])
    row = {
        "grid": "512 x 512",
        "steps": result.summary["time"]["steps"],
        "seconds": result.seconds,
        "peak MB": result.peak_bytes / 1e6,
    }
    return Table("2D sine-Gordon, HBVM(12,8), h = 0.1", [row])


def run(options: Options) -> list[Table]:
    return [one_dimension(options), *([] if options.quick else [two_dimensions(options)])]
