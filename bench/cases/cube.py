"""A 3D semilinear wave to an error of 1e-6: hbvm-mpi against PETSc's irk and alpha2."""

import numpy as np

from bench.comparison import Comparison, our_solver
from bench.programs import Options
from bench.tables import Table
from bench.tuning import Solver, Variant
from bench.waves import Wave

TARGET = 1e-6
WAVE = Wave(
    3,
    48,
    lambda u: u**4 / 4,
    lambda u: -(u**3),
    lambda x: 2 ** (1 / 3) * np.cos(np.pi * x / 2) ** 3,
)


def irk(stages: int, steps: int, words: str, scale: int = 40) -> Variant:
    fixed = {"method": "irk", "stages": stages, "scale": scale, "options": words}
    return Variant(fixed, "steps", steps, 2 * stages)


def alpha2(words: str) -> Variant:
    return Variant({"method": "alpha2", "options": words}, "steps", 2170, 2)


def peers(options: Options) -> list[Solver]:
    run = WAVE.peer(options, "cube_petsc")
    gauss = [
        irk(4, 5, "-snes_rtol 1e-7 -ksp_type bcgs"),
        irk(4, 5, "-snes_rtol 1e-7"),
        irk(4, 5, "-snes_rtol 1e-6"),
        irk(4, 5, "-snes_rtol 1e-7", scale=8),
        irk(4, 5, "-snes_rtol 1e-7 -snes_lag_jacobian 1"),
        irk(4, 5, "-snes_rtol 1e-7 -pc_type pbjacobi"),
        irk(3, 11, "-snes_rtol 1e-7"),
        irk(3, 11, "-snes_rtol 1e-7 -ksp_type bcgs"),
        irk(6, 3, "-snes_rtol 1e-7"),
    ]
    newmark = [
        alpha2("-ksp_type cg -ksp_rtol 1e-3 -snes_rtol 1e-7 -snes_lag_jacobian 100"),
        alpha2("-ksp_type cg -ksp_rtol 1e-8 -snes_rtol 1e-5 -snes_lag_jacobian 20"),
    ]
    return [
        Solver("PETSc irk", run, gauss, slow=True),
        Solver("PETSc alpha2", run, newmark, slow=True),
    ]


def run(options: Options) -> list[Table]:
    problem = options, "semilinear_wave_3d.toml", {"model.cells": WAVE.cells}, ["u", "v"], 1
    judge = WAVE.judge(options)
    variants = [Variant({"s": s}, "steps", 36 // s, 2 * s) for s in (4, 3, 6, 8)]
    solvers = [
        Solver("hbvm", our_solver(*problem, judge, ranks=1), variants),
        Solver("hbvm, without MPI", our_solver(*problem, judge), variants),
    ]
    comparison = Comparison("cube", "3D wave, 48³, hbvm-mpi")
    comparison.add(options, solvers + peers(options), TARGET)
    names = [name for name in comparison.results if name.startswith("PETSc")]
    return [*comparison.tables(), Table("Ratios", [comparison.ratio([n], 1) for n in names])]
