"""Measures what the default output adds to runs of a second or more."""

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


def seconds_of(out: Path, threads: str, example: str, *settings: str) -> dict[str, float]:
    run = [str(ROOT / "build/hbvm"), "run", str(ROOT / "examples" / f"{example}.toml"), "--json"]
    run += [f"--out={out}", f"--threads={threads}", *(f"--set={text}" for text in settings)]
    seconds: dict[str, float] = json.loads(subprocess.check_output(run))["seconds"]
    shutil.rmtree(out)
    return seconds


def main() -> None:
    """Takes the numbers of threads as arguments. Each line is the median of three runs."""
    with tempfile.TemporaryDirectory() as folder:
        for threads in sys.argv[1:] or ["1", "2"]:
            for name, case in CASES.items():
                runs = [seconds_of(Path(folder) / "out", threads, *case) for _ in range(3)]
                work = sorted(run["setup"] + run["integrate"] for run in runs)[1]
                output = sorted(run["output"] for run in runs)[1]
                print(
                    f"{name}, threads {threads}: {work:.2f} + {output:.3f} s, {output / work:.1%}"
                )


if __name__ == "__main__":
    main()
