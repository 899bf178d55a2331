"""Find, store and time each solver's fastest settings for a given error."""

import json
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from bench.programs import ROOT, Options, RunFailed, Settings

LONGEST_RUN = 60.0  # seconds
HOPELESS = 2.0  # a variant this many times slower than the solver's best is dropped


@dataclass(frozen=True)
class Outcome:
    seconds: float
    error: float
    energy_error: float | None = None


@dataclass(frozen=True)
class Variant:
    """Fixed settings, and one knob whose effort buys accuracy."""

    fixed: Settings
    knob: Literal["steps", "tolerance"]
    first_effort: int

    def settings(self, effort: int) -> Settings:
        # With this power, effort is about in proportion to the steps of a fifth-order method.
        value = effort if self.knob == "steps" else float(f"{effort**-5.0:.2g}")
        return {**self.fixed, self.knob: value}


@dataclass(frozen=True)
class Solver:
    name: str
    run: Callable[[Settings, float], Outcome]  # given the settings and a limit in seconds
    variants: Sequence[Variant]  # the likely best first, which shortens the search


def least_effort(solver: Solver, variant: Variant, target: float, limit: float) -> Settings | None:
    """Bracket and bisect the knob to 2%. None if the target takes more than `limit` seconds."""
    too_little, enough, effort = 0, None, variant.first_effort
    for _ in range(40):
        try:
            outcome = solver.run(variant.settings(effort), limit)
        except RunFailed:
            outcome = None
        if outcome is not None and outcome.error <= target:
            enough = effort
        elif enough is None and (outcome is None or outcome.seconds > limit):
            return None
        else:
            too_little = effort
        if enough is None:
            effort = math.ceil(1.5 * effort)
        elif enough - too_little <= max(1, 0.02 * enough):
            return variant.settings(enough)
        else:
            effort = (too_little + enough) // 2 if too_little else int(enough / 1.5)
    return None


def best_of_several(solver: Solver, settings: Settings, budget: float) -> Outcome:
    """The fastest of 1 to 15 runs, as many as fit in `budget` seconds."""
    outcomes: list[Outcome] = []
    while len(outcomes) < 15 and sum(outcome.seconds for outcome in outcomes) < budget:
        outcomes.append(solver.run(settings, LONGEST_RUN))
    return min(outcomes, key=lambda outcome: outcome.seconds)


def search(solver: Solver, target: float) -> Settings:
    best, least_seconds = None, LONGEST_RUN / HOPELESS
    for variant in solver.variants:
        limit = max(HOPELESS * least_seconds, 0.5)  # shorter times are too noisy to judge by
        settings = least_effort(solver, variant, target, limit)
        if settings is None:
            print(f"{solver.name} {variant.fixed}: failed or too slow", file=sys.stderr)
            continue
        seconds = best_of_several(solver, settings, budget=0.2).seconds
        print(f"{solver.name} {settings}: {seconds:.3g} s", file=sys.stderr)
        if seconds < least_seconds:
            best, least_seconds = settings, seconds
    if best is None:
        raise RunFailed(f"no variant of {solver.name} reaches an error of {target}")
    return best


def measure(options: Options, case: str, solver: Solver, target: float) -> tuple[Settings, Outcome]:
    """Time a solver with its stored settings, or with new ones if a search is asked for or due."""
    path = ROOT / "bench/tuned" / f"{case}.json"
    tuned = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    if solver.name not in tuned or (
        options.search is not None and solver.name.startswith(options.search)
    ):
        tuned[solver.name] = search(solver, target)
        path.write_text(json.dumps(tuned, indent=2, sort_keys=True) + "\n", encoding="utf-8")
    outcome = best_of_several(solver, tuned[solver.name], budget=1.2)
    if not outcome.error <= target:
        raise RunFailed(
            f"{solver.name} has an error of {outcome.error:.3g}, above {target}; "
            f"tune it again with --search '{solver.name}'"
        )
    return tuned[solver.name], outcome
