"""Run the hbvm command and the peers' programs, each on one thread."""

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


class RunFailed(Exception):
    """A program failed, ran out of time or missed its accuracy."""


@dataclass(frozen=True)
class HbvmRun:
    summary: dict[str, Any]
    peak_bytes: int
    field: Array  # empty unless asked for

    @property
    def seconds(self) -> float:
        return float(self.summary["seconds"]["setup"] + self.summary["seconds"]["integrate"])


def execute(command: Sequence[object]) -> str:
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    words = [str(word) for word in command]
    try:
        return subprocess.run(
            words, capture_output=True, text=True, check=True, env=environment
        ).stdout
    except subprocess.CalledProcessError as error:
        raise RunFailed(f"{error}\n{error.stderr}") from error


def run_hbvm(options: Options, problem: str, keys: Settings, field: str | None = None) -> HbvmRun:
    """Run a file of bench/problems with `keys` overridden, and read `field` of its last state."""
    with tempfile.TemporaryDirectory() as folder:
        out, memory = Path(folder, "out"), Path(folder, "memory")
        # GNU time, since a child of this process would start with Python's own peak memory.
        command = [
            "time",
            "--format=%M",
            f"--output={memory}",
            options.build / "hbvm",
            "run",
        ]
        command += [
            ROOT / "bench/problems" / problem,
            "--out",
            out,
            "--json",
            "--threads",
            "1",
        ]
        for key, value in keys.items():
            command += ["--set", f"{key}={json.dumps(value)}"]
        summary = json.loads(execute(command))
        values = np.empty(0)
        if field is not None:
            with (out / "final.csv").open(encoding="utf-8") as file:
                column = file.readline().strip().split(",").index(field)
                values = np.loadtxt(file, delimiter=",", usecols=column)
        return HbvmRun(summary, 1024 * int(memory.read_text(encoding="utf-8")), values)


def run_peer(options: Options, name: str, settings: Settings, limit: float) -> tuple[float, Array]:
    """The seconds and the result of a program of bench/peers, stopped after `limit` seconds."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "result")
        arguments = [f"{key}={value}" for key, value in {**settings, "out": out}.items()]
        command = [
            "prlimit",
            f"--cpu={math.ceil(limit)}",
            options.build / "bench" / name,
        ]
        return float(execute([*command, *arguments])), np.fromfile(out)
