"""The structure of problems/earthquake.toml, and a modal model of it that has no time steps."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray
from scipy.linalg import cho_solve_banded, cholesky_banded, eigh

from bench.programs import Array

CELLS = (80, 30, 13)  # upwards, downstream and across
HEIGHT, BASE, CREST, THICKNESS = 100.0, 70.0, 10.0, 20.0  # metres
YOUNG, POISSON, DENSITY = 30e9, 0.2, 2400.0  # of concrete, in SI units

# The ground moves at 30° to the stream, so that the block bends both ways and twists.
DIRECTION = (0.0, np.sqrt(3) / 2, 0.5)

# The Lanczos space is of (K + SHIFT · M)⁻¹ M. The root of this lies among the excited frequencies.
SHIFT = 400.0

CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))


@dataclass(frozen=True)
class Dam:
    stiffness: Any  # sparse; a node's three unknowns lie together
    mass: Any  # sparse and consistent
    load: Array  # −M r, for a unit acceleration of the ground
    probes: NDArray[np.int64]  # unknowns, counted from 0


def node_places(cells: tuple[int, int, int]) -> Array:
    """The upstream face is vertical, and the downstream one a parabola that steepens upwards."""
    up, along, across = np.meshgrid(*(np.linspace(0, 1, n + 1) for n in cells), indexing="ij")
    width = CREST + (BASE - CREST) * (1 - up) * (1 - up / 2)
    return np.stack([HEIGHT * up, width * along, THICKNESS * across], axis=-1).reshape(-1, 3)


def element_matrices(corners: Array) -> tuple[Array, Array]:
    """The 3 × 3 blocks of K, and M for one direction, of trilinear hexahedra by Gauss's rule."""
    points = 0.5 + (CORNERS - 0.5) / np.sqrt(3)
    factors = np.where(CORNERS, points[:, None], 1 - points[:, None])  # point, corner, axis
    shapes = factors.prod(axis=2)
    slopes = shapes[..., None] / factors * (2 * CORNERS - 1)
    jacobians = corners.transpose(0, 2, 1)[:, None] @ slopes
    weights = np.abs(np.linalg.det(jacobians)) / len(points)
    gradients = (slopes @ np.linalg.inv(jacobians)).reshape(-1, 8, 24)
    products = (weights[..., None] * gradients).transpose(0, 2, 1) @ gradients
    products = products.reshape(-1, 8, 3, 8, 3).transpose(0, 1, 3, 2, 4)
    shear = YOUNG / (2 + 2 * POISSON)
    stiffness = shear * (2 * POISSON / (1 - 2 * POISSON) * products + products.swapaxes(3, 4))
    stiffness += shear * np.trace(products, axis1=3, axis2=4)[..., None, None] * np.eye(3)
    return stiffness, DENSITY * np.einsum("ep,pa,pb->eab", weights, shapes, shapes)


def assemble(cells: tuple[int, int, int] = CELLS) -> Dam:
    """A free-standing block of a gravity dam, clamped to the ground."""
    places = node_places(cells)
    numbers = np.arange(len(places), dtype=np.int32).reshape([n + 1 for n in cells])
    nodes = np.stack(
        [numbers[i:, j:, k:][: cells[0], : cells[1], : cells[2]].ravel() for i, j, k in CORNERS], 1
    )
    blocks, masses = element_matrices(places[nodes])
    pairs = np.repeat(nodes, 8, axis=1).ravel(), np.tile(nodes, 8).ravel()

    def summed(values: Array) -> Any:
        return sparse.csr_matrix((values.ravel(), pairs))

    scalar = summed(masses)
    entries = np.stack([summed(blocks[..., i, j]).data for i, j in np.ndindex(3, 3)], axis=1)
    stiffness = sparse.bsr_matrix((entries.reshape(-1, 3, 3), scalar.indices, scalar.indptr))
    mass = sparse.kron(scalar, sparse.identity(3), format="csr")
    clamped = 3 * numbers[0].size

    def free_part(matrix: Any) -> Any:
        part = matrix.tocsr()[clamped:, clamped:]
        return ((part + part.T) / 2).sorted_indices()

    # Opposite corners of the crest, and of the sections at two thirds and a third of the height.
    levels = [cells[0], 2 * cells[0] // 3, cells[0] // 3]
    watched = np.concatenate([numbers[levels, 0, 0], numbers[levels, -1, -1]]).astype(np.int64)
    probes = (3 * watched[:, None] + np.arange(3)).ravel() - clamped
    load = -(mass @ np.tile(DIRECTION, len(places)))[clamped:]
    return Dam(free_part(stiffness), free_part(mass), load, probes)


def lanczos_basis(dam: Dam, size: int) -> Array:
    """Rows that are orthonormal in M. The factor is LAPACK's banded one, which no solver uses."""
    lower = sparse.tril(dam.stiffness + SHIFT * dam.mass, format="coo")
    band = np.zeros(((lower.row - lower.col).max() + 1, len(dam.load)), order="F")
    band[lower.row - lower.col, lower.col] = lower.data
    factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
    basis, right = np.empty((size, len(dam.load))), dam.load
    for j in range(size):
        vector = cho_solve_banded((factor, True), right, check_finite=False)
        for _ in range(2):
            vector -= (basis[:j] @ (dam.mass @ vector)) @ basis[:j]
        basis[j] = vector / np.sqrt(vector @ (dam.mass @ vector))
        right = dam.mass @ basis[j]
    return basis


def modal_models(dam: Dam, sizes: tuple[int, ...]) -> Array:
    """The Ritz modes of nested spaces, one after the other.

    A mode's row holds ω², and then its share of the load times its value at each probe.
    """
    basis = lanczos_basis(dam, max(sizes))
    projected = basis @ (dam.stiffness @ basis.T)

    def model(size: int) -> Array:
        squares, modes = eigh(projected[:size, :size])
        shares = modes.T @ (basis[:size] @ dam.load)
        return np.column_stack([squares, shares[:, None] * (modes.T @ basis[:size, dam.probes])])

    return np.vstack([model(size) for size in sizes])
