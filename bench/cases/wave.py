"""The 1D semilinear wave to an error of 1e-8, against SUNDIALS and Boost odeint."""

import math

import numpy as np
from scipy.fft import dst

from bench.programs import Array, Options, RunFailed, Settings, run_hbvm, run_peer
from bench.tables import Table
from bench.tuning import Outcome, Solver, Variant, measure

TARGET = 1e-8  # the largest error in u at t = 1


def split_steps(cells: int, steps: int) -> Array:
    """Strang splitting: kicks by -10 u², and the exact linear flow of the grid's sine modes."""
    j, h = np.arange(1, cells), 1 / steps
    frequency = cells * np.sin(np.pi * j / (2 * cells))
    cosine, sine = np.cos(h * frequency), np.sin(h * frequency)

    def transform(values: Array) -> Array:  # its own inverse
        return np.asarray(dst(values, type=1, norm="ortho"))

    u, v = transform(np.exp(-100 * (2 * j / cells - 1) ** 2)), np.zeros(cells - 1)
    for step in range(steps):
        v = v - (h if step else h / 2) * 10 * transform(transform(u) ** 2)
        u, v = cosine * u + sine / frequency * v, cosine * v - sine * frequency * u
    return transform(u)


def reference(cells: int) -> Array:
    """u at t = 1 on the same grid, by splitting and Richardson extrapolation."""
    coarse, middle, fine = (split_steps(cells, steps) for steps in (500, 1000, 2000))
    first, second = (4 * middle - coarse) / 3, (4 * fine - middle) / 3
    if not np.abs(second - first).max() < TARGET / 100:
        raise RunFailed("the reference has not converged")
    return second


def our_solvers(options: Options, cells: int, exact: Array) -> list[Solver]:
    def run(settings: Settings, _: float) -> Outcome:
        keys = {"model.cells": [cells], "time.step": f"1/{settings['steps']}"}
        keys |= {"method.k": settings["k"], "method.s": settings["s"]}
        result = run_hbvm(options, "semilinear_wave.toml", keys, ["u"])
        error = float(np.abs(result.columns[0] - exact).max())
        return Outcome(result.seconds, error, result.summary["energy"]["max_rel_error"])

    def variant(k: int, s: int) -> Variant:
        return Variant({"k": k, "s": s}, "steps", 80 // s)

    # k = ⌈3s/2⌉ is the least that keeps a cubic energy exactly.
    degrees = (8, 4, 6, 7, 10, 12, 14, 16, 20, 24)
    return [
        Solver("hbvm", run, [variant(math.ceil(1.5 * s), s) for s in degrees]),
        Solver("hbvm, Gauss (k = s)", run, [variant(s, s) for s in degrees]),
    ]


def peer_solvers(options: Options, cells: int, exact: Array) -> list[Solver]:
    def peer(name: str, program: str, variants: list[Variant]) -> Solver:
        def run(settings: Settings, limit: float) -> Outcome:
            seconds, u = run_peer(options, program, {**settings, "cells": cells}, limit)
            return Outcome(seconds, float(np.abs(u - exact).max()))

        return Solver(name, run, variants)

    def fixed_steps(method: str, tolerance: float, predictor: int) -> Variant:
        return Variant(
            {"method": method, "tolerance": tolerance, "predictor": predictor},
            "steps",
            200,
        )

    def adaptive(method: str, **more: int) -> Variant:
        return Variant({"method": method, **more}, "tolerance", 60)

    # With fixed steps, the tolerance only stops Newton's iteration.
    tables = (
        "esdirk547b",
        "esdirk547",
        "dirk548b",
        "dirk548",
        "kvaerno745",
        "esdirk437",
        "sdirk534",
    )
    dirk = [fixed_steps(table, 1e-4, 1) for table in tables]
    dirk += [fixed_steps(tables[0], *newton) for newton in ((1e-8, 1), (1e-10, 0), (1e-4, 2))]
    dirk += [adaptive(table, predictor=1) for table in tables[:2]]
    imex = [fixed_steps(table, 1e-4, 0) for table in ("imex548", "imex548b", "imex437")]
    imex += [adaptive("imex548", predictor=0)]
    multistep = [
        adaptive(m, max_order=q) for m, q in (("bdf", 5), ("bdf", 4), ("adams", 12), ("adams", 2))
    ]

    def explicit(method: str, steps: int) -> Variant:
        return Variant({"method": method}, "steps", steps)

    symplectic = [explicit(method, cells // 4) for method in ("sb3a", "sb3a_m4")]
    order_eight = [explicit("fehlberg78", cells // 2), adaptive("fehlberg78")]
    solvers = [
        peer("odeint symplectic", "wave_odeint", symplectic),
        peer("odeint order 8", "wave_odeint", order_eight),
        peer("odeint Verlet", "wave_odeint", [explicit("verlet", 30_000)]),
    ]
    if (options.build / "bench/wave_sundials").exists():  # see bench/build-sundials
        solvers += [
            peer("ARKODE implicit", "wave_sundials", dirk),
            peer("ARKODE additive", "wave_sundials", imex),
            peer("CVODE", "wave_sundials", multistep),
        ]
    return [
        *solvers,
        peer("packaged ARKODE implicit", "wave_sundials_packaged", dirk[:2]),
    ]


def compare(options: Options, cells: int) -> Table:
    exact = reference(cells)
    solvers = our_solvers(options, cells, exact) + peer_solvers(options, cells, exact)
    results = {s.name: measure(options, f"wave_{cells}", s, TARGET) for s in solvers}
    rows = [
        {
            "solver": name,
            "settings": ", ".join(f"{key} {value}" for key, value in settings.items()),
            "error": outcome.error,
            "energy error": outcome.energy_error,
            "ms": 1e3 * outcome.seconds,
            "time / hbvm's": outcome.seconds / results["hbvm"][1].seconds,
        }
        for name, (settings, outcome) in results.items()
    ]
    return Table(f"Semilinear wave, N = {cells}", rows)


def run(options: Options) -> list[Table]:
    return [compare(options, cells) for cells in (1024, 16384)]
