"""Records from arrays, and SymPy's functions with jumps."""

import hbvm
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose

TIMES = np.arange(41) / 8
VALUES = np.cos(TIMES**2)
AREA = np.sum(VALUES[1:] + VALUES[:-1]) / 16

t, q = sympy.symbols("t q")
quake = sympy.Function("quake")


def integral(rate, overrides=None, **tables):
    problem = {"model": {"kind": "ode", "variables": ["y"], "rhs": [rate]}, "initial": {"y": 0}}
    return hbvm.run(problem | tables, overrides, end=6, step=1 / 8, s=4)["y"][-1]


@pytest.mark.parametrize(
    "record",
    [
        {"t": TIMES, "values": VALUES},
        {"dt": 1 / 8, "values": VALUES},
        {"dt": 1 / 8, "file": VALUES},
        np.c_[TIMES, VALUES],
    ],
)
def test_arrays_make_a_record(record):
    assert_allclose(integral("quake(t)", records={"quake": record}), AREA, rtol=1e-13)


def test_a_bad_sample_is_named():
    record = {"t": TIMES, "values": np.where(TIMES == 1, np.nan, VALUES)}
    with pytest.raises(hbvm.InputError, match="records.quake.*sample 9 is not finite"):
        integral("quake(t)", records={"quake": record})


def test_a_sympy_function_is_a_record_only_if_there_is_one():
    record, gain = np.c_[TIMES, VALUES], sympy.Function("gain")(t)
    rate = gain * quake(t) + quake(t - 1)
    tables = {"parameters": {gain: 2}}
    assert_allclose(integral(rate, records={"quake": record}, **tables), 3 * AREA, rtol=1e-13)
    assert_allclose(integral(rate, {"records.quake": record}, **tables), 3 * AREA, rtol=1e-13)
    with pytest.raises(hbvm.InputError, match="unknown function 'quake'"):
        integral(quake(t - 1))


@pytest.mark.parametrize(
    "energy",
    [
        sympy.Heaviside(q) + 2 * sympy.Heaviside(q - 1, 1) + 4 * sympy.Heaviside(q + 1, 0),
        sympy.sign(q) + sympy.floor(q) + sympy.Mod(q, -0.75) + sympy.erf(q),
        sympy.Piecewise((sympy.sqrt(-q), q < 0), (q + 2, q <= 1), (sympy.log(q), True)),
        sympy.Piecewise((1, (q > -1) & (q < 0.5)), (2, (q >= 1.5) | (q < -1)), (3, True)),
        sympy.Piecewise((1, ~((q > 0) & (q**2 < 1))), (2, True)),
    ],
)
def test_sympy_and_the_formula_agree_at_jumps(energy):
    for value in np.arange(-3, 4) / 2:
        result = hbvm.hamiltonian(energy, {q: value}, {"p": 0}, end=0)
        assert_allclose(result.energy, float(energy.subs(q, sympy.Rational(value))), rtol=2e-15)


@pytest.mark.parametrize(
    ("energy", "words"),
    [
        (sympy.Piecewise((q, q < 0)), "needs a last piece"),
        (sympy.Piecewise((1, sympy.Eq(q, 0)), (q, True)), "compare with"),
        (quake(q, t), "cannot hold"),
    ],
)
def test_what_a_formula_cannot_hold_is_refused(energy, words):
    with pytest.raises(hbvm.InputError, match=words):
        hbvm.hamiltonian(energy, {q: 1}, {"p": 0}, end=0)


def test_counts_in_a_record_are_neither_times_nor_samples(tmp_path):
    values = np.sin(np.arange(40.0))

    def area(text, **keys):
        (tmp_path / "r.txt").write_text(text)
        problem = {
            "model": {"kind": "ode", "variables": ["y"], "rhs": ["r(t)"]},
            "initial": {"y": 0},
        }
        return hbvm.run(problem, records={"r": {"file": tmp_path / "r.txt", **keys}}, end=5).final[
            0
        ]

    exact = 0.1 * (values.sum() - values[-1] / 2)
    assert area("40\n" + "\n".join(map(str, values)), dt=0.1) == pytest.approx(exact)
    numbered = "Step,Acc\n" + "\n".join(f"{i},{value}" for i, value in enumerate(values, 1))
    assert area(numbered, dt=0.1) == pytest.approx(exact)
    with pytest.raises(hbvm.InputError, match="only counts the samples"):
        area(numbered)
