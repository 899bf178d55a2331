"""A geometrically nonlinear beam through callbacks, against Newmark with Newton at 1e-3."""

import functools
import importlib
import sys
import time
from collections.abc import Callable, Mapping

import numpy as np

from bench.beam import THICKNESS, Beam, newmark
from bench.programs import Array, Options, RunFailed, Settings, run_peer
from bench.references import kept
from bench.tables import Row, Table, ratio_row
from bench.tuning import Outcome, Solver, Variant, best_of_several, measure

TARGET = 1e-3  # the largest error of the deflection at the end, over PEAK
PEAK = 2 * THICKNESS  # about the largest deflection of either run
ELEMENTS = 100
END = 0.09  # about five periods of the linear beam
PULSES = {"pulse": 0.0094, "step": 0.0}
PLAIN: Settings = {"tolerance": TARGET, "spectral_radius": 1}
DAMPED: Settings = {"tolerance": TARGET, "spectral_radius": 0.8}
NEWMARK = "Newmark with Newton"
NEWTONS = [
    {"renew": renew, "newton": newton}
    for newton in (1e-3, 1e-2, 1e-4, 1e-5)
    for renew in (8, 16, 4, 2, 1)
]

# Given the settings and a limit: the seconds, and u followed by the calls and any energy error.
Program = Callable[[Settings, float], tuple[float, Array]]


def in_cpp(options: Options, pulse: float, name: str) -> Program:
    fixed = {"elements": ELEMENTS, "pulse": pulse, "end": END}
    return lambda settings, limit: run_peer(options, name, {**fixed, **settings}, limit + 1)


def in_python(options: Options, pulse: float) -> Program:
    sys.path.insert(0, str(options.build / "python"))
    hbvm = importlib.import_module("hbvm")

    def run(settings: Settings, _limit: float) -> tuple[float, Array]:
        beam, start, energy = Beam(ELEMENTS, pulse), time.thread_time(), []
        if "steps" in settings:
            u = newmark(beam, END, settings["steps"], settings["renew"], settings["newton"])
        else:
            result = hbvm.second_order(
                beam.forces_of_stages if settings.get("vectorized") else beam.force,
                stiffness=beam.stiffness,
                mass=beam.mass,
                force_jacobian=beam.force_jacobian,
                load=beam.load,
                potential=beam.potential,
                end=END,
                threads=1,
                **settings,
            )
            u, energy = result.final[: beam.size], [result.summary["energy"]["max_rel_error"]]
        return time.thread_time() - start, np.r_[u, beam.forces, beam.tangents, energy]

    return run


def reference(options: Options, pulse: float) -> Array:
    """Richardson's limit of Newmark's method, with steps 10 and 20 times shorter than it needs."""
    program = in_cpp(options, pulse, "beam_newmark")
    coarse, fine = (
        program({"steps": steps, "renew": 16, "newton": 1e-9}, 60)[1][:-2]
        for steps in (50_000, 100_000)
    )
    if not (change := np.abs(fine - coarse)[1::3].max() / PEAK) < TARGET / 20:
        raise RunFailed(f"the reference has not converged: it still changes by {change:.2g}")
    return (4 * fine - coarse) / 3


class Judged:
    """A program as a solver's run. It remembers the calls of its last one."""

    def __init__(self, program: Program, exact: Array) -> None:
        self.program, self.exact = program, exact
        self.calls: Row = {}

    def __call__(self, settings: Settings, limit: float) -> Outcome:
        seconds, result = self.program(settings, limit)
        u, (forces, tangents, *energy) = result[: len(self.exact)], result[len(self.exact) :]
        error = float(np.abs(u - self.exact)[1::3].max() / PEAK)
        if np.isfinite(error):
            self.calls = {"forces": int(forces), "tangents": int(tangents)}
        return Outcome(seconds, error, float(energy[0]) if energy else None)


def table(title: str, runs: Mapping[str, tuple[Judged, Settings]], budget: float) -> Table:
    rows = []
    for name, (judged, settings) in runs.items():
        outcome = best_of_several(Solver(name, judged, []), settings, budget)
        rows.append(
            {
                "solver": name,
                "settings": ", ".join(f"{key} {value}" for key, value in sorted(settings.items())),
                "error": outcome.error,
                "energy error": outcome.energy_error,
                **judged.calls,
                "ms": 1e3 * outcome.seconds,
            }
        )
    return Table(title, rows)


def run(options: Options) -> list[Table]:
    tables, ratios, budget = [], [], 0.2 if options.quick else 2.0
    for load, pulse in PULSES.items():
        exact = kept(options, f"beam_{load}", functools.partial(reference, options, pulse))
        peer = Judged(in_cpp(options, pulse, "beam_newmark"), exact)
        variants = [Variant(newton, "steps", 4000, order=2) for newton in NEWTONS]
        # Both languages take the same steps, so the search runs in the quicker one.
        tuned, _ = measure(options, f"beam_{load}", Solver(NEWMARK, peer, variants), TARGET)
        python = Judged(in_python(options, pulse), exact)
        compiled = Judged(in_cpp(options, pulse, "beam_hbvm"), exact)
        for language, ours, theirs in [("Python", python, python), ("C++", compiled, peer)]:
            runs = {"hbvm": (ours, PLAIN), "hbvm, damped": (ours, DAMPED)}
            if language == "Python":
                runs["hbvm, vectorized"] = (ours, {**PLAIN, "vectorized": True})
            title = f"Beam, {load} load, {language} callbacks"
            tables.append(table(title, {**runs, NEWMARK: (theirs, tuned)}, budget))
            ms = {str(row["solver"]): float(row["ms"] or 0) for row in tables[-1].rows}
            ratios.append(ratio_row(title, NEWMARK, ms[NEWMARK] / ms["hbvm"], 1))
    return [*tables, Table("Ratios", ratios)]
