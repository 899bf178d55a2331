"""Solvers side by side at one error, and their work-precision curves."""

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bench.programs import Array, Options, RunFailed, Settings, run_hbvm
from bench.tables import Plot, Row, Table, ratio_row
from bench.tuning import Outcome, Solver, Variant, measure

CURVE_SECONDS = 2.0  # for each solver's further points

Judge = Callable[[float, Array], Outcome]  # given the seconds and the last state


def our_solver(
    options: Options,
    problem: str | Path,
    keys: Settings,
    columns: Sequence[str],
    end: float,
    judge: Judge,
    ranks: int | None = None,
) -> Callable[[Settings, float], Outcome]:
    """Runs hbvm with `steps` or a `tolerance`, and with `k`, `s` and `cells` if they are given."""

    def run(settings: Settings, limit: float) -> Outcome:
        chosen = {f"method.{key}": settings[key] for key in ("k", "s") if key in settings}
        if "cells" in settings:
            chosen["model.cells"] = settings["cells"]
        if "steps" in settings:
            chosen["time.step"] = end / settings["steps"]
        else:
            chosen["time.tolerance"] = settings["tolerance"]
        result = run_hbvm(
            options,
            problem,
            {**keys, **chosen},
            columns,
            limit=limit + 0.5,
            ranks=ranks,
            petsc=settings.get("options", ""),
        )
        return judge(result.seconds, result.columns.ravel())

    return run


def by_tolerance(
    name: str,
    run: Callable[[Settings, float], Outcome],
    target: float,
    choices: Sequence[Settings] = ({},),
) -> Solver:
    """hbvm as a newcomer runs it: nothing is set but the tolerance, and one of `choices`."""
    variants = [Variant(fixed, "tolerance", round(target**-0.2)) for fixed in choices]
    return Solver(name, run, variants, slow=name != "hbvm")  # every ratio needs the row "hbvm"


def curve(solver: Solver, settings: Settings, tuned: Outcome) -> list[Outcome]:
    """Runs with less and more effort than the tuned one, as far as time allows."""
    if "steps" not in settings and "tolerance" not in settings:
        return [tuned]
    outcomes, left = {1.0: tuned}, CURVE_SECONDS
    for factor in (0.4, 0.65, 1.5, 0.25, 2.2):
        if factor * tuned.seconds > left:
            continue
        left -= factor * tuned.seconds
        if "steps" in settings:
            changed = {"steps": math.ceil(factor * settings["steps"])}
        else:
            changed = {"tolerance": settings["tolerance"] / factor**6}
        with contextlib.suppress(RunFailed):  # too long a step may be unstable
            outcomes[factor] = solver.run({**settings, **changed}, 2 * CURVE_SECONDS)
    return [outcome for _, outcome in sorted(outcomes.items()) if outcome.error < 0.01]


@dataclass
class Comparison:
    case: str  # names the stored settings and the plot
    title: str
    results: dict[str, tuple[Settings, Outcome]] = field(default_factory=dict)
    curves: dict[str, list[Outcome]] = field(default_factory=dict)

    def add(self, options: Options, solvers: Sequence[Solver], target: float) -> None:
        for solver in solvers:
            if not (options.quick and solver.slow):
                result = self.results[solver.name] = measure(options, self.case, solver, target)
                self.curves[solver.name] = [result[1]] if options.quick else curve(solver, *result)

    def ratio(self, prefixes: Sequence[str], target: float | None = None) -> Row:
        """The row "hbvm" against the fastest solver whose name starts with one of `prefixes`."""
        seconds = {name: outcome.seconds for name, (_, outcome) in self.results.items()}
        best = min((n for n in seconds if n.startswith(tuple(prefixes))), key=seconds.__getitem__)
        return ratio_row(self.title, best, seconds[best] / seconds["hbvm"], target)

    def ratios(self, targets: Mapping[str, float]) -> Table:
        """A ratio for each prefix in `targets`, but for those whose solvers were left out."""
        ran = [prefix for prefix in targets if any(n.startswith(prefix) for n in self.results)]
        return Table("Ratios", [self.ratio([prefix], targets[prefix]) for prefix in ran])

    def tables(self) -> list[Table]:
        def figures(outcome: Outcome) -> Row:
            error = None if math.isnan(outcome.error) else outcome.error
            return {
                "error": error,
                "energy error": outcome.energy_error,
                "ms": 1e3 * outcome.seconds,
            }

        rows = [
            {
                "solver": name,
                "settings": ", ".join(f"{key} {value}" for key, value in sorted(settings.items())),
                **figures(outcome),
                "time / hbvm's": outcome.seconds / self.results["hbvm"][1].seconds,
            }
            for name, (settings, outcome) in self.results.items()
        ]
        points = [{"solver": n, **figures(one)} for n, some in self.curves.items() for one in some]
        measures = [m for m in ("error", "energy error") if any(p[m] is not None for p in points)]
        plot = Plot(f"{self.case}.png", measures, ["ms"], "solver")
        return [Table(self.title, rows), Table(f"{self.title}: work and precision", points, plot)]
