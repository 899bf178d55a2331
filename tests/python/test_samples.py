"""Runs the code samples of the README and the manual, and the Python examples.

A page's samples run in order, in one folder that holds a copy of examples/. By its fence, a sample
is:

    python         run, all of a page's as one script
    cpp            compiled against the installed library, and run
    toml           run by the command, to t = 0.1 if it has no [time], and left as problem.toml
    sh             run, less the lines that build or install, which tests/package/check covers
    X file=NAME    written to NAME, for the samples after it
    X fragment     part of something larger: only parsed, if it is TOML or Python
    text, json     output, and not run; nor is cmake, which tests/package/CMakeLists.txt mirrors
"""

import ast
import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import hbvm
import pytest
import tomllib

ROOT = Path(__file__).absolute().parents[2]
BUILD = ROOT / "build"
PAGES = [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/**/*.md"))]
SAMPLE = re.compile(
    r"^( *)```([^\n]*)\n(.*?)^\1```$|(?<=\n\n)((?: {4}hbvm [^\n]*\n)+)", re.M | re.S
)
BUILDS = re.compile(
    r"(\w+=\S+ +)*(make|pip|cmake|ctest|git|cd|sudo|apt|mpirun|bench/|tools/|tests/|\.ci/|\.venv/)"
)
ENVIRONMENT = os.environ | {
    "PATH": os.pathsep.join([str(BUILD), str(Path(sys.executable).parent), os.environ["PATH"]]),
    "PYTHONPATH": str(Path(hbvm.__file__).parents[1]),
    "MPLBACKEND": "agg",
}
PROJECT = """\
cmake_minimum_required(VERSION 3.22)
project(sample CXX)
find_package(hbvm REQUIRED)
add_executable(sample sample.cpp)
target_link_libraries(sample PRIVATE hbvm::hbvm)
"""


def run(words, folder, place=""):
    done = subprocess.run(
        words, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, f"{place}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def samples(page):
    text = page.read_text()
    for found in SAMPLE.finditer(text):
        language, _, marker = ("sh" if found[4] else found[2]).partition(" ")
        line = text.count("\n", 0, found.start()) + 1
        yield f"{page.name}:{line}", language, marker, textwrap.dedent(found[4] or found[3])


@pytest.fixture(scope="module")
def cpp_project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cpp")
    (folder / "CMakeLists.txt").write_text(PROJECT)
    (folder / "sample.cpp").touch()
    run(["cmake", "--install", BUILD, "--prefix", folder / "hbvm"], folder)
    run(["cmake", "-B", "build", "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={folder / 'hbvm'}"], folder)
    return folder


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_samples(page, tmp_path, cpp_project):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "build").mkdir()
    (tmp_path / "build" / "hbvm").symlink_to(BUILD / "hbvm")
    script = ""
    for place, language, marker, code in samples(page):
        if marker.startswith("file="):
            (tmp_path / marker.removeprefix("file=")).write_text(code)
        elif marker == "fragment":
            {"toml": tomllib.loads, "python": ast.parse}.get(language, str)(code)
        elif language == "python":
            script += code
        elif language == "cpp":
            (cpp_project / "sample.cpp").write_text(code)
            run(["cmake", "--build", "build", "--clean-first"], cpp_project, place)
            run([cpp_project / "build" / "sample"], tmp_path, place)
        elif language == "toml":
            (tmp_path / "problem.toml").write_text(code)
            end = [] if "time" in tomllib.loads(code) else ["--set", "time.end=0.1"]
            run(
                ["hbvm", "run", "problem.toml", "--out", "checked", "--force", *end],
                tmp_path,
                place,
            )
        elif language == "sh":
            lines = code.replace("\\\n", "").splitlines()
            kept = [line for line in lines if not BUILDS.match(line)]
            run(["sh", "-ec", "\n".join(kept)], tmp_path, place)
        else:
            assert language in ("text", "json", "cmake"), f"{place}: say what the language is"
    if script:
        run([sys.executable, "-W", "error::UserWarning", "-c", script], tmp_path, page.name)


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_examples(path, tmp_path):
    run([sys.executable, path], tmp_path)
