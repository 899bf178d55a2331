"""Loads on one unknown, ground motion, labels, lumped masses and modal damping."""

import hbvm
import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse
from scipy.integrate import solve_ivp

PATHS = ["auto", "pade"]
LABELS = ["7.1", "7.2", "3.1", "3.2", "-1.1", "12.1"]


def matrices(seed, n=6):
    """A full K and M, so that the fixed unknowns are coupled to the others in both."""
    a, b = np.random.default_rng(seed).normal(size=(2, n, n))
    return a @ a.T + np.eye(n), b @ b.T / n + np.eye(n)


def final_u(K, M, C, force, end):
    n = len(K)

    def rate(t, y):
        return np.r_[y[n:], np.linalg.solve(M, force(t) - C @ y[n:] - K @ y[:n])]

    return solve_ivp(rate, (0, end), np.zeros(2 * n), "DOP853", rtol=1e-11, atol=1e-13).y[:n, -1]


@pytest.mark.parametrize("linear", PATHS)
def test_the_ground_loads_the_free_unknowns_through_all_columns_of_the_mass(linear):
    K, M = matrices(1)
    along_one, other = np.array([1.0, 0, 1, 0, 0, 1]), np.arange(6.0)
    ground = [(1, "sin(2*t)"), (other, "t")]
    result = hbvm.structure(K, M, fixed=[0, 1], ground=ground, labels=LABELS, end=3, linear=linear)

    def force(t):
        return -(M @ (along_one * np.sin(2 * t) + other * t))[2:]

    expected = final_u(K[2:, 2:], M[2:, 2:], np.zeros((4, 4)), force, 3)
    assert result.final[2:6] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "entry", [(2, "t"), (-4, "t"), ("3.1", "t"), {"unknown": 3, "amplitude": "t"}]
)
def test_a_load_on_one_unknown_is_that_of_a_unit_vector(entry):
    K, M = matrices(2)
    result = hbvm.structure(K, M, load=[entry], labels=LABELS, probes=["12.1", 1], end=1)
    by_vector = hbvm.structure(K, M, load=[(np.eye(6)[2], "t")], end=1)
    assert np.array_equal(result.final, by_vector.final)
    assert list(result.probes) == ["t", "u6", "v6", "u1", "v1"]


def test_files_and_a_column_of_masses_stand_for_matrices(tmp_path):
    K, masses = matrices(3)[0], np.arange(1.0, 7)
    scipy.io.mmwrite(tmp_path / "K.mtx", scipy.sparse.coo_array(K))
    common = {"fixed": [0], "load": [(5, 1)], "ground": [(np.ones(6), "t")], "end": 1}
    result = hbvm.structure(tmp_path / "K.mtx", masses[:, None], **common)
    assert result.final == pytest.approx(hbvm.structure(K, np.diag(masses), **common).final)


@pytest.mark.parametrize("seed", range(3))
def test_modal_damping_under_plain_steps_gives_each_mode_its_ratio(seed):
    """The body is free along one direction, and its last unknown has no mass."""
    K, M = matrices(seed)
    rigid = np.ones(6)
    K -= np.outer(K @ rigid, K @ rigid) / (rigid @ K @ rigid)
    M[5], M[:, 5] = 0, 0
    condensed = K[:5, :5] - np.outer(K[5, :5], K[5, :5]) / K[5, 5]
    squares, modes = scipy.linalg.eigh(condensed, M[:5, :5])
    squares[0] = 0
    pulls = M[:5, :5] @ modes
    C = pulls * (2 * 0.07 * np.sqrt(squares)) @ pulls.T + 0.1 * M[:5, :5]
    result = hbvm.structure(
        K, M, modal_damping=0.07, rayleigh=[0.1, 0], load=[(1, "cos(t)")], end=4, step=0.2, s=6
    )
    expected = final_u(condensed, M[:5, :5], C, lambda t: np.eye(5)[1] * np.cos(t), 4)
    assert result.final[:5] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"load": [{"unknown": 7}]}, r"load\[1\].unknown: expected a number from 1 to 6"),
        ({"load": [{"unknown": 3.1}], "labels": LABELS}, "label in quotes"),
        ({"load": [("3.1", 1)]}, "the matrices have none"),
        ({"load": [("3.3", 1)], "labels": LABELS}, "node 3 has no direction 3, only 1, 2"),
        ({"load": [{"unknown": 1, "vector": np.ones(6)}]}, "not both"),
        ({"load": [{"amplitude": 1}]}, "needs a vector, or else an unknown"),
        ({"load": [(6, 1)]}, "out of bounds"),
        ({"ground": [(1, "t")]}, "no labels; give a vector"),
        ({"ground": [(3, "t")], "labels": LABELS}, "the labels have 1, 2"),
        ({"ground": [([1, 1], "t")]}, r"ground\[1\].direction.*2 values"),
        ({"ground": [(np.ones(6), "1/t")]}, "ground motion 1 is infinite"),
        ({"ground": [{"acceleration": "t"}]}, "direction: this key is missing"),
        ({"modal_damping": -0.1}, "zero or positive"),
        ({"labels": LABELS[:5]}, "5 labels for 6 unknowns"),
        ({"labels": LABELS[:5] + ["7.2"], "probes": ["7.2"]}, "labels the unknowns 2, 6"),
        ({"mass": np.ones((5, 1))}, "5 lumped masses"),
        ({"probes": ["9.1"], "labels": LABELS}, r"probes\[1\].*no row for node 9"),
    ],
)
def test_bad_input_names_its_key_and_cause(keys, message):
    with pytest.raises(hbvm.InputError, match=message):
        hbvm.structure(matrices(0)[0], end=1, **keys)
