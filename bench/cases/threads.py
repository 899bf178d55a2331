"""Two threads against one, in 2D and on a long 1D grid."""

from bench.programs import Options, run_hbvm
from bench.tables import Row, Table, ratio_row

PROBLEMS = {
    "2D sine-Gordon, 256²": ("sine_gordon_2d.toml", 256, 10),
    "1D wave, N = 2²⁰": ("semilinear_wave.toml", 2**20, 3),
}


def run(options: Options) -> list[Table]:
    rows: list[Row] = []
    ratios = []
    for name, (problem, cells, steps) in PROBLEMS.items():
        keys = {"model.cells": cells, "method.k": 12, "method.s": 8}
        keys_in_time = {"time.step": 0.1, "time.end": f"{steps}/10"}
        seconds: dict[int, list[float]] = {1: [], 2: []}
        for threads in (1, 2) * (1 if options.quick else 7):  # in turn, so that both see any load
            seconds[threads].append(
                run_hbvm(options, problem, keys | keys_in_time, threads=threads).seconds
            )
        one, two = min(seconds[1]), min(seconds[2])
        rows.append(
            {"problem": name, "steps": steps, "ms, 1 thread": 1e3 * one, "ms, 2": 1e3 * two}
        )
        ratios.append(ratio_row(f"{name}, 2 threads", "1 thread", one / two, 1.7))
    return [Table("Threads", rows), Table("Ratios", ratios)]
