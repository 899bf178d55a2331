"""Bad input exits with 2, names the place and the cause, and writes nothing."""

import os
import resource

import pytest

# The file, its edit, and what the message must hold.
EDITS = [
    ("wave.toml", "k = 6", "k = 3", ["wave.toml:15: method.k", "3"]),
    ("wave.toml", "s = 4", "s = 4.5", ["wave.toml:16: method.s", "whole number"]),
    ("wave.toml", "potential", "potental", ["wave.toml:5:", "did you mean 'potential'"]),
    ("wave.toml", "[initial]", "[intial]", ["wave.toml:7:", "did you mean 'initial'"]),
    ("wave.toml", "kind", "knid", ["wave.toml:2:", "did you mean 'kind'"]),
    ("wave.toml", '"wave"', '"wav"', ["wave.toml:2: model.kind", "did you mean 'wave'"]),
    ("wave.toml", "u^3", "u^^3", ["wave.toml:5: model.potential", "10/3 * u^^3\n"]),
    ("wave.toml", "-20 * x", "-20 * y", ["wave.toml:8: initial.u", "'y'"]),
    ("wave.toml", "exp(-20 * x^2)", "log(x)", ["wave.toml:8: initial.u", "NaN"]),
    ("wave.toml", '"exp(-20 * x^2)"', "[1, 2]", ["wave.toml:8: initial.u", "2 values", "31"]),
    ("wave.toml", "exp(-20 * x^2)", "u0.csv", ["wave.toml:8:", "file = 'u0.csv'"]),
    ("wave.toml", "end = 1", "end = nan", ["wave.toml:11: time.end", "NaN"]),
    ("wave.toml", "end = 1", "", ["wave.toml:10: time.end", "missing"]),
    ("wave.toml", "end = 1", "end = 1\nEND = 2", ["wave.toml:12:", "twice"]),
    ("wave.toml", "end = 1", "end = 2*pi", ["wave.toml:11:", "quotation marks"]),
    ("wave.toml", "0.125", "0,125", ["wave.toml:12:", "decimal point"]),
    ("wave.toml", "0.125", "0", ["wave.toml:12: time.step"]),
    ("wave.toml", '"wave"', "“wave”", ["wave.toml:2:", "straight quotation marks"]),
    ("wave.toml", "[32]", "[32, 32]", ["wave.toml:4: model.cells", "each"]),
    ("wave.toml", "[32]", "[1e12]", ["wave.toml:4: model.cells", "too large"]),
    ("wave.toml", "[[-1, 1]]", "[[1, -1]]", ["wave.toml:3: model.domain", "increasing"]),
    ("wave.toml", "s = 4", "s = 4\n[parameters]\na = 'b'\nb = 'a'", ["wave.toml:1", "parameters."]),
    ("wave.toml", "s = 4", "s = 4\n[parameters]\npi = 3", ["wave.toml:18: parameters.pi"]),
    ("wave.toml", "s = 4", "s = 'a'\n[definitions]\na = '1 +'", ["wave.toml:18: definitions.a"]),
    ("structure.toml", "K.mtx", "L.mtx", ["structure.toml:3:", "L.mtx", "No such file"]),
    ("structure.toml", '"i"', "[1, 2, 3]", ["structure.toml:6: initial.u", "3 values"]),
    ("structure.toml", '"K.mtx"', '"K.mtx"\nmass = [[1]]', ["toml:4: model.mass", "1 x 1"]),
    ("structure.toml", '"K.mtx"', '"K.mtx"\nfixed = [0]', ["toml:4: model.fixed", "from 1"]),
    ("K.mtx", "symmetric\n2 2 3", "general\n2 2 4\n1 2 5", ["K.mtx", "not symmetric"]),
    ("K.mtx", "symmetric", "general", ["structure.toml:3:", "K.mtx", "lower triangle"]),
    ("K.mtx", "2 1 -1", "2 1 nan", ["K.mtx:4:", "not a finite number"]),
    ("K.mtx", "1 1 2", "0 0 2", ["K.mtx:3:", "zero-based"]),
    ("K.mtx", "real", "complex", ["K.mtx:1:", "complex"]),
]


@pytest.mark.parametrize(("file", "old", "new", "expected"), EDITS)
def test_bad_file(hbvm, file, old, new, expected):
    hbvm.edit(file, old, new)
    problem = "wave.toml" if file == "wave.toml" else "structure.toml"
    result = hbvm("run", problem, "--out", "out", "--json", status=2)
    for text in expected:
        assert text in result.stderr
    assert result.stdout == ""
    assert not (hbvm.folder / "out").exists()
    assert hbvm("check", problem, status=2).stderr == result.stderr


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("", "no command"),
        ("walk wave.toml", "walk"),
        ("run", "PROBLEM"),
        ("run none.toml", "none.toml: cannot be read"),
        ("run .", "directory"),
        ("run wave.toml --threads 0", "--threads"),
        ("run wave.toml --set time.step", "KEY=VALUE"),
        ("run wave.toml --set time.stpe=1", "--set time.stpe: unknown key; did you mean 'step'"),
        ("run wave.toml --set time.end.x=1", "not a table"),
        ("run wave.toml --set method.k=2", "--set method.k"),
        ("run wave.toml --set solver.nonlinear=newton-krilov", "did you mean 'newton-krylov'"),
        ("tableau 2 3", "k"),
        ("tableau 129 3", "129"),
    ],
)
def test_bad_arguments(hbvm, words, expected):
    assert expected in hbvm(*words.split(), status=2).stderr


def test_caret_stands_under_the_fault(hbvm):
    message = hbvm("check", "wave.toml", "--set", "initial.u=1 + wrong", status=2).stderr
    formula, caret = message.splitlines()[-2:]
    assert formula[caret.index("^") :] == "wrong"


@pytest.mark.skipif("HBVM_COMMAND" in os.environ, reason="sanitizers need their address space")
@pytest.mark.parametrize("cells", [20_000_000, 1_000_000_000])
def test_too_large_for_the_memory(hbvm, cells):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))

    words = "run", "wave.toml", "--set", f"model.cells={cells}", "--threads", "1"
    assert "memory" in hbvm(*words, status=2, preexec_fn=limit).stderr
