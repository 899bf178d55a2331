"""hbvm-mpi on a 3D wave at h = 8 Δx: two ranks against one, and what a step communicates."""

import csv
import tempfile
from pathlib import Path

from bench.programs import HbvmRun, Options, run_hbvm
from bench.tables import Row, Table, ratio_row

BLOCK_CHOLESKY = "-hbvm_pc_type bjacobi -hbvm_sub_pc_type icc"


def cube(options: Options, cells: int, ranks: int, steps: int = 2, petsc: str = "") -> HbvmRun:
    h = 16 / cells
    keys = {"model.cells": cells, "method.s": 4, "time.step": h, "time.end": steps * h}
    named = {
        "solver.matrix_equation": "rational-krylov"
    }  # so short a run might do without multigrid
    return run_hbvm(options, "semilinear_wave_3d.toml", keys | named, ranks=ranks, petsc=petsc)


def row_of(cells: int, run: HbvmRun, preconditioner: str = "multigrid") -> Row:
    iterations = run.summary["iterations"]
    return {
        "cells": f"{cells}³",
        "ranks": run.summary["ranks"],
        "preconditioner": preconditioner,
        "seconds": run.seconds,
        "MB a rank": run.peak_bytes / 1e6,
        "Newton iterations": iterations["nonlinear"]["mean"],
        "inner iterations": iterations["matrix_equation"]["mean"],
        "energy error": run.summary["energy"]["max_rel_error"],
    }


def logged(options: Options, cells: int, steps: int) -> dict[str, dict[str, str]]:
    """The first of two ranks' line of PETSc's log, for each event."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        cube(options, cells, 2, steps, f"-log_view :{log}:ascii_csv")
        with log.open(encoding="utf-8", newline="") as file:
            rows = [row for row in csv.DictReader(file) if row["Stage Name"] == "Main Stage"]
        return {row["Event Name"]: row for row in rows if row["Rank"] == "0"}


def communication(options: Options, cells: int) -> Table:
    """What the second step adds to the log, so that the set-up is left out."""
    before, after = logged(options, cells, 1), logged(options, cells, 2)

    def added(event: str, column: str = "Count") -> int:
        return round(float(after[event][column]) - float(before[event][column]))

    counts = {
        "reductions by hbvm": added("HBVMReduce"),
        "halo exchanges by hbvm": added("HBVMHalo"),
        "multigrid cycles": added("PCApply"),
        "reductions in the cycles": added("KSPSolve", "Num Reductions"),
        "halo exchanges in the cycles": added("VecScatterBegin"),
    }
    return Table(
        "Communication", [{f"in one step at {cells}³": k, "count": n} for k, n in counts.items()]
    )


def run(options: Options) -> list[Table]:
    largest = 32 if options.quick else 128
    one, two = cube(options, largest, 1), cube(options, largest, 2)
    rows = [row_of(cells, cube(options, cells, 2)) for cells in (32, 64) if cells < largest]
    rows += [row_of(largest, two), row_of(largest, one)]
    rows += [row_of(largest, cube(options, largest, 2, petsc=BLOCK_CHOLESKY), "block ICC")]
    ratio = ratio_row(f"3D wave, {largest}³, 2 ranks", "1 rank", one.seconds / two.seconds, 1.6)
    return [
        Table("Ranks", rows),
        communication(options, min(largest, 64)),
        Table("Ratios", [ratio]),
    ]
