"""Fits a planet's mass and flattening to the places at which a satellite was seen.

The observations are made here, from known values and with noise. Each run gives the positions and
their derivatives by both parameters, so `least_squares` needs no differences of its own.
"""

import functools
import sys

import hbvm
import numpy as np
import scipy.optimize
from numpy.typing import NDArray

Array = NDArray[np.float64]

H = "(u^2 + v^2 + w^2) / 2 - mu / r * (1 - J2 * (3 * z^2 / r^2 - 1) / (2 * r^2))"
TIMES = [2.0, 5.0, 9.0, 14.0, 20.0]
TRUTH, GUESS = np.array([1.0, 0.01]), np.array([1.03, 0.0])
NOISE = 1e-6


@functools.cache
def positions(mu: float, J2: float) -> tuple[Array, Array]:
    """At all the times, one after another, and their derivatives by mu and J2."""
    results = [
        hbvm.hamiltonian(
            H,
            {"x": 1.5, "y": 0, "z": 0},
            {"u": 0, "v": 0.7, "w": 0.5},
            parameters={"mu": mu, "J2": J2},
            definitions={"r": "sqrt(x^2 + y^2 + z^2)"},
            end=t,
            tolerance=1e-10,
            sensitivities=["mu", "J2"],
        )
        for t in TIMES
    ]
    return np.hstack([r.final[:3] for r in results]), np.vstack([r.jacobian[:3] for r in results])


seen = positions(*TRUTH)[0] + np.random.default_rng(0).normal(0, NOISE, 3 * len(TIMES))
fit = scipy.optimize.least_squares(
    lambda values: positions(*values)[0] - seen, GUESS, lambda values: positions(*values)[1]
)
deviations = NOISE * np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))
for name, value, deviation in zip(("mu", "J2"), fit.x, deviations, strict=True):
    print(f"{name} = {value:.8f} ± {deviation:.1e}")
print(f"after {fit.nfev} evaluations")
sys.exit(0 if np.all(np.abs(fit.x - TRUTH) < 4 * deviations) else 1)
