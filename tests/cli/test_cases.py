"""The problems in tests/cases, run with default settings. Each says at its top what it must give:

# right: final.csv u 50 = 7.67e-05 ± 2e-09     the file, the column, and the row counted from 1
# right: summary.json time.steps <= 5000
"""

import functools
import re

import pytest
from conftest import ROOT

RIGHT = re.compile(r"# right: (\S+) (\S+) ?(\d*) (=|<=) (\S+)(?: ± (\S+))?")


CASES = sorted(ROOT.glob("tests/cases/*.toml"))
# What tests the step control on a linear structure must hold for plain steps too.
RUNS = [(case, "auto") for case in CASES] + [
    (case, "pade")
    for case in CASES
    if "control" in case.stem and "structure" in case.read_text("utf-8")
]


def member(parent, name):
    return parent[int(name) if isinstance(parent, list) else name]


@pytest.mark.parametrize(("case", "linear"), RUNS, ids=lambda value: getattr(value, "stem", value))
def test_case(hbvm, request, case, linear):
    text = case.read_text("utf-8")
    if "shared/" in text:
        request.getfixturevalue("shared")
    summary = hbvm.run(case, f"method.linear={linear}")
    claims = RIGHT.findall(text)
    assert len(claims) == text.count("# right:") > 0
    for file, key, row, sign, right, within in claims:
        if file == "summary.json":
            value = functools.reduce(member, key.split("."), summary)
        else:
            value = float(hbvm.rows(f"out/{file}")[int(row) - 1][key])
        if sign == "<=":
            assert value <= float(right)
        else:
            assert value == pytest.approx(float(right), rel=0, abs=float(within))
