"""The beam of peers/beam.hpp in NumPy, and Newmark's method for it as a user of SciPy has it."""

import math

import numpy as np
import scipy.sparse as sparse
from scipy.linalg.lapack import dpbtrf, dpbtrs

from bench.programs import Array

THICKNESS = 0.01
AREA = 0.02 * THICKNESS
AXIAL = 210e9 * AREA
HALF_BAND = 5


class Beam:
    """The pressure is one pulse sin² of the duration `pulse`, or comes at once if that is 0."""

    def __init__(self, elements: int, pulse: float) -> None:
        self.pulse, self.size, self.length = pulse, 3 * (elements - 1), 1 / elements
        self.forces = self.tangents = 0  # the calls so far
        length, bending = self.length, AXIAL * THICKNESS**2 / 12
        self.unknowns = 3 * np.arange(elements)[:, None] + np.arange(6)  # with the clamped ones
        rows, columns = np.repeat(self.unknowns, 6, 1) - 3, np.tile(self.unknowns, 6) - 3
        self.free = (
            (np.minimum(rows, columns) >= 0) & (np.maximum(rows, columns) < self.size)
        ).ravel()
        places, self.place = np.unique(
            (rows * self.size + columns).ravel()[self.free], return_inverse=True
        )
        self.rows, self.columns = np.divmod(places, self.size)
        self.starts = np.searchsorted(self.rows, np.arange(self.size + 1))

        def element(across: list[list[int]], factor: float, along: Array) -> Array:
            matrix, units = np.zeros((6, 6)), np.array([1, length, 1, length])
            matrix[np.ix_([1, 2, 4, 5], [1, 2, 4, 5])] = factor * np.outer(units, units) * across
            matrix[np.ix_([0, 3], [0, 3])] = along
            return matrix

        mass = 7850 * AREA * length
        stiffness = element(
            [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]],
            bending / length**3,
            AXIAL / length * (2 * np.eye(2) - 1),
        )
        inertia = element(
            [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]],
            mass / 420,
            mass / 6 * (np.eye(2) + 1),
        )
        self.slopes = element(
            [[36, 3, -36, 3], [3, 4, -3, -1], [-36, -3, 36, -3], [3, -1, -3, 4]],
            1 / (30 * length**2),
            np.zeros((2, 2)),
        )
        self.stretch = np.array([-1, 0, 0, 1, 0, 0]) / length
        self.stiffness = self.assembled(np.tile(stiffness, (elements, 1, 1)))
        self.mass = self.assembled(np.tile(inertia, (elements, 1, 1)))
        self.pressure = np.zeros(self.size)
        self.pressure[1::3] = 384 * bending * 3 * THICKNESS * length

    def assembled(self, elements: Array) -> sparse.csr_matrix:
        values = np.bincount(self.place, elements.ravel()[self.free])
        return sparse.csr_matrix((values, self.columns, self.starts), shape=(self.size,) * 2)

    def strain(self, u: Array) -> tuple[Array, Array, Array]:
        """Each element's mean strain in two parts, and the gradient of the second."""
        local = np.concatenate([np.zeros(3), u, np.zeros(3)])[self.unknowns]
        local[:, 4] -= local[:, 1]  # the slopes then suffer no cancellation
        local[:, 1] = 0
        gradient = local @ self.slopes
        return local @ self.stretch, np.einsum("ij,ij->i", gradient, local) / 2, gradient

    def potential(self, u: Array) -> float:
        linear, of_slopes, _ = self.strain(u)
        return float(AXIAL * self.length * of_slopes @ (linear + of_slopes / 2))

    def force(self, t: float, u: Array) -> Array:
        self.forces += 1
        linear, of_slopes, gradient = self.strain(u)
        local = of_slopes[:, None] * self.stretch + (linear + of_slopes)[:, None] * gradient
        total: Array = np.bincount(self.unknowns.ravel(), local.ravel())[3:-3].astype(float)
        return -AXIAL * self.length * total

    def forces_of_stages(self, t: Array, u: Array) -> Array:
        """The same force, for a column of u a stage."""
        self.forces += len(t)
        nodes = np.zeros((len(t), self.size + 6))
        nodes[:, 3:-3] = u.T
        local = nodes[:, self.unknowns]
        local[..., 4] -= local[..., 1]
        local[..., 1] = 0
        gradient = local @ self.slopes
        of_slopes = np.einsum("...j,...j->...", gradient, local)[..., None] / 2
        local = of_slopes * self.stretch + (local @ self.stretch[:, None] + of_slopes) * gradient
        total: Array = (local[:, :-1, 3:] + local[:, 1:, :3]).reshape(len(t), -1)
        return -AXIAL * self.length * total.T

    def force_jacobian(self, t: float, u: Array) -> sparse.csr_matrix:
        self.tangents += 1
        linear, of_slopes, gradient = self.strain(u)
        whole = gradient + self.stretch
        local = whole[:, :, None] * whole[:, None, :] - np.outer(self.stretch, self.stretch)
        local += (linear + of_slopes)[:, None, None] * self.slopes
        return self.assembled(-AXIAL * self.length * local)

    def load(self, t: float) -> Array:
        if self.pulse == 0:
            return self.pressure
        return self.pressure * (math.sin(math.pi * t / self.pulse) ** 2 if t < self.pulse else 0)


def newmark(beam: Beam, end: float, steps: int, renew: int, tolerance: float) -> Array:
    """The last u, by the steps of peers/beam_newmark.cpp on LAPACK's banded Cholesky factors."""
    patient_updates, most_updates = 4, 30
    h, upper = end / steps, beam.columns >= beam.rows
    in_band = (HALF_BAND + beam.rows[upper] - beam.columns[upper], beam.columns[upper])
    c, band = 4 / h**2, np.zeros((HALF_BAND + 1, beam.size), order="F")

    def factorized(values: Array) -> Array:
        band[in_band] = values[upper]
        return np.asarray(dpbtrf(band)[0])

    linear = beam.stiffness.copy()
    linear.data += c * beam.mass.data
    u, v, largest = np.zeros(beam.size), np.zeros(beam.size), 0.0
    a = dpbtrs(factorized(beam.mass.data), beam.load(0))[0]
    for step in range(steps):
        t = (step + 1) * h
        known, x = beam.load(t) + beam.mass @ (c * u + 4 / h * v + a), u + h * v
        for count in range(most_updates):
            if (count % patient_updates if count else step % renew) == 0:
                factors = factorized(linear.data - beam.force_jacobian(t, x).data)
            update = dpbtrs(factors, known + beam.force(t, x) - linear @ x)[0]
            x += update
            largest = max(largest, abs(x[beam.size // 6 * 3 + 1]))
            if np.abs(update[1::3]).max() <= tolerance * largest:
                break
        else:
            return np.full(beam.size, np.inf)
        u, v, a = x, 2 / h * (x - u) - v, c * (x - u) - 4 / h * v - a
    return u
