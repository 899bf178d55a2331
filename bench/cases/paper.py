"""The experiments of Durastante and Mazza, and rough data at long steps."""

import functools
import itertools
import math

import scipy.sparse as sparse
from scipy.io import mmwrite

from bench.programs import HbvmRun, Options, RunFailed, Settings, data_folder, run_hbvm
from bench.tables import Cell, Plot, Row, Table, ratio_row

DATA = {"smooth": "exp(-100 * x^2)", "hat": "max(0, 1 - 4 * abs(x))"}
FORMS = ("second order", "first order")
SOLVERS: dict[str, Settings] = {
    "polynomial, in G": {"matrix_equation": "polynomial-krylov"},
    "polynomial, in G⁻¹": {"matrix_equation": "polynomial-krylov", "inverse_powers": True},
    "extended": {"matrix_equation": "extended-krylov"},
    "rational, poles 1/(hλ)": {"matrix_equation": "rational-krylov"},
    "rational, adaptive poles": {"matrix_equation": "rational-krylov", "poles": "adaptive"},
    "rational, one real pole": {"matrix_equation": "rational-krylov", "poles": "single"},
    "ADI": {"matrix_equation": "adi"},
    "blended, one real shift": {"matrix_equation": "blended"},
}


def solver_keys(settings: Settings) -> dict[str, object]:
    return {f"solver.{key}": value for key, value in settings.items()}


@functools.cache
def first_order_keys(options: Options, cells: int) -> Settings:
    """G = [0 I; -K 0] and the energy's matrix diag(K, I), as files."""
    one = sparse.identity(cells - 1)
    stiffness = cells**2 / 4 * sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=one.shape)
    matrix, energy = (data_folder(options) / f"wave_{name}_{cells}.mtx" for name in "GS")
    mmwrite(matrix, sparse.bmat([[None, one], [-stiffness, None]]))
    mmwrite(energy, sparse.block_diag([stiffness, one]))
    return {"model.matrix": str(matrix), "model.energy": str(energy), "parameters.N": cells}


def linear_wave(
    options: Options, form: str, cells: int, data: str, keys: Settings, limit: float | None = None
) -> HbvmRun:
    if form == "first order":
        keys = {**keys, **first_order_keys(options, cells), "initial.y": DATA[data]}
        return run_hbvm(options, "linear_wave_first_order.toml", keys, limit=limit)
    keys = {**keys, "model.cells": cells, "initial.u": DATA[data]}
    return run_hbvm(options, "linear_wave.toml", keys, limit=limit)


def linear_experiment(options: Options) -> list[Table]:
    steps = 4
    exponents = (9, 14) if options.quick else range(9, 15)
    points: list[Row] = []
    rows: list[Row] = []
    for form, data, cells in itertools.product(FORMS, DATA, (2**e for e in exponents)):
        degrees = range(2, 11, 8 if options.quick else 4 if form == "first order" else 1)
        keys = solver_keys({**SOLVERS["extended"], "matrix_equation_tol": 1e-10})
        keys |= {"time.step": 1 / cells, "time.end": steps / cells}
        runs = {
            s: linear_wave(options, form, cells, data, keys | {"method.s": s, "method.k": s + 1})
            for s in degrees
        }
        counts = {s: r.summary["iterations"]["matrix_equation"]["mean"] for s, r in runs.items()}
        seconds = {s: r.summary["seconds"]["integrate"] / steps for s, r in runs.items()}
        where: dict[str, Cell] = {"form and data": f"{form}, {data}", "N": cells}
        points += [
            where | {"s": f"s = {s}", "iterations": counts[s], "ms a step": 1e3 * seconds[s]}
            for s in degrees
        ]
        rows.append(
            where
            | {
                "iterations, s = 2…10": f"{min(counts.values()):.1f} to {max(counts.values()):.1f}",
                "ns a point and step, s = 2": 1e9 * seconds[2] / cells,
                "s = 10": 1e9 * seconds[10] / cells,
                "energy error": max(r.summary["energy"]["max_rel_error"] for r in runs.values()),
            }
        )
    plot = Plot(
        "paper_linear.png", ["N"], ["iterations", "ms a step"], "s", "form and data", ["iterations"]
    )
    return [
        Table("Linear wave, summed up", rows),
        Table("Linear wave by extended Krylov", points, plot),
    ]


def semilinear_wave(options: Options, k: int, s: int, solver: Settings) -> HbvmRun:
    keys = {"time.step": 1 / 1024, "method.k": k, "method.s": s} | solver_keys(solver)
    columns = [f"{n}_iterations" for n in ("nonlinear", "krylov", "matrix_equation", "warm_start")]
    return run_hbvm(options, "semilinear_wave.toml", keys, columns, table="history.csv")


