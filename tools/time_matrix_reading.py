"""Times build/hbvm and SciPy's mmread, each on one thread, on the same Matrix Market files."""

import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse
from scipy.io import _fast_matrix_market

COMMAND = Path(__file__).absolute().parents[1] / "build" / "hbvm"
OFFSETS = [0, 1, 2, 100, 101, 102, 5000, 5001, 5002, 9000]

# Without initial values, hbvm stops as soon as it has read the matrix.
PROBLEM = 'model = { kind = "linear", matrix = "G.mtx" }\ntime.end = 1'


def write_matrix(path: Path, entries: int) -> None:
    size = entries // len(OFFSETS)
    columns = np.repeat(np.arange(size), len(OFFSETS))
    rows = (columns + np.tile(OFFSETS, size)) % size
    values = np.random.default_rng(0).normal(size=entries)
    scipy.io.mmwrite(path, scipy.sparse.coo_array((values, (rows, columns))), symmetry="general")


def read_with_hbvm(path: Path) -> None:
    problem = path.with_suffix(".toml")
    problem.write_text(PROBLEM)
    result = subprocess.run([COMMAND, "check", problem], capture_output=True, text=True)
    if "initial.y" not in result.stderr:
        raise RuntimeError(result.stderr)


def main() -> None:
    _fast_matrix_market.PARALLELISM = 1
    readers: dict[str, Callable[[Path], object]] = {
        "hbvm": read_with_hbvm,
        "mmread": scipy.io.mmread,
        "mmread and tocsr": lambda path: scipy.io.mmread(path).tocsr(),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "G.mtx"
        for entries in 10**6, 10**7:
            write_matrix(path, entries)
            seconds: dict[str, list[float]] = {name: [] for name in readers}
            for name in 7 * list(readers):
                start = time.perf_counter()
                readers[name](path)
                seconds[name].append(time.perf_counter() - start)
            for name, times in seconds.items():
                print(f"{entries:>8} entries, {name}: median {statistics.median(times):.3f} s")


if __name__ == "__main__":
    main()
