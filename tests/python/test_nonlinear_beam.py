"""Stiff forces given as callbacks, under loose tolerances: accuracy, energy and counts of calls."""

import hbvm
import numpy as np
import pytest
import scipy.sparse as sparse
from scipy.integrate import solve_ivp

pytestmark = pytest.mark.filterwarnings("error::hbvm.AccuracyWarning")


class Strip:
    """A pinned von Kármán beam by differences, with unit mass and bending stiffness.

    The unknowns are the axial displacements and then the deflections, in units of the radius of
    gyration. The slenderness sets how much faster the axial modes are than the bending ones.
    """

    def __init__(self, cells, slenderness, pressure):
        self.n, self.slenderness, self.calls = cells - 1, slenderness, 0
        self.slope = cells * sparse.diags([1.0, -1], [0, -1], (cells, self.n), format="csr")
        second = self.slope.T @ self.slope
        self.stiffness = sparse.block_diag([0 * second, second @ second], "csr")
        self.pressure = np.r_[np.zeros(self.n), np.full(self.n, pressure)]
        self.of_u = sparse.hstack([slenderness * self.slope, 0 * self.slope]).toarray()
        self.of_w = sparse.hstack([0 * self.slope, self.slope]).toarray()

    def strain(self, x):
        return self.of_u @ x + (self.of_w @ x) ** 2 / 2

    def force(self, t, x):
        self.calls += 1
        strain = self.strain(x)
        return -(strain @ self.of_u + (strain * (self.of_w @ x)) @ self.of_w)

    def jacobian(self, t, x):
        gradient = self.of_u + (self.of_w @ x)[:, None] * self.of_w
        return -(gradient.T @ gradient + self.of_w.T @ (self.strain(x)[:, None] * self.of_w))

    def run(self, amplitude, **settings):
        self.calls = 0
        return hbvm.second_order(
            self.force,
            stiffness=self.stiffness,
            force_jacobian=self.jacobian,
            potential=lambda x: np.sum(self.strain(x) ** 2) / 2,
            load=lambda t: amplitude(t) * self.pressure,
            end=1,
            **settings,
        )

    def explicit(self, amplitude):
        stiffness = self.stiffness.toarray()

        def rate(t, y):
            x, v = np.split(y, 2)
            return np.r_[v, self.force(t, x) - stiffness @ x + amplitude(t) * self.pressure]

        start = np.zeros(4 * self.n)
        return solve_ivp(rate, (0, 1), start, "DOP853", rtol=1e-8, atol=1e-8, t_eval=[0.5, 1]).y.T


LOADS = {"step": lambda t: 1.0, "ramp": lambda t: np.tanh(5 * t), "sine": lambda t: np.sin(9 * t)}


@pytest.mark.parametrize("load", LOADS)
def test_a_beam_meets_loose_tolerances_in_few_calls(load):
    strip = Strip(24, 100, 300)
    right = strip.explicit(LOADS[load])
    size = [np.abs(field).max() for field in np.split(right, 2, axis=1)]
    for tolerance, radius in [(1e-2, 1), (1e-3, 1), (1e-3, 0.8), (1e-5, 1)]:
        run = strip.run(LOADS[load], tolerance=tolerance, spectral_radius=radius)
        u, v = (np.abs(field).max() for field in np.split(run.final - right[1], 2))
        assert u < 10 * tolerance * size[0]
        assert v < 50 * tolerance * size[1]
        assert run.summary["energy"]["max_rel_error"] < 1e-13
        assert tolerance < 1e-3 or strip.calls < 10_000


def test_output_within_the_steps_leaves_the_run_alone():
    strip = Strip(24, 100, 300)
    right = strip.explicit(LOADS["ramp"])[0, : 2 * strip.n]
    run = strip.run(LOADS["ramp"], tolerance=1e-4, times=[0.5, 1])
    middle = run["u"][list(run.t).index(0.5)]
    assert middle == pytest.approx(right, abs=1e-3 * np.abs(right).max())
    np.testing.assert_array_equal(run.final, strip.run(LOADS["ramp"], tolerance=1e-4).final)


def test_the_accelerated_iteration_does_not_drift():
    run = hbvm.second_order(
        lambda t, u: -(u**3),
        u=[1, 0.5, -0.2],
        stiffness=[[2, -1, 0], [-1, 2, -1], [0, -1, 2]],
        force_jacobian=lambda t, u: np.diag(-3 * u**2),
        potential=lambda u: np.sum(u**4) / 4,
        vectorized=True,
        solver={"nonlinear": "simplified-newton"},
        end=4000,
        tolerance=1e-3,
    )
    steps = run.summary["time"]["steps"]
    assert run.summary["energy"]["max_rel_error"] < 10 * np.finfo(float).eps * np.sqrt(steps)
