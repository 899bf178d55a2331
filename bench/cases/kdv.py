"""Two KdV solitons to errors of 1e-10 and 1e-6, against ETDRK4 with FFTW and XMDS2."""

import shutil
import sys
from dataclasses import dataclass

import numpy as np

from bench.comparison import Comparison
from bench.korteweg import Korteweg
from bench.programs import Array, Options
from bench.tables import Table
from bench.tuning import Variant

LENGTH, END = 80, 16
XMDS_SPEED_UP = 10  # the target at both errors


@dataclass(frozen=True)
class Accuracy:
    error: str  # the largest in u at the end, as the title shows it
    speed_up: float  # the target against ETDRK4
    # The searches try these. The grids are sizes that FFTW likes, from about the least that can
    # meet the error. The first is known to meet it, so that its time cuts the others short.
    grids: tuple[int, ...]
    dealiased: tuple[int, ...]
    steps: int  # a first guess for a method of order 4


ACCURACIES = (
    Accuracy("1e-10", 3, (336, 320, 324, 360, 384), (512, 576), 36_000),
    Accuracy("1e-6", 1, (224, 200, 216, 240, 256), (320, 384), 4_500),
)


def two_solitons(x: Array, t: float) -> Array:
    a, b, meet = 0.8, 0.5, 8
    p, q = (c * (x - 4 * c**2 * (t - meet)) for c in (a, b))
    above = (a * np.cosh(q)) ** 2 + (b * np.sinh(p)) ** 2
    below = a * np.cosh(p) * np.cosh(q) - b * np.sinh(p) * np.sinh(q)
    return np.asarray(2 * (a**2 - b**2) * above / below**2)


def xmds_variants(accuracy: Accuracy) -> list[Variant]:
    """Each trial is a compilation, so only RK9 tries all the grids."""
    first, steps = accuracy.grids[0], accuracy.steps
    effort = round(float(accuracy.error) ** -0.2)
    return [
        *(Variant({"cells": n, "method": "RK9"}, "steps", steps // 6, 9) for n in accuracy.grids),
        Variant({"cells": first, "method": "RK4"}, "steps", steps, 4),
        *(Variant({"cells": first, "method": m}, "tolerance", effort) for m in ("ARK89", "ARK45")),
    ]


def compare(options: Options, accuracy: Accuracy) -> list[Table]:
    kdv, target = Korteweg(options, "kdv.toml", LENGTH, END, two_solitons), float(accuracy.error)
    solvers = kdv.ours(target, accuracy.grids)
    solvers.append(kdv.etdrk4(accuracy.steps, accuracy.grids, accuracy.dealiased))
    comparison = Comparison(f"kdv_{accuracy.error}", f"KdV, two solitons, error {accuracy.error}")
    if shutil.which("xmds2"):
        solvers.append(kdv.xmds(xmds_variants(accuracy)))
    elif not options.quick:
        print(f"{comparison.title}: XMDS2 is not installed, so it is left out", file=sys.stderr)
    comparison.add(options, solvers, target)
    ratios = comparison.ratios({"ETDRK4": accuracy.speed_up, "XMDS2": XMDS_SPEED_UP})
    return [*comparison.tables(), ratios]


def run(options: Options) -> list[Table]:
    return [table for accuracy in ACCURACIES for table in compare(options, accuracy)]
