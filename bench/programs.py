"""Run the hbvm command and the peers' programs."""

import json
import math
import os
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parent.parent
Array = NDArray[np.float64]
Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Options:
    build: Path
    out: Path
    search: str | None  # tune the solvers whose names start with this
    quick: bool = False


class RunFailed(Exception):
    """A program failed, ran out of time or missed its accuracy."""


@dataclass(frozen=True)
class HbvmRun:
    summary: dict[str, Any]
    peak_bytes: int
    processor_seconds: float
    columns: Array  # a row for each column that was asked for

    @property
    def seconds(self) -> float:
        """Setup and integration. As for the peers, other load on the machine is left out."""
        wall = self.summary["seconds"]["setup"] + self.summary["seconds"]["integrate"]
        return float(min(wall, self.processor_seconds + 0.02))  # two truncated hundredths


def execute(command: Sequence[object], limit: float | None = None) -> str:
    """A program's output. It is stopped after `limit` seconds of processor time."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    limited = ["prlimit", f"--cpu={math.ceil(limit)}"] if limit else []
    words = [str(word) for word in (*limited, *command)]
    try:
        return subprocess.run(
            words, capture_output=True, text=True, check=True, env=environment
        ).stdout
    except subprocess.CalledProcessError as error:
        raise RunFailed(f"{error}\n{error.stderr}") from error


def read_columns(path: Path, names: Sequence[str]) -> Array:
    if not names:
        return np.empty((0, 0))
    with path.open(encoding="utf-8") as file:
        header = file.readline().strip().split(",")
        return np.loadtxt(file, delimiter=",", usecols=[header.index(n) for n in names], ndmin=2).T


def run_hbvm(
    options: Options,
    problem: str | Path,
    keys: Settings,
    columns: Sequence[str] = (),
    *,
    table: str = "final.csv",
    threads: int = 1,
    limit: float | None = None,
    ranks: int | None = None,
    petsc: str = "",
) -> HbvmRun:
    """Run a file of bench/problems with `keys` overridden, and read `columns` of a result.

    With `ranks`, hbvm-mpi runs it, with the options `petsc`. The memory is then the largest rank's.
    """
    with tempfile.TemporaryDirectory() as folder:
        out, usage = Path(folder, "out"), Path(folder, "usage")
        # GNU time, since a child of this process would start with Python's own peak memory.
        command: list[object] = ["time", "--format=%M %U %S", f"--output={usage}"]
        if ranks is None:
            command += [options.build / "hbvm"]
        else:
            command += ["mpirun", "--use-hwthread-cpus", "-n", ranks, options.build / "hbvm-mpi"]
        command += ["run", ROOT / "bench/problems" / problem, *petsc.split()]
        command += ["--out", out, "--json", "--threads", threads]
        for key, value in keys.items():
            command += ["--set", f"{key}={json.dumps(value)}"]
        summary = json.loads(execute(command, limit))
        kilobytes, user, system = usage.read_text(encoding="utf-8").split()
        values = read_columns(out / table, columns)
        return HbvmRun(summary, 1024 * int(kilobytes), float(user) + float(system), values)


def peer_environment() -> list[str]:
    """CHOLMOD ignores OMP_NUM_THREADS, and OpenBLAS does not use AVX-512 on newer processors."""
    wide = "avx512vl" in Path("/proc/cpuinfo").read_text(encoding="utf-8")
    return ["OMP_THREAD_LIMIT=1", *(["OPENBLAS_CORETYPE=SkylakeX"] if wide else [])]


def run_peer(
    options: Options, name: str | Path, settings: Settings, limit: float, dashes: str = ""
) -> tuple[float, Array]:
    """The seconds and the result of a program of bench/peers, stopped after `limit` seconds.

    `name` is a target of bench/CMakeLists.txt, or a whole path. The program takes its settings as
    KEY=VALUE after `dashes`, and prints its seconds last.
    """
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "result")
        arguments = [f"{dashes}{key}={value}" for key, value in {**settings, "out": out}.items()]
        command = ["env", *peer_environment(), options.build / "bench" / name, *arguments]
        return float(execute(command, limit).split()[-1]), np.fromfile(out)


def data_folder(options: Options) -> Path:
    """Where generated matrices and reference solutions are kept between runs."""
    folder = options.build / "bench/data"
    folder.mkdir(parents=True, exist_ok=True)
    return folder
