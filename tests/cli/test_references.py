"""Results against values from outside the code, which tests/reference/README.md describes."""

import json

import numpy as np
import pytest
import scipy.linalg
from conftest import ROOT

REFERENCE = ROOT / "tests" / "reference"

# The largest difference in a field, over that field's largest value.
LIMITS = {
    "fractional_nonlinear": 1e-11,
    "fractional_relaxation": 1e-11,
    "hamiltonian_degree_six": 1e-9,
    "hamiltonian_double_pendulum": 1e-10,
    "hamiltonian_kepler": 1e-9,
    "poisson_lotka_volterra": 1e-10,
    "schrodinger_soliton": 1e-9,
    "tolerance_wave": 1e-8,
    "wave_long_steps": 1e-9,
    "wave_paper": 1e-9,
    "wave_sine_gordon_2d": 1e-9,
    "wave_two_layers": 1e-9,
}


def assert_final_state(hbvm, values, limit):
    got, expected = hbvm.table(), hbvm.table(values)
    assert got.dtype.names == expected.dtype.names
    columns = list(got.dtype.names)
    named_variables = len(expected) == 1
    for field in [columns] if named_variables else [[column] for column in columns]:
        a, b = (np.array(table[field].tolist()) for table in (got, expected))
        assert np.abs(a - b).max() <= limit * np.abs(b).max(), field


@pytest.mark.parametrize("name", sorted({*LIMITS, *(p.stem for p in REFERENCE.glob("*.toml"))}))
def test_reference(hbvm, name):
    summary = hbvm.run(REFERENCE / f"{name}.toml")
    assert_final_state(hbvm, REFERENCE / f"{name}.csv", LIMITS[name])
    if name == "hamiltonian_degree_six":  # H is 0
        assert summary["energy"]["max_abs_error"] <= 1e-13
    elif not name.startswith("fractional"):
        assert summary["energy"]["max_rel_error"] <= 1e-13


@pytest.mark.parametrize("name", ["structure_loaded", "structure_lund", "structure_massless"])
def test_reference_with_public_matrices(hbvm, shared, name):
    hbvm.run(shared / "problems" / f"{name}.toml")
    assert_final_state(hbvm, shared / "reference" / f"{name}.csv", 1e-9)


def test_tableaux(hbvm):
    tableaux = json.loads((REFERENCE / "tableaux.json").read_text())["tableaux"]
    assert tableaux
    for name, expected in tableaux.items():
        got = json.loads(hbvm("tableau", *name.split(","), "--json").stdout)
        for part in "cbA":
            assert np.abs(got[part] - np.array(expected[part], dtype=float)).max() < 5e-16


@pytest.mark.parametrize("s", ["1", "2", "3", "4", "8"])
def test_gauss_tableau_has_the_eigenvalues_of_x(hbvm, s):
    """For larger s they are too ill-conditioned to compute in double precision."""
    pairs = json.loads((REFERENCE / "tableaux.json").read_text())["eigenvalues_of_X"][s]
    expected = np.array(pairs, dtype=float) @ [1, 1j]
    got = np.linalg.eigvals(json.loads(hbvm("tableau", s, s, "--json").stdout)["A"])
    np.testing.assert_allclose(np.sort(got[got.imag >= 0]), np.sort(expected), rtol=1e-10)


def test_tableau_as_text_is_the_midpoint_rule(hbvm):
    words = hbvm("tableau", "1", "1").stdout.split()
    assert words[::2] == ["c", "b", "A"]
    assert [float(word) for word in words[1::2]] == [0.5, 1, 0.5]


def test_example_keeps_its_energy(hbvm, example):
    summary = hbvm.run(example)
    if summary["caputo"]:
        assert summary["energy"] is None
    else:
        assert summary["energy"]["max_rel_error"] <= 1e-13


def test_linear_model_matches_the_matrix_exponential(hbvm):
    matrix = np.random.default_rng(1).normal(size=(4, 4))
    hbvm.write("linear.toml", f'[model]\nkind = "linear"\nmatrix = {matrix.tolist()}')
    summary = hbvm.run("linear.toml", "initial.y=1/i", "time={end=-1, step=0.1}", "method.s=6")
    expected = scipy.linalg.expm(-matrix) @ (1 / np.arange(1, 5))
    np.testing.assert_allclose(hbvm.table()["y"], expected, atol=1e-13)
    assert summary["energy"] is None
    assert np.isnan(hbvm.table("out/history.csv")["energy"]).all()


def test_every_structure_key_reaches_the_model(hbvm):
    """With unknown 1 fixed at 1, and V = w (u2 - u1)^2 / 2, unknown 2 is a damped oscillator."""
    hbvm.run(
        "structure.toml",
        "model.mass=[[1, 0], [0, 2]]",
        "model.damping=[[0, 0], [0, 0.3]]",
        "model.rayleigh=[0.1, 0.05]",
        "model.fixed=[1]",
        'model.load=[{vector = [0, 3], amplitude = "t"}]',
        "model.potential=u^2/2",
        "model.sampling=[[-1, 1]]",
        "model.weights=[5]",
        "initial.v=[0, 0.5]",
        "time.start=0.25",
    )
    # 2 u'' + 0.6 u' + 7 u = 6 + 3 t, as a linear system in (u, v, t, 1).
    system = np.array([[0, 1, 0, 0], [-3.5, -0.3, 1.5, 3], [0, 0, 0, 1], [0, 0, 0, 0]])
    u, v, _, _ = scipy.linalg.expm(0.75 * system) @ [2, 0.5, 0.25, 1]
    np.testing.assert_allclose(hbvm.table().tolist(), [(1, 0), (u, v)], atol=1e-13)


def test_every_wave_key_reaches_the_model(hbvm):
    """The differences are exact for u = 1 + x + (1 - x^2) t, which the source makes a solution."""
    hbvm.run(
        "wave.toml",
        "definitions.exact=1 + x + (1 - x^2) * t",
        "parameters={c = 'sqrt(c2)', c2 = 3}",
        "model.speed=c",
        "model.damping=2 + x",
        "model.potential=u^3/3 + u_x^2/2",
        "model.source=(2 + x) * (1 - x^2) + 2 * (c2 + 1) * t + exact^2",
        "model.boundary_value=1 + x",
        "initial={u = '1 + x', v = '1 - x^2'}",
    )
    final = hbvm.table()
    np.testing.assert_allclose(final["u"], 2 + final["x"] - final["x"] ** 2, atol=1e-12)
