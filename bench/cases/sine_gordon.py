"""2D sine-Gordon on 256² cells to an error of 1e-8, against SUNDIALS and Boost odeint."""

import numpy as np

from bench.comparison import Comparison, by_tolerance, our_solver
from bench.programs import Options
from bench.tables import Table
from bench.tuning import Solver, Variant
from bench.waves import TARGET, Wave, adaptive, arkode

WAVE = Wave(2, 256, lambda u: 1 - np.cos(u), lambda u: -np.sin(u))


def implicit_solver(options: Options) -> Solver:
    variants = [
        adaptive("adams", max_order=12, solver="gmres", scale=1),
        adaptive("adams", max_order=12, solver="gmres", scale=20),
        adaptive("adams", max_order=12, solver="bicgstab", scale=5),
        adaptive("adams", max_order=6, solver="gmres", scale=100),
        adaptive("bdf", max_order=5, solver="gmres", scale=20),
        arkode("esdirk547b", 1e-8, 1, solver="gmres", scale=100),
        arkode("esdirk547b", 1e-9, 1, solver="bicgstab", scale=100),
        arkode("imex548", 1e-9, 1, solver="gmres", scale=100),
        arkode("imex548", 1e-4, 0, solver="klu", scale=100),
    ]
    return Solver("SUNDIALS", WAVE.peer(options, "sine_gordon_sundials"), variants, slow=True)


def run(options: Options) -> list[Table]:
    ours = our_solver(options, "sine_gordon_2d.toml", {}, ["u", "v"], 1, WAVE.judge(options))
    methods = ((10, 8), (8, 6), (5, 4), (16, 12))
    variants = [Variant({"k": k, "s": s}, "steps", 80 // s, 2 * s) for k, s in methods]
    solvers = [by_tolerance("hbvm", ours, TARGET), Solver("hbvm, tuned", ours, variants, slow=True)]
    peers = [implicit_solver(options), *WAVE.explicit_solvers(options)[:2]]  # Verlet is hopeless
    comparison = Comparison("sine_gordon", "2D sine-Gordon, 256²")
    comparison.add(options, solvers + peers, TARGET)
    return [*comparison.tables(), comparison.ratios({"SUNDIALS": 20, "odeint": 1.2})]
