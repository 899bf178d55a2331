"""The response of a modal model to a record: exactly, and as Newmark's method would give it."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from bench.programs import Array


@dataclass(frozen=True)
class Shaking:
    """q'' + (a + b ω²) q' + ω² q = amplitude(t) from rest, for each mode."""

    amplitudes: Array  # linear between these samples
    interval: float
    rayleigh: tuple[float, float]

    @property
    def times(self) -> Array:
        return self.interval * np.arange(float(len(self.amplitudes)))

    def amplitude(self, t: Array) -> Array:
        return np.asarray(np.interp(t, self.times, self.amplitudes))

    def response(self, model: Array, substeps: int | None = None) -> Array:
        """u at each sample and probe, for the rows of dam.modal_models.

        With `substeps`, each interval takes that many steps of Newmark's average acceleration,
        which is the trapezoidal rule.
        """
        frequency = np.sqrt(model[:, 0])
        # The state is ω² q, ω q', the amplitude and its slope, which keeps the matrix balanced.
        rates = np.zeros((len(model), 4, 4))
        rates[:, 0, 1] = rates[:, 1, 2] = frequency
        rates[:, 1, 0] = -frequency
        rates[:, 1, 1] = -self.rayleigh[0] - self.rayleigh[1] * frequency**2
        rates[:, 2, 3] = 1
        if substeps is None:
            advance = expm(self.interval * rates)
        else:
            half = self.interval / (2 * substeps) * rates
            step = np.linalg.solve(np.eye(4) - half, np.eye(4) + half)
            advance = np.linalg.matrix_power(step, substeps)

        state = np.zeros((len(model), 4))
        history = np.zeros((len(self.amplitudes), len(model)))
        for i, slope in enumerate(np.diff(self.amplitudes) / self.interval):
            state[:, 2:] = self.amplitudes[i], slope
            state = np.einsum("mij,mj->mi", advance, state)
            history[i + 1] = state[:, 0]
        return np.asarray((history / frequency**2) @ model[:, 1:])
