"""The solution within one step, for solve_ivp."""

from typing import Any

import numpy as np
from scipy.integrate import DenseOutput

from hbvm._arrays import Array


class Polynomials(DenseOutput):  # type: ignore[misc]
    """Equal pieces of a step, each given by its values at the Chebyshev points `fractions`."""

    def __init__(
        self, t_old: float, t: float, fractions: Array, pieces: Any, y_old: Any, y: Any
    ) -> None:
        super().__init__(t_old, t)
        # The pieces end within rounding of y. Events need them to meet both ends exactly.
        pieces[0, 0], pieces[-1, -1] = y_old, y
        self._fractions = fractions
        self._pieces = pieces
        self._weights = (-1.0) ** np.arange(len(fractions))
        self._weights[[0, -1]] /= 2

    def _call_impl(self, t: Any) -> Any:
        count = len(self._pieces)
        along = count * ((np.atleast_1d(t).astype(float) - self.t_old) / (self.t - self.t_old))
        piece = np.clip(np.floor(along), 0, count - 1)
        basis = self._lagrange_basis(along - piece)
        states = np.full((len(along), self._pieces.shape[2]), np.nan, self._pieces.dtype)
        for i, values in enumerate(self._pieces):
            states[piece == i] = basis[piece == i] @ values
        return states.T if t.ndim else states[0]

    def _lagrange_basis(self, fractions: Array) -> Array:
        """A row for each fraction, by the barycentric formula."""
        distances = fractions[:, None] - self._fractions
        on_a_point = np.abs(distances) < 1e-200
        terms = self._weights / np.where(on_a_point, 1, distances)
        basis: Array = np.where(on_a_point.any(axis=1, keepdims=True), on_a_point, terms)
        basis /= basis.sum(axis=1, keepdims=True)
        return basis
