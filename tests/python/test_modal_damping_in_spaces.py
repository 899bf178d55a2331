"""Modal damping in a kept space, which never has all the modes, against dense solutions."""

import hbvm
import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sparse
from dense_motion import Exact
from fine_beam import Beam
from test_fine_meshes import PUSH, STEP, point_load
from test_fine_meshes import run as run_beam
from test_kept_space import SPACES, N, assert_within, damping_of, low_modes, rod, run

pytestmark = pytest.mark.filterwarnings("error")


def modal_matrix(K, M, ratio):
    shares, vectors = la.eigh(M, K + M)
    shares, vectors = shares[shares > 1e-12], vectors[:, shares > 1e-12]
    squares = 1 / shares - 1
    momenta = M @ vectors / np.sqrt(shares)
    return momenta * (2 * ratio * np.sqrt(np.where(squares > 1e-9, squares, 0))) @ momenta.T


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("body", ["held", "free", "massless"])
@pytest.mark.parametrize("damping", ["none", "rayleigh", "dashpots", "gyroscopic"])
def test_beside_any_other_damping(damping, body, space):
    random = np.random.default_rng(sum(map(ord, body + damping)))
    K, M = rod(random, free=body == "free", massless=body == "massless")
    C, ratio = damping_of(damping, K, M), float(random.uniform(0.02, 0.2))
    constant, swing = (10 * M @ low_modes(K, M, random) for _ in range(2))
    exact = Exact(K, M, C + modal_matrix(K, M, ratio), constant, swing, 4.0)
    for tolerance in (1e-4, 1e-7):
        result = run(
            K, M, C, constant, swing, 4.0, modal_damping=ratio, tolerance=tolerance, **SPACES[space]
        )
        assert result.summary["method"]["linear"] == "exact"
        assert_within(result, exact.states(np.zeros(N), np.zeros(N), result.t), tolerance)
        assert result.summary["energy"]["max_rel_error"] < 1e-10


@pytest.mark.parametrize("samples", [PUSH, STEP])
@pytest.mark.parametrize("ratio", [0.005, 0.05, 1.5])
@pytest.mark.parametrize("tolerance", [1e-4, 1e-8])
def test_on_a_beam_with_too_many_modes_to_find(samples, ratio, tolerance):
    beam = Beam(2048)
    times = np.linspace(0.45, 3, 5)
    result = run_beam(beam, samples, times, modal_damping=ratio, tolerance=tolerance)
    assert_within(result, beam.motion(point_load(beam), samples, times, ratio=ratio), tolerance)
    assert result.summary["solver"]["basis"] < 200


def test_a_free_chain_is_not_slowed_down():
    n = 3000
    difference = sparse.diags([-1.0, 1.0], [0, 1], shape=(n - 1, n))
    load = [(np.arange(n) == 0, "sin(2 * t)")]
    result = hbvm.structure(
        n**2 * difference.T @ difference, load=load, modal_damping=0.05, end=5, tolerance=1e-7
    )
    assert result.final[n:].sum() == pytest.approx((1 - np.cos(10)) / 2, rel=1e-6)


def test_a_large_structure_never_loses_it_to_plain_steps():
    beam, times = Beam(1024), [0.5, 1]
    result = run_beam(beam, PUSH, times, modal_damping=0.05, step=0.125)
    assert_within(result, beam.motion(point_load(beam), PUSH, times, ratio=0.05), 1e-8)
    for settings in ({"linear": "pade"}, {"potential": "u^4"}, {"spectral_radius": 0.5}):
        with pytest.raises(hbvm.InputError, match="modal_damping.*model.rayleigh"):
            run_beam(beam, PUSH, times, modal_damping=0.05, **settings)
