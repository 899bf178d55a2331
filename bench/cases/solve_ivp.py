"""hbvm.HBVM against SciPy's own methods, all through solve_ivp."""

import importlib
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.integrate import solve_ivp

from bench.programs import Array, Options, RunFailed
from bench.tables import Row, Table, ratio_row

CELLS = 4096
TARGET = 1e-8
ORBITS = 1000


def timed(solve: Callable[[], Any]) -> tuple[float, Any]:
    """The least processor time of a few runs, and the solution."""
    seconds: list[float] = []
    while len(seconds) < 5 and sum(seconds) < 1:
        start = time.thread_time()
        solution = solve()
        seconds.append(time.thread_time() - start)
    return min(seconds), solution


class Wave:
    """u_tt = u_xx - 10 u^2 on [-1, 1] with fixed ends, as a user of SciPy would write it."""

    def __init__(self) -> None:
        self.n, self.dx = CELLS - 1, 2 / CELLS
        x = -1 + self.dx * np.arange(1, CELLS)
        self.start = np.concatenate([np.exp(-100 * x**2), 0 * x])
        self.second = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(self.n,) * 2, format="csr")
        self.second /= self.dx**2

    def rhs(self, t: float, y: Array) -> Array:
        u, v = y[: self.n], y[self.n :]
        return np.concatenate([v, self.second @ u - 10 * u * u])

    def jacobian(self, t: float, y: Array) -> Any:
        lower = self.second - sparse.diags(20 * y[: self.n])
        return sparse.bmat([[None, sparse.identity(self.n)], [lower, None]], "csc")

    def energy(self, y: Array) -> float:
        u, v = y[: self.n], y[self.n :]
        slopes = np.diff(u, prepend=0, append=0) / self.dx
        return float(np.sum(v * v / 2 + 10 / 3 * u**3) + np.sum(slopes**2) / 2)

    def solve(self, method: Any, tolerance: float, **options: Any) -> Any:
        return solve_ivp(
            self.rhs, (0, 1), self.start, method, rtol=tolerance, atol=tolerance, **options
        )


def wave_tables(hbvm: Any, search: bool) -> list[Table]:
    wave = Wave()
    truth = wave.solve("DOP853", 1e-13, t_eval=[1]).y[: wave.n, -1]
    ours = {"method": hbvm.HBVM, "jac": wave.jacobian, "threads": 1}
    steady = {"s": 8, "first_step": 0.1, "max_step": 0.1}
    # With each, the tolerance that the search found: the first 10^(-i/4) that is accurate enough.
    solvers: dict[str, tuple[dict[str, Any], int]] = {
        "HBVM": (ours, 31),
        "HBVM, steps of 0.1, s=8, degree=3": (ours | steady | {"degree": 3}, 20),
        'HBVM, steps of 0.1, s=8, k="s"': (ours | steady | {"k": "s"}, 20),
        "Radau": ({"method": "Radau", "jac": wave.jacobian}, 26),
        "DOP853": ({"method": "DOP853"}, 20),
    }
    rows: list[dict[str, Any]] = []
    for name, (options, tuned) in solvers.items():
        for quarters in range(20 if search else tuned, 53):
            tolerance = 10 ** (-quarters / 4)
            solution = wave.solve(tolerance=tolerance, **options)
            error = float(np.abs(solution.y[: wave.n, -1] - truth).max())
            if solution.success and error <= TARGET:
                break
        else:
            raise RunFailed(f"{name} does not reach an error of {TARGET}")
        seconds, _ = timed(partial(wave.solve, tolerance=tolerance, **options))
        rows.append(
            {
                "method": name,
                "tolerance": tolerance,
                "steps": len(solution.t) - 1,
                "error": error,
                "energy error": abs(wave.energy(solution.y[:, -1]) / wave.energy(wave.start) - 1),
                "ms": 1000 * seconds,
            }
        )
    for row in rows:
        row["speed-up over Radau"] = rows[3]["ms"] / row["ms"]
    best = max(row["speed-up over Radau"] for row in rows[:3])
    ratio = ratio_row(f"solve_ivp, wave, N = {CELLS}", "Radau", best, 10)
    return [Table(f"Semilinear wave, N = {CELLS}", rows), Table("Ratios", [ratio])]


def kepler(t: float, y: Array) -> Array:
    cube = (y[0] * y[0] + y[1] * y[1]) ** 1.5
    return np.array([y[2], y[3], -y[0] / cube, -y[1] / cube])


def kepler_table(hbvm: Any, orbits: int) -> Table:
    start = np.array([0.4, 0, 0, 2])  # eccentricity 0.6, period 2 pi, energy -1/2
    stages = {"vectorized": True, "autonomous": True}
    runs: list[tuple[str, Any, float, dict[str, bool]]] = [
        ("HBVM", hbvm.HBVM, 1e-10, {}),
        ("HBVM, vectorized and autonomous", hbvm.HBVM, 1e-10, stages),
        ("DOP853", "DOP853", 1e-10, {}),
        ("DOP853", "DOP853", 1e-13, {}),
    ]
    rows: list[Row] = []
    for name, method, tolerance, options in runs:
        span = (0, 2 * np.pi * orbits)
        seconds, solution = timed(
            partial(
                solve_ivp, kepler, span, start, method, rtol=tolerance, atol=tolerance, **options
            )
        )
        x, y, vx, vy = solution.y
        energy = (vx * vx + vy * vy) / 2 - 1 / np.hypot(x, y)
        rows.append(
            {
                "method": name,
                "tolerance": tolerance,
                "steps": len(solution.t) - 1,
                "error": float(np.abs(solution.y[:, -1] - start).max()),
                "energy error": float(np.abs(energy / -0.5 - 1).max()),
                "seconds": seconds,
            }
        )
    return Table(f"Kepler, {orbits} orbits", rows)


def run(options: Options) -> list[Table]:
    sys.path.insert(0, str(options.build / "python"))
    hbvm = importlib.import_module("hbvm")
    orbits = ORBITS // 10 if options.quick else ORBITS
    return [*wave_tables(hbvm, options.search == ""), kepler_table(hbvm, orbits)]
