"""A KdV soliton over 1,000 periods to an error of 1e-4, against ETDRK4 with FFTW."""

import numpy as np

from bench.comparison import Comparison
from bench.korteweg import Korteweg
from bench.programs import Array, Options
from bench.tables import Table

TARGET = 1e-4  # the largest error in u at the end
PERIOD = 30  # in x, and at a speed of 1 also in t

# The searches try these. The first grid is known to meet the error, and cuts the others short.
GRIDS, DEALIASED = (48, 40, 56, 64), (72,)
STEPS = 10_000_000  # a first guess for ETDRK4


def soliton_train(x: Array, t: float) -> Array:
    """The nearest soliton and its two neighbours. The others add less than round-off."""
    distance = (x - t % PERIOD + PERIOD / 2) % PERIOD - PERIOD / 2
    return np.asarray(sum(0.5 / np.cosh((distance + m * PERIOD) / 2) ** 2 for m in (-1, 0, 1)))


def run(options: Options) -> list[Table]:
    kdv = Korteweg(options, "soliton.toml", PERIOD, 1000 * PERIOD, soliton_train)
    comparison = Comparison("soliton", "KdV, a soliton over 1,000 periods")
    comparison.add(options, [*kdv.ours(TARGET, GRIDS), kdv.etdrk4(STEPS, GRIDS, DEALIASED)], TARGET)
    figures, _ = comparison.tables()  # the runs are too long for the plot's further points
    return [figures, comparison.ratios({"ETDRK4": 10})]
