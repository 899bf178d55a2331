"""Find, store and time each solver's fastest settings for a given error."""

import json
import math
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from bench.programs import ROOT, Options, RunFailed, Settings

LONGEST_RUN = 120.0  # seconds
HOPELESS = 1.5  # a variant this many times slower than the solver's best is dropped


@dataclass(frozen=True)
class Outcome:
    seconds: float
    error: float
    energy_error: float | None = None


@dataclass(frozen=True)
class Variant:
    """Fixed settings, and at most one knob whose effort buys accuracy."""

    fixed: Settings
    knob: Literal["steps", "modes", "tolerance"] | None
    first_effort: int = 1
    order: int = 5  # the error falls with about this power of the effort

    def settings(self, effort: int) -> Settings:
        # With this power, effort is about in proportion to the steps of a fifth-order method.
        value = float(f"{effort**-5.0:.2g}") if self.knob == "tolerance" else effort
        return {**self.fixed, self.knob: value} if self.knob else self.fixed


@dataclass(frozen=True)
class Solver:
    name: str
    run: Callable[[Settings, float], Outcome]  # given the settings and a limit in seconds
    variants: Sequence[Variant]  # the likely best first, which shortens the search
    slow: bool = False  # left out of a quick run


def least_effort(solver: Solver, variant: Variant, target: float, limit: float) -> Settings | None:
    """Find the knob to 3%. None if the target takes more than `limit` seconds."""
    too_little, enough, effort = 0, None, variant.first_effort
    for _ in range(20):
        try:
            outcome = solver.run(variant.settings(effort), limit)
        except RunFailed:
            if enough is None:
                return None
            outcome = Outcome(0, math.inf)
        excess = (outcome.error / target) ** (1 / variant.order)
        if variant.knob is None:
            return variant.fixed if excess <= 1 else None
        factor = max(excess, 0.6) if excess < 2 else 2  # also for a NaN
        if excess <= 1:
            enough = effort
        elif enough is None and outcome.seconds * factor > limit:
            return None
        else:
            too_little = effort
        if enough is not None and (0.97 < excess <= 1 or 0.97 * enough - 1 <= too_little):
            return variant.settings(enough)
        effort = math.ceil(1.01 * factor * effort)
        if enough is not None and not too_little < effort < enough:
            effort = (too_little + enough) // 2 if too_little else enough - 1
    return None if enough is None else variant.settings(enough)


def best_of_several(solver: Solver, settings: Settings, budget: float) -> Outcome:
    """The fastest of 1 to 15 runs, as many as fit in `budget` seconds."""
    outcomes = [solver.run(settings, LONGEST_RUN)]
    start = time.monotonic() - outcomes[0].seconds  # the first run may have had to compile
    while len(outcomes) < 15 and time.monotonic() - start < budget:
        outcomes.append(solver.run(settings, LONGEST_RUN))
    return min(outcomes, key=lambda outcome: outcome.seconds)


def search(solver: Solver, target: float) -> Settings:
    best, least_seconds = None, math.inf
    for variant in solver.variants:
        # Times below the floor are too noisy to judge by.
        limit = min(max(HOPELESS * least_seconds, 0.1), LONGEST_RUN)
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
    budget = 0.2 if options.quick else 1.0
    asked = options.search is not None and solver.name.startswith(options.search)
    if solver.name in tuned and not asked:
        outcome = best_of_several(solver, tuned[solver.name], budget)
        if outcome.error <= target:
            return tuned[solver.name], outcome
        print(f"{solver.name} now has an error of {outcome.error:.3g}: tuning it", file=sys.stderr)
    tuned[solver.name] = search(solver, target)
    path.write_text(json.dumps(tuned, indent=2, sort_keys=True) + "\n", encoding="utf-8")
    outcome = best_of_several(solver, tuned[solver.name], budget)
    if not outcome.error <= target:
        raise RunFailed(f"{solver.name} has an error of {outcome.error:.3g}, above {target}")
    return tuned[solver.name], outcome
