"""The 1D semilinear wave to an error of 1e-8, against SUNDIALS, PETSc and Boost odeint."""

import math

from bench.comparison import Comparison, by_tolerance, our_solver
from bench.programs import Options
from bench.tables import Table
from bench.tuning import Solver, Variant
from bench.waves import TARGET, Wave, adaptive, arkode


def our_solvers(options: Options, wave: Wave) -> list[Solver]:
    keys = {"model.cells": wave.cells}
    run = our_solver(options, "semilinear_wave.toml", keys, ["u", "v"], 1, wave.judge(options))

    def variant(k: int, s: int) -> Variant:
        return Variant({"k": k, "s": s}, "steps", 80 // s, 2 * s)

    # k = ⌈3s/2⌉ is the least that keeps a cubic energy exactly.
    degrees = (8, 4, 6, 7, 10, 12, 14, 16)
    return [
        Solver("hbvm", run, [variant(math.ceil(1.5 * s), s) for s in degrees]),
        Solver("hbvm, Gauss (k = s)", run, [variant(s, s) for s in degrees]),
        by_tolerance("hbvm, tolerance only", run, TARGET),
    ]


def implicit_solvers(options: Options, wave: Wave) -> list[Solver]:
    tables = ("esdirk547b", "esdirk547", "dirk548b", "dirk548", "kvaerno745", "esdirk437")
    dirk = [arkode(table, 1e-4, 1) for table in (*tables, "sdirk534")]
    dirk += [arkode(tables[0], *newton) for newton in ((1e-8, 1), (1e-10, 0), (1e-4, 2))]
    dirk += [adaptive(table, predictor=1) for table in tables[:2]]
    imex = [arkode(table, 1e-4, 0) for table in ("imex548", "imex548b", "imex437")]
    imex += [adaptive("imex548", predictor=0)]
    multistep = [adaptive("bdf", max_order=order) for order in (5, 4)]
    multistep += [adaptive("adams", max_order=order) for order in (12, 2)]
    multistep += [adaptive("bdf", max_order=5, detect_instability=1)]
    # A lag of -2 keeps the first factorization for the whole run.
    gauss = [
        Variant({"stages": s, "tolerance": tolerance, "lag": lag}, "steps", steps, 2 * s)
        for s, steps, tolerance, lag in (
            (6, 17, 1e-8, -2),
            (6, 17, 1e-7, -2),
            (8, 10, 1e-8, -2),
            (5, 26, 1e-9, -2),
            (4, 48, 1e-8, -2),
            (6, 17, 1e-9, 1),
        )
    ]
    sundials = wave.peer(options, "wave_sundials")
    solvers = [
        Solver("PETSc Gauss irk", wave.peer(options, "wave_petsc"), gauss),
        Solver("ARKODE implicit", sundials, dirk),
        Solver("ARKODE additive", sundials, imex),
    ]
    # On a fine grid, stability holds CVODE's steps down: see docs/benchmarks.md.
    return solvers + ([Solver("CVODE", sundials, multistep)] if wave.cells <= 1024 else [])


def compare(options: Options, cells: int) -> Comparison:
    wave = Wave(1, cells, lambda u: 10 * u**3 / 3, lambda u: -10 * u**2)
    comparison = Comparison(f"wave_{cells}", f"1D wave, N = {cells}")
    peers = implicit_solvers(options, wave) + wave.explicit_solvers(options)
    comparison.add(options, our_solvers(options, wave) + peers, TARGET)
    return comparison


def run(options: Options) -> list[Table]:
    coarse, fine = compare(options, 1024), compare(options, 16384)
    ratios = [
        fine.ratio(["PETSc", "ARKODE"], 250),
        fine.ratio(["odeint"], 15),
        coarse.ratio(["odeint"], 1),
    ]
    return [*fine.tables(), *coarse.tables(), Table("Ratios", ratios)]