def paper_stop(s: int, plain_norm: bool) -> dict[str, object]:
    """abs_tol is on the root mean square of the residual's 2 · 1023 · s entries."""
    return {"abs_tol": 1e-8 / (math.sqrt(2 * 1023 * s) if plain_norm else 1), "rel_tol": 1e-10}


def paper_algorithm(s: int, plain_norm: bool = True, forcing: float | None = 0.9) -> Settings:
    solver = {"nonlinear": "newton-krylov", **SOLVERS["extended"], **paper_stop(s, plain_norm)}
    return solver | ({"forcing_max": forcing} if forcing else {})


def semilinear_experiment(options: Options) -> list[Table]:
    points: list[Row] = []
    rows: list[Row] = []
    for (k, s), plain, forcing in itertools.product(((3, 2), (6, 3)), (True, False), (0.9, None)):
        result = semilinear_wave(options, k, s, paper_algorithm(s, plain, forcing))
        counts = {
            n: f"{c['mean']:.3g} ({c['max']})" for n, c in result.summary["iterations"].items()
        }
        rows.append(
            {
                "method": f"HBVM({k},{s})",
                "residual": "plain norm" if plain else "root mean square",
                "forcing_max": forcing or "default",
                "Newton": counts["nonlinear"],
                "FGMRES": counts["krylov"],
                "extended Krylov": counts["matrix_equation"],
                "warm start": counts["warm_start"],
                "halvings": result.summary["time"]["rejected"],
                "energy error": result.summary["energy"]["max_rel_error"],
            }
        )
        if plain and forcing:
            names = ("Newton", "FGMRES", "extended Krylov", "warm start")
            points += [
                {"method": f"HBVM({k},{s})", "of": name, "step": 64 * part, "iterations": mean}
                for name, column in zip(names, result.columns, strict=True)
                for part, mean in enumerate(column[1:].reshape(-1, 64).mean(axis=1), start=1)
            ]
    axes = ["step", "iterations"]
    plot = Plot("paper_semilinear.png", axes[:1], axes[1:], "of", "method", linear=axes)
    return [
        Table("Semilinear wave, counts", rows),
        Table("Semilinear wave, means of 64 steps", points, plot),
    ]


def against_default(options: Options) -> list[Table]:
    solvers = {
        "the paper's algorithm": paper_algorithm(2),
        "default solver, the paper's tolerances": paper_stop(2, plain_norm=True),
        "default solver, to round-off": {},
    }
    rows: list[Row] = []
    seconds = []
    for name, solver in solvers.items():
        runs = [semilinear_wave(options, 3, 2, solver) for _ in range(1 if options.quick else 4)]
        best = min(runs, key=lambda one: one.seconds)
        seconds.append(best.seconds)
        rows.append(
            {
                "solver": name,
                "iterations a step": best.summary["iterations"]["nonlinear"]["mean"],
                "energy error": best.summary["energy"]["max_rel_error"],
                "ms": 1e3 * best.seconds,
            }
        )
    case = "the paper's set-up, HBVM(3,2), h = 1/N"
    ratio = ratio_row(case, "our own run of the paper's algorithm", seconds[0] / seconds[-1])
    return [Table("Time of HBVM(3,2)", rows), Table("Ratios", [ratio])]


def rough_row(options: Options, form: str, name: str) -> Row:
    """Two steps of 256 Δx. A solver that stalls on one grid is not tried on finer ones."""

    def attempt(cells: int, tolerance: float) -> HbvmRun | None:
        keys = solver_keys({**SOLVERS[name], "matrix_equation_tol": tolerance})
        keys |= {"method.s": 4, "time.step": 512 / cells, "time.end": 1024 / cells}
        try:
            result = linear_wave(options, form, cells, "hat", keys, limit=1)
        except RunFailed:
            return None
        return None if result.summary["time"]["rejected"] else result

    row: dict[str, Cell] = {"form": form, "solver": name}
    energy_errors = []
    for cells in (1024,) if options.quick else (1024, 4096, 16384):
        tight = attempt(cells, 1e-10)
        if tight is None:
            row[f"N = {cells}"] = "stalls"
            break
        row[f"N = {cells}"] = tight.summary["iterations"]["matrix_equation"]["max"]
        loose = attempt(cells, 1e-4)
        energy_errors.append(loose.summary["energy"]["max_rel_error"] if loose else math.inf)
    sizes = ["form", "solver", "N = 1024", "N = 4096", "N = 16384"]
    return dict.fromkeys(sizes) | row | {"energy error at 1e-4": max(energy_errors, default=None)}


def run(options: Options) -> list[Table]:
    rough = [rough_row(options, form, name) for form in FORMS for name in SOLVERS]
    return [
        *linear_experiment(options),
        *semilinear_experiment(options),
        *against_default(options),
        Table("Rough data", rough),
    ]
