"""What the cases of linear structures share: their files, and Newmark's method as a peer."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sparse

from bench.programs import ROOT, Array, Options, Settings, data_folder, run_peer
from bench.tuning import LONGEST_RUN

NEWMARK = "Newmark, CHOLMOD (extrapolated)"

# The ways in which CHOLMOD can order a matrix and solve with its factor.
FACTORS = [
    {"order": order, "solves": solves}
    for solves in ("supernodal", "simplicial")
    for order in ("amd", "metis")
]


def write_structure(stem: str, stiffness: Any, mass: Any, load: Array) -> None:
    """Writes hbvm's files and the peers' raw arrays."""
    for name, matrix in (("K", stiffness), ("M", mass)):
        sparse.save_npz(f"{stem}{name}.npz", matrix, compressed=False)
        matrix.indptr.astype(np.int32).tofile(f"{stem}{name}_starts")
        matrix.indices.astype(np.int32).tofile(f"{stem}{name}_columns")
        matrix.data.tofile(f"{stem}{name}_values")
    np.save(f"{stem}load.npy", load)
    load.tofile(f"{stem}load")


def problem_beside_data(options: Options, name: str) -> Path:
    return Path(shutil.copy(ROOT / "bench/problems" / name, data_folder(options)))


@dataclass(frozen=True)
class Newmark:
    options: Options
    stem: str
    end: float
    amplitude: Callable[[Array], Array]
    rayleigh: tuple[float, float] = (0, 0)

    def run(self, factor: Settings, steps: int, sample: int) -> tuple[float, Array]:
        """The seconds that all `steps` would take, and u after the first `sample` of them."""
        h, path = self.end / steps, f"{self.stem}amplitudes"
        self.amplitude(h * np.arange(sample + 1.0)).tofile(path)
        a, b = self.rayleigh
        settings = {**factor, "data": self.stem, "amplitudes": path, "h": h, "a": a, "b": b}
        seconds, result = run_peer(self.options, "newmark_cholmod", settings, LONGEST_RUN)
        return seconds + float(result[-1]) * (steps / sample - 1), result[:-1]
