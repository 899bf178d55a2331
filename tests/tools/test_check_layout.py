"""tools/check_layout.py, on a small tree that keeps every rule until a test adds to it."""

import check_layout
import pytest

TREE = {
    "include/hbvm/error.hpp": "#include <string>",
    "include/hbvm/hbvm.hpp": '#include "hbvm/error.hpp"',
    "src/CMakeLists.txt": "",
    "src/base/sum.hpp": '#include "hbvm/error.hpp"\n#include <petsc/private/tsimpl.h>',
    "src/models/kinds.cpp": '#include "models/wave/wave.hpp"',
    "src/models/grid/grid.hpp": '#include "base/sum.hpp"',
    "src/models/wave/wave.hpp": '#include "models/grid/grid.hpp"',
    "src/models/wave/wave.cpp": '#include "wave.hpp"\n// #include "run/run.hpp"',
    "src/models/structure/structure.hpp": '/* ranks()\n*/ f("on_any_rank(x)");  // ranks()',
    "src/models/callbacks/callbacks.cpp": '#include "models/structure/structure.hpp"',
    "src/stages/block/step.hpp": '#include "base/sum.hpp"\nint size = ranks().size();',
    "src/integrate/loop.hpp": '#include "stages/block/step.hpp"',
    "src/run/run.hpp": '#include "models/wave/wave.hpp"',
    "tests/base/sum_test.cpp": "",
    "tests/models/wave/wave_test.cpp": "",
    "tests/stages/step_test.cpp": "",
    "tests/integrate/loop_test.cpp": "",
    "tests/run/run_test.cpp": "",
    "tests/support/tools.cpp": "",
    "tests/package/user.cpp": "",
    "tests/cli/test_command.py": "",
}


@pytest.fixture
def check(tmp_path, capsys):
    def check(added):
        for name, text in (TREE | added).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        status = check_layout.main(tmp_path)
        faults = capsys.readouterr().err.splitlines()
        assert status == (1 if faults else 0)
        return faults

    return check


def test_a_tree_that_keeps_the_rules_passes(check):
    assert check({}) == []


def test_a_folder_without_sources_fails(tmp_path):
    assert check_layout.main(tmp_path) == 1


@pytest.mark.parametrize(
    ("file", "line", "cause"),
    [
        ("src/base/a.cpp", '#include "run/run.hpp"', "base/ comes before run/"),
        ("src/base/a.cpp", "#  include <run/run.hpp>", "base/ comes before run/"),
        ("src/base/a.cpp", '#include "../run/run.hpp"', "base/ comes before run/"),
        ("src/stages/block/a.cpp", '#include "models/grid/grid.hpp"', "only through system/"),
        ("src/integrate/a.cpp", '#include "models/wave/wave.hpp"', "only through system/"),
        ("src/models/wave/a.cpp", '#include "models/structure/structure.hpp"', "the kind"),
        ("src/models/callbacks/a.cpp", '#include "models/wave/wave.hpp"', "the kind"),
        ("src/models/grid/a.cpp", '#include "models/wave/wave.hpp"', "the kind"),
        ("include/hbvm/a.hpp", '#include "base/sum.hpp"', "nothing private"),
        ("src/models/wave/a.cpp", "f('\"', ranks().size(), '\"');", "calls ranks()"),
        ("src/models/wave/a.cpp", "if (on_any_rank(x)) {}", "calls on_any_rank()"),
        ("src/models/grid/a.hpp", "sum_over_ranks<Sum>(x);", "calls sum_over_ranks()"),
        ("src/models/a.cpp", 'f("//", max_over_ranks(x));', "calls max_over_ranks()"),
        ("src/models/a.cpp", "hbvm::first_of_ranks(x);", "calls first_of_ranks()"),
    ],
)
def test_a_bad_line_is_named(check, file, line, cause):
    (fault,) = check({file: f"/* Two lines\n   of comment. */\n{line}\n"})
    assert fault.startswith(f"{file}:3: ")
    assert cause in fault


@pytest.mark.parametrize(
    ("added", "start"),
    [
        (["src/misc/a.cpp", "tests/misc/a_test.cpp"], "src/misc: is unknown"),
        (["src/a.hpp"], "src/a.hpp: belongs in"),
        (["tests/a_test.cpp"], "tests/a_test.cpp: belongs in"),
        (["src/api/a.cpp", "tests/api/notes.md"], "src/api: has no C++ tests"),
        (["tests/api/a_test.cpp"], "tests/api/a_test.cpp: tests/ mirrors src/"),
        (["tests/stages/small/a_test.cpp"], "tests/stages/small/a_test.cpp: tests/ mirrors src/"),
    ],
)
def test_a_file_out_of_place_is_named(check, added, start):
    (fault,) = check(dict.fromkeys(added, ""))
    assert fault.startswith(start)


def test_a_folder_holds_32_files_beside_its_subfolders(check):
    assert check({f"src/stages/{i}.cpp": "" for i in range(32)}) == []
    assert check({"src/stages/more.hpp": ""}) == ["src/stages: holds 33 files, and the most is 32"]
