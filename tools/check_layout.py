"""Checks that the folders of src/ depend one way, stay small, and are mirrored in tests/.

Usage: python tools/check_layout.py [CHECKOUT]
"""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

# Each top folder of src/ may include only itself and those before it.
LAYERS = [
    "base",
    "method",
    "linalg",
    "pencil",
    "matrix_equation",
    "formula",
    "system",
    "models",
    "stages",
    "integrate",
    "exact",
    "run",
    "api",
    "io",
    "petsc",
]
# These see a model only through system/.
BLIND_TO_MODELS = {"stages", "integrate"}
# The folders of src/models that any kind may use, and the one kind that builds on another.
SHARED_BY_KINDS = {"grid", "potential", "spectral"}
KIND_USES_KIND = {("callbacks", "structure")}
MOST_FILES = 32
# Folders of tests/ that mirror nothing in src/.
UNMIRRORED = {"support", "package"}

CPP = {".cpp", ".hpp", ".h", ".inc"}
INCLUDE = re.compile(r'\s*#\s*include\s*([<"])([^>"]+)')
RANK_CALL = re.compile(r"\b(ranks(?=\s*\(\s*\))|on_any_rank|(sum_over|max_over|first_of)_ranks)\b")
STRING_OR_COMMENT = re.compile(r"""'\\?.'|"(?:\\.|[^"\\\n])*"|//[^\n]*|(?s:/\*.*?\*/)""")


def files(root: Path, folder: str) -> list[Path]:
    """At any depth and relative to the root, without hidden files."""
    found = (path for path in (root / folder).rglob("[!.]*") if path.is_file())
    return sorted(path.relative_to(root) for path in found)


def code_lines(root: Path, folder: str) -> Iterator[tuple[Path, int, str]]:
    """The lines of C++, with comments and all strings but the names of headers left out."""

    def blank(match: re.Match[str]) -> str:
        before = match.string[match.string.rfind("\n", 0, match.start()) + 1 : match.start()]
        return match[0] if before.rstrip().endswith("include") else "\n" * match[0].count("\n")

    for file in files(root, folder):
        if file.suffix in CPP:
            code = STRING_OR_COMMENT.sub(blank, (root / file).read_text(encoding="utf-8"))
            for number, line in enumerate(code.split("\n"), 1):
                yield file, number, line


def private_includes(root: Path, folder: str) -> Iterator[tuple[Path, int, Path]]:
    """The file, the line and the header, for each #include that the compiler finds in src/."""
    for file, number, line in code_lines(root, folder):
        if match := INCLUDE.match(line):
            places = [file.parent, Path("src")] if match[1] == '"' else [Path("src")]
            candidates = ((root / place / match[2]).resolve() for place in places)
            header = next((path for path in candidates if path.is_file()), None)
            if header and header.is_relative_to(root / "src"):
                yield file, number, header.relative_to(root)


def objection(user: tuple[str, ...], used: tuple[str, ...]) -> str | None:
    """Why one folder may not include another. Each is given by its path below src/."""
    if not (user and used and user[0] in LAYERS and used[0] in LAYERS):
        return None  # check_folders reports these
    if LAYERS.index(used[0]) > LAYERS.index(user[0]):
        return f"{user[0]}/ comes before {used[0]}/, and may not depend on it"
    if user[0] in BLIND_TO_MODELS and used[0] == "models":
        return f"{user[0]}/ may know a model only through system/"
    if user[0] == used[0] == "models" and len(user) > 1 and len(used) > 1:
        kind, other = user[1], used[1]
        if other not in {kind, *SHARED_BY_KINDS} and (kind, other) not in KIND_USES_KIND:
            return f"models/{kind} may not depend on the kind models/{other}"
    return None


def check_includes(root: Path) -> Iterator[str]:
    for file, number, header in private_includes(root, "src"):
        if cause := objection(file.parts[1:-1], header.parts[1:-1]):
            yield f"{file}:{number}: includes {header}, but {cause}"
    for file, number, header in private_includes(root, "include/hbvm"):
        yield f"{file}:{number}: includes {header}, but a public header may use nothing private"


def check_folders(root: Path) -> Iterator[str]:
    sources = files(root, "src")
    for file in sources:
        if len(file.parts) == 2 and file.suffix in CPP:
            yield f"{file}: belongs in one of the folders of src/"
    for folder, count in Counter(file.parent for file in sources).items():
        if count > MOST_FILES:
            yield f"{folder}: holds {count} files, and the most is {MOST_FILES}"

    tests = [file for file in files(root, "tests") if file.suffix == ".cpp"]
    for top in sorted({file.parts[1] for file in sources if len(file.parts) > 2}):
        if top not in LAYERS:
            yield f"src/{top}: is unknown; give it a place in LAYERS in tools/check_layout.py"
        if not any(test.parts[1] == top for test in tests):
            yield f"src/{top}: has no C++ tests in tests/{top}"
    # By their files, since Git keeps no empty folder.
    folders = {folder for file in sources for folder in file.parents}
    for test in tests:
        mirror = Path("src", *test.parts[1:-1])
        if len(test.parts) == 2:
            yield f"{test}: belongs in one of the folders of tests/"
        elif test.parts[1] not in UNMIRRORED and mirror not in folders:
            yield f"{test}: tests/ mirrors src/, and there is no {mirror}"


def check_ranks(root: Path) -> Iterator[str]:
    for file, number, line in code_lines(root, "src/models"):
        if match := RANK_CALL.search(line):
            yield f"{file}:{number}: calls {match[1]}(), but a model may know nothing of ranks"


def main(root: Path) -> int:
    root = root.resolve()
    faults = [*check_includes(root), *check_folders(root), *check_ranks(root)]
    if not files(root, "src"):
        faults = [f"{root}: has no sources in src/"]
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1]))
