"""A simply supported Hermite beam with lumped masses and massless rotations, and its exact motion.

Its entries are exact in binary, and its modes are sines, so the truth is known on any mesh.
"""

import numpy as np
import scipy.sparse as sparse

LENGTH, RIGIDITY, DENSITY = 32.0, 2.0**31, 2048.0


class Beam:
    """The unknowns are the deflection and the rotation of each node in turn."""

    def __init__(self, cells):
        self.cells, self.h, self.size = cells, LENGTH / cells, 2 * cells + 2
        scale = np.array([1, self.h, 1, self.h])
        pattern = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
        element = RIGIDITY / self.h**3 * pattern * np.outer(scale, scale)
        rows = 2 * np.arange(cells)[:, None] + np.arange(4)
        places = np.repeat(rows, 4, axis=1).ravel(), np.tile(rows, 4).ravel()
        self.K = sparse.csr_array((np.tile(element.ravel(), cells), places))
        self.masses = np.tile([DENSITY * self.h, 0], cells + 1)
        self.masses[[0, -2]] /= 2
        self.M = sparse.csr_array(sparse.diags(self.masses))
        self.supports = [0, 2 * cells]
        self.angles = np.pi * np.arange(1, cells) / cells
        curvature = 4 * np.sin(self.angles / 2) ** 2 / self.h**2
        self.frequencies = curvature * np.sqrt(3 * RIGIDITY / DENSITY / (2 + np.cos(self.angles)))

    def motion(self, force, samples, times, rayleigh=(0, 0), ratio=0):
        """From rest, under nodal forces times a record (t, values). Rows are u, then v."""
        w, nodes = self.frequencies, np.arange(self.cells + 1)
        phases = np.pi * (np.outer(np.arange(1, self.cells), nodes) % (2 * self.cells)) / self.cells
        shapes = np.zeros((len(w), self.size))
        shapes[:, 0::2] = np.sin(phases)
        slopes = 3 * np.sin(self.angles) / self.h / (2 + np.cos(self.angles))
        shapes[:, 1::2] = slopes[:, None] * np.cos(phases)
        shares = shapes @ force / (DENSITY * LENGTH / 2)
        c = rayleigh[0] + rayleigh[1] * w**2 + 2 * ratio * w
        fast = -c / 2 - np.sqrt(c**2 / 4 - w**2 + 0j)
        slow = w**2 / fast
        states = []
        for t in times:
            first, second = (_convolution(rate, *samples, t) for rate in (fast, slow))
            x, v = (first - second) / (fast - slow), (fast * first - slow * second) / (fast - slow)
            states.append(np.r_[(shares * x.real) @ shapes, (shares * v.real) @ shapes])
        return np.array(states)


def _convolution(rate, knots, values, t):
    """The integral of exp(rate (t - s)) times the record, up to t."""
    total = 0 * rate
    for start, end, first, last in zip(knots, knots[1:], values, values[1:], strict=False):
        h = min(end, t) - start
        if h > 0:
            z = rate * h
            with np.errstate(all="ignore"):
                second = np.where(
                    abs(z) < 1e-3, 1 / 2 + z / 6 + z**2 / 24, (np.expm1(z) - z) / z**2
                )
            piece = first * np.expm1(z) / z + (last - first) * h / (end - start) * second
            total += h * piece * np.exp(rate * (t - start - h))
    return total
