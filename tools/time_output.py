"""Measures what the default output adds to runs of a second or more, and what 100 states do."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).absolute().parents[1]
WAVE = "semilinear_wave"
CASES = {
    "Kepler": ["kepler", "events=[]", "time.end=1e5"],
    "wave, 2^11 cells": [WAVE, "model.cells=2048", "model.potential=u^4", "time.end=120"],
    "wave, 2^14 cells": [WAVE, "model.potential=u^4", "time.end=12"],
    "drum, 384 x 256": ["drum", "model.cells=[384, 256]"],
    "wave, 2^20 cells, 10 steps": [WAVE, "model.cells=1048576", "time.step=0.1"],
}
LARGE_CASES = {
    "wave, 2^14 cells": ["semilinear_wave", "model.cells=16384"],
    "sine-Gordon, 256 x 256": ["sine_gordon_2d"],
    "Schrodinger, 4,096 cells": ["schrodinger", "time.end=1"],
}


def seconds_of(out: Path, threads: str, example: Path, *settings: str) -> dict[str, float]:
    run = [str(ROOT / "build/hbvm"), "run", f"{example}.toml", "--json"]
    run += [f"--out={out}", f"--threads={threads}", *(f"--set={text}" for text in settings)]
    seconds: dict[str, float] = json.loads(subprocess.check_output(run))["seconds"]
    shutil.rmtree(out)
    return seconds


def median_seconds(out: Path, threads: str, folder: str, case: list[str]) -> tuple[float, float]:
    """Of the work and of the output, over three runs."""
    runs = [seconds_of(out, threads, ROOT / folder / case[0], *case[1:]) for _ in range(3)]
    work = sorted(run["setup"] + run["integrate"] for run in runs)[1]
    return work, sorted(run["output"] for run in runs)[1]


def main() -> None:
    """Takes the numbers of threads as arguments."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "out"
        for threads in sys.argv[1:] or ["1", "2"]:
            for name, case in CASES.items():
                work, output = median_seconds(out, threads, "examples", case)
                print(
                    f"{name}, threads {threads}: {work:.2f} + {output:.3f} s, {output / work:.1%}"
                )
            for name, case in LARGE_CASES.items():
                plain, dense = (
                    sum(median_seconds(out, threads, "bench/problems", case + more))
                    for more in ([], ["output.every=0.01003"])
                )
                print(f"{name}, threads {threads}: {plain:.2f} s, with 100 states {dense:.2f} s")


if __name__ == "__main__":
    main()
