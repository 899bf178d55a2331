"""The growth of the energy error over ten million steps, from several starts."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bench.programs import Array, Options, Settings, run_hbvm
from bench.tables import Plot, Row, Table

# The problem, its step, and the keys of each start.
SYSTEMS: dict[str, tuple[str, float, list[Settings]]] = {
    "Kepler": (
        "kepler.toml",
        0.05,
        [{"parameters.ecc": ecc, "method.k": 8} for ecc in (0.2, 0.3, 0.4, 0.5)],
    ),
    "Hénon–Heiles": (
        "henon_heiles.toml",
        0.25,
        [{"initial.y": y0} for y0 in (-0.3, -0.1, 0.1, 0.3)],
    ),
}


def errors(options: Options, problem: str, step: float, counts: Array, start: Settings) -> Array:
    keys = {**start, "method.s": 4, "time.step": step, "time.end": step * counts[-1]}
    t, error = run_hbvm(options, problem, keys, ["t", "energy_error"], table="history.csv").columns
    return np.asarray(error[np.searchsorted(t, step * (counts - 0.5))])


def run(options: Options) -> list[Table]:
    counts = np.geomspace(1e4, 1e5 if options.quick else 1e7, 25).round()
    curves: list[Row] = []
    fits: list[Row] = []
    for name, (problem, step, starts) in SYSTEMS.items():
        with ThreadPoolExecutor() as pool:
            runs = [pool.submit(errors, options, problem, step, counts, one) for one in starts]
        spread = np.sqrt(np.mean([one.result() ** 2 for one in runs], axis=0))
        exponent = np.polyfit(np.log(counts), np.log(spread), 1)[0]
        walk = np.sqrt(counts) * np.exp(np.mean(np.log(spread / np.sqrt(counts))))
        for label, values in ((name, spread), (f"√t through {name}", walk)):
            curves += [
                {"system": label, "steps": float(count), "energy error": float(value)}
                for count, value in zip(counts, values, strict=True)
            ]
        fits.append(
            {
                "system": name,
                "step": step,
                "starts": len(starts),
                "fitted exponent": float(exponent),
                "error at the end": float(spread[-1]),
            }
        )
    plot = Plot("drift.png", ["steps"], ["energy error"], "system")
    return [
        Table("Energy error over time", curves, plot),
        Table("Growth of the energy error", fits),
    ]
