"""Run clang-tidy on C++ files: tools/tidy.py JOBS FILE...

Most of its time goes into parsing the same headers, so neighbouring files are checked as one text.
If that fails, by a finding or because two files share a private name, each is checked alone, and
only those results are shown.
"""

import json
import shlex
import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

BATCH = 4  # larger batches share more headers, but their private names clash more often

# These checks are newer than .clang-tidy. They object to plain enums, and to what tests rightly do:
# fixed seeds, constant strings, and optionals that an assertion has checked.
UNWANTED = (
    "performance-enum-size",
    "bugprone-random-generator-seed",
    "bugprone-throwing-static-initialization",
    "bugprone-unchecked-optional-access",
)

# A kernel includes itself for each processor, and a program has its own main().
LONE_MARKS = ("HWY_TARGET_INCLUDE", "int main(")

Flags = tuple[str, ...]


def tidy_command() -> list[str]:
    # omp.h is GCC's, less one attribute that clang does not know.
    gcc_headers = subprocess.check_output(["g++", "-print-file-name=include"], text=True).strip()
    extra = ["-Wno-unknown-warning-option", f"-idirafter{gcc_headers}", "-D__malloc__(free)="]
    checks = ",".join(f"-{check}" for check in UNWANTED)
    options = ["--quiet", "--config-file=.clang-tidy", f"--checks={checks}"]
    return ["clang-tidy", *options, *(f"--extra-arg={flag}" for flag in extra)]


def flags_by_file() -> dict[Path, Flags]:
    entries = json.loads(Path("build/compile_commands.json").read_text(encoding="utf-8"))
    commands = {Path(entry["file"]).resolve(): shlex.split(entry["command"]) for entry in entries}
    return {path: tuple(words[1 : words.index("-o")]) for path, words in commands.items()}


def batches_of(files: list[Path]) -> list[tuple[Flags, list[Path]]]:
    """The largest come first, so that no core ends alone."""
    flags = flags_by_file()
    neighbours: dict[tuple[Path, Flags], list[Path]] = defaultdict(list)
    for path in sorted(files):
        text = path.read_text(encoding="utf-8")
        is_lone = path not in flags or any(mark in text for mark in LONE_MARKS)
        neighbours[path if is_lone else path.parent, flags.get(path, ())].append(path)
    batches = [
        (shared, paths[first : first + BATCH])
        for (_, shared), paths in neighbours.items()
        for first in range(0, len(paths), BATCH)
    ]
    return sorted(batches, key=lambda batch: -sum(path.stat().st_size for path in batch[1]))


def pass_together(tidy: list[str], flags: Flags, paths: list[Path]) -> bool:
    with tempfile.NamedTemporaryFile(suffix=".cpp") as joined:
        joined.write(b"\n".join(path.read_bytes() for path in paths))
        joined.flush()
        command = [*tidy, joined.name, "--", *flags, f"-iquote{paths[0].parent}"]
        return subprocess.run(command, capture_output=True, check=False).returncode == 0


def check(tidy: list[str], flags: Flags, paths: list[Path]) -> bool:
    if len(paths) > 1 and pass_together(tidy, flags, paths):
        return True
    return sum(subprocess.call([*tidy, "-p", "build", str(path)]) != 0 for path in paths) == 0


def main() -> int:
    jobs, files = int(sys.argv[1]), [Path(name).resolve() for name in sys.argv[2:]]
    tidy = tidy_command()
    with ThreadPoolExecutor(jobs) as pool:
        passed = list(pool.map(lambda batch: check(tidy, *batch), batches_of(files)))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
