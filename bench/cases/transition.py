"""Kepler's state transition matrix, beside heyoka's variational equations."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from bench.cases.orbits import timed
from bench.programs import Array, Options, run_hbvm
from bench.tables import Row, Table, limit_row, ratio_row

NAMES = ["x", "y", "px", "py"]
ECCENTRICITY, PERIODS = 0.5, 1000
START = np.array([1 - ECCENTRICITY, 0, 0, np.sqrt((1 + ECCENTRICITY) / (1 - ECCENTRICITY))])
END = 2 * np.pi * PERIODS
TOLERANCES = (1e-9, 1e-11, 1e-13, 1e-15)
TARGET = 1e-8  # the error at which the two are compared
REPEATS = 5


def exact_matrix() -> Array:
    """After whole periods a nearby orbit only lags, by the change of the period with the energy.

    With a = 1, the period changes by 6π for a unit of energy.
    """
    force = -START[:2] / np.linalg.norm(START[:2]) ** 3
    rate, gradient = np.hstack([START[2:], force]), np.hstack([-force, START[2:]])
    return np.asarray(np.eye(4) - 3 * END * np.outer(rate, gradient))


def by_hbvm(options: Options, tolerance: float, names: list[str]) -> tuple[float, Array]:
    keys: dict[str, Any] = {"time.end": END, "time.tolerance": tolerance, "output.every": END}
    keys |= {"parameters.ecc": ECCENTRICITY, "sensitivities.of": names}
    columns = [f"d{entry}/d{name}" for entry in NAMES for name in names]
    run = run_hbvm(options, "kepler.toml", keys, columns, table="sensitivities.csv")
    return run.seconds, run.columns.reshape(4, len(names))


def by_heyoka(tolerance: float) -> tuple[float, Array]:
    import heyoka

    x, y, px, py = heyoka.make_vars(*NAMES)
    cube = (x * x + y * y) ** -1.5
    system = heyoka.var_ode_sys(
        [(x, px), (y, py), (px, -x * cube), (py, -y * cube)], heyoka.var_args.vars
    )
    integrator = heyoka.taylor_adaptive(system, START, tol=tolerance, compact_mode=False)
    seconds = timed(lambda: integrator.propagate_until(END))
    return seconds, np.array(integrator.state[4:]).reshape(4, 4)


def run(options: Options) -> list[Table]:
    exact = exact_matrix()
    rows: list[Row] = []
    best: dict[str, tuple[float, float]] = {}
    solvers: dict[str, Callable[[float], tuple[float, Array]]] = {
        "hbvm": functools.partial(by_hbvm, options, names=NAMES),
        "heyoka": by_heyoka,
    }
    for name, solve in solvers.items():
        for tolerance in TOLERANCES:
            runs = [solve(tolerance) for _ in range(1 if options.quick else REPEATS)]
            seconds = min(seconds for seconds, _ in runs)
            error = float(np.abs(runs[0][1] - exact).max() / np.abs(exact).max())
            rows.append(
                {"solver": name, "tolerance": tolerance, "error": error, "ms": 1e3 * seconds}
            )
            if error <= TARGET:
                best[name] = min(best.get(name, (np.inf, 0)), (seconds, tolerance))
    seconds, tolerance = best["hbvm"]
    alone = min(by_hbvm(options, tolerance, [])[0] for _ in range(REPEATS))
    title = "Kepler's transition matrix"
    return [
        Table(title, rows),
        Table("Ratios", [ratio_row(title, "heyoka", best["heyoka"][0] / seconds)]),
        Table("Limits", [limit_row(title, "runs for each name", (seconds / alone - 1) / 4, 1.5)]),
    ]
