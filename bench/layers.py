"""The discrete wave of problems/layered_2d.toml and layered_3d.toml, and its exact motion."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sparse

from bench.programs import Array, RunFailed

# The reference sums this many terms of cos(hω), which leaves 1e-19 for hω up to 6. Longer steps
# would take fewer products in all, but their series would cancel more digits.
TERMS, LONGEST_PHASE = 19, 6.0


@dataclass(frozen=True)
class Layers:
    axes: int
    cells: int

    @property
    def points(self) -> int:
        return int((self.cells - 1) ** self.axes)

    def coordinates(self, bond_axis: int | None = None) -> tuple[Array, ...]:
        """Of the points, or of the midpoints of the bonds along an axis."""
        lines = [
            np.arange(0.5 if axis == bond_axis else 1, self.cells) * 2 / self.cells - 1
            for axis in range(self.axes)
        ]
        return tuple(np.meshgrid(*lines, indexing="ij"))

    @functools.cached_property
    def bonds(self) -> list[Array]:
        """c²/Δx² for each axis."""
        depths = (c[-1] + c[0] / 4 for c in map(self.coordinates, range(self.axes)))
        speeds = (1.25 + (np.tanh(20 * (d + 0.3)) + np.tanh(20 * (d - 0.3))) / 8 for d in depths)
        return [(speed * self.cells / 2) ** 2 for speed in speeds]

    def initial(self) -> Array:
        return np.asarray(np.exp(-100 * np.square(self.coordinates()).sum(axis=0)).ravel())

    def energy(self, u: Array, v: Array) -> np.longdouble:
        """Twice H over the volume of a cell."""
        grid = u.astype(np.longdouble).reshape([self.cells - 1] * self.axes)
        strain = sum(
            (bonds * np.diff(grid, axis=axis, prepend=0, append=0) ** 2).sum()
            for axis, bonds in enumerate(self.bonds)
        )
        return np.longdouble(strain + (v.astype(np.longdouble) ** 2).sum())

    def stiffness(self) -> Any:
        inner = self.cells - 1
        line = sparse.eye(self.cells, inner) - sparse.eye(self.cells, inner, -1)
        total = sparse.csr_matrix((self.points, self.points))
        for axis, bonds in enumerate(self.bonds):
            before, after = (sparse.identity(inner**n) for n in (axis, self.axes - 1 - axis))
            difference = sparse.kron(sparse.kron(before, line, "csr"), after, "csr")
            total += difference.T @ sparse.diags(bonds.ravel()) @ difference
        return total.todia()


def exact_displacement(layers: Layers) -> Array:
    """u at t = 1, by u(t + h) = 2 cos(h√K) u(t) − u(t − h) and the cosine's Taylor series."""
    stiffness = layers.stiffness()

    def march(steps: int) -> Array:
        def cosine(u: Array) -> Array:
            total = u
            for k in range(2 * TERMS, 0, -2):
                total = u - (stiffness @ total) / (steps**2 * k * (k - 1))
            return total

        before = layers.initial()
        u = cosine(before)
        for _ in range(steps - 1):
            before, u = u, 2 * cosine(u) - before
        return u

    highest = math.sqrt(2 * stiffness.diagonal().max())
    steps = math.ceil(highest / LONGEST_PHASE)
    u = march(steps + 3)
    if not (change := np.abs(u - march(steps)).max()) < 1e-11:
        raise RunFailed(f"the reference has not converged: it still changes by {change:.2g}")
    return u
