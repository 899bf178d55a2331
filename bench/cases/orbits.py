"""The outer solar system and Hénon–Heiles at round-off, against REBOUND and heyoka."""

import csv
import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from bench.comparison import Comparison, Judge, our_solver
from bench.programs import ROOT, Array, Options, Settings, data_folder
from bench.references import kept
from bench.tables import Table
from bench.tuning import Outcome, Solver, Variant

G = 2.95912208286e-4
COLUMNS = ["x", "y", "z", "vx", "vy", "vz"]


def timed(action: Callable[[], object]) -> float:
    start, processor_start = time.perf_counter(), time.thread_time()
    action()
    return min(time.perf_counter() - start, time.thread_time() - processor_start + 0.01)


def judge_by(exact: Array, start: Array, energy: Callable[[Array], Any]) -> Judge:
    def judge(seconds: float, state: Array) -> Outcome:
        drift = energy(state.astype(np.longdouble)) / energy(start.astype(np.longdouble)) - 1
        return Outcome(seconds, float(np.abs(state - exact).max()), float(abs(drift)))

    return judge


def taylor(equations: Any, start: Array, end: float, **settings: Any) -> tuple[float, Array]:
    """By heyoka, in the precision of `start`. Its compilation is not timed."""
    import heyoka

    real = start.dtype.type
    integrator = heyoka.taylor_adaptive(equations, start, fp_type=real, **settings)
    seconds = timed(lambda: integrator.propagate_until(real(end)))
    return seconds, np.array(integrator.state, dtype=float)


def henon_heiles(options: Options) -> Comparison:
    import heyoka

    start, end, target = np.array([0, -0.1, 0.395, 0]), 1e5, 5e-10
    x, y, px, py = heyoka.make_vars("x", "y", "px", "py")
    equations = [(x, px), (y, py), (px, -x - 2 * x * y), (py, -y - x * x + y * y)]
    exact = kept(options, "henon", lambda: taylor(equations, start.astype(np.longdouble), end)[1])
    judge = judge_by(exact, start, lambda z: z @ z / 2 + z[0] ** 2 * z[1] - z[1] ** 3 / 3)
    ours = our_solver(options, "henon_heiles.toml", {}, ["x", "y", "px", "py"], end, judge)
    methods = ((12, 8, 85_000), (9, 6, 170_000), (15, 10, 60_000))
    solvers = [
        Solver("hbvm", ours, [Variant({"k": k, "s": s}, "steps", n, 2 * s) for k, s, n in methods]),
        Solver(
            "heyoka",
            lambda settings, _: judge(*taylor(equations, start, end, tol=settings["tolerance"])),
            [Variant({}, "tolerance", 700)],
        ),
    ]
    comparison = Comparison("henon_heiles", "Hénon–Heiles")
    comparison.add(options, solvers, target)
    return comparison


def planets(options: Options) -> tuple[Array, Array, str]:
    """The masses, the state about the centre of mass, and a table of both for hbvm."""
    source = ROOT / "examples/outer_solar_system.csv"
    table = np.loadtxt(source, delimiter=",", skiprows=1, usecols=range(1, 8))
    masses = table[:, 0]
    table[:, 1:] -= masses @ table[:, 1:] / masses.sum()
    path = data_folder(options) / source.name
    with path.open("w", encoding="utf-8", newline="") as file:
        rows = [[f"body{i}", *row] for i, row in enumerate(table.tolist())]
        csv.writer(file).writerows([["name", "mass", *COLUMNS], *rows])
    return masses, table[:, 1:].ravel(), str(path)


def planets_energy(masses: Array, state: Array) -> Any:
    q, v = np.hsplit(state.reshape(-1, 6), 2)
    i, j = np.triu_indices(len(masses), 1)
    pairs = masses[i].astype(state.dtype) * masses[j] / np.sqrt(((q[i] - q[j]) ** 2).sum(axis=1))
    return masses @ (v**2).sum(axis=1) / 2 - G * pairs.sum()


def solar_system(options: Options) -> Comparison:
    import heyoka
    import rebound

    masses, start, bodies = planets(options)
    end, target = 36_525_000.0, 1e-8  # days and astronomical units

    def by_heyoka(real: Any, **settings: Any) -> tuple[float, Array]:
        equations = heyoka.model.nbody(
            len(masses), masses=list(masses.astype(real)), Gconst=real(G)
        )
        return taylor(equations, start.astype(real), end, **settings)

    exact = kept(options, "planets", lambda: by_heyoka(np.longdouble, compact_mode=True)[1])
    judge = judge_by(exact, start, functools.partial(planets_energy, masses))

    def ias15(settings: Settings, _: float) -> Outcome:
        simulation = rebound.Simulation()
        simulation.G = G
        for mass, state in zip(masses, start.reshape(-1, 6), strict=True):
            simulation.add(m=mass, **dict(zip(COLUMNS, state, strict=True)))
        simulation.integrator.epsilon = settings["tolerance"]
        seconds = timed(lambda: simulation.integrate(end))
        return judge(seconds, np.ravel([[*p.xyz, *p.vxyz] for p in simulation.particles]))

    def judge_columns(seconds: float, columns: Array) -> Outcome:
        return judge(seconds, columns.reshape(6, -1).T.ravel())

    keys = {"model.bodies": bodies}
    ours = our_solver(options, "outer_solar_system.toml", keys, COLUMNS, end, judge_columns)
    methods = ((12, 8, 55_000), (16, 12, 34_000), (8, 6, 110_000))
    solvers = [
        Solver("hbvm", ours, [Variant({"k": k, "s": s}, "steps", n, 2 * s) for k, s, n in methods]),
        Solver("REBOUND IAS15", ias15, [Variant({}, "tolerance", 30, 10)]),
        Solver(  # each tolerance is a long compilation, and hardly changes the time
            "heyoka",
            lambda settings, _: judge(*by_heyoka(float, **settings)),
            [Variant(settings, None) for settings in ({"tol": 2.2e-16}, {"high_accuracy": True})],
        ),
    ]
    comparison = Comparison("solar_system", "Outer solar system")
    comparison.add(options, solvers, target)
    return comparison


def run(options: Options) -> list[Table]:
    solar, henon = solar_system(options), henon_heiles(options)
    ratios = [solar.ratio(["REBOUND"], 2), solar.ratio(["heyoka"], 1), henon.ratio(["heyoka"], 1)]
    return [*solar.tables(), *henon.tables(), Table("Ratios", ratios)]
